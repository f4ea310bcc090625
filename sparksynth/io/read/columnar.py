"""Parquet, ORC and JSON lines for the embedded engine: read by Arrow or Python, with the types that Spark sees."""

import io
import json
from collections.abc import Callable, Collection, Iterator
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type

from sparksynth.errors import InputError, UnsupportedError, listing
from sparksynth.io.orc import is_early, orc
from sparksynth.io.read.listing import DAMAGED, Files, compression, unpacked
from sparksynth.io.read.partitions import partition_values
from sparksynth.io.read.tasks import MALFORMED, NANOSECONDS, from_tasks, repeated
from sparksynth.io.storage import Place
from sparksynth.names import folded
from sparksynth.names import repeated as repeated_names

_BATCH = 65_536
_WIDER = {pa.uint8(): pa.int16(), pa.uint16(): pa.int32(), pa.uint32(): pa.int64(), pa.uint64(): pa.decimal128(20)}


def read(
    spark: SparkSession, files: Files, kind: str, needed: Callable[[str], bool], filtered: Collection[str]
) -> DataFrame:
    """The rows of local files. A column that is nested, or not `needed`, has its type and no values.

    `filtered` are the columns that a filter may name.
    """
    if kind not in _FORMATS:
        raise UnsupportedError(f"{files.base} cannot be read: only Spark, with its jar, has a reader for {kind}.")
    survey, batches = _FORMATS[kind]
    try:
        surveys = [survey(place) for place in files.places]
    except (pa.ArrowInvalid, UnicodeError, *DAMAGED):
        raise ValueError(MALFORMED) from None
    fields = _merged([schema for schema, _ in surveys], kind, files.partitions)
    used = [field for field in fields if needed(field.name) and not pa.types.is_nested(field.type)]
    for field in fields:
        if field.metadata if field in used else folded(field.name) in filtered:
            raise UnsupportedError(f"column {field.name!r} cannot be read: only Spark reads its type exactly.")
    places = zip(files.places, surveys, strict=True)
    tasks = [(place, schema.names, part) for place, (schema, parts) in places for part in range(parts)]
    keys = [f"f{i}" for i in range(len(used) + len(files.partitions))]

    def task_rows(task: tuple[Place, list[str], int]) -> Iterator[pa.RecordBatch]:
        place, names, part = task
        own = {folded(name): name for name in names}
        present = [own[folded(field.name)] for field in used if folded(field.name) in own]
        for batch in batches(place, part, present or names[:1]):
            columns = [
                _conformed(batch[own[name]], field.type)
                if (name := folded(field.name)) in own
                else pa.nulls(len(batch), field.type)
                for field in used
            ]
            yield pa.RecordBatch.from_arrays(columns + repeated(partition_values(files, place), len(batch)), keys)

    types = [_in_spark(field.type) for field in used] + [T.StringType()] * len(files.partitions)
    rows = from_tasks(spark, tasks, task_rows, T.StructType(list(map(T.StructField, keys, types))))
    read_as = dict(zip([*(field.name for field in used), *files.partitions], map(F.col, keys), strict=True))
    unread = {field.name: F.lit(None).cast(_in_spark(field.type)) for field in fields if field not in used}
    names = [*(field.name for field in fields), *files.partitions]
    columns = [(read_as | unread)[name].alias(f"c{i}") for i, name in enumerate(names)]
    return rows.select(*columns).toDF(*names)


def _merged(schemas: list[pa.Schema], kind: str, partitions: list[str]) -> list[pa.Field]:
    """The columns of the first file, then any others. JSON's are in the order of their names."""
    fields: dict[str, pa.Field] = {}
    for schema in schemas:
        if twice := repeated_names(schema.names):
            raise InputError(f"the column {listing(twice)} appears twice. Names must differ by more than case.")
        for field in schema:
            if field.metadata or folded(field.name) not in fields:
                fields[folded(field.name)] = field
    own = [field for name, field in fields.items() if name not in map(folded, partitions)]
    return sorted(own, key=lambda field: field.name.encode("utf-16-be")) if kind == "json" else own


def _field(name: str, kind: pa.DataType, doubtful: bool = False) -> pa.Field:
    """A column as Spark sees it. It has metadata if only Spark could read it."""
    kind = _plain(kind)
    known = not (pa.types.is_time(kind) or pa.types.is_decimal256(kind) or kind == pa.float16())
    return pa.field(
        name, kind if known else pa.string(), metadata={"spark": ""} if doubtful or not known else None
    )


def _plain(kind: pa.DataType) -> pa.DataType:
    if isinstance(kind, pa.BaseExtensionType):
        return _plain(kind.storage_type)
    if pa.types.is_dictionary(kind):
        return _plain(kind.value_type)
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz and "UTC")
    if pa.types.is_duration(kind):  # Parquet has only the number
        return pa.int64()
    if pa.types.is_decimal(kind) and kind.precision <= 38:
        return pa.decimal128(kind.precision, kind.scale)
    if "binary" in str(kind) and not pa.types.is_nested(kind):
        return pa.binary()
    return pa.string() if kind in (pa.large_string(), pa.string_view(), pa.null()) else _WIDER.get(kind, kind)


