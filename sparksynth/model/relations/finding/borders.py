"""Amounts that a category divides into ranges, as an age group does an age, or a ward a latitude."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.expressions import written
from sparksynth.model.relations.finding.columns import Column, Columns
from sparksynth.model.relations.finding.relation import Evidence, Relation
from sparksynth.model.relations.measures import NUMBER

_LEAST_EXPLAINED = 0.1  # of the variance of the amount's ranks
_STRAYS = 0.01  # of a label's rows, at each end
_MOST_CUTS = 100


@dataclass(frozen=True, eq=False)
class Borders(Relation):
    amount: str
    category: str
    cuts: tuple[float, ...]  # a range starts at each
    ranges: Mapping[str | None, int]  # that of each common label, from 0

    exceptions = 0.02

    @property
    def names(self) -> list[str]:
        return [self.amount, self.category]

    @property
    def sentence(self) -> str:
        return f"{written(self.amount)} is in the range that goes with {written(self.category)}"

    def judged(self, columns: Columns) -> Array:
        return columns[self.amount].has_value & (self._due(columns) >= 0)

    def broken(self, columns: Columns) -> Array:
        ranges = np.searchsorted(self.cuts, columns[self.amount].measures, side="right")
        return self.judged(columns) & (ranges != self._due(columns))

    def _due(self, columns: Columns) -> Array:
        category = columns[self.category]
        return np.array([self.ranges.get(label, -1) for label in category.labels], dtype=int)[category.codes]


def find_borders(columns: Columns, evidence: Evidence) -> Iterator[Borders]:
    categories = [column for column in columns.values() if not column.is_continuous and len(column.labels) > 1]
    for amount in columns.values():
        if not amount.is_continuous or amount.kind != NUMBER or amount.has_value.sum() < 2 * evidence.least:
            continue
        rows = np.flatnonzero(amount.has_value)
        rows = rows[np.argsort(amount.measures[rows], kind="stable")]
        ranks = np.linspace(-1, 1, len(rows))
        for category in categories:
            codes = category.codes[rows]
            explained = (np.bincount(codes, ranks) ** 2 / np.maximum(np.bincount(codes), 1)).sum() / (
                ranks @ ranks
            )
            borders = _borders(amount, category, rows, evidence) if explained >= _LEAST_EXPLAINED else None
            if borders and borders.broken(columns).sum() <= borders.exceptions * borders.judged(columns).sum():
                yield borders


def _borders(amount: Column, category: Column, rising_rows: Array, evidence: Evidence) -> Borders | None:
    holders = np.bincount(category.codes[rising_rows], minlength=len(category.labels))
    is_common = (holders >= evidence.few) & np.array([label is not None for label in category.labels])
    rows = rising_rows[is_common[category.codes[rising_rows]]]
    if 2 * len(rows) < len(rising_rows):
        return None
    values = amount.measures[rows]
    levels = (np.cumsum(is_common) - 1)[category.codes[rows]]
    sizes = holders[is_common]
    by_level = values[np.argsort(levels, kind="stable")]
    strays = (sizes * _STRAYS).astype(int)
    lows = by_level[np.cumsum(sizes) - sizes + strays]
    highs = by_level[np.cumsum(sizes) - 1 - strays]

    order = np.argsort(lows, kind="stable")
    is_clear = np.maximum.accumulate(highs[order])[:-1] < lows[order][1:]
    is_varied = (lows < highs)[order]  # a single value is a heap, which needs no border
    below = np.cumsum(sizes[order])[:-1]
    has_enough = np.minimum(below, len(rows) - below) >= evidence.least
    places = np.flatnonzero(is_clear & is_varied[:-1] & is_varied[1:] & has_enough)
    # Among many labels, a border or two comes by accident. A map has about the square of its borders.
    if not 0 < len(places) <= _MOST_CUTS or len(sizes) > 2 * (len(places) + 1) ** 2:
        return None
    place_of_level = np.argsort(order)
    cuts = [_cut(values, place_of_level[levels] <= place) for place in places]
    if cuts != sorted(set(cuts)):
        return None
    labels = [category.labels[code] for code in np.flatnonzero(is_common)]
    ranges = dict(zip(labels, np.searchsorted(places, place_of_level).tolist(), strict=True))
    return Borders(amount.name, category.name, tuple(cuts), ranges)


def _cut(rising: Array, is_below: Array) -> float:
    """The roundest number of those that part the rows best."""
    rightly_below = np.cumsum(np.where(is_below, 1, -1))[:-1]
    can_part = np.flatnonzero(rising[:-1] < rising[1:])
    last = can_part[rightly_below[can_part].argmax()]
    low, high = float(rising[last]), float(rising[last + 1])
    digits = -math.ceil(math.log10(max(abs(low), abs(high)))) - 1
    while not low < round((low + high) / 2, digits) <= high and round(high, digits) != high:
        digits += 1
    middle = round((low + high) / 2, digits)
    return (middle if low < middle <= high else high) + 0.0
