"""Counting the rows that were written. Where executors have disks of their own, a write can leave none."""

from typing import IO

import numpy as np
import pyarrow.parquet
from pyspark.sql import SparkSession

from sparksynth.errors import InputError
from sparksynth.io.orc import orc
from sparksynth.io.stores.hadoop_place import HadoopPlace
from sparksynth.io.stores.place import Place, hidden_from_spark

_BYTES_AT_ONCE = 2**22


def check_written(spark: SparkSession, folder: Place, kind: str, drawn: int) -> None:
    """Refuse a folder whose files, of the format `kind`, do not hold as many rows as were drawn."""
    files = [file for file in folder.walk(hidden_from_spark) if _is_visible(folder.below(file))]
    if isinstance(folder, HadoopPlace) and files:
        written = _rows_by_spark(spark, folder, kind)
    else:
        written = sum(_rows_in(file, kind) for file in files)
    if written != drawn:
        raise InputError(
            f"{drawn:,} rows were drawn, but {written:,} are in the output, so nothing was published. The "
            "executors may have written to disks of their own: give an --output that they share with the "
            "driver, such as hdfs:// or s3a://."
        )


def _is_visible(path: str) -> bool:
    return not any(hidden_from_spark(name) for name in path.split("/"))


def _rows_by_spark(spark: SparkSession, folder: Place, kind: str) -> int:
    reader = spark.read.format(kind).option("recursiveFileLookup", "true")
    if kind == "csv":
        reader = reader.schema("first string").options(header=True, multiLine=True, escape='"')
    return reader.load(folder.pattern).count()


def _rows_in(place: Place, kind: str) -> int:
    with place.open() as file:
        if kind == "csv":
            return max(_lines_in(file) - 1, 0)  # less the header
        if kind == "orc":
            return int(orc().ORCFile(file).nrows)
        return int(pyarrow.parquet.read_metadata(file).num_rows)


def _lines_in(file: IO[bytes]) -> int:
    """Line ends outside quotes. In our CSV, a quote inside quotes is doubled."""
    lines = 0
    in_quotes = False
    while data := file.read(_BYTES_AT_ONCE):
        if in_quotes or b'"' in data:
            text = np.frombuffer(data, np.uint8)
            is_quoted = np.logical_xor.accumulate(text == ord('"')) ^ in_quotes
            lines += int(np.count_nonzero((text == ord("\n")) & ~is_quoted))
            in_quotes = bool(is_quoted[-1])
        else:
            lines += data.count(b"\n")
    return lines
