"""Dealing what a stratum drew among its persons, so that the synthetic regression is the real one.

Each stratum keeps exactly the levels that it drew. Its persons stand in a random order, at the quantiles of a
normal distribution, and the outcomes are dealt along that order. A shift that is linear in the regressors moves
them along it, and Newton's method finds the shift at which the residuals have the moments that are wanted.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import linalg
from scipy.special import ndtri

from sparksynth.model.arrays import Array, ragged_range
from sparksynth.model.chain.scores.regressors import Regressors
from sparksynth.model.chain.scores.terms import UNIT

_ROUNDS = 6
_ROUNDS_IF_MANY = 3
_MANY = 50_000  # persons
_NEAR_ENOUGH = 0.05  # of the squared miss that sampling would leave
_DAMPING = 1.0  # persons
_CURVATURE_ROWS = 2**14
_QUANTILES = 2**12
_SHIFT_GRAIN = 2**11
_STRATUM_SPAN = 2**40


@dataclass(frozen=True, eq=False)
class _Line:
    """The persons of the strata in which outcomes differ, by stratum, and within each by outcome."""

    persons: Array
    stratum: Array  # numbered from 0
    outcomes: Array
    quantiles: Array  # in units
    slopes: Array  # for each stratum: how fast the outcome rises along its quantiles

    @classmethod
    def of(cls, strata: Array, outcomes: Array, rng: Generator) -> "_Line":
        persons = rng.permutation(np.flatnonzero(strata >= 0))
        persons = persons[np.argsort(sort_keys(strata[persons], outcomes[persons]), kind="stable")]
        sizes = np.bincount(strata[persons])
        sizes = sizes[sizes > 0]
        ends = np.cumsum(sizes)
        varies = outcomes[persons[ends - sizes]] != outcomes[persons[ends - 1]]
        persons = persons[np.repeat(varies, sizes)]
        sizes = sizes[varies]

        stratum, place = ragged_range(sizes)
        quantiles = normal_quantiles((place + 0.5) / sizes[stratum])
        centred = outcomes[persons] - (np.bincount(stratum, outcomes[persons]) / sizes)[stratum]
        slopes = np.bincount(stratum, centred * quantiles) / np.bincount(stratum, quantiles**2)
        return cls(persons, stratum, outcomes[persons], quantiles, slopes)

    def dealt(self, shifts: Array) -> Array:
        """The outcome of each, after these shifts."""
        order = np.argsort(sort_keys(self.stratum, self.quantiles * _SHIFT_GRAIN + shifts), kind="stable")
        outcomes = np.empty(len(order))
        outcomes[order] = self.outcomes
        return outcomes

    def curvature(self, regressors: Regressors) -> Array:
        """How fast the moments change with the shift's coefficients. It is taken from an even part of the line."""
        every = -(-len(self.persons) // _CURVATURE_ROWS)
        dense = regressors.dense(self.persons[::every])
        stratum = self.stratum[::every]
        starts = np.flatnonzero(np.diff(stratum, prepend=-1))
        sizes = np.diff(starts, append=len(stratum))
        dense -= np.repeat(np.add.reduceat(dense, starts) / sizes[:, None], sizes, axis=0)
        stands_for = (np.bincount(self.stratum)[stratum[starts]] - 1) / np.maximum(sizes - 1, 1)
        dense *= np.repeat(np.sqrt(self.slopes[stratum[starts]] * stands_for), sizes)[:, None]
        return dense.T @ dense

    def givers(self, dealt: Array, everyone: int) -> Array:
        """For each of everyone, whose draw they take. Only those whose outcome changes take another's."""
        moved = np.flatnonzero(dealt != self.outcomes)
        takers = moved[np.argsort(sort_keys(self.stratum[moved], dealt[moved]), kind="stable")]
        givers = np.arange(everyone)
        givers[self.persons[takers]] = self.persons[moved]
        return givers


def normal_quantiles(shares: Array) -> Array:
    """In whole units."""
    table = np.rint(UNIT * ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES))
    return table[np.minimum(shares * _QUANTILES, _QUANTILES - 1).astype(int)]


def sort_keys(strata: Array, values: Array) -> Array:
    """One number that sorts by stratum, and then by a whole value."""
    most = _STRATUM_SPAN // 2 - 1
    return strata.astype(np.int64) * _STRATUM_SPAN + np.clip(values, -most, most).astype(np.int64)


def steered(
    regressors: Regressors, strata: Array, outcomes: Array, fitted: Array, misses: Array, rng: Generator
) -> Array:
    """For each person, the one of their stratum whose draw they take. Those whose stratum is -1 keep their own.

    `fitted` is each person's outcome by the real regression, and `misses` the wanted mean of each regressor times
    the residual.
    """
    line = _Line.of(strata, outcomes, rng)
    if not len(line.persons) or regressors.count == 1:
        return np.arange(len(strata))
    residuals = outcomes - fitted
    at_start = regressors.moments(residuals - residuals.mean()) - len(strata) * misses
    at_start[0] = 0  # no dealing moves the constant's
    slope = line.slopes[line.stratum].mean()
    # Without it, a moment that dealing can hardly move would drive a few persons to extremes.
    damping = _DAMPING * slope * UNIT**2
    factor = linalg.cho_factor(line.curvature(regressors) + damping * np.eye(regressors.count))
    near_enough = _NEAR_ENOUGH * regressors.count * slope * UNIT**2

    best = line.outcomes
    coefficients = np.zeros(regressors.count)
    excess = at_start
    direction = linalg.cho_solve(factor, excess)
    stride = 1.0
    changes = np.zeros(len(strata))
    for _ in range(_ROUNDS if len(strata) < _MANY else _ROUNDS_IF_MANY):
        distance = excess @ direction
        if distance <= near_enough:
            break
        tried = coefficients - np.rint(stride * direction * _SHIFT_GRAIN)
        dealt = line.dealt(regressors.times(tried)[line.persons])
        changes[line.persons] = dealt - line.outcomes
        new_excess = at_start + regressors.moments(changes) + damping * tried / _SHIFT_GRAIN
        new_direction = linalg.cho_solve(factor, new_excess)
        share_gone = 1 - new_excess @ direction / distance
        if new_excess @ new_direction < distance:
            best, coefficients, excess, direction = dealt, tried, new_excess, new_direction
            stride /= np.clip(share_gone, 0.5, 2)
        else:
            stride /= 3
    return line.givers(best, len(strata))
