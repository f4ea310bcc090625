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
_LEAST_GROUPS = 2  # that a level has, to have a term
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
    # and then the score among the other levels, if it `is_ordered`.
    outcomes: Array
    singled: Array
    is_ordered: bool
    score: Array | None  # of an amount
    slices: int  # cells to a level


def cells_of(persons: Persons, index: int, variable: Variable) -> Array:
    levels = persons.codes[index]
    return slices_of(variable.measured, levels, persons.ticks[index]) if variable.has_bands else levels


def terms_of(variable: Variable, cells: Array, weights: Array, pools: Array, group_rows: int) -> Terms:
    """From a sample's `cells`."""
    slices = SLICES if variable.has_bands else 1
    level_of_cell = np.repeat(np.arange(variable.size), slices)
    persons = np.bincount(cells, weights, len(level_of_cell))
    common = _common_levels(variable, np.bincount(level_of_cell, persons), group_rows)
    is_held = np.bincount(level_of_cell, persons) > 0
    # The commonest is left to follow from the others, if they are all there is.
    if len(common) == is_held.sum() or (not variable.ruler and len(common) and _is_all(common, persons)):
        common = common[1:]
    indicators = UNIT * (level_of_cell[:, None] == common[:_MOST_INDICATORS])
    singled = common[:_MOST_TURNS][::-1]  # the rarest first, or the errors of all the others would fall on it
    outcomes = [UNIT * (level_of_cell == level) for level in singled]

    other_levels = is_held.copy()
    other_levels[singled] = False
    if not variable.ruler or not (variable.has_bands or (other_levels & variable.ruler.is_value).sum() > 1):
        table = np.array(outcomes, dtype=float).reshape(len(outcomes), len(persons)).T
        return Terms(indicators.astype(float), indicators.shape[1], table, singled, False, None, slices)

    score = _normal_scores(variable, persons, level_of_cell, pools)
    level_score = _means(score, persons, level_of_cell)
    is_other = (other_levels & variable.ruler.is_value)[level_of_cell]
    outcomes.append(np.rint(level_score - _means(level_score, persons, is_other.astype(int))) * is_other)
    essential = np.column_stack([score, indicators])
    bends = _bends(variable, score, persons, level_of_cell, pools) if variable.is_amount else []
    return Terms(
        regressors=np.column_stack([essential, *bends]),
        essential=essential.shape[1],
        outcomes=np.column_stack(outcomes),
        singled=singled,
        is_ordered=True,
        score=score if variable.is_amount else None,
        slices=slices,
    )


def _is_all(levels: Array, persons: Array) -> bool:
    """Whether those at the other levels are too few to be told from these."""
    return bool(persons.sum() - persons[levels].sum() < persons[levels].min() / _LEAST_GROUPS)


def _common_levels(variable: Variable, persons: Array, group_rows: int) -> Array:
    """Those that have an indicator, the commonest first. Among many values, only a large heap has one."""
    least = np.full(len(persons), max(_LEAST_GROUPS * group_rows, _LEAST_SHARE * persons.sum()), dtype=float)
    ruler = variable.ruler
    if ruler and (ruler.has_bands or (variable.is_amount and ruler.is_value.sum() > _FEW_VALUES)):
        least[ruler.is_value] = max(least[0], _HEAP_SHARE * persons.sum())
        least[ruler.is_band] = np.inf
    common = np.flatnonzero(persons >= least)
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


def _bends(variable: Variable, score: Array, persons: Array, level_of_cell: Array, pools: Array) -> list[Array]:
    """The value itself, its logarithm if it has one, and hinges of the score."""
    is_value = variable.measured.is_value[level_of_cell]
    weights = persons * is_value
    middles = _middles(variable).astype(float)
    curves = [middles]
    if weights[middles <= 0].sum() <= _LEAST_SHARE * weights.sum():
        curves.append(np.log(np.maximum(middles, middles[(middles > 0) & (weights > 0)].min(initial=2.0**62))))
    bends = []
    for curve in curves:
        centred = curve - np.average(curve, weights=weights + 1e-9)
        deviation = np.sqrt(np.average(centred**2, weights=weights + 1e-9 * is_value))
        standard = np.clip(centred / max(deviation, 1e-9), -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        bends.append(_pooled(UNIT * standard, variable, persons, level_of_cell, pools))
    return [*bends, *(np.maximum(score - knot * UNIT, 0) * is_value for knot in _KNOTS)]
