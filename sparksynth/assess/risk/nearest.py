"""Whether the release lies closer to the persons behind it than to others like them, in a holdout."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.extract.sample import WEIGHT, sample_cells
from sparksynth.model.arrays import Array
from sparksynth.table.coding import Coding
from sparksynth.table.frames import DRAWN, fetched

_MOST_PROBES, _FEWEST_PROBES = 2500, 250  # persons from each side
_COMPARISONS = 2e10


def nearest_records(
    members: DataFrame, holdout: DataFrame, pairs: DataFrame, coding: Coding, rows: int
) -> dict[str, Any]:
    """The `nearest` object of `evaluation.json`. `members` are coded cells, and the `holdout` has text labels.

    A distance is the number of columns in which a person differs from the nearest of the release's `rows`.
    """
    columns = coding.keys
    most = int(np.clip(_COMPARISONS / max(rows, 1) / len(columns), _FEWEST_PROBES, _MOST_PROBES))
    inside, outside = (sample_cells(cells, columns, most=most) for cells in (members, holdout))
    for key, levels in zip(columns, coding.levels, strict=True):
        codes = {label: code for code, label in enumerate(levels)}
        outside[key] = [codes.get(label, len(levels)) for label in outside[key]]
    probes = np.vstack([own[columns].to_numpy() for own in (inside, outside)]).astype(
        np.min_scalar_type(max(coding.sizes))
    )
    distances = np.split(_distances(pairs, columns, probes), [len(inside)])
    near, far = (
        np.bincount(own, side[WEIGHT], len(columns) + 1) / side[WEIGHT].sum()
        for own, side in zip(distances, (inside, outside), strict=True)
    )
    return {
        "auc": float(near @ (1 - np.cumsum(far) + far / 2)),
        "auc_se": float(np.sqrt((1 / len(inside) + 1 / len(outside)) / 12)),
        "original": near.tolist(),
        "holdout": far.tolist(),
    }


def _distances(pairs: DataFrame, columns: list[str], probes: Array) -> Array:
    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        least = np.full(len(probes), len(columns))
        for batch in filter(len, batches):
            codes = np.array([column.to_numpy() for column in batch.columns], dtype=probes.dtype)
            found = [(codes != probe[:, None]).view(np.uint8).sum(0, dtype=np.uint8).min() for probe in probes]
            least = np.minimum(least, found)
        yield pa.RecordBatch.from_arrays([np.arange(len(probes)), least], ["probe", "distance"])

    mapper: Callable[..., DataFrame] = pairs.where(F.col(DRAWN) > 0).select(*columns).mapInArrow
    found = fetched(
        mapper(udf, "probe long, distance long").groupBy("probe").agg(F.min("distance").alias("least"))
    )
    distances = np.full(len(probes), len(columns))
    distances[found["probe"].to_numpy(int)] = found["least"]
    return distances
