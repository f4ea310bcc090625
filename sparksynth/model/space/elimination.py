"""Variable elimination: the sum of a product of small tables, without ever forming the whole product.

Each axis has two variables. Its class is variable i, for axis i, and is summed out. Its stratum has a negative
number, and stays.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.model.arrays import Array
from sparksynth.model.space.axes import Axis
from sparksynth.model.space.rules import Constraint


class TooEntangledError(InputError):
    """Counting would take a table past the limit."""


class Factor(NamedTuple):
    """A table with a dimension for each of `variables`."""

    variables: tuple[int, ...]
    table: Array


def stratum_variable(axis_number: int) -> int:
    return -1 - axis_number


def factors_of(axes: Sequence[Axis], constraints: Sequence[Constraint], dtype: type) -> list[Factor]:
    """Factors whose product is the weight of the possible cells in each combination of strata and classes."""
    factors = [_axis_factor(number, axis, dtype) for number, axis in enumerate(axes)]
    if not all(axis.class_count for axis in axes):  # no cell at all
        return factors
    examples = {}  # for each column, its code in each class of its axis
    for number, axis in enumerate(axes):
        for place, column in enumerate(axis.combinations.columns):
            examples[column] = Factor((number,), axis.examples[:, place])
    for rule in constraints:
        codes = [examples[column] for column in rule.columns]
        variables = tuple(sorted({column.variables[0] for column in codes}))
        _check_size([axes[number].class_count for number in variables])
        truth = rule.truth[tuple(_spread(column, variables) for column in codes)]
        factors.append(Factor(variables, np.asarray(truth).astype(np.int8).astype(dtype)))
    return factors


def _axis_factor(number: int, axis: Axis, dtype: type) -> Factor:
    """The weight of an axis's combinations, by stratum and class."""
    shape = (max(axis.stratum_count, 1), max(axis.class_count, 1))
    _check_size(shape)
    weights = axis.combinations.weights
    table: Array = np.zeros(math.prod(shape), dtype=dtype)
    np.add.at(table, axis.group, 1 if weights is None else weights)
    return Factor((stratum_variable(number), number), table.reshape(shape))


def eliminate(factors: list[Factor]) -> tuple[list[Factor], list[Factor]]:
    """Sum out each axis, cheapest first: the table met at each step, its axis last, and what remains."""
    sizes: dict[int, int] = {}
    for factor in factors:
        sizes.update(zip(factor.variables, factor.table.shape, strict=True))

    def shape_of(variables: Sequence[int]) -> list[int]:
        return [sizes[variable] for variable in variables]

    todo = sorted(variable for variable in sizes if variable >= 0)
    steps = []
    while todo:
        scopes = [_scope(number, factors, sizes) for number in todo]
        variables = min(scopes, key=lambda scope: math.prod(shape_of(scope)))
        _check_size(shape_of(variables))
        summed_out = variables[-1]
        todo.remove(summed_out)
        table = math.prod(_spread(factor, variables) for factor in factors if summed_out in factor.variables)
        assert isinstance(table, np.ndarray)
        steps.append(Factor(variables, table))
        factors = [factor for factor in factors if summed_out not in factor.variables]
        factors.append(Factor(variables[:-1], table.sum(axis=-1)))
    return steps, factors


def _scope(axis_number: int, factors: Sequence[Factor], sizes: Mapping[int, int]) -> tuple[int, ...]:
    """The variables of the table that is met in summing out an axis, which comes last."""
    # A variable with one value is left out, except the axis's own stratum, so that tables stay flat.
    others = {stratum_variable(axis_number)}
    for factor in factors:
        if axis_number in factor.variables:
            others.update(variable for variable in factor.variables if sizes[variable] > 1)
    others.discard(axis_number)
    return (*sorted(others), axis_number)


def _spread(factor: Factor, variables: Sequence[int]) -> Array:
    """The factor's table, with one dimension for each of `variables`, ready to broadcast."""
    # A dimension that is not among them has length 1, and vanishes wherever it is put.
    places = [variables.index(variable) if variable in variables else -1 for variable in factor.variables]
    order = sorted(range(len(places)), key=lambda dimension: places[dimension])
    lengths = dict(zip(factor.variables, factor.table.shape, strict=True))
    return factor.table.transpose(order).reshape([lengths.get(variable, 1) for variable in variables])


def _check_size(shape: Sequence[int]) -> None:
    if math.prod(shape) > limits.RULE_CELLS:
        raise TooEntangledError(
            f"the rules tie too many levels together: counting the possible cells needs a table of "
            f"{math.prod(shape):,} entries, and the limit is {limits.RULE_CELLS:,}. Band the columns they name, "
            "or replace the rules by a table of permitted combinations."
        )