def _in_spark(kind: pa.DataType) -> T.DataType:
    """Of a nested type only the kind matters, as its values are not read."""
    if pa.types.is_map(kind):
        return T.MapType(T.StringType(), T.StringType())
    if pa.types.is_struct(kind):
        return T.StructType([T.StructField(field.name, _in_spark(_field("", field.type).type)) for field in kind])
    return T.ArrayType(T.StringType()) if pa.types.is_nested(kind) else from_arrow_type(kind, True)


def _conformed(column: pa.Array, kind: pa.DataType) -> pa.Array:
    own = _plain(column.type)
    widened = pa.types.is_integer(own) and pa.types.is_integer(kind) and own.bit_width < kind.bit_width
    alike = own == kind or all(map(pa.types.is_timestamp, (own, kind))) or column.type == pa.null()
    if not (alike or widened):
        raise ValueError(MALFORMED)
    if (
        pa.types.is_timestamp(own)
        and column.type.unit == "ns"
        and pc.any(pc.not_equal(pc.nanosecond(column), 0)).as_py()
    ):
        raise ValueError(NANOSECONDS)
    column = column.cast(kind)
    if pa.types.is_floating(kind):  # Spark counts -0.0 as 0.0, and every NaN as one
        return pc.if_else(pc.is_nan(column), pa.scalar(float("nan"), kind), pc.add(column, pa.scalar(0.0, kind)))
    column.validate(full=True)
    return column


def _parquet_survey(place: Place) -> tuple[pa.Schema, int]:
    with pyarrow.parquet.ParquetFile(place.path) as file:
        notes, fields = file.metadata.metadata or {}, []
        instants = {column.path for column in file.schema if column.physical_type == "INT96"}
        legacy = any(b".legacy" in key for key in notes) or notes.get(b"org.apache.spark.version", b"3") < b"3"
        described = json.loads(notes.get(b"org.apache.spark.sql.parquet.row.metadata", "{}")).get("fields", [])
        intervals = {own["name"] for own in described if str(own["type"]).startswith("interval")}
        for field in file.schema_arrow:
            kind = (
                pa.timestamp("us", "UTC")
                if field.name in instants
                else pa.int32()
                if field.type == pa.null()
                else field.type
            )
            doubtful = field.name in intervals or (legacy and pa.types.is_temporal(kind))
            fields.append(_field(field.name, kind, doubtful))
        return pa.schema(fields), file.num_row_groups


def _parquet_batches(place: Place, group: int, names: list[str]) -> Iterator[pa.RecordBatch]:
    with pyarrow.parquet.ParquetFile(place.path, coerce_int96_timestamp_unit="us", buffer_size=2**20) as file:
        yield from file.iter_batches(_BATCH, [group], names, use_threads=False)


def _orc_survey(place: Place) -> tuple[pa.Schema, int]:
    file, fields = orc().ORCFile(place.path), []
    for field in file.schema:
        catalyst = (field.metadata or {}).get(b"spark.sql.catalyst.type", b"")
        doubtful = pa.types.is_timestamp(field.type) or catalyst.startswith((b"time", b"interval"))
        if pa.types.is_date(field.type):
            doubtful = is_early(file.read([field.name]).column(0))
        fields.append(_field(field.name, field.type, doubtful))
    return pa.schema(fields), file.nstripes


def _orc_batches(place: Place, stripe: int, names: list[str]) -> Iterator[pa.RecordBatch]:
    yield from pa.Table.from_batches([orc().ORCFile(place.path).read_stripe(stripe, names)]).to_batches(_BATCH)


def _json_records(place: Place, strict: bool = False) -> Iterator[dict[str, Any]]:
    """Numbers stay as they are spelt."""
    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_once_each if strict else None
    )
    with open(place.path, "rb") as raw:
        for line in io.TextIOWrapper(unpacked(raw, compression(place), place.path), "utf-8-sig"):
            try:
                found = decoder.decode(line) if line.strip() else []
            except json.JSONDecodeError:
                raise ValueError(MALFORMED) from None
            for record in found if isinstance(found, list) else [found]:
                if not isinstance(record, dict):
                    raise ValueError(MALFORMED)
                yield record


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError(MALFORMED)
    return record


def _json_survey(place: Place) -> tuple[pa.Schema, int]:
    kinds: dict[str, set[type]] = {}
    for record in _json_records(place, strict=True):
        for name, value in record.items():
            kinds.setdefault(name, set()).add(type(value))
    nested: dict[type, pa.DataType] = {list: pa.list_(pa.string()), dict: pa.struct([("value", pa.string())])}
    fields = []
    for name, own in kinds.items():
        if len(own := own - {type(None)}) == 1 and own <= nested.keys():
            fields.append(_field(name, nested[own.pop()]))
        else:
            fields.append(_field(name, pa.string(), doubtful=not own.isdisjoint(nested)))
    return pa.schema(fields), 1


def _json_batches(place: Place, _: int, names: list[str]) -> Iterator[pa.RecordBatch]:
    def text(value: Any) -> str | None:
        return str(value).lower() if isinstance(value, bool) else value

    records = _json_records(place)
    while some := list(islice(records, _BATCH)):
        columns = [pa.array([text(record.get(name)) for record in some], pa.string()) for name in names]
        yield pa.RecordBatch.from_arrays(columns, names)


_FORMATS = {
    "parquet": (_parquet_survey, _parquet_batches),
    "orc": (_orc_survey, _orc_batches),
    "json": (_json_survey, _json_batches),
}
