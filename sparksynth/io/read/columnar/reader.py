"""Parquet, ORC and JSON lines: by Spark's reader, or by Arrow where there is none or it would go wrong."""

from collections.abc import Mapping

import pyarrow as pa
from pyspark.sql import DataFrame, DataFrameReader, SparkSession
from pyspark.sql import types as T

from sparksynth.errors import UnsupportedError, listing
from sparksynth.io.orc import is_early
from sparksynth.io.read.columnar.arrow_types import Column
from sparksynth.io.read.columnar.by_arrow import read_by_arrow
from sparksynth.io.read.columnar.footers import FORMATS, Footer, categories, check_alike, merged, read_footers
from sparksynth.io.read.listing import Files
from sparksynth.io.read.partitions import with_accents
from sparksynth.io.read.request import Request
from sparksynth.io.read.tasks import reads_in_python
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.names import folded, quoted
from sparksynth.table.runtime import runtime_of
from sparksynth.table.variable import Variable

_DEFAULTS = {"json": {"primitivesAsString": "true", "mode": "FAILFAST"}, "orc": {"mergeSchema": "true"}}


def spark_reader(spark: SparkSession, kind: str, options: Mapping[str, str], name: str) -> DataFrameReader:
    """Spark's reader of a format, with our defaults and these options. `name` is the source's, for an error."""
    if runtime_of(spark).embedded:
        raise UnsupportedError(f"{name} cannot be read: there is no reader for {kind} without Spark and its jar.")
    return spark.read.format(kind).options(**{**_DEFAULTS.get(kind, {}), **options})


def read(
    spark: SparkSession, files: Files, kind: str, options: Mapping[str, str], request: Request
) -> tuple[DataFrame, dict[str, Variable]]:
    """The rows, and the categories of the ordered columns."""
    in_python = reads_in_python(spark, files)
    if not _is_surveyed(files, kind, in_python):
        return _read_by_spark(spark, files, kind, options), {}

    footers = _checked_footers(files, kind, options, request)
    columns = merged(footers, files, kind, request.needs)
    used = [column for column in columns if request.needs(column.name) and not pa.types.is_nested(column.type)]
    variables = {
        column.name: Variable(order=categories(footers, folded(column.name))) for column in used if column.ordered
    }

    odd_in_spark = _odd_in_spark(footers)
    beyond_arrow = [column.name for column in columns if _is_beyond_arrow(column, used, footers, kind, request)]
    spark_options = sorted(options.keys() - {"mergeSchema"})  # Arrow can honour no other
    spark_can_read = not in_python and odd_in_spark.isdisjoint(folded(column.name) for column in used)
    # A file with an odd column is left to Arrow even if that column is not used, unless only Spark will do.
    if spark_can_read and (not odd_in_spark or spark_options or beyond_arrow):
        return _read_by_spark(spark, files, kind, options), variables

    if beyond_arrow:
        raise UnsupportedError(
            f"column {listing(beyond_arrow)} cannot be read: only Spark reads its type exactly."
        )
    if spark_options:
        raise UnsupportedError(
            f"Spark cannot read {listing(sorted(odd_in_spark))}, so {listing(spark_options)} cannot be applied."
        )
    if in_nanoseconds := [column.name for column in used if column.meaning == "nanoseconds"]:
        request.notices.append(f"read the times in {listing(in_nanoseconds)} to the microsecond.")
    return read_by_arrow(spark, files, footers, columns, used), variables


def _is_surveyed(files: Files, kind: str, in_python: bool) -> bool:
    """Whether we look at each file's columns before a reader is chosen."""
    if in_python:
        return kind in FORMATS
    return kind == "parquet" or (kind == "orc" and isinstance(files.base, LocalPlace))


def _must_be_alike(kind: str, options: Mapping[str, str]) -> bool:
    """Whether Spark takes the columns of one file for those of all."""
    return kind == "parquet" and options.get("mergeSchema", "").lower() != "true"


def _checked_footers(files: Files, kind: str, options: Mapping[str, str], request: Request) -> list[Footer]:
    footers = read_footers(files, kind)
    if _must_be_alike(kind, options):
        check_alike(footers, request.needs)
    if any(footer.is_icebergs for footer in footers):
        request.warnings.append(
            f"{files.base} has files that Iceberg wrote. If they are a table's, its deleted rows count here: read "
            "it with --input-table."
        )
    return footers


def _odd_in_spark(footers: list[Footer]) -> set[str]:
    """The folded names of the columns that Spark refuses or misreads, or whose type differs between files."""
    odd = set()
    types_by_name: dict[str, set[pa.DataType]] = {}
    for footer in footers:
        for name, column in footer.columns.items():
            types_by_name.setdefault(name, set()).add(column.type)
            if column.meaning:
                odd.add(name)
    for name, types in types_by_name.items():
        if len(types) > 1 and not any(map(pa.types.is_nested, types)):
            odd.add(name)
    return odd


def _is_beyond_arrow(
    column: Column, used: list[Column], footers: list[Footer], kind: str, request: Request
) -> bool:
    """Whether the job needs values of this column that only Spark reads exactly."""
    name = folded(column.name)
    if column not in used:  # Arrow reads no nested column, but the filter may name one
        return name in request.filtered
    if kind == "orc" and column.type == pa.date32():
        return any(_has_early_dates(footer, name) for footer in footers)
    return column.only_spark


def _has_early_dates(footer: Footer, name: str) -> bool:
    has_dates = name in footer.columns and footer.columns[name].type == pa.date32()
    return has_dates and any(map(is_early, footer.values(name)))


def _read_by_spark(spark: SparkSession, files: Files, kind: str, options: Mapping[str, str]) -> DataFrame:
    paths, path_options = files.for_spark()
    reader = spark_reader(spark, kind, {**path_options, **options}, str(files.base))
    if files.partitions:
        # With a schema, a folder named area=007 stays 007.
        sample = files.places[0].pattern if _must_be_alike(kind, options) else paths
        inferred = spark_reader(spark, kind, options, str(files.base)).load(sample).schema
        reader = reader.schema(_with_text_partitions(inferred, files.partitions))
    return with_accents(reader.load(paths), files, list(map(quoted, files.partitions)))


def _with_text_partitions(schema: T.StructType, partitions: list[str]) -> T.StructType:
    """The schema with the partition columns last, as text."""
    folded_partitions = {folded(name) for name in partitions}
    fields = [field for field in schema if folded(field.name) not in folded_partitions]
    fields += [T.StructField(name, T.StringType()) for name in partitions]
    return T.StructType(fields)
