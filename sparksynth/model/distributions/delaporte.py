"""The Delaporte model: G = nu + (1 - nu) * gamma, so s is a Poisson count plus a negative binomial one."""

import numpy as np
from numpy.random import Generator
from scipy.special import betainc

from sparksynth.model.arrays import Array
from sparksynth.model.distributions.base import MixedPoisson
from sparksynth.model.distributions.long_sums import long_sum
from sparksynth.model.distributions.nbi import NegativeBinomial
from sparksynth.model.distributions.special import log_poisson

_NOISY = NegativeBinomial()


class Delaporte(MixedPoisson):
    nu_range = (0.001, 0.999)

    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        """A convolution over the Poisson part j, for whole k only. `between` does without it."""
        steady, noisy = self._means_of_parts(mean)
        # Tail counts are in the other part, so the Poisson part can stop far above its own mean.
        last = np.minimum(k, steady + 40 * np.sqrt(steady) + 200)
        total = np.full(len(k), -np.inf)
        for j in range(int(last.max(initial=0)) + 1):
            rows = last >= j
            of_steady = log_poisson(np.array(float(j)), steady[rows])
            of_noisy = _NOISY.logpmf(k[rows] - j, noisy[rows], sigma[rows])
            total[rows] = np.logaddexp(total[rows], of_steady + of_noisy)
        return total

    def factor(self, sigma: Array, rng: Generator) -> Array:
        return self.nu + (1 - self.nu) * _NOISY.factor(sigma, rng)

    def factor_variance(self, sigma: Array) -> Array:
        return sigma * (1 - self.nu) ** 2

    def between(self, low: Array, high: Array, mean: Array, sigma: Array) -> Array:
        return np.clip(self._cdf(high, mean, sigma) - self._cdf(low - 1, mean, sigma), 0, 1)

    def _means_of_parts(self, mean: Array) -> tuple[Array, Array]:
        """The mean of the Poisson part, and that of the negative binomial one."""
        return self.nu * mean, (1 - self.nu) * mean

    def _cdf(self, k: Array, mean: Array, sigma: Array) -> Array:
        """P(s <= k): a sum over the room m that the Poisson part leaves for the other."""
        steady, noisy = self._means_of_parts(mean)
        sigma = np.maximum(sigma, 1e-13)
        odds = sigma * noisy

        def term(m: Array, row: Array) -> Array:
            fits = 1 - betainc(m + 1, 1 / sigma[row], odds[row] / (1 + odds[row]))
            return fits * np.exp(log_poisson(k[row] - m, steady[row]))

        reach = 8 * np.sqrt(steady) + 16
        first = np.maximum(np.floor(k - steady - reach), 0)
        last = np.minimum(np.ceil(k - steady + reach), k)
        peaks = [(k - steady, np.sqrt(steady)), (noisy, _NOISY.spread(noisy, sigma))]
        return long_sum(term, first, last, peaks)
