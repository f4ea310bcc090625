"""An outcome on predictors, from columns of text labels: linear, or logistic for two levels.

A `Regression` is made from one table, and can then be fitted to any that has those columns.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from sparksynth import limits
from sparksynth.assess.inference.fitting import Solution, gram, solve, spanning_terms
from sparksynth.assess.inference.regressors import (
    FACTOR,
    LOG,
    Amount,
    Asked,
    Category,
    Labels,
    Texts,
    number_spelling,
)
from sparksynth.errors import InputError
from sparksynth.model.arrays import Array

MOST_TERMS = 300
INTERCEPT = "(Intercept)"

Columns: TypeAlias = Mapping[str, Texts | Labels]
Regressor: TypeAlias = Amount | Category


@dataclass(frozen=True)
class Formula:
    outcome: Asked
    predictors: Sequence[Asked]

    @classmethod
    def parse(cls, outcome: str, predictors: Sequence[str], names: Sequence[str]) -> "Formula":
        """It needs only the names of the table's columns, so it can refuse before any row is read."""
        texts = [predictors] if isinstance(predictors, str) else list(predictors)
        if not texts:
            raise InputError("predictors: give at least one.")
        formula = cls(Asked.parse(outcome, names, "outcome"), [Asked.parse(x, names, "predictors") for x in texts])
        seen = []
        for predictor in formula.predictors:
            if predictor.column == formula.outcome.column:
                raise InputError(f"predictors: {predictor.column!r} is the outcome.")
            if predictor.name in seen:
                raise InputError(f"predictors: {predictor.name!r} is given twice.")
            seen.append(predictor.name)
        return formula

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(asked.column for asked in (self.outcome, *self.predictors)))


@dataclass(frozen=True, eq=False)
class Fitted:
    """The arrays go by term, and are NaN where the rows give no finite estimate."""

    estimate: Array
    se: Array  # as lm and glm give it
    robust_se: Array  # which holds even if the model is wrong
    noise: Array  # the variance that comes of the `noise` in the weights
    persons: float  # in the fit
    left_out: float  # persons with no outcome, no value of an amount, or a level that has no term
    explained: float  # R squared, or McFadden's
    tightness: float  # the greatest 1 / (1 - R squared) of the outcome, or of an amount, on the other columns


