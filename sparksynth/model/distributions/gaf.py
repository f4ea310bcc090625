"""The discretised gamma: a gamma with variance sigma^2 * mean^nu, rounded up or down at random.

Plain rounding would bias small means. A random zero gets the rounding alone, which is Bernoulli(alpha).
"""

import numpy as np
from numpy.random import Generator
from scipy.special import gammainc, gammaincc, ndtr

from sparksynth.model.arrays import Array
from sparksynth.model.distributions.base import Distribution
from sparksynth.model.distributions.special import deviance, log_poisson_peak

_FLAT = 30  # where the count and the standard deviation are both above this, the density is flat
_HUGE_SHAPE = 1e6


class DiscretisedGamma(Distribution):
    sigma_range = (0.0, 100.0)
    nu_range = (-2.0, 2.0)
    sigma_on_zeros = False

    def spread(self, mean: Array, sigma: Array) -> Array:
        return np.sqrt(self._sd(mean, sigma) ** 2 + np.minimum(mean, 0.25))

    def draw(self, mean: Array, sigma: Array, rng: Generator) -> Array:
        shape = (mean / np.maximum(self._sd(mean, sigma), mean * 1e-20)) ** 2
        value = np.where(sigma > 0, rng.gamma(shape, mean / shape), mean)
        rounds_up = rng.random(len(mean)) < value % 1
        return (np.floor(value) + rounds_up).astype(np.int64)

    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        # P(s = k) is the mean of a triangle centred on k: a second difference of E[(t - X)+] in t. Where
        # the density is flat on that scale the difference cancels, and the density itself serves better.
        sd = self._sd(mean, sigma)
        # Without noise, it is the triangle's height at the mean.
        chance = np.where(k <= mean, np.maximum(1 - (mean - k), 0), np.maximum(mean - (k - 1), 0))
        flat = (sd > _FLAT) & (k > _FLAT)
        rough = (sd > 0) & ~flat
        chance[flat] = 0
        for step, difference in ((-1, 1), (0, -2), (1, 1)):
            chance[rough] += difference * _overshoot(k[rough] + step, mean[rough], sd[rough])
        for step, average in ((-1, 1 / 12), (0, 10 / 12), (1, 1 / 12)):
            chance[flat] += average * _density(k[flat] + step, mean[flat], sd[flat])
        with np.errstate(divide="ignore"):
            bernoulli = (sd == 0) & (k == 0) & (mean < 1)
            return np.where(bernoulli, np.log1p(-np.minimum(mean, 1)), np.log(np.clip(chance, 0, 1)))

    def _sd(self, mean: Array, sigma: Array) -> Array:
        return sigma * mean ** (self.nu / 2)


def _density(x: Array, mean: Array, sd: Array) -> Array:
    """The gamma density at x."""
    shape = (mean / sd) ** 2
    return np.exp(log_poisson_peak(shape) - deviance(shape, shape * x / mean)) * shape / x


def _overshoot(t: Array, mean: Array, sd: Array) -> Array:
    """The mean distance by which the gamma variable passes t, on the side away from its mean."""
    result = np.zeros(len(t))
    shape = (mean / sd) ** 2
    exact = (t > 0) & (shape < _HUGE_SHAPE)
    a = shape[exact]
    x = t[exact]
    mu = mean[exact]
    beyond = np.where(x < mu, gammainc(a, a * x / mu), gammaincc(a, a * x / mu))
    result[exact] = mu / a * x * _density(x, mu, sd[exact]) - np.abs(x - mu) * beyond
    # SciPy's incomplete gamma fails for huge shapes, where a normal with a skewness term is as good.
    normal = (t > 0) & ~exact
    z = np.clip((t - mean)[normal] / sd[normal], -40, 40)
    bell = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * (1 + z / (3 * np.sqrt(shape[normal])))
    result[normal] = sd[normal] * (bell - np.abs(z) * ndtr(-np.abs(z)))
    return result
