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
from sparksynth.model.draws.fixed import CELL, FixedDraw
from sparksynth.model.draws.independent import LISTED_BLOCK, BirthThrows, BlockDraw, Drawn
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.parameters import CellParameters
from sparksynth.model.private.draws import PrivateDraw, PrivateThrows
from sparksynth.model.seeds import derive_key
from sparksynth.table.draw.classify import Classification, classify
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


def draw_cells(table: Tabulation, mechanism: Mechanism, seed: str, replicates: int) -> DataFrame:
    """Pairs: each replicate's observed and born cells, as codes, `replicate`, `size` and `drawn`."""
    found, columns = classify(table, mechanism), table.coding.keys
    expectation, grouping = Expectation(mechanism, found.classes), found.grouping
    # Only this key reaches the executors, inside the UDFs; the seed stays on the driver.
    key = derive_key(seed, table.fingerprint + grouping.fingerprint(), mechanism)
    rows = float(expectation.cells @ expectation.mean)
    if rows > limits.COUNT:
        raise InputError(f"the release would have about {rows:.2g} rows, and the limit is {limits.COUNT:.0e}.")
    cells = table.cells.select(*columns, F.explode(F.sequence(F.lit(1), F.lit(replicates))).alias(REPLICATE), SIZE)
    if mechanism.totals.fixed:
        work = table.histogram.nonzero + expectation.born_rows()
        fixed = FixedDraw(grouping, mechanism, key, power_of_two(work / _BLOCK_CELLS))
        return _draw_fixed(cells, fixed, _tasks(rows, work * replicates))
    births, draw_block = _drawers(mechanism, found, key)
    if grouping.fit:
        work = math.prod(grouping.space.sizes)
        cells = _in_listed_blocks(cells, grouping.space.sizes, replicates)
    else:
        if births.points > limits.POINTS:
            advice = "Raise --threshold" if mechanism.is_private else "Lower --alpha, or use --alpha match-zeros"
            raise InputError(
                f"finding the born cells would take {births.points:.2g} points, and the limit is "
                f"{limits.POINTS:.0e}. {advice}."
            )
        # Under a prior most points land on the same few observed cells, and each throw drops its repeats.
        hit = expectation.born_rows() + births.points / 32 if grouping.prior else births.points
        work = table.histogram.nonzero + hit
        if births.throws:
            cells = _points(cells, len(columns), births, replicates).union(cells)
        cells = cells.withColumn(BLOCK, block_of(columns, power_of_two(work / _BLOCK_CELLS)))

    def udf(group: tuple[int, int], block: pd.DataFrame) -> pd.DataFrame:
        return _pairs(group[0], draw_block(*group, block[columns].to_numpy(), block[SIZE].to_numpy()))

    return by_group(cells, [REPLICATE, BLOCK], udf, _pair_schema(len(columns)), _tasks(rows, work * replicates))


def _drawers(
    mechanism: Mechanism, found: Classification, key: bytes
) -> tuple[BirthThrows, BlockDraw] | tuple[PrivateThrows, PrivateDraw]:
    """What finds the born cells, and what draws a block's counts."""
    if mechanism.is_private:
        return (throws := PrivateThrows(found.grouping.space, mechanism.privacy, key)), PrivateDraw(throws)
    parameters = CellParameters(mechanism, found.classes)
    return BirthThrows(found.grouping, parameters, key), BlockDraw(found.grouping, parameters, key)


def _tasks(rows: float, cells: float) -> int:
    """At least one for each file of the release, as the tasks that expand the cells follow these."""
    return max(file_count(rows), power_of_two(cells / _CELLS_PER_TASK))


def _pair_schema(width: int) -> str:
    return code_schema(width, f"{REPLICATE} int, {SIZE} long, {DRAWN} long")


def _pairs(replicate: int, drawn: Drawn) -> pd.DataFrame:
    return code_frame(drawn[0], **{REPLICATE: replicate, SIZE: drawn[1], DRAWN: drawn[2]})


def _points(cells: DataFrame, width: int, births: BirthThrows | PrivateThrows, replicates: int) -> DataFrame:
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
    cells = cells.withColumn(BLOCK, block_of(columns, fixed.blocks))

    def allot(group: tuple[int, int], bucket: pd.DataFrame) -> pd.DataFrame:
        rest = (bucket[name].to_numpy() for name in (BLOCK, SIZE, "cells"))
        rows = fixed.allot(*group, bucket[columns].to_numpy(), *rest)
        return code_frame(rows.pop("codes"), **{REPLICATE: group[0]}, **rows)

    def share(group: tuple[int, int], block: pd.DataFrame) -> pd.DataFrame:
        rest = (block[name].to_numpy() for name in ("kind", SIZE, "mass"))
        return _pairs(group[0], fixed.share(*group, block[columns].to_numpy(), *rest))

    stratum = [(F.col(key) if i in fixed.strata else F.lit(0)).alias(key) for i, key in enumerate(columns)]
    sums = cells.select(*stratum, REPLICATE, BLOCK, SIZE).groupBy(*columns, REPLICATE, BLOCK)
    buckets = sums.agg(F.sum(SIZE).alias(SIZE), F.count("*").alias("cells"))
    buckets = buckets.withColumn("bucket", block_of(columns, fixed.blocks))
    schema = code_schema(len(columns), f"{REPLICATE} int, {SIZE} long, {BLOCK} int, kind int, mass double")
    quotas = by_group(buckets, [REPLICATE, "bucket"], allot, schema)
    blocks = cells.withColumns({"kind": F.lit(CELL), "mass": F.lit(0.0)}).unionByName(quotas)
    pairs = by_group(blocks, [REPLICATE, BLOCK], share, _pair_schema(len(columns)), tasks)
    if not fixed.mechanism.alpha:
        return pairs
    merged = pairs.repartition(tasks, *columns, REPLICATE).groupBy(*columns, REPLICATE)
    return merged.agg(F.sum(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN))
