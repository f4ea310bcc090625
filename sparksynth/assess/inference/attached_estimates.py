"""Estimates from a release with attached columns, for margins that are not the core's alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparksynth.assess.inference.estimates import Cells, Estimator, Margin
from sparksynth.model.arrays import Array, distinct, locate

METHODS = {"core": "sigma-aware", "attached": "Raab, widened", "amounts": "sandwich, widened"}
_TREES = 0.75  # of a Poisson variance: set so that the intervals of benchmarks/wide_coverage.py cover
# For means and regressions, in sampling variances: set by benchmarks/regression_coverage.py.
_REDRAWN = 0.3  # what each replicate adds, at a dispersion of 1
_MISFIT = 1.0  # what the draw's models miss, which more replicates do not reduce
_SMALL_TABLE = 3000  # persons, past which sampling error falls faster than that misfit does
_MOST_LEARNT_FROM = 100_000  # persons, past which the misfit does not fall at all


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

    @cached_property
    def born_shift(self) -> float:
        """About the most that alpha's rows move a mean, in standard errors: each is a standard deviation off."""
        everyone = self.core.margin([], self.core.codes[:1], np.zeros(len(self.core.codes), dtype=int))
        rows = self.drawn.sum() / self.replicates
        return float((rows - everyone.count[0]) / np.sqrt(rows * self.mechanism.scale))

    def cells(self, columns: Sequence[int]) -> Cells:
        """With attached columns the rows are taken as they are, and what alpha added widens the errors."""
        if set(columns) <= set(self.core_columns):
            return self.core.cells([self.core_columns.index(column) for column in columns])
        scale = self.mechanism.scale
        # The core's noise acts between its cells and the groups' within them, so the greater bounds both.
        core_noise = self.core.cell_noise / self.core.drawn / scale
        group_noise = _REDRAWN * self.dispersion + max(1 / scale - 1, 0)
        core_cell = locate(
            np.column_stack([self.core.replicate, self.core.codes]),
            np.column_stack([self.replicate, self.codes[:, self.core_columns]]),
        )
        misfit = self._misfit(is_joint=len(columns) > 1)
        shared = self.replicates * (misfit + self.born_shift**2)
        noise_per_person = np.maximum(core_noise[core_cell], group_noise) + shared

        first, place = distinct(self.codes[:, columns])
        persons = self.drawn / self.replicates / scale
        return Cells(
            codes=self.codes[first][:, columns],
            is_released=np.ones(len(first), dtype=bool),
            persons=np.bincount(place, persons),
            noise=np.bincount(place, persons * noise_per_person),
            bias=np.zeros(len(first)),
            misfit=self.replicates * misfit,
        )

    def _misfit(self, is_joint: bool) -> float:
        """In sampling variances. A column's own mean rests on no tree, so its error falls as they do."""
        persons = self.drawn.sum() / self.replicates / self.mechanism.scale
        learnt_from = min(persons, _MOST_LEARNT_FROM)
        growth = max(learnt_from / _SMALL_TABLE, 1) ** 0.5 if is_joint else 1
        return float(_MISFIT * growth * persons / learnt_from)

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
