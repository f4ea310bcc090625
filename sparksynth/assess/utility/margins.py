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
    return [margin for order in orders for margin in combinations(range(width), order)]


def margin_counts(pairs: DataFrame, width: int, margins: Sequence[Margin]) -> DataFrame:
    """The cells of the margins: `margin` (its position), `replicate`, codes k0, k1, ..., `o` and `s`."""
    names = ["margin", REPLICATE, *(f"k{j}" for j in range(max(map(len, margins)))), "o", "s"]

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for cells in gathered((pa.Table.from_batches([batch]) for batch in batches), 2**23 // width):
            *codes, replicate, size, drawn = (column.to_numpy() for column in cells.columns)
            tallies = [
                _tally([replicate, *(codes[i] for i in margin)], size, drawn, number, len(names))
                for number, margin in enumerate(margins)
            ]
            yield pa.RecordBatch.from_arrays(list(np.hstack(tallies)), names)

    mapper: Callable[..., DataFrame] = pairs.select(*keys(width), REPLICATE, SIZE, DRAWN).mapInArrow
    partial = mapper(udf, ", ".join(f"{name} long" for name in names))
    return partial.groupBy(*names[:-2]).agg(F.sum("o").alias("o"), F.sum("s").alias("s"))


def _tally(codes: list[Array], size: Array, drawn: Array, number: int, height: int) -> Array:
    """A row for each column of `margin_counts`."""
    shape = [int(own.max()) + 1 for own in codes]
    if math.prod(shape) <= 4 * len(size):
        cell, cells = np.ravel_multi_index(codes, shape), np.indices(shape).reshape(len(shape), -1)
    else:
        first, cell = distinct(np.column_stack(codes))
        cells = np.array([own[first] for own in codes])
    tally = np.zeros((height, cells.shape[1]), dtype=np.int64)
    tally[0], tally[1 : 1 + len(codes)] = number, cells
    tally[-2:] = [np.bincount(cell, own, cells.shape[1]) for own in (size, drawn)]
    return tally[:, tally[-2:].any(axis=0)]


def utility(
    pairs: DataFrame, width: int, margins: Sequence[Margin], original: int, synthetic: Sequence[int], scale: float
) -> list[list[dict[str, Any]]]:
    """For each margin, the measures of each replicate. `original` and `synthetic` are the numbers of rows."""
    total = F.get(F.array(*(F.lit(float(max(rows, 1))) for rows in synthetic)), F.col(REPLICATE) - 1)
    o, s = F.col("o").cast("double"), F.col("s").cast("double")
    cells = margin_counts(pairs, width, margins).where("o + s > 0")
    cells = cells.withColumns(
        {"o": o, "s": s, "p": o / original, "q": s / total, "r": total / original, "scale": F.lit(scale)}
    )
    sums = cells.groupBy("margin", REPLICATE).agg(
        *(F.expr(f"sum({sql})").alias(name) for name, sql in _SUMS.items())
    )
    found = {(row.margin, row[REPLICATE]): row.asDict() for row in sums.collect()}
    return [
        [_measures(found[i, m], original, rows) for m, rows in enumerate(synthetic, 1)]
        for i in range(len(margins))
    ]


def _measures(sums: dict[str, Any], original: int, synthetic: int) -> dict[str, Any]:
    df, error = sums["cells"] - 1, sums["error"] / original
    if not synthetic:
        undefined = dict.fromkeys(MEASURES[1:-1], "the synthetic table has no rows")
        return {**dict.fromkeys(MEASURES), "df": df, "L1": error, "undefined": undefined}
    n = original + synthetic
    c = synthetic / n
    vw, g = sums["squares"] / c, None
    if sums["both_s"]:
        shared_ratio = sums["both_s"] / synthetic * original / sums["both_o"]
        g = max(2 * (sums["both_logs"] - sums["both_s"] * math.log(shared_ratio)), 0)
    reasons = {"S_pMSE": not df and "the margin has one cell", "G": g is None and "no cell is in both tables"}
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
        "undefined": {name: reason for name, reason in reasons.items() if reason},
    }


def averaged(replicates: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """One replicate's figures; or the means of several, with each under `replicates`."""
    if len(replicates) == 1:
        return replicates[0]
    values = {name: [own[name] for own in replicates] for name in replicates[0] if name != "undefined"}
    means = {name: None if None in own else sum(own) / len(own) for name, own in values.items()}
    undefined = {name: reason for own in replicates for name, reason in own["undefined"].items()}
    return {**means, "undefined": undefined, "replicates": list(replicates)}


def mean_of(measure: str, entries: Sequence[dict[str, Any]]) -> float | None:
    values = [entry[measure] for entry in entries]
    return None if not values or None in values else sum(values) / len(values)


def k_marginal(two_way: Sequence[dict[str, Any]]) -> float | None:
    """NIST's score, from 0 to 1,000."""
    distance = mean_of("MabsDD", two_way)
    return None if distance is None else 500 * (2 - distance)
