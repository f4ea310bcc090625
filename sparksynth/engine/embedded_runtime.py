"""Where the embedded engine differs from Spark: it has no cache, and spells and compares some values otherwise."""

import itertools
import shutil
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_schema

from sparksynth.engine.embedded_sql import translated
from sparksynth.engine.local import cores
from sparksynth.table.batches import runs
from sparksynth.table.runtime import GroupFunction, Runtime

if TYPE_CHECKING:
    from pyspark.sql.connect.dataframe import DataFrame as ConnectFrame


class EmbeddedRuntime(Runtime):
    """Kept frames are Parquet files in the scratch folder."""

    embedded = True

    def __init__(self, scratch: Path) -> None:
        self._folders = (scratch / f"kept-{number}" for number in itertools.count())
        self._kept: dict[DataFrame, Path] = {}

    def keep(self, frame: DataFrame) -> DataFrame:
        if frame in self._kept:
            return frame
        folder = next(self._folders)
        frame.write.parquet(folder.as_uri(), compression="snappy")
        return self._read(frame.sparkSession, folder, frame.schema)

    def discard(self, frame: DataFrame) -> None:
        if folder := self._kept.pop(frame, None):
            shutil.rmtree(folder, ignore_errors=True)

    def by_group(
        self, frame: DataFrame, by: Sequence[str], function: GroupFunction, schema: str, tasks: int | None
    ) -> DataFrame:
        # Sail's applyInPandas holds every group at once. Its sort spills.
        fields = frame.sparkSession._parse_ddl(schema)
        assert isinstance(fields, T.StructType)
        arrow_schema = to_arrow_schema(fields)
        folder = next(self._folders)
        folder.mkdir()

        def results(key: tuple[int, ...], group: pa.Table) -> pa.Table:
            rows = function(key, group.to_pandas())
            return pa.Table.from_pandas(rows, arrow_schema, preserve_index=False, nthreads=1)

        pending: deque[Future[pa.Table]] = deque()
        with (
            pyarrow.parquet.ParquetWriter(folder / "groups.parquet", arrow_schema) as writer,
            ThreadPoolExecutor(cores()) as threads,
        ):
            for key, group in _groups(frame, by):
                pending.append(threads.submit(results, key, group))
                if len(pending) > cores():
                    writer.write_table(pending.popleft().result())
            for future in pending:
                writer.write_table(future.result())
        return self._read(frame.sparkSession, folder, fields)

    def to_text(self, sql: str, sql_type: str) -> Column:
        if sql_type == "timestamp":  # the session is in UTC
            return F.expr(f"concat(cast({sql} as string), 'Z')")
        if sql_type in ("float", "double"):
            udf: Any = F.arrow_udf  # its stubs want a kind of UDF, and its code a type hint
            return udf(_as_in_java, T.StringType())(F.expr(sql))
        return super().to_text(sql, sql_type)

    def condition(self, frame: DataFrame, sql: str) -> Column:
        return F.expr(translated(sql, frame.schema))

    def table_uri(self, path: str) -> str:
        link = next(self._folders)
        link.symlink_to(path)  # Sail finds no Delta log under a space or an accent
        return link.as_uri()

    def frame_of(self, spark: SparkSession, texts: pa.Table) -> DataFrame:
        # It goes by way of a file, as a message to the engine holds 128 MB at most.
        folder = next(self._folders)
        folder.mkdir()
        schema = pa.schema((name, pa.string()) for name in texts.column_names)
        with pyarrow.parquet.ParquetWriter(folder / "texts.parquet", schema) as writer:
            for batch in texts.to_batches():
                writer.write_table(pa.Table.from_batches([batch]).cast(schema))
        return spark.read.parquet(f"{folder.as_uri()}/")

    def _read(self, spark: SparkSession, folder: Path, schema: T.StructType) -> DataFrame:
        if any(folder.glob("*.parquet")):
            frame = spark.read.parquet(f"{folder.as_uri()}/")
        else:
            frame = spark.createDataFrame([], schema)
        self._kept[frame] = folder
        return frame


def streamed(frame: DataFrame) -> Iterator[pa.Table]:
    """The rows of a Spark Connect frame in their order, a batch at a time."""
    connect_frame = cast("ConnectFrame", frame)
    client = connect_frame.sparkSession.client
    plan = connect_frame._plan.to_proto(client)
    if "observations" in signature(client.to_table_as_iterator).parameters:  # from Spark 4
        responses = client.to_table_as_iterator(plan, {})
    else:
        responses = client.to_table_as_iterator(plan)  # type: ignore[call-arg]
    return (table for table in responses if isinstance(table, pa.Table) and len(table))


def _groups(frame: DataFrame, by: Sequence[str]) -> Iterator[tuple[tuple[int, ...], pa.Table]]:
    """Each group's key and rows, one group at a time."""
    sorted_runs = runs(streamed(frame.orderBy(*by)), by)
    for key, group_runs in itertools.groupby(sorted_runs, lambda run: run[0]):
        yield key, pa.concat_tables(table for _, table in group_runs)


def _as_in_java(values: pa.Array) -> pa.Array:
    """Floats or doubles as text. Each distinct value is spelt once."""
    coded = pc.dictionary_encode(values)
    spellings = pa.array(map(_java_spelling, coded.dictionary.to_numpy()), pa.string())
    return spellings.take(coded.indices)


def _java_spelling(value: np.floating) -> str:
    """The shortest digits that give the number back, with an exponent outside 0.001 to 10 million."""
    if np.isnan(value):
        return "NaN"
    if np.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    if value == 0 or 1e-3 <= abs(float(value)) < 1e7:
        return np.format_float_positional(value, trim="0")
    digits, _, exponent = np.format_float_scientific(value, trim="0").partition("e")
    return f"{digits}E{int(exponent)}"
