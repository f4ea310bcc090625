"""The Sichel model: G is generalised inverse Gaussian with index nu, scaled to mean 1. Nu = -0.5 is PIG."""

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from sparksynth.model.arrays import Array
from sparksynth.model.distributions.base import MixedPoisson, positive
from sparksynth.model.distributions.special import log_scaled_bessel

_TINY = 1e-3
_BISECTIONS = 16
_LONGEST_STEP = 300  # from the mode of log G, so that nothing overflows


class Sichel(MixedPoisson):
    sigma_range = (0.0, 1e3)
    nu_range = (-20.0, 20.0)

    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        sigma = positive(sigma)
        omegas, law_of = np.unique(1 / sigma, return_inverse=True)
        rate = mean / self._ratio(omegas)[law_of]
        stretch = 2 * sigma * rate
        root = np.sqrt(1 + stretch)
        bessel = log_scaled_bessel(k + self.nu, root / sigma) - log_scaled_bessel(self.nu, omegas)[law_of]
        powers = k * np.log(rate) - (k + self.nu) * np.log1p(stretch) / 2
        result = bessel + powers - gammaln(k + 1) - 2 * rate / (1 + root)
        # At k = 0 and a tiny mean the Bessel terms cancel; integrate the slope in the mean instead.
        tiny = (k == 0) & (stretch < _TINY) & (mean < _TINY)
        # The root at each node of the two-point Gauss rule.
        nodes = [np.sqrt(1 + stretch[tiny] * (0.5 + side / np.sqrt(12))) for side in (-1, 1)]
        slopes = [self._ratio(node / sigma[tiny]) / node for node in nodes]
        result[tiny] = -rate[tiny] * sum(slopes) / 2
        return result

    def factor(self, sigma: Array, rng: Generator) -> Array:
        omegas, law_of = np.unique(1 / positive(sigma), return_inverse=True)
        return np.exp(self._log_gig(omegas, law_of, rng)) / self._ratio(omegas)[law_of]

    def factor_variance(self, sigma: Array) -> Array:
        c = self._ratio(1 / positive(sigma))
        return np.maximum(2 * sigma * (self.nu + 1) / c + 1 / c**2 - 1, 0)

    def _ratio(self, x: Array) -> Array:
        """K(nu + 1, x) / K(nu, x): at x = 1/sigma, the mean of the unscaled factor."""
        return np.exp(log_scaled_bessel(self.nu + 1, x) - log_scaled_bessel(self.nu, x))

    def _log_gig(self, omega: Array, law_of: Array, rng: Generator) -> Array:
        """Draws from the density exp(nu y - omega cosh y), with omega[law_of] for each.

        It is log-concave, so it lies under a flat top with two exponential tails, which start where it
        has fallen by a factor e. SciPy's sampler takes one omega at a time, and sigma decay has thousands.
        """
        mode = np.arcsinh(self.nu / omega)
        left_reach = self._reach(-1, omega, mode)
        right_reach = self._reach(1, omega, mode)
        result = mode[law_of]
        todo = np.arange(len(law_of))
        while len(todo):
            n = len(todo)
            law = law_of[todo]
            left = left_reach[law]
            right = right_reach[law]
            goes_left = rng.random(n) * (left + right) < left
            width = np.where(goes_left, -left, right)
            in_tail = rng.random(n) < 1 / (1 + np.e)
            tail_units = 1 + rng.standard_exponential(n)
            top_units = rng.random(n)
            units = np.where(in_tail, tail_units, top_units)
            step = np.clip(width * units, -_LONGEST_STEP, _LONGEST_STEP)
            below_envelope = self._fall(step, omega[law], mode[law]) - in_tail * units
            kept = rng.standard_exponential(n) > below_envelope
            result[todo[kept]] += step[kept]
            todo = todo[~kept]
        return result

    def _fall(self, step: Array, omega: Array, mode: Array) -> Array:
        """How far the log of that density is below its top, at this step from the mode."""
        return 2 * omega * np.sinh(mode + step / 2) * np.sinh(step / 2) - self.nu * step

    def _reach(self, side: int, omega: Array, mode: Array) -> Array:
        """How far to one side of the mode the density has fallen by a factor e, by bisection of the log."""
        low = np.full(len(omega), -60.0)
        high = np.full(len(omega), 5.0)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            past = self._fall(side * np.exp(middle), omega, mode) > 1
            low = np.where(past, low, middle)
            high = np.where(past, middle, high)
        return np.exp(high)
