"""What Parquet and ORC files say about their columns, and their rows through Arrow."""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import IO

import pyarrow as pa
import pyarrow.parquet

from sparksynth.errors import InputError, listing
from sparksynth.io.orc import orc
from sparksynth.io.read.columnar.arrow_types import BATCH, Column, joined
from sparksynth.io.read.columnar.json_files import in_sparks_order, line_batches, survey_lines
from sparksynth.io.read.held import Needed
from sparksynth.io.read.listing import Files
from sparksynth.io.read.packing import DAMAGED
from sparksynth.io.stores.place import Place
from sparksynth.names import folded, repeated

Batches = Callable[[IO[bytes], int, list[str]], Iterator[pa.RecordBatch]]  # of a file's part, with these columns
_NOT_IN_SPARK = ("UUID", "TIME", "INTERVAL", "FLOAT16")


@dataclass(frozen=True)
class Footer:
    place: Place
    columns: dict[str, Column]  # by folded name
    parts: int
    batches: Batches

    @property
    def is_icebergs(self) -> bool:
        return any(column.of_iceberg for column in self.columns.values())

    def values(self, name: str) -> Iterator[pa.Array]:
        for part in range(self.parts):
            with self.place.open() as file:
                yield from (batch.column(0) for batch in self.batches(file, part, [self.columns[name].name]))


def read_footers(files: Files, kind: str) -> list[Footer]:
    survey, batches = FORMATS[kind]

    def footer(place: Place) -> Footer:
        try:
            with place.open() as file:
                columns, parts = survey(file)
        except PermissionError:
            raise InputError(f"{place} cannot be read: permission denied.") from None
        except (pa.ArrowInvalid, UnicodeError, *DAMAGED):
            noun = {"parquet": "a Parquet", "orc": "an ORC", "json": "a JSON"}[kind]
            raise InputError(f"{place} cannot be read: it is not {noun} file, or is cut off.") from None
        if twice := repeated([column.name for column in columns]):
            raise InputError(f"the column {listing(twice)} appears twice. Names must differ by more than case.")
        return Footer(place, {folded(column.name): column for column in columns}, parts, batches)

    with ThreadPoolExecutor(8) as threads:
        return list(threads.map(footer, files.places))


def check_alike(footers: list[Footer], needed: Needed) -> None:
    """Spark takes the columns of one file, and would fill those that another lacks with nulls."""
    for other in footers[1:]:
        if odd := sorted(filter(needed, footers[0].columns.keys() ^ other.columns.keys())):
            raise InputError(
                f"{footers[0].place} and {other.place} have different columns: {listing(odd)} are not in both. "
                "--input-option mergeSchema=true reads them as missing."
            )


def merged(footers: list[Footer], files: Files, kind: str, needed: Needed) -> list[Column]:
    """The columns of the first file, then any others. JSON's are in the order of their names."""
    found = []
    for name in dict.fromkeys(name for footer in footers for name in footer.columns):
        holders = [footer for footer in footers if name in footer.columns]
        if name not in map(folded, files.partitions):
            column = holders[0].columns[name]
            own = _common_type(holders, name) if needed(name) and kind != "json" else column.type
            only_spark = any(footer.columns[name].only_spark for footer in holders)
            found.append(replace(column, type=pa.int32() if own == pa.null() else own, only_spark=only_spark))
    return sorted(found, key=lambda column: in_sparks_order(column.name)) if kind == "json" else found


def _common_type(footers: list[Footer], name: str) -> pa.DataType:
    """A file in which the column is all null has no say: each tool gives such a column a type of its own."""
    if len({footer.columns[name].type for footer in footers}) > 1:
        filled = [own for own in footers if any(part.null_count < len(part) for part in own.values(name))]
        footers = filled or footers[:1]
    kind = footers[0].columns[name].type
    for other in footers[1:]:
        if (both := joined(kind, (column := other.columns[name]).type)) is None:
            raise InputError(
                f"column {column.name!r} is {footers[0].columns[name].type} in {footers[0].place} and "
                f"{column.type} in {other.place}, which cannot be joined. Save them alike, or leave it out with "
                "--columns."
            )
        kind = both
    return kind


def categories(footers: list[Footer], name: str) -> list[str]:
    """Those of an ordered column, used or not. A file lists them all with its first rows."""
    found: dict[str, None] = {}
    for footer in footers:
        if name in footer.columns and footer.columns[name].ordered:
            first = next(footer.values(name), None)
            found |= dict.fromkeys([] if first is None else first.dictionary.drop_null().to_pylist())
    return list(found)


def _parquet_survey(raw: IO[bytes]) -> tuple[list[Column], int]:
    file = pyarrow.parquet.ParquetFile(raw)
    notes, columns = file.metadata.metadata or {}, []
    leaves = {column.path: column for column in file.schema}
    legacy = any(b".legacy" in key for key in notes) or notes.get(b"org.apache.spark.version", b"3") < b"3"
    described = json.loads(notes.get(b"org.apache.spark.sql.parquet.row.metadata", "{}")).get("fields", [])
    intervals = {own["name"] for own in described if str(own["type"]).startswith("interval")}
    refused = {
        path.partition(".")[0]
        for path, leaf in leaves.items()
        if str(leaf.logical_type).upper().partition("(")[0] in _NOT_IN_SPARK
        or "nanoseconds" in str(leaf.logical_type)
    }
    for field in file.schema_arrow:
        leaf = leaves.get(field.name)
        if leaf and leaf.physical_type == "INT96":
            field = field.with_type(pa.timestamp("us", "UTC"))
        only_spark = field.name in intervals or (legacy and pa.types.is_temporal(field.type))
        column = Column.of(field, str(leaf.logical_type).upper() if leaf else "", only_spark)
        column = replace(column, of_iceberg=b"iceberg.schema" in notes)
        columns.append(replace(column, meaning="nested") if not leaf and field.name in refused else column)
    return columns, file.num_row_groups


def _parquet_batches(raw: IO[bytes], group: int, names: list[str]) -> Iterator[pa.RecordBatch]:
    file = pyarrow.parquet.ParquetFile(raw, coerce_int96_timestamp_unit="us", buffer_size=2**20)
    yield from file.iter_batches(BATCH, [group], names, use_threads=False)


def _orc_survey(raw: IO[bytes]) -> tuple[list[Column], int]:
    file, columns = orc().ORCFile(raw), []
    for field in file.schema:
        catalyst = (field.metadata or {}).get(b"spark.sql.catalyst.type", b"")
        only_spark = pa.types.is_timestamp(field.type) or catalyst.startswith((b"time", b"interval"))
        columns.append(replace(Column.of(field, only_spark=only_spark), meaning=""))
    return columns, file.nstripes


def _orc_batches(raw: IO[bytes], stripe: int, names: list[str]) -> Iterator[pa.RecordBatch]:
    yield from pa.Table.from_batches([orc().ORCFile(raw).read_stripe(stripe, names)]).to_batches(BATCH)


FORMATS: dict[str, tuple[Callable[[IO[bytes]], tuple[list[Column], int]], Batches]] = {
    "parquet": (_parquet_survey, _parquet_batches),
    "orc": (_orc_survey, _orc_batches),
    "json": (survey_lines, line_batches),
}
