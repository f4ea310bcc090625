"""The first steps of every job: reading the records, and counting them into a table."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, listing
from sparksynth.extract.identifiers import counted_by_form
from sparksynth.io.read.desktop.package_labels import CodeOptions
from sparksynth.io.read.public_tables import read_codebook, read_table
from sparksynth.io.read.sources import Source, read_counts
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.model.columns.scale import Scale
from sparksynth.names import folded, positions
from sparksynth.pipeline.wide import wide_table
from sparksynth.preparation import Steps
from sparksynth.progress import Progress
from sparksynth.settings.groups import InputSettings, WideSettings
from sparksynth.table import unmatched
from sparksynth.table.bands import band_labels
from sparksynth.table.counting import Counts
from sparksynth.table.domain import Declarations, PublicTable
from sparksynth.table.tabulate import Tabulation, tabulate


def source_of(job: InputSettings, private: bool = False) -> Source:
    return Source(
        data=job.input,
        table=job.input_table,
        version=job.input_version,
        format=job.input_format,
        options=job.input_options or {},
        where=job.where,
        text=replace(job.pick(TextOptions), null_marker=job.input_null_marker),
        sheet=job.sheet,
        codes=CodeOptions(codes=job.codes, numbers=_numbers(job)),
        private=private,
    )


def _numbers(job: InputSettings) -> dict[str, Sequence[Any]]:
    """The columns whose values are used as numbers or dates, each with the labels that are kept apart."""
    numbers: dict[str, Sequence[Any]] = {job.weight: ()} if job.weight else {}
    if isinstance(job, WideSettings):
        banded = {name: own.keep for name, own in (job.prepare or {}).items() if own.bands}
        numbers = dict.fromkeys([*job.continuous, *job.fresh_ids], ()) | numbers
        numbers |= {name: kept for name, kept in banded.items() if folded(name) not in map(folded, numbers)}
    return numbers


def read(
    job: InputSettings,
    engine: Engine,
    labels_only: bool = False,
    identifiers: Sequence[str] = (),
    private: bool = False,
) -> Counts:
    """For a `private` release, no level may be named or listed by what the data holds."""
    spark = engine.spark
    with engine.progress.stage("Counting the records"):
        reading = read_counts(
            spark,
            source_of(job, private),
            job.columns,
            job.weight,
            labels_only=labels_only,
            stand_ins=counted_by_form(identifiers),
        )
    engine.callback(reading.counts.close)
    engine.input_table = reading.table
    engine.progress.note(*reading.notices)
    engine.progress.warn(*reading.warnings)
    return reading.counts.unordered() if private else reading.counts


def count(
    job: WideSettings, engine: Engine, prior: str | None = None, releasing: bool = True, private: bool = False
) -> closing[Tabulation]:
    """The table, for a `with` block. Identifiers are refused only if its labels could reach a release."""
    # The small files come first, so that a fault in one costs no scan.
    codebook = read_codebook(engine.small_file(job.codebook)) if job.codebook else {}
    permitted = [read_table(engine.small_file(path)) for path in job.permitted_combinations]
    prior_counts = None
    if prior and prior != "margins":
        prior_counts = read_table(engine.small_file(prior)).with_weights(f"the prior {prior}")
    if unchosen := [own for own in job.fresh_ids if job.columns and folded(own) not in map(folded, job.columns)]:
        raise InputError(f"fresh_ids: {listing(unchosen)} is not among the chosen columns. Add it to --columns.")
    counts = read(job, engine, identifiers=job.fresh_ids, private=private)
    levels = _levels(job, counts, codebook)
    if private and job.changed().get("threshold"):
        levels = _public_bands(job, counts, levels) | levels
    declared = Declarations(levels, job.structural_zeros, job.observed_combinations, permitted, private)
    steps = _steps(job, counts, levels)
    engine.progress.warn(*unmatched.in_steps(counts, job.prepare or {}, job.missing))
    allowed = job.allow_identifiers if releasing else None
    return closing(table_of(job, counts, declared, steps, engine.progress, allowed, prior_counts))


def table_of(
    job: WideSettings,
    counts: Counts,
    declared: Declarations,
    steps: Mapping[str, Steps],
    progress: Progress,
    allow_identifiers: Sequence[str] | None = None,
    prior: PublicTable | None = None,
    scales: Mapping[str, Scale] | None = None,
) -> Tabulation:
    """The whole table, or the core of a wide extract. Unless told which, it allows every identifier."""

    def build(own: Counts, steps: Mapping[str, Steps], scales: Mapping[str, Scale] | None = None) -> Tabulation:
        allowed = own.names if allow_identifiers is None else allow_identifiers
        return build_table(own, str(source_of(job)), declared, steps, allowed, prior, progress, scales)

    return (
        wide_table(job, counts, declared, steps, build, progress, scales) if job.is_wide else build(counts, steps)
    )


def build_table(
    counts: Counts,
    source: str,
    declared: Declarations,
    steps: Mapping[str, Steps],
    allow_identifiers: Sequence[str],
    prior: PublicTable | None,
    progress: Progress,
    scales: Mapping[str, Scale] | None = None,
) -> Tabulation:
    with progress.stage("Building the table"):
        try:
            table = tabulate(counts, declared, steps, allow_identifiers, prior, scales)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
    progress.note(*table.notes)
    progress.warn(*table.warnings)
    return table


def _in_use(by_column: Mapping[str, Any] | None, counts: Counts) -> dict[str, Any]:
    """A configuration may cover more of the input's columns than this run uses."""
    return {name: own for name, own in (by_column or {}).items() if folded(name) not in map(folded, counts.unused)}


