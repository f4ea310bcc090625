"""The expected tallies behind `exposed`: real cells by their released count, or by their replicates."""

import math

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from sparksynth.model.arrays import Array, floats
from sparksynth.model.distributions import Distribution
from sparksynth.model.figures.copied import Tally, most_rows

EXACT_SCALE = 10  # above this, released counts are taken in bands
_ENTRIES_AT_ONCE = 2_000_000


class RealCells:
    """The real cells of a table, by their law."""

    def __init__(
        self, law: Distribution, scale: float, size: Array, cells: Array, mean: Array, sigma: Array
    ) -> None:
        # Large cells seldom come out small, and may be of very many sizes: those within 5% share a law.
        large = mean > 100 * scale
        mean, sigma = (np.where(large, _rounded(values), values) for values in (mean, sigma))
        laws, which = np.unique(mean + 1j * sigma, return_inverse=True)
        self.law, self.scale, self.mean, self.sigma = law, scale, laws.real, laws.imag
        self.cells = np.array([np.bincount(which, cells * (size == 1)), np.bincount(which, cells)])

    def by_total(self, replicates: int) -> Tally:
        """By their rows in so many replicates, from 1 up."""
        width = math.ceil(self.scale / EXACT_SCALE)
        most = most_rows(self.scale, replicates) // width
        tally = np.zeros((2, most + 1))
        for some in np.array_split(np.arange(len(self.mean)), 1 + len(self.mean) * most // _ENTRIES_AT_ONCE):
            tally += self.cells[:, some] @ _pmf_of_sum(self._pmf(some, most, width), replicates)
        return tally[:, 1:]

    def by_presence(self, replicates: int) -> Tally:
        """By the number of replicates that have them, from 1 up."""
        present, j = -np.expm1(self.law.log_zero(self.mean, self.sigma))[:, None], np.arange(1, replicates + 1)
        ways = gammaln(replicates + 1) - gammaln(j + 1) - gammaln(replicates - j + 1)
        return self.cells @ np.exp(ways + xlogy(j, present) + xlog1py(replicates - j, -present))

    def _pmf(self, some: Array, most: int, width: int) -> Array:
        if width == 1:
            return self.law.pmf_table(most, self.mean[some], self.sigma[some])
        low, mean, sigma = floats(
            np.arange(most + 1) * width - width // 2, self.mean[some, None], self.sigma[some, None]
        )
        bands = np.maximum(low, 0), low + width - 1
        return self.law.between(*(own.ravel() for own in (*bands, mean, sigma))).reshape(low.shape)


def _rounded(values: Array) -> Array:
    return np.where(values > 0, np.exp(np.rint(np.log(np.maximum(values, 1e-300)) * 20) / 20), 0)


def _pmf_of_sum(pmf: Array, terms: int) -> Array:
    """The start of each row's pmf for a sum of so many counts, to an absolute error of about 1e-14."""

    def convolved(one: Array, other: Array) -> Array:
        length = 2 * pmf.shape[1]
        whole = np.fft.irfft(np.fft.rfft(one, length) * np.fft.rfft(other, length), length)[:, : pmf.shape[1]]
        return np.where(whole > 1e-14, whole, 0)

    total = pmf
    for digit in bin(terms)[3:]:
        total = convolved(total, total)
        if digit == "1":
            total = convolved(total, pmf)
    return total
