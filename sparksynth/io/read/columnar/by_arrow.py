"""A DataFrame of columnar files that Arrow reads, in the engine's Python tasks."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksynth.io.read.columnar.arrow_types import Column, conformed, in_spark
from sparksynth.io.read.columnar.footers import Batches, Footer
from sparksynth.io.read.listing import Files
from sparksynth.io.read.partitions import partition_values
from sparksynth.io.read.tasks import from_tasks, repeated
from sparksynth.io.stores.hadoop_place import HadoopPlace
from sparksynth.io.stores.place import Place
from sparksynth.names import folded


@dataclass(frozen=True)
class _Layout:
    """What a task must know of one file. It has no `Place`, as one of Hadoop's cannot be sent to a task."""

    columns: dict[str, Column]  # by folded name
    parts: int
    partition_values: list[str | None]


_PartReader = Callable[[IO[bytes], int, _Layout], Iterator[pa.RecordBatch]]


def read_by_arrow(
    spark: SparkSession, files: Files, footers: list[Footer], columns: list[Column], used: list[Column]
) -> DataFrame:
    """The `columns`, and then the partition columns. One that is not `used` has its type and no values."""
    read_names = [column.name for column in used] + files.partitions
    read_types = [in_spark(column.type) for column in used] + [T.StringType() for _ in files.partitions]
    keys = [f"f{i}" for i in range(len(read_names))]
    schema = T.StructType(list(map(T.StructField, keys, read_types)))

    read_part = _part_reader(footers[0].batches, used, keys)
    layouts = [_Layout(footer.columns, footer.parts, partition_values(files, footer.place)) for footer in footers]
    places = [footer.place for footer in footers]
    if isinstance(files.base, HadoopPlace):
        rows = _through_hadoop(spark, places, layouts, read_part, schema)
    else:
        rows = _directly(spark, places, layouts, read_part, schema)

    values = {name: F.col(key) for name, key in zip(read_names, keys, strict=True)}
    values |= {column.name: F.lit(None).cast(in_spark(column.type)) for column in columns if column not in used}
    names = [column.name for column in columns] + files.partitions
    selected = [values[name].alias(f"c{i}") for i, name in enumerate(names)]
    return rows.select(*selected).toDF(*names)


def _part_reader(batches: Batches, used: list[Column], keys: list[str]) -> _PartReader:
    """A function that reads one part of a file: the `used` columns and the partitions' values, named by `keys`."""

    def read_part(file: IO[bytes], part: int, layout: _Layout) -> Iterator[pa.RecordBatch]:
        stored_columns = [layout.columns.get(folded(column.name)) for column in used]
        names = [stored.name for stored in stored_columns if stored]
        if not names:  # any column will tell how many rows there are
            names = [stored.name for stored in layout.columns.values()][:1]
        for batch in batches(file, part, names):
            arrays = []
            for stored, column in zip(stored_columns, used, strict=True):
                if stored:
                    arrays.append(conformed(batch[stored.name], stored, column.type))
                else:
                    arrays.append(pa.nulls(len(batch), column.type))
            arrays += repeated(layout.partition_values, len(batch))
            yield pa.RecordBatch.from_arrays(arrays, keys)

    return read_part


def _directly(
    spark: SparkSession,
    places: Sequence[Place],
    layouts: Sequence[_Layout],
    read_part: _PartReader,
    schema: T.StructType,
) -> DataFrame:
    """Each task opens a file by itself, and reads one part."""

    def read_task(task: tuple[int, int]) -> Iterator[pa.RecordBatch]:
        file_number, part = task
        with places[file_number].open() as file:
            yield from read_part(file, part, layouts[file_number])

    tasks = [(file_number, part) for file_number, layout in enumerate(layouts) for part in range(layout.parts)]
    return from_tasks(spark, tasks, read_task, schema)


def _through_hadoop(
    spark: SparkSession,
    places: Sequence[Place],
    layouts: Sequence[_Layout],
    read_part: _PartReader,
    schema: T.StructType,
) -> DataFrame:
    """Only the JVM can reach these files, so it hands each over whole."""
    layout_by_path = {place.path: layout for place, layout in zip(places, layouts, strict=True)}

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for path, content in zip(batch["path"].to_pylist(), batch["content"], strict=True):
                layout = layout_by_path.get(path) or layout_by_path[unquote(path)]
                for part in range(layout.parts):
                    yield from read_part(io.BytesIO(content.as_buffer()), part, layout)

    whole_files = spark.read.format("binaryFile").load([place.pattern for place in places])
    mapper: Callable[..., DataFrame] = whole_files.select("path", "content").mapInArrow
    return mapper(udf, schema)
