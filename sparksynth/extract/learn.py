"""From the counts of an extract to its bands, its whole records and its core."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sparksynth.errors import InputError, listing, plural
from sparksynth.extract.attaching.compared import Compared, split_rules
from sparksynth.extract.attaching.ties import parsed_follows, ties_of
from sparksynth.extract.bands import prepare_in_bands, unreadable
from sparksynth.extract.core import automatic_core, core_table, values_digest
from sparksynth.extract.extract import Extract
from sparksynth.extract.identifiers import set_apart
from sparksynth.extract.rules import check_rules
from sparksynth.extract.sample import coded_sample
from sparksynth.extract.scales import fit_scales
from sparksynth.model.chain.editions import Edition
from sparksynth.model.columns.scale import Scale
from sparksynth.names import positions
from sparksynth.preparation import Steps
from sparksynth.progress import Progress
from sparksynth.table.counting import Counts
from sparksynth.table.domain import possible_cells
from sparksynth.table.frames import Cache
from sparksynth.table.notices import tell_about
from sparksynth.table.original import Instructions, Original, building, code_cells
from sparksynth.table.prepare import prepare


@dataclass(frozen=True, kw_only=True)
class Roles:
    """What is to become of each column, as the user names them. Those outside the `core` are attached."""

    core: Sequence[str] | None  # None asks for one to be chosen
    continuous: Sequence[str]
    fresh_ids: Sequence[str]
    min_group: int
    edition: Edition
    follows: Mapping[str, str] = field(default_factory=dict)
    scales: Mapping[str, Scale] = field(default_factory=dict)  # an earlier run's, in place of fitting them


def learn(counts: Counts, instructions: Instructions, roles: Roles, cache: Cache, progress: Progress) -> Extract:
    continuous = _named(roles.continuous, counts, "continuous")
    identifiers = _named(roles.fresh_ids, counts, "fresh_ids")
    named_core = _named(roles.core or (), counts, "core")
    input_fields = counts.fields_in_input_order
    counts, forms = set_apart(counts, identifiers)

    follows = parsed_follows(roles.follows, counts.names, identifiers)
    _check_followers([counts.names[i] for i in follows], named_core)
    level_rules = instructions.declared.structural_zeros
    compared: list[Compared] = []
    if roles.edition.reads_values:
        level_rules, compared = split_rules(level_rules, counts.names, continuous)

    group_rows = roles.min_group * instructions.rows_per_person
    # A heap is a label, so `min_holders` bears on it too.
    band_rows = max(group_rows, instructions.least_rows) if instructions.min_holders else group_rows
    scales = roles.scales
    if continuous and not scales:
        with progress.stage("Banding the continuous columns"):
            scales = _learn_scales(
                counts, instructions, continuous, named_core, band_rows, roles.edition, progress
            )

    whole = _whole_records(counts, instructions, continuous, scales, level_rules, cache, progress)
    ties = ties_of(whole.cells.sparkSession, whole.coding, scales, follows, compared)

    with progress.stage("Setting the core apart"):
        forest = roles.edition.forest(coded_sample(whole, scales), roles.min_group, instructions.rows_per_person)
        if roles.core is None:
            core_columns = automatic_core(forest, whole, scales, ties)
        else:
            core_columns = [i for i, name in enumerate(counts.names) if name in named_core]
        salt = [*roles.edition.salt, *(values_digest(counts, ties) if roles.edition.reads_values else ())]
        core = core_table(whole, core_columns, scales, group_rows, salt, cache)

    prepared_fields = {prepared.name: prepared for prepared in whole.coding.fields}
    extract = Extract(
        counts=counts,
        whole=whole,
        core=core,
        core_columns=core_columns,
        scales=scales,
        identifiers=forms,
        fields=[prepared_fields.get(column.name, column) for column in input_fields],
        level_rules=level_rules,
        ties=ties,
        min_group=roles.min_group,
        band_rows=band_rows,
        edition=roles.edition,
        forest=forest,
    )
    persons = whole.histogram.rows // instructions.rows_per_person
    if extract.attached and persons < roles.min_group:
        raise InputError(
            f"the table has {plural(persons, 'person')}, fewer than one group of "
            f"{roles.min_group:,}. Lower --min-group, or leave out --core."
        )
    progress.note(*_notices(extract, is_automatic=roles.core is None))
    return extract


def _named(wanted: Sequence[str], counts: Counts, setting: str) -> list[str]:
    """These columns, as the counts spell and order them."""
    return [counts.names[i] for i in sorted(positions(wanted, counts.names, setting))]


def _check_followers(followers: Sequence[str], core: Sequence[str]) -> None:
    if in_core := [name for name in followers if name in core]:
        raise InputError(
            f"follows: {listing(in_core)} is in the core, which is drawn first and so can follow nothing. Give a "
            "--core without it, or --core auto."
        )


def _learn_scales(
    counts: Counts,
    instructions: Instructions,
    continuous: Sequence[str],
    core: Sequence[str],
    min_group: int,
    edition: Edition,
    progress: Progress,
) -> dict[str, Scale]:
    recodings = _recodings(instructions.steps, continuous)
    recoded = replace(counts, frame=prepare(counts, recodings).counts.frame)
    steps = {name: instructions.steps.get(name, Steps()) for name in counts.names if name in continuous}
    # In the core, a column has only the bands that the user gave it.
    coarse = [name for name in steps if name in core and steps[name].bands]
    scales = fit_scales(recoded, steps, instructions.declared.structural_zeros, min_group, coarse, edition)

    for name, persons in unreadable(recoded, scales).items():
        progress.warn(
            f"column {name!r} is taken as missing for {plural(persons, 'person')}, whose values are spelt "
            "unlike the rest and must not be released as they are. Mend them, or list such labels under `keep`."
        )
    if coarse:
        progress.warn(
            f"the new values of {listing(coarse)} are spread evenly within the bands that you gave, which "
            "can move their mean. Without those, or outside the core, the bands are narrow."
        )
    return scales


def _recodings(steps: Mapping[str, Steps], continuous: Sequence[str]) -> dict[str, Steps]:
    """Those steps of the continuous columns that come before their bands. The rest go into their scales."""
    recodings = {}
    for name, column_steps in steps.items():
        recoding = Steps(missing=column_steps.missing, recode=column_steps.recode)
        if name in continuous and recoding != Steps():
            recodings[name] = recoding
    return recodings


def _whole_records(
    counts: Counts,
    instructions: Instructions,
    continuous: Sequence[str],
    scales: Mapping[str, Scale],
    level_rules: Sequence[str],
    cache: Cache,
    progress: Progress,
) -> Original:
    categories = [name for name in counts.names if name not in continuous]
    steps = {name: column_steps for name, column_steps in instructions.steps.items() if name in categories}
    steps |= _recodings(instructions.steps, continuous)
    with building(instructions.source, progress):
        prepared = prepare_in_bands(counts, steps, scales, instructions.trusted(counts.names))
        coded = code_cells(prepared, instructions, cache, _scale_labels(scales))
        coded = replace(coded, cells=cache.keep(coded.cells))
        check_rules(coded.cells.sparkSession, coded.coding, scales, level_rules)
        on_levels = replace(instructions.declared, structural_zeros=level_rules)
        whole = coded.within(possible_cells(coded.cells, coded.coding, on_levels), zeros=0)
    tell_about(coded, progress, made_up_levels=scales)
    return whole


def _scale_labels(scales: Mapping[str, Scale]) -> dict[str, list[str]]:
    """Each is a band, has a group's worth of persons, or was listed under `keep`."""
    return {name: [*scale.labels, *scale.kept] for name, scale in scales.items()}


def _notices(extract: Extract, is_automatic: bool) -> Iterator[str]:
    if is_automatic:
        attached = plural(len(extract.attached), "column")
        yield f"the core is {listing(extract.core.coding.names)} (--core), with {attached} attached."
    if extract.identifiers:
        yield f"every row gets its own new {listing(extract.identifiers)}, even if the real ones repeat."
    if extract.scales:
        yield (
            f"in {listing(extract.scales)}, the extreme values are drawn further in. A rare code "
            "such as -8 stays only if it is listed under `keep`."
        )
    if bandless := [name for name, scale in extract.scales.items() if not scale.edges]:
        yield f"{listing(bandless)} has too few rare values for a band: they become common ones."
