"""Whether the release lies closer to the persons behind it than to others like them, in a holdout."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.extract.sample import WEIGHT, sample_cells
from sparksynth.model.arrays import Array
from sparksynth.table.coding import Coding
from sparksynth.table.frames import DRAWN, fetched

# Probes are the persons who are sampled from each side.
_MOST_PROBES = 2500
_FEWEST_PROBES = 250
_COMPARISONS = 2e10  # of one side's labels with the release's, which sets the number of probes between those


def nearest_records(
    members: DataFrame, holdout: DataFrame, pairs: DataFrame, coding: Coding, rows: int
) -> dict[str, Any]:
    """The `nearest` object of `evaluation.json`. `members` are coded cells, and the `holdout` has text labels.

    A distance is the number of columns in which a person differs from the nearest of the release's `rows`.
    """
    columns = coding.keys
    most = int(np.clip(_COMPARISONS / max(rows, 1) / len(columns), _FEWEST_PROBES, _MOST_PROBES))
    inside = sample_cells(members, columns, most=most)
    outside = sample_cells(holdout, columns, most=most)
    for key, levels in zip(columns, coding.levels, strict=True):
        codes = {label: code for code, label in enumerate(levels)}
        no_level = len(levels)
        outside[key] = [codes.get(label, no_level) for label in outside[key]]
    code_type = np.min_scalar_type(max(coding.sizes))
    probes = np.vstack([inside[columns].to_numpy(), outside[columns].to_numpy()]).astype(code_type)
    distances = _distances(pairs, columns, probes)
    inside_shares = _shares(distances[: len(inside)], inside[WEIGHT], len(columns))
    outside_shares = _shares(distances[len(inside) :], outside[WEIGHT], len(columns))
    outside_is_farther = 1 - np.cumsum(outside_shares) + outside_shares / 2  # a tie counts as half
    return {
        "auc": float(inside_shares @ outside_is_farther),
        "auc_se": float(np.sqrt((1 / len(inside) + 1 / len(outside)) / 12)),
        "original": inside_shares.tolist(),
        "holdout": outside_shares.tolist(),
    }


def _shares(distances: Array, weights: pd.Series, width: int) -> Array:
    """The share of the persons at each distance from 0 to `width`."""
    return np.bincount(distances, weights, minlength=width + 1) / weights.sum()


def _distances(pairs: DataFrame, columns: list[str], probes: Array) -> Array:
    """Each probe's distance from the nearest released cell."""

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        least = np.full(len(probes), len(columns))
        for batch in filter(len, batches):
            codes = np.array([column.to_numpy() for column in batch.columns], dtype=probes.dtype)
            least = np.minimum(least, [_least_distance(probe, codes) for probe in probes])
        yield pa.RecordBatch.from_arrays([np.arange(len(probes)), least], ["probe", "distance"])

    map_released: Callable[..., DataFrame] = pairs.where(F.col(DRAWN) > 0).select(*columns).mapInArrow
    by_task = map_released(udf, "probe long, distance long")
    nearest = fetched(by_task.groupBy("probe").agg(F.min("distance").alias("least")))
    distances = np.full(len(probes), len(columns))
    distances[nearest["probe"].to_numpy(int)] = nearest["least"]
    return distances


def _least_distance(probe: Array, codes: Array) -> np.uint8:
    """`codes` has a row for each column. The sums are in bytes, for speed: the limit on columns is below 256."""
    differs = (codes != probe[:, None]).view(np.uint8)
    return differs.sum(axis=0, dtype=np.uint8).min()
