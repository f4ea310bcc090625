"""The negative binomial model (NBI): G is gamma with variance sigma."""

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from sparksynth.model.arrays import Array
from sparksynth.model.distributions.base import MixedPoisson, positive

_LARGE_R = 1e3


class NegativeBinomial(MixedPoisson):
    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        r = 1 / positive(sigma)
        # log(gamma(k + r) / (gamma(r) r^k)); for a large r the log-gammas cancel, so Stirling takes over.
        stirling = (r + k - 0.5) * np.log1p(k / r) - k + (1 / (r + k) - 1 / r) / 12
        rising = np.where(r < _LARGE_R, gammaln(k + r) - gammaln(r) - k * np.log(r), stirling)
        return rising - gammaln(k + 1) + k * np.log(mean) - (k + r) * np.log1p(mean / r)

    def factor(self, sigma: Array, rng: Generator) -> Array:
        return rng.gamma(1 / positive(sigma), positive(sigma))
