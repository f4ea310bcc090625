"""The two ways to say which cells are possible: a truth table, and a list of combinations."""

from dataclasses import dataclass

import numpy as np

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.model.arrays import Array, distinct, locate, ragged_range


@dataclass(frozen=True, eq=False)
class Constraint:
    """A truth table with a dimension for each of `columns`."""

    columns: tuple[int, ...]
    truth: Array

    def __invert__(self) -> "Constraint":
        return Constraint(self.columns, ~self.truth)

    def holds(self, codes: Array) -> Array:
        """Whether each cell meets the constraint."""
        entry = tuple(codes[:, column] for column in self.columns)
        return np.broadcast_to(self.truth[entry], len(codes))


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
        largest_code = max(self.rows.max(initial=0), wanted.max(initial=0))
        row_of_code = np.full(largest_code + 1, -1)
        row_of_code[self.rows[:, 0]] = np.arange(len(self.rows))
        return row_of_code[wanted]

    def join(self, other: "Combinations") -> "Combinations":
        """The combinations that agree with a row of each, with the product of their weights."""
        shared = [column for column in self.columns if column in other.columns]
        added = [column for column in other.columns if column not in shared]
        left, right = _matching_rows(self._codes_of(shared), other._codes_of(shared))
        weights = []
        if self.weights is not None:
            weights.append(self.weights[left])
        if other.weights is not None:
            weights.append(other.weights[right])
        return Combinations(
            columns=(*self.columns, *added),
            rows=np.hstack([self.rows[left], other._codes_of(added)[right]]),
            weights=np.prod(weights, axis=0) if weights else None,
        )

    def _codes_of(self, columns: list[int]) -> Array:
        return self.rows[:, [self.columns.index(column) for column in columns]]


def _matching_rows(left_keys: Array, right_keys: Array) -> tuple[Array, Array]:
    """Every pair of equal rows: its position among the left keys, and among the right ones."""
    _, rank = distinct(np.concatenate([left_keys, right_keys]))
    left_rank, right_rank = np.split(rank, [len(left_keys)])
    order = np.argsort(right_rank, kind="stable")
    first = np.searchsorted(right_rank[order], left_rank, "left")
    end = np.searchsorted(right_rank[order], left_rank, "right")
    if (end - first).sum() > limits.COMBINATIONS:
        raise InputError(f"lists of combinations that share a column may allow {limits.COMBINATIONS:,} together.")
    left, place = ragged_range(end - first)
    return left, order[first[left] + place]
