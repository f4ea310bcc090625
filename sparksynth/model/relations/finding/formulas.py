"""A column that equals an expression of others, and the test of whether one does."""

from dataclasses import dataclass, replace

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.expressions import Expression, written
from sparksynth.model.relations.finding.columns import Columns, is_off_mode
from sparksynth.model.relations.finding.relation import Evidence, Relation

_FLOAT_ERROR = 1e-11  # relative, and enough for numbers that were written with 12 digits
_BROKEN_BY_CHANCE = 0.4  # at least, when each row is given another's expression


@dataclass(frozen=True)
class Formula(Relation):
    column: str
    expression: Expression
    offset: float = 0.0
    tolerance: float = 0.0  # for rounding
    gaps_are_zero: bool = False  # or else it says nothing of a row that lacks a term
    stand_ins: tuple[tuple[str, tuple[float, ...]], ...] = ()  # by column. It says nothing of a row that has one

    exceptions = 0.05

    @property
    def names(self) -> list[str]:
        return [self.column, *self.expression.columns]

    @property
    def sentence(self) -> str:
        constant = " plus a constant" if abs(self.offset) > self.tolerance else ""
        rounding = ", but for rounding" if self.tolerance else ""
        codes = ", where none of them has a code" if self.stand_ins else ""
        return f"{written(self.column)} is {self.expression}{constant}{rounding}{codes}"

    def judged(self, columns: Columns) -> Array:
        needed = [self.column] if self.gaps_are_zero else self.names
        lacks_codes = [~np.isin(columns[name].measures, codes) for name, codes in self.stand_ins]
        return np.all([*(columns[name].has_value for name in needed), *lacks_codes], axis=0)

    def broken(self, columns: Columns) -> Array:
        return self.judged(columns) & self.misses(columns[self.column].measures, self.expected(columns))

    def expected(self, columns: Columns) -> Array:
        """The expression's value in each row that is judged."""
        measures = {name: np.nan_to_num(columns[name].measures) for name in self.expression.columns}
        return self.expression.measures(measures, {name: columns[name].kind for name in measures})

    def misses(self, values: Array, expected: Array) -> Array:
        float_error = _FLOAT_ERROR * (np.abs(values) + abs(self.offset) + 1)
        return np.abs(values - expected - self.offset) > self.tolerance + float_error


def fitted(formula: Formula, columns: Columns, evidence: Evidence) -> Formula | None:
    """With its offset, if it holds. It keeps its tolerance only if it needs that."""
    judged = formula.judged(columns)
    if judged.sum() < evidence.least:
        return None
    values = columns[formula.column].measures[judged]
    expected = formula.expected(columns)[judged]
    # Where most rows are all zeros, any sum holds in those.
    is_telling = is_off_mode(values) | is_off_mode(expected)
    if is_telling.sum() < evidence.least:
        return None
    offset = float(np.quantile((values - expected)[is_telling], 0.5, method="lower"))
    loose = replace(formula, offset=round(offset, 9))
    exact = replace(loose, tolerance=0.0)
    best = min(exact, loose, key=lambda each: each.misses(values, expected).sum())
    if best.misses(values, expected).sum() > best.exceptions * is_telling.sum():
        return None
    by_chance = best.misses(values, np.roll(expected, len(expected) // 2))[is_telling]
    return best if by_chance.mean() >= _BROKEN_BY_CHANCE else None
