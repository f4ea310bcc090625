"""The columns of a Parquet file, and its rows through Arrow."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import IO

import pyarrow as pa
import pyarrow.parquet

from sparksynth.io.read.columnar.arrow_types import BATCH, Column

_NOT_IN_SPARK = ("UUID", "TIME", "INTERVAL", "FLOAT16")
_BUFFER_BYTES = 2**20


def survey(raw: IO[bytes]) -> tuple[list[Column], int]:
    """The file's columns, and its number of row groups."""
    file = pyarrow.parquet.ParquetFile(raw)
    notes = file.metadata.metadata or {}
    old_calendar = _has_old_calendar(notes)
    intervals = _sparks_intervals(notes)
    leaves = {leaf.path: leaf for leaf in file.schema}  # a nested column has several, under longer paths
    refused = {path.partition(".")[0] for path, leaf in leaves.items() if _spark_refuses(str(leaf.logical_type))}

    columns = []
    for field in file.schema_arrow:
        leaf = leaves.get(field.name)
        if leaf and leaf.physical_type == "INT96":
            field = field.with_type(pa.timestamp("us", "UTC"))
        logical = str(leaf.logical_type).upper() if leaf else ""
        only_spark = field.name in intervals or (old_calendar and pa.types.is_temporal(field.type))
        column = replace(Column.of(field, logical, only_spark), of_iceberg=b"iceberg.schema" in notes)
        if not leaf and field.name in refused:
            column = replace(column, meaning="nested")
        columns.append(column)
    return columns, file.num_row_groups


def batches(raw: IO[bytes], row_group: int, names: list[str]) -> Iterator[pa.RecordBatch]:
    """These columns of one row group."""
    file = pyarrow.parquet.ParquetFile(raw, coerce_int96_timestamp_unit="us", buffer_size=_BUFFER_BYTES)
    yield from file.iter_batches(BATCH, [row_group], names, use_threads=False)


def _has_old_calendar(notes: Mapping[bytes, bytes]) -> bool:
    """Whether Spark wrote its dates and times as it did before version 3."""
    return any(b".legacy" in key for key in notes) or notes.get(b"org.apache.spark.version", b"3") < b"3"


def _sparks_intervals(notes: Mapping[bytes, bytes]) -> set[str]:
    """The columns that Spark wrote as intervals. To Arrow they are plain integers."""
    schema = json.loads(notes.get(b"org.apache.spark.sql.parquet.row.metadata", b"{}"))
    return {field["name"] for field in schema.get("fields", []) if str(field["type"]).startswith("interval")}


def _spark_refuses(logical_type: str) -> bool:
    return logical_type.upper().partition("(")[0] in _NOT_IN_SPARK or "nanoseconds" in logical_type
