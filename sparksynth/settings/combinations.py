"""What a job may not combine. Each function gives the faults that it finds, so that they are told together.

They come in the order in which a job can know them: from its settings alone, then with the input's columns, and
then with its table. A mechanism refuses its own options itself, in `clashes` of model/components.py.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from sparksynth.assess.measures import Measures
from sparksynth.errors import faults_in, listing
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning.goal import Goal
from sparksynth.names import folded
from sparksynth.preparation import Steps
from sparksynth.settings import groups
from sparksynth.settings.goals import AXES
from sparksynth.settings.jobs import SEARCHED, SHAPING, DrawingJob, EvaluationJob, PlanJob, SweepJob, SynthesisJob
from sparksynth.settings.options import Settings, flag
from sparksynth.table.sql.tokens import names_in

if TYPE_CHECKING:  # settings are checked before Spark is imported
    from sparksynth.extract.extract import Extract
    from sparksynth.table.domain import Declarations
    from sparksynth.table.tabulate import Tabulation

_POOLING = ("chooses the rare levels from the data", "Give a `recode`, or let the threshold hide them")
_MERGING = ("chooses spellings from the data", "Give a `recode`")


def in_settings(job: Settings) -> Iterator[str]:
    if isinstance(job, groups.InputSettings):
        yield from _in_text_layout(job)
        yield from _in_sources(job)
    if isinstance(job, groups.ExtractSettings):
        yield from _in_roles(job)
        yield from _in_edition(job)
    if isinstance(job, groups.ExcessGateSettings):
        yield from _in_excess_gates(job)
    if isinstance(job, groups.SeedSettings) and job.seed and job.seed_file:
        yield "give --seed-file or --seed, not both."
    if isinstance(job, groups.OutputSettings) and not job.output:
        yield "--output is required."
    match job:
        case SynthesisJob():
            yield from _in_synthesis(job)
        case PlanJob():
            yield from _in_plan(job)
        case EvaluationJob():
            yield from _in_evaluation(job)
        case SweepJob():
            yield from _in_sweep(job)


def _in_text_layout(job: groups.InputSettings) -> Iterator[str]:
    if job.widths and job.header and len(job.widths) != len(job.header):
        yield f"there are {len(job.widths)} --widths and {len(job.header)} names in --header."
    if job.widths and not job.header and job.skip_lines is None and job.header_rows is None:
        yield "--widths needs the names in --header, or --header-rows 1 if the file has them."
    if job.widths and job.delimiter:
        yield "give --widths or --delimiter, not both."
    if job.header and job.header_rows:
        yield "--header is for a file that has none. To replace one, give --skip-lines in place of --header-rows."


def _in_sources(job: groups.InputSettings) -> Iterator[str]:
    if job.input_format and job.input_options:  # jdbc, say, needs only its options
        return
    sources = [key for key in groups.SOURCES if key in job.options()]
    given = [key for key in sources if getattr(job, key)]
    if len(given) > 1:
        yield f"give {' or '.join(map(flag, given))}, not both."
    if not given:
        yield f"{' or '.join(map(flag, sources))} is required."


def _in_roles(job: groups.ExtractSettings) -> Iterator[str]:
    if "min_group" in job.changed() and not (job.core or job.continuous):
        yield "--min-group needs --core or --continuous."
    if job.follows and not job.core:
        yield "`follows` needs --core, as only an attached column can follow others. Give --core auto."
    for key in ("core", "continuous"):
        if both := _among(getattr(job, key), job.fresh_ids):
            yield f"{listing(both)} cannot be in both {flag(key)} and --fresh-ids."


def _in_edition(job: groups.ExtractSettings) -> Iterator[str]:
    for key in groups.SINCE_EDITION_2:
        if job.edition == 1 and key in job.changed():
            yield f"{flag(key)} changes the rows, so edition 1 cannot take it. Leave out one of the two."


def _in_excess_gates(job: groups.ExcessGateSettings) -> Iterator[str]:
    yield from faults_in(lambda: job.pick(Measures))
    if job.max_disclosed is not None and not (job.keys and job.sensitive):
        yield "--max-disclosed needs --keys and --sensitive: what an intruder knows, and wants."


def _in_synthesis(job: SynthesisJob) -> Iterator[str]:
    yield from faults_in(lambda: job.goal)
    yield from _against_privacy(job)
    for key in (*AXES, "replicates"):
        if len(getattr(job, key)) > 1:
            yield f"{flag(key)} takes one value here; plan and sweep compare several."
    if job.format != "csv" and (job.null_marker or job.escape_formulas):
        yield "--null-marker and --escape-formulas need --format csv."
    if job.single_file and job.partition_by:
        yield "give --single-file or --partition-by, not both."
    if job.format in ("sav", "dta") and job.partition_by:
        yield f"--format {job.format} is one file, so it takes no --partition-by."
    if job.format not in ("parquet", "orc") and job.output_table:
        yield "--output-table needs --format parquet or orc, which keep the types."


def _in_plan(job: PlanJob) -> Iterator[str]:
    yield from faults_in(lambda: job.goals)
    yield from _against_privacy(job)
    if job.recommend and (job.is_private or job.epsilon):
        yield "--recommend tunes sigma, which geometric has not. Compare lists of --epsilon and --threshold."
    for key in job.changed():
        if job.histogram and key in SHAPING:
            yield f"{flag(key)} shapes the table, so it needs --input and not --histogram."
        if job.recommend and key in SEARCHED:
            yield f"--recommend searches for {key} itself. Leave it out."
    if job.recommend and not (job.target_copied or job.max_copied or job.target_tau4 or job.max_tau4):
        yield "--recommend needs a bound on risk above 0: give --target-copied, --max-copied or --max-tau4."
    if job.recommend and job.target_copied:
        yield from faults_in(lambda: Goal(target_copied=job.target_copied[0]))
    if job.plot and not job.plot.lower().endswith((".png", ".svg", ".pdf")):
        yield "--plot must name a file that ends in one of png, svg, pdf."


def _in_evaluation(job: EvaluationJob) -> Iterator[str]:
    yield from faults_in(lambda: job.stated_mechanism)
    if not job.synthetic:
        yield "--synthetic is required."


def _in_sweep(job: SweepJob) -> Iterator[str]:
    yield from faults_in(lambda: job.goals)
    yield from faults_in(lambda: job.pick(Measures))
    yield from _against_privacy(job)
    if job.utility == "overlap" and not job.loglinear:
        yield "--utility overlap needs --loglinear."


def _against_privacy(job: DrawingJob) -> Iterator[str]:
    """Whatever a release's domain learns from the data would void differential privacy."""
    if not job.is_private:
        return
    causes = {
        "core": ("--core", "attaches columns through trees that are fitted to the data", "Choose fewer --columns"),
        "continuous": ("--continuous", "fits its bands to the data", "Band those columns with `cuts` or `date`"),
        "fresh_ids": ("--fresh-ids", "takes the form of its numbers from the data", "Leave those columns out"),
        "pool": ("--pool", *_POOLING),
        "min_holders": ("--min-holders", *_POOLING),
        "merge_levels": ("--merge-levels", *_MERGING),
        "levels_from_data": (
            "levels_from_data",
            "says that the levels were read from the data",
            "Replace them with public ones, and then delete that line",
        ),
    }
    for key, words in causes.items():
        if getattr(job, key):
            yield _voids(*words)
    yield from _learnt_from_data(job.prepare or {}, job.observed_combinations)


