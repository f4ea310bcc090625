"""Efron's double Poisson, with variance near sigma * mean, tilted so that its mean is exact."""

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array, ragged_range, search_within
from sparksynth.model.distributions.base import Distribution
from sparksynth.model.distributions.special import deviance, log_poisson_peak

_TABLE_AT_ONCE = 2_000_000


class DoublePoisson(Distribution):
    sigma_range = (0.01, 10.0)

    def spread(self, mean: Array, sigma: Array) -> Array:
        return np.sqrt(np.maximum(sigma, np.minimum(1, 0.25 / mean)) * mean)

    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        laws, which = np.unique(mean + 1j * sigma, return_inverse=True)
        slope, peak, rest = _solve(laws.real, laws.imag)
        return _log_weight(k, mean, sigma, slope[which]) - peak[which] - rest[which]

    def draw(self, mean: Array, sigma: Array, rng: Generator) -> Array:
        """By inversion, on a window that leaves out less than a uniform draw can resolve."""
        laws, which = np.unique(mean + 1j * sigma, return_inverse=True)
        mean, sigma = laws.real, laws.imag
        slope, peak, rest = _solve(mean, sigma)
        first, lengths = _window(mean, sigma)
        uniform, counts = rng.random(len(which)), np.zeros(len(which), dtype=np.int64)
        batch = np.cumsum(lengths) // _TABLE_AT_ONCE
        for number in np.unique(batch):
            chosen = np.flatnonzero(batch == number)
            run, place = ragged_range(lengths[chosen])
            law = chosen[run]
            k = first[law] + place
            mass = np.cumsum(np.exp(_log_weight(k, mean[law], sigma[law], slope[law]) - peak[law] - rest[law]))
            cells = np.flatnonzero(batch[which] == number)
            last = np.cumsum(lengths[chosen])[which[cells] - chosen[0]] - 1
            start = last + 1 - lengths[which[cells]]
            before = np.where(start > 0, mass[start - 1], 0)
            counts[cells] = k[search_within(mass, start, last, before + uniform[cells] * (mass[last] - before))]
        return counts


def _log_weight(k: Array, mean: Array, sigma: Array, slope: Array) -> Array:
    centre = np.maximum(mean, 1)
    return log_poisson_peak(k) - deviance(k, centre) / sigma + slope * (k - centre)


def _window(mean: Array, sigma: Array) -> tuple[Array, Array]:
    """The first count of the window that holds the mass, and its length."""
    reach = 9 * np.sqrt(sigma * mean) + 2
    first = np.maximum(np.floor(mean - reach), 0)
    return first, (np.ceil(mean + reach + 40 * sigma) - first + 1).astype(np.int64)


def _solve(mean: Array, sigma: Array) -> tuple[Array, Array, Array]:
    """The slope that gives each mean, and the log of the normalising sum as (largest term, the rest)."""
    if not len(mean):
        return mean, mean, mean
    first, lengths = _window(mean, sigma)
    # Away from zero the weights form a smooth bell, whose sum a coarser grid gives to full precision.
    stride = np.where(first > 0, np.maximum(np.floor(np.sqrt(sigma * mean) / 2), 1), 1)
    points = np.ceil(lengths / stride).astype(np.int64)
    law, place = ragged_range(points)
    k, starts = first[law] + place * stride[law], np.cumsum(points) - points
    base, offset = _log_weight(k, mean[law], sigma[law], np.zeros(1)), k - np.maximum(mean, 1)[law]
    slope, low, high = np.log(np.minimum(mean, 1)), np.full(len(mean), -2e3), np.full(len(mean), 2e3)
    for _ in range(200):
        logs = base + slope[law] * offset
        peak = np.maximum.reduceat(logs, starts)
        weight = np.exp(logs - peak[law])
        total = np.add.reduceat(weight, starts)
        miss = np.add.reduceat(weight * (k - mean[law]), starts) / total
        unsolved = np.abs(miss) > 1e-11 * mean
        if not unsolved.any():
            top = logs == peak[law]
            others = np.add.reduceat(np.where(top, 0, weight), starts) + (np.add.reduceat(top * 1, starts) - 1)
            return slope, peak, np.log1p(others) + np.log(stride)
        low, high = np.where(miss < 0, slope, low), np.where(miss > 0, slope, high)
        variance = np.add.reduceat(weight * (k - (mean + miss)[law]) ** 2, starts) / total
        with np.errstate(all="ignore"):  # Newton's step on the log of the mean, or else bisection
            step = slope - np.log1p(miss / mean) * (mean + miss) / variance
        slope = np.where(unsolved, np.where((low < step) & (step < high), step, (low + high) / 2), slope)
    raise ArithmeticError("the double Poisson's mean could not be solved for")
