"""The whole chain as a sample shows it: the variables, and a step for each column, in the order of the draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.chain.links import Link
from sparksynth.model.chain.scores.regression import Regression
from sparksynth.model.chain.scores.regressors import Regressors
from sparksynth.model.chain.scores.sorting import Sorting
from sparksynth.model.chain.scores.terms import Terms, cells_of
from sparksynth.model.relations.comparisons import Comparison, Ties
from sparksynth.model.space import Space
from sparksynth.model.variables.compounds import Compound
from sparksynth.model.variables.persons import Persons, Variable
from sparksynth.model.variables.tails import Caps


@dataclass(frozen=True, eq=False, kw_only=True)
class Columns:
    """An extract's columns, and a sample of its persons."""

    names: Sequence[str]
    variables: Sequence[Variable]  # the columns, then their `offsets`
    offsets: Mapping[int, int]  # for each column of times that has several, their variable
    holders: Sequence[Array]  # the persons at each level of each column, in the whole table
    codes: Array
    ticks: dict[int, Array]
    weights: Array
    core: Sequence[int]
    space: Space
    ties: Ties
    min_group: int
    rows_per_person: int
    band_rows: int


@dataclass(frozen=True, eq=False)
class Draw:
    """How one variable is drawn."""

    link: Link
    regression: Regression
    sorting: Sorting | None  # if it has bands


@dataclass(frozen=True, eq=False)
class Step:
    """How one column gets its values."""

    column: int
    is_core: bool  # then its level is given, and only its value within that is drawn
    compound: Compound | None
    draws: Sequence[int]  # among the plan's
    comparisons: Sequence[Comparison]  # with the columns before it
    often_ties: bool  # whether a group of persons have the same value as in one of those


@dataclass(frozen=True, eq=False)
class Plan:
    variables: Sequence[Variable]  # the columns, then their parts
    terms: Sequence[Terms]  # of each variable
    caps: dict[int, Caps]  # of each variable that has bands
    steps: Sequence[Step]
    draws: Sequence[Draw]
    space: Space  # the rules on the columns' levels
    group_rows: int
    rows_per_person: int

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.space.sizes)

    @property
    def compounds(self) -> list[Compound]:
        return [step.compound for step in self.steps if step.compound]

    @property
    def comparisons(self) -> list[Comparison]:
        return [comparison for step in self.steps for comparison in step.comparisons]

    def scored(self, draw: Draw, persons: Persons, cells: Array) -> tuple[Regressors, Array]:
        """The persons' regressors and scores. Their places on those go into the spare rows of their codes."""
        regressors = Regressors(draw.regression.design, self.terms, cells)
        scores = draw.regression.scores(regressors)
        persons.codes[len(self.variables) :][: len(scores)] = draw.regression.places(scores)
        return regressors, scores


def all_cells(persons: Persons, variables: Sequence[Variable]) -> Array:
    """With a row for each variable."""
    return np.array([cells_of(persons, i, variable) for i, variable in enumerate(variables)], dtype=np.int32)