def _learnt_from_data(steps: Mapping[str, Steps], observed_combinations: Sequence[Sequence[str]]) -> Iterator[str]:
    causes = {"quantiles": ("takes its bands from the data", "Give `cuts`"), "pool": _POOLING, "merge": _MERGING}
    for key, words in causes.items():
        if columns := [name for name, column_steps in steps.items() if getattr(column_steps, key)]:
            yield _voids(f"`{key}` of {listing(columns)}", *words)
    if observed_combinations:
        yield _voids(
            "observed_combinations",
            "publishes which combinations the data has",
            "Give public ones as permitted_combinations or structural_zeros",
        )


def _voids(setting: str, deed: str, way_out: str) -> str:
    return f"{setting} {deed}, which would void the guarantee of geometric. {way_out}."


def with_chosen_columns(job: groups.ExtractSettings) -> Iterator[str]:
    """Just before the input is read, as `evaluate` may take its columns and their roles from a run."""
    if not job.columns:
        return
    roles = {"continuous": job.continuous, "fresh_ids": job.fresh_ids, "core": job.core}
    if job.chooses_core(job.columns):
        del roles["core"]
    for key, names in roles.items():
        if unchosen := [name for name in names if not _among([name], job.columns)]:
            yield (
                f"{key}: {listing(unchosen)} is not among the chosen columns, {listing(job.columns)}. Correct it, "
                "or add it to --columns."
            )


