"""Totals and differences.

Each column is regressed on the smaller ones, so that a total comes after its parts. The fit only proposes: its
coefficients are rounded to signs, and the sum is then tried on every row.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.expressions import Expression, Term
from sparksynth.model.relations.finding.columns import Column, Columns, is_off_mode, some_rows, spread
from sparksynth.model.relations.finding.formulas import Formula, fitted
from sparksynth.model.relations.finding.relation import Evidence
from sparksynth.model.relations.measures import NUMBER, TIME

_FITTED_ROWS = 1000
_REFITS = 5
_KEPT = 0.7  # of the rows, those nearest to one fit are given to the next
_PROMISING = 0.5  # the most of a column's spread that its first fit may leave
_RIDGE = 1e-9
_MOST_ADDED = 5  # terms that the fit missed
_FINER = 2  # times the distinct values
_HEAP = 0.02  # of the rows
_EITHER_SIGN = 0.2  # of the rows
_LARGE = 0.25  # of a total
_MOST_ROUNDING = 0.05  # of a column's spread


@dataclass(frozen=True, eq=False)
class _Part:
    term: Term
    values: Array  # 0 where there is none
    tick: float

    @classmethod
    def of(cls, column: Column) -> "_Part":
        return cls(Term(1, (column.name,)), np.nan_to_num(column.measures), column.tick)


def find_sums(columns: Columns, taken: Mapping[str, Expression], evidence: Evidence) -> Iterator[Formula]:
    """The columns that are `taken` follow times already. Those that are spans may still be parts of a sum."""
    varied = [column for column in columns.values() if column.distinct_values > 1]
    numbers = sorted((column for column in varied if column.kind == NUMBER), key=_size)
    parts = [_year_of(column) for column in varied if column.kind == TIME]
    parts += [_Part.of(column) for column in numbers if column.name in taken and not taken[column.name].part]
    for column in numbers:
        if column.name in taken:
            continue
        formula = _sum_for(column, parts, columns, evidence) if parts and column.distinct_values > 2 else None
        parts.append(_Part.of(column))
        if formula:
            formula = _turned(formula, columns, taken)
            parts = [part for part in parts if part.term.columns != (formula.column,)]
            yield formula


def _turned(formula: Formula, columns: Columns, taken: Collection[str]) -> Formula:
    """Solved for the column that is most plainly the result of the others."""
    terms = formula.expression.terms
    total = columns[formula.column]
    if len(terms) < 2 or any(term.function for term in terms):
        return formula
    is_whole = np.all([columns[name].has_value for name in formula.names], axis=0)
    parts = {term: columns[term.columns[0]] for term in terms}
    free = [
        term
        for term, part in parts.items()
        if part.name not in taken and part.distinct_values > 2 and (part.has_value == is_whole).all()
    ]
    sizes = {term: _size(part) for term, part in parts.items()}
    largest = max(terms, key=lambda term: sizes[term])
    # A column that follows others loses its own heaps, such as a balance of 0. A small one loses its whole shape.
    free.sort(key=lambda term: (_is_heaped(parts[term]), -sizes[term]))
    is_known_alone = not formula.gaps_are_zero and total.has_value[~is_whole].any()
    for term in free:
        # A total with round values, such as a loan, is no result of its parts. One is what is left of it.
        is_finer = parts[term].distinct_values >= _FINER * total.distinct_values
        is_remainder = is_finer and sizes[term] > _LARGE * sizes[largest]
        if is_remainder or (is_known_alone and term == largest) or _is_change(parts[term], total):
            return _solved_for(term, formula)
    return formula


def _is_heaped(column: Column) -> bool:
    return bool(is_off_mode(column.measures[column.has_value]).mean() < 1 - _HEAP)


def _is_change(part: Column, total: Column) -> bool:
    """Whether the part has either sign, and is large enough to take a total below 0 where none is."""
    values = part.measures[part.has_value]
    has_both_signs = min((values < 0).mean(), (values > 0).mean()) > _EITHER_SIGN
    return bool(has_both_signs and not (total.measures < 0).any() and _size(part) > _LARGE * _size(total))


def _solved_for(solved: Term, formula: Formula) -> Formula:
    others = [replace(term, sign=-term.sign * solved.sign) for term in formula.expression.terms if term != solved]
    terms = sorted([Term(solved.sign, (formula.column,)), *others], key=lambda term: -term.sign)
    offset = -solved.sign * formula.offset
    return replace(formula, column=solved.columns[0], expression=Expression(tuple(terms)), offset=offset)


def _size(column: Column) -> float:
    """It is larger for a total than for any part, even one that few rows have."""
    sizes = np.abs(np.nan_to_num(column.measures))
    return float(np.minimum(sizes, np.quantile(sizes[sizes > 0], 0.98)).mean())


def _year_of(column: Column) -> _Part:
    """For an age beside one date."""
    term = Term(1, (column.name,), "year")
    return _Part(term, np.nan_to_num(term.measures({column.name: column.measures})), 1.0)


def _sum_for(column: Column, parts: Sequence[_Part], columns: Columns, evidence: Evidence) -> Formula | None:
    is_telling = column.has_value.copy()
    is_telling[column.has_value] = is_off_mode(column.measures[column.has_value])
    rows = some_rows(is_telling, _FITTED_ROWS)
    if len(rows) < evidence.least:
        return None
    terms = np.column_stack([part.values[rows] for part in parts])
    tried = set()
    for coefficients in _fits(terms, column.measures[rows]):
        signs = np.where(np.abs(np.abs(coefficients) - 1) < 0.4, np.sign(coefficients), 0).astype(int)
        if not signs.any() or signs.tobytes() in tried:
            continue
        tried.add(signs.tobytes())
        signs = _pruned(signs, terms, column.measures[rows], column.tick)
        signs = _mended(signs, terms, column.measures[rows], column.tick)
        if signs.any() and (formula := _formula(column, parts, signs, columns, evidence)):
            return formula
    return None


def _fits(terms: Array, values: Array) -> Iterator[Array]:
    """Coefficients, from fits that leave out the rows which the last one missed most."""
    table = np.column_stack([terms, values])
    table = table - np.median(table, axis=0)
    scales = np.quantile(np.abs(table), 0.9, axis=0)
    scales = np.where(scales > 0, scales, np.abs(table).max(axis=0))
    scales[scales == 0] = 1
    table = table / scales
    # A sum holds under any weights, so a row that lies far out can be given little.
    table = np.column_stack([np.ones(len(table)), table])
    table /= np.sqrt(np.square(table).mean(axis=1, keepdims=True))
    predictors, target = table[:, :-1], table[:, -1]
    is_kept = np.ones(len(table), dtype=bool)
    for _ in range(_REFITS):
        kept = predictors[is_kept]
        gram = kept.T @ kept + _RIDGE * len(kept) * np.eye(kept.shape[1])
        coefficients = np.linalg.solve(gram, kept.T @ target[is_kept])
        errors = np.abs(target - predictors @ coefficients)
        if np.median(errors) > _PROMISING * np.abs(target).mean():
            return
        yield coefficients[1:] * scales[-1] / scales[:-1]
        is_kept = errors <= np.quantile(errors, _KEPT)


def _pruned(signs: Array, terms: Array, values: Array, tick: float) -> Array:
    """Less its smallest terms, if that makes it more exact. They may nearly cancel, as an age and its year do."""
    used = np.flatnonzero(signs)
    smallest_first = used[np.argsort(terms[:, used].std(axis=0), kind="stable")]
    candidates = np.tile(signs, (len(used), 1))
    for dropped, candidate in enumerate(candidates):
        candidate[smallest_first[:dropped]] = 0
    exact = _rows_alike(values[:, None] - terms @ candidates.T, tick)
    return candidates[exact.argmax()] if exact.max() > len(values) / 2 else signs


def _mended(signs: Array, terms: Array, values: Array, tick: float) -> Array:
    """With any term put in or taken out that makes the sum exact in more rows, such as one that is mostly 0."""
    signs = signs.copy()
    for _ in range(_MOST_ADDED + np.count_nonzero(signs)):
        rest = (values - terms @ signs)[:, None]
        steps = [np.where(signs == 0, 1, -signs), np.where(signs == 0, -1, -signs)]
        exact = np.array([_rows_alike(rest - terms * step, tick) for step in steps])
        which, part = np.unravel_index(exact.argmax(), exact.shape)
        if exact[which, part] <= max(_rows_alike(rest, tick)[0], len(values) / 2):
            break
        signs[part] += steps[which][part]
    return signs


def _rows_alike(differences: Array, tick: float) -> Array:
    return (np.abs(differences - np.median(differences, axis=0)) < tick / 2).sum(axis=0)


def _formula(
    column: Column, parts: Sequence[_Part], signs: Array, columns: Columns, evidence: Evidence
) -> Formula | None:
    places = {name: place for place, name in enumerate(columns)}
    used = [
        (replace(part.term, sign=int(sign)), part.tick) for part, sign in zip(parts, signs, strict=True) if sign
    ]
    terms = sorted((term for term, _ in used), key=lambda term: (-term.sign, places[term.columns[0]]))
    expression = Expression(tuple(terms))
    if len(terms) == 1 and not column.is_continuous and not columns[terms[0].columns[0]].is_continuous:
        return None  # the trees keep two categories alike

    has_year = any(term.function for term in terms)
    rounding = (column.tick + sum(tick for _, tick in used)) / 2
    if not has_year and rounding > _MOST_ROUNDING * spread(column.measures[column.has_value]):
        rounding = 0.0
    formula = Formula(column.name, expression, tolerance=rounding)
    of_whole_rows = fitted(formula, columns, evidence)
    of_all_rows = None if has_year else fitted(replace(formula, gaps_are_zero=True), columns, evidence)
    found = [each for each in (of_all_rows, of_whole_rows) if each]
    return min(found, key=lambda each: each.broken(columns).sum(), default=None)
