"""The types of Parquet and ORC columns: what each is counted as, and what holds those of several files."""

import json
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from sparksynth.io.read.tasks import refusal

BATCH = 65_536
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
        kind, meaning = _plain(field.type), _meaning(field, logical)
        if meaning == "interval":
            kind = pa.duration("us")
        elif meaning == "half":
            kind = pa.float32()
        elif meaning.startswith(("uuid", "time of day", "period", "digits")):
            kind = pa.string()
        ordered = pa.types.is_dictionary(field.type) and field.type.ordered and kind == pa.string()
        return cls(field.name, kind, meaning, only_spark, ordered and not meaning)


def _meaning(field: pa.Field, logical: str) -> str:
    kind, notes = field.type, field.metadata or {}
    if getattr(kind, "extension_name", "") == "pandas.period":
        return f"period {kind.freq}"
    if notes.get(b"ARROW:extension:name") == b"pandas.period":
        return f"period {json.loads(notes[b'ARROW:extension:metadata'])['freq']}"
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    meanings = {
        logical.lower(): logical in ("UUID", "INTERVAL"),
        "nanoseconds": pa.types.is_timestamp(kind) and kind.unit == "ns",
        "duration": pa.types.is_duration(kind),
        "time of day": pa.types.is_time(kind),
        "half": kind == pa.float16(),
        "digits": pa.types.is_decimal(kind) and kind.precision > 38,
    }
    return next((meaning for meaning, holds in meanings.items() if holds), "")


def _plain(kind: pa.DataType) -> pa.DataType:
    if isinstance(kind, pa.BaseExtensionType):
        return _plain(kind.storage_type)
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    if pa.types.is_duration(kind):
        return pa.duration("us")
    if pa.types.is_decimal(kind) and kind.precision <= 38:
        return pa.decimal128(kind.precision, kind.scale)
    if "binary" in str(kind) and not pa.types.is_nested(kind):
        return pa.binary()
    if str(kind) in ("large_string", "string_view"):
        return pa.string()
    return pa.date32() if kind == pa.date64() else _WIDER.get(kind, kind)


def joined(one: pa.DataType, other: pa.DataType) -> pa.DataType | None:
    """The type that holds the values of both, if there is one."""
    both = (one, other)
    if one == other or all(map(pa.types.is_timestamp, both)) or all(map(pa.types.is_nested, both)):
        return one
    if all(map(pa.types.is_integer, both)):
        return max(both, key=lambda kind: kind.bit_width)
    if all(pa.types.is_integer(kind) or pa.types.is_decimal(kind) for kind in both):
        scale = max(getattr(kind, "scale", 0) for kind in both)
        digits = max(kind.precision - kind.scale if pa.types.is_decimal(kind) else 19 for kind in both)
        return pa.decimal128(digits + scale, scale) if digits + scale <= 38 else None
    if all(pa.types.is_integer(kind) or pa.types.is_decimal(kind) or pa.types.is_floating(kind) for kind in both):
        return pa.float64()
    return pa.timestamp("us") if set(both) == {pa.date32(), pa.timestamp("us")} else None


def in_spark(kind: pa.DataType) -> T.DataType:
    """Of a nested type only the kind matters, as its values are not read."""
    if pa.types.is_map(kind):
        return T.MapType(T.StringType(), T.StringType())
    if pa.types.is_struct(kind):
        return T.StructType([T.StructField("value", T.StringType())])
    return T.ArrayType(T.StringType()) if pa.types.is_nested(kind) else from_arrow_type(kind, True)


def conformed(values: pa.Array, column: Column, kind: pa.DataType) -> pa.Array:
    """A file's values of the `column`, in the type of all the files."""
    if values.null_count == len(values):
        return pa.nulls(len(values), kind)
    values = values.storage if isinstance(values, pa.ExtensionArray) else values
    values = _understood(values.dictionary_decode() if pa.types.is_dictionary(values.type) else values, column)
    if kind == pa.float64() and values.type != kind and not pa.types.is_integer(values.type):
        values = values.cast(pa.string())  # so that a single-precision 0.1 is 0.1
    try:
        values = values.cast(kind)
    except pa.ArrowInvalid:
        raise refusal(
            f"column {column.name!r} has values that {kind}, its type in other files, cannot hold"
        ) from None
    if pa.types.is_floating(kind):  # Spark counts -0.0 as 0.0, and every NaN as one
        return pc.if_else(pc.is_nan(values), pa.scalar(float("nan"), kind), pc.add(values, pa.scalar(0.0, kind)))
    values.validate(full=True)
    return values


def _understood(values: pa.Array, column: Column) -> pa.Array:
    meaning, _, frequency = column.meaning.partition(" ")
    if meaning == "nanoseconds":
        return pc.floor_temporal(values.cast(pa.timestamp("ns")), unit="microsecond").cast(column.type)
    if meaning == "duration":
        return values.cast(column.type, safe=values.type.unit != "ns")
    if meaning == "half":
        return _each(values, lambda value: float(str(np.float16(value))), pa.float32())
    if meaning == "uuid":
        return _each(values, lambda value: str(uuid.UUID(bytes=value)))
    if meaning == "time":
        return _each(values.cast(pa.time64("us"), safe=False), str)
    if meaning == "period":
        return _each(values, lambda value: str(pd.Period(ordinal=value, freq=frequency)).replace("Q", "-Q"))
    if meaning == "interval":
        return _each(
            values, lambda value: _microseconds(np.frombuffer(value, "<u4").tolist(), column), column.type
        )
    return values


def _each(values: pa.Array, read: Callable[[Any], Any], kind: pa.DataType | None = None) -> pa.Array:
    listed = values.to_pylist()
    known = {value: read(value) for value in set(listed) - {None}}
    return pa.array(list(map(known.get, listed)), kind or pa.string())


def _microseconds(parts: Sequence[int], column: Column) -> int:
    months, days, milliseconds = parts
    if months:
        raise refusal(
            f"column {column.name!r} has intervals of months, which have no fixed length. Save it as text"
        )
    return (days * 86_400_000 + milliseconds) * 1000
