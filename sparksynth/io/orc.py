"""ORC through Arrow, which stores times and early dates otherwise than Spark."""

import datetime
import importlib
from types import ModuleType

import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.errors import UnsupportedError

_FIRST_GREGORIAN_DAY = datetime.date(1582, 10, 15)


def orc() -> ModuleType:
    """`pyarrow.orc`, which some builds lack."""
    try:
        return importlib.import_module("pyarrow.orc")
    except ImportError:
        raise UnsupportedError("this build of PyArrow has no ORC, so only Spark can read or write it.") from None


def is_early(dates: pa.ChunkedArray) -> bool:
    """Whether any is before the Gregorian calendar began."""
    return bool(pc.any(pc.less(dates, _FIRST_GREGORIAN_DAY)).as_py())


def check_orc(table: pa.Table) -> None:
    """Refuse to write what Spark would read back as other values."""
    for name, column in zip(table.column_names, table.columns, strict=True):
        has_times = pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type)
        if has_times or (pa.types.is_date(column.type) and is_early(column)):
            raise UnsupportedError(f"only Spark can write the times or early dates of {name!r} as ORC.")