def with_columns(job: groups.ExtractSettings, names: Sequence[str], declared: "Declarations") -> Iterator[str]:
    """Between the roles of an extract's columns and what is declared about them."""
    continuous = _among(names, job.continuous)
    identifiers = _among(names, job.fresh_ids)
    if len(identifiers) == len(names):
        yield "there is no column to synthesize but identifiers."
    lists = [*declared.observed_combinations, *(table.columns for table in declared.permitted_combinations)]
    listed = [name for columns in [declared.levels, *lists] for name in columns]
    if named := _among([*continuous, *identifiers], listed):
        yield f"{listing(named)} comes back as new values, so it can have no declared levels or combinations."
    if named := _among(identifiers, _words_of(declared.structural_zeros)):
        yield f"{listing(named)} comes back as new identifiers, so no structural zero can name it."


def with_extract(job: DrawingJob, extract: "Extract") -> Iterator[str]:
    """The mechanism knows only the categories of the core."""
    given = job.changed()
    for key in ("target_copied", "recommend"):
        if extract.attached and given.get(key):
            yield (
                f"{flag(key)} cannot work with attached columns, as the share of whole records copied is known "
                "only after the draw. Give --sigma, and --max-copied as a gate."
            )
    new_values = [*extract.scales, *extract.identifiers]
    unknown_to_mechanism = list(dict.fromkeys([*extract.attached, *new_values]))
    prior = extract.core.instructions.prior
    named_by = {
        "fix_totals": job.fix_totals,
        "ipf_margins": [name for margin in job.ipf_margins for name in margin],
        "parts": _words_of(part["where"] for part in job.parts),
        "prior": prior.columns if prior else (),
    }
    for key, names in named_by.items():
        if outside := _among(unknown_to_mechanism, names):
            yield f"{key} can name only categories of the core, and {listing(outside)} is none."
    if partitions := _among(new_values, given.get("partition_by", ())):
        yield (
            f"partition_by: {listing(partitions)} comes back as new values, so it would make a folder for each "
            "row."
        )


def with_table(table: "Tabulation", mechanism: Mechanism) -> Iterator[str]:
    """What a table's domain has learnt from the data, if the mechanism is private."""
    if not mechanism.is_private:
        return
    declared = table.instructions.declared
    yield from _learnt_from_data(table.instructions.steps, declared.observed_combinations)
    if table.instructions.min_holders:
        yield _voids("min_holders", *_POOLING)
    if not mechanism.privacy.is_pure:
        return
    coding = table.coding
    declared_columns = _among(coding.names, declared.levels)
    if undeclared := [name for name in coding.names if name not in declared_columns]:
        yield (
            f"--threshold needs every level declared, and {listing(undeclared)} has none: a label from the data "
            "would show that someone has it. Declare public [levels] or a --codebook, or give --delta instead."
        )
    # Which of the two a declared "" stands for would otherwise depend on the data.
    levels = dict(zip(coding.names, coding.levels, strict=True))
    if blank := [name for name in declared_columns if "" in levels[name]]:
        yield (
            f'under --threshold a declared "" is the missing value, and {listing(blank)} has the empty string. '
            'List "" under `missing`, or recode it.'
        )


def _among(names: Iterable[str], others: Collection[str]) -> list[str]:
    """Those of the names that are also among the others, however they are spelt there."""
    folded_others = set(map(folded, others))
    return [name for name in names if folded(name) in folded_others]


def _words_of(conditions: Iterable[str]) -> set[str]:
    return {word for sql in conditions for word in names_in(sql)}
