"""The settings of each job. A job's docstring is its line in the help."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning.goal import Goal
from sparksynth.settings import groups as S
from sparksynth.settings import value_types as V
from sparksynth.settings.goals import goals_of, shared_options
from sparksynth.settings.options import Settings, setting

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# The keys that shape a table, which a histogram has been through already.
SHAPING = S.ExtractSettings.options().keys() - S.EngineSettings.options().keys()
SHAPING -= {"config", "run_date", "allow_identifiers", *S.SOURCES}
SEARCHED = ("sigma", "sigma_decay", "nu", "target_tau3")  # by --recommend
_STATED = ("model", "sigma", "sigma_decay", "nu", "scale")  # of the mechanism behind a table that is evaluated


@dataclass(frozen=True, kw_only=True)
class DemoJob(S.SeedSettings, S.EngineSettings):
    """Make a school census and a wide survey, and synthesize them"""

    folder: str = setting(V.PATH, "where to write the data, the configurations and the runs", "demo")
    rows: int = setting(V.whole(1, 10**9), "how many pupils (default: 200,000; the paper has 8,190,870)", 200_000)
    overwrite: bool = setting(V.SWITCH, "replace an earlier demo", False)
    no_report: bool = setting(V.SWITCH, "write no report.html", False)


@dataclass(frozen=True, kw_only=True)
class SynthesisJob(
    S.OutputSettings, S.MechanismSettings, S.GateSettings, S.ExcessGateSettings, S.SeedSettings, S.ExtractSettings
):
    """Draw a synthetic table and measure its risk"""

    private: str | None = setting(V.PATH, "where to put the run's private folder, if apart from its release")
    format: str = setting(
        V.choice("parquet", "csv", "orc", "sav", "dta"), "of the synthetic rows (default: parquet)", "parquet"
    )
    partition_by: S.Names = setting(V.NAMES, "a folder for each combination of these columns", ())
    single_file: bool = setting(V.SWITCH, "one file for each replicate", False)
    shuffle: bool = setting(V.SWITCH, "mix the rows, in place of keeping each cell's together", False)
    null_marker: str | None = setting(V.TEXT, "the text for a missing value in CSV")
    escape_formulas: bool = setting(V.SWITCH, "in CSV, put ' before labels that a spreadsheet would run", False)
    output_table: str | None = setting(V.TEXT, "also register the rows as this catalog table")

    @property
    def goal(self) -> Goal:
        return goals_of(self)[0]


@dataclass(frozen=True, kw_only=True)
class PlanJob(S.MechanismSettings, S.GateSettings, S.ExtractSettings):
    """Expected risk and utility, and tuning, before any draw"""

    histogram: str | None = setting(V.PATH, "a saved histogram.csv, in place of --input; starts no Spark")
    recommend: bool = setting(V.SWITCH, "name the mechanism with the least error at equal risk", False)
    max_k: int | None = setting(V.whole(2, 1000), "give tau for k up to this (default: 10)")
    plot: str | None = setting(V.PATH, "draw tau4(1) against sigma and alpha, to a .png, .svg or .pdf file")
    json: bool = setting(V.SWITCH, "print the metrics.json form; a list of them for a comparison", False)

    @property
    def goals(self) -> list[Goal]:
        """Under `recommend`, the one goal holds only what the candidates share."""
        if self.recommend:
            return [Goal(model="poisson", alpha=next(iter(self.alpha), None), options=shared_options(self))]
        return goals_of(self, default_sigmas=() if self.sigma else (0.1, 0.5, 1.0, 5.0))


@dataclass(frozen=True, kw_only=True)
class InitJob(S.InputSettings):
    """Profile the columns and print a configuration to start from"""

    with_levels: bool = setting(
        V.SWITCH, "write it for differential privacy, with levels for you to replace", False
    )


@dataclass(frozen=True, kw_only=True)
class EvaluationJob(
    S.OutputSettings, S.RegressionSettings, S.UtilitySettings, S.ExcessGateSettings, S.ExtractSettings
):
    """Compare a synthetic table with the original"""

    synthetic: "str | DataFrame" = setting(V.DATA, "a run folder, or any tool's synthetic table", "")
    holdout: "str | DataFrame | None" = setting(
        V.DATA, "real records that the release was not made from, for nearest-record distances"
    )
    synthetic_weight: str | None = setting(V.TEXT, "the column of frequencies, if that table is counted")
    private: str | None = setting(V.PATH, "where the run's private folder is, if apart from its release")
    model: str | None = setting(V.TEXT, "the count model behind another tool's table, for sigma-aware errors")
    sigma: float | None = setting(V.NUMBER, "its sigma")
    sigma_decay: float | None = setting(V.NUMBER, "its decay")
    nu: float | None = setting(V.NUMBER, "its nu")
    scale: float | None = setting(V.NUMBER, "its scale")

    @property
    def stated_mechanism(self) -> Mechanism | None:
        stated = {key: value for key, value in self.changed().items() if key in _STATED}
        if not stated:
            return None
        model = stated.pop("model", "nbi").lower()
        sigma = stated.pop("sigma", None)
        return Goal(model=model, sigma=sigma, options=stated).template()


@dataclass(frozen=True, kw_only=True)
class SweepJob(S.OutputSettings, S.MechanismSettings, S.UtilitySettings, S.SeedSettings, S.ExtractSettings):
    """Map risk against utility over a grid of mechanisms"""

    utility: str | None = setting(
        V.choice("overlap", "k-marginal", "l1-error"),
        "the map's utility (default: overlap with --loglinear, else k-marginal)",
    )
    max_copied: float | None = setting(V.SHARE, "name the most useful setting that copies at most this share")
    max_excess: float | None = setting(V.SHARE, "the same, for `excess`")
    keys: Sequence[S.Names] = setting(
        V.repeated(V.NAMES), "columns that an intruder knows: a view of `excess`", ()
    )
    max_exposed: float | None = setting(V.SHARE, "the same, for `exposed`")
    max_tau4: float | None = setting(V.SHARE, "the same, for tau4(1)")
    min_utility: float | None = setting(V.NUMBER, "name the safest with this utility or more (less, for l1-error)")

    @property
    def goals(self) -> list[Goal]:
        return goals_of(self, default_sigmas=(0.1, 0.5, 1.0, 2.0, 5.0, 10.0))

    @property
    def replicate_counts(self) -> list[int]:
        return sorted(set(self.replicates))

    @property
    def chosen_utility(self) -> str:
        return self.utility or ("overlap" if self.loglinear else "k-marginal")


DrawingJob = SynthesisJob | PlanJob | SweepJob  # those that set a mechanism to a table

JOBS: dict[str, type[Settings]] = {
    "demo": DemoJob,
    "synthesize": SynthesisJob,
    "plan": PlanJob,
    "init": InitJob,
    "evaluate": EvaluationJob,
    "sweep": SweepJob,
}


def flags_only(command: str, given: Collection[str]) -> set[str]:
    """The keys that a job does not take from a configuration, where they speak of another job."""
    keys = {*_STATED, "max_excess", "max_disclosed"} if command == "evaluate" else set()
    if command == "plan" and "histogram" in given:
        keys |= SHAPING
    if command == "plan" and "recommend" in given:
        keys |= {"model", "epsilon", "threshold", "delta", *SEARCHED}
    return keys
