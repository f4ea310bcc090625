"""Conditions on one column."""

import operator
from dataclasses import dataclass, replace

from sparksynth.model.arrays import Array
from sparksynth.model.relations.expressions import written
from sparksynth.model.relations.finding.columns import Column, Columns

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


@dataclass(frozen=True)
class Among:
    """The column has one of these labels or, if `negated`, none. Missing is a label like any other."""

    column: str
    labels: tuple[str | None, ...]
    negated: bool = False

    @classmethod
    def of(cls, column: Column, codes: Array, negated: bool) -> "Among":
        labels = sorted((column.labels[code] for code in codes), key=lambda label: (label is None, label))
        return cls(column.name, tuple(labels), negated)

    @property
    def opposite(self) -> "Among":
        return replace(self, negated=not self.negated)

    def holds(self, columns: Columns) -> Array:
        return columns[self.column].holds(*self.labels) != self.negated

    def __str__(self) -> str:
        labels = " or ".join("missing" if label is None else repr(label) for label in self.labels)
        return f"{written(self.column)} is {'not ' if self.negated else ''}{labels}"


@dataclass(frozen=True)
class Beyond:
    """The column has a number, on one side of a bound."""

    column: str
    comparison: str
    bound: float

    @property
    def opposite(self) -> "Beyond":
        return replace(self, comparison=_OPPOSITES[self.comparison])

    @property
    def bound_text(self) -> str:
        return f"{self.bound + 0.0:.15g}"  # adding 0 takes the sign off a zero

    def holds(self, columns: Columns) -> Array:
        return _COMPARISONS[self.comparison](columns[self.column].measures, self.bound)

    def __str__(self) -> str:
        return f"{written(self.column)} {self.comparison} {self.bound_text}"


Condition = Among | Beyond
