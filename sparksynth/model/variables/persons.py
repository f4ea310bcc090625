"""Variables, and some persons' levels and values of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.measures import measures_of
from sparksynth.model.variables.rulers import Ruler

SCORES = 3  # the spare rows of `Persons.codes`


@dataclass(frozen=True, eq=False)
class Variable:
    size: int  # its levels
    ruler: Ruler | None = None  # if they are values
    is_amount: bool = False  # whether it has many values, of which neighbours are alike

    @property
    def measured(self) -> Ruler:
        """The ruler of one that is known to have it."""
        assert self.ruler
        return self.ruler

    @property
    def has_bands(self) -> bool:
        return bool(self.ruler and self.ruler.has_bands)


@dataclass(frozen=True, eq=False)
class Persons:
    """`codes` has a row for each variable, the columns first, and then spare ones for the scores of a tree."""

    codes: Array
    ticks: dict[int, Array]  # by variable: its exact values, where a level does not tell them

    @classmethod
    def of_columns(cls, codes: Array, ticks: dict[int, Array], variables: int) -> "Persons":
        """With room for this many variables."""
        all_codes = np.zeros((variables + SCORES, codes.shape[1]), dtype=np.int32)
        all_codes[: len(codes)] = codes
        return cls(all_codes, dict(ticks))

    def __len__(self) -> int:
        return self.codes.shape[1]

    def ticks_of(self, variable: int, ruler: Ruler) -> Array:
        """They mean nothing where the level is no value."""
        return self.ticks[variable] if variable in self.ticks else ruler.single[self.codes[variable]]

    def measures(self, variable: int, variables: Sequence[Variable]) -> Array:
        ruler = variables[variable].measured
        is_value = ruler.is_value[self.codes[variable]]
        return measures_of(ruler.spelling, self.ticks_of(variable, ruler) * is_value, is_value)
