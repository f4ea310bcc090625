"""How noisy a released count is, and what alpha adds, judged from that count and the manifest alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array, floats
from sparksynth.model.distributions import MixedPoisson
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.parameters import CellParameters

LEAST_CHANCE = 0.2  # that a random zero stays empty, for the empty cells to tell what alpha added
_MOST_DISPERSION = 5
LEAST_NOTICED = 0.2  # of the lost cells, for their number to be estimated


def cell_variance(mechanism: Mechanism, drawn: Array, part: Array) -> Array:
    """An estimate of each cell's synthesis variance.

    It is unbiased for a Poisson mixture without decay, s + v/(1 + v) s(s - 1) with v the variance of G, and
    with decay 1 in NBI, PIG and Delaporte, s(1 + v). Other decays interpolate between the two. Other models
    take the variance at a mean of s, which misses the lost cells. What that leaves out for a unique is added
    where s is its mean.
    """
    variance = _plain_variance(mechanism, drawn, part)
    if isinstance(mechanism.distribution, MixedPoisson) or mechanism.is_private:
        return variance
    law, usual = mechanism.distribution, max(round(mechanism.scale), 1)
    for number in range(len(mechanism.noise.sigmas)):
        unique = _law_of(mechanism, 1, number)
        missed = law.variance(*unique)[0] - _mean_of(_plain_variance, mechanism, 1, number)
        variance[(drawn == usual) & (part == number)] += missed / np.exp(law.logpmf(*floats(usual, *unique))[0])
    return np.maximum(variance, 0)


def lost_per_cell(mechanism: Mechanism, drawn: Array, part: Array) -> Array:
    """About how many real cells were lost for each that is released so: the odds of losing a cell of that size."""
    laws, which = np.unique(drawn + 1j * part, return_inverse=True)
    size = np.maximum(laws.real / mechanism.scale, 1)
    log_zero = mechanism.distribution.log_zero(*_law_of(mechanism, size, laws.imag.astype(int)))
    kept = np.where(laws.real > 0, -np.expm1(log_zero), np.inf)
    return (np.exp(log_zero) / kept)[which]


@dataclass(frozen=True)
class EmptyCell:
    """What each possible cell that is not in the release stands for, in one part of the table.

    A random zero has mean mu, and stays empty with chance p. Taking mu / p off for each cell that is seen to be
    empty therefore leaves a random zero with mean 0. The other fields are unbiased for a random zero likewise.
    """

    chance: float = 1.0  # p
    rows: float = 0.0  # to take off
    variance: float = 0.0  # of a random zero's corrected count
    cell_variance: float = 0.0  # what `cell_variance` counts of that already, on the born cells
    lost: float = 0.0  # what `lost_per_cell` counts wrongly, on the born cells
    noticed: float = 1.0  # the share of the lost uniques that `lost_per_cell`, less that, counts

    @classmethod
    def of(cls, mechanism: Mechanism, part: int) -> "EmptyCell":
        if not mechanism.bears[part]:
            return cls()
        mean, sigma = _law_of(mechanism, 0, part)
        p, mu = (
            float(np.exp(mechanism.distribution.log_zero(mean, sigma)[0])),
            float(mechanism.distribution.mean_of(mean, sigma)[0]),
        )
        if p < LEAST_CHANCE:
            return cls(p)
        variance = mechanism.distribution.variance(mean, sigma)[0] + mu**2 * (1 + p) / p
        counted = [_mean_of(figure, mechanism, 0, part) / p for figure in (cell_variance, lost_per_cell)]
        if mechanism.is_private:  # the cells that the threshold hides are a caveat, and are not estimated
            return cls(p, mu / p, variance / p, counted[0], counted[1])
        lost = float(np.exp(mechanism.distribution.log_zero(*_law_of(mechanism, 1, part))[0]))
        noticed = _mean_of(lost_per_cell, mechanism, 1, part) / lost - counted[1] if lost > 1e-3 else 1.0
        return cls(p, mu / p, variance / p, counted[0], counted[1], min(noticed, 1.0))


def why_alpha_stays(mechanism: Mechanism) -> str | None:
    """What keeps an analyst from taking the born rows out of a release, if there are any."""
    alphas = mechanism.births.alphas
    if mechanism.prior and (mechanism.shrink or any(alphas)):
        return "the prior's weights are not published"
    if mechanism.totals.fixed and any(alphas):
        return "under fixed totals born cells take their rows from real ones"
    empty_cells = [EmptyCell.of(mechanism, part) for part in range(len(alphas))]
    if any(own.chance < LEAST_CHANCE or own.noticed < LEAST_NOTICED for own in empty_cells):
        return "alpha is so large that a random zero is too like a real cell"
    return None


def group_dispersion(mechanism: Mechanism) -> float | None:
    """The most that the variance of a group's redrawn count is, for each person in it.

    None if that grows with the count, or is large. A share of such counts is biased toward the rare levels.
    """
    size = np.array([1.0, 2, 5, 25, 1000])
    ratio = mechanism.distribution.variance(size, mechanism.sigma * size**-mechanism.sigma_decay) / size
    return float(ratio.max()) if ratio.max() <= _MOST_DISPERSION else None


def caveats(mechanism: Mechanism) -> Iterator[str]:
    """What the sigma-aware standard errors of this mechanism do not cover, alpha apart."""
    if mechanism.is_private:
        yield _threshold_caveat(mechanism)
    elif not mechanism.uses_alpha:
        yield "the means were smoothed, so estimates describe the smoothed table and not the original."
    if mechanism.totals.fixed:
        yield "some totals are fixed, so the standard errors are upper bounds."
    exact_decays = (0,) if mechanism.model == "sichel" else (0, 1)
    if not isinstance(mechanism.distribution, MixedPoisson) or mechanism.sigma_decay not in exact_decays:
        yield "the standard errors are approximate for this mechanism."


def _threshold_caveat(mechanism: Mechanism) -> str:
    threshold = mechanism.threshold or 0
    sizes = np.array([1.0, threshold, 2 * threshold])
    kept = mechanism.distribution.mean_of(sizes, 0 * sizes) / sizes
    means = ", ".join(
        f"a cell of {size:,.0f} at {share:.0%}" for size, share in dict(zip(sizes, kept, strict=True)).items()
    )
    return (
        f"noisy counts under {threshold:,} were released as 0, which biases estimates that rest on small cells, "
        f"and the intervals do not cover that. On average the release has {means} of its size."
    )


def _plain_variance(mechanism: Mechanism, drawn: Array, part: Array) -> Array:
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


def _law_of(mechanism: Mechanism, size: Array | int, part: Array | int) -> tuple[Array, Array]:
    """The mean and sigma of cells of this size. Without a prior or a fit, they do not depend on the table."""
    sizes, parts = floats(size, part)
    any_table = Classes.of(Histogram({1: 1}))
    return CellParameters(mechanism, any_table).of_cells(sizes, parts.astype(int), np.ones(len(sizes)))


def _mean_of(
    figure: Callable[[Mechanism, Array, Array], Array], mechanism: Mechanism, size: int, part: int
) -> float:
    def value(drawn: Array, _: Array) -> Array:
        return figure(mechanism, drawn, np.full(len(drawn), part))

    return float(mechanism.distribution.expect(value, *_law_of(mechanism, size, part))[0])
