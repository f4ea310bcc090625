"""Poisson log-linear models of a margin, fitted by Newton's method on a sparse design.

A general GLM library works on the dense design, which benchmarks/glm_timing.py shows to be too slow for a
sweep; nor does it say which parameters a zero margin makes infinite. The tests hold this fit to statsmodels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
from scipy import linalg, sparse

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.model.arrays import Array
from sparksynth.names import positions

_DENSE = 10_000  # entries, up to which a plain array is quicker
_VANISHED = 1e-9  # a fitted mean that is on its way to zero

Matrix = Any  # sparse or dense


class Design:
    """Treatment coding of a full table: the first level of each column is its baseline."""

    def __init__(
        self,
        names: Sequence[str],
        levels: Sequence[Sequence[str | None]],
        terms: Sequence[Sequence[str]] | None = None,
    ) -> None:
        self.sizes = tuple(len(own) for own in levels)
        every = range(len(names))
        highest = [tuple(sorted(positions(term, names, "terms"))) for term in terms or ()]
        highest = highest or list(combinations(every, 2))
        if any(len(term) > 12 for term in highest):
            raise InputError("terms: an interaction may have at most 12 columns.")
        lower = {own for term in highest for n in range(len(term) + 1) for own in combinations(term, n)}
        self.terms = sorted({(), *((i,) for i in every), *lower}, key=lambda term: (len(term), term))
        cells, widths = math.prod(self.sizes), [math.prod(self.sizes[i] - 1 for i in term) for term in self.terms]
        if cells > limits.MODEL_CELLS or sum(widths) > limits.MODEL_PARAMETERS:
            raise InputError(
                f"the log-linear model is too large to fit: it has {sum(widths):,} parameters and {cells:,} "
                f"cells, and the limits are {limits.MODEL_PARAMETERS:,} and {limits.MODEL_CELLS:,}. Choose fewer "
                "columns, or band them."
            )
        named = [
            [name + ("<missing>" if label is None else label) for label in own[1:]]
            for name, own in zip(names, levels, strict=True)
        ]
        self.names = [
            ":".join(own[::-1]) or "(Intercept)"
            for term in self.terms
            for own in product(*(named[i] for i in term[::-1]))
        ]
        codes, blocks = np.indices(self.sizes).reshape(len(names), -1), []
        for term, width in zip(self.terms, widths, strict=True):
            rows = np.flatnonzero((codes[list(term)] > 0).all(axis=0))
            column = np.zeros(len(rows), dtype=int)
            for i in term[::-1]:
                column = column * (self.sizes[i] - 1) + codes[i, rows] - 1
            blocks.append(sparse.csr_matrix((np.ones(len(rows)), (rows, column)), (cells, width)))
        matrix = sparse.hstack(blocks).tocsr()
        self.matrix = matrix if cells * sum(widths) > _DENSE else matrix.toarray()


@dataclass(frozen=True, eq=False)
class Fit:
    """By parameter, and NaN where it has no finite estimate."""

    estimate: Array
    variance: Array  # as if the counts were Poisson
    noise: Array  # the variance that the synthesis adds


def fit(design: Design, counts: Array, noise: Array | None = None) -> Fit:
    """The fit to a table of `counts`, whose synthesis variances are `noise`."""
    live = np.ones(design.sizes, dtype=bool)
    for term in design.terms:  # the cells of a zero margin are fitted as exactly zero
        live &= counts.sum(axis=tuple(i for i in range(counts.ndim) if i not in term), keepdims=True) > 0
    rows, y = np.flatnonzero(live), counts.ravel().astype(float)
    results = np.full((3, len(design.names)), np.nan)
    while len(rows):
        basis, finite = _identified(live_rows := design.matrix[rows])
        x = live_rows[:, basis]
        estimate, mean, factor = _newton(x, y[rows])
        vanished = (y[rows] == 0) & (mean < _VANISHED)
        if not vanished.any():
            inverse = linalg.cho_solve(factor, np.eye(len(basis)))
            meat = _gram(x, np.zeros(len(rows)) if noise is None else noise.ravel()[rows])
            results[:, basis] = estimate, np.diag(inverse), (inverse * (meat @ inverse)).sum(axis=0)
            results[:, ~finite] = np.nan
            break
        rows = rows[~vanished]  # an estimate can also be infinite with no zero margin
    return Fit(*results)


def _gram(x: Matrix, weights: Array) -> Array:
    return (x.T @ sparse.diags(weights) @ x).toarray() if sparse.issparse(x) else (x.T * weights) @ x


def _identified(x: Matrix) -> tuple[Array, Array]:
    """Columns that span the design on these cells, and which parameters these cells determine."""
    upper, order, rank, _ = linalg.lapack.dpstrf(_gram(x, np.ones(x.shape[0])), tol=1e-7)
    basis, finite = order[:rank] - 1, np.zeros(x.shape[1], dtype=bool)
    slack = np.zeros((rank, 1))
    if rank < x.shape[1]:
        slack = linalg.solve_triangular(upper[:rank, :rank], upper[:rank, rank:])
    finite[basis] = np.abs(slack).max(axis=1) < 1e-6
    return basis, finite


def _newton(x: Matrix, y: Array) -> tuple[Array, Array, tuple[Array, bool]]:
    """The estimates, the fitted means, and the Cholesky factor of the information. It stops if a mean vanishes."""

    def factorised(mean: Array) -> tuple[Array, bool]:
        information = _gram(x, mean)
        information[np.diag_indices_from(information)] *= 1 + 1e-14
        return linalg.cho_factor(information, check_finite=False)

    estimate = linalg.cho_solve(factorised(y + 0.5), x.T @ ((y + 0.5) * np.log(y + 0.5)))
    for _ in range(500):
        mean = np.exp(x @ estimate)
        factor = factorised(mean)
        step = linalg.cho_solve(factor, x.T @ (y - mean))
        change = x @ step
        gain = float(change**2 @ mean)
        if gain < 1e-18 * max(y.sum(), 1e6) and (np.abs(change).max() < 1e-3 or (mean[y == 0] < _VANISHED).any()):
            return estimate + step, mean, factor
        length = min(1.0, 8 / np.abs(change).max())
        while gain > 1e-6 and length * (y @ change) < mean @ np.expm1(length * change):
            length /= 2
        estimate = estimate + length * step
    raise InputError("the log-linear fit did not converge. Choose fewer columns or terms.")
