"""Poisson log-linear models of a margin, fitted by Newton's method on a sparse design.

A general GLM library works on the dense design, which benchmarks/glm_timing.py shows to be too slow for a
sweep; nor does it say which parameters a zero margin makes infinite. The tests hold this fit to statsmodels.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.model.arrays import Array
from sparksynth.names import positions

_DENSE = 10_000  # entries, up to which a plain array is quicker
_VANISHED = 1e-9  # a fitted mean that is on its way to zero
_MOST_INTERACTING = 12  # columns in one term
_MOST_STEPS = 500
_LONGEST_STEP = 8  # in the log of any fitted mean

Matrix: TypeAlias = Array | sparse.csr_matrix
Term = tuple[int, ...]  # the columns of an interaction; () is the intercept
Cholesky = tuple[Array, bool]  # as SciPy's `cho_factor` gives it


class Design:
    """Treatment coding of a full table: the first level of each column is its baseline."""

    def __init__(
        self,
        names: Sequence[str],
        levels: Sequence[Sequence[str | None]],
        terms: Sequence[Sequence[str]] | None = None,
    ) -> None:
        self.sizes = tuple(len(labels) for labels in levels)
        self.terms = _all_terms(names, terms)
        cells = math.prod(self.sizes)
        parameters = sum(_width(term, self.sizes) for term in self.terms)
        if cells > limits.MODEL_CELLS or parameters > limits.MODEL_PARAMETERS:
            raise InputError(
                f"the log-linear model is too large to fit: it has {parameters:,} parameters and {cells:,} "
                f"cells, and the limits are {limits.MODEL_PARAMETERS:,} and {limits.MODEL_CELLS:,}. Choose fewer "
                "columns, or band them."
            )
        self.names = _parameter_names(self.terms, names, levels)
        matrix = _indicators(self.terms, self.sizes)
        self.matrix: Matrix = matrix if cells * parameters > _DENSE else matrix.toarray()


def _all_terms(names: Sequence[str], asked: Sequence[Sequence[str]] | None) -> list[Term]:
    """The terms asked for (by default, every pair), those within them, and every column alone; lowest first."""
    columns = range(len(names))
    highest = [tuple(sorted(positions(term, names, "terms"))) for term in asked or ()]
    if not highest:
        highest = list(combinations(columns, 2))
    if any(len(term) > _MOST_INTERACTING for term in highest):
        raise InputError(f"terms: an interaction may have at most {_MOST_INTERACTING} columns.")
    terms: set[Term] = {()}
    terms.update((column,) for column in columns)
    for term in highest:
        for order in range(len(term) + 1):
            terms.update(combinations(term, order))
    return sorted(terms, key=lambda term: (len(term), term))


def _width(term: Term, sizes: Sequence[int]) -> int:
    """The number of a term's parameters."""
    return math.prod(sizes[column] - 1 for column in term)


def _parameter_names(
    terms: Sequence[Term], names: Sequence[str], levels: Sequence[Sequence[str | None]]
) -> list[str]:
    """Names such as `sexF:age3`. Within a term, the level of the first column changes fastest."""
    effects = []
    for name, labels in zip(names, levels, strict=True):
        effects.append([name + ("<missing>" if label is None else label) for label in labels[1:]])
    parameters = []
    for term in terms:
        last_column_first = [effects[column] for column in reversed(term)]
        for combination in product(*last_column_first):
            parameters.append(":".join(reversed(combination)) or "(Intercept)")
    return parameters


def _indicators(terms: Sequence[Term], sizes: Sequence[int]) -> sparse.csr_matrix:
    """The design matrix: a row for each cell in row-major order, and a column for each parameter."""
    codes = np.indices(sizes).reshape(len(sizes), -1)
    blocks = []
    for term in terms:
        rows = np.flatnonzero((codes[list(term)] > 0).all(axis=0))  # the cells with no level at its baseline
        parameter = np.zeros(len(rows), dtype=int)
        for column in reversed(term):
            parameter = parameter * (sizes[column] - 1) + codes[column, rows] - 1
        shape = (math.prod(sizes), _width(term, sizes))
        blocks.append(sparse.csr_matrix((np.ones(len(rows)), (rows, parameter)), shape))
    return sparse.hstack(blocks).tocsr()


@dataclass(frozen=True, eq=False)
class Fit:
    """By parameter, and NaN where it has no finite estimate."""

    estimate: Array
    variance: Array  # as if the counts were Poisson
    noise: Array  # the variance that the synthesis adds


