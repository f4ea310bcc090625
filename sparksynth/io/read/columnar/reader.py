"""Parquet, ORC and JSON lines: by Spark's reader, or by Arrow where there is none or it would go wrong."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import IO
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame, DataFrameReader, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksynth.errors import UnsupportedError, listing
from sparksynth.io.orc import is_early
from sparksynth.io.read.columnar.arrow_types import Column, conformed, in_spark
from sparksynth.io.read.columnar.footers import FORMATS, Footer, categories, check_alike, merged, read_footers
from sparksynth.io.read.listing import Files
from sparksynth.io.read.partitions import partition_values, with_accents
from sparksynth.io.read.request import Request
from sparksynth.io.read.tasks import from_tasks, reads_in_python, repeated
from sparksynth.io.stores.hadoop_place import HadoopPlace
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.names import folded, quoted
from sparksynth.table.runtime import runtime_of
from sparksynth.table.variable import Variable

_DEFAULTS = {"json": {"primitivesAsString": "true", "mode": "FAILFAST"}, "orc": {"mergeSchema": "true"}}
Task = tuple[dict[str, Column], list[str | None]]  # a file's own columns, and the values of its folders


def spark_reader(spark: SparkSession, kind: str, options: Mapping[str, str], name: str) -> DataFrameReader:
    if runtime_of(spark).embedded:
        raise UnsupportedError(f"{name} cannot be read: there is no reader for {kind} without Spark and its jar.")
    return spark.read.format(kind).options(**{**_DEFAULTS.get(kind, {}), **options})


def read(
    spark: SparkSession, files: Files, kind: str, options: Mapping[str, str], request: Request
) -> tuple[DataFrame, dict[str, Variable]]:
    """The rows, and the categories of the ordered columns."""
    in_python, local = reads_in_python(spark, files), isinstance(files.base, LocalPlace)
    if kind not in FORMATS or not (in_python or kind == "parquet" or (kind == "orc" and local)):
        return _by_spark(spark, files, kind, options), {}
    footers = read_footers(files, kind)
    if kind == "parquet" and "mergeSchema" not in options:
        check_alike(footers, request.needs)
    if any(footer.is_icebergs for footer in footers):
        request.warnings.append(
            f"{files.base} has files that Iceberg wrote. If they are a table's, its deleted rows count here: read "
            "it with --input-table."
        )
    columns = merged(footers, files, kind, request.needs)
    used = [column for column in columns if request.needs(column.name) and not pa.types.is_nested(column.type)]
    variables = {own.name: Variable(order=categories(footers, folded(own.name))) for own in used if own.ordered}
    odd = _odd_in_spark(footers)
    beyond_arrow = [column.name for column in columns if _is_beyond_arrow(column, used, footers, kind, request)]
    spark_serves = not odd or options.keys() - {"mergeSchema"} or beyond_arrow
    if not in_python and spark_serves and odd.isdisjoint(folded(column.name) for column in used):
        return _by_spark(spark, files, kind, options), variables
    if beyond_arrow:
        raise UnsupportedError(
            f"column {listing(beyond_arrow)} cannot be read: only Spark reads its type exactly."
        )
    if others := sorted(options.keys() - {"mergeSchema"}):
        raise UnsupportedError(
            f"Spark cannot read {listing(sorted(odd))}, so {listing(others)} cannot be applied."
        )
    if fine := [column.name for column in used if column.meaning == "nanoseconds"]:
        request.notices.append(f"read the times in {listing(fine)} to the microsecond.")
    return _by_arrow(spark, files, footers, columns, used), variables


def _odd_in_spark(footers: list[Footer]) -> set[str]:
    """The columns that Spark refuses or misreads, or whose type differs between files."""
    types: dict[str, set[pa.DataType]] = {}
    for footer in footers:
        for name, column in footer.columns.items():
            types.setdefault(name, set()).add(column.type)
    meant = {name for footer in footers for name, column in footer.columns.items() if column.meaning}
    return meant | {name for name, own in types.items() if len(own) > 1 and not any(map(pa.types.is_nested, own))}


def _is_beyond_arrow(
    column: Column, used: list[Column], footers: list[Footer], kind: str, request: Request
) -> bool:
    name = folded(column.name)
    if column not in used:
        return name in request.filtered
    if kind == "orc" and column.type == pa.date32():
        own = [footer for footer in footers if name in footer.columns and footer.columns[name].type == column.type]
        return any(is_early(part) for footer in own for part in footer.values(name))
    return column.only_spark


def _by_spark(spark: SparkSession, files: Files, kind: str, options: Mapping[str, str]) -> DataFrame:
    paths, finding = files.for_spark()
    reader = spark_reader(spark, kind, {**finding, **options}, str(files.base))
    if files.partitions:
        # With a schema, a folder named area=007 stays 007.
        partitions = {folded(name) for name in files.partitions}
        alike = kind == "parquet" and "mergeSchema" not in options
        own = (
            spark_reader(spark, kind, options, str(files.base))
            .load(files.places[0].pattern if alike else paths)
            .schema
        )
        fields = [column for column in own if folded(column.name) not in partitions]
        fields += [T.StructField(name, T.StringType()) for name in files.partitions]
        reader = reader.schema(T.StructType(fields))
    return with_accents(reader.load(paths), files, list(map(quoted, files.partitions)))


def _by_arrow(
    spark: SparkSession, files: Files, footers: list[Footer], columns: list[Column], used: list[Column]
) -> DataFrame:
    """A column that is not `used` has its type and no values."""
    keys, batches = [f"f{i}" for i in range(len(used) + len(files.partitions))], footers[0].batches

    def rows_of(file: IO[bytes], part: int, task: Task) -> Iterator[pa.RecordBatch]:
        own, folders = task
        found = [own.get(folded(column.name)) for column in used]
        names = [column.name for column in found if column] or [column.name for column in own.values()][:1]
        for batch in batches(file, part, names):
            values = [
                conformed(batch[stored.name], stored, column.type) if stored else pa.nulls(len(batch), column.type)
                for stored, column in zip(found, used, strict=True)
            ]
            yield pa.RecordBatch.from_arrays(values + repeated(folders, len(batch)), keys)

    types = [in_spark(column.type) for column in used] + [T.StringType()] * len(files.partitions)
    tasks = [(footer.columns, partition_values(files, footer.place)) for footer in footers]
    source = _through_hadoop if isinstance(files.base, HadoopPlace) else _directly
    rows = source(spark, footers, tasks, rows_of, T.StructType(list(map(T.StructField, keys, types))))
    read_as = dict(zip([*(column.name for column in used), *files.partitions], map(F.col, keys), strict=True))
    unread = {column.name: F.lit(None).cast(in_spark(column.type)) for column in columns if column not in used}
    names = [*(column.name for column in columns), *files.partitions]
    return rows.select(*((read_as | unread)[name].alias(f"c{i}") for i, name in enumerate(names))).toDF(*names)


RowsOf = Callable[[IO[bytes], int, Task], Iterator[pa.RecordBatch]]


def _directly(
    spark: SparkSession, footers: Sequence[Footer], tasks: Sequence[Task], rows_of: RowsOf, schema: T.StructType
) -> DataFrame:
    places = [footer.place for footer in footers]

    def read_part(at: tuple[int, int]) -> Iterator[pa.RecordBatch]:
        with places[at[0]].open() as file:
            yield from rows_of(file, at[1], tasks[at[0]])

    parts = [(i, part) for i, footer in enumerate(footers) for part in range(footer.parts)]
    return from_tasks(spark, parts, read_part, schema)


def _through_hadoop(
    spark: SparkSession, footers: Sequence[Footer], tasks: Sequence[Task], rows_of: RowsOf, schema: T.StructType
) -> DataFrame:
    """Only the JVM can reach these files, so it hands each over whole."""
    known = {footer.place.path: (footer.parts, task) for footer, task in zip(footers, tasks, strict=True)}

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for path, content in zip(batch["path"].to_pylist(), batch["content"], strict=True):
                parts, task = known.get(path) or known[unquote(path)]
                for part in range(parts):
                    yield from rows_of(io.BytesIO(content.as_buffer()), part, task)

    whole = spark.read.format("binaryFile").load([footer.place.pattern for footer in footers])
    mapper: Callable[..., DataFrame] = whole.select("path", "content").mapInArrow
    return mapper(udf, schema)
