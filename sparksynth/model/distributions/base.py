"""What every count model provides, and what follows from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from scipy.special import xlogy

from sparksynth.model.arrays import Array, floats
from sparksynth.model.distributions.long_sums import long_sum

_REDRAWN_CHANCE = 0.1  # of a positive count, above which zeros are simply drawn again
_FIRST_STRETCH = 32  # counts of the distribution function that are worked out at once
_LONGEST_STRETCH = 2**20
_LARGEST_SUMMED_MEAN = 1e9
_NODE_STEP = 0.45  # between the nodes of an integral over log t


class Distribution(ABC):
    """A law for the synthetic count s with a given mean.

    Methods take flat arrays of one length, with a positive mean and a sigma for each cell.
    """

    sigma_range: ClassVar[tuple[float, float]] = (0.0, 1e6)
    nu_range: ClassVar[tuple[float, float] | None] = None  # None where the model has no nu
    sigma_on_zeros: ClassVar[bool] = True

    def __init__(self, nu: float | None = None) -> None:
        self.nu = nu or 0.0

    @abstractmethod
    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        """log P(s = k). It is smooth in k, and keeps its relative accuracy at k = 0 for tiny means."""

    @abstractmethod
    def draw(self, mean: Array, sigma: Array, rng: Generator) -> Array:
        """One count for each mean."""

    @abstractmethod
    def spread(self, mean: Array, sigma: Array) -> Array:
        """About the standard deviation."""

    def is_live(self, mean: Array) -> Array:
        """Whether a cell can be released at all. Unlike the other methods, it takes means of 0."""
        return mean > 0

    def mean_of(self, mean: Array, sigma: Array) -> Array:
        """E[s]."""
        return mean

    def pmf_table(self, most: int, mean: Array, sigma: Array) -> Array:
        """P(s = k), with a row for each mean and a column for each k from 0 to `most`."""
        k, mean, sigma = floats(np.arange(most + 1), mean[:, None], sigma[:, None])
        return np.exp(self.logpmf(k.ravel(), mean.ravel(), sigma.ravel())).reshape(k.shape)

    def log_zero(self, mean: Array, sigma: Array) -> Array:
        """log P(s = 0)."""
        return self.logpmf(np.zeros(len(mean)), mean, sigma)

    def between(self, low: Array, high: Array, mean: Array, sigma: Array) -> Array:
        """P(low <= s <= high)."""
        first, last = self._support(mean, sigma)
        total = self._sum(lambda k, row: 1.0, np.maximum(low, first), np.minimum(high, last), mean, sigma)
        return np.clip(total, 0, 1)

    def variance(self, mean: Array, sigma: Array) -> Array:
        return self.expect(lambda k, row: (k - mean[row]) ** 2, mean, sigma)

    def mean_root(self, mean: Array, sigma: Array) -> Array:
        """E[sqrt(s)]."""
        # Summing the departure from the tangent at the mean keeps the small difference accurate.
        root = np.sqrt(mean)
        return root - self.expect(lambda k, row: (np.sqrt(k) - root[row]) ** 2, mean, sigma) / (2 * root)

    def mean_entropy(self, mean: Array, sigma: Array) -> Array:
        """E[s log(s / mean)]."""
        return self.expect(lambda k, row: xlogy(k, k / mean[row]) - k + mean[row], mean, sigma)

    def draw_positive(self, mean: float, sigma: float, n: int, rng: Generator) -> Array:
        """n counts, given that each is above zero."""
        chance = -np.expm1(self.log_zero(*floats(mean, sigma))[0])
        if chance > _REDRAWN_CHANCE:
            return self._positive_by_redrawing(mean, sigma, n, rng)
        return self._positive_by_inversion(mean, sigma, chance, n, rng)

    def _positive_by_redrawing(self, mean: float, sigma: float, n: int, rng: Generator) -> Array:
        counts = np.zeros(n, dtype=np.int64)
        todo = np.arange(n)
        while len(todo):
            counts[todo] = self.draw(np.full(len(todo), mean), np.full(len(todo), sigma), rng)
            todo = np.flatnonzero(counts == 0)
        return counts

    def _positive_by_inversion(self, mean: float, sigma: float, chance: float, n: int, rng: Generator) -> Array:
        """Inverts the distribution function, extending its table until it covers the largest uniform."""
        counts = np.zeros(n, dtype=np.int64)
        uncovered = rng.random(n) * chance
        todo = np.arange(n)
        first = 1
        length = _FIRST_STRETCH
        while len(todo):
            k = np.arange(first, first + length)
            mass = np.cumsum(np.exp(self.logpmf(*floats(k, mean, sigma))))
            place = np.searchsorted(mass, uncovered[todo], side="right")
            if mass[-1] < chance * 1e-17:  # only rounding error is left
                place[:] = 0
            counts[todo] = first + place
            todo = todo[place == length]
            uncovered[todo] -= mass[-1]
            first += length
            length = min(2 * length, _LONGEST_STRETCH)
        return counts

    def _support(self, mean: Array, sigma: Array) -> tuple[Array, Array]:
        """The counts outside which there is no mass to speak of."""
        spread = self.spread(mean, sigma)
        reach = 9 * spread + 45 * spread**2 / mean + 2
        return np.maximum(np.floor(mean - reach), 0), np.ceil(mean + reach)

    def expect(self, value: Callable[[Array, Array], Array], mean: Array, sigma: Array) -> Array:
        """E[value(s, row)], for a value that is smooth in s above the smallest counts."""
        first, last = self._support(mean, sigma)
        return self._sum(value, first, last, mean, sigma)

    def _sum(
        self, value: Callable[[Array, Array], Array | float], low: Array, high: Array, mean: Array, sigma: Array
    ) -> Array:
        """The sum of value(k, row) P(s = k), for k from `low` to `high`."""

        def term(k: Array, row: Array) -> Array:
            return value(k, row) * np.exp(self.logpmf(k, mean[row], sigma[row]))

        return long_sum(term, low, high, [(mean, self.spread(mean, sigma))])


class MixedPoisson(Distribution):
    """Poisson(mean * G), for a random factor G with mean 1. Sigma = 0 is the Poisson itself."""

    @abstractmethod
    def factor(self, sigma: Array, rng: Generator) -> Array:
        """One draw of G for each sigma."""

    def factor_variance(self, sigma: Array) -> Array:
        """The variance of G."""
        return sigma

    def draw(self, mean: Array, sigma: Array, rng: Generator) -> Array:
        return rng.poisson(mean * self.factor(sigma, rng))

    def variance(self, mean: Array, sigma: Array) -> Array:
        return mean + self.factor_variance(sigma) * mean**2

    def spread(self, mean: Array, sigma: Array) -> Array:
        return np.sqrt(self.variance(mean, sigma))

    def between(self, low: Array, high: Array, mean: Array, sigma: Array) -> Array:
        # Log-gamma differences lose their digits above 1e9, where s / mean is G for all purposes.
        shrink = np.minimum(1, _LARGEST_SUMMED_MEAN / mean)
        return super().between(np.ceil(low * shrink), np.floor(high * shrink), mean * shrink, sigma)

    def mean_root(self, mean: Array, sigma: Array) -> Array:
        # sqrt(s) is the integral of (1 - exp(-ts)) / (2 sqrt(pi t)) over log t, and E[exp(-ts)] is P(s = 0)
        # at the mean scaled by 1 - exp(-t). The tails beyond the nodes are geometric series.
        t = _nodes(mean)
        log_zero = self._scaled_logpmf(0, t, mean, sigma)
        terms = -np.expm1(log_zero) / np.sqrt(t)
        tails = (terms[:, 0] + terms[:, -1]) / np.expm1(_NODE_STEP / 2)
        return _NODE_STEP * (terms.sum(axis=1) + tails) / (2 * np.sqrt(np.pi))

    def mean_entropy(self, mean: Array, sigma: Array) -> Array:
        # log(s / mean) is the integral of exp(-t mean) - exp(-ts) over log t. The centre is kept at 1 or
        # more, so that the integrand has died away by the last node.
        t = _nodes(mean)
        centre = np.maximum(mean, 1)
        tilted = np.exp(self._scaled_logpmf(1, t, mean, sigma) - t) / -np.expm1(-t)
        terms = mean[:, None] * np.exp(-t * centre[:, None]) - tilted
        return _NODE_STEP * terms.sum(axis=1) + mean * np.log(centre / mean)

    def _scaled_logpmf(self, k: int, t: Array, mean: Array, sigma: Array) -> Array:
        """log P(s = k) at the mean scaled by 1 - exp(-t), with a row for each mean and a column for each t."""
        ks, means, sigmas = floats(k, -np.expm1(-t) * mean[:, None], sigma[:, None])
        return self.logpmf(ks.ravel(), means.ravel(), sigmas.ravel()).reshape(means.shape)


def _nodes(mean: Array) -> Array:
    """The values of t, evenly spaced in log t, from far below 1 / mean to where exp(-t) is nothing."""
    return np.exp(np.arange(-28 - np.log(mean.max(initial=1)), 4.5, _NODE_STEP))


def positive(sigma: Array) -> Array:
    """Sigma, kept just off zero so that 1 / sigma exists. The change is far below rounding error."""
    return np.maximum(sigma, 1e-40)
