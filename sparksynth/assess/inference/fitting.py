"""Least squares and logistic regression on a sparse design, where a row stands for `weights` persons.

A general library stops at collinear terms or separation, or returns a huge number. Here the terms that the rows
do not determine are NaN, and the others are right. A weight may be negative, as a count less what alpha added is.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit

from sparksynth.errors import InputError
from sparksynth.model.arrays import Array

_COLLINEAR = 1e-10  # the share of a term's sum of squares that the earlier ones leave
_CERTAIN = 1e-9  # how near a fitted chance is to the outcome, in a row that is separated
_MOST_STEPS = 200
_MOST_LEVERAGE = 0.9
_BLOCK_ROWS = 20_000


class UnsettledError(InputError):
    """A fit that has no solution."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The fit to those `rows` that are not separated, on those `terms` that span the design there."""

    rows: Array
    terms: Array
    x: sparse.csr_matrix
    coefficients: Array
    inverse: Array  # of the information
    residuals: Array
    curvature: Array  # of one person's log-likelihood
    free: Array  # a column for each direction, among all the terms, that the rows leave open

    def sandwich(self, variances: Array) -> Array:
        """The covariance of the coefficients, if the rows' weights vary so. HC3 is for the rare levels."""
        deleted_residuals = self.residuals / (1 - np.clip(self._leverage(), 0, _MOST_LEVERAGE))
        return self.inverse @ gram(self.x, variances[self.rows] * deleted_residuals**2) @ self.inverse

    def inflation(self, weights: Array) -> Array:
        """For each of `terms`, its variance over what it would be as the only one."""
        return np.diag(self.inverse) * (self.x.power(2).T @ (weights[self.rows] * self.curvature))

    def _leverage(self) -> Array:
        blocks = (self.x[start : start + _BLOCK_ROWS] for start in range(0, len(self.rows), _BLOCK_ROWS))
        squares = [((block @ self.inverse) * block.toarray()).sum(axis=1) for block in blocks]
        return self.curvature * np.concatenate(squares)


def gram(x: sparse.csr_matrix, weights: Array) -> Array:
    """X' W X, as a plain array."""
    weighted = sparse.csr_matrix((x.data * np.repeat(weights, np.diff(x.indptr)), x.indices, x.indptr), x.shape)
    return (x.T @ weighted).toarray()


def spanning_terms(products: Array) -> Array:
    """From a Gram matrix, the terms that are no combination of earlier ones."""
    left = products.copy()
    kept = []
    for term in range(len(left)):
        if left[term, term] > _COLLINEAR * products[term, term]:
            kept.append(term)
            left -= np.outer(left[term], left[term] / left[term, term])
    return np.array(kept, dtype=int)


def solve(x: sparse.csr_matrix, y: Array, weights: Array, is_logistic: bool) -> Solution | None:
    """None if no row is left, as when the terms tell every outcome."""
    rows = np.arange(len(y))
    while len(rows):
        products = gram(x[rows], np.ones(len(rows)))
        terms = spanning_terms(products)
        design = x[rows][:, terms]
        if is_logistic:
            coefficients = _newton(design, y[rows], weights[rows])
            fitted = expit(design @ coefficients)
            curvature = fitted * (1 - fitted)
            is_separated = np.abs(y[rows] - fitted) < _CERTAIN
            if is_separated.any():  # such rows tell nothing of the finite terms
                rows = rows[~is_separated]
                continue
            inverse = _inverse(gram(design, weights[rows] * curvature))
        else:
            curvature = np.ones(len(rows))
            inverse = _inverse(gram(design, weights))
            coefficients = inverse @ (design.T @ (weights * y))
            fitted = design @ coefficients
        free = _free_directions(products, terms)
        return Solution(rows, terms, design, coefficients, inverse, y[rows] - fitted, curvature, free)
    return None


def _free_directions(products: Array, terms: Array) -> Array:
    """Each of the other terms, less the combination of `terms` that equals it."""
    others = np.setdiff1d(np.arange(len(products)), terms)
    free = np.eye(len(products))[:, others]
    free[terms] = -_inverse(products[np.ix_(terms, terms)]) @ products[np.ix_(terms, others)]
    return free


def _inverse(information: Array) -> Array:
    steadied = information + 1e-14 * np.diag(np.diag(information))  # so that rounding leaves it positive definite
    try:
        return linalg.cho_solve(linalg.cho_factor(steadied), np.eye(len(information)))
    except (linalg.LinAlgError, ValueError):
        raise UnsettledError("the regression has no solution. Choose fewer predictors.") from None


def _newton(x: sparse.csr_matrix, y: Array, weights: Array) -> Array:
    """The logistic coefficients. It stops once only the rows that are as good as certain still move."""
    sign = 2 * y - 1

    def loss(log_odds: Array) -> float:
        return float(weights @ np.logaddexp(0, -sign * log_odds))

    coefficients = np.zeros(x.shape[1])
    for _ in range(_MOST_STEPS):
        log_odds = x @ coefficients
        miss = expit(-sign * log_odds)
        curvature = np.maximum(miss * (1 - miss), 1e-100)
        step = _inverse(gram(x, weights * curvature)) @ (x.T @ (weights * sign * miss))
        change = x @ step
        if np.abs(change[miss >= _CERTAIN]).max(initial=0) < 1e-7:
            return coefficients
        length = 1.0
        tolerated = loss(log_odds) + 1e-12 * np.abs(weights).sum()
        while loss(log_odds + length * change) > tolerated:
            length /= 2
        coefficients = coefficients + length * step
        if loss(x @ coefficients) < 0:  # only negative weights allow that, and then there is no least loss
            break
    raise UnsettledError("the logistic regression did not converge. Choose fewer predictors.")