def fit(design: Design, counts: Array, noise: Array | None = None) -> Fit:
    """The fit to a table of `counts`, whose synthesis variances are `noise`."""
    y = counts.ravel().astype(float)
    rows = _live_cells(design, counts)
    results = np.full((3, len(design.names)), np.nan)  # a row for each field of `Fit`
    while len(rows):
        live_design = design.matrix[rows]
        basis, finite = _identified(live_design)
        x = live_design[:, basis]
        estimate, mean, cholesky = _newton(x, y[rows])
        vanished = (y[rows] == 0) & (mean < _VANISHED)
        if vanished.any():  # an estimate can also be infinite with no zero margin
            rows = rows[~vanished]
            continue
        covariance = linalg.cho_solve(cholesky, np.eye(len(basis)))
        # What the synthesis adds is the diagonal of the sandwich: covariance, meat, covariance.
        meat = _gram(x, np.zeros(len(rows)) if noise is None else noise.ravel()[rows])
        sandwich = (covariance * (meat @ covariance)).sum(axis=0)
        results[:, basis] = estimate, np.diag(covariance), sandwich
        results[:, ~finite] = np.nan
        break
    return Fit(*results)


def _live_cells(design: Design, counts: Array) -> Array:
    """The rows of the design that are in no zero margin. The others are fitted as exactly zero."""
    live = np.ones(design.sizes, dtype=bool)
    for term in design.terms:
        other_columns = tuple(column for column in range(counts.ndim) if column not in term)
        live &= counts.sum(axis=other_columns, keepdims=True) > 0
    return np.flatnonzero(live)


def _gram(x: Matrix, weights: Array) -> Array:
    """X' W X, as a plain array."""
    if isinstance(x, np.ndarray):
        return (x.T * weights) @ x
    return (x.T @ sparse.diags(weights) @ x).toarray()


def _identified(x: Matrix) -> tuple[Array, Array]:
    """Columns that span the design on these cells, and which parameters these cells determine."""
    upper, pivots, rank, _ = linalg.lapack.dpstrf(_gram(x, np.ones(x.shape[0])), tol=1e-7)
    basis = pivots[:rank] - 1  # LAPACK counts from 1
    # The other columns in terms of the basis. A parameter is determined if none of them draws on its column.
    slack = np.zeros((rank, 1))
    if rank < x.shape[1]:
        slack = linalg.solve_triangular(upper[:rank, :rank], upper[:rank, rank:])
    finite = np.zeros(x.shape[1], dtype=bool)
    finite[basis] = np.abs(slack).max(axis=1) < 1e-6
    return basis, finite


def _newton(x: Matrix, y: Array) -> tuple[Array, Array, Cholesky]:
    """The estimates, the fitted means, and the Cholesky factor of the information. It stops if a mean vanishes."""
    start = y + 0.5
    estimate = linalg.cho_solve(_factorised_information(x, start), x.T @ (start * np.log(start)))
    for _ in range(_MOST_STEPS):
        mean = np.exp(x @ estimate)
        cholesky = _factorised_information(x, mean)
        step = linalg.cho_solve(cholesky, x.T @ (y - mean))
        change = x @ step  # in the log of each mean
        gain = float(change**2 @ mean)
        if gain < 1e-18 * max(y.sum(), 1e6):
            has_settled = np.abs(change).max() < 1e-3
            has_vanished = (mean[y == 0] < _VANISHED).any()
            if has_settled or has_vanished:
                return estimate + step, mean, cholesky
        estimate = estimate + _step_length(y, mean, change, gain) * step
    raise InputError("the log-linear fit did not converge. Choose fewer columns or terms.")


def _factorised_information(x: Matrix, mean: Array) -> Cholesky:
    information = _gram(x, mean)
    information[np.diag_indices_from(information)] *= 1 + 1e-14  # so that rounding leaves it positive definite
    return linalg.cho_factor(information, check_finite=False)


def _step_length(y: Array, mean: Array, change: Array, gain: float) -> float:
    """The share of Newton's step to take: halved while it would lower the likelihood, unless the gain is tiny."""
    length = min(1.0, _LONGEST_STEP / np.abs(change).max())
    while gain > 1e-6 and length * (y @ change) < mean @ np.expm1(length * change):
        length /= 2
    return length
