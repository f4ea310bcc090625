"""What the data holder says of how columns' values are tied, with the columns by their positions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.expressions import Expression
from sparksynth.model.space import Constraint

BELOW = -1
EQUAL = 0
ABOVE = 1


@dataclass(frozen=True, eq=False)
class Comparison:
    """A structural zero that compares the values of two columns. A missing value breaks none."""

    rule: str  # as the user wrote it
    left: int
    right: int
    impossible: frozenset[int]  # of where the left may lie beside the right
    condition: Constraint | None  # the rest of the rule, if it has more

    @property
    def columns(self) -> list[int]:
        return [self.left, self.right, *(self.condition.columns if self.condition else ())]

    def applies(self, codes: Array) -> Array | bool:
        """To each person. `codes` has a row for each column."""
        return self.condition.holds(codes.T) if self.condition else True

    def is_broken(self, codes: Array, left: Array, right: Array) -> Array:
        """By each person, who has these measures."""
        return np.isin(np.sign(left - right), list(self.impossible)) & self.applies(codes)


@dataclass(frozen=True, eq=False)
class Ties:
    follows: Mapping[int, Expression] = field(default_factory=dict)  # which spell names as the table does
    comparisons: Sequence[Comparison] = ()

    def columns(self, names: Sequence[str]) -> set[int]:
        """Those whose values are used."""
        anchors = {names.index(name) for expression in self.follows.values() for name in expression.columns}
        compared = {column for comparison in self.comparisons for column in (comparison.left, comparison.right)}
        return {*self.follows, *anchors, *compared}

    def parts_of_times(self, names: Sequence[str]) -> dict[int, int]:
        """For each column that follows a part of a time, such as its hour, that time's column."""
        return {column: names.index(each.columns[0]) for column, each in self.follows.items() if each.part}
