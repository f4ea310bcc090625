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
        self.rate, self.threshold, self.bears = float(privacy.rate), int(privacy.threshold or 0), privacy.is_pure
        self.q = np.exp(-self.rate)

    def is_live(self, mean: Array) -> Array:
        return (mean > 0) | self.bears

    def mean_of(self, mean: Array, sigma: Array) -> Array:
        return self._moments(mean)[0]

    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        size, gap = np.rint(mean), self.threshold - np.rint(mean)
        shown = np.log(np.tanh(self.rate / 2)) - self.rate * np.abs(k - size)
        hidden = np.where(
            gap > 0, np.log1p(-self._at_least(np.maximum(gap, 1))), self.rate * (gap - 1) - np.log1p(self.q)
        )
        return np.where(k == 0, hidden, np.where(k >= self.threshold, shown, -np.inf))

    def between(self, low: Array, high: Array, mean: Array, sigma: Array) -> Array:
        first, size = np.maximum(low, self.threshold), np.rint(mean)
        shown = np.maximum(self._at_least(first - size) - self._at_least(high + 1 - size), 0)
        return shown + (low <= 0) * np.exp(self.log_zero(mean, sigma))

    def draw(self, mean: Array, sigma: Array, rng: Generator) -> Array:
        raise TypeError("a private count is drawn from a cryptographic stream, never from a NumPy generator")

    def spread(self, mean: Array, sigma: Array) -> Array:
        return np.sqrt(self.variance(mean, sigma))

    def variance(self, mean: Array, sigma: Array) -> Array:
        return self._moments(mean)[1]

    def mean_root(self, mean: Array, sigma: Array) -> Array:
        return self.expect(lambda k, row: np.sqrt(k), mean, sigma)

    def mean_entropy(self, mean: Array, sigma: Array) -> Array:
        return self.expect(lambda k, row: xlogy(k, k / mean[row]), mean, sigma)

    def expect(self, value: Callable[[Array, Array], Array], mean: Array, sigma: Array) -> Array:
        reach, rows = int(np.ceil(_TAIL / self.rate)), np.arange(len(mean))
        total = value(np.zeros(len(mean)), rows) * np.exp(self.log_zero(mean, sigma))
        for some in np.array_split(rows, 1 + len(mean) * 2 * reach // _TERMS_AT_ONCE):
            first = np.maximum(np.rint(mean[some]) - reach, self.threshold)
            k, row = (first[:, None] + np.arange(2 * reach + 1)).ravel(), np.repeat(some, 2 * reach + 1)
            total += np.bincount(row, value(k, row) * np.exp(self.logpmf(k, mean[row], sigma[row])), len(mean))
        return total

    def _moments(self, size: Array) -> tuple[Array, Array]:
        """The mean and the variance. Past any point, each tail of Z is that point and a geometric number."""
        m, v, edge = 1 / np.expm1(self.rate), self.q / np.expm1(-self.rate) ** 2, self.threshold
        shown, hidden = self._at_least(edge - size), self._at_least(size - edge + 1)
        bias = -hidden * (edge - 1 - m)
        large = size + bias, 2 * v + hidden * (size**2 - v - (size - edge + 1 + m) ** 2) - bias**2
        small = shown * (edge + m), shown * (v + hidden * (edge + m) ** 2)
        return np.where(size < edge, small[0], large[0]), np.where(size < edge, small[1], large[1])

    def _at_least(self, z: Array) -> Array:
        """P(Z >= z)."""
        tail = np.exp(-self.rate * np.where(z > 0, z, 1 - z)) / (1 + self.q)
        return np.where(z > 0, tail, 1 - tail)
