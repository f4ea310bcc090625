"""Building the table of a wide extract, and refusing what cannot work with it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

from sparksynth.errors import InputError, listing, plural, refuse
from sparksynth.extract.bands import fit_scales, unreadable
from sparksynth.extract.extract import Extract, coded_sample, core_table
from sparksynth.model.chain.core import crowded_core
from sparksynth.model.columns.scale import Scale
from sparksynth.names import folded, positions
from sparksynth.preparation import Steps
from sparksynth.progress import Progress
from sparksynth.settings.groups import WideSettings
from sparksynth.table.counting import Counts
from sparksynth.table.domain import Declarations
from sparksynth.table.prepare import prepare
from sparksynth.table.sql.tokens import names_in
from sparksynth.table.tabulate import Tabulation

Tabulate = Callable[[Counts, Mapping[str, Steps], Mapping[str, Scale]], Tabulation]


def wide_table(
    job: WideSettings,
    counts: Counts,
    declared: Declarations,
    steps: Mapping[str, Steps],
    tabulate: Tabulate,
    progress: Progress,
    scales: Mapping[str, Scale] | None = None,
) -> Tabulation:
    """The core's table, which holds the rest as its `extract`. `scales` are those of an earlier run."""
    continuous, identifiers = (_chosen(job, key, counts) for key in ("continuous", "fresh_ids"))
    auto = list(map(folded, job.core)) == ["auto"] and "auto" not in map(folded, counts.names)
    core = [] if auto else _chosen(job, "core", counts)
    refuse(list(_faults(declared, continuous, identifiers, counts)))
    seen = (
        counts.frame.select(*(f"c{counts.names.index(own)}" for own in identifiers)).distinct().collect()
        if identifiers
        else []
    )
    forms = {name: sorted({row[i] for row in seen} - {None}) for i, name in enumerate(identifiers)}
    fields = sorted(counts.fields, key=lambda field: counts.order.index(field.name))
    if (names := [field.name for field in fields if field.name not in identifiers]) != counts.names:
        counts = counts.margin(names, merges=len(seen) > 1)
    # A continuous column's own bands go into its scale.
    light = {
        name: Steps(missing=own.missing, recode=own.recode) for name, own in steps.items() if name in continuous
    }
    light = {name: own for name, own in light.items() if own != Steps()}
    scales = scales or {}
    if continuous and not scales:
        with progress.stage("Banding the continuous columns"):
            recoded = replace(counts, frame=prepare(counts, light).frame)
            own = {name: steps.get(name, Steps()) for name in names if name in continuous}
            coarse = [
                name for name in own if (name in core or not job.core) and replace(own[name], recode={}).relabels
            ]
            scales = fit_scales(recoded, own, declared.structural_zeros, job.min_group, coarse)
            progress.warn(*_warnings(unreadable(recoded, scales), coarse))
    others = {name: own for name, own in steps.items() if name in names and name not in continuous}
    with ExitStack() as unless_built:
        whole = tabulate(counts, others | light, scales)
        unless_built.callback(whole.close)
        with progress.stage("Setting the core apart"):
            sample = coded_sample(whole, scales)
            at = [i for i, name in enumerate(names) if name in core or not job.core]
            if auto:
                at = crowded_core(
                    sample, [i for i, name in enumerate(names) if name not in scales] or range(len(names))
                )
            prepared = {field.name: field for field in whole.coding.fields}
            released = [prepared.get(field.name, field) for field in fields]
            table = core_table(extract := Extract(whole, at, scales, forms, released, job.min_group, sample))
        if extract.attached and whole.histogram.rows < job.min_group:
            raise InputError(
                f"the table has {plural(whole.histogram.rows, 'person')}, fewer than one group of "
                f"{job.min_group:,}. Lower --min-group, or leave out --core."
            )
        unless_built.pop_all()
    progress.note(*_notices(extract, auto))
    return table


def _chosen(job: WideSettings, key: str, counts: Counts) -> list[str]:
    given = getattr(job, key)
    if unchosen := [name for name in given if folded(name) in map(folded, counts.unused)]:
        raise InputError(f"{key}: {listing(unchosen)} is not among the chosen columns. Add it to --columns.")
    return [counts.names[i] for i in sorted(positions(given, counts.names, key))]


def _faults(
    declared: Declarations, continuous: Sequence[str], identifiers: Sequence[str], counts: Counts
) -> Iterator[str]:
    if len(identifiers) == len(counts.names):
        yield "there is no column to synthesize but identifiers."
    lists = [*declared.observed_combinations, *(own.columns for own in declared.permitted_combinations)]
    listed = {folded(name) for names in [declared.levels, *lists] for name in names}
    ruled = {folded(word) for rule in declared.structural_zeros for word in names_in(rule)}
    if named := [name for name in (*continuous, *identifiers) if folded(name) in listed]:
        yield f"{listing(named)} comes back as new values, so it can have no declared levels or combinations."
    if named := [name for name in identifiers if folded(name) in ruled]:
        yield f"{listing(named)} comes back as new identifiers, so no structural zero can name it."


def _warnings(unread: Mapping[str, int], coarse: Sequence[str]) -> Iterator[str]:
    for name, persons in unread.items():
        yield (
            f"column {name!r} is taken as missing for {plural(persons, 'person')}, whose values are spelt "
            "unlike the rest and must not be released as they are. Mend them, or list such labels under `keep`."
        )
    if coarse:
        yield (
            f"the new values of {listing(coarse)} are spread evenly within the bands that you gave, which "
            "can move their mean. Without those, or outside the core, the bands are narrow."
        )


def _notices(extract: Extract, auto: bool) -> Iterator[str]:
    core = [extract.whole.coding.names[i] for i in extract.core]
    if auto:
        yield f"the core is {listing(core)} (--core), with {plural(len(extract.attached), 'column')} attached."
    if extract.identifiers:
        yield f"every row gets its own new {listing(extract.identifiers)}, even if the real ones repeat."
    if extract.scales:
        yield (
            f"in {listing(extract.scales)}, values past the two ends are drawn inside them. A rare code "
            "such as -8 stays only if it is listed under `keep`."
        )
    if snapped := [name for name, scale in extract.scales.items() if not scale.edges]:
        yield f"{listing(snapped)} has too few rare values for a band: they become common ones."
