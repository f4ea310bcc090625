"""The Poisson model: variance equal to the mean."""

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array
from sparksynth.model.distributions.base import MixedPoisson
from sparksynth.model.distributions.special import log_poisson


class Poisson(MixedPoisson):
    sigma_range = (0.0, 0.0)

    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        return log_poisson(k, mean)

    def factor(self, sigma: Array, rng: Generator) -> Array:
        return np.ones(len(sigma))
