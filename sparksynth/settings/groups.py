"""The groups of settings that several jobs share. A group's docstring is its heading in the help."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sparksynth import limits
from sparksynth.model.guarantee import GEOMETRIC, MOST_THRESHOLD
from sparksynth.model.seeds import NEWEST_EDITION
from sparksynth.names import folded
from sparksynth.preparation import Steps
from sparksynth.settings import value_types as V
from sparksynth.settings.options import Settings, setting

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Names = Sequence[str]
MIN_GROUP = 25
SOURCES = ("input", "input_table", "histogram")
# Gates and keys change no row, so they imply no edition.
SINCE_EDITION_2 = ("min_holders", "rows_per_person", "follows")


@dataclass(frozen=True, kw_only=True)
class EngineSettings(Settings):
    """Engine and schedulers"""

    engine: str = setting(
        V.choice("auto", "embedded", "spark"),
        "what runs the job (default: auto, which is embedded if it can)",
        "auto",
    )
    master: str | None = setting(
        V.TEXT, "a Spark master, or an sc:// URL for Spark Connect (default: local)", secret=True
    )
    conf: Mapping[str, str] | None = setting(V.PAIRS, "a Spark setting", secret=True)
    log_format: str = setting(V.choice("text", "json"), "of progress, warnings and errors (default: text)", "text")


@dataclass(frozen=True, kw_only=True)
class InputSettings(EngineSettings):
    """Input"""

    config: str | None = setting(V.PATH, "a TOML file in which every flag is a key; flags override it")
    input: "str | DataFrame | None" = setting(V.DATA, "a file, folder or glob of records")
    input_table: str | None = setting(V.TEXT, "a catalog table, in place of --input")
    input_version: str | None = setting(V.VERSION, "a Delta version, or an Iceberg snapshot, branch or tag")
    columns: Names | None = setting(V.NAMES, "the columns to use (default: all); others never reach the output")
    weight: str | None = setting(V.TEXT, "the column of whole-number frequencies, in a table that is counted")
    where: str | None = setting(V.SQL, "use only the records for which this Spark SQL holds")
    run_date: datetime.date | None = setting(V.DATE, "for {run_date} in paths and --where (default: today in UTC)")
    input_format: str | None = setting(
        V.TEXT, "csv, parquet, orc, json, spss, stata, sas, excel, or any of Spark's"
    )
    input_options: Mapping[str, str] | None = setting(
        V.PAIRS, "an option for Spark's reader of that format", singular="input_option", secret=True
    )
    delimiter: str | None = setting(V.DELIMITER, "a character, or comma, semicolon, tab or bar")
    encoding: str | None = setting(V.ENCODING, "for example utf-8, utf-16 or windows-1250")
    skip_lines: int | None = setting(V.whole(0, 1000), "how many lines come before the header")
    header: Names | None = setting(V.NAMES, "the column names, for a file that has no header")
    header_rows: int | None = setting(V.whole(1, 100), "how many rows the header has; the first holds the names")
    footer_rows: int | None = setting(V.whole(0, 1000), "how many rows of totals or notes end the table")
    widths: Sequence[int] = setting(V.WIDTHS, "the characters in each column, of fixed-width text", ())
    quote: str = setting(V.CHARACTER, 'the quote character (default: "), or none', '"')
    escape: str = setting(V.CHARACTER, "what escapes a quote inside quotes, if it is not doubled", "")
    keep_spaces: bool = setting(V.SWITCH, "keep the spaces around unquoted fields", False)
    keep_blank_rows: bool = setting(V.SWITCH, "read a row of bare delimiters as missing values", False)
    input_null_marker: str | None = setting(V.TEXT, "the text that means missing, in place of an empty field")
    sheet: str | None = setting(V.TEXT, "the sheet of a workbook")
    codes: bool = setting(
        V.SWITCH, "of an SPSS, Stata or SAS file, use and release the codes, not the labels", False
    )


@dataclass(frozen=True, kw_only=True)
class TableSettings(InputSettings):
    """Domain and preparation"""

    levels: Mapping[str, Sequence[object]] | None = setting(V.LEVELS, "declared levels, by column")
    levels_from_data: bool = setting(
        V.SWITCH, "marks the levels as read from the data, which geometric refuses", False
    )
    codebook: str | None = setting(V.PATH, "a CSV or JSON file of declared levels")
    structural_zeros: Sequence[str] = setting(
        V.repeated(V.SQL), "Spark SQL that is true of impossible cells", (), "structural_zero"
    )
    observed_combinations: Sequence[Names] = setting(
        V.repeated(V.NAMES), "columns of which only combinations in the data are possible", ()
    )
    permitted_combinations: Sequence[str] = setting(
        V.repeated(V.PATH), "a file that lists the possible combinations of its columns", ()
    )
    prepare: Mapping[str, Steps] | None = setting(V.PREPARE, "bands, recoding and pooling, by column")
    missing: Sequence[object] = setting(V.LABELS, "labels to treat as missing, in every column", ())
    merge_levels: bool = setting(V.SWITCH, "merge levels that differ only in case, spacing or spelling", False)
    pool: int | None = setting(V.whole(1, 10**15), "pool the undeclared levels that fewer than N persons hold")
    min_holders: int | None = setting(
        V.whole(1, 10**15), "release no undeclared label that fewer than N persons hold; init writes 10"
    )
    rows_per_person: int = setting(
        V.whole(1, 10**9), "where persons recur: how many rows count as one of them in every threshold", 1
    )
    allow_identifiers: Names = setting(V.NAMES, "columns to accept although they look like identifiers", ())


@dataclass(frozen=True, kw_only=True)
class ExtractSettings(TableSettings):
    """Wide extracts"""

    core: Names = setting(V.NAMES, "the columns to draw jointly, or auto; the other chosen ones are attached", ())
    min_group: int = setting(
        V.whole(2, 10**15), "the fewest persons behind an attached draw or a band (default: 25)", MIN_GROUP
    )
    continuous: Names = setting(V.NAMES, "amounts, dates or times that come back as new values", ())
    fresh_ids: Names = setting(V.NAMES, "identifiers that come back as new ones", ())
    follows: Mapping[str, str] | None = setting(
        V.FOLLOWS, "by column, the expression that it is drawn as a difference from"
    )
    edition: int | None = setting(
        V.whole(1, NEWEST_EDITION), "how an extract is drawn (default: a fixed seed's own, else the newest)"
    )

    @property
    def named_edition(self) -> int | None:
        """The one that is given, or that a setting which the first lacks implies."""
        is_implied = any(key in self.changed() for key in SINCE_EDITION_2)
        return self.edition or (2 if is_implied else None)

    @property
    def is_extract(self) -> bool:
        """If not, the chosen columns are drawn whole, as one table."""
        return bool(self.core or self.continuous or self.fresh_ids)

    def chooses_core(self, columns: Names) -> bool:
        """Whether the core is `auto`, and no column has that name."""
        return list(map(folded, self.core)) == ["auto"] and "auto" not in map(folded, columns)


@dataclass(frozen=True, kw_only=True)
class MechanismSettings(Settings):
    """Mechanism (plan and sweep take comma-separated lists, to compare)"""

    model: Sequence[str] = setting(
        V.several(V.TEXT, "NAME"),
        "poisson, nbi (default), pig, delaporte, sichel, double-poisson, gaf or geometric",
        (),
    )
    sigma: Sequence[float] = setting(V.several(V.NUMBER, "S"), "the noise; no default, as it is your decision", ())
    alpha: Sequence[float | str] = setting(
        V.several(V.ALPHA, "A"), "the pseudocount of a random zero, or match-zeros (default)", ()
    )
    target_copied: Sequence[float | str] = setting(
        V.several(V.COPIED, "P"),
        "solve for sigma so that this share of the unique persons is copied; or chance",
        (),
    )
    target_tau4: Sequence[float] = setting(
        V.several(V.NUMBER, "P"), "solve tau4(1) = P: for alpha if sigma is settled, else for sigma", ()
    )
    target_tau3: float | None = setting(V.NUMBER, "solve tau3(1) = X for sigma")
    sigma_decay: Sequence[float] = setting(
        V.several(V.NUMBER, "D"), "give a cell of size f the noise sigma * f^-D, for D from 0 to 2", ()
    )
    nu: Sequence[float] = setting(V.several(V.NUMBER, "V"), "the third parameter of delaporte, sichel and gaf", ())
    epsilon: Sequence[float] = setting(
        V.several(V.NUMBER, "E"), "of geometric: the privacy budget of a replicate", ()
    )
    threshold: Sequence[int] = setting(
        V.several(V.whole(1, MOST_THRESHOLD), "T"),
        "of geometric: the least count to release, on declared levels",
        (),
    )
    delta: Sequence[float] = setting(
        V.several(V.NUMBER, "D"), "of geometric: in its place, on undeclared levels", ()
    )
    replicates: Sequence[int] = setting(
        V.several(V.whole(1, limits.REPLICATES), "M"), "how many synthetic data sets (default: 1)", (1,)
    )
    scale: float = setting(V.NUMBER, "multiply every mean, for a smaller or larger release", 1.0)
    fix_total: bool = setting(V.SWITCH, "keep the number of rows exactly, and so disclose it", False)
    fix_totals: Names = setting(V.NAMES, "keep this margin exactly, and so disclose it", ())
    prior: str | None = setting(V.PATH, "share alpha among random zeros by `margins`, or by a file of counts")
    shrink: float = setting(V.NUMBER, "move every mean this share of the way to the prior; biased", 0.0)
    ipf_margins: Sequence[Names] = setting(
        V.repeated(V.NAMES), "take the means from a log-linear fit to these margins", (), "ipf_margin"
    )
    parts: Sequence[Mapping[str, Any]] = setting(V.PARTS, "parts of the table with their own sigma and alpha", ())
    allow_many_births: bool = setting(V.SWITCH, "accept an alpha that bears many times the input's rows", False)

    @property
    def is_private(self) -> bool:
        return GEOMETRIC in map(str.lower, self.model)

    @property
    def prior_file(self) -> str | None:
        return None if self.prior == "margins" else self.prior


@dataclass(frozen=True, kw_only=True)
class GateSettings(Settings):
    """Gates (past one, synthesize publishes nothing and exits with 3)"""

    max_copied: float | None = setting(
        V.SHARE, "the most of the unique persons whose record may be in the release"
    )
    max_exposed: float | None = setting(V.SHARE, "the surest that a reader may be that a known person is unique")
    max_tau4: float | None = setting(V.SHARE, "the most tau4(1) allowed")
    max_unique_risk: float | None = setting(V.SHARE, "the most P(f = 1 | s), at s = 1, 2, and 3 or more")


@dataclass(frozen=True, kw_only=True)
class IntruderSettings(Settings):
    """What an intruder knows and wants"""

    keys: Sequence[Names] = setting(V.repeated(V.NAMES), "columns that an intruder knows", ())
    sensitive: Names = setting(V.NAMES, "the column that an intruder wants", ())


@dataclass(frozen=True, kw_only=True)
class ExcessGateSettings(IntruderSettings):
    """Gates on the rows as drawn (past one, the exit status is 3, and synthesize publishes nothing)"""

    max_excess: float | None = setting(
        V.SHARE, "the most of the persons who may be recognised beyond chance; it also stops an exact copy"
    )
    max_disclosed: float | None = setting(
        V.SHARE, "the most of the persons whose --keys may give one, correct --sensitive value"
    )


@dataclass(frozen=True, kw_only=True)
class SeedSettings(Settings):
    """Seed"""

    seed_file: str | None = setting(V.PATH, "a file that holds a fixed seed; SPARKSYNTH_SEED also serves")
    seed: str | None = setting(V.SEED, "a fixed seed, for trials only: others can see a command line", secret=True)


@dataclass(frozen=True, kw_only=True)
class OutputSettings(Settings):
    """Output"""

    output: str = setting(V.PATH, "the folder to write", "")
    overwrite: bool = setting(V.SWITCH, "replace an earlier output of sparksynth", False)
    no_report: bool = setting(V.SWITCH, "write no report.html", False)


@dataclass(frozen=True, kw_only=True)
class UtilitySettings(Settings):
    """Utility"""

    margin: Sequence[Names] = setting(V.repeated(V.NAMES), "a margin (default: all one-way and two-way)", ())
    loglinear: Names = setting(V.NAMES, "the columns of a Poisson log-linear model", ())
    terms: Sequence[Names] = setting(
        V.repeated(V.NAMES), "an interaction of that model (default: all two-way)", (), "term"
    )


@dataclass(frozen=True, kw_only=True)
class RegressionSettings(Settings):
    """A regression to fit to both tables"""

    outcome: str | None = setting(V.TEXT, "an amount, log(amount), or a column of two levels for a logistic model")
    predictors: Names = setting(V.NAMES, "its predictors; each may be written log(x) or factor(x)", ())
