"""How noisy a released count is, and what alpha adds, judged from that count and the manifest alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array, distinct_pairs, floats
from sparksynth.model.distributions import MixedPoisson
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.parameters import CellParameters

LEAST_CHANCE = 0.2  # that a random zero stays empty, for the empty cells to tell what alpha added
LEAST_NOTICED = 0.2  # of the lost cells, for their number to be estimated
_MOST_DISPERSION = 5
_RARELY_LOST = 1e-3  # a unique's chance of being lost, up to which all the lost ones count as noticed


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
    distribution = mechanism.distribution
    usual_count = max(round(mechanism.scale), 1)  # of a unique
    for number in range(len(mechanism.noise.sigmas)):
        mean, sigma = _law_of(mechanism, size=1, part=number)
        counted = _mean_of(_plain_variance, mechanism, size=1, part=number)
        missed = distribution.variance(mean, sigma)[0] - counted
        usual_chance = np.exp(distribution.logpmf(*floats(usual_count, mean, sigma))[0])
        variance[(drawn == usual_count) & (part == number)] += missed / usual_chance
    return np.maximum(variance, 0)


def lost_per_cell(mechanism: Mechanism, drawn: Array, part: Array) -> Array:
    """About how many real cells were lost for each that is released so: the odds of losing a cell of that size."""
    counts, parts, pair_of = distinct_pairs(drawn, part)
    size = np.maximum(counts / mechanism.scale, 1)
    mean, sigma = _law_of(mechanism, size, parts.astype(int))
    log_zero = mechanism.distribution.log_zero(mean, sigma)
    kept = np.where(counts > 0, -np.expm1(log_zero), np.inf)
    return (np.exp(log_zero) / kept)[pair_of]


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
        distribution = mechanism.distribution
        p = _chance_of_zero(mechanism, size=0, part=part)
        if p < LEAST_CHANCE:
            return cls(chance=p)
        mean, sigma = _law_of(mechanism, size=0, part=part)
        mu = float(distribution.mean_of(mean, sigma)[0])
        variance = distribution.variance(mean, sigma)[0] + mu**2 * (1 + p) / p
        wrongly_lost = _mean_of(lost_per_cell, mechanism, size=0, part=part) / p
        return cls(
            chance=p,
            rows=mu / p,
            variance=variance / p,
            cell_variance=_mean_of(cell_variance, mechanism, size=0, part=part) / p,
            lost=wrongly_lost,
            noticed=_share_noticed(mechanism, part, wrongly_lost),
        )


def _share_noticed(mechanism: Mechanism, part: int, wrongly_lost: float) -> float:
    """The share of a part's lost uniques that `lost_per_cell` counts, once `wrongly_lost` is taken off."""
    if mechanism.is_private:  # the cells that the threshold hides are a caveat, and are not estimated
        return 1.0
    lost = _chance_of_zero(mechanism, size=1, part=part)
    if lost > _RARELY_LOST:
        return min(_mean_of(lost_per_cell, mechanism, size=1, part=part) / lost - wrongly_lost, 1.0)
    return 1.0


def why_alpha_stays(mechanism: Mechanism) -> str | None:
    """What keeps an analyst from taking the born rows out of a release, if there are any."""
    alphas = mechanism.births.alphas
    if mechanism.prior and (mechanism.shrink or any(alphas)):
        return "the prior's weights are not published"
    if mechanism.totals.fixed and any(alphas):
        return "under fixed totals born cells take their rows from real ones"
    empty_cells = [EmptyCell.of(mechanism, part) for part in range(len(alphas))]
    if any(cell.chance < LEAST_CHANCE or cell.noticed < LEAST_NOTICED for cell in empty_cells):
        return "alpha is so large that a random zero is too like a real cell"
    return None


def group_dispersion(mechanism: Mechanism) -> float | None:
    """The most that the variance of a group's redrawn count is, for each person in it.

    None if that grows with the count, or is large. A share of such counts is biased toward the rare levels.
    """
    size = np.array([1.0, 2, 5, 25, 1000])
    sigma = mechanism.sigma * size**-mechanism.sigma_decay
    ratio = mechanism.distribution.variance(size, sigma) / size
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
    kept_by_size = dict(zip(sizes, kept, strict=True))  # a threshold of 1 is told once
    means = ", ".join(f"a cell of {size:,.0f} at {share:.0%}" for size, share in kept_by_size.items())
    return (
        f"noisy counts under {threshold:,} were released as 0, which biases estimates that rest on small cells, "
        f"and the intervals do not cover that. On average the release has {means} of its size."
    )


def _plain_variance(mechanism: Mechanism, drawn: Array, part: Array) -> Array:
    """The estimate that `cell_variance` describes, before anything is added for the uniques."""
    distribution = mechanism.distribution
    decay = mechanism.sigma_decay
    counts, parts, pair_of = distinct_pairs(drawn, part)
    released = counts > 0
    s = counts[released]
    sigma = np.array(mechanism.noise.sigmas, dtype=float)[parts[released].astype(int)]
    variance = np.zeros(len(counts))
    if isinstance(distribution, MixedPoisson):
        v = distribution.factor_variance(sigma * (s / mechanism.scale) ** -decay)
        undecayed = max(1 - decay, 0)
        variance[released] = s + v * s * (s - undecayed) / (1 + v) ** (undecayed * (1 + undecayed) / 2)
    else:
        variance[released] = distribution.variance(s, sigma)
    return variance[pair_of]


def _law_of(mechanism: Mechanism, size: Array | int, part: Array | int) -> tuple[Array, Array]:
    """The mean and sigma of cells of this size. Without a prior or a fit, they do not depend on the table."""
    sizes, parts = floats(size, part)
    any_table = Classes.of(Histogram({1: 1}))
    return CellParameters(mechanism, any_table).of_cells(sizes, parts.astype(int), np.ones(len(sizes)))


def _chance_of_zero(mechanism: Mechanism, size: int, part: int) -> float:
    mean, sigma = _law_of(mechanism, size, part)
    return float(np.exp(mechanism.distribution.log_zero(mean, sigma)[0]))


def _mean_of(
    figure: Callable[[Mechanism, Array, Array], Array], mechanism: Mechanism, size: int, part: int
) -> float:
    """The expected value of a figure of the released count, for a cell of this size and part."""

    def value(drawn: Array, _: Array) -> Array:
        return figure(mechanism, drawn, np.full(len(drawn), part))

    mean, sigma = _law_of(mechanism, size, part)
    return float(mechanism.distribution.expect(value, mean, sigma)[0])
