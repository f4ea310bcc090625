"""The value that a column follows, in that column's own ticks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.columns.spellings import Spelling
from sparksynth.model.relations.expressions import Expression
from sparksynth.model.relations.measures import NUMBER, kind_of_values, nearest_ticks
from sparksynth.model.variables.persons import Persons, Variable


@dataclass(frozen=True, eq=False)
class Anchor:
    expression: Expression
    columns: Mapping[str, int]  # the position of each that it names
    spelling: Spelling  # of the column that follows it
    otherwise: int = 0  # its ticks where it has no value

    def measures(self, persons: Persons, variables: Sequence[Variable]) -> Array:
        """In a sum of several numbers, one that is missing counts as 0, as it does in most totals."""
        kinds = {name: kind_of_values(variables[i].measured.spelling) for name, i in self.columns.items()}
        measures = {name: persons.measures(i, variables) for name, i in self.columns.items()}
        if len(measures) > 1 and set(kinds.values()) == {NUMBER}:
            measures = {name: np.nan_to_num(values) for name, values in measures.items()}
        return self.expression.measures(measures, kinds)

    def ticks(self, persons: Persons, variables: Sequence[Variable]) -> Array:
        measures = self.measures(persons, variables)
        return np.where(np.isnan(measures), self.otherwise, nearest_ticks(self.spelling, np.nan_to_num(measures)))
