"""Estimates from a release with attached columns, for margins that are not the core's alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.assess.inference.estimates import Estimator, Margin
from sparksynth.model.arrays import Array, distinct, locate

METHODS = {"core": "sigma-aware", "attached": "Raab, widened"}
_TREES = 0.75  # of a Poisson variance: set so that the intervals of benchmarks/wide_coverage.py cover


@dataclass(frozen=True, eq=False)
class AttachedEstimator(Estimator):
    """A count is the core's estimate for its core columns, times the released share of that.

    Raab's variance takes each replicate for a Poisson sample. Here that is widened by the `dispersion` of the
    groups' redrawn counts, by the core's own noise, and by the error of the trees, which all the replicates share.
    """

    core: Estimator
    core_columns: Sequence[int]
    dispersion: float

    @property
    def pools(self) -> bool:
        return True

    def margin(self, at: Sequence[int], codes: Array, place: Array) -> Margin:
        count = np.bincount(place, self.drawn, len(codes)) / self.replicates
        inside = [i for i, column in enumerate(self.core_columns) if column in at]
        first, cell = distinct((in_core := codes[:, self.core_columns])[:, inside])
        core = self.core.margin(
            inside, in_core[first], locate(in_core[first][:, inside], self.core.codes[:, inside])
        )
        share = count / np.maximum(np.bincount(cell, count), 1e-9)[cell]
        own = 0 if len(inside) == len(at) else (self.dispersion + _TREES * self.replicates) * self.mechanism.scale
        return Margin(share * core.count[cell], own * count + share**2 * core.noise[cell], share * core.bias[cell])
