"""SQL on columns that have codes behind their labels, so that a condition may give either.

Each use of such a column is replaced by a further column, a view, whose values are worked out from the levels.
So no label from a file ever becomes part of the SQL.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sparksynth.preparation import as_label
from sparksynth.table.comparisons import Constant, Use, uses_in
from sparksynth.table.conditions import VIEW
from sparksynth.table.labels import STRING, Label
from sparksynth.table.variable import Variable, number_in, number_text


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
            texts, numbers = set(map(as_label, meant)), {own for own in meant if not isinstance(own, str)}
            found = [
                (False if use.null_safe else None)
                if level is None
                else (level in texts or number_in(level) in numbers) != use.negated
                for level in levels
            ]
            return list(map(as_label, found)), "boolean"
        codes = [level and variable.code_of(level) for level in levels]
        if use.kind == "pattern":
            return [
                variable.labels.get(code or "", level) for code, level in zip(codes, levels, strict=True)
            ], STRING
        values = [number_in(code or "") for code in codes]
        whole = all(value.is_integer() and abs(value) < 2**53 for value in values if value is not None)
        return [None if value is None else number_text(value) for value in values], "bigint" if whole else "double"


def with_views(sql: str, variables: Mapping[str, Variable]) -> tuple[str, list[View]]:
    """The SQL that the user means, and the views that it names."""
    coded = {
        name.lower(): own for name, own in variables.items() if own.labels or (own.numeric and not own.is_time)
    }
    views: list[View] = []
    changes: list[tuple[int, int, str]] = []
    for use in uses_in(sql, set(coded)):
        variable = coded[use.column]
        bounds = [(start, end, _bound(value, variable)) for start, end, value in use.bounds]
        by_label = variable.has_number_labels and not variable.by_code
        wanted = {
            "equals": True,
            "number": variable.numeric
            and not (variable.is_time or by_label or variable.bands is not None)
            and all(text for *_, text in bounds),
            "pattern": variable.by_code and bool(variable.labels),
        }
        if wanted.get(use.kind) and not any(end > use.start for _, end, _ in changes):
            views.append(View(f"{VIEW}{len(views)}", use, variable))
            changes += [(use.start, use.end, views[-1].name), *bounds]
    for start, end, text in reversed(changes):
        sql = f"{sql[:start]} {text} {sql[end:]}"
    return sql, views


def _bound(value: Constant, variable: Variable) -> str:
    """The number that a constant stands for, as SQL; empty if there is none."""
    if not isinstance(value, str):
        return repr(value)
    number = number_in(variable.code_of(str(variable.levels_of(value)[0])) or "")
    return "" if number is None else number_text(number)
