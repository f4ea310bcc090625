"""Efron's double Poisson, with variance near sigma * mean, tilted so that its mean is exact."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array, distinct_pairs, ragged_range, search_within
from sparksynth.model.distributions.base import Distribution
from sparksynth.model.distributions.special import deviance, log_poisson_peak

_TABLE_AT_ONCE = 2_000_000
_STEEPEST_SLOPE = 2e3
_MOST_STEPS = 200  # in solving for the slope
_TOLERANCE = 1e-11  # of the mean, relative


@dataclass(frozen=True, eq=False)
class _Tilt:
    """For each law, the slope that gives its mean, and the log of its normalising sum in two terms."""

    slope: Array
    peak: Array  # the log of the largest weight
    rest: Array  # what the other weights add to that


class DoublePoisson(Distribution):
    sigma_range = (0.01, 10.0)

    def spread(self, mean: Array, sigma: Array) -> Array:
        return np.sqrt(np.maximum(sigma, np.minimum(1, 0.25 / mean)) * mean)

    def logpmf(self, k: Array, mean: Array, sigma: Array) -> Array:
        means, sigmas, law_of = distinct_pairs(mean, sigma)
        tilt = _solve(means, sigmas)
        return _log_chance(k, mean, sigma, tilt, law_of)

    def draw(self, mean: Array, sigma: Array, rng: Generator) -> Array:
        """By inversion, on a window that leaves out less than a uniform draw can resolve."""
        means, sigmas, law_of = distinct_pairs(mean, sigma)
        tilt = _solve(means, sigmas)
        first, lengths = _window(means, sigmas)
        uniform = rng.random(len(law_of))
        counts = np.zeros(len(law_of), dtype=np.int64)
        batch_of_law = np.cumsum(lengths) // _TABLE_AT_ONCE
        for batch in np.unique(batch_of_law):
            # The windows of this batch's laws, laid end to end in one table.
            laws = np.flatnonzero(batch_of_law == batch)
            run, place = ragged_range(lengths[laws])
            law = laws[run]
            k = first[law] + place
            mass = np.cumsum(np.exp(_log_chance(k, means[law], sigmas[law], tilt, law)))

            # Each cell looks for its uniform in the window of its law.
            cells = np.flatnonzero(batch_of_law[law_of] == batch)
            last = np.cumsum(lengths[laws])[law_of[cells] - laws[0]] - 1
            start = last + 1 - lengths[law_of[cells]]
            before = np.where(start > 0, mass[start - 1], 0)
            target = before + uniform[cells] * (mass[last] - before)
            counts[cells] = k[search_within(mass, start, last, target)]
        return counts


def _log_chance(k: Array, mean: Array, sigma: Array, tilt: _Tilt, law: Array) -> Array:
    """log P(s = k), where `law` is the entry of `tilt` for each mean and sigma."""
    return _log_weight(k, mean, sigma, tilt.slope[law]) - tilt.peak[law] - tilt.rest[law]


def _log_weight(k: Array, mean: Array, sigma: Array, slope: Array) -> Array:
    """log P(s = k), but for the normalising sum."""
    centre = np.maximum(mean, 1)
    return log_poisson_peak(k) - deviance(k, centre) / sigma + slope * (k - centre)


def _window(mean: Array, sigma: Array) -> tuple[Array, Array]:
    """The first count of the window that holds the mass, and its length."""
    reach = 9 * np.sqrt(sigma * mean) + 2
    first = np.maximum(np.floor(mean - reach), 0)
    last = np.ceil(mean + reach + 40 * sigma)
    return first, (last - first + 1).astype(np.int64)


def _solve(mean: Array, sigma: Array) -> _Tilt:
    """The tilt that gives each law its mean."""
    if not len(mean):
        return _Tilt(mean, mean, mean)
    first, lengths = _window(mean, sigma)
    # Away from zero the weights form a smooth bell, whose sum a coarser grid gives to full precision.
    stride = np.where(first > 0, np.maximum(np.floor(np.sqrt(sigma * mean) / 2), 1), 1)
    points = np.ceil(lengths / stride).astype(np.int64)
    law, place = ragged_range(points)
    starts = np.cumsum(points) - points
    k = first[law] + place * stride[law]
    untilted = _log_weight(k, mean[law], sigma[law], np.zeros(1))
    offset = k - np.maximum(mean, 1)[law]

    def sum_by_law(values: Array) -> Array:
        return np.add.reduceat(values, starts)

    slope = np.log(np.minimum(mean, 1))
    low = np.full(len(mean), -_STEEPEST_SLOPE)
    high = np.full(len(mean), _STEEPEST_SLOPE)
    for _ in range(_MOST_STEPS):
        logs = untilted + slope[law] * offset
        peak = np.maximum.reduceat(logs, starts)
        weight = np.exp(logs - peak[law])
        total = sum_by_law(weight)
        miss = sum_by_law(weight * (k - mean[law])) / total
        unsolved = np.abs(miss) > _TOLERANCE * mean
        if not unsolved.any():
            is_peak = logs == peak[law]
            ties = sum_by_law(is_peak.astype(int)) - 1
            others = sum_by_law(np.where(is_peak, 0, weight)) + ties
            return _Tilt(slope, peak, rest=np.log1p(others) + np.log(stride))

        # Newton's step on the log of the mean, or else bisection.
        low = np.where(miss < 0, slope, low)
        high = np.where(miss > 0, slope, high)
        variance = sum_by_law(weight * (k - (mean + miss)[law]) ** 2) / total
        with np.errstate(all="ignore"):
            newton = slope - np.log1p(miss / mean) * (mean + miss) / variance
        in_bracket = (low < newton) & (newton < high)
        next_slope = np.where(in_bracket, newton, (low + high) / 2)
        slope = np.where(unsolved, next_slope, slope)
    raise ArithmeticError("the double Poisson's mean could not be solved for")
