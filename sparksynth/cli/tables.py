"""From settings to the table: reading the input, and declaring its domain."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from sparksynth.cli.job import Job
from sparksynth.cli.settings import Settings
from sparksynth.errors import InputError
from sparksynth.io.dialect import TextOptions
from sparksynth.io.outside import read_codebook, read_table
from sparksynth.io.sources import Source, read_counts
from sparksynth.model.mechanism import Mechanism
from sparksynth.names import folded, positions
from sparksynth.steps import Steps
from sparksynth.table.counting import Counts
from sparksynth.table.domain import Declarations
from sparksynth.table.survey import Survey, survey
from sparksynth.table.tabulate import Tabulation, tabulate

_TEXT_KEYS = ("delimiter", "encoding", "skip_lines", "header", "quote", "escape", "keep_spaces", "keep_blank_rows")


def source_of(settings: Settings) -> Source:
    text = {key: settings[key] for key in _TEXT_KEYS if settings[key] is not None}
    return Source(
        path=settings["input"],
        table=settings["input_table"],
        format=settings["input_format"],
        options=settings["input_options"] or {},
        where=settings["where"],
        text=TextOptions(**text, null_marker=settings["input_null_marker"]),
        sheet=settings["sheet"],
    )


def read_input(
    job: Job, source: Source, columns: Sequence[str] | None, weight: str | None, profiling: bool = False
) -> Counts:
    spark = job.spark
    with job.console.stage("Counting the records"):
        reading = read_counts(spark, source, columns, weight, labels_only=profiling)
    job.callback(reading.counts.close)
    job.console.note(reading.notices)
    return reading.counts


def read_tabulation(job: Job, releasing: bool = True) -> Tabulation:
    """The table. Identifiers are refused only where its labels could reach a release."""
    settings = job.settings
    codebook = read_codebook(job.small_file(settings["codebook"])) if settings["codebook"] else {}
    permitted = [read_table(job.small_file(path)) for path in settings["permitted_combinations"] or ()]
    counts = read_input(job, source_of(settings), settings["columns"], settings["weight"])
    # A codebook or a configuration may cover more columns than this run uses.
    chosen = {folded(name) for name in counts.names}
    own = {name: levels for name, levels in (settings["levels"] or {}).items() if not _left_out(name, counts)}
    steps = {name: steps for name, steps in (settings["prepare"] or {}).items() if not _left_out(name, counts)}
    from_book = (
        chosen - {folded(name) for name in own} - {folded(name) for name, step in steps.items() if step.relabels}
    )
    levels = {name: found for name, found in codebook.items() if folded(name) in from_book} | own
    if codebook and not chosen & {folded(name) for name in codebook}:
        raise InputError(f"the codebook {settings['codebook']} declares none of the columns.")
    declared = Declarations(
        levels, settings["structural_zeros"] or (), settings["observed_combinations"] or (), permitted
    )
    return tabulate_counts(
        job,
        counts,
        declared,
        _all_steps(settings, counts, steps, levels),
        (settings["allow_identifiers"] or ()) if releasing else counts.names,
    )


def tabulate_counts(
    job: Job, counts: Counts, declared: Declarations, steps: dict[str, Steps], allow_identifiers: Sequence[str]
) -> Tabulation:
    with job.console.stage("Building the table"):
        try:
            table = tabulate(counts, declared, steps, allow_identifiers)
        except InputError as error:
            raise InputError(f"{source_of(job.settings)}: {error}") from None
    job.callback(table.close)
    job.console.note(table.notes)
    job.console.warn(table.warnings)
    return table


def surveyor(job: Job) -> Callable[[Tabulation, Mechanism], Survey]:
    """A function that surveys the table for a mechanism. A command's mechanisms all have one structure."""
    path = job.settings["prior"]
    surveys: list[Survey] = []
    prior = (
        read_table(job.small_file(path)).with_weights(f"the prior {path}")
        if path not in (None, "margins")
        else None
    )

    def surveyed(table: Tabulation, mechanism: Mechanism) -> Survey:
        if not surveys:
            surveys.append(survey(table, mechanism, prior))
            job.console.warn(surveys[0].warnings)
        return surveys[0]

    return surveyed


def _left_out(name: str, counts: Counts) -> bool:
    return folded(name) in map(folded, counts.unused)


def _all_steps(
    settings: Settings, counts: Counts, given: dict[str, Steps], declared: dict[str, object]
) -> dict[str, Steps]:
    """Each column's own steps, with those that flags ask for in every column."""
    own = dict(zip(positions(given, counts.names, "prepare"), given.values(), strict=True))
    closed = positions(declared, counts.names, "levels")
    steps = {}
    for i, name in enumerate(counts.names):
        step = own.get(i, Steps())
        step = replace(step, missing=[*step.missing, *settings["missing"]]) if settings["missing"] else step
        if i not in closed:
            step = replace(
                step, merge=step.merge or bool(settings["merge_levels"]), pool=step.pool or settings["pool"]
            )
        if step != Steps():
            steps[name] = step
    return steps
