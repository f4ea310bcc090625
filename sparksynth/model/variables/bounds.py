"""What the rules between columns leave of a variable's range, for each person."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.comparisons import ABOVE, BELOW, EQUAL, Comparison
from sparksynth.model.relations.measures import measures_of, nearest_ticks
from sparksynth.model.variables.persons import Persons, Variable
from sparksynth.model.variables.rulers import FAR, Ruler


@dataclass(frozen=True, eq=False)
class Bounds:
    """The ticks of the least and the greatest value that each person may have."""

    least: Array
    most: Array

    @classmethod
    def open(cls, persons: int) -> "Bounds":
        return cls(np.full(persons, -FAR), np.full(persons, FAR))

    def within(self, least: Array | int, most: Array | int) -> "Bounds":
        return Bounds(np.maximum(self.least, least), np.minimum(self.most, most))

    def of(self, persons: Array) -> "Bounds":
        return Bounds(self.least[persons], self.most[persons])

    def hold(self, ticks: Array) -> Array:
        return (self.least <= ticks) & (ticks <= self.most)

    def meet(self, ruler: Ruler, levels: Array) -> Array:
        """Whether each person's level has a value that they may have."""
        return ruler.is_value[levels] & (ruler.last[levels] >= self.least) & (ruler.first[levels] <= self.most)


def bounds_of(
    column: int, comparisons: Sequence[Comparison], persons: Persons, variables: Sequence[Variable]
) -> Bounds | None:
    """From comparisons of this column with ones that are drawn already."""
    if not comparisons:
        return None
    spelling = variables[column].measured.spelling
    bounds = Bounds.open(len(persons))
    for comparison in comparisons:
        is_left = column == comparison.left
        impossible = {side if is_left else -side for side in comparison.impossible}
        other = persons.measures(comparison.right if is_left else comparison.left, variables)
        applies = ~np.isnan(other) & comparison.applies(persons.codes)
        other = np.nan_to_num(other)
        ticks = nearest_ticks(spelling, other)
        side = np.sign(measures_of(spelling, ticks) - other)
        is_barred_tie = (side == EQUAL) & (EQUAL in impossible)
        if BELOW in impossible:
            bounds = bounds.within(np.where(applies, ticks + ((side == BELOW) | is_barred_tie), -FAR), FAR)
        if ABOVE in impossible:
            bounds = bounds.within(-FAR, np.where(applies, ticks - ((side == ABOVE) | is_barred_tie), FAR))
    return bounds


def breaks(comparison: Comparison, persons: Persons, variables: Sequence[Variable]) -> Array:
    left = persons.measures(comparison.left, variables)
    right = persons.measures(comparison.right, variables)
    return comparison.is_broken(persons.codes, left, right)
