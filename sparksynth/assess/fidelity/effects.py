"""What regressions find in both tables: each column is fitted by least squares on all the others.

An amount enters as its normal score, and a category as an indicator for each common level but the commonest.
A column's outcome is the first of its regressors.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from sparksynth.assess.fidelity.noise import FAR, figure
from sparksynth.assess.fidelity.samples import Column, Samples, commonest
from sparksynth.model.arrays import Array

_COMMON = 100  # persons, for a level to have a regressor
_MOST_LEVELS = 12
_ALL_REGRESSORS = 1000
_ROWS_AT_ONCE = 4096
_DETERMINED = 0.98  # an outcome that is explained this far is a formula, and has no effects to speak of
_CLEAR = (4, 12)  # standard errors. Weaker effects are mostly noise, and stronger ones are hard to lose
_FEWEST_CLEAR = 5
_FAR_TOGETHER = 5.0  # standard errors: less than for a level, as a run has only one such figure
_LARGE_LOSS = 0.2  # of the size of the clear effects
_MOST_LISTED = 10
_MOST_PLOTTED = 300
_Z = 1.96


@dataclass(frozen=True, eq=False)
class _Block:
    """The regressors of one column."""

    column: Column
    names: Sequence[str]
    levels: Array  # the label of each indicator
    scores: Array | None = None  # of each label, for an amount

    def of_rows(self, side: int, rows: slice) -> Array:
        codes = self.column.codes[side][rows, None]
        return codes == self.levels if self.scores is None else self.scores[codes]


@dataclass(frozen=True, eq=False)
class _Fits:
    """Each has a row for each outcome and a column for each regressor. An outcome's own regressors are NaN."""

    estimates: Array
    errors: Array  # as least squares gives them
    widening: Array  # what those are multiplied by to hold with outliers and rare levels too
    explained: Array  # by outcome
    spreads: Array  # by regressor


