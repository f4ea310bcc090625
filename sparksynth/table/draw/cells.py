"""The synthetic counts, drawn in pandas UDFs with a generator for each block of cells.

A cell's block comes from its codes and the size of the table, never from the cluster. The constants here
therefore decide which rows a seed gives, and must not change.
"""

import math
from collections.abc import Iterator

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.model.arrays import Array
from sparksynth.model.draws.fixed import CELL, FixedDraw
from sparksynth.model.draws.independent import LISTED_BLOCK, BirthThrows, BlockDraw, Drawn
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.grouping import Grouping
from sparksynth.model.parameters import CellParameters
from sparksynth.model.private.draws import PrivateDraw, PrivateThrows
from sparksynth.table.draw.classify import classify
from sparksynth.table.draw.expand import file_count
from sparksynth.table.frames import (
    BLOCK,
    DRAWN,
    REPLICATE,
    SIZE,
    block_of,
    by_group,
    code_frame,
    code_schema,
    keys,
    power_of_two,
)
from sparksynth.table.tabulate import Tabulation

_BLOCK_CELLS = 16_384
_CELLS_PER_TASK = 500_000
_POINTS_PER_CELL = 32  # under a prior, about how many points make the work of one cell


def draw_cells(table: Tabulation, expectation: Expectation, key: bytes, replicates: int) -> DataFrame:
    """Pairs: each replicate's observed and born cells, as codes, `replicate`, `size` and `drawn`."""
    mechanism = expectation.mechanism
    grouping = classify(table, mechanism).grouping
    columns = table.coding.keys
    rows = expectation.rows()
    if rows > limits.COUNT:
        raise InputError(f"the release would have about {rows:.2g} rows, and the limit is {limits.COUNT:.0e}.")
    each_replicate = F.explode(F.sequence(F.lit(1), F.lit(replicates))).alias(REPLICATE)
    cells = table.cells.select(*columns, each_replicate, SIZE)

    if mechanism.totals.fixed:
        work = table.histogram.nonzero + expectation.born_rows()
        fixed = FixedDraw(grouping, mechanism, key, power_of_two(work / _BLOCK_CELLS))
        return _draw_fixed(cells, fixed, _tasks(rows, work * replicates))

    births, draw_block = _drawers(expectation, grouping, key)
    if grouping.fit:
        work = math.prod(grouping.space.sizes)
        cells = _in_listed_blocks(cells, grouping.space.sizes, replicates)
    else:
        _check_points(births.points, mechanism.is_private)
        hit = births.points
        if grouping.prior:  # most points land on the same few observed cells, and each throw drops its repeats
            hit = expectation.born_rows() + births.points / _POINTS_PER_CELL
        work = table.histogram.nonzero + hit
        if births.throws:
            cells = _points(cells, len(columns), births, replicates).union(cells)
        cells = cells.withColumn(BLOCK, block_of(columns, power_of_two(work / _BLOCK_CELLS)))

    def udf(group: tuple[int, int], block: pd.DataFrame) -> pd.DataFrame:
        replicate, number = group
        return _pairs(replicate, draw_block(replicate, number, block[columns].to_numpy(), block[SIZE].to_numpy()))

    return by_group(cells, [REPLICATE, BLOCK], udf, _pair_schema(len(columns)), _tasks(rows, work * replicates))


def _drawers(
    expectation: Expectation, grouping: Grouping, key: bytes
) -> tuple[BirthThrows, BlockDraw] | tuple[PrivateThrows, PrivateDraw]:
    """What finds the born cells, and what draws a block's counts."""
    mechanism = expectation.mechanism
    if mechanism.is_private:
        throws = PrivateThrows(grouping.space, mechanism.privacy, key)
        return throws, PrivateDraw(throws)
    parameters = CellParameters(mechanism, expectation.classes)
    return BirthThrows(grouping, parameters, key), BlockDraw(grouping, parameters, key)


def _check_points(points: float, is_private: bool) -> None:
    if points > limits.POINTS:
        advice = "Raise --threshold" if is_private else "Lower --alpha, or use --alpha match-zeros"
        raise InputError(
            f"finding the born cells would take {points:.2g} points, and the limit is {limits.POINTS:.0e}. "
            f"{advice}."
        )


def _tasks(rows: float, cells: float) -> int:
    """At least one for each file of the release, as the tasks that expand the cells follow these."""
    return max(file_count(rows), power_of_two(cells / _CELLS_PER_TASK))


