"""Special functions, in forms that neither overflow nor cancel over the range that users reach."""

import numpy as np
from scipy.special import gammaln, kve, xlog1py, xlogy

from sparksynth.model.arrays import Array, floats

_STIRLING_FROM = 100
_DEBYE_RADIUS = 150  # of the order and the argument together, beyond which the expansion serves


def deviance(k: Array, mean: Array) -> Array:
    """k log(k / mean) - k + mean."""
    near = np.abs(k - mean) < mean / 2
    close = xlog1py(k, np.where(near, (k - mean) / mean, 0))
    return np.where(near, close, xlogy(k, k / mean)) - (k - mean)


def log_poisson_peak(k: Array) -> Array:
    """log P(Poisson(k) = k)."""
    large = np.maximum(k, _STIRLING_FROM)
    stirling = -0.5 * np.log(2 * np.pi * large) - 1 / (12 * large) + 1 / (360 * large**3)
    return np.where(k < _STIRLING_FROM, xlogy(k, k) - k - gammaln(k + 1), stirling)


def log_poisson(k: Array, mean: Array) -> Array:
    """log P(Poisson(mean) = k)."""
    return log_poisson_peak(k) - deviance(k, mean)


def log_scaled_bessel(order: Array | float, x: Array) -> Array:
    """log(exp(x) K(x)) for the modified Bessel function of the second kind."""
    v, x = floats(np.abs(order), x)
    radius = np.hypot(v, x)
    result = np.empty(v.shape)
    far = radius > _DEBYE_RADIUS
    result[far] = _debye(v[far], x[far], radius[far])
    result[~far] = np.log(kve(v[~far], x[~far]))
    # K overflows only where x is far below the order, and there its power series needs two terms.
    over = np.isinf(result)
    v, x = v[over], x[over]
    result[over] = gammaln(v) - np.log(2) + v * np.log(2 / x) + x - x * x / (4 * (v - 1))
    return result


def _debye(v: Array, x: Array, r: Array) -> Array:
    """The uniform asymptotic expansion (DLMF 10.41), in powers of 1/r so that it serves any order."""
    q = (v / r) ** 2
    u1 = (3 - 5 * q) / 24
    u2 = (81 + q * (-462 + q * 385)) / 1152
    u3 = (30375 + q * (-369603 + q * (765765 - q * 425425))) / 414720
    u4 = (4465125 + q * (-94121676 + q * (349922430 + q * (-446185740 + q * 185910725)))) / 39813120
    series = np.log1p((-u1 + (u2 + (-u3 + u4 / r) / r) / r) / r)
    return 0.5 * np.log(np.pi / (2 * r)) - v * v / (r + x) + v * np.arcsinh(v / x) + series
