"""From pairs of original and synthetic counts to the observed figures. Only small tallies reach the driver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from sparksynth.model.arrays import Array
from sparksynth.model.figures import tau
from sparksynth.model.figures.copied import Tally, most_rows, with_copied
from sparksynth.model.figures.expected import TOGETHER_MOST
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE


@dataclass(frozen=True, eq=False)
class Observed:
    """For each replicate: its figures as in `metrics.json`, its rows, and the persons behind it."""

    figures: list[dict[str, Any]]
    rows: list[int]
    original_rows: list[int]
    binned: Array  # of the first replicate, for figures: size bin, drawn bin, percentage difference, cells


def size_bin(size: Column) -> Column:
    """The position of a size among `tau.bin_edges`."""
    return F.when(size <= tau.MOST, size).otherwise(
        tau.MOST + 1 + F.floor(tau.BINS_PER_DECADE * F.log10(size / (tau.MOST + 0.5)))
    )


def observe(pairs: DataFrame, zeros: int, replicates: int, scale: float) -> Observed:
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
        _shown(size, drawn, most_rows(scale)).alias("shown"),
    )
    tallies = groups.agg(F.count("*").alias("cells"), F.sum(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN)).collect()
    own: list[list[Row]] = [[] for _ in range(replicates)]
    for row in tallies:
        own[row[REPLICATE] - 1].append(row)
    rows = [sum(row[DRAWN] for row in found) for found in own]
    figures = [
        {**tau.summarise(_tally(found, zeros)), "rows": total} for found, total in zip(own, rows, strict=True)
    ]
    binned = sorted((row.f, row.s, row.percent, row.cells) for row in own[0])
    return Observed(
        [
            _with_copied(tau_figures, found, "s", ["shown"])
            for tau_figures, found in zip(figures, own, strict=True)
        ],
        rows,
        [sum(row[SIZE] for row in found) for found in own],
        np.array(binned, dtype=np.int64),
    )


def observe_together(
    pairs: DataFrame, columns: list[str], zeros: int, replicates: int, scale: float
) -> dict[str, Any]:
    """`copied` and `exposed` of all the replicates, and tau of their mean, rounded half up."""
    present = F.count_if(F.col(DRAWN) > 0).alias("present")
    cells = pairs.groupBy(*columns).agg(F.max(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN), present)
    size, rounded = F.col(SIZE), F.expr(f"(2 * {DRAWN} + {replicates}) div {2 * replicates}")
    groups = cells.groupBy(
        F.least(size, F.lit(TOGETHER_MOST + 1)).alias("f"),
        F.least(rounded, F.lit(TOGETHER_MOST + 1)).alias("s"),
        _shown(size, F.col("present"), replicates).alias("present"),
        _shown(size, F.col(DRAWN), most_rows(scale, replicates)).alias("total"),
    )
    rows = groups.agg(F.count("*").alias("cells")).collect()
    return _with_copied(tau.taus(_joint(rows, zeros, TOGETHER_MOST)), rows, "present", ["present", "total"])


def _shown(size: Column, count: Column, most: int) -> Column:
    """What the release shows of a real cell, if that is a count up to `most`; else 0."""
    return F.when((size > 0) & (count <= most), count).otherwise(0)


def _with_copied(figures: dict[str, Any], rows: list[Row], presence: str, shown: list[str]) -> dict[str, Any]:
    uniques = [row for row in rows if row.f == 1]
    released = sum(row.cells for row in uniques if row[presence])
    return with_copied(
        figures, sum(row.cells for row in uniques), released, [_real_by(rows, key) for key in shown]
    )


def _real_by(rows: list[Row], key: str) -> Tally:
    values, cells, unique = (
        np.array([(row[key], row.cells, row.f == 1) for row in rows if row[key]], int).reshape(-1, 3).T
    )
    group = np.unique(values, return_inverse=True)[1]
    return np.array([np.bincount(group, cells * unique), np.bincount(group, cells)])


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