def _pair_schema(width: int) -> str:
    return code_schema(width, f"{REPLICATE} int, {SIZE} long, {DRAWN} long")


def _pairs(replicate: int, block: Drawn) -> pd.DataFrame:
    codes, size, drawn = block
    further: dict[str, Array | int] = {REPLICATE: replicate, SIZE: size, DRAWN: drawn}
    return code_frame(codes, **further)


def _points(cells: DataFrame, width: int, births: BirthThrows | PrivateThrows, replicates: int) -> DataFrame:
    """The cells that the points hit, with size 0."""

    def udf(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for batch in batches:
            for number in batch["id"]:
                earlier_replicates, throw = divmod(number, births.throws)
                replicate = earlier_replicates + 1
                yield code_frame(births.throw(replicate, throw), **{REPLICATE: replicate, SIZE: 0})

    tasks = min(births.throws * replicates, math.ceil(births.points * replicates / _CELLS_PER_TASK))
    throws = cells.sparkSession.range(0, births.throws * replicates, 1, tasks)
    return throws.mapInPandas(udf, code_schema(width, f"{REPLICATE} int, {SIZE} long"))


def _in_listed_blocks(cells: DataFrame, sizes: tuple[int, ...], replicates: int) -> DataFrame:
    """The cells by stretch of the whole table, and an empty row for each stretch so that none is skipped."""
    columns = keys(len(sizes))
    blocks = math.ceil(math.prod(sizes) / LISTED_BLOCK)
    place = " + ".join(f"{key} * {math.prod(sizes[i + 1 :])}" for i, key in enumerate(columns))
    markers = cells.sparkSession.range(blocks * replicates).selectExpr(
        *("0" for _ in columns), f"int(id div {blocks} + 1)", "0L", f"id % {blocks}"
    )
    return cells.withColumn(BLOCK, F.expr(f"({place}) div {LISTED_BLOCK}")).union(markers)


def _draw_fixed(cells: DataFrame, fixed: FixedDraw, tasks: int) -> DataFrame:
    """Each block gets its quota of every stratum's total, and shares that out among its cells."""
    columns = keys(fixed.sampler.width)
    cells = cells.withColumn(BLOCK, block_of(columns, fixed.blocks))

    def share(group: tuple[int, int], block: pd.DataFrame) -> pd.DataFrame:
        replicate, number = group
        kind, size, mass = (block[name].to_numpy() for name in ("kind", SIZE, "mass"))
        return _pairs(replicate, fixed.share(replicate, number, block[columns].to_numpy(), kind, size, mass))

    blocks = cells.withColumns({"kind": F.lit(CELL), "mass": F.lit(0.0)}).unionByName(_quotas(cells, fixed))
    pairs = by_group(blocks, [REPLICATE, BLOCK], share, _pair_schema(len(columns)), tasks)
    if not fixed.mechanism.alpha:
        return pairs
    # Several blocks can bear the same cell.
    merged = pairs.repartition(tasks, *columns, REPLICATE).groupBy(*columns, REPLICATE)
    return merged.agg(F.sum(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN))


def _quotas(cells: DataFrame, fixed: FixedDraw) -> DataFrame:
    columns = keys(fixed.sampler.width)

    def allot(group: tuple[int, int], bucket: pd.DataFrame) -> pd.DataFrame:
        replicate, number = group
        block, size, cell_count = (bucket[name].to_numpy() for name in (BLOCK, SIZE, "cells"))
        quotas = fixed.allot(replicate, number, bucket[columns].to_numpy(), block, size, cell_count)
        return code_frame(quotas.pop("codes"), **{REPLICATE: replicate}, **quotas)

    stratum = [(F.col(key) if i in fixed.strata else F.lit(0)).alias(key) for i, key in enumerate(columns)]
    by_block = cells.select(*stratum, REPLICATE, BLOCK, SIZE).groupBy(*columns, REPLICATE, BLOCK)
    sums = by_block.agg(F.sum(SIZE).alias(SIZE), F.count("*").alias("cells"))
    buckets = sums.withColumn("bucket", block_of(columns, fixed.blocks))
    schema = code_schema(len(columns), f"{REPLICATE} int, {SIZE} long, {BLOCK} int, kind int, mass double")
    return by_group(buckets, [REPLICATE, "bucket"], allot, schema)
