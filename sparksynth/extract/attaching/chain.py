"""What an edition has learnt of an extract, as `attach` uses it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyarrow as pa
from numpy.random import Generator
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from scipy import sparse

from sparksynth.model.arrays import Array
from sparksynth.model.mechanism import Mechanism
from sparksynth.table.batches import gathered
from sparksynth.table.frames import fetched, map_batches

_CELLS_AT_ONCE = 2**15
_ENTRY = ["table", "row", "column"]
_SUM = "sum"


@dataclass(frozen=True, eq=False)
class Filled:
    """The rows of a block that the rules left a value of every column."""

    kept: Array  # their numbers in the block
    codes: Array
    shuffle: Array  # a random number for each
    places: Mapping[int, Array]  # by continuous column: each value's place on its scale
    offsets: Mapping[int, Array]  # by column of times: each value's number among the chain's `offsets`


Filler: TypeAlias = Callable[
    [int, Array, Generator], Filled
]  # from a replicate, and codes of which the core's are set


class Chain(ABC):
    """It owes nothing to the seed or the mechanism, so one serves any number of draws."""

    @property
    def offsets(self) -> Mapping[int, Sequence[str]]:
        """For each column of times that keeps several offsets from UTC, how they are spelt."""
        return {}

    @abstractmethod
    def filler(self, mechanism: Mechanism, key: bytes) -> Filler:
        """It is sent to the executors."""


def summed_tables(
    cells: DataFrame, tally: Callable[[pa.Table], Sequence[sparse.csr_matrix]], shapes: Sequence[tuple[int, int]]
) -> list[sparse.csr_matrix]:
    """The sums, over all the cells, of the tables of whole numbers that `tally` makes of some. It is one pass."""
    names = [*_ENTRY, _SUM]

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        sums = [sparse.csr_matrix(shape) for shape in shapes]
        for some in gathered((pa.Table.from_batches([batch]) for batch in batches), _CELLS_AT_ONCE):
            if len(some):
                sums = [so_far + table for so_far, table in zip(sums, tally(some), strict=True)]
        for i, table in enumerate(sums):
            entries = table.tocoo()
            places = [pa.array(array, pa.int64()) for array in (np.full(entries.nnz, i), entries.row, entries.col)]
            yield pa.RecordBatch.from_arrays([*places, pa.array(entries.data, pa.float64())], names)

    schema = "".join(f"`{name}` long, " for name in _ENTRY) + f"{_SUM} double"
    entries = fetched(map_batches(cells, udf, schema).groupBy(*_ENTRY).agg(F.sum(_SUM).alias(_SUM)))
    tables = [sparse.csr_matrix(shape) for shape in shapes]
    for i, of_one in entries.groupby("table"):
        tables[i] = sparse.csr_matrix((of_one[_SUM], (of_one["row"], of_one["column"])), shapes[i])
    return tables
