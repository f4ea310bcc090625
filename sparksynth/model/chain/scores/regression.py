"""The ridge regression of one variable's outcomes on the earlier variables' regressors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import linalg

from sparksynth.model.arrays import Array
from sparksynth.model.chain.scores.regressors import Regressors
from sparksynth.model.chain.scores.terms import UNIT, Terms
from sparksynth.model.variables.persons import SCORES

GRAIN = 2**14  # stands for 1 in a coefficient
_RIDGE = 0.5  # persons
_SCORE_RIDGE = 5.0
_ROWS_AT_ONCE = 2**14
PLACES = 256  # of a score, between which a tree may split
_POWER_ITERATIONS = 30
_CLEARNESS = 3  # standard deviations
_CLEARLY_LESS = 0.8
_NOISE = 0.5  # standard errors, that are added to each coefficient


def solved(gram: Array, moments: Array, ridge: float) -> Array:
    """Coefficients in grains, rounded so that the last digits of this machine's algebra change no row."""
    penalties = np.full(len(gram), ridge * UNIT**2)
    penalties[0] = 0  # of the constant
    return np.rint(GRAIN * linalg.cho_solve(linalg.cho_factor(gram + np.diag(penalties)), moments))


@dataclass(frozen=True, eq=False)
class Regression:
    design: Mapping[int, int]
    coefficients: Array  # a column for each outcome
    axes: Array  # the coefficients of each score
    cuts: Sequence[Array]  # of each score, between its places
    is_steered: Array  # for each outcome

    def scores(self, regressors: Regressors) -> Array:
        """With a row for each."""
        return np.rint(regressors.times(self.axes).T / GRAIN)

    def places(self, scores: Array) -> Array:
        places = [np.searchsorted(cuts, score) for cuts, score in zip(self.cuts, scores, strict=True)]
        return np.array(places, dtype=np.int32).reshape(scores.shape)

    def residuals(self, regressors: Regressors, outcomes: Array) -> Array:
        return outcomes - np.rint(regressors.times(self.coefficients) / GRAIN)


@dataclass(frozen=True, eq=False)
class Fit:
    """A regression on a sample, with what it takes to carry it over to the whole table."""

    regression: Regression
    gram: Array
    spreads: Array  # of each outcome's residuals
    sizes: Array  # of what one person adds to each outcome
    scale: int  # of an amount: the one that its first score is on

    def aim(self, residual_moments: Array, persons: float) -> "Aim":
        """One Newton step, from the moments of the whole table's residuals."""
        sampled = self.gram[0, 0] / UNIT**2
        shrinking = _RIDGE * UNIT**2 * self.regression.coefficients / GRAIN
        shrinking[0] = 0
        step = solved(self.gram, (residual_moments - shrinking) * sampled / persons, _RIDGE)
        root = linalg.cholesky(self.gram / sampled + np.eye(len(self.gram)) * UNIT**2 / GRAIN, lower=True)
        root = np.rint(root[1:, 1:]).astype(np.int16)  # that of the covariances, which leave out the constant
        return Aim(self.regression.coefficients + step, root, self.spreads, self.sizes, persons)


@dataclass(frozen=True, eq=False)
class Aim:
    """The real table's coefficients. They are used only beside the noise that `misses` draws."""

    coefficients: Array
    root: Array  # of the regressors' covariance matrix
    spreads: Array
    sizes: Array  # of what one person adds to each outcome
    persons: float

    def misses(self, persons_of_noise: float, rows_per_person: int, rng: Generator) -> Array:
        """By how much the mean of each regressor times each residual is to miss 0.

        It is a part of a standard error and, beside that, as many persons as the mechanism moves a count.
        """
        shape = (len(self.root), len(self.spreads))
        errors = self.root.astype(float) @ whole_normals(rng, shape) / UNIT * self.spreads
        sampling = _NOISE * np.sqrt(self.persons * rows_per_person) * errors
        of_persons = persons_of_noise * rows_per_person * whole_normals(rng, shape) * self.sizes
        return np.vstack([np.zeros(shape[1]), sampling + of_persons]) / self.persons


