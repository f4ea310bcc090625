"""Means and regressions from a release's cells.

Both solve an equation that is a sum over the cells, so each cell's noise passes through the same sandwich as the
sampling error does. The replicates are pooled first: a mean of their fits would keep each one's bias.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.assess.inference.combining import Combined
from sparksynth.assess.inference.estimates import Estimator
from sparksynth.assess.inference.loglinear import Fit
from sparksynth.assess.inference.regression import Formula, Regression
from sparksynth.assess.inference.regressors import FACTOR, LOG, Amount, Asked, Labels, number_spelling
from sparksynth.errors import InputError
from sparksynth.model.arrays import Array, distinct


@dataclass(frozen=True, eq=False)
class Means(Combined):
    persons: Array  # who have a value


@dataclass(frozen=True, eq=False)
class Coefficients(Combined):
    model: dict[str, object]  # what is needed to read them


def values_of(asked: Asked, labels: list[str | None], is_declared: bool) -> Array:
    """The number that each label spells, or NaN."""
    spelling = number_spelling(labels, is_declared or asked.function == LOG)
    if spelling is None or asked.function == FACTOR:
        raise InputError(
            f"columns: {asked.column!r} is not an amount, so it has no mean. Ask for its proportions."
        )
    return Amount(asked, spelling).read(Labels(labels, np.arange(len(labels))))


def means(estimator: Estimator, within: Sequence[int], column: int, values: Array) -> tuple[Array, Means]:
    """The released combinations of `within`, as codes, and the mean in each of the column's levels' `values`."""
    cells = estimator.cells([*within, column])
    first, group = distinct(cells.codes[:, :-1])
    value = values[cells.codes[:, -1]]
    has_value = ~np.isnan(value)

    def summed(by_cell: Array) -> Array:
        return np.bincount(group[has_value], by_cell[has_value], len(first))

    persons = summed(cells.persons)
    whole = np.where(persons > 0, persons, np.nan)
    mean = summed(cells.persons * value) / whole
    # A person's pull on the mean, as leaving that person out would show it.
    pull = (value - mean[group]) / np.maximum(whole - 1, 1)[group]
    variance = np.maximum(summed(cells.persons * pull**2), 0)
    fit = Fit(mean, variance / estimator.mechanism.scale, noise=summed(cells.noise * pull**2))
    estimates = estimator.pooled(fit, bias=summed(cells.bias * pull))

    is_released = np.bincount(group, cells.is_released) > 0
    figures = {**vars(estimates), "persons": np.maximum(persons, 0)}
    released = Means(**{name: by_group[is_released] for name, by_group in figures.items()})
    return cells.codes[first[is_released], :-1], released


def coefficients(
    estimator: Estimator,
    formula: Formula,
    levels: Mapping[int, list[str | None]],
    amounts: Collection[str],
    least: int,
) -> tuple[list[str], Coefficients]:
    """The terms and their estimates. `levels` has the labels of each of the formula's columns, by its position."""
    cells = estimator.cells(list(levels))
    labels = map(Labels, levels.values(), cells.codes.T)
    columns = dict(zip(formula.columns, labels, strict=True))
    regression = Regression.of(formula, columns, cells.persons, amounts, least)
    fitted = regression.fit(columns, cells.persons, cells.noise)
    shifted = regression.fit(columns, cells.persons + cells.bias) if cells.bias.any() else fitted
    variance = fitted.robust_se**2
    # The draw errs on the scale of a column's whole spread, however little of that a tight model leaves over.
    noise = fitted.noise + cells.misfit * (fitted.tightness - 1) * variance
    fit = Fit(fitted.estimate, variance / estimator.mechanism.scale, noise)
    estimates = estimator.pooled(fit, shifted.estimate - fitted.estimate)
    model: dict[str, object] = {
        "model": "logistic" if regression.is_logistic else "linear",
        "event": regression.event,
        "baselines": regression.baselines,
        "persons": fitted.persons,
        "left_out": fitted.left_out,
    }
    return regression.terms, Coefficients(**vars(estimates), model=model)
