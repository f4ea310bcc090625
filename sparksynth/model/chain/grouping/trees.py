"""Trees that group persons by the columns drawn before. They are fitted on a sample, and travel as arrays."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array

_STEPS_AT_ONCE = 4  # down a tree, before those who have reached a leaf are set aside


@dataclass(frozen=True, eq=False)
class Sample:
    """Cells as codes, with a row for each column. No weight is more than its cell's persons."""

    codes: Array
    weights: Array
    sizes: Sequence[int]
    orders: Sequence[Array | None]  # for each column, the rank of each level, if its levels have an order
    holders: Sequence[Array]  # for each column, the persons at each level in the whole table


@dataclass(frozen=True, eq=False)
class Tree:
    """At a node, a person goes right if their level of its `column` has a place above its `threshold`.

    Every array but `places` has an entry for each node, and node 0 is the root.
    """

    column: Array
    start: Array  # of that column's places
    threshold: Array
    children: Array  # left and right; a leaf's are itself
    places: Array  # of each level in an ordering of its column, with the orderings laid end to end

    @property
    def parents(self) -> Array:
        """The parent of each node. The root's is itself."""
        parents = np.zeros(len(self.column), dtype=int)
        inner = np.flatnonzero(~self.is_leaf)
        parents[self.children[inner]] = inner[:, None]
        return parents

    @property
    def is_leaf(self) -> Array:
        return self.children[:, 0] == np.arange(len(self.column))

    def groups(self, codes: Array) -> Array:
        """The leaf of each person. `codes` has a row for each column."""
        persons = codes.shape[1]
        flat_codes = codes.ravel()
        column_offset = self.column * persons  # where each node's column begins in `flat_codes`
        children = self.children.ravel()
        is_leaf = self.is_leaf

        leaves = np.zeros(persons, dtype=int)
        walking = np.arange(persons)
        node = np.zeros(persons, dtype=int)
        while len(walking):
            for _ in range(_STEPS_AT_ONCE):
                level = flat_codes.take(column_offset.take(node) + walking)
                place = self.places.take(self.start.take(node) + level)
                goes_right = place > self.threshold.take(node)
                node = children.take(2 * node + goes_right)
            leaves[walking] = node
            goes_on = ~is_leaf.take(node)
            walking = walking[goes_on]
            node = node[goes_on]
        return leaves


class Forest(ABC):
    """An edition's way to fit the trees of one sample."""

    def __init__(self, sample: Sample, min_group: int, rows_per_person: int = 1) -> None:
        self.sample = sample
        self.rows_per_person = rows_per_person
        self.group_rows = min_group * rows_per_person

    @abstractmethod
    def pools(self, column: int) -> Array:
        """The pool of each level. No tree tells the levels of a pool apart."""

    @abstractmethod
    def least_alike(self, target: int) -> int:
        """The persons, on average, among whom a column's levels are spread evenly (see `spread_order`)."""

    def has_own_places(self, column: int) -> bool:
        """Whether no two levels that someone holds share a pool."""
        pools = self.pools(column)[self.sample.holders[column] > 0]
        return len(np.unique(pools)) == len(pools)


@dataclass(frozen=True, eq=False)
class Feature:
    """A column with its levels put in one order, so that a threshold can split them."""

    column: int
    places: Array  # of each level


def different_orders(orders: Sequence[Array | None]) -> list[Array]:
    """These orders, less any that is an earlier one, or an earlier one reversed."""
    kept: list[Array] = []
    for order in orders:
        if order is None:
            continue
        is_repeat = any(np.ptp(order - earlier) == 0 or np.ptp(order + earlier) == 0 for earlier in kept)
        if not is_repeat:
            kept.append(order)
    return kept