def whole_normals(rng: Generator, shape: tuple[int, ...]) -> Array:
    """Nearly normal, with a standard deviation of `UNIT`, as sums of twelve even draws."""
    return np.rint(UNIT * (rng.random((12, *shape)).sum(axis=0) - 6))


def fit_regression(
    design: Mapping[int, int], regressors: Regressors, target: Terms, cells: Array, weights: Array, wary: int
) -> Fit:
    """On a sample, whose persons are in these `cells` of the target.

    A fit that is `wary` counts that many rows as one person, and uses no outcome that chance could explain.
    """
    gram = _gram(regressors, weights)
    outcomes = target.outcomes[cells]
    moments = regressors.moments(outcomes * weights[:, None])
    coefficients = solved(gram, moments, _RIDGE)
    variances = _variances(outcomes, weights)
    left = _variances(outcomes - np.rint(regressors.times(coefficients) / GRAIN), weights)
    is_steered = np.ones(len(left), dtype=bool)
    if wary:
        freedom = regressors.count - 1
        by_chance = freedom + _CLEARNESS * math.sqrt(2 * freedom) + _CLEARNESS**2
        is_steered = (variances - left) * weights.sum() > wary * by_chance * variances

    scale = 0
    if target.scales is None:
        alike = moments / np.sqrt(np.sqrt(variances) / UNIT + 1e-6)
        axes = _principal_axes(solved(gram, alike, _SCORE_RIDGE)[:, is_steered], gram)
    else:
        scales = target.scales[cells]
        axes = solved(gram, regressors.moments(scales * weights[:, None]), _SCORE_RIDGE)
        scale = _best_scale(scales - np.rint(regressors.times(axes) / GRAIN), scales, weights)
        axes = axes[:, list(dict.fromkeys([scale, 0]))] * is_steered.any()
    scores = np.sort(np.rint(regressors.times(axes) / GRAIN), axis=0)
    marks = np.arange(1, PLACES) * len(scores) // PLACES
    regression = Regression(
        design, coefficients, axes, [np.unique(score[marks]) for score in scores.T], is_steered
    )
    spreads = np.rint(np.sqrt(left))
    sizes = np.where(np.arange(len(spreads)) < len(target.singled), UNIT, spreads)
    return Fit(regression, gram, spreads, sizes, scale)


def _gram(regressors: Regressors, weights: Array) -> Array:
    gram = np.zeros((regressors.count, regressors.count))
    for start in range(0, len(weights), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        dense = regressors.dense(some)
        gram += dense.T @ (dense if weights.max() == 1 else dense * weights[some, None])
    return gram


def _best_scale(residuals: Array, scales: Array, weights: Array) -> int:
    """The normal score, unless the value or its logarithm is clearly nearer to linear in the regressors."""
    unexplained = _variances(residuals, weights) / np.maximum(_variances(scales, weights), 1)
    unexplained[0] *= _CLEARLY_LESS
    return int(unexplained.argmin())


def _variances(values: Array, weights: Array) -> Array:
    means = weights @ values / weights.sum()
    return np.maximum(weights @ values**2 / weights.sum() - means**2, 0)


def _principal_axes(coefficients: Array, gram: Array) -> Array:
    """The mixes of the outcomes whose fitted values vary most. A fixed start leaves no sign or tie open."""
    outcomes = coefficients.shape[1]
    if outcomes <= 1:
        return coefficients
    covariances = gram - np.outer(gram[0], gram[0]) / gram[0, 0]
    explained = coefficients.T @ covariances @ coefficients
    least = 1e-6 * np.trace(explained)
    mixes = []
    for number in range(min(SCORES, outcomes)):
        mix = 1 / (np.arange(outcomes) + number + 1.5)
        for _ in range(_POWER_ITERATIONS):
            mix = explained @ mix
            variance = np.linalg.norm(mix)
            mix /= max(variance, 1e-9)
        if variance > least:
            mixes.append(np.rint(mix * 256))
            explained = explained - variance * np.outer(mix, mix)
    return np.rint(coefficients @ np.array(mixes).reshape(len(mixes), outcomes).T / 256)
