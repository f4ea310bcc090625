"""General utility on margins, by synthpop's definitions, in one pass however many margins there are."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.model.arrays import Array, distinct
from sparksynth.table.batches import gathered
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE, keys

Margin = tuple[int, ...]
MEASURES = ("df", "VW", "pMSE", "S_pMSE", "FT", "JSD", "G", "MabsDD", "dBhatt", "SPECKS", "L1")
_CODES_PER_BATCH = 2**23
_DENSE = 4  # a margin is tallied in full if it has at most this many cells for each cell of the batch

# o and s are a margin cell's counts, p and q their shares, and r the ratio of the totals.
_SUMS = {
    "cells": "1",
    "squares": "pow(s - o * r, 2) / (o + s)",
    "roots": "pow(sqrt(p) - sqrt(q), 2)",
    "entropy": "if(p > 0, p * log2(2 * p / (p + q)), 0) + if(q > 0, q * log2(2 * q / (p + q)), 0)",
    "both_o": "if(s > 0, o, 0)",
    "both_s": "if(o > 0, s, 0)",
    "both_logs": "if(o > 0 and s > 0, s * ln(q / p), 0)",
    "distance": "abs(p - q)",
    "error": "abs(s / scale - o)",
}


def all_margins(width: int, *orders: int) -> list[Margin]:
    """Every set of columns whose number is one of the `orders`."""
    return [margin for order in orders for margin in combinations(range(width), order)]


def margin_counts(pairs: DataFrame, width: int, margins: Sequence[Margin]) -> DataFrame:
    """The cells of the margins: `margin` (its position), `replicate`, codes k0, k1, ..., `o` and `s`."""
    code_names = [f"k{j}" for j in range(max(map(len, margins)))]
    cell_names = ["margin", REPLICATE, *code_names]
    names = [*cell_names, "o", "s"]

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        tables = (pa.Table.from_batches([batch]) for batch in batches)
        for cells in gathered(tables, _CODES_PER_BATCH // width):
            *codes, replicate, size, drawn = (column.to_numpy() for column in cells.columns)
            tallies = []
            for position, margin in enumerate(margins):
                margin_codes = [replicate, *(codes[i] for i in margin)]
                tallies.append(_tally(margin_codes, size, drawn, position, len(names)))
            yield pa.RecordBatch.from_arrays(list(np.hstack(tallies)), names)

    map_cells: Callable[..., DataFrame] = pairs.select(*keys(width), REPLICATE, SIZE, DRAWN).mapInArrow
    by_batch = map_cells(udf, ", ".join(f"{name} long" for name in names))
    return by_batch.groupBy(*cell_names).agg(F.sum("o").alias("o"), F.sum("s").alias("s"))


def _tally(codes: list[Array], size: Array, drawn: Array, position: int, height: int) -> Array:
    """One margin's non-empty cells in a batch, with a row for each column of `margin_counts`."""
    shape = [int(column.max()) + 1 for column in codes]
    if math.prod(shape) <= _DENSE * len(size):
        margin_cell = np.ravel_multi_index(codes, shape)
        margin_codes = np.indices(shape).reshape(len(shape), -1)
    else:
        first, margin_cell = distinct(np.column_stack(codes))
        margin_codes = np.array([column[first] for column in codes])
    cells = margin_codes.shape[1]
    tally = np.zeros((height, cells), dtype=np.int64)
    tally[0] = position
    tally[1 : 1 + len(codes)] = margin_codes
    tally[-2] = np.bincount(margin_cell, size, minlength=cells)
    tally[-1] = np.bincount(margin_cell, drawn, minlength=cells)
    return tally[:, tally[-2:].any(axis=0)]


def utility(
    pairs: DataFrame, width: int, margins: Sequence[Margin], original: int, synthetic: Sequence[int], scale: float
) -> list[list[dict[str, Any]]]:
    """For each margin, the measures of each replicate. `original` and `synthetic` are the numbers of rows."""
    totals = F.array(*(F.lit(float(max(rows, 1))) for rows in synthetic))
    total = F.get(totals, F.col(REPLICATE) - 1)
    o = F.col("o").cast("double")
    s = F.col("s").cast("double")
    cells = margin_counts(pairs, width, margins).where("o + s > 0")
    cells = cells.withColumns(
        {"o": o, "s": s, "p": o / original, "q": s / total, "r": total / original, "scale": F.lit(scale)}
    )
    summed = cells.groupBy("margin", REPLICATE).agg(
        *(F.expr(f"sum({sql})").alias(name) for name, sql in _SUMS.items())
    )
    sums = {(row.margin, row[REPLICATE]): row.asDict() for row in summed.collect()}

    def by_replicate(margin: int) -> list[dict[str, Any]]:
        return [_measures(sums[margin, replicate], original, rows) for replicate, rows in enumerate(synthetic, 1)]

    return [by_replicate(margin) for margin in range(len(margins))]


def _measures(sums: dict[str, float], original: int, synthetic: int) -> dict[str, Any]:
    """The `MEASURES` of one margin of one replicate, from its `_SUMS`. The letters are synthpop's."""
    df = sums["cells"] - 1
    error = sums["error"] / original
    if not synthetic:
        undefined = {name: "the synthetic table has no rows" for name in MEASURES if name not in ("df", "L1")}
        return {**dict.fromkeys(MEASURES), "df": df, "L1": error, "undefined": undefined}
    n = original + synthetic
    c = synthetic / n
    vw = sums["squares"] / c
    g = _likelihood_ratio(sums, original, synthetic)
    undefined = {}
    if not df:
        undefined["S_pMSE"] = "the margin has one cell"
    if g is None:
        undefined["G"] = "no cell is in both tables"
    return {
        "df": df,
        "VW": vw,
        "pMSE": vw * c * (1 - c) ** 2 / n,
        "S_pMSE": vw / df if df else None,
        "FT": 4 * synthetic * sums["roots"],
        "JSD": max(sums["entropy"] / 2, 0),
        "G": g,
        "MabsDD": sums["distance"],
        "dBhatt": math.sqrt(sums["roots"] / 2),
        # Propensities order the cells by q / p, so the largest gap between the two distribution functions is
        # where that passes 1: half the L1 distance.
        "SPECKS": sums["distance"] / 2,
        "L1": error,
        "undefined": undefined,
    }


def _likelihood_ratio(sums: dict[str, float], original: int, synthetic: int) -> float | None:
    """G, over the cells that both tables have. None if there is no such cell."""
    if not sums["both_s"]:
        return None
    shared_ratio = sums["both_s"] / synthetic * original / sums["both_o"]
    return max(2 * (sums["both_logs"] - sums["both_s"] * math.log(shared_ratio)), 0)


def averaged(replicates: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """One replicate's figures; or the means of several, with each under `replicates`."""
    if len(replicates) == 1:
        return replicates[0]
    means = {name: mean_of(name, replicates) for name in replicates[0] if name != "undefined"}
    undefined = {name: reason for figures in replicates for name, reason in figures["undefined"].items()}
    return {**means, "undefined": undefined, "replicates": list(replicates)}


def mean_of(measure: str, entries: Sequence[dict[str, Any]]) -> float | None:
    """None if there are no entries, or if the measure is undefined in any."""
    values = [entry[measure] for entry in entries]
    if not values or None in values:
        return None
    return sum(values) / len(values)


def k_marginal(two_way: Sequence[dict[str, Any]]) -> float | None:
    """NIST's score, from 0 to 1,000."""
    distance = mean_of("MabsDD", two_way)
    return None if distance is None else 500 * (2 - distance)
