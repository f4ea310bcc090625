"""A sample of a table for the driver: of bounded size, and the same on any engine and in any order."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.model.arrays import Array
from sparksynth.model.chain.grouping.trees import Sample
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.scale import Scale
from sparksynth.table.frames import SIZE, cell_hash, fetched
from sparksynth.table.labels import Label
from sparksynth.table.original import Original

WEIGHT = "weight"
_PERSONS = 100_000
_VALUES = 4_000_000
_GRAIN = 2**52


def sample_cells(
    cells: DataFrame, columns: Sequence[str], shown: Sequence[str] | None = None, most: int | None = None
) -> pd.DataFrame:
    """Cells, taken with chances in proportion to their sizes: the `shown` ones of their columns, and a weight.

    The weights estimate a sample of about `most` persons, and none is more than its cell's size.
    """
    shown = list(shown or columns)
    most = most or min(_PERSONS, _VALUES // len(shown))
    hashed = cells.where(F.col(SIZE) > 0).select(*shown, SIZE, cell_hash(columns).alias("hash"))
    persons, key = hashed.agg(F.sum(SIZE), F.bit_xor("hash")).collect()[0]
    share = min(most / (persons or 1), 1.0)
    # The key depends on the whole table, so nobody can tell from a record whether it was taken.
    luck = F.pmod(F.xxhash64(F.lit(key).cast("long"), "hash"), F.lit(_GRAIN)).cast("double")
    taken = fetched(hashed.where(luck < F.col(SIZE).cast("double") * F.lit(share * _GRAIN)))
    taken = taken.sort_values(["hash", SIZE], ignore_index=True)
    weights = np.maximum(np.floor(taken[SIZE].to_numpy() * share), 1.0)
    return taken[shown].assign(**{WEIGHT: weights})


def coded_sample(whole: Original, scales: Mapping[str, Scale]) -> Sample:
    """The sample on which the core is chosen and the trees are fitted."""
    coding = whole.coding
    taken = sample_cells(whole.cells, coding.keys)
    codes = np.ascontiguousarray(taken[coding.keys].to_numpy(np.int32).T)
    ranks = [_ranks(levels, scales.get(name)) for name, levels in zip(coding.names, coding.levels, strict=True)]
    holders = [
        np.array([persons.get(level, 0) for level in levels], dtype=np.int64)
        for persons, levels in zip(whole.persons, coding.levels, strict=True)
    ]
    return Sample(codes, taken[WEIGHT].to_numpy(), coding.sizes, ranks, holders)


def _ranks(levels: Sequence[Label], scale: Scale | None) -> Array | None:
    """Each level's rank by value, if most are values. The others come first."""
    spelling = scale.spelling if scale else NumberSpelling(decimals=6)
    ticks, is_value = spelling.ticks(pa.array(levels, pa.string()))
    if not scale and is_value.mean() <= 0.5:
        return None
    return np.argsort(np.lexsort((ticks * is_value, is_value)))