def effect_figures(samples: Samples) -> dict[str, Any] | None:
    """None if the table is too small or too narrow for any regression."""
    most_levels = int(np.clip(_ALL_REGRESSORS // len(samples.columns), 2, _MOST_LEVELS))
    blocks = [block for column in samples.columns if (block := _block(column, samples, most_levels)).names]
    names = [name for block in blocks for name in block.names]
    if len(blocks) < 2 or min(samples.sizes) < 2 * len(names):
        return None
    starts = np.cumsum([0, *(len(block.names) for block in blocks)])
    real, synthetic = (_fits(samples, side, blocks, starts) for side in (0, 1))
    outcomes, terms = np.nonzero((real.errors > 0) & (real.explained < _DETERMINED)[:, None])
    if not len(terms):
        return None

    # From here, each effect is in standard deviations of the real outcome for one of the real regressor.
    units = real.spreads[terms] / real.spreads[starts[outcomes]]
    original, drawn, error = (
        matrix[outcomes, terms] * units for matrix in (real.estimates, synthetic.estimates, real.errors)
    )
    real_noise, drawn_noise = (
        (fits.errors * fits.widening)[outcomes, terms] * units for fits in (real, synthetic)
    )
    size_ratio = samples.sizes[0] / samples.sizes[1]
    # A small sample may lack the outliers that make an effect unsure, so the noisier table speaks for both.
    noise = np.maximum(real_noise, drawn_noise / math.sqrt(size_ratio))
    gap_error = noise * math.sqrt(1 + size_ratio)
    gaps = (drawn - original) / gap_error / math.sqrt(samples.rows_per_person)
    strength = np.abs(original / error)
    is_clear = (strength >= _CLEAR[0]) & (strength <= _CLEAR[1])
    kept = np.median(drawn[is_clear] / original[is_clear]) if is_clear.sum() >= _FEWEST_CLEAR else math.nan
    beyond = _loss_beyond_noise(original, drawn, noise, size_ratio, gaps)

    worst = np.argsort(-np.abs(gaps).round(6), kind="stable")[:_MOST_LISTED]
    strong = np.flatnonzero(strength >= _CLEAR[0])
    plotted = strong[:: 1 + len(strong) // _MOST_PLOTTED]
    return {
        "count": len(terms),
        "overlap": figure(np.clip(1 - np.abs(drawn - original) / (2 * _Z * error), 0, 1).mean()),
        "overlap_by_chance": figure(_fresh_overlap(size_ratio)),
        "clear": int(is_clear.sum()),
        "kept": figure(kept),
        "reversed": int(((original * drawn < 0) & (strength >= _CLEAR[0]) & (np.abs(gaps) >= FAR)).sum()),
        "beyond_noise": round(beyond, 1),
        "far": bool(beyond >= _FAR_TOGETHER and abs(kept - 1) >= _LARGE_LOSS),
        "worst": [
            {
                "outcome": names[starts[outcomes[i]]],
                "term": names[terms[i]],
                "original": round(float(original[i]), 4) + 0.0,
                "synthetic": round(float(drawn[i]), 4) + 0.0,
                "beyond_noise": round(float(abs(gaps[i])), 1),
            }
            for i in worst
        ],
        "plotted": {
            "original": original[plotted].round(4).tolist(),
            "synthetic": (drawn[plotted].round(4) + 0.0).tolist(),
        },
    }


def _block(column: Column, samples: Samples, most_levels: int) -> _Block:
    real, _ = samples.sampled(column)
    if column.spelling:
        by_rank = np.bincount(column.ranks, real, len(column.values) + 1)[:-1]
        mid_ranks = (np.cumsum(by_rank) - by_rank / 2 + 0.5) / (by_rank.sum() + 1)
        scores = np.append(ndtri(mid_ranks), 0)[column.ranks]
        varies = np.count_nonzero(by_rank) > 1
        return _Block(column, [column.name] if varies else [], np.zeros(0), scores)
    is_answer = np.array([label is not None for label in column.labels])
    levels = commonest(real * is_answer, max(_COMMON, samples.least), most_levels)[1:]
    return _Block(column, [f"{column.name}[{column.labels[level]}]" for level in levels], levels)


def _fits(samples: Samples, side: int, blocks: Sequence[_Block], starts: Array) -> _Fits:
    """One inverse serves every outcome: leaving a column out of it takes only that column's block."""
    persons = samples.sizes[side]
    sums = np.zeros((starts[-1] + 1, starts[-1] + 1))
    for weights, design in _designs(samples, side, blocks):
        weighted = np.sqrt(weights) * design
        sums += weighted.T @ weighted
    means = sums[0, 1:] / persons
    gram = sums[1:, 1:] - persons * np.outer(means, means)
    spreads = np.sqrt(np.maximum(np.diag(gram), 0) / persons)
    gram += np.eye(len(gram)) * max(1, persons * 1e-7)  # so that columns which repeat each other can be fitted
    inverse = np.linalg.inv(gram)

    estimates = np.empty((len(blocks), len(gram)))
    errors = np.empty_like(estimates)
    explained = np.empty(len(blocks))
    for i, first in enumerate(starts[:-1]):
        block = slice(first, starts[i + 1])
        residuals = np.linalg.inv(inverse[block, block])
        coefficients = -inverse[:, block] @ residuals
        diagonal = np.diag(inverse) + (coefficients * inverse[:, block]).sum(axis=1)
        estimates[i] = coefficients[:, 0]
        errors[i] = np.sqrt(np.maximum(diagonal * residuals[0, 0], 0) / persons)
        estimates[i, block] = errors[i, block] = np.nan
        explained[i] = 1 - residuals[0, 0] / gram[first, first]
    widening = _widening(_designs(samples, side, blocks), means, inverse, starts[:-1], persons)
    return _Fits(estimates, errors, widening, explained, spreads)


def _designs(samples: Samples, side: int, blocks: Sequence[_Block]) -> Iterator[tuple[Array, Array]]:
    """Some rows at a time: their weights, as a column, and their regressors, after one for the constant."""
    for first in range(0, len(samples.weights[side]), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        weights = samples.weights[side][rows, None]
        yield weights, np.hstack([np.ones_like(weights), *(block.of_rows(side, rows) for block in blocks)])


def _widening(
    designs: Iterator[tuple[Array, Array]], means: Array, inverse: Array, outcomes: Array, persons: float
) -> Array:
    """An effect is less sure than it looks if the same few rows have its two columns' large residuals."""
    squares = np.zeros(len(inverse))
    together = np.zeros((len(outcomes), len(inverse)))
    for weights, design in designs:
        squared_residuals = ((design[:, 1:] - means) @ inverse) ** 2
        squares += weights[:, 0] @ squared_residuals
        together += (weights * squared_residuals[:, outcomes]).T @ squared_residuals
    kurtosis = persons * together / np.maximum(np.outer(squares[outcomes], squares), 1e-300)
    diagonal = np.diag(inverse)
    shared = inverse[outcomes] ** 2 / np.outer(diagonal[outcomes], diagonal)  # the squared partial correlation
    return np.sqrt(np.maximum((kurtosis - shared) / (1 + shared), 1))


def _loss_beyond_noise(original: Array, drawn: Array, noise: Array, size_ratio: float, gaps: Array) -> float:
    """Of the clear and the stronger effects together.

    They are chosen on both tables here: those that look clear in the original alone are flattered by its noise.
    """
    share = size_ratio / (1 + size_ratio)  # of the rows, that are real
    pooled = (share * original + (1 - share) * drawn) / (noise * math.sqrt(share))
    is_clear = np.abs(pooled) >= _CLEAR[0]
    if is_clear.sum() < _FEWEST_CLEAR:
        return 0.0
    changes = np.sign(pooled[is_clear]) * gaps[is_clear]
    independent = len(changes) / 2  # most are there twice: a on b, and b on a
    return float(abs(changes.mean()) * math.sqrt(independent))


def _fresh_overlap(size_ratio: float) -> float:
    """The mean overlap that a separate sample of the synthetic table's size would give."""
    reach = 2 * _Z / math.sqrt(1 + size_ratio)  # the gap at which the overlap ends, in its standard errors
    return float(2 * ndtr(reach) - 1 - math.sqrt(2 / math.pi) * -math.expm1(-(reach**2) / 2) / reach)
