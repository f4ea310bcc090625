"""What a release gives away whatever its noise. These are the findings that `init` acts on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sparksynth.assess.risk.sides import Real, Released
from sparksynth.errors import listing, plural
from sparksynth.limits import FEW
from sparksynth.model.figures.finding_kinds import IDENTIFIER, RARE_LABELS, RECURRING_ROWS, UNMATCHED_LABELS
from sparksynth.model.persons.hints import hints_of
from sparksynth.model.persons.identifying import Identifying, identifying
from sparksynth.model.persons.recurrence import MOST_ROWS, Recurrence, find_recurrence
from sparksynth.model.persons.unanimous import LARGEST_GROUP, Unanimity, find_unanimity
from sparksynth.names import folded
from sparksynth.preparation import Steps
from sparksynth.table.holders import rare_labels

_LEAST_IN_SMALL_CELLS = 0.5  # of the rows, for their cells to be persons


@dataclass(frozen=True)
class Finding:
    kind: str
    columns: list[str]
    warning: str


def findings_of(real: Real, released: Released) -> list[Finding]:
    identifiers = _identifiers(real)
    recurrence = _recurrence(real, identifiers)
    for key in recurrence.keys if recurrence else ():
        if key in _unvouched(real):
            identifiers.setdefault(key, Identifying("what look like keys of persons", is_key=True))
    return [
        *_identifier_findings(real, released, identifiers),
        *_rare_label_findings(real, released),
        *_recurrence_findings(real, recurrence),
    ]


def _categories(real: Real) -> list[int]:
    return [i for i, name in enumerate(real.original.coding.names) if name not in real.scales]


def _unvouched(real: Real) -> set[int]:
    """The categories that the data holder has not declared, allowed or banded."""
    original = real.original
    names = original.coding.names
    instructions = original.instructions
    allowed = [i for i, name in enumerate(names) if folded(name) in map(folded, instructions.allow_identifiers)]
    banded = [i for i, name in enumerate(names) if original.fitted_steps.get(name, Steps()).bands]
    return set(_categories(real)) - {*instructions.listed(names), *allowed, *banded}


def _identifiers(real: Real) -> dict[int, Identifying]:
    """The data holder's word settles a guess, but makes no email address a category."""
    unvouched = _unvouched(real)
    identifiers = {}
    for i in _categories(real):
        field = real.original.coding.fields[i]
        found = identifying(field.name, field.type, real.labelled(i), real.persons)
        if found and (found.is_sure or i in unvouched):
            identifiers[i] = found
    return identifiers


def _recurrence(real: Real, identifiers: dict[int, Identifying]) -> Recurrence | None:
    original = real.original
    names = original.coding.names
    in_small_cells = sum(size * cells for size, cells in original.histogram.cells.items() if size <= MOST_ROWS)
    if original.weighting or len(names) < 2 or in_small_cells < _LEAST_IN_SMALL_CELLS * real.persons:
        return None
    labels = [real.labelled(i) for i in range(len(names))]
    return find_recurrence(real.sampled_rows, hints_of(names, labels, identifiers, real.original.coding.levels))


def _released_labels(released: Released, column: int) -> set[str]:
    levels = released.coding.levels[column]
    return {label for code in released.find_codes()[column] if (label := levels[code])}


def _identifier_findings(real: Real, released: Released, identifiers: dict[int, Identifying]) -> Iterator[Finding]:
    for i, found in sorted(identifiers.items()):
        name = real.original.coding.names[i]
        real_labels = _released_labels(released, i).intersection(real.labelled(i))
        if not real_labels:
            continue
        way_out = "Leave it out with --columns"
        if found.is_key:
            way_out += ", or name it in --fresh-ids"
        if not found.is_sure:
            way_out += "; if it is a true category, name it in --allow-identifiers"
        leak = f"column {name!r} holds {found.what}: the release has {plural(len(real_labels), 'real value')}."
        yield Finding(IDENTIFIER, [name], f"{leak} {way_out}.")


def _rare_label_findings(real: Real, released: Released) -> Iterator[Finding]:
    original = real.original
    instructions = original.instructions
    if instructions.declared.thresholded:
        return
    listed = instructions.listed(original.coding.names)
    counts = {}
    for i, field in enumerate(original.coding.fields):
        # A level that nobody holds is from a file's own list, and may be that of someone who was left out.
        persons = {level: original.persons[i].get(level, 0) for level in original.coding.levels[i]}
        scale = real.scales.get(field.name)
        made_up = [*scale.labels, *scale.kept] if scale else []
        steps = original.fitted_steps.get(field.name, Steps())
        rare = set() if i in listed else rare_labels(field, persons, steps, instructions.least_rows, made_up)
        # Where another tool makes new amounts, some equal real ones by chance.
        has_new_amounts = released.coding.sizes[i] > len(persons) and i in real.amounts
        if rare and not has_new_amounts and (in_release := rare & _released_labels(released, i)):
            counts[field.name] = len(in_release)
    if counts:
        least = instructions.min_holders or FEW
        labels = plural(sum(counts.values()), "undeclared label")
        yield Finding(
            RARE_LABELS,
            list(counts),
            f"the release has {labels} that fewer than {least:,} persons hold, in {listing(counts, 10)}. "
            f"Give --min-holders {least}, or declare the levels.",
        )


def _recurrence_findings(real: Real, recurrence: Recurrence | None) -> Iterator[Finding]:
    stated_rows = real.original.instructions.rows_per_person
    if stated_rows > 1:
        yield Finding(
            RECURRING_ROWS,
            [],
            f"`rows_per_person` says that the rows are not separate persons. Every threshold counts "
            f"{stated_rows:,} rows as one person, but the noise and the risk figures are of rows, and a person's "
            "rows are not kept together.",
        )
    elif recurrence:
        names = [real.original.coding.names[i] for i in recurrence.person]
        how_many = f"up to {recurrence.most_rows:,}" if recurrence.most_rows else f"about {recurrence.rows:,}"
        yield Finding(
            RECURRING_ROWS,
            names,
            f"the rows look as if they are not separate persons: {how_many} at a time go together, going by "
            f"{listing(names, 6)}. One person then passes for a crowd. Keep one row for each person, or give "
            f"--rows-per-person {recurrence.rows}.",
        )


def unmatched_findings(real: Real, released: Released, unmatched: Sequence[dict[str, Any]]) -> Iterator[Finding]:
    """Of `unmatched_levels`. A column that is spelt anew sets every row apart, and so hides a copy."""
    amounts = [real.original.coding.names[i] for i in real.amounts]
    names = [
        entry["column"]
        for entry in unmatched
        if entry["only_synthetic"]["rows"] > sum(released.rows) / 2 and entry["column"] not in amounts
    ]
    if names:
        yield Finding(
            UNMATCHED_LABELS,
            names,
            f"in {listing(names, 10)}, most synthetic rows have a label that the original lacks, so a copy would "
            "go unseen. Spell the labels as the original does, or leave those columns out with --columns.",
        )


def unanimous_groups(real: Real) -> Unanimity | None:
    """Only a table that is sampled whole shows its small groups. The ends of an amount are no such groups."""
    original = real.original
    least = original.instructions.least_rows
    keys = [
        i
        for i in _categories(real)
        if i not in real.amounts
        and any(least <= holders <= LARGEST_GROUP for holders in original.persons[i].values())
    ]
    if original.weighting or not keys or real.sampled_rows.share < 1:
        return None
    missing = [levels.index(None) if None in levels else None for levels in original.coding.levels]
    parts = real.ties.parts_of_times(original.coding.names)
    return find_unanimity(real.sampled_rows, keys, missing, least, parts)
