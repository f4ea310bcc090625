"""SQL on columns that have codes behind their labels, so that a condition may give either.

Each use of such a column is replaced by a further column, a view, whose values are worked out from the levels.
So no label from a file ever becomes part of the SQL.
"""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sparksynth.errors import InputError
from sparksynth.preparation import as_label
from sparksynth.table.labels import STRING, Label
from sparksynth.table.sql.comparisons import Constant, Use, clause_constants, uses_in
from sparksynth.table.sql.tokens import VIEW
from sparksynth.table.variable import Variable, number_in, number_text

_MIDNIGHT = re.compile(r"\d{4}-\d\d-\d\d 00:00(:00)?")


@dataclass(frozen=True)
class View:
    name: str
    use: Use
    variable: Variable

    def of(self, levels: Sequence[Label]) -> tuple[list[Label], str]:
        """Its value at each level, as text, and its SQL type."""
        use, variable = self.use, self.variable
        if use.kind == "equals":
            meant = [level for value in use.constants for level in variable.levels_of(value)]
            meant += [own[:10] for own in meant if variable.is_time and _MIDNIGHT.fullmatch(str(own))]
            texts, numbers = set(map(as_label, meant)), {own for own in meant if not isinstance(own, str)}
            found = [
                (False if use.null_safe else None)
                if level is None
                else (level in texts or number_in(level) in numbers) != use.negated
                for level in levels
            ]
            return list(map(as_label, found)), "boolean"
        codes = [level and variable.code_of(level) for level in levels]
        if use.kind == "code":
            return codes, STRING
        if use.kind == "pattern":
            return [
                variable.labels.get(code or "", level) for code, level in zip(codes, levels, strict=True)
            ], STRING
        by_label = variable.has_number_labels and not variable.by_code
        values = [
            number_in((level or "").rstrip("+") if by_label else code or "")
            for code, level in zip(codes, levels, strict=True)
        ]
        whole = all(value.is_integer() and abs(value) < 2**53 for value in values if value is not None)
        return [None if value is None else number_text(value) for value in values], "bigint" if whole else "double"


def with_views(sql: str, variables: Mapping[str, Variable]) -> tuple[str, list[View]]:
    """The SQL that the user means, and the views that it names."""
    coded = {name.lower(): own for name, own in variables.items() if own.labels or own.numeric}
    views: list[View] = []
    changes: list[tuple[int, int, str]] = []
    for use in uses_in(sql, set(coded)):
        variable = coded[use.column]
        if variable.is_time:  # a time at midnight is spelt as its date, and must compare so
            changes += [
                (start, end, f"'{text[:10]}'")
                for start, end, text in use.bounds
                if isinstance(text, str) and _MIDNIGHT.fullmatch(text) and not variable.by_code
            ]
        if use.kind == "other":
            use = replace(use, kind=_kind_meant(sql, use, variable))
        wanted = {
            "code": True,
            "equals": True,
            "number": variable.numeric and not variable.is_time and variable.bands is None,
            "pattern": variable.by_code and bool(variable.labels),
        }
        if wanted.get(use.kind) and not any(end > use.start for _, end, _ in changes):
            views.append(View(f"{VIEW}{len(views)}", use, variable))
            changes += [(use.start, use.end, views[-1].name)]
            changes += [(start, end, _bound(value, use, variable)) for start, end, value in use.bounds]
    for start, end, text in reversed(changes):
        sql = f"{sql[:start]} {text} {sql[end:]}"
    return sql, views


def _kind_meant(sql: str, use: Use, variable: Variable) -> str:
    """Where a use is of no plain form, as inside COALESCE or CASE, the constants around it show what is meant."""
    constants = clause_constants(sql, use)
    texts = [value for value in constants if isinstance(value, str)]
    if any(text in variable.labels.values() for text in texts):
        return "pattern"
    if variable.has_number_labels or (texts and not all(text in variable.labels for text in texts)):
        return "other"
    if constants:
        return "code" if texts else "number"
    return "code" if variable.labels else "other"  # against another column


def _bound(value: Constant, use: Use, variable: Variable) -> str:
    """The number that a constant stands for, as SQL."""
    if not isinstance(value, str):
        return repr(value)
    by_label = variable.has_number_labels and not variable.by_code
    text = value.rstrip("+") if by_label else variable.code_of(str(variable.levels_of(value)[0]))
    if (number := number_in(text or "")) is None:
        close = difflib.get_close_matches(value, list(variable.labels.values()), 1, 0)
        hint = f" The nearest label is {close[0]!r}." if close else ""
        raise InputError(
            f"{value!r} is neither a number nor a label of {use.column!r}, so it cannot be compared.{hint}"
        )
    return number_text(number)
