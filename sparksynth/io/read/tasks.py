"""A frame from reading tasks that Python carries out, on the embedded engine's threads."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from sparksynth.io.read.listing import DAMAGED

Task = TypeVar("Task")
MALFORMED = "MALFORMED_FILE"  # among the words by which Spark tells a bad file from a failed job
NANOSECONDS = "TIMESTAMP(NANOS"  # as in Spark's refusal


def from_tasks(
    spark: SparkSession,
    tasks: Sequence[Task],
    read: Callable[[Task], Iterable[pa.RecordBatch]],
    schema: T.StructType | str,
) -> DataFrame:
    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for number in batch.column(0).to_pylist():
                try:
                    yield from read(tasks[number])
                except (pa.ArrowInvalid, UnicodeError, *DAMAGED):
                    raise ValueError(MALFORMED) from None

    threads = max(min(len(tasks), os.cpu_count() or 1), 1)
    mapper: Callable[..., Any] = spark.range(0, len(tasks), 1, threads).mapInArrow
    return mapper(udf, schema)


def repeated(values: Iterable[str | None], rows: int) -> list[pa.Array]:
    return [pa.repeat(pa.scalar(value, pa.string()), rows) for value in values]
