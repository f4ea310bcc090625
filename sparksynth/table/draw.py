"""The synthetic counts, drawn in pandas UDFs with a generator for each block of cells.

A cell's block comes from its codes and the size of the table, never from the cluster. The constants here
therefore decide which rows a seed gives, and must not change.
"""

import math
from collections.abc import Iterator

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.model.expected import Outlook
from sparksynth.model.fixed import CELL, FixedDraw
from sparksynth.model.independent import LISTED_BLOCK, Births, BlockDraw, Drawn
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.rates import Rates
from sparksynth.model.seeds import derive_key
from sparksynth.table.expand import file_count
from sparksynth.table.frames import BLOCK, DRAWN, REPLICATE, SIZE, code_frame, code_schema, keys, power_of_two
from sparksynth.table.survey import Survey
from sparksynth.table.tabulate import Tabulation

_BLOCK_CELLS = 16_384
_CELLS_PER_TASK = 500_000


def draw(table: Tabulation, survey: Survey, mechanism: Mechanism, seed: str, replicates: int) -> DataFrame:
    """Pairs: each replicate's observed and born cells, as codes, `replicate`, `size` and `drawn`."""
    # Only this key reaches the executors, inside the UDFs; the seed stays on the driver.
    key = derive_key(seed, table.fingerprint + survey.layout.fingerprint(), mechanism)
    outlook, layout, columns = Outlook(mechanism, survey.classes), survey.layout, table.coding.keys
    rows = float(outlook.cells @ outlook.mean)
    if rows > limits.COUNT:
        raise InputError(f"the release would have about {rows:.2g} rows, and the limit is {limits.COUNT:.0e}.")
    cells = table.cells.select(*columns, F.explode(F.sequence(F.lit(1), F.lit(replicates))).alias(REPLICATE), SIZE)
    if mechanism.fix_totals is not None:
        work = table.histogram.nonzero + outlook.born_rows()
        fixed = FixedDraw(layout, mechanism, key, power_of_two(work / _BLOCK_CELLS))
        return _draw_fixed(cells, fixed, _tasks(rows, work * replicates))
    rates = Rates(mechanism, survey.classes)
    if layout.fit:
        work = math.prod(layout.space.sizes)
        cells = _in_listed_blocks(cells, layout.space.sizes, replicates)
    else:
        births = Births(layout, rates, key)
        if births.points > limits.POINTS:
            raise InputError(
                f"finding the born cells would take {births.points:.2g} points, and the limit is "
                f"{limits.POINTS:.0e}. Lower --alpha, or use --alpha match-zeros."
            )
        # Under a prior most points land on the same few observed cells, and each throw drops its repeats.
        work = table.histogram.nonzero + (
            outlook.born_rows() + births.points / 32 if layout.prior else births.points
        )
        if births.throws:
            cells = _points(cells, len(columns), births, replicates).union(cells)
        cells = cells.withColumn(BLOCK, _block(columns, power_of_two(work / _BLOCK_CELLS)))
    draw_block = BlockDraw(layout, rates, key)

    def udf(group: tuple[int, int], block: pd.DataFrame) -> pd.DataFrame:
        return _pairs(group[0], draw_block(*group, block[columns].to_numpy(), block[SIZE].to_numpy()))

    blocks = cells.repartition(_tasks(rows, work * replicates), REPLICATE, BLOCK).groupBy(REPLICATE, BLOCK)
    return blocks.applyInPandas(udf, _pair_schema(len(columns)))


def _tasks(rows: float, cells: float) -> int:
    """One for each file of the release, where that is enough, so that it is written without a shuffle."""
    return max(file_count(rows), power_of_two(cells / _CELLS_PER_TASK))


def _block(columns: list[str], blocks: int) -> Column:
    return F.pmod(F.xxhash64(*columns), F.lit(blocks)).cast("int")


def _pair_schema(width: int) -> str:
    return code_schema(width, f"{REPLICATE} int, {SIZE} long, {DRAWN} long")


def _pairs(replicate: int, drawn: Drawn) -> pd.DataFrame:
    return code_frame(drawn[0], **{REPLICATE: replicate, SIZE: drawn[1], DRAWN: drawn[2]})


def _points(cells: DataFrame, width: int, births: Births, replicates: int) -> DataFrame:
    """The cells that the points hit, with size 0."""

    def udf(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for batch in batches:
            for number in batch["id"]:
                replicate, throw = divmod(number, births.throws)
                yield code_frame(births.throw(replicate + 1, throw), **{REPLICATE: replicate + 1, SIZE: 0})

    tasks = min(births.throws * replicates, math.ceil(births.points * replicates / _CELLS_PER_TASK))
    throws = cells.sparkSession.range(0, births.throws * replicates, 1, tasks)
    return throws.mapInPandas(udf, code_schema(width, f"{REPLICATE} int, {SIZE} long"))


def _in_listed_blocks(cells: DataFrame, sizes: tuple[int, ...], replicates: int) -> DataFrame:
    """The cells by stretch of the whole table, and an empty row for each stretch so that none is skipped."""
    columns, blocks = keys(len(sizes)), -(-math.prod(sizes) // LISTED_BLOCK)
    place = " + ".join(f"{key} * {math.prod(sizes[i + 1 :])}" for i, key in enumerate(columns))
    markers = cells.sparkSession.range(blocks * replicates).selectExpr(
        *(["0"] * len(columns)), f"int(id div {blocks} + 1)", "0L", f"id % {blocks}"
    )
    return cells.withColumn(BLOCK, F.expr(f"({place}) div {LISTED_BLOCK}")).union(markers)


def _draw_fixed(cells: DataFrame, fixed: FixedDraw, tasks: int) -> DataFrame:
    columns = keys(fixed.sampler.width)
    cells = cells.withColumn(BLOCK, _block(columns, fixed.blocks))

    def allot(group: tuple[int, int], bucket: pd.DataFrame) -> pd.DataFrame:
        rows = fixed.allot(
            *group, bucket[columns].to_numpy(), *(bucket[name].to_numpy() for name in (BLOCK, SIZE, "cells"))
        )
        return code_frame(rows.pop("codes"), **{REPLICATE: group[0]}, **rows)

    def share(group: tuple[int, int], block: pd.DataFrame) -> pd.DataFrame:
        rest = (block[name].to_numpy() for name in ("kind", SIZE, "mass"))
        return _pairs(group[0], fixed.share(*group, block[columns].to_numpy(), *rest))

    stratum = [(F.col(key) if i in fixed.strata else F.lit(0)).alias(key) for i, key in enumerate(columns)]
    sums = cells.select(*stratum, REPLICATE, BLOCK, SIZE).groupBy(*columns, REPLICATE, BLOCK)
    buckets = sums.agg(F.sum(SIZE).alias(SIZE), F.count("*").alias("cells")).withColumn(
        "bucket", _block(columns, fixed.blocks)
    )
    schema = code_schema(len(columns), f"{REPLICATE} int, {SIZE} long, {BLOCK} int, kind int, mass double")
    quotas = buckets.groupBy(REPLICATE, "bucket").applyInPandas(allot, schema)
    blocks = cells.withColumns({"kind": F.lit(CELL), "mass": F.lit(0.0)}).unionByName(quotas)
    pairs = (
        blocks.repartition(tasks, REPLICATE, BLOCK)
        .groupBy(REPLICATE, BLOCK)
        .applyInPandas(share, _pair_schema(len(columns)))
    )
    if not fixed.mechanism.alpha:
        return pairs
    merged = pairs.repartition(tasks, *columns, REPLICATE).groupBy(*columns, REPLICATE)
    return merged.agg(F.sum(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN))
