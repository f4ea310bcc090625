"""Log-linear means by iterative proportional fitting, on a table small enough to hold whole."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.histogram import Classes

MOST_CYCLES = 200
_TOLERANCE = 1e-8  # of a margin's count, relative
_CLASS_WIDTH = 0.02  # of a band of fitted means, on the log scale
_LEAST_MEAN = 1e-12  # where the first band lies
_BANDS = 4096  # more than any table fills


@dataclass(frozen=True, eq=False)
class MarginFit:
    """A possible cell's probability is the product of its entries in the `factors`, one for each margin."""

    margins: Sequence[tuple[int, ...]]
    factors: Sequence[Array]
    cycles: int
    misfit: float  # the largest relative error in a margin

    @property
    def converged(self) -> bool:
        return self.misfit <= _TOLERANCE

    def probabilities(self, codes: Array) -> Array:
        means = np.ones(len(codes))
        for margin, factor in zip(self.margins, self.factors, strict=True):
            entry = tuple(codes[:, column] if column in margin else 0 for column in range(factor.ndim))
            means *= factor[entry]
        return means


def fit(counts: Array, possible: Array, margins: Sequence[tuple[int, ...]]) -> tuple[MarginFit, Classes]:
    """The fit to these margins of `counts`, and the classes of the cells by size and fitted mean."""
    targets = [_margin(counts, margin) for margin in margins]
    factors = [np.ones(target.shape) for target in targets]
    means = possible.astype(float)
    cycles = 0
    misfit = np.inf
    while cycles < MOST_CYCLES and misfit > _TOLERANCE:
        cycles += 1
        misfit = 0.0
        for margin, target, factor in zip(margins, targets, factors, strict=True):
            current = _margin(means, margin)
            errors = np.abs(current - target) / np.maximum(target, 1)
            misfit = max(misfit, float(errors.max()))
            step = target / np.where(current > 0, current, 1)
            factor *= step
            means *= step
    factors[0] /= counts.sum()
    return MarginFit(margins, factors, cycles, misfit), _classes(counts[possible], means[possible])


def _margin(table: Array, margin: tuple[int, ...]) -> Array:
    """The sums over the other columns, which stay as dimensions of length 1."""
    summed = np.einsum(table, list(range(table.ndim)), sorted(margin))
    return summed.reshape([size if column in margin else 1 for column, size in enumerate(table.shape)])


def _classes(sizes: Array, means: Array) -> Classes:
    """The cells, taken together where they have one size and nearly one fitted mean."""
    band = np.rint(np.log(np.clip(means, _LEAST_MEAN, None) / _LEAST_MEAN) / _CLASS_WIDTH).astype(np.int64)
    size_rank = np.searchsorted(np.unique(sizes), sizes)
    _, first, class_of = np.unique(size_rank * _BANDS + band, return_index=True, return_inverse=True)
    cells = np.bincount(class_of).astype(float)
    probability = np.bincount(class_of, means) / cells / sizes.sum()
    return Classes(sizes[first].astype(float), cells, np.zeros(len(cells), dtype=int), probability)
