"""The Poisson-inverse Gaussian model (PIG): G is inverse Gaussian with variance sigma."""

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from sparksynth.model.arrays import Array
from sparksynth.model.distributions.base import MixedPoisson, positive
from sparksynth.model.distributions.special import log_scaled_bessel


class PoissonInverseGaussian(MixedPoisson):
    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        root = np.sqrt(1 + 2 * sigma * mean)
        # 1/sigma - c, with c = root/sigma, in a form that does not cancel. It is log P(s = 0).
        result = -2 * mean / (1 + root) + k * np.log(mean / root) - gammaln(k + 1)
        bessel = k > 1  # the Bessel factor is 1 at k = 0 and 1
        c = root[bessel] / positive(sigma[bessel])
        result[bessel] += log_scaled_bessel(k[bessel] - 0.5, c) + 0.5 * np.log(2 * c / np.pi)
        return result

    def factor(self, sigma: Array, rng: Generator) -> Array:
        # Michael, Schucany and Haas (1976), from the larger root: the smaller one cancels at a large sigma.
        half = sigma * rng.standard_normal(len(sigma)) ** 2 / 2
        larger = 1 + half + np.sqrt(half * (half + 2))
        return np.where(rng.random(len(sigma)) * (1 + larger) < 1, larger, 1 / larger)
