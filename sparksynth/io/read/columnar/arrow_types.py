"""The types of Parquet and ORC columns: what each is counted as, and what holds those of several files."""

import json
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from sparksynth.io.read.tasks import refusal

BATCH = 65_536  # rows
_MOST_DIGITS = 38  # of a decimal in Spark
_INTEGER_DIGITS = 19  # of the widest integer
_MILLISECONDS_A_DAY = 86_400_000
# Spark has no unsigned types.
_WIDER = {pa.uint8(): pa.int16(), pa.uint16(): pa.int32(), pa.uint32(): pa.int64(), pa.uint64(): pa.decimal128(20)}


@dataclass(frozen=True)
class Column:
    name: str
    type: pa.DataType  # as it is counted
    meaning: str = ""  # of its stored values, where Spark would refuse or misread them
    only_spark: bool = False
    ordered: bool = False
    of_iceberg: bool = False  # a table may keep its files apart from its metadata

    @classmethod
    def of(cls, field: pa.Field, logical: str = "", only_spark: bool = False) -> "Column":
        """`logical` is Parquet's name for the type, which an old Arrow does not pass on."""
        kind = _plain(field.type)
        meaning = _meaning(field, logical)
        if meaning == "interval":
            kind = pa.duration("us")
        elif meaning == "half":
            kind = pa.float32()
        elif meaning.startswith(("uuid", "time of day", "period", "digits")):
            kind = pa.string()
        ordered = pa.types.is_dictionary(field.type) and field.type.ordered and kind == pa.string()
        return cls(field.name, kind, meaning, only_spark, ordered and not meaning)


def _meaning(field: pa.Field, logical: str) -> str:
    """What the stored values stand for, where Spark would refuse or misread them; else nothing."""
    kind = field.type
    notes = field.metadata or {}
    if getattr(kind, "extension_name", "") == "pandas.period":
        return f"period {kind.freq}"
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return f"period {json.loads(notes[b'ARROW:extension:metadata'])['freq']}"
    if logical in ("UUID", "INTERVAL"):
        return logical.lower()
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if pa.types.is_timestamp(kind) and kind.unit == "ns":
        return "nanoseconds"
    if pa.types.is_duration(kind):
        return "duration"
    if pa.types.is_time(kind):
        return "time of day"
    if kind == pa.float16():
        return "half"
    if pa.types.is_decimal(kind) and kind.precision > _MOST_DIGITS:
        return "digits"
    return ""


def _plain(kind: pa.DataType) -> pa.DataType:
    """The type that Spark knows, of those in which Arrow can store the same values."""
    if isinstance(kind, pa.BaseExtensionType):
        return _plain(kind.storage_type)
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", "UTC" if kind.tz else None)
    if pa.types.is_duration(kind):
        return pa.duration("us")
    if pa.types.is_decimal(kind) and kind.precision <= _MOST_DIGITS:
        return pa.decimal128(kind.precision, kind.scale)
    if "binary" in str(kind) and not pa.types.is_nested(kind):
        return pa.binary()
    if str(kind) in ("large_string", "string_view"):
        return pa.string()
    if kind == pa.date64():
        return pa.date32()
    return _WIDER.get(kind, kind)


def joined(first: pa.DataType, second: pa.DataType) -> pa.DataType | None:
    """The type that holds the values of both, if there is one."""
    both = (first, second)
    if first == second or all(map(pa.types.is_timestamp, both)) or all(map(pa.types.is_nested, both)):
        return first
    if all(map(pa.types.is_integer, both)):
        return max(both, key=lambda kind: kind.bit_width)
    if all(map(_is_exact_number, both)):
        scale = max(getattr(kind, "scale", 0) for kind in both)
        precision = max(map(_whole_digits, both)) + scale
        return pa.decimal128(precision, scale) if precision <= _MOST_DIGITS else None
    if all(_is_exact_number(kind) or pa.types.is_floating(kind) for kind in both):
        return pa.float64()
    if set(both) == {pa.date32(), pa.timestamp("us")}:
        return pa.timestamp("us")
    return None


def _is_exact_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_decimal(kind)


def _whole_digits(kind: pa.DataType) -> int:
    return kind.precision - kind.scale if pa.types.is_decimal(kind) else _INTEGER_DIGITS


def in_spark(kind: pa.DataType) -> T.DataType:
    """Spark's type. Of a nested type only the kind matters, as its values are not read."""
    if pa.types.is_map(kind):
        return T.MapType(T.StringType(), T.StringType())
    if pa.types.is_struct(kind):
        return T.StructType([T.StructField("value", T.StringType())])
    if pa.types.is_nested(kind):
        return T.ArrayType(T.StringType())
    return from_arrow_type(kind, prefer_timestamp_ntz=True)


def conformed(values: pa.Array, column: Column, kind: pa.DataType) -> pa.Array:
    """A file's values of the `column`, in the type of all the files."""
    if values.null_count == len(values):
        return pa.nulls(len(values), kind)
    if isinstance(values, pa.ExtensionArray):
        values = values.storage
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    values = _understood(values, column)
    if kind == pa.float64() and values.type != kind and not pa.types.is_integer(values.type):
        values = values.cast(pa.string())  # so that a single-precision 0.1 is 0.1
    try:
        values = values.cast(kind)
    except pa.ArrowInvalid:
        raise refusal(
            f"column {column.name!r} has values that {kind}, its type in other files, cannot hold"
        ) from None
    if pa.types.is_floating(kind):  # Spark counts -0.0 as 0.0, and every NaN as one
        without_negative_zero = pc.add(values, pa.scalar(0.0, kind))
        return pc.if_else(pc.is_nan(values), pa.scalar(float("nan"), kind), without_negative_zero)
    values.validate(full=True)
    return values


def _understood(values: pa.Array, column: Column) -> pa.Array:
    """What the stored values stand for, by the column's `meaning`."""
    meaning = column.meaning
    if meaning == "nanoseconds":
        return pc.floor_temporal(values.cast(pa.timestamp("ns")), unit="microsecond").cast(column.type)
    if meaning == "duration":
        return values.cast(column.type, safe=values.type.unit != "ns")
    if meaning == "half":
        return _converted(values, lambda half: float(str(np.float16(half))), pa.float32())
    if meaning == "uuid":
        return _converted(values, lambda stored: str(uuid.UUID(bytes=stored)), pa.string())
    if meaning == "time of day":
        return _converted(values.cast(pa.time64("us"), safe=False), str, pa.string())
    if meaning.startswith("period "):
        frequency = meaning.removeprefix("period ")
        return _converted(values, lambda ordinal: _period_label(ordinal, frequency), pa.string())
    if meaning == "interval":
        return _converted(values, lambda stored: _microseconds(stored, column), column.type)
    return values


def _converted(values: pa.Array, convert: Callable[[Any], object], kind: pa.DataType) -> pa.Array:
    """The values as Python converts them, once for each that is distinct. Missing stays missing."""
    stored = values.to_pylist()
    conversions = {value: convert(value) for value in set(stored) - {None}}
    return pa.array(list(map(conversions.get, stored)), kind)


def _period_label(ordinal: int, frequency: str) -> str:
    return str(pd.Period(ordinal=ordinal, freq=frequency)).replace("Q", "-Q")


def _microseconds(interval: bytes, column: Column) -> int:
    """The length of one of Parquet's intervals."""
    months, days, milliseconds = np.frombuffer(interval, "<u4").tolist()
    if months:
        raise refusal(
            f"column {column.name!r} has intervals of months, which have no fixed length. Save it as text"
        )
    return (days * _MILLISECONDS_A_DAY + milliseconds) * 1000
