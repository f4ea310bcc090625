"""What a mechanism needs to know about one table, whatever its sigma and alpha."""

from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.ipf import MarginFit
from sparksynth.model.prior import Prior
from sparksynth.model.space import Constraint, Space


@dataclass(frozen=True, eq=False)
class Grouping:
    """The possible cells, and how they are told apart: by part, by prior, by fitted mean or by stratum."""

    space: Space
    parts: tuple[Constraint, ...] = ()
    prior: Prior | None = None
    fit: MarginFit | None = None
    strata: tuple[int, ...] = ()

    def part_of(self, codes: Array) -> Array:
        """The number of each cell's part; 0 for the rest of the table."""
        part = np.zeros(len(codes), dtype=int)
        for number, predicate in enumerate(self.parts, 1):
            part[predicate.holds(codes)] = number
        return part

    def part_spaces(self) -> list[Space]:
        """The possible cells of each part, starting with the rest of the table."""
        rest = self.space.narrowed([~predicate for predicate in self.parts])
        return [rest, *(self.space.narrowed([predicate]) for predicate in self.parts)]

    def fingerprint(self) -> str:
        """What the table's fingerprint and the mechanism's description leave open: the prior's weights."""
        return self.prior.weighted(self.space).fingerprint() if self.prior else ""

    def probability(self, codes: Array) -> Array:
        """Each cell's probability under the prior or the fit; 1 without either."""
        if self.fit:
            return self.fit.probabilities(codes)
        if self.prior:
            return self.prior.probability(self.prior.steps(codes))
        return np.ones(len(codes))
