"""A variable's regressors and outcomes. Each is a table with a row for each of its cells.

A cell is a level or, for a variable that has bands, a slice of one. No level that few hold has a term of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from sparksynth.model.arrays import Array
from sparksynth.model.variables.filling import SLICES, slice_middles, slices_of
from sparksynth.model.variables.persons import Persons, Variable

UNIT = 1024  # stands for 1 in an indicator, and for a standard deviation in a score
_MOST_INDICATORS = 40
_MOST_TURNS = 12
_LEAST_SHARE = 0.002
_HEAP_SHARE = 0.05
_FEW_VALUES = 20  # each of which then has its own indicator
_KNOTS = (-1, 0, 1)
_MOST_DEVIATIONS = 8


@dataclass(frozen=True, eq=False)
class Terms:
    regressors: Array
    essential: int  # the first regressors. The others only bend the curve of an amount
    # The outcomes, in the order in which they are steered: an indicator for each of the levels `singled` out,
    # then among any other values, what the normal score leaves of an amount's logarithm, and that score.
    outcomes: Array
    singled: Array
    scales: Array | None  # of an amount: its normal score, its value and, if it has one, its logarithm
    slices: int  # cells to a level


def cells_of(persons: Persons, index: int, variable: Variable) -> Array:
    levels = persons.codes[index]
    return slices_of(variable.measured, levels, persons.ticks[index]) if variable.has_bands else levels


def terms_of(variable: Variable, cells: Array, weights: Array, pools: Array, least: int) -> Terms:
    """From a sample's `cells`. A level needs at `least` so many persons to have a term."""
    slices = SLICES if variable.has_bands else 1
    level_of_cell = np.repeat(np.arange(variable.size), slices)
    persons = np.bincount(cells, weights, len(level_of_cell))
    common = _common_levels(variable, np.bincount(level_of_cell, persons), least)
    is_held = np.bincount(level_of_cell, persons) > 0
    are_all = len(common) == is_held.sum() or (not variable.ruler and _is_all(common, persons))
    # Of several levels none is a baseline, as the ridge would pull that one toward the mean for all the others.
    indicated = common[1:] if are_all and len(common) <= 2 else common[:_MOST_INDICATORS]
    indicators = UNIT * (level_of_cell[:, None] == indicated)
    # The rarest come first, and the commonest follows from the others, so that their errors fall on it.
    singled = (common[1:] if are_all else common)[:_MOST_TURNS][::-1]
    outcomes = [UNIT * (level_of_cell == level) for level in singled]

    other_levels = is_held.copy()
    other_levels[singled] = False
    if not variable.ruler or not (variable.has_bands or (other_levels & variable.ruler.is_value).sum() > 1):
        table = np.array(outcomes, dtype=float).reshape(len(outcomes), len(persons)).T
        return Terms(indicators.astype(float), indicators.shape[1], table, singled, None, slices)

    score = _normal_scores(variable, persons, level_of_cell, pools)
    is_value = variable.ruler.is_value[level_of_cell]
    curves = _curves(variable, persons, level_of_cell, pools) if variable.is_amount else []
    hinges = [np.maximum(score - knot * UNIT, 0) * is_value for knot in _KNOTS] if variable.is_amount else []
    is_other = other_levels[level_of_cell] & is_value
    centred = (score - _means(score, persons, is_other.astype(int))) * is_other
    if variable.is_amount:
        curve = (curves[-1] - _means(curves[-1], persons, is_other.astype(int))) * is_other
        slope = (persons * curve) @ centred / max((persons * centred) @ centred, 1)
        outcomes.append(curve - np.rint(slope * centred))
    return Terms(
        regressors=np.column_stack([score, indicators, *curves, *hinges]),
        essential=1 + indicators.shape[1],
        outcomes=np.column_stack([*outcomes, centred]),
        singled=singled,
        scales=np.column_stack([score, *curves]) if variable.is_amount else None,
        slices=slices,
    )


def _is_all(levels: Array, persons: Array) -> bool:
    """Whether those at the other levels are too few to be told from these."""
    return bool(len(levels) and persons.sum() - persons[levels].sum() < persons[levels].min() / 2)


def _common_levels(variable: Variable, persons: Array, least: int) -> Array:
    """Those that have an indicator, the commonest first. Among many values, only a large heap has one."""
    needed = np.full(len(persons), max(least, _LEAST_SHARE * persons.sum()), dtype=float)
    ruler = variable.ruler
    if ruler and (ruler.has_bands or (variable.is_amount and ruler.is_value.sum() > _FEW_VALUES)):
        needed[ruler.is_value] = max(least, _HEAP_SHARE * persons.sum())
        needed[ruler.is_band] = np.inf
    common = np.flatnonzero(persons >= needed)
    return common[np.argsort(-persons[common], kind="stable")]


def _means(values: Array, persons: Array, lots: Array) -> Array:
    """For each cell, the mean of whole numbers over the persons of its lot."""
    lot_persons = np.bincount(lots, persons)
    unweighted = np.bincount(lots, values) / np.maximum(np.bincount(lots), 1)
    weighted = np.bincount(lots, values * persons) / np.maximum(lot_persons, 1)
    return np.rint(np.where(lot_persons > 0, weighted, unweighted))[lots]


def _middles(variable: Variable) -> Array:
    return slice_middles(variable.measured) if variable.has_bands else variable.measured.single


def _pooled(values: Array, variable: Variable, persons: Array, level_of_cell: Array, pools: Array) -> Array:
    """Alike for all the single values of a pool, and 0 for what is no value."""
    ruler = variable.measured
    is_single = (ruler.is_value & ~ruler.is_band)[level_of_cell]
    pooled = _means(np.rint(values), persons, np.where(is_single, 1 + pools[level_of_cell], 0))
    return np.where(is_single, pooled, np.rint(values)) * ruler.is_value[level_of_cell]


def _normal_scores(variable: Variable, persons: Array, level_of_cell: Array, pools: Array) -> Array:
    values, rank = np.unique(_middles(variable), return_inverse=True)
    at_value = np.bincount(rank, persons * variable.measured.is_value[level_of_cell], len(values))
    shares = (np.cumsum(at_value) - at_value / 2 + 0.5) / (at_value.sum() + 1)
    return _pooled(UNIT * ndtri(shares)[rank], variable, persons, level_of_cell, pools)


def _curves(variable: Variable, persons: Array, level_of_cell: Array, pools: Array) -> list[Array]:
    """The value itself, and its logarithm if it has one, each in standard deviations."""
    is_value = variable.measured.is_value[level_of_cell]
    weights = persons * is_value
    middles = _middles(variable).astype(float)
    curves = [middles]
    if weights[middles <= 0].sum() <= _LEAST_SHARE * weights.sum():
        curves.append(np.log(np.maximum(middles, middles[(middles > 0) & (weights > 0)].min(initial=2.0**62))))
    standardised = []
    for curve in curves:
        centred = curve - np.average(curve, weights=weights + 1e-9)
        deviation = np.sqrt(np.average(centred**2, weights=weights + 1e-9 * is_value))
        standard = np.clip(centred / max(deviation, 1e-9), -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        standardised.append(_pooled(UNIT * standard, variable, persons, level_of_cell, pools))
    return standardised
