"""A frame from reading tasks that Python carries out."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import types as T

from sparksynth.io.read.lake.tables import sees
from sparksynth.io.read.listing import Files
from sparksynth.io.read.packing import DAMAGED
from sparksynth.io.stores.place import has_jvm
from sparksynth.table.runtime import runtime_of

Task = TypeVar("Task")
MALFORMED = "MALFORMED_FILE"  # among the words by which Spark tells a bad file from a failed job
_REFUSAL = "REFUSED_BY_READER"
_MOST_PARTITIONS = 1_000  # on Spark


def refusal(cause: str) -> ValueError:
    """For a task to raise. In hexadecimal, its cause comes through each engine's wrapping unchanged."""
    return ValueError(f"{_REFUSAL}:{cause.encode().hex()}")


def cause_in(error: BaseException) -> str | None:
    """The cause of the `refusal` that the engine's error wraps, if it wraps one."""
    match = re.search(f"{_REFUSAL}:([0-9a-f]+)", str(error))
    return bytes.fromhex(match[1]).decode() if match else None


def reads_in_python(spark: SparkSession, files: Files) -> bool:
    """Whether the engine's own readers cannot be used. A Connect server may have no connector for a store."""
    if runtime_of(spark).embedded:
        return True
    return files.base.is_object and not has_jvm(spark) and not sees(spark, files.places[0].pattern)


def from_tasks(
    spark: SparkSession,
    tasks: Sequence[Task],
    read: Callable[[Task], Iterable[pa.RecordBatch]],
    schema: T.StructType | str,
) -> DataFrame:
    """The rows that `read` gives for all the tasks."""

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for number in batch.column(0).to_pylist():
                try:
                    yield from read(tasks[number])
                except (pa.ArrowInvalid, UnicodeError, *DAMAGED):
                    raise ValueError(MALFORMED) from None

    cores = os.cpu_count() or 1
    most_partitions = cores if runtime_of(spark).embedded else _MOST_PARTITIONS
    partitions = max(min(len(tasks), most_partitions), 1)
    task_numbers = spark.range(0, len(tasks), 1, partitions)
    mapper: Callable[..., DataFrame] = task_numbers.mapInArrow
    return mapper(udf, schema)


def repeated(values: Iterable[str | None], rows: int) -> list[pa.Array]:
    """For each value, a column of text that has it in every row."""
    return [pa.repeat(pa.scalar(value, pa.string()), rows) for value in values]
