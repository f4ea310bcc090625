"""One column that stays above another, or close to it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.expressions import written
from sparksynth.model.relations.finding.columns import Column, Columns, some_rows, spread
from sparksynth.model.relations.finding.formulas import Formula
from sparksynth.model.relations.finding.relation import Evidence, Relation
from sparksynth.model.relations.measures import CLOCK, NUMBER, TIME

_SCREENED_ROWS = 400
_LEAST_CHANCE = 0.05  # that unrelated numbers would break it. Below that they may well be in other units
_TIMES_FEWER = 10  # exceptions than chance would give
_MOST_ORDERS = 300  # that are examined
_CLOSE = 0.25  # of a time's spread
_NARROWER = 5  # times, for a category to be taken for codes beside an amount
_FEWEST_VALUES = 5  # of a category. Fewer are codes, as likely as not


@dataclass(frozen=True)
class Order(Relation):
    low: str
    high: str
    is_strict: bool
    are_times: bool
    chance: float  # that it would be broken in a row, if the two were unrelated
    looseness: float  # the spread of the gap, as a share of that of `high`

    exceptions = 0.02

    @property
    def names(self) -> list[str]:
        return [self.low, self.high]

    @property
    def sentence(self) -> str:
        strict, weak = ("after", "never before") if self.are_times else ("above", "never below")
        return f"{written(self.high)} is {strict if self.is_strict else weak} {written(self.low)}"

    def judged(self, columns: Columns) -> Array:
        return columns[self.low].has_value & columns[self.high].has_value

    def broken(self, columns: Columns) -> Array:
        breaks = np.greater_equal if self.is_strict else np.greater
        return breaks(columns[self.low].measures, columns[self.high].measures)


@dataclass(frozen=True)
class Closeness(Relation):
    """Two times in either order, such as a planned one and the actual one."""

    first: str
    second: str
    within: float

    exceptions = 0.05

    @property
    def names(self) -> list[str]:
        return [self.first, self.second]

    @property
    def sentence(self) -> str:
        return f"{written(self.second)} is close to {written(self.first)}"

    def judged(self, columns: Columns) -> Array:
        return columns[self.first].has_value & columns[self.second].has_value

    def broken(self, columns: Columns) -> Array:
        return np.abs(columns[self.second].measures - columns[self.first].measures) > self.within


def find_orders(columns: Columns, formulas: Sequence[Formula], evidence: Evidence) -> list[Order]:
    """The tightest first, and none that the others or the `formulas` imply."""
    orders: list[Order] = []
    for kind in (TIME, CLOCK, NUMBER):
        alike = [column for column in columns.values() if column.kind == kind and _is_measured(column)]
        for low, high in _screened(alike):
            if len(orders) < _MOST_ORDERS and (order := _order(low, high, evidence)):
                orders.append(order)
    orders = [order for order in orders if _has_one_unit(order, formulas, columns)]
    exact = [formula for formula in formulas if not formula.broken(columns).any()]
    sums = {formula.column: formula for formula in exact if not formula.tolerance or len(formula.names) > 2}
    orders = [order for order in orders if not _follows_from_sums(order, sums, columns)]
    return sorted(_without_implied(orders, columns), key=lambda order: round(order.looseness, 6))


def find_closeness(columns: Columns, orders: Sequence[Order], evidence: Evidence) -> Iterator[Closeness]:
    """For each time that no order holds near another, the nearest of those to its left."""
    held = {order.high for order in orders if order.looseness < _CLOSE}
    ordered = {frozenset(order.names) for order in orders}
    times = [column for column in columns.values() if column.kind in (TIME, CLOCK) and column.is_continuous]
    nearest: dict[str, tuple[float, Closeness]] = {}
    for first, second in combinations(times, 2):
        rows = some_rows(first.has_value & second.has_value, _SCREENED_ROWS * evidence.rows_per_person)
        is_settled = second.name in held or frozenset((first.name, second.name)) in ordered
        if first.kind != second.kind or len(rows) < evidence.least or is_settled:
            continue
        within = _CLOSE * spread(second.measures[rows])
        distances = np.abs(second.measures[rows] - first.measures[rows])
        typical = float(np.median(distances))
        is_nearest = second.name not in nearest or typical < nearest[second.name][0]
        if within and (distances > within).mean() <= Closeness.exceptions and is_nearest:
            nearest[second.name] = typical, Closeness(first.name, second.name, within)
    return (closeness for _, closeness in nearest.values())


def _is_measured(column: Column) -> bool:
    return column.distinct_values >= (2 if column.is_continuous else _FEWEST_VALUES)


def _screened(columns: Sequence[Column]) -> Iterator[tuple[Column, Column]]:
    """The pairs whose ranges overlap, and that a few rows show in order."""
    if not columns:
        return
    table = np.column_stack([column.measures for column in columns])
    least, greatest = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
    for i, low in enumerate(columns):
        rows = table[some_rows(low.has_value, _SCREENED_ROWS)]
        below = (rows < rows[:, [i]]).sum(axis=0)
        above = (rows > rows[:, [i]]).sum(axis=0)
        by_chance = (rows < np.roll(rows[:, [i]], len(rows) // 2, axis=0)).sum(axis=0)
        is_in_order = (below <= above) & (below <= by_chance / 3) & (least < greatest[i])
        for j in np.flatnonzero(is_in_order).tolist():
            if j != i and (by_chance[j] or low.kind != NUMBER):
                yield low, columns[j]


def _order(low: Column, high: Column, evidence: Evidence) -> Order | None:
    both = low.has_value & high.has_value
    lows, highs = low.measures[both], high.measures[both]
    broken = (lows > highs).sum()
    # That two amounts are 0 together says nothing of their sizes.
    is_telling = (lows != 0) & (highs != 0)
    telling = is_telling.sum()
    if (lows < highs).sum() < evidence.least or telling < evidence.least or broken > Order.exceptions * telling:
        return None
    rising = np.sort(highs[is_telling])
    chance = np.searchsorted(rising, lows[is_telling]).mean() / telling
    if chance * telling < max(evidence.least, _TIMES_FEWER * broken):
        return None
    # It is strict only if ties would be common: else it would tell that no one person has a tie.
    ties_by_chance = np.searchsorted(rising, lows[is_telling], side="right").mean() - chance * telling
    is_strict = not (lows >= highs).any() and ties_by_chance >= evidence.least
    chance += is_strict * ties_by_chance / telling
    looseness = spread(highs - lows) / (spread(highs) or np.inf)
    return Order(low.name, high.name, bool(is_strict), low.kind != NUMBER, float(chance), looseness)


def _has_one_unit(order: Order, formulas: Sequence[Formula], columns: Columns) -> bool:
    if order.are_times or any(set(order.names) <= set(formula.names) for formula in formulas):
        return True
    low, high = (columns[name] for name in order.names)
    is_far_narrower = _NARROWER * spread(low.measures[low.has_value]) < spread(high.measures[high.has_value])
    return order.chance >= _LEAST_CHANCE and (low.is_continuous or not is_far_narrower)


def _follows_from_sums(order: Order, sums: Mapping[str, Formula], columns: Columns) -> bool:
    """Whether the gap is a sum of columns that are never negative."""
    signs: dict[str, int] = {}
    for name, side in ((order.high, 1), (order.low, -1)):
        formula = sums.get(name)
        if formula is None or any(term.function for term in formula.expression.terms):
            signs[name] = signs.get(name, 0) + side
            continue
        if side * formula.offset < -formula.tolerance:
            return False
        for term in formula.expression.terms:
            signs[term.columns[0]] = signs.get(term.columns[0], 0) + side * term.sign
    return not any((sign * columns[name].measures < 0).any() for name, sign in signs.items())


def _without_implied(orders: Sequence[Order], columns: Columns) -> Iterator[Order]:
    """A column between two others orders them, if it has a value wherever they do."""
    has_exceptions = {(order.low, order.high): bool(order.broken(columns).any()) for order in orders}
    for order in orders:
        judged = order.judged(columns)
        allowed = (False, has_exceptions[order.low, order.high])
        between = [
            name
            for name in columns
            if has_exceptions.get((order.low, name)) in allowed
            and has_exceptions.get((name, order.high)) in allowed
        ]
        if not any(columns[name].has_value[judged].all() for name in between):
            yield order
