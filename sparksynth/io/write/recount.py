"""Counting the rows that were written. Where executors have disks of their own, a write can leave none."""

from typing import IO

import numpy as np
import pyarrow.parquet
from pyspark.sql import SparkSession

from sparksynth.errors import InputError
from sparksynth.io.orc import orc
from sparksynth.io.stores.hadoop_place import HadoopPlace
from sparksynth.io.stores.place import Place, hidden_from_spark


def check_written(spark: SparkSession, folder: Place, kind: str, drawn: int) -> None:
    files = [
        file
        for file in folder.walk(hidden_from_spark)
        if not any(map(hidden_from_spark, folder.below(file).split("/")))
    ]
    if isinstance(folder, HadoopPlace) and files:
        reader = spark.read.format(kind).option("recursiveFileLookup", "true")
        if kind == "csv":
            reader = reader.schema("first string").options(header=True, multiLine=True, escape='"')
        written = reader.load(folder.pattern).count()
    else:
        written = sum(_rows_in(file, kind) for file in files)
    if written != drawn:
        raise InputError(
            f"{drawn:,} rows were drawn, but {written:,} are in the output, so nothing was published. The "
            "executors may have written to disks of their own: give an --output that they share with the "
            "driver, such as hdfs:// or s3a://."
        )


def _rows_in(place: Place, kind: str) -> int:
    with place.open() as file:
        if kind == "csv":
            return max(_lines_in(file) - 1, 0)
        return int(orc().ORCFile(file).nrows if kind == "orc" else pyarrow.parquet.read_metadata(file).num_rows)


def _lines_in(file: IO[bytes]) -> int:
    """Line ends outside quotes. In our CSV, a quote inside quotes is doubled."""
    lines, inside = 0, False
    while data := file.read(2**22):
        if inside or b'"' in data:
            text = np.frombuffer(data, np.uint8)
            quoted = np.logical_xor.accumulate(text == ord('"')) ^ inside
            lines, inside = lines + int(np.count_nonzero((text == ord("\n")) & ~quoted)), bool(quoted[-1])
        else:
            lines += data.count(b"\n")
    return lines
