"""Prior probabilities of cells, for pseudo-Bayes pseudocounts.

Weights are rounded to quarter-doublings (within 9%). A cell's weight is then a whole number of steps, and
the random zeros can be counted by weight exactly, without being listed.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.space import Combinations, Space

_STEPS_PER_DOUBLING = 4
OUTSIDE = -1  # the step of a cell that the prior gives no weight


class Prior:
    """A cell's weight is the product of its weights in some tables, each over its own columns."""

    def __init__(self, tables: Sequence[Combinations], space: Space) -> None:
        self._tables: list[tuple[Combinations, Array]] = []  # each with the steps of its rows
        for table in tables:
            assert table.weights is not None
            steps = np.rint(_STEPS_PER_DOUBLING * np.log2(table.weights.max() / table.weights)).astype(int)
            self._tables.append((table, steps))
        self._total = float(sum(cells * _weight(step) for step, cells in self.count(space).items()))

    def steps(self, codes: Array) -> Array:
        """How many steps below the heaviest cell each cell is."""
        rows = [table.find(codes) for table, _ in self._tables]
        total = sum(steps[row] for (_, steps), row in zip(self._tables, rows, strict=True))
        unlisted = np.min(rows, axis=0) < 0
        return np.where(unlisted, OUTSIDE, total)

    def probability(self, steps: Array) -> Array:
        return np.where(steps == OUTSIDE, 0, _weight(steps) / self._total)

    def weighted(self, space: Space) -> Space:
        """The space, with its cells weighted in proportion to the prior."""
        return space.narrowed(lists=[replace(table, weights=_weight(steps)) for table, steps in self._tables])

    def mass(self, space: Space) -> float:
        """The prior probability of all the cells of a space."""
        return float(sum(cells * self.probability(np.array(step)) for step, cells in self.count(space).items()))

    def count(self, space: Space) -> dict[int, int]:
        """How many cells of the space there are at each step, leaving out those outside the prior."""
        # With weights base^step, and a base above the number of cells, the digits of the total are the counts.
        bits = math.prod(space.sizes).bit_length()
        lists = []
        for table, steps in self._tables:
            powers = np.array([1 << (bits * step) for step in range(steps.max() + 1)], dtype=object)
            lists.append(replace(table, weights=powers[steps]))
        total = space.narrowed(lists=lists).count()
        cells_by_step = {}
        for step in range(total.bit_length() // bits + 1):
            digit = (total >> (bits * step)) % (1 << bits)
            if digit:
                cells_by_step[step] = digit
        return cells_by_step


def _weight(steps: Array | int) -> Array:
    return np.exp2(-np.asarray(steps) / _STEPS_PER_DOUBLING)
