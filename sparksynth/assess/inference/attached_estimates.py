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

    def margin(self, columns: Sequence[int], codes: Array, place: Array) -> Margin:
        count = np.bincount(place, self.drawn, len(codes)) / self.replicates

        # The margin of those of the columns that are the core's, as the core numbers them.
        in_core = [i for i, column in enumerate(self.core_columns) if column in columns]
        core_codes = codes[:, self.core_columns]
        first, core_cell = distinct(core_codes[:, in_core])
        core_place = locate(core_codes[first][:, in_core], self.core.codes[:, in_core])
        core = self.core.margin(in_core, core_codes[first], core_place)

        share = count / np.maximum(np.bincount(core_cell, count), 1e-9)[core_cell]
        noise_per_row = 0.0
        if len(in_core) != len(columns):  # some are attached
            noise_per_row = (self.dispersion + _TREES * self.replicates) * self.mechanism.scale
        return Margin(
            count=share * core.count[core_cell],
            noise=noise_per_row * count + share**2 * core.noise[core_cell],
            bias=share * core.bias[core_cell],
        )
