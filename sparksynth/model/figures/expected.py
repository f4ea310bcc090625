"""Expected risk and utility, before any draw."""

from functools import cached_property
from typing import Any

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.figures import tau
from sparksynth.model.figures.copied import with_copied
from sparksynth.model.figures.expected_tallies import EXACT_SCALE, RealCells
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.parameters import CellParameters

TOGETHER_MOST = 3  # the largest k of tau for several releases together


class Expectation:
    """The laws of the synthetic counts of one table under one mechanism. Arrays have an entry for each class."""

    def __init__(self, mechanism: Mechanism, classes: Classes) -> None:
        self.mechanism = mechanism
        self.classes = classes
        self.size = classes.size
        self.cells = classes.cells
        self._law = mechanism.distribution
        self._centre, self.sigma = CellParameters(mechanism, classes).of_classes(classes)
        self.live = self._law.is_live(self._centre)
        self._live_parameters = (self._centre[self.live], self.sigma[self.live])
        # The mean is the centre, unless a threshold biases it.
        self.mean = self._per_class(self._law.mean_of(*self._live_parameters))

    def _per_class(self, live_values: Array) -> Array:
        """The values of the live classes, with zeros for those that can never be released."""
        values = np.zeros((len(self.size), *live_values.shape[1:]))
        values[self.live] = live_values
        return values

    def log_zero(self) -> Array:
        return self._per_class(self._law.log_zero(*self._live_parameters))

    def chance_of_one(self) -> Array:
        k = np.ones(self.live.sum())
        return self._per_class(np.exp(self._law.logpmf(k, *self._live_parameters)))

    def net_births(self) -> float:
        """Expected born cells less expected lost ones: zero when tau1(0) = tau2(0)."""
        log_zero = self.log_zero()
        lost = np.exp(log_zero)
        born = -np.expm1(log_zero)
        return float(self.cells @ np.where(self.size > 0, -lost, born))

    def rows(self) -> float:
        return float(self.cells @ self.mean)

    def born_cells(self) -> float:
        return float(self.cells @ (-np.expm1(self.log_zero()) * (self.size == 0)))

    def born_rows(self) -> float:
        return float(self.cells @ (self.mean * (self.size == 0)))

    def copied(self) -> float:
        """NaN where nobody is unique."""
        uniques, released = self._uniques(1)
        return released / uniques if uniques else np.nan

    def tau_of_one(self, metric: str) -> float:
        """tau3(1) or tau4(1); NaN where it is undefined."""
        ones = self.cells * self.chance_of_one()
        unique = self.size == 1
        whole = self.cells[unique].sum() if metric == "tau3" else ones.sum()
        value = tau.ratio(ones[unique].sum(), whole)
        return np.nan if value is None else value

    def error(self) -> float:
        """The root of the expected sum over cells of (s / scale - f)^2."""
        scale = self.mechanism.scale
        bias = self.mean / scale - self.size
        return float(np.sqrt(self.cells @ (self._variance / scale**2 + bias**2)))

    def figures(self, most: int = tau.MOST) -> dict[str, Any]:
        """The `expected` object of `metrics.json`, with tau for k up to `most`."""
        within = self._within() * self.cells
        large = self.size >= tau.LARGE
        figures = self._summary(most, within.sum(axis=1), within[:, large].sum(axis=1), self.cells[large].sum())
        rows_sd = 0.0 if self.mechanism.totals.fixed else float(np.sqrt(self.cells @ self._variance))
        figures |= {
            "rows": float(self.cells @ self.mean),
            "born_rows": self.born_rows(),
            "error": self.error(),
            **self._divergences(),
            "sd": {"tau4_1": self._tau4_sd(), "rows": rows_sd, "copied": self._copied_sd()},
        }
        if self.mechanism.is_private:
            figures |= self._of_the_threshold()
        if reason := self._why_approximate():
            figures["approximate"] = reason
        return figures

    def risks(self) -> dict[str, Any]:
        """Enough of `figures` for the gates, and far quicker."""
        unmeasured = np.zeros(len(tau.PER_MILLE))
        return self._summary(2, unmeasured, unmeasured, 0)

    def together(self, replicates: int) -> dict[str, Any]:
        """`copied` and `exposed` of this many releases; tau of their mean, rounded half up, for k up to 3."""
        # For each k, the least total whose mean rounds to it.
        least_total = np.maximum(np.ceil((np.arange(TOGETHER_MOST + 2) - 0.5) * replicates), 0).astype(int)
        pmf_of_total = np.array([_convolution_power(pmf, replicates) for pmf in self._pmf(least_total[-1] - 1)])
        pmf_of_mean = np.add.reduceat(pmf_of_total, least_total[:-1], axis=1)
        released = -np.expm1(replicates * self.log_zero())
        rounded_away = pmf_of_total[:, 1 : least_total[1]].sum(axis=1)
        figures = tau.taus(self._joint(pmf_of_mean, released - rounded_away))
        uniques, copied = self._uniques(replicates)
        tallies = [self._real_cells.by_presence(replicates), self._real_cells.by_total(replicates)]
        return with_copied(figures, uniques, copied, tallies)

    def _why_approximate(self) -> str | None:
        if self.mechanism.totals.fixed:
            return "cells are taken as independent, which fails in strata of few persons"
        if self.mechanism.ipf_margins:
            return "cells whose fitted means differ by under 2% are taken together"
        if self.mechanism.scale > EXACT_SCALE:
            return f"at a scale above {EXACT_SCALE}, `exposed` takes released counts in bands"
        return None

    def _of_the_threshold(self) -> dict[str, Any]:
        """The absolute error of the cells for each person, and the mean error of small cells, by their size."""
        centre, sigma = self._live_parameters
        absolute = self.cells[self.live] @ self._law.expect(lambda k, row: np.abs(k - centre[row]), centre, sigma)
        threshold = self.mechanism.threshold or 0
        sizes = np.unique([1, 2, 3, 5, max(threshold - 1, 1), threshold, 2 * threshold]).astype(float)
        biases = self._law.mean_of(sizes, 0 * sizes) - sizes
        return {
            "l1_error": float(absolute / self.classes.rows),
            "small_cell_bias": {f"{size:.0f}": float(bias) for size, bias in zip(sizes, biases, strict=True)},
        }

    def _summary(self, most: int, within: Array, within_large: Array, large: float) -> dict[str, Any]:
        joint = self._joint(self._pmf(max(most, 2)), -np.expm1(self.log_zero()))
        figures = tau.summarise(tau.Tally(joint, within, within_large, large))
        uniques, copied = self._uniques(1)
        return with_copied(figures, uniques, copied, [self._real_cells.by_total(1)])

    def _uniques(self, replicates: int) -> tuple[float, float]:
        """How many uniques there are, and how many are expected in at least one of so many replicates."""
        unique = self.size == 1
        released = -np.expm1(replicates * self.log_zero()[unique])
        return float(self.cells[unique].sum()), float(self.cells[unique] @ released)

    def _copied_sd(self) -> float | None:
        unique = self.size == 1
        cells = self.cells[unique]
        if not cells.any():
            return None
        lost = np.exp(self.log_zero()[unique])
        return float(np.sqrt(cells @ (lost * (1 - lost))) / cells.sum())

    @cached_property
    def _is_real(self) -> Array:
        """Whether a class is of non-zero cells that can be released."""
        return self.live & (self.size > 0)

    @cached_property
    def _real_cells(self) -> RealCells:
        real = self._is_real
        return RealCells(
            self._law,
            self.mechanism.scale,
            self.size[real],
            self.cells[real],
            self._centre[real],
            self.sigma[real],
        )

    def _pmf(self, most: int) -> Array:
        """P(s = k), with a row for each class and a column for each k from 0 to `most`."""
        table = self._per_class(self._law.pmf_table(most, *self._live_parameters))
        table[~self.live, 0] = 1
        return table

    def _joint(self, pmf: Array, positive: Array) -> Array:
        """The tally. Its last column comes from P(s > 0), as 1 - P(s = 0) rounds to nothing for a tiny alpha."""
        rest = positive - pmf[:, 1:].sum(axis=1)
        rest[rest < 1e-13 * positive] = 0  # rounding error
        last = pmf.shape[1]
        joint = np.zeros((last + 1, last + 1))
        rows = np.minimum(self.size, last).astype(int)
        np.add.at(joint, rows, np.column_stack([pmf, rest]) * self.cells[:, None])
        return joint

    @cached_property
    def _variance(self) -> Array:
        return self._per_class(self._law.variance(*self._live_parameters))

    def _within(self) -> Array:
        """For each p, the chance that a non-zero cell of each class is within p%."""
        real = self._is_real
        chances = np.zeros((len(tau.PER_MILLE), len(self.size)))
        size = self.size[real]
        for row, per_mille in zip(chances, tau.PER_MILLE.values(), strict=True):
            slack = size.astype(np.int64) * per_mille // 1000
            row[real] = self._law.between(size - slack, size + slack, self._centre[real], self.sigma[real])
        return chances

    def _tau4_sd(self) -> float | None:
        """By the delta method: tau4(1) is a / (a + b) for two independent counts of cells."""
        unique = self.size == 1
        chance = self.chance_of_one()
        means = self.cells * chance
        variances = means * (1 - chance)
        total = means.sum()
        if total <= 0:
            return None
        share = means[unique].sum() / total
        spread = np.sqrt((1 - share) ** 2 * variances[unique].sum() + share**2 * variances[~unique].sum())
        largest_possible = np.sqrt(max(share * (1 - share), 0))
        return float(min(spread / total, largest_possible))

    def _divergences(self) -> dict[str, float]:
        """Hellinger over all cells, and Kullback-Leibler over the originally non-zero ones (docs/method.md)."""
        scale = self.mechanism.scale
        rows = self.classes.rows
        real = self._is_real
        size = self.size[real]
        cells = self.cells[real]
        centre = self._centre[real]
        sigma = self.sigma[real]
        overlap = cells @ (np.sqrt(size / scale) * self._law.mean_root(centre, sigma))
        squared = (rows + self.cells @ self.mean / scale - 2 * overlap) / (2 * rows)
        entropy = self._law.mean_entropy(centre, sigma) + self.mean[real] * (np.log(centre / scale / size) - 1)
        divergence = (cells @ entropy / scale + rows) / rows
        return {"hellinger": float(np.sqrt(max(squared, 0))), "kullback_leibler": float(max(divergence, 0))}


def _convolution_power(pmf: Array, power: int) -> Array:
    """The start of the pmf of a sum. Convolving directly keeps tiny probabilities that an FFT would drown."""
    total = np.zeros(len(pmf))
    total[0] = 1
    for digit in f"{power:b}":  # by repeated squaring
        total = np.convolve(total, total)[: len(pmf)]
        if digit == "1":
            total = np.convolve(total, pmf)[: len(pmf)]
        total[total < 1e-150] = 0  # spares the slow arithmetic on denormal numbers
        if not total.any():
            break
    return total
