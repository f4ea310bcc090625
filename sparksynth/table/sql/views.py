"""SQL on columns that have codes behind their labels, so that a condition may give either.

Each use of such a column is replaced by a further column, a view, whose values are worked out from the levels.
So no label from a file ever becomes part of the SQL.
"""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sparksynth.errors import InputError
from sparksynth.preparation import as_label
from sparksynth.table.labels import EXACT_IN_A_DOUBLE, STRING, Label
from sparksynth.table.sql.comparisons import Constant, Use, clause_constants, uses_in
from sparksynth.table.sql.tokens import VIEW
from sparksynth.table.variable import Variable, number_in, number_text

_MIDNIGHT = re.compile(r"\d{4}-\d\d-\d\d 00:00(:00)?")
_DATE_LENGTH = len("2024-12-31")


@dataclass(frozen=True)
class View:
    """A further column that stands in for one use of a column.

    Beside the kinds of any `Use`, its use may be of the kind `code`: the column's code, as text.
    """

    name: str
    use: Use
    variable: Variable

    def of(self, levels: Sequence[Label]) -> tuple[list[Label], str]:
        """Its value at each level, as text, and its SQL type."""
        if self.use.kind == "equals":
            return self._truths(levels), "boolean"
        if self.use.kind == "code":
            return self._codes(levels), STRING
        if self.use.kind == "pattern":
            return self._labels(levels), STRING
        numbers = self._numbers(levels)
        texts = [None if number is None else number_text(number) for number in numbers]
        all_whole = all(
            number.is_integer() and abs(number) < EXACT_IN_A_DOUBLE for number in numbers if number is not None
        )
        return texts, "bigint" if all_whole else "double"

    def _truths(self, levels: Sequence[Label]) -> list[Label]:
        """The outcome of the whole equality at each level."""
        meant = [level for value in self.use.constants for level in self.variable.levels_of(value)]
        if self.variable.is_time:
            meant += [str(level)[:_DATE_LENGTH] for level in meant if _MIDNIGHT.fullmatch(str(level))]
        texts = set(map(as_label, meant))
        numbers = {level for level in meant if not isinstance(level, str)}

        def truth(level: Label) -> bool | None:
            if level is None:
                return False if self.use.null_safe else None
            is_equal = level in texts or number_in(level) in numbers
            return is_equal != self.use.negated

        return [as_label(truth(level)) for level in levels]

    def _codes(self, levels: Sequence[Label]) -> list[Label]:
        return [self.variable.code_of(level) if level else level for level in levels]

    def _labels(self, levels: Sequence[Label]) -> list[Label]:
        """The label that the file gives each level's code; failing that, the level itself."""
        codes = self._codes(levels)
        return [self.variable.labels.get(code or "", level) for code, level in zip(codes, levels, strict=True)]

    def _numbers(self, levels: Sequence[Label]) -> list[float | None]:
        if _numbers_mean_labels(self.variable):
            return [number_in((level or "").rstrip("+")) for level in levels]
        return [number_in(code or "") for code in self._codes(levels)]


class _Edit(NamedTuple):
    """A stretch of the SQL, and the text that takes its place."""

    start: int
    end: int
    text: str


def with_views(sql: str, variables: Mapping[str, Variable]) -> tuple[str, list[View]]:
    """The SQL that the user means, and the views that it names."""
    coded = {name.lower(): variable for name, variable in variables.items() if variable.labels or variable.numeric}
    views: list[View] = []
    edits: list[_Edit] = []
    for use in uses_in(sql, set(coded)):
        variable = coded[use.column]
        if variable.is_time and not variable.by_code:
            edits += _midnights_as_dates(use)
        if use.kind == "other":
            use = replace(use, kind=_kind_meant(sql, use, variable))
        if not _needs_view(use, variable):
            continue
        overlaps_an_edit = any(edit.end > use.start for edit in edits)
        if not overlaps_an_edit:
            view = View(f"{VIEW}{len(views)}", use, variable)
            views.append(view)
            edits.append(_Edit(use.start, use.end, view.name))
            edits += [_Edit(bound.start, bound.end, _bound(bound.value, use, variable)) for bound in use.bounds]
    for edit in reversed(edits):  # from the end, so that the places of the others stay right
        sql = f"{sql[: edit.start]} {edit.text} {sql[edit.end :]}"
    return sql, views


def _midnights_as_dates(use: Use) -> list[_Edit]:
    """A time at midnight is spelt as its date, and must compare so."""
    return [
        _Edit(bound.start, bound.end, f"'{bound.value[:_DATE_LENGTH]}'")
        for bound in use.bounds
        if isinstance(bound.value, str) and _MIDNIGHT.fullmatch(bound.value)
    ]


def _needs_view(use: Use, variable: Variable) -> bool:
    if use.kind == "number":
        return variable.numeric and not variable.is_time and variable.bands is None
    if use.kind == "pattern":
        return variable.by_code and bool(variable.labels)
    return use.kind in ("code", "equals")


def _numbers_mean_labels(variable: Variable) -> bool:
    """Whether a number in the SQL is compared with the labels, such as 2019 or 90+, and not with their codes."""
    return variable.has_number_labels and not variable.by_code


def _kind_meant(sql: str, use: Use, variable: Variable) -> str:
    """Where a use is of no plain form, as inside COALESCE or CASE, the constants around it show what is meant."""
    constants = clause_constants(sql, use)
    texts = [value for value in constants if isinstance(value, str)]
    if any(text in variable.labels.values() for text in texts):
        return "pattern"
    texts_are_codes = all(text in variable.labels for text in texts)
    if variable.has_number_labels or not texts_are_codes:
        return "other"
    if constants:
        return "code" if texts else "number"
    return "code" if variable.labels else "other"  # against another column


def _bound(value: Constant, use: Use, variable: Variable) -> str:
    """The number that a constant stands for, as SQL."""
    if not isinstance(value, str):
        return repr(value)
    if _numbers_mean_labels(variable):
        number = number_in(value.rstrip("+"))
    else:
        level = variable.levels_of(value)[0]
        number = number_in(variable.code_of(level) or "")
    if number is None:
        close = difflib.get_close_matches(value, list(variable.labels.values()), n=1, cutoff=0)
        hint = f" The nearest label is {close[0]!r}." if close else ""
        raise InputError(
            f"{value!r} is neither a number nor a label of {use.column!r}, so it cannot be compared.{hint}"
        )
    return number_text(number)
