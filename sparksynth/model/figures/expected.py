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

TOGETHER_MOST = 3


class Expectation:
    """The laws of the synthetic counts of one table under one mechanism."""

    def __init__(self, mechanism: Mechanism, classes: Classes) -> None:
        self.mechanism, self.classes = mechanism, classes
        self.size, self.cells = classes.size, classes.cells
        self._law = mechanism.distribution
        self._centre, self.sigma = CellParameters(mechanism, classes).of_classes(classes)
        self.live = self._law.is_live(self._centre)
        self._live = self._centre[self.live], self.sigma[self.live]
        self.mean = self._per_class(self._law.mean_of(*self._live))  # the centre, unless a threshold biases it

    def _per_class(self, live_values: Array) -> Array:
        values = np.zeros((len(self.size), *live_values.shape[1:]))
        values[self.live] = live_values
        return values

    def log_zero(self) -> Array:
        return self._per_class(self._law.log_zero(*self._live))

    def chance_of_one(self) -> Array:
        return self._per_class(np.exp(self._law.logpmf(np.ones(self.live.sum()), *self._live)))

    def net_births(self) -> float:
        """Expected born cells less expected lost ones: zero when tau1(0) = tau2(0)."""
        log_zero = self.log_zero()
        return float(self.cells @ np.where(self.size > 0, -np.exp(log_zero), -np.expm1(log_zero)))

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
        ones, unique = self.cells * self.chance_of_one(), self.size == 1
        value = tau.ratio(ones[unique].sum(), self.cells[unique].sum() if metric == "tau3" else ones.sum())
        return np.nan if value is None else value

    def error(self) -> float:
        """The root of the expected sum over cells of (s / scale - f)^2."""
        scale = self.mechanism.scale
        return float(np.sqrt(self.cells @ (self._variance / scale**2 + (self.mean / scale - self.size) ** 2)))

    def figures(self, most: int = tau.MOST) -> dict[str, Any]:
        """The `expected` object of `metrics.json`, with tau for k up to `most`."""
        within, large = self._within() * self.cells, self.size >= tau.LARGE
        fixed = self.mechanism.totals.fixed
        rows_sd = 0.0 if fixed else float(np.sqrt(self.cells @ self._variance))
        figures = self._summary(
            most, within.sum(axis=1), within[:, large].sum(axis=1), self.cells[large].sum()
        ) | {
            "rows": float(self.cells @ self.mean),
            "born_rows": self.born_rows(),
            "error": self.error(),
            **self._divergences(),
            "sd": {"tau4_1": self._tau4_sd(), "rows": rows_sd, "copied": self._copied_sd()},
        }
        if self.mechanism.is_private:
            figures |= self._of_the_threshold()
        if fixed:
            figures["approximate"] = "cells are taken as independent, which fails in strata of few persons"
        elif self.mechanism.ipf_margins:
            figures["approximate"] = "cells whose fitted means differ by under 2% are taken together"
        elif self.mechanism.scale > EXACT_SCALE:
            figures["approximate"] = f"at a scale above {EXACT_SCALE}, `exposed` takes released counts in bands"
        return figures

    def risks(self) -> dict[str, Any]:
        """Enough of `figures` for the gates, and far quicker."""
        unmeasured = np.zeros(len(tau.PER_MILLE))
        return self._summary(2, unmeasured, unmeasured, 0)

    def together(self, replicates: int) -> dict[str, Any]:
        """`copied` and `exposed` of this many releases; tau of their mean, rounded half up, for k up to 3."""
        firsts = np.maximum(np.ceil((np.arange(TOGETHER_MOST + 2) - 0.5) * replicates), 0).astype(int)
        total = np.array([_convolution_power(row, replicates) for row in self._pmf(firsts[-1] - 1)])
        rounded = np.add.reduceat(total, firsts[:-1], axis=1)
        above = -np.expm1(replicates * self.log_zero()) - total[:, 1 : firsts[1]].sum(axis=1)
        tallies = [self._real.by_presence(replicates), self._real.by_total(replicates)]
        return with_copied(tau.taus(self._joint(rounded, above)), *self._uniques(replicates), tallies)

    def _of_the_threshold(self) -> dict[str, Any]:
        """The absolute error of the cells for each person, and the mean error of small cells, by their size."""
        centre, sigma = self._live
        absolute = self.cells[self.live] @ self._law.expect(lambda k, row: np.abs(k - centre[row]), centre, sigma)
        threshold = self.mechanism.threshold or 0
        sizes = np.unique([1, 2, 3, 5, max(threshold - 1, 1), threshold, 2 * threshold]).astype(float)
        bias = self._law.mean_of(sizes, 0 * sizes) - sizes
        return {
            "l1_error": float(absolute / self.classes.rows),
            "small_cell_bias": {f"{size:.0f}": float(own) for size, own in zip(sizes, bias, strict=True)},
        }

    def _summary(self, most: int, within: Array, within_large: Array, large: float) -> dict[str, Any]:
        joint = self._joint(self._pmf(max(most, 2)), -np.expm1(self.log_zero()))
        figures = tau.summarise(tau.Tally(joint, within, within_large, large))
        return with_copied(figures, *self._uniques(1), [self._real.by_total(1)])

    def _uniques(self, replicates: int) -> tuple[float, float]:
        """How many uniques there are, and how many are expected in at least one of so many replicates."""
        at = self.size == 1
        return float(self.cells[at].sum()), float(self.cells[at] @ -np.expm1(replicates * self.log_zero()[at]))

    def _copied_sd(self) -> float | None:
        cells, lost = self.cells[self.size == 1], np.exp(self.log_zero()[self.size == 1])
        return float(np.sqrt(cells @ (lost * (1 - lost))) / cells.sum()) if cells.any() else None

    @cached_property
    def _real(self) -> RealCells:
        at = self.live & (self.size > 0)
        return RealCells(
            self._law,
            self.mechanism.scale,
            *(own[at] for own in (self.size, self.cells, self._centre, self.sigma)),
        )

    def _pmf(self, most: int) -> Array:
        table = self._per_class(self._law.pmf_table(most, *self._live))
        table[~self.live, 0] = 1
        return table

    def _joint(self, pmf: Array, positive: Array) -> Array:
        """The tally. Its last column comes from P(s > 0), as 1 - P(s = 0) rounds to nothing for a tiny alpha."""
        rest = positive - pmf[:, 1:].sum(axis=1)
        rest[rest < 1e-13 * positive] = 0
        joint = np.zeros((pmf.shape[1] + 1,) * 2)
        rows = np.minimum(self.size, pmf.shape[1]).astype(int)
        np.add.at(joint, rows, np.column_stack([pmf, rest]) * self.cells[:, None])
        return joint

    @cached_property
    def _variance(self) -> Array:
        return self._per_class(self._law.variance(*self._live))

    def _within(self) -> Array:
        """For each p, the chance that a non-zero cell of each class is within p%."""
        at = self.live & (self.size > 0)
        chances = np.zeros((len(tau.PER_MILLE), len(self.size)))
        size = self.size[at]
        for row, per_mille in zip(chances, tau.PER_MILLE.values(), strict=True):
            slack = size.astype(np.int64) * per_mille // 1000
            row[at] = self._law.between(size - slack, size + slack, self._centre[at], self.sigma[at])
        return chances

    def _tau4_sd(self) -> float | None:
        """By the delta method: tau4(1) is a / (a + b) for two independent counts of cells."""
        chance, unique = self.chance_of_one(), self.size == 1
        means, variances = self.cells * chance, self.cells * chance * (1 - chance)
        total = means.sum()
        if total <= 0:
            return None
        share = means[unique].sum() / total
        spread = np.sqrt((1 - share) ** 2 * variances[unique].sum() + share**2 * variances[~unique].sum())
        return float(min(spread / total, np.sqrt(max(share * (1 - share), 0))))

    def _divergences(self) -> dict[str, float]:
        """Hellinger over all cells, and Kullback-Leibler over the originally non-zero ones (docs/method.md)."""
        scale, rows, real = self.mechanism.scale, self.classes.rows, self.live & (self.size > 0)
        size, mean, sigma, cells = self.size[real], self._centre[real], self.sigma[real], self.cells[real]
        overlap = cells @ (np.sqrt(size / scale) * self._law.mean_root(mean, sigma))
        squared = (rows + self.cells @ self.mean / scale - 2 * overlap) / (2 * rows)
        entropy = self._law.mean_entropy(mean, sigma) + self.mean[real] * (np.log(mean / scale / size) - 1)
        divergence = (cells @ entropy / scale + rows) / rows
        return {"hellinger": float(np.sqrt(max(squared, 0))), "kullback_leibler": float(max(divergence, 0))}


def _convolution_power(pmf: Array, power: int) -> Array:
    """The start of the pmf of a sum. Convolving directly keeps tiny probabilities that an FFT would drown."""
    total = np.zeros(len(pmf))
    total[0] = 1
    for digit in bin(power)[2:]:
        total = np.convolve(total, total)[: len(pmf)]
        if digit == "1":
            total = np.convolve(total, pmf)[: len(pmf)]
        total[total < 1e-150] = 0  # spares the slow arithmetic on denormal numbers
        if not total.any():
            break
    return total