@dataclass(frozen=True, eq=False)
class Regression:
    outcome: Regressor
    predictors: Sequence[Regressor]
    aliased: Sequence[int] = ()  # terms that earlier ones determine in the first table, and that no fit has

    @classmethod
    def of(
        cls,
        formula: Formula,
        columns: Columns,
        weights: Array,
        amounts: Collection[str] = (),
        least: int = limits.FEW,
    ) -> "Regression":
        """Numbers are amounts, and so are the columns named as `amounts`, however many words they hold.

        A level is told apart if at `least` so many persons hold it.
        """
        labels = {name: Labels.of(columns[name]) for name in formula.columns}
        outcome = _outcome(formula.outcome, labels[formula.outcome.column], weights, amounts, least)
        drafts = [_regressor(x, labels[x.column], weights, amounts, "predictors") for x in formula.predictors]

        # A level must be common among the rows that are fitted.
        is_used = weights != 0
        for regressor in (outcome, *(draft for draft in drafts if isinstance(draft, Amount))):
            is_used &= ~np.isnan(regressor.read(labels[regressor.asked.column]))
        used_weights = np.where(is_used, weights, 0)
        if used_weights.sum() < limits.FEW:
            raise InputError(
                f"fewer than {limits.FEW} persons have a value of the outcome and of every predictor."
            )
        regression = cls(
            outcome, [_settled(draft, labels[draft.asked.column], used_weights, least) for draft in drafts]
        )
        regression._check_size(least)

        _, x, _ = regression._matrices(labels, weights)
        spanning = spanning_terms(gram(x, np.ones(x.shape[0])))
        if x.shape[0] == 0 or used_weights.sum() < len(spanning) + limits.FEW:
            raise InputError(f"predictors: too few persons have them all to fit {x.shape[1]} terms. Choose fewer.")
        return replace(regression, aliased=np.setdiff1d(np.arange(x.shape[1]), spanning).tolist())

    @property
    def is_logistic(self) -> bool:
        return isinstance(self.outcome, Category)

    @property
    def event(self) -> str | None:
        """The level whose log odds a logistic model gives."""
        return self.outcome.level_names[1] if isinstance(self.outcome, Category) else None

    @property
    def terms(self) -> list[str]:
        return [INTERCEPT, *(term for predictor in self.predictors for term in predictor.terms)]

    @property
    def baselines(self) -> dict[str, str]:
        return {x.asked.name: x.level_names[0] for x in self.predictors if isinstance(x, Category)}

    def fit(self, columns: Columns, weights: Array, noise: Array | None = None) -> Fitted:
        """To rows that stand for `weights` persons each. `noise` is the variance of each weight, if it has any."""
        rows, x, y = self._matrices(columns, weights)
        used = weights[rows].astype(float)
        persons = float(used.sum())
        left_out = float(weights.sum()) - persons
        fitted_terms = np.setdiff1d(np.arange(len(self.terms)), self.aliased)
        solution = solve(x[:, fitted_terms], y, used, self.is_logistic)
        if solution is None:
            unknown = np.full(len(self.terms), np.nan)
            return Fitted(unknown, unknown, unknown, unknown, persons, left_out, np.nan, np.nan)

        units = self._to_own_units()[:, fitted_terms]
        is_open = (np.abs(units @ solution.free) > 1e-6 * np.abs(units).max(axis=1, keepdims=True)).any(axis=1)
        is_open[list(self.aliased)] = True
        units = np.where(is_open[:, None], np.nan, units[:, solution.terms])

        def variances(covariance: Array) -> Array:
            return np.maximum(((units @ covariance) * units).sum(axis=1), 0)

        explained = self._explained(solution, y, used)
        inflation = solution.inflation(used)[np.isin(fitted_terms[solution.terms], list(self._amounts))]
        return Fitted(
            estimate=units @ solution.coefficients,
            se=np.sqrt(variances(solution.inverse * self._dispersion(solution, used))),
            robust_se=np.sqrt(variances(solution.sandwich(used))),
            noise=variances(0 * solution.inverse if noise is None else solution.sandwich(noise[rows])),
            persons=persons,
            left_out=left_out,
            explained=explained,
            tightness=float(np.nanmax([1, 1 / max(1 - explained, 1e-12), *inflation])),
        )

    def _matrices(self, columns: Columns, weights: Array) -> tuple[Array, sparse.csr_matrix, Array]:
        """The rows that can be fitted, their design and their outcomes."""
        y, *values = (x.read(Labels.of(columns[x.asked.column])) for x in (self.outcome, *self.predictors))
        rows = np.flatnonzero((weights != 0) & ~np.isnan(y + sum(values)))
        blocks = [x.block(column[rows]) for x, column in zip(self.predictors, values, strict=True)]
        return rows, sparse.hstack([sparse.csr_matrix(np.ones((len(rows), 1))), *blocks], format="csr"), y[rows]

    def _to_own_units(self) -> Array:
        """The matrix that takes coefficients of standardised amounts to those of the amounts themselves."""
        units = np.eye(len(self.terms))
        for term, amount in self._amounts.items():
            units[term, term] = 1 / amount.spread
            units[0, term] = -amount.centre / amount.spread
        return units

    @property
    def _amounts(self) -> dict[int, Amount]:
        """The predictors that are amounts, by their term."""
        by_term = [predictor for predictor in self.predictors for _ in predictor.terms]
        return {term: x for term, x in enumerate(by_term, 1) if isinstance(x, Amount)}

    def _dispersion(self, solution: Solution, weights: Array) -> float:
        if self.is_logistic:
            return 1.0
        freedom = weights.sum() - len(solution.terms)
        return weights @ solution.residuals**2 / freedom if freedom > 0 else np.nan

    def _explained(self, solution: Solution, y: Array, weights: Array) -> float:
        mean = np.average(y, weights=weights)
        if self.is_logistic:
            left = -weights[solution.rows] @ np.log(np.maximum(1 - np.abs(solution.residuals), 1e-300))
            whole = -weights.sum() * (xlogy(mean, mean) + xlogy(1 - mean, 1 - mean))
        else:
            left = weights @ solution.residuals**2
            whole = weights @ (y - mean) ** 2
        return float(1 - left / whole) if whole > 0 and np.ptp(y) else np.nan

    def _check_size(self, least: int) -> None:
        for predictor in self.predictors:
            if isinstance(predictor, Category) and not predictor.levels:
                raise InputError(
                    f"predictors: {predictor.asked.column!r} is taken as labels, and fewer than {least} persons "
                    "hold each of them. Leave it out."
                )
        if len(self.terms) > MOST_TERMS:
            widest = max(self.predictors, key=lambda predictor: len(predictor.terms))
            raise InputError(
                f"predictors: they make {len(self.terms):,} terms, and the limit is {MOST_TERMS}. "
                f"{widest.asked.column!r} makes {len(widest.terms):,}. Choose fewer, or ones with fewer levels."
            )


def _regressor(asked: Asked, labels: Labels, weights: Array, amounts: Collection[str], setting: str) -> Regressor:
    if asked.function == FACTOR:
        return Category.of(asked, labels, weights, number_spelling(labels.texts))
    spelling = number_spelling(labels.texts, is_declared=asked.function == LOG or asked.column in amounts)
    if spelling:
        return Amount(asked, spelling)
    if asked.function == LOG:
        raise InputError(f"{setting}: {asked.column!r} is not numbers, so it has no logarithm.")
    return Category.of(asked, labels, weights, None)


def _outcome(asked: Asked, labels: Labels, weights: Array, amounts: Collection[str], least: int) -> Regressor:
    outcome = _regressor(asked, labels, weights, amounts, "outcome")
    if isinstance(outcome, Amount):
        values = outcome.read(labels)[weights > 0]
        distinct = len(np.unique(values[~np.isnan(values)]))
        if distinct > 2 or (distinct != 1 and asked.function == LOG):
            return outcome
    outcome = Category.of(asked, labels, weights, outcome.spelling, least)
    levels = [level for level in outcome.levels if level is not None]
    if len(levels) != 2 or outcome.has_others:
        raise InputError(
            f"outcome: {asked.column!r} must be numbers that vary, or have two levels that {least} persons "
            f"or more hold. It has {len(levels):,} such{', and rarer ones' if outcome.has_others else ''}."
        )
    return replace(outcome, levels=levels)


def _settled(draft: Regressor, labels: Labels, weights: Array, least: int) -> Regressor:
    """With the levels, or the units, of the rows that have a weight."""
    if isinstance(draft, Category):
        return Category.of(draft.asked, labels, weights, draft.spelling, least)
    return draft.standardised(draft.read(labels)[weights > 0], weights[weights > 0])
