"""From pairs of original and synthetic counts to the observed figures. Only small tallies reach the driver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F

from sparksynth.model.arrays import Array
from sparksynth.model.figures import tau
from sparksynth.model.figures.copied import UniquesTally, most_rows, with_copied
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
    by_replicate: list[list[Row]] = [[] for _ in range(replicates)]
    for group in _cell_groups(pairs, scale).collect():
        by_replicate[group[REPLICATE] - 1].append(group)
    figures = []
    rows = []
    original_rows = []
    for groups in by_replicate:
        drawn = sum(group[DRAWN] for group in groups)
        tau_figures = {**tau.summarise(_tally(groups, zeros)), "rows": drawn}
        figures.append(_with_copied(tau_figures, groups, presence="s", shown=["shown"]))
        rows.append(drawn)
        original_rows.append(sum(group[SIZE] for group in groups))
    binned = sorted((group.f, group.s, group.percent, group.cells) for group in by_replicate[0])
    return Observed(figures, rows, original_rows, np.array(binned, dtype=np.int64))


def _cell_groups(pairs: DataFrame, scale: float) -> DataFrame:
    """How many `cells` and persons there are in each group of cells that no figure tells apart.

    `f` and `s` are the bins of the two sizes, and `missed` counts the "within p%" bounds that a cell is outside.
    """
    size = F.col(SIZE)
    drawn = F.col(DRAWN)
    is_plotted = F.col(REPLICATE) == 1  # only its plots need percentages, and bins for the larger sizes

    def binned(count: Column) -> Column:
        return size_bin(F.when(is_plotted, count).otherwise(F.least(count, F.lit(tau.MOST + 1))))

    misses = [f"int(abs({DRAWN} - {SIZE}) > {SIZE} * {bound} div 1000)" for bound in tau.PER_MILLE.values()]
    percent_steps = F.floor(100 * (drawn - size) / size / tau.PERCENT_STEP + 0.5)
    percent = F.least(percent_steps * tau.PERCENT_STEP, F.lit(tau.PERCENT_MOST))
    groups = pairs.groupBy(
        REPLICATE,
        binned(size).alias("f"),
        binned(drawn).alias("s"),
        F.when(is_plotted & (size > 0), percent).otherwise(0).alias("percent"),
        F.expr(" + ".join(misses)).alias("missed"),
        (size >= tau.LARGE).alias("large"),
        _shown(size, drawn, most_rows(scale)).alias("shown"),
    )
    return groups.agg(F.count("*").alias("cells"), F.sum(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN))


def observe_together(
    pairs: DataFrame, columns: list[str], zeros: int, replicates: int, scale: float
) -> dict[str, Any]:
    """`copied` and `exposed` of all the replicates, and tau of their mean, rounded half up."""
    present = F.count_if(F.col(DRAWN) > 0).alias("present")
    cells = pairs.groupBy(*columns).agg(F.max(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN), present)
    size = F.col(SIZE)
    rounded_mean = F.expr(f"(2 * {DRAWN} + {replicates}) div {2 * replicates}")
    grouped = cells.groupBy(
        F.least(size, F.lit(TOGETHER_MOST + 1)).alias("f"),
        F.least(rounded_mean, F.lit(TOGETHER_MOST + 1)).alias("s"),
        _shown(size, F.col("present"), replicates).alias("present"),
        _shown(size, F.col(DRAWN), most_rows(scale, replicates)).alias("total"),
    )
    groups = grouped.agg(F.count("*").alias("cells")).collect()
    tau_figures = tau.taus(_joint(groups, zeros, TOGETHER_MOST))
    return _with_copied(tau_figures, groups, presence="present", shown=["present", "total"])


def _shown(size: Column, count: Column, most: int) -> Column:
    """What the release shows of a real cell, if that is a count up to `most`; else 0."""
    return F.when((size > 0) & (count <= most), count).otherwise(0)


def _with_copied(figures: dict[str, Any], groups: list[Row], presence: str, shown: list[str]) -> dict[str, Any]:
    """The figures, led by `copied` and `exposed`.

    The column `presence` is 0 for cells that have no row in the release. Those named in `shown` are from `_shown`.
    """
    of_uniques = [group for group in groups if group.f == 1]
    uniques = sum(group.cells for group in of_uniques)
    released = sum(group.cells for group in of_uniques if group[presence])
    return with_copied(figures, uniques, released, [_real_by(groups, column) for column in shown])


def _real_by(groups: list[Row], column: str) -> UniquesTally:
    """For each count above 0 that this column shows: the real uniques behind it, and all the real cells."""
    shown = [group for group in groups if group[column]]
    counts = np.array([group[column] for group in shown], int)
    cells = np.array([group.cells for group in shown], int)
    is_unique = np.array([group.f == 1 for group in shown], int)
    _, rank = np.unique(counts, return_inverse=True)
    return np.array([np.bincount(rank, cells * is_unique), np.bincount(rank, cells)])


def _joint(groups: list[Row], zeros: int, most: int) -> Array:
    """Cells by f and s. The last row and column take all sizes above `most`."""
    joint = np.zeros((most + 2, most + 2))
    for group in groups:
        joint[min(group.f, most + 1), min(group.s, most + 1)] += group.cells
    joint[0, 0] = zeros - int(joint[0, 1:].sum())  # the zeros that stayed zero are never listed
    return joint


def _tally(groups: list[Row], zeros: int) -> tau.Tally:
    within = np.zeros(len(tau.PER_MILLE))
    within_large = np.zeros(len(tau.PER_MILLE))
    large = 0
    for group in groups:
        # The bounds widen, so a cell is within all but the first few that it missed.
        if group.f > 0:
            within[group.missed :] += group.cells
        if group.large:
            within_large[group.missed :] += group.cells
            large += group.cells
    return tau.Tally(_joint(groups, zeros, tau.MOST), within, within_large, large)
