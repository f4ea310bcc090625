"""Internal column names, and the few Spark habits that every transform shares."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark import cloudpickle
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

import sparksynth
from sparksynth.model.arrays import Array
from sparksynth.table.runtime import GroupFunction, runtime_of

# Executors need not have this package: its code travels inside each UDF.
cloudpickle.register_pickle_by_value(sparksynth)

SIZE = "size"  # persons in a cell of the original: f
DRAWN = "drawn"  # persons in a cell of a synthetic table: s
RECORDS = "records"  # input rows behind a cell; the same as its size unless there are weights
REPLICATE = "replicate"  # numbered from 1
BLOCK = "block"

BatchFunction = Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]]


@contextmanager
def code_stays_here() -> Iterator[None]:
    """For UDFs that run in this process, where a copy of the code would be loaded over the code itself."""
    cloudpickle.unregister_pickle_by_value(sparksynth)
    try:
        yield
    finally:
        cloudpickle.register_pickle_by_value(sparksynth)


def keys(width: int) -> list[str]:
    """The names under which the user's columns travel, so that any name of theirs works."""
    return [f"c{i}" for i in range(width)]


def keep(frame: DataFrame) -> DataFrame:
    """A frame that will be used more than once. It is `discard`ed afterwards."""
    return runtime_of(frame.sparkSession).keep(frame)


def discard(frame: DataFrame) -> None:
    runtime_of(frame.sparkSession).discard(frame)


class Cache(ExitStack):
    """The frames that are kept for a stretch of work. Closing it discards them."""

    def keep(self, frame: DataFrame) -> DataFrame:
        kept = keep(frame)
        self.callback(discard, kept)
        return kept


def by_group(
    frame: DataFrame, by: Sequence[str], function: GroupFunction, schema: str, tasks: int | None = None
) -> DataFrame:
    return runtime_of(frame.sparkSession).by_group(frame, by, function, schema, tasks)


def one_row(spark: SparkSession, value: object, sql_type: str) -> DataFrame:
    """A frame with the value in its one column, `value`.

    It goes as data and not as a literal, because literals reach the plan and the event log.
    """
    text = spark.createDataFrame(pd.DataFrame({"text": [json.dumps(value)]}), "text string")
    return text.select(F.from_json("text", sql_type, {"mode": "FAILFAST"}).alias("value"))


def fetched(frame: DataFrame) -> pd.DataFrame:
    """A small frame of codes and counts, on the driver."""
    return frame.toPandas()


def margin_of(cells: DataFrame, columns: Sequence[int], by: Sequence[str], sums: Sequence[str]) -> DataFrame:
    """The `sums` in each cell of a margin, whose columns are numbered afresh, and for each value of `by`."""
    codes = [F.col(f"c{i}").alias(key) for i, key in zip(columns, keys(len(columns)), strict=True)]
    return cells.groupBy(*codes, *by).agg(*(F.sum(name).alias(name) for name in sums))


def block_of(columns: Sequence[str], blocks: int) -> Column:
    """A cell's block, from its codes alone. Changing this changes the rows that stored seeds give."""
    return F.pmod(F.xxhash64(*columns), F.lit(blocks)).cast("int")


def cell_hash(columns: Sequence[str]) -> Column:
    # The hash skips nulls, so their places go in as well.
    return F.xxhash64(*columns, *(F.col(key).isNull() for key in columns))


def power_of_two(at_least: float) -> int:
    return 1 << max(math.ceil(at_least) - 1, 0).bit_length()


def code_schema(width: int, rest: str) -> str:
    return "".join(f"{key} int, " for key in keys(width)) + rest


def code_frame(codes: Array, **rest: Array | int) -> pd.DataFrame:
    """What a UDF returns: a matrix of codes as columns, then the rest."""
    columns = dict(zip(keys(codes.shape[1]), codes.astype(np.int32).T, strict=True))
    return pd.DataFrame({**columns, **rest})


def map_batches(frame: DataFrame, udf: BatchFunction, schema: str | T.StructType) -> DataFrame:
    """`mapInArrow`, whose stubs in some versions of pyspark do not admit a generator."""
    mapper: Callable[..., DataFrame] = frame.mapInArrow
    return mapper(udf, schema)


def tally_codes(
    cells: DataFrame,
    width: int,
    by: Sequence[str],
    marks: Callable[[Array], Mapping[str, Array]],
    names: Sequence[str],
) -> DataFrame:
    """Count coded cells by the columns `by` and by whole numbers that `marks` computes from their codes."""
    columns = keys(width)
    groups = [*by, *names]

    def tally(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for batch in batches:
            marked = batch[list(by)].assign(**marks(batch[columns].to_numpy())).astype(np.int64)
            yield marked.groupby(groups).size().reset_index(name="cells")

    schema = ", ".join(f"{name} long" for name in [*groups, "cells"])
    tallies = cells.select(*columns, *by).mapInPandas(tally, schema)
    return tallies.groupBy(*groups).agg(F.sum("cells").alias("cells"))
