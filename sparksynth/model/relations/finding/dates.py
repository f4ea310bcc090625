"""Columns that repeat what times say: a part of one, in numbers or in words, or the span between two."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.calendar import CLOCK_PARTS, CLOCK_SPANS, PARTS, SPANS
from sparksynth.model.relations.expressions import Expression, Term, written
from sparksynth.model.relations.finding.columns import Column, Columns, is_off_mode, some_rows
from sparksynth.model.relations.finding.formulas import Formula, fitted
from sparksynth.model.relations.finding.relation import Evidence, Relation
from sparksynth.model.relations.measures import CLOCK, NUMBER, TIME

_MOST_TIMES = 24  # whose spans are tried
_SCREENED_ROWS = 200
_NAMED_PARTS = ("quarter", "weekday", "month", "hour")
_MOST_NAMES = 30
_NEARLY_HALF = 0.499999  # so that a whole span is no tie
_FINEST_ROUNDING = 0.01
_WHOLE_SPANS = ("years", "months")


@dataclass(frozen=True, eq=False)
class NamedPart(Relation):
    """A category that a part of a time settles, such as the name of its weekday."""

    column: str
    expression: Expression
    labels: Mapping[int, str | None]  # by the part's value

    exceptions = Formula.exceptions

    @property
    def names(self) -> list[str]:
        return [self.column, *self.expression.columns]

    @property
    def sentence(self) -> str:
        return f"{written(self.column)} goes by {self.expression}"

    @property
    def is_one_to_one(self) -> bool:
        """As the names of the months are, and the seasons are not."""
        return len(set(self.labels.values())) == len(self.labels)

    def judged(self, columns: Columns) -> Array:
        is_known = np.isin(_values(self.expression, columns), list(self.labels))
        return is_known & ~columns[self.column].holds(None)

    def broken(self, columns: Columns) -> Array:
        parts = _values(self.expression, columns)
        agrees = [(parts == part) & columns[self.column].holds(label) for part, label in self.labels.items()]
        return self.judged(columns) & ~np.any(agrees, axis=0)


def find_dates(columns: Columns, evidence: Evidence) -> list[Formula | NamedPart]:
    """The best for each column that has one."""
    varied = [column for column in columns.values() if column.distinct_values > 1]
    times = [column for column in varied if column.kind in (TIME, CLOCK)]
    numbers = [column for column in varied if column.kind == NUMBER]
    found: dict[str, Formula | NamedPart] = {}
    formulas = _formulas(times, numbers, columns, evidence) if numbers else ()
    for formula in sorted(formulas, key=lambda each: _demerit(each, columns)):
        found.setdefault(formula.column, formula)
    for named in sorted(
        _named_parts(times, columns, evidence), key=lambda each: (each.broken(columns).sum(), len(each.labels))
    ):
        found.setdefault(named.column, named)
    return list(found.values())


def _values(expression: Expression, columns: Columns) -> Array:
    """Of an expression of times, with NaN where one is missing."""
    measures = {name: columns[name].measures for name in expression.columns}
    return expression.measures(measures, {name: columns[name].kind for name in measures})


def _demerit(formula: Formula, columns: Columns) -> tuple[float, float, int, float]:
    judged = formula.judged(columns)
    differences = (columns[formula.column].measures - formula.expected(columns))[judged]
    error = np.minimum(np.abs(differences - formula.offset), 1).mean()
    return round(error, 2), -judged.sum(), formula.broken(columns).sum(), abs(formula.offset)


def _expressions(times: Sequence[Column]) -> Iterator[Expression]:
    for time in times:
        for part in PARTS if time.kind == TIME else CLOCK_PARTS:
            yield Expression((Term(1, (time.name,), part),))
    for start, end in permutations(times[:_MOST_TIMES], 2):
        if start.kind != end.kind or not (start.has_value & end.has_value).any():
            continue
        for span in SPANS if start.kind == TIME else CLOCK_SPANS:
            yield Expression((Term(1, (start.name, end.name), span),))
        if start.kind == TIME:
            yield Expression((Term(1, (end.name,), "year"), Term(-1, (start.name,), "year")))


def _formulas(
    times: Sequence[Column], numbers: Sequence[Column], columns: Columns, evidence: Evidence
) -> Iterator[Formula]:
    table = np.column_stack([column.measures for column in numbers])
    ticks = np.array([column.tick for column in numbers])
    for expression in _expressions(times):
        rows = some_rows(np.all([columns[name].has_value for name in expression.columns], axis=0), _SCREENED_ROWS)
        measures = {name: columns[name].measures[rows] for name in expression.columns}
        expected = expression.measures(measures, {name: columns[name].kind for name in measures})
        tolerances = _tolerances(expression, ticks)
        for i in np.flatnonzero(_may_follow(table[rows], expected, tolerances)).tolist():
            formula = Formula(numbers[i].name, expression, tolerance=float(tolerances[i]))
            if found := fitted(formula, columns, evidence):
                yield _as_it_rounds(found, numbers[i].tick, columns)


def _as_it_rounds(formula: Formula, tick: float, columns: Columns) -> Formula:
    """An anchor is rounded to the nearest tick. Half a tick less gives a span that is rounded down."""
    if formula.expression.terms[0].function in _WHOLE_SPANS or not formula.tolerance or tick < _FINEST_ROUNDING:
        return formula
    judged = formula.judged(columns)
    values = columns[formula.column].measures[judged]
    expected = formula.expected(columns)[judged]

    def rows_alike(sign: int) -> int:
        differences = np.rint(values / tick) - np.rint(expected / tick + sign * _NEARLY_HALF)
        return int((differences == 0).sum())

    sign = max((0, -1, 1), key=rows_alike)
    if not sign or rows_alike(sign) < (1 - formula.exceptions) * len(values):
        return formula
    expression = Expression((*formula.expression.terms, Term(sign, constant=_NEARLY_HALF * tick)))
    return replace(formula, expression=expression, offset=0.0)


def _tolerances(expression: Expression, ticks: Array) -> Array:
    """A part is exact. A span may be rounded either way, and an age be reckoned otherwise."""
    function = expression.terms[0].function
    if function in PARTS:
        return np.zeros(len(ticks))
    return np.maximum(ticks, 1.0) if function in _WHOLE_SPANS else ticks


def _may_follow(table: Array, expected: Array, tolerances: Array) -> Array:
    """For each column, whether it mostly moves from one row to the next as the expression does."""
    moves = np.diff(table, axis=0)
    expected_moves = np.diff(expected)[:, None]
    is_telling = ~np.isnan(moves) & ((np.abs(moves) > tolerances) | (np.abs(expected_moves) > tolerances))
    agrees = is_telling & (np.abs(moves - expected_moves) <= tolerances + 1e-6)
    return agrees.sum(axis=0) > 0.6 * is_telling.sum(axis=0)


def _named_parts(times: Sequence[Column], columns: Columns, evidence: Evidence) -> Iterator[NamedPart]:
    categories = [
        column for column in columns.values() if not column.is_continuous and 1 < len(column.labels) <= _MOST_NAMES
    ]
    for time in times[:_MOST_TIMES]:
        if not time.is_continuous:  # the trees keep two categories in step
            continue
        for part in _NAMED_PARTS if time.kind == TIME else ("hour",):
            expression = Expression((Term(1, (time.name,), part),))
            parts = np.nan_to_num(_values(expression, columns)).astype(int)
            for column in categories:
                rows = time.has_value & ~column.holds(None)
                if labels := _labels_by_part(parts[rows], column.codes[rows], column, evidence):
                    yield NamedPart(column.name, expression, labels)


def _labels_by_part(parts: Array, codes: Array, column: Column, evidence: Evidence) -> dict[int, str | None]:
    """Empty unless each value of the part has its label."""
    if len(parts) < evidence.least:
        return {}
    width = len(column.labels)
    counts = np.bincount(parts * width + codes, minlength=(parts.max() + 1) * width).reshape(-1, width)
    missed = len(parts) - counts.max(axis=1).sum()
    if missed > NamedPart.exceptions * len(parts):
        return {}
    telling = is_off_mode(codes).sum()
    if telling < evidence.least or missed > NamedPart.exceptions * telling:
        return {}
    return {part: column.labels[row.argmax()] for part, row in enumerate(counts) if row.max() >= evidence.few}
