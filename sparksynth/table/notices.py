"""What the data holder is told about a table's levels, rules and weights, once it is built."""

import re
from collections.abc import Collection, Iterator

from sparksynth.errors import plural
from sparksynth.limits import FEW
from sparksynth.model.columns.variants import spelling_groups
from sparksynth.progress import Progress
from sparksynth.table.labels import STRING
from sparksynth.table.original import CodedCells
from sparksynth.table.unmatched import in_rule

_TOTAL = re.compile(r"(grand |sub-?)?totals?:?", re.IGNORECASE)


def tell_about(coded: CodedCells, progress: Progress, made_up_levels: Collection[str] = ()) -> None:
    """A rule's constants are not looked for in the columns with `made_up_levels`."""
    declared = coded.instructions.declared_levels(coded.coding.names)
    undeclared = [i for i in range(len(coded.coding.names)) if i not in declared]
    progress.note(*coded.prepared.notes)
    for i in undeclared:
        progress.note(*_order_notes(coded, i))
    progress.warn(*coded.prepared.warnings)
    for i in undeclared:
        progress.warn(*_level_warnings(coded, i))
    for rule in coded.instructions.declared.structural_zeros:
        progress.warn(*in_rule(rule, coded.coding, coded.summary.records, "the structural zero", made_up_levels))
    if weighting := coded.weighting:
        progress.warn(
            f"the risk figures hold only if the weights in {weighting['column']!r} are true counts. Survey "
            "weights void them: they make one respondent look like a large, safe cell, while the release repeats "
            f"that respondent's record. {weighting['cells_on_one_row']:.0%} of the non-zero cells rest on one "
            "input row."
        )


def _order_notes(coded: CodedCells, i: int) -> Iterator[str]:
    column = coded.coding.fields[i]
    ordered_levels = set(column.variable.order).intersection(coded.coding.levels[i])
    if unused := ordered_levels.difference(coded.summary.persons[i]):
        yield (
            f"the ordered categories of {column.name!r} are its levels, with {len(unused):,} that nobody "
            "has. To repeat a run that was drawn without those, declare the others under [levels]."
        )


def _level_warnings(coded: CodedCells, i: int) -> Iterator[str]:
    column = coded.coding.fields[i]
    persons = coded.summary.persons[i]
    is_free_text = column.type == STRING and not column.variable.order
    variants = spelling_groups(persons, cautious=False) if is_free_text else []
    if variants:
        yield (
            f"column {column.name!r} has {sum(map(len, variants)):,} levels that differ from another only in "
            "case, spacing, Unicode form or date spelling, which makes false uniques. --merge-levels merges "
            "them."
        )
    if is_free_text and any(_TOTAL.fullmatch(label or "") for label in persons):
        yield (
            f"column {column.name!r} has a level that reads as a total. Rows of totals are not persons: drop "
            "them with --where."
        )
    rare = sum(holders < FEW for holders in persons.values())
    if rare and not coded.instructions.declared.thresholded and not coded.instructions.min_holders:
        yield (
            f"column {column.name!r} has {plural(rare, 'undeclared level')} held by fewer than {FEW} persons. "
            f"A label in the release shows that someone has it: declare the levels, or give --min-holders {FEW}."
        )
