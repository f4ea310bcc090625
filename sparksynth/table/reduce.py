"""From pairs of original and synthetic counts to the observed figures. Only small tallies reach the driver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from sparksynth.model import tau
from sparksynth.model.arrays import Array
from sparksynth.model.expected import TOGETHER_MOST
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE


@dataclass(frozen=True, eq=False)
class Observed:
    """For each replicate: its figures as in `metrics.json`, its rows, and its largest cell."""

    figures: list[dict[str, Any]]
    rows: list[int]
    largest: list[int]
    original_rows: list[int]
    binned: Array  # of the first replicate, for figures: size bin, drawn bin, percentage difference, cells


def size_bin(size: Column) -> Column:
    """The position of a size among `tau.bin_edges`."""
    return F.when(size <= tau.MOST, size).otherwise(
        tau.MOST + 1 + F.floor(tau.BINS_PER_DECADE * F.log10(size / (tau.MOST + 0.5)))
    )


def observe(pairs: DataFrame, zeros: int, replicates: int) -> Observed:
    """The observed figures of each replicate, for a table with this many random zeros."""
    size, drawn, first = F.col(SIZE), F.col(DRAWN), F.col(REPLICATE) == 1
    missed = F.expr(
        " + ".join(f"int(abs({DRAWN} - {SIZE}) > {SIZE} * {p} div 1000)" for p in tau.PER_MILLE.values())
    )
    percent = F.least(
        F.floor(100 * (drawn - size) / size / tau.PERCENT_STEP + 0.5) * tau.PERCENT_STEP, F.lit(tau.PERCENT_MOST)
    )
    groups = pairs.groupBy(
        REPLICATE,
        size_bin(F.when(first, size).otherwise(F.least(size, F.lit(tau.MOST + 1)))).alias("f"),
        size_bin(F.when(first, drawn).otherwise(F.least(drawn, F.lit(tau.MOST + 1)))).alias("s"),
        F.when(first & (size > 0), percent).otherwise(0).alias("percent"),
        missed.alias("missed"),
        (size >= tau.LARGE).alias("large"),
    )
    tallies = groups.agg(
        F.count("*").alias("cells"),
        F.sum(SIZE).alias(SIZE),
        F.sum(DRAWN).alias(DRAWN),
        F.max(DRAWN).alias("largest"),
    ).collect()
    own: list[list[Row]] = [[] for _ in range(replicates)]
    for row in tallies:
        own[row[REPLICATE] - 1].append(row)
    rows = [sum(row[DRAWN] for row in found) for found in own]
    return Observed(
        [{**tau.summarise(_tally(found, zeros)), "rows": total} for found, total in zip(own, rows, strict=True)],
        rows,
        [max((row.largest for row in found), default=0) for found in own],
        [sum(row[SIZE] for row in found) for found in own],
        np.array(sorted((row.f, row.s, row.percent, row.cells) for row in own[0]), dtype=np.int64),
    )


def observe_together(pairs: DataFrame, columns: list[str], zeros: int, replicates: int) -> dict[str, Any]:
    """Tau of the mean of the replicates, rounded half up."""
    rounded = F.expr(f"(2 * sum({DRAWN}) + {replicates}) div {2 * replicates}")
    cells = pairs.groupBy(*columns).agg(F.max(SIZE).alias("f"), rounded.alias("s"))
    clipped = [F.least(F.col(name), F.lit(TOGETHER_MOST + 1)).alias(name) for name in ("f", "s")]
    return dict(
        tau.taus(_joint(cells.groupBy(*clipped).agg(F.count("*").alias("cells")).collect(), zeros, TOGETHER_MOST))
    )


def _joint(rows: list[Row], zeros: int, most: int) -> Array:
    joint = np.zeros((most + 2, most + 2))
    for row in rows:
        joint[min(row.f, most + 1), min(row.s, most + 1)] += row.cells
    joint[0, 0] = zeros - int(joint[0, 1:].sum())  # the zeros that stayed zero are never listed
    return joint


def _tally(rows: list[Row], zeros: int) -> tau.Tally:
    within = np.zeros((2, len(tau.PER_MILLE)))
    for row in rows:
        if row.f > 0:
            within[: 1 + row.large, row.missed :] += row.cells
    return tau.Tally(
        _joint(rows, zeros, tau.MOST), within[0], within[1], sum(row.cells for row in rows if row.large)
    )
