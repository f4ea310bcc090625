"""ORC through Arrow, which stores times and early dates otherwise than Spark."""

import datetime
import importlib
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.errors import UnsupportedError


def orc() -> Any:
    try:
        return importlib.import_module("pyarrow.orc")
    except ImportError:
        raise UnsupportedError("this build of PyArrow has no ORC, so only Spark can read or write it.") from None


def is_early(dates: pa.ChunkedArray) -> bool:
    """Whether any is before the Gregorian calendar began."""
    return bool(pc.any(pc.less(dates, datetime.date(1582, 10, 15))).as_py())


def check_orc(table: pa.Table) -> None:
    for name, column in zip(table.column_names, table.columns, strict=True):
        timed = pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type)
        if timed or (pa.types.is_date(column.type) and is_early(column)):
            raise UnsupportedError(f"only Spark can write the times or early dates of {name!r} as ORC.")
