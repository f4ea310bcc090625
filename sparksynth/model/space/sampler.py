"""Drawing possible cells: a class of each axis, and then a combination within each class.

The order of the draws decides a seed's rows.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array, search_within
from sparksynth.model.space.axes import Axis
from sparksynth.model.space.elimination import Factor, eliminate, factors_of, stratum_variable
from sparksynth.model.space.possible import Space


class Sampler:
    """Draws possible cells in proportion to their weight, optionally within the strata of some columns."""

    def __init__(self, space: Space, strata_columns: Sequence[int] = (), dtype: type = float) -> None:
        self.width = len(space.sizes)
        self.axes = space.axes(strata_columns)
        steps, self.remaining = eliminate(factors_of(self.axes, space.constraints, dtype))
        # Taken backwards, each step weighs the classes of one axis, given those of the axes drawn before it.
        self.steps = [Factor(step.variables, np.cumsum(step.table, axis=-1)) for step in reversed(steps)]

    def mass(self, strata: Array | None = None) -> Array:
        """The total weight of the cells that share their stratum with each row of codes."""
        if strata is None:
            strata = np.zeros((1, self.width), dtype=int)
        values = self._strata(strata)
        mass = np.all([stratum >= 0 for stratum in values.values()], axis=0).astype(float)
        for variables, table in self.remaining:
            mass = mass * table[tuple(values[variable] for variable in variables)]
        return mass

    def draw(self, n: int, rng: Generator, strata: Array | None = None) -> Array:
        """n rows of codes, each in the stratum of the same row of `strata`."""
        codes = np.zeros((n, self.width), dtype=np.int32, order="F")
        values = self._strata(codes if strata is None else strata)
        for variables, cumulative in self.steps:
            *settled, number = variables
            values[number] = self._draw_classes(n, cumulative, [values[variable] for variable in settled], rng)
        for number, axis in enumerate(self.axes):
            group = values[stratum_variable(number)] * axis.class_count + values[number]
            row = _draw_rows(axis, group, rng)
            codes[:, axis.combinations.columns] = axis.combinations.rows[row]
        return codes

    def _draw_classes(self, n: int, cumulative: Array, settled: list[Array], rng: Generator) -> Array:
        """n places along the last dimension of `cumulative`, given those along the others."""
        classes = cumulative.shape[-1]
        if classes == 1:
            return np.zeros(n, dtype=int)
        flat = cumulative.ravel()
        first = classes * np.ravel_multi_index(settled, cumulative.shape[:-1])
        last = first + classes - 1
        target = self._below(flat[last], rng)
        return search_within(flat, first, last, target) - first

    def _below(self, totals: Array, rng: Generator) -> Array:
        """A uniform point under each total."""
        return rng.random(len(totals)) * totals

    def _strata(self, codes: Array) -> dict[int, Array]:
        """The value of each axis's stratum variable for these cells; -1 where the axis has no such stratum."""
        only_stratum = np.zeros(len(codes), dtype=int)
        return {
            stratum_variable(number): axis.strata.find(codes) if axis.strata.columns else only_stratum
            for number, axis in enumerate(self.axes)
        }


def _draw_rows(axis: Axis, group: Array, rng: Generator) -> Array:
    """A row of the axis's combinations from each of these groups, in proportion to its weight."""
    bounds = np.searchsorted(axis.group, np.arange(axis.stratum_count * axis.class_count + 1))
    first = bounds[group]
    end = bounds[group + 1]
    weights = axis.combinations.weights
    if weights is None:
        return rng.integers(first, end)
    # Scaled by group, so that a light group keeps its precision beside a heavy one.
    shares = np.cumsum(weights / np.bincount(axis.group, weights)[axis.group])
    target = shares[end - 1] - rng.random(len(group))
    return search_within(shares, first, end - 1, target)
