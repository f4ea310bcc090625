"""The columns of an ORC file, and its rows through Arrow."""

from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import pyarrow as pa

from sparksynth.io.orc import orc
from sparksynth.io.read.columnar.arrow_types import BATCH, Column


def survey(raw: IO[bytes]) -> tuple[list[Column], int]:
    """The file's columns, and its number of stripes."""
    file = orc().ORCFile(raw)
    columns = []
    for field in file.schema:
        type_in_spark = (field.metadata or {}).get(b"spark.sql.catalyst.type", b"")
        only_spark = pa.types.is_timestamp(field.type) or type_in_spark.startswith((b"time", b"interval"))
        column = Column.of(field, only_spark=only_spark)
        columns.append(replace(column, meaning=""))  # Spark reads all of ORC's types
    return columns, file.nstripes


def batches(raw: IO[bytes], stripe: int, names: list[str]) -> Iterator[pa.RecordBatch]:
    """These columns of one stripe."""
    rows = orc().ORCFile(raw).read_stripe(stripe, names)
    yield from pa.Table.from_batches([rows]).to_batches(BATCH)