def _levels(job: WideSettings, counts: Counts, codebook: Mapping[str, Any]) -> dict[str, Any]:
    """The declared levels, and the codebook's for the other columns whose labels stay as they are."""
    own, chosen = _in_use(job.levels, counts), set(map(folded, counts.names))
    if codebook and chosen.isdisjoint(map(folded, codebook)):
        raise InputError(f"the codebook {job.codebook} declares none of the columns.")
    relabelled = [name for name, steps in (job.prepare or {}).items() if steps.relabels]
    from_book = chosen.difference(map(folded, [*own, *relabelled, *job.continuous, *job.fresh_ids]))
    return {name: levels for name, levels in codebook.items() if folded(name) in from_book} | own


def _public_bands(job: WideSettings, counts: Counts, declared: Mapping[str, Any]) -> dict[str, Any]:
    """The levels of the columns that `cuts` band, which owe nothing to the data. Missing is always one."""
    variables, found = {folded(own.name): own.variable for own in counts.fields}, {}
    for name, own in _in_use(job.prepare, counts).items():
        if own.cuts and folded(name) in variables.keys() - map(folded, declared):
            unanswered = filter(variables[folded(name)].is_missing, variables[folded(name)].labels)
            found[name] = [*band_labels(own.cuts), *own.keep, *unanswered, ""]
    return found


def _steps(job: WideSettings, counts: Counts, declared: Mapping[str, Any]) -> dict[str, Steps]:
    """Each column's own steps, with those that flags ask for in every column."""
    given, steps = _in_use(job.prepare, counts), {}
    own = dict(zip(positions(given, counts.names, "prepare"), given.values(), strict=True))
    closed = positions(declared, counts.names, "levels")
    for i, name in enumerate(counts.names):
        step = own.get(i, Steps())
        if job.missing:
            step = replace(step, missing=[*step.missing, *job.missing])
        numbers = step.bands or folded(name) in map(folded, job.continuous)
        step = counts.fields[i].variable.meaning(step, numbers) if counts.fields[i].variable.package else step
        if i not in closed:
            step = replace(step, merge=step.merge or job.merge_levels, pool=step.pool or job.pool)
        if step != Steps():
            steps[name] = step
    return steps
