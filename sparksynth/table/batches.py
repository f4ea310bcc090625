"""Helpers for streams of Arrow data."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def runs(tables: Iterable[pa.Table], by: Sequence[str]) -> Iterator[tuple[tuple[object, ...], pa.Table]]:
    """The tables, cut wherever the values of these columns change, with those values."""
    for table in tables:
        changes = np.zeros(len(table) - 1, dtype=bool)
        for name in by:
            codes = pc.dictionary_encode(table[name].combine_chunks(), null_encoding="encode").indices.to_numpy()
            changes |= codes[1:] != codes[:-1]
        edges = [0, *(np.flatnonzero(changes) + 1), len(table)]
        for start, end in itertools.pairwise(edges):
            values = tuple(table[name][start].as_py() for name in by)
            yield values, table.slice(start, end - start)


def joined(texts: pa.Array) -> pa.Buffer:
    """The values of a large binary or text array, end to end."""
    _validity, offset_bytes, data = texts.buffers()
    offsets = np.frombuffer(offset_bytes, np.int64)
    # A slice of an array shares the buffers of the whole.
    start = offsets[texts.offset]
    end = offsets[texts.offset + len(texts)]
    return data[start:end]


def gathered(tables: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
    """Small tables put together until they have this many rows."""
    waiting: list[pa.Table] = []
    for table in tables:
        waiting.append(table)
        if sum(map(len, waiting)) >= rows:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)
