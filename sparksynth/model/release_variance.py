"""How noisy a released count is, judged from that count and the manifest alone."""

from collections.abc import Iterator

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.distributions import MixedPoisson
from sparksynth.model.mechanism import Mechanism


def cell_variance(mechanism: Mechanism, drawn: Array, part: Array) -> Array:
    """An estimate of each cell's synthesis variance.

    It is unbiased for a Poisson mixture without decay, s + v/(1 + v) s(s - 1) with v the variance of G, and
    with decay 1 in NBI, PIG and Delaporte, s(1 + v). Other decays interpolate between the two.
    """
    laws, which = np.unique(drawn + 1j * part, return_inverse=True)
    s, distribution, decay = laws.real, mechanism.distribution, mechanism.sigma_decay
    sigma = np.array(mechanism.noise.sigmas, dtype=float)[laws.imag.astype(int)]
    variance = np.zeros(len(s))
    s, sigma, released = s[s > 0], sigma[s > 0], s > 0
    if isinstance(distribution, MixedPoisson):
        v = distribution.factor_variance(sigma * (s / mechanism.scale) ** -decay)
        rest = max(1 - decay, 0)
        variance[released] = s + v * s * (s - rest) / (1 + v) ** (rest * (1 + rest) / 2)
    else:
        variance[released] = distribution.variance(s, sigma)
    return variance[which]


def caveats(mechanism: Mechanism) -> Iterator[str]:
    """What the sigma-aware standard errors of this mechanism do not cover."""
    if any(mechanism.births.alphas):
        yield (
            "alpha adds rows to random zeros. That bias pulls estimates for rare groups toward no association, "
            "and the intervals do not remove it."
        )
    if not mechanism.uses_alpha:
        yield "the means were smoothed, so estimates describe the smoothed table and not the original."
    if mechanism.totals.fixed:
        yield "some totals are fixed, so the standard errors are upper bounds."
    exact_decays = (0,) if mechanism.model == "sichel" else (0, 1)
    if not isinstance(mechanism.distribution, MixedPoisson) or mechanism.sigma_decay not in exact_decays:
        yield "the standard errors are approximate for this mechanism."
