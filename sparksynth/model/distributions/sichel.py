"""The Sichel model: G is generalised inverse Gaussian with index nu, scaled to mean 1. Nu = -0.5 is PIG."""

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from sparksynth.model.arrays import Array
from sparksynth.model.distributions.base import MixedPoisson, positive
from sparksynth.model.distributions.special import log_scaled_bessel


class Sichel(MixedPoisson):
    sigma_range = (0.0, 1e3)
    nu_range = (-20.0, 20.0)

    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        sigma = positive(sigma)
        levels, which = np.unique(1 / sigma, return_inverse=True)
        rate = mean / self._ratio(levels)[which]
        stretch = 2 * sigma * rate
        root = np.sqrt(1 + stretch)
        bessel = log_scaled_bessel(k + self.nu, root / sigma) - log_scaled_bessel(self.nu, levels)[which]
        powers = k * np.log(rate) - (k + self.nu) * np.log1p(stretch) / 2
        result = bessel + powers - gammaln(k + 1) - 2 * rate / (1 + root)
        # At k = 0 and a tiny mean the Bessel terms cancel; integrate the slope in the mean instead.
        tiny = (k == 0) & (stretch < 1e-3) & (mean < 1e-3)
        roots = [np.sqrt(1 + stretch[tiny] * (0.5 + side / np.sqrt(12))) for side in (-1, 1)]
        result[tiny] = -rate[tiny] * sum(self._ratio(at / sigma[tiny]) / at for at in roots) / 2
        return result

    def factor(self, sigma: Array, rng: Generator) -> Array:
        levels, which = np.unique(1 / positive(sigma), return_inverse=True)
        return np.exp(self._log_gig(levels, which, rng)) / self._ratio(levels)[which]

    def factor_variance(self, sigma: Array) -> Array:
        c = self._ratio(1 / positive(sigma))
        return np.maximum(2 * sigma * (self.nu + 1) / c + 1 / c**2 - 1, 0)

    def _ratio(self, x: Array) -> Array:
        """K(nu + 1, x) / K(nu, x): at x = 1/sigma, the mean of the unscaled factor."""
        return np.exp(log_scaled_bessel(self.nu + 1, x) - log_scaled_bessel(self.nu, x))

    def _log_gig(self, omega: Array, which: Array, rng: Generator) -> Array:
        """Draws from the density exp(nu y - omega cosh y), with omega[which] for each.

        It is log-concave, so it lies under a flat top with two exponential tails, which start where it
        has fallen by a factor e. SciPy's sampler takes one omega at a time, and sigma decay has thousands.
        """
        mode = np.arcsinh(self.nu / omega)

        def fall(step: Array, at: Array | slice) -> Array:
            return 2 * omega[at] * np.sinh(mode[at] + step / 2) * np.sinh(step / 2) - self.nu * step

        reach = []
        for side in (-1, 1):
            low, high = np.full(len(omega), -60.0), np.full(len(omega), 5.0)
            for _ in range(16):
                middle = (low + high) / 2
                past = fall(side * np.exp(middle), slice(None)) > 1
                low, high = np.where(past, low, middle), np.where(past, middle, high)
            reach.append(np.exp(high))
        result, todo = mode[which], np.arange(len(which))
        while len(todo):
            at = which[todo]
            left, right = reach[0][at], reach[1][at]
            width = np.where(rng.random(len(at)) * (left + right) < left, -left, right)
            in_tail = rng.random(len(at)) < 1 / (1 + np.e)
            units = np.where(in_tail, 1 + rng.standard_exponential(len(at)), rng.random(len(at)))
            step = np.clip(width * units, -300, 300)
            kept = rng.standard_exponential(len(at)) > fall(step, at) - in_tail * units
            result[todo[kept]] += step[kept]
            todo = todo[~kept]
        return result
