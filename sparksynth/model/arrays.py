"""Small array helpers shared by the samplers."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Item = TypeVar("Item")

INT64_ROOM = 2**62  # whole numbers below this are safe in an int64


def floats(*values: ArrayLike) -> list[Array]:
    """The values as float arrays of one shape, with at least one dimension."""
    arrays = [np.atleast_1d(np.asarray(value, dtype=float)) for value in values]
    return list(np.broadcast_arrays(*arrays))


def thinned(items: Sequence[Item], most: int) -> list[Item]:
    """At `most` so many, evenly spaced from the first."""
    return list(items[:: 1 + len(items) // most])


def row_ids(rows: Array) -> Array:
    """An integer for each row of a matrix of codes. Ids are equal where rows are, and sort as the rows do."""
    ids = np.zeros(len(rows), dtype=np.int64)
    span = 1  # every id is below this
    for column in rows.T:
        size = int(column.max(initial=0)) + 1
        if span * size >= INT64_ROOM:  # ranks keep the order, in fewer digits
            ids = np.unique(ids, return_inverse=True)[1].astype(np.int64)
            span = len(rows)
        ids = ids * size + column
        span *= size
    return ids


def distinct(rows: Array) -> tuple[Array, Array]:
    """The position of each distinct row of codes, in sorted order, and the rank of every row among them."""
    _, first, rank = np.unique(row_ids(rows), return_index=True, return_inverse=True)
    return first, rank


def distinct_pairs(left: Array, right: Array) -> tuple[Array, Array, Array]:
    """The distinct pairs of numbers in sorted order, as two float arrays, and each pair's rank among them."""
    pairs, rank = np.unique(left + 1j * right, return_inverse=True)  # a complex number sorts as a pair does
    return pairs.real, pairs.imag, rank


def locate(rows: Array, wanted: Array) -> Array:
    """Where each wanted row stands in `rows`, or -1."""
    first, rank = distinct(np.concatenate([rows, wanted]))
    position = first[rank[len(rows) :]]
    return np.where(position < len(rows), position, -1)


def ragged_range(lengths: Array) -> tuple[Array, Array]:
    """For runs of these lengths laid end to end: the run of each element, and its place in the run."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    starts = np.cumsum(lengths) - lengths
    return run, np.arange(len(run)) - starts[run]


def search_within(cumulative: Array, first: Array, last: Array, target: Array) -> Array:
    """For each target, the first index in first..last whose cumulative value is above it; else `last`."""
    if len(target) and first.min() == first.max():  # one range serves all the targets
        return first + np.searchsorted(cumulative[first[0] : last[0]], target, side="right")
    low, high = first.copy(), last.copy()
    unsettled = low < high
    while unsettled.any():
        middle = (low + high) // 2
        above = cumulative[middle] > target
        high = np.where(above, middle, high)
        low = np.where(unsettled & ~above, middle + 1, low)
        unsettled = low < high
    return low
