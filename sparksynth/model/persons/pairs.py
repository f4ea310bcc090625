"""A sample of rows, and how often rows that agree on some columns agree on the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparksynth.model.arrays import Array, row_ids

_MOST_COMPARED = 400_000  # values, in judging one set of pairs


@dataclass(frozen=True, eq=False)
class Pairing:
    """The rows, in the cells of some columns. Each has a partner in its cell: itself, if it is alone."""

    cell: Array
    size: Array  # of each row's cell
    partner: Array


@dataclass(frozen=True, eq=False)
class Rows:
    """`codes` has a row for each column. The persons are in a random order."""

    codes: Array
    share: float  # of the table's rows

    @classmethod
    def of_cells(cls, codes: Array, weights: Array, rows: int) -> "Rows":
        cell_of_row = np.repeat(np.arange(len(weights)), weights.astype(int))
        shuffled = cell_of_row[np.argsort(np.random.default_rng(0).random(len(cell_of_row)))]
        return cls(codes[:, shuffled], min(len(shuffled) / rows, 1.0))

    def __len__(self) -> int:
        return int(self.codes.shape[1])

    @cached_property
    def level_counts(self) -> list[Array]:
        return [np.bincount(column) for column in self.codes]

    def paired_on(self, columns: Sequence[int]) -> Pairing:
        ids = row_ids(self.codes[list(columns)].T)
        order = np.argsort(ids.astype(np.min_scalar_type(ids.max())), kind="stable")
        starts = np.flatnonzero(np.diff(ids[order], prepend=-1))
        sizes = np.diff(starts, append=len(order))
        following = np.arange(1, len(order) + 1)
        following[starts + sizes - 1] = starts
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        cell = np.repeat(np.arange(len(starts)), sizes)[place]
        return Pairing(cell, sizes[cell], order[following][place])

    def in_table(self, sizes: Array) -> Array:
        """About how many rows of the table there are in cells of these sizes."""
        return 1 + (sizes - 1) / self.share

    def some_of(self, rows: Array) -> Array:
        return rows[: _MOST_COMPARED // len(self.codes)]

    def agreement(self, rows: Array, partner: Array) -> Array:
        """For each column, the share of these rows that agree with their partners."""
        return (self.codes[:, rows] == self.codes[:, partner[rows]]).mean(axis=1)

    def chance_agreement(self, rows: Array) -> Array:
        """The same, were their partners taken at random from among them."""
        same = np.array([(np.bincount(column).astype(float) ** 2).sum() for column in self.codes[:, rows]])
        return (same - len(rows)) / max(len(rows) * (len(rows) - 1), 1)


def kappa(agreement: Array, chance: Array) -> Array:
    """Agreement beyond chance: 0 for none, and 1 where it is complete."""
    return (agreement - chance) / np.maximum(1 - chance, 1e-9)
