"""A sample of a table for the driver: of bounded size, and the same on any engine and in any order."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.table.frames import SIZE, cell_hash, fetched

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
    hashed = cells.where(F.col(SIZE) > 0).select(*shown, SIZE, cell_hash(columns).alias("hash"))
    persons, key = hashed.agg(F.sum(SIZE), F.bit_xor("hash")).collect()[0]
    share = min((most or min(_PERSONS, _VALUES // len(shown))) / (persons or 1), 1.0)
    # The key depends on the whole table, so nobody can tell from a record whether it was taken.
    luck = F.pmod(F.xxhash64(F.lit(key).cast("long"), "hash"), F.lit(_GRAIN)).cast("double")
    taken = fetched(hashed.where(luck < F.col(SIZE).cast("double") * F.lit(share * _GRAIN)))
    taken = taken.sort_values(["hash", SIZE], ignore_index=True)
    return taken[shown].assign(**{WEIGHT: np.maximum(np.floor(taken[SIZE].to_numpy() * share), 1.0)})
