"""Where the embedded engine differs from Spark: it has no cache, and spells and compares some values otherwise."""

import itertools
import shutil
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from inspect import signature
from pathlib import Path
from typing import Any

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
        (folder := next(self._folders)).mkdir()

        def results(key: tuple[Any, ...], group: pa.Table) -> pa.Table:
            return pa.Table.from_pandas(
                function(key, group.to_pandas()), arrow_schema, preserve_index=False, nthreads=1
            )

        pending: deque[Future[pa.Table]] = deque()
        with (
            pyarrow.parquet.ParquetWriter(folder / "groups.parquet", arrow_schema) as writer,
            ThreadPoolExecutor(cores()) as threads,
        ):
            for key, parts in itertools.groupby(runs(streamed(frame.orderBy(*by)), by), lambda run: run[0]):
                pending.append(threads.submit(results, key, pa.concat_tables(part for _, part in parts)))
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
        (link := next(self._folders)).symlink_to(path)  # Sail finds no Delta log under a space or an accent
        return link.as_uri()

    def frame_of(self, spark: SparkSession, texts: pa.Table) -> DataFrame:
        (folder := next(self._folders)).mkdir()  # a message to the engine holds 128 MB at most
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


def streamed(frame: Any) -> Iterator[pa.Table]:
    """A frame's rows in their order, a batch at a time."""
    client = frame.sparkSession.client
    # From Spark 4 it also takes observations.
    more: list[Any] = [{}] if "observations" in signature(client.to_table_as_iterator).parameters else []
    found = client.to_table_as_iterator(frame._plan.to_proto(client), *more)
    return (table for table in found if isinstance(table, pa.Table) and len(table))


def _as_in_java(values: pa.Array) -> pa.Array:
    """The shortest digits that give each number back, with an exponent outside 0.001 to 10 million."""

    def spelt(value: Any) -> str:
        if not np.isfinite(value):
            return "NaN" if np.isnan(value) else "Infinity" if value > 0 else "-Infinity"
        if value == 0 or 1e-3 <= abs(float(value)) < 1e7:
            return np.format_float_positional(value, trim="0")
        digits, _, exponent = np.format_float_scientific(value, trim="0").partition("e")
        return f"{digits}E{int(exponent)}"

    coded = pc.dictionary_encode(values)
    return pa.array(map(spelt, coded.dictionary.to_numpy()), pa.string()).take(coded.indices)
