"""The thresholded geometric law: f + Z where that is at least T, and otherwise 0.

P(Z = z) is proportional to q^|z|. The law is not centred on its mean, so here `mean` is the original count.
It is drawn in `model.private`.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import xlogy

from sparksynth.model.arrays import Array
from sparksynth.model.distributions.base import Distribution
from sparksynth.model.guarantee import Privacy

_TAIL = 40  # exp(-40) of the mass is left out of sums
_TERMS_AT_ONCE = 1_000_000


class Geometric(Distribution):
    sigma_range = (0.0, 0.0)

    def __init__(self, privacy: Privacy) -> None:
        super().__init__()
        self.rate = float(privacy.rate)
        self.threshold = int(privacy.threshold or 0)
        self.bears = privacy.is_pure
        self.q = np.exp(-self.rate)

    def is_live(self, mean: Array) -> Array:
        return (mean > 0) | self.bears

    def mean_of(self, mean: Array, sigma: Array) -> Array:
        expected, _ = self._moments(mean)
        return expected

    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        size = np.rint(mean)
        gap = self.threshold - size
        hidden_if_small = np.log1p(-self._at_least(np.maximum(gap, 1)))
        hidden_if_large = self.rate * (gap - 1) - np.log1p(self.q)
        hidden = np.where(gap > 0, hidden_if_small, hidden_if_large)
        noisy = np.log(np.tanh(self.rate / 2)) - self.rate * np.abs(k - size)
        shown = np.where(k >= self.threshold, noisy, -np.inf)
        return np.where(k == 0, hidden, shown)

    def between(self, low: Array, high: Array, mean: Array, sigma: Array) -> Array:
        size = np.rint(mean)
        first = np.maximum(low, self.threshold)
        shown = np.maximum(self._at_least(first - size) - self._at_least(high + 1 - size), 0)
        return shown + (low <= 0) * np.exp(self.log_zero(mean, sigma))

    def draw(self, mean: Array, sigma: Array, rng: Generator) -> Array:
        raise TypeError("a private count is drawn from a cryptographic stream, never from a NumPy generator")

    def spread(self, mean: Array, sigma: Array) -> Array:
        return np.sqrt(self.variance(mean, sigma))

    def variance(self, mean: Array, sigma: Array) -> Array:
        _, variance = self._moments(mean)
        return variance

    def mean_root(self, mean: Array, sigma: Array) -> Array:
        return self.expect(lambda k, row: np.sqrt(k), mean, sigma)

    def mean_entropy(self, mean: Array, sigma: Array) -> Array:
        return self.expect(lambda k, row: xlogy(k, k / mean[row]), mean, sigma)

    def expect(self, value: Callable[[Array, Array], Array], mean: Array, sigma: Array) -> Array:
        reach = int(np.ceil(_TAIL / self.rate))
        terms = 2 * reach + 1
        rows = np.arange(len(mean))
        total = value(np.zeros(len(mean)), rows) * np.exp(self.log_zero(mean, sigma))
        batches = 1 + len(mean) * 2 * reach // _TERMS_AT_ONCE
        for batch in np.array_split(rows, batches):
            first = np.maximum(np.rint(mean[batch]) - reach, self.threshold)
            k = (first[:, None] + np.arange(terms)).ravel()
            row = np.repeat(batch, terms)
            chance = np.exp(self.logpmf(k, mean[row], sigma[row]))
            total += np.bincount(row, value(k, row) * chance, len(mean))
        return total

    def _moments(self, size: Array) -> tuple[Array, Array]:
        """The mean and the variance. Past any point, each tail of Z is that point and a geometric number."""
        tail_mean = 1 / np.expm1(self.rate)
        tail_variance = self.q / np.expm1(-self.rate) ** 2
        shown = self._at_least(self.threshold - size)
        hidden = self._at_least(size - self.threshold + 1)

        # A cell under the threshold is either 0 or in the upper tail.
        small_mean = shown * (self.threshold + tail_mean)
        small_variance = shown * (tail_variance + hidden * (self.threshold + tail_mean) ** 2)

        # Any other is f + Z, with the lower tail moved to 0.
        bias = -hidden * (self.threshold - 1 - tail_mean)
        added_square = size**2 - tail_variance - (size - self.threshold + 1 + tail_mean) ** 2
        large_mean = size + bias
        large_variance = 2 * tail_variance + hidden * added_square - bias**2

        is_small = size < self.threshold
        return np.where(is_small, small_mean, large_mean), np.where(is_small, small_variance, large_variance)

    def _at_least(self, z: Array) -> Array:
        """P(Z >= z)."""
        tail = np.exp(-self.rate * np.where(z > 0, z, 1 - z)) / (1 + self.q)
        return np.where(z > 0, tail, 1 - tail)
