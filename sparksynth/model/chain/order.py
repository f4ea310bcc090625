"""The order in which the attached columns are drawn."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from sparksynth.model.arrays import Array, row_ids
from sparksynth.model.chain.core import most_levels_first
from sparksynth.model.chain.grouping.trees import Sample
from sparksynth.model.relations.comparisons import Ties
from sparksynth.model.space import Space

_MANY_LEVELS = 200
_MANY_CATEGORIES = 50  # of a column that has no bands
_FEWER = 4  # times as few levels
_NEARLY = 0.5  # of the way from chance to always, that two persons of one level agree on the other column


def drawing_order(
    sample: Sample,
    attached: Collection[int],
    banded: Collection[int],
    anchors: dict[int, list[int]],
    ties: Ties,
    space: Space,
) -> list[int]:
    """Most levels first, but each column after its `anchors`, and where it can, after those that it goes by."""
    by_levels = most_levels_first(sample.sizes, attached)
    before = {column: list(anchors.get(column, ())) for column in by_levels}

    def comes_after(column: int, other: int) -> bool:
        seen = {column}
        waiting = [column]
        while waiting:
            earlier = set(before.get(waiting.pop(), ())) - seen
            seen |= earlier
            waiting += earlier
        return other in seen

    for column, earlier in (*_wishes(ties, space), *_coarser_pairs(sample, by_levels, banded, ties)):
        if column in before and not comes_after(earlier, column):
            before[column].append(earlier)

    order: list[int] = []
    waiting = by_levels[::-1]
    while waiting:
        column = waiting[-1]
        if needed := [other for other in before[column] if other in before and other not in order]:
            waiting += most_levels_first(sample.sizes, set(needed))[::-1]
            continue
        waiting.pop()
        if column not in order:
            order.append(column)
    return order


def _wishes(ties: Ties, space: Space) -> Iterator[tuple[int, int]]:
    """Pairs of a column and one that had better come before it."""
    for comparison in ties.comparisons:  # a value can be held within bounds only once it is known that they apply
        for column in comparison.columns[2:]:
            yield comparison.left, column
            yield comparison.right, column
    for listed in space.lists:  # a follower cannot choose its level to suit another's
        for follower in set(listed.columns).intersection(ties.follows):
            yield from ((column, follower) for column in listed.columns)


def _coarser_pairs(
    sample: Sample, columns: Sequence[int], banded: Collection[int], ties: Ties
) -> Iterator[tuple[int, int]]:
    """Pairs of a column and a coarser one that it nearly determines."""
    sizes = sample.sizes
    for column in columns:
        for other in columns:
            is_far_coarser = _MANY_LEVELS < sizes[column] >= _FEWER * sizes[other]
            are_categories = column not in banded and other not in banded
            is_coarser = is_far_coarser or (are_categories and _MANY_CATEGORIES < sizes[other] < sizes[column])
            if is_coarser and other not in ties.follows and nearly_determines(sample, column, other):
                yield column, other


def nearly_determines(sample: Sample, column: int, other: int) -> bool:
    """Then the other's totals could not be met after it, as they would follow from its noisy rare levels."""
    alike = _pairs(sample.codes[column])
    both_alike = _pairs(row_ids(sample.codes[[column, other]].T))
    persons = sample.codes.shape[1]
    chance = _pairs(sample.codes[other]) / max(persons * (persons - 1), 1)
    return bool(alike and chance < 1 and both_alike / alike - chance >= _NEARLY * (1 - chance))


def _pairs(ids: Array) -> int:
    counts = np.unique(ids, return_counts=True)[1]
    return int(counts @ (counts - 1))
