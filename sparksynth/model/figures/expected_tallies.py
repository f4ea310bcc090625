"""The expected tallies behind `exposed`: real cells by their released count, or by their replicates."""

import math

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from sparksynth.model.arrays import Array, distinct_pairs, floats
from sparksynth.model.distributions import Distribution
from sparksynth.model.figures.copied import UniquesTally, most_rows

EXACT_SCALE = 10  # above this, released counts are taken in bands
_ENTRIES_AT_ONCE = 2_000_000
_LARGE = 100  # the original size above which cells of nearly one law are taken together
_STEPS_PER_LOG = 20  # so that a step is about 5%


class RealCells:
    """The real cells of a table, by their law."""

    def __init__(
        self, law: Distribution, scale: float, size: Array, cells: Array, mean: Array, sigma: Array
    ) -> None:
        # Large cells seldom come out small, and may be of very many sizes: those within 5% share a law.
        large = mean > _LARGE * scale
        mean = np.where(large, _rounded(mean), mean)
        sigma = np.where(large, _rounded(sigma), sigma)
        self.law = law
        self.scale = scale
        self.mean, self.sigma, law_of = distinct_pairs(mean, sigma)
        uniques = cells * (size == 1)
        self.cells = np.array([np.bincount(law_of, uniques), np.bincount(law_of, cells)])

    def by_total(self, replicates: int) -> UniquesTally:
        """By their rows in so many replicates, from 1 up."""
        width = math.ceil(self.scale / EXACT_SCALE)
        most = most_rows(self.scale, replicates) // width
        tally = np.zeros((2, most + 1))
        batches = 1 + len(self.mean) * most // _ENTRIES_AT_ONCE
        for laws in np.array_split(np.arange(len(self.mean)), batches):
            tally += self.cells[:, laws] @ _pmf_of_sum(self._pmf(laws, most, width), replicates)
        return tally[:, 1:]

    def by_presence(self, replicates: int) -> UniquesTally:
        """By the number of replicates that have them, from 1 up."""
        present = -np.expm1(self.law.log_zero(self.mean, self.sigma))[:, None]
        j = np.arange(1, replicates + 1)
        log_ways = gammaln(replicates + 1) - gammaln(j + 1) - gammaln(replicates - j + 1)
        binomial = np.exp(log_ways + xlogy(j, present) + xlog1py(replicates - j, -present))
        return self.cells @ binomial

    def _pmf(self, laws: Array, most: int, width: int) -> Array:
        """For each of these laws, the chance of each band of `width` counts, from band 0 to band `most`."""
        if width == 1:
            return self.law.pmf_table(most, self.mean[laws], self.sigma[laws])
        band_starts = np.arange(most + 1) * width - width // 2
        start, mean, sigma = floats(band_starts, self.mean[laws, None], self.sigma[laws, None])
        low = np.maximum(start, 0)
        high = start + width - 1
        return self.law.between(low.ravel(), high.ravel(), mean.ravel(), sigma.ravel()).reshape(start.shape)


def _rounded(values: Array) -> Array:
    """The values, to the nearest step on a log scale. Zeros stay."""
    steps = np.rint(np.log(np.maximum(values, 1e-300)) * _STEPS_PER_LOG)
    return np.where(values > 0, np.exp(steps / _STEPS_PER_LOG), 0)


def _pmf_of_sum(pmf: Array, terms: int) -> Array:
    """The start of each row's pmf for a sum of so many counts, to an absolute error of about 1e-14."""

    def convolved(left: Array, right: Array) -> Array:
        length = 2 * pmf.shape[1]
        spectrum = np.fft.rfft(left, length) * np.fft.rfft(right, length)
        start = np.fft.irfft(spectrum, length)[:, : pmf.shape[1]]
        return np.where(start > 1e-14, start, 0)

    total = pmf
    for digit in f"{terms:b}"[1:]:  # by repeated squaring, for which the leading 1 is `pmf` itself
        total = convolved(total, total)
        if digit == "1":
            total = convolved(total, pmf)
    return total
