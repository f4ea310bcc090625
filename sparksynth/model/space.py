"""The possible cells of a table, counted and sampled exactly without being listed.

Columns tied by a list of combinations form one axis. Rows of an axis that no constraint tells apart form
a class. The axes are then summed out one at a time (variable elimination), which gives the count; going
back through the same steps gives draws that never land on an impossible cell.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.model.arrays import Array, distinct, locate, ragged_range, search_within


class TooEntangledError(InputError):
    """Counting would take a table past the limit."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """A truth table with a dimension for each of `columns`."""

    columns: tuple[int, ...]
    truth: Array

    def __invert__(self) -> "Constraint":
        return Constraint(self.columns, ~self.truth)

    def holds(self, codes: Array) -> Array:
        return np.broadcast_to(self.truth[tuple(codes[:, column] for column in self.columns)], len(codes))


@dataclass(frozen=True, eq=False)
class Combinations:
    """Distinct rows of codes for `columns`, with a weight for each if they are not all alike."""

    columns: tuple[int, ...]
    rows: Array
    weights: Array | None = None

    def find(self, codes: Array) -> Array:
        """The row that each cell falls in, or -1."""
        if len(self.columns) > 1:
            return locate(self.rows, codes[:, self.columns])
        wanted = codes[:, self.columns[0]]
        index = np.full(max(self.rows.max(initial=0), wanted.max(initial=0)) + 1, -1)
        index[self.rows[:, 0]] = np.arange(len(self.rows))
        return index[wanted]

    def join(self, other: "Combinations") -> "Combinations":
        """The combinations that agree with a row of each, with the product of their weights."""
        shared = [column for column in self.columns if column in other.columns]
        keys = [side.rows[:, [side.columns.index(column) for column in shared]] for side in (self, other)]
        mine, theirs = np.split(distinct(np.concatenate(keys))[1], [len(self.rows)])
        order = np.argsort(theirs, kind="stable")
        first, end = (np.searchsorted(theirs[order], mine, side) for side in ("left", "right"))
        if (end - first).sum() > limits.COMBINATIONS:
            raise InputError(
                f"lists of combinations that share a column may allow {limits.COMBINATIONS:,} together."
            )
        left, place = ragged_range(end - first)
        right = order[first[left] + place]
        added = [i for i, column in enumerate(other.columns) if column not in shared]
        weights = [side.weights[at] for side, at in ((self, left), (other, right)) if side.weights is not None]
        return Combinations(
            self.columns + tuple(other.columns[i] for i in added),
            np.hstack([self.rows[left], other.rows[right][:, added]]),
            np.prod(weights, axis=0) if weights else None,
        )


@dataclass(frozen=True, eq=False)
class Space:
    """The cells that meet every constraint and fall in every list of combinations."""

    sizes: tuple[int, ...]
    constraints: tuple[Constraint, ...] = ()
    lists: tuple[Combinations, ...] = ()

    def narrowed(self, constraints: Sequence[Constraint] = (), lists: Sequence[Combinations] = ()) -> "Space":
        return replace(self, constraints=(*self.constraints, *constraints), lists=(*self.lists, *lists))

    def contains(self, codes: Array) -> Array:
        tests = [rule.holds(codes) for rule in self.constraints] + [known.find(codes) >= 0 for known in self.lists]
        return np.all([np.ones(len(codes), dtype=bool), *tests], axis=0)

    def fingerprint(self) -> str:
        """A hash that is the same on any machine."""
        total = hashlib.sha256()
        for rule in self.constraints:
            total.update(repr(rule.columns).encode() + np.packbits(rule.truth.ravel()).tobytes())
        for known in self.lists:
            total.update(repr(known.columns).encode() + known.rows.astype("<i8").tobytes())
            total.update(b"" if known.weights is None else np.log2(known.weights).round(2).astype("<f8").tobytes())
        return total.hexdigest()

    def count(self) -> int:
        """The exact number of cells, or their total weight if the weights are Python integers."""
        small = math.prod(self.sizes) < 2**63 and all(known.weights is None for known in self.lists)
        factors = _factors(self, _axes(self, ()), np.int64 if small else object)
        return math.prod(int(table.item()) for _, table in _eliminate(factors)[1])


@dataclass(frozen=True, eq=False)
class _Axis:
    """Combinations sorted by group: the stratum (the value of the given columns), then the class."""

    combinations: Combinations
    strata: Combinations
    group: Array
    examples: Array  # one row of codes for each class


_Factor = tuple[tuple[int, ...], Array]  # axis i is variable i; its stratum is variable ~i


class Sampler:
    """Draws possible cells in proportion to their weight, optionally within strata of the `given` columns."""

    def __init__(self, space: Space, given: Sequence[int] = (), dtype: type = float) -> None:
        self.width, self.axes = len(space.sizes), _axes(space, given)
        steps, self.remaining = _eliminate(_factors(space, self.axes, dtype))
        self.steps = [(variables, np.cumsum(table, axis=-1)) for variables, table in reversed(steps)]

    def mass(self, strata: Array | None = None) -> Array:
        """The total weight of the cells that share their given columns with each row of codes."""
        values = self._strata(np.zeros((1, self.width), dtype=int) if strata is None else strata)
        mass = np.all([stratum >= 0 for stratum in values.values()], axis=0).astype(float)
        for variables, table in self.remaining:
            mass = mass * table[tuple(values[variable] for variable in variables)]
        return mass

    def draw(self, n: int, rng: Generator, strata: Array | None = None) -> Array:
        """n rows of codes, each in the stratum of the same row of `strata`."""
        codes = np.zeros((n, self.width), dtype=np.int32, order="F")
        values = self._strata(codes if strata is None else strata)
        for variables, cumulative in self.steps:
            classes = cumulative.shape[-1]
            if classes == 1:
                values[variables[-1]] = np.zeros(n, dtype=int)
                continue
            first = classes * np.ravel_multi_index([values[v] for v in variables[:-1]], cumulative.shape[:-1])
            flat, last = cumulative.ravel(), first + classes - 1
            values[variables[-1]] = search_within(flat, first, last, self._below(flat[last], rng)) - first
        for i, axis in enumerate(self.axes):
            group = values[~i] * len(axis.examples) + values[i]
            bounds = np.searchsorted(axis.group, np.arange(len(axis.strata.rows) * len(axis.examples) + 1))
            first, end, weights = bounds[group], bounds[group + 1], axis.combinations.weights
            if weights is None:
                row = rng.integers(first, end)
            else:
                # Scaled by group, so that a light group keeps its precision beside a heavy one.
                shares = np.cumsum(weights / np.bincount(axis.group, weights)[axis.group])
                row = search_within(shares, first, end - 1, shares[end - 1] - rng.random(n))
            codes[:, axis.combinations.columns] = axis.combinations.rows[row]
        return codes

    def _below(self, totals: Array, rng: Generator) -> Array:
        """A uniform point under each total."""
        return rng.random(len(totals)) * totals

    def _strata(self, codes: Array) -> dict[int, Array]:
        whole = np.zeros(len(codes), dtype=int)
        return {~i: axis.strata.find(codes) if axis.strata.columns else whole for i, axis in enumerate(self.axes)}


def tied_columns(space: Space) -> list[Combinations]:
    """The lists that share columns, joined; and the levels of each column that is in no list."""
    tied = [Combinations((column,), np.arange(size)[:, None]) for column, size in enumerate(space.sizes)]
    for known in space.lists:
        touched = [other for other in tied if set(other.columns) & set(known.columns)]
        for other in touched:
            known = known.join(other)
        tied = [other for other in tied if other not in touched] + [known]
    return tied


def _axes(space: Space, given: Sequence[int]) -> list[_Axis]:
    axes = []
    for known in tied_columns(space):
        marks = [
            _level_classes(space, column)[codes] for column, codes in zip(known.columns, known.rows.T, strict=True)
        ]
        examples, kind = distinct(np.column_stack(marks))
        fixed = [i for i, column in enumerate(known.columns) if column in given]
        strata, stratum = distinct(known.rows[:, fixed])
        group = stratum * len(examples) + kind
        order = np.argsort(group, kind="stable")
        ordered = Combinations(
            known.columns, known.rows[order], None if known.weights is None else known.weights[order]
        )
        values = Combinations(tuple(known.columns[i] for i in fixed), known.rows[strata][:, fixed])
        axes.append(_Axis(ordered, values, group[order], known.rows[examples]))
    return axes


def _level_classes(space: Space, column: int) -> Array:
    """An id for each level of a column, shared by the levels that every constraint treats alike."""
    size = space.sizes[column]
    slices = [
        np.packbits(np.moveaxis(rule.truth, rule.columns.index(column), 0).reshape(size, -1), axis=1)
        for rule in space.constraints
        if column in rule.columns
    ]
    if not slices:
        return np.zeros(size, dtype=int)
    ids: dict[bytes, int] = {}
    return np.array([ids.setdefault(row.tobytes(), len(ids)) for row in np.hstack(slices)])


def _factors(space: Space, axes: Sequence[_Axis], dtype: type) -> list[_Factor]:
    factors: list[_Factor] = []
    place: dict[int, tuple[int, Array]] = {}
    for i, axis in enumerate(axes):
        shape = _checked((max(len(axis.strata.rows), 1), max(len(axis.examples), 1)))
        table: Array = np.zeros(math.prod(shape), dtype=dtype)
        np.add.at(table, axis.group, 1 if axis.combinations.weights is None else axis.combinations.weights)
        factors.append(((~i, i), table.reshape(shape)))
        place |= {column: (i, axis.examples[:, j]) for j, column in enumerate(axis.combinations.columns)}
    if not all(len(axis.examples) for axis in axes):  # no cell at all
        return factors
    for rule in space.constraints:
        variables = tuple(sorted({place[column][0] for column in rule.columns}))
        _checked([len(axes[i].examples) for i in variables])
        index = [_spread(((place[column][0],), place[column][1]), variables) for column in rule.columns]
        factors.append((variables, np.asarray(rule.truth[tuple(index)]).astype(np.int8).astype(dtype)))
    return factors


def _eliminate(factors: list[_Factor]) -> tuple[list[_Factor], list[_Factor]]:
    """Sum out each axis, cheapest first: the table met at each step, its axis last, and what remains."""
    sizes = {v: size for variables, table in factors for v, size in zip(variables, table.shape, strict=True)}
    todo, steps = sorted(v for v in sizes if v >= 0), []

    def scope(variable: int) -> tuple[int, ...]:
        # A variable with one value is left out, except the axis's own stratum, so that tables stay flat.
        met = {v for variables, _ in factors if variable in variables for v in variables if sizes[v] > 1}
        return (*sorted((met | {~variable}) - {variable}), variable)

    while todo:
        variables = min(map(scope, todo), key=lambda variables: math.prod(sizes[v] for v in variables))
        _checked([sizes[v] for v in variables])
        todo.remove(variables[-1])
        table = math.prod(_spread(factor, variables) for factor in factors if variables[-1] in factor[0])
        assert isinstance(table, np.ndarray)
        steps.append((variables, table))
        factors = [factor for factor in factors if variables[-1] not in factor[0]]
        factors.append((variables[:-1], table.sum(axis=-1)))
    return steps, factors


def _spread(factor: _Factor, variables: Sequence[int]) -> Array:
    """The factor's table, with one dimension for each of `variables`, ready to broadcast."""
    own, table = factor
    order = sorted(range(len(own)), key=lambda i: variables.index(own[i]) if own[i] in variables else -1)
    return table.transpose(order).reshape([table.shape[own.index(v)] if v in own else 1 for v in variables])


def _checked(shape: Sequence[int]) -> Sequence[int]:
    if math.prod(shape) > limits.RULE_CELLS:
        raise TooEntangledError(
            f"the rules tie too many levels together: counting the possible cells needs a table of "
            f"{math.prod(shape):,} entries, and the limit is {limits.RULE_CELLS:,}. Band the columns they name, "
            "or replace the rules by a table of permitted combinations."
        )
    return shape
