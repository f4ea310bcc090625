"""What each file says about its columns, and the columns of all the files together."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import IO

import pyarrow as pa

from sparksynth.errors import InputError, listing
from sparksynth.io.read.columnar import json_files, orc_files, parquet_files
from sparksynth.io.read.columnar.arrow_types import Column, joined
from sparksynth.io.read.held import Needed
from sparksynth.io.read.listing import Files
from sparksynth.io.read.packing import DAMAGED
from sparksynth.io.stores.place import Place
from sparksynth.names import folded, repeated

Survey = Callable[[IO[bytes]], tuple[list[Column], int]]  # a file's columns, and its number of parts
Batches = Callable[[IO[bytes], int, list[str]], Iterator[pa.RecordBatch]]  # of a file's part, with these columns
_FOOTERS_AT_ONCE = 8


@dataclass(frozen=True)
class Format:
    """How the files of one format are read without Spark."""

    noun: str
    survey: Survey
    batches: Batches


FORMATS = {
    "parquet": Format("a Parquet file", parquet_files.survey, parquet_files.batches),
    "orc": Format("an ORC file", orc_files.survey, orc_files.batches),
    "json": Format("a JSON file", json_files.survey, json_files.batches),
}


@dataclass(frozen=True)
class Footer:
    place: Place
    columns: dict[str, Column]  # by folded name
    parts: int  # that can be read by themselves
    batches: Batches

    @property
    def is_icebergs(self) -> bool:
        return any(column.of_iceberg for column in self.columns.values())

    def values(self, name: str) -> Iterator[pa.Array]:
        """The stored values of the column with this folded name, a batch at a time."""
        for part in range(self.parts):
            with self.place.open() as file:
                for batch in self.batches(file, part, [self.columns[name].name]):
                    yield batch.column(0)

    def has_values(self, name: str) -> bool:
        """Whether the column is anything but null."""
        return any(values.null_count < len(values) for values in self.values(name))


def read_footers(files: Files, kind: str) -> list[Footer]:
    with ThreadPoolExecutor(_FOOTERS_AT_ONCE) as threads:
        return list(threads.map(partial(_read_footer, FORMATS[kind]), files.places))


def _read_footer(file_format: Format, place: Place) -> Footer:
    try:
        with place.open() as file:
            columns, parts = file_format.survey(file)
    except PermissionError:
        raise InputError(f"{place} cannot be read: permission denied.") from None
    except (pa.ArrowInvalid, UnicodeError, *DAMAGED):
        raise InputError(f"{place} cannot be read: it is not {file_format.noun}, or is cut off.") from None
    if twice := repeated([column.name for column in columns]):
        raise InputError(f"the column {listing(twice)} appears twice. Names must differ by more than case.")
    return Footer(place, {folded(column.name): column for column in columns}, parts, file_format.batches)


def check_alike(footers: list[Footer], needed: Needed) -> None:
    """Spark takes the columns of one file, and would fill those that another lacks with nulls."""
    first = footers[0]
    for other in footers[1:]:
        unshared = sorted(filter(needed, first.columns.keys() ^ other.columns.keys()))
        if unshared:
            raise InputError(
                f"{first.place} and {other.place} have different columns: {listing(unshared)} are not in both. "
                "--input-option mergeSchema=true reads them as missing."
            )


def merged(footers: list[Footer], files: Files, kind: str, needed: Needed) -> list[Column]:
    """The columns of the first file, then any others. JSON's are in the order of their names."""
    partitions = {folded(name) for name in files.partitions}
    names = dict.fromkeys(name for footer in footers for name in footer.columns)
    columns = [
        _merged_column(footers, name, join_types=needed(name) and kind != "json")
        for name in names
        if name not in partitions
    ]
    if kind == "json":
        columns.sort(key=lambda column: json_files.in_sparks_order(column.name))
    return columns


def _merged_column(footers: list[Footer], name: str, join_types: bool) -> Column:
    holders = [footer for footer in footers if name in footer.columns]
    column = holders[0].columns[name]
    data_type = _common_type(holders, name) if join_types else column.type
    if data_type == pa.null():
        data_type = pa.int32()
    only_spark = any(footer.columns[name].only_spark for footer in holders)
    return replace(column, type=data_type, only_spark=only_spark)


def _common_type(footers: list[Footer], name: str) -> pa.DataType:
    """A file in which the column is all null has no say: each tool gives such a column a type of its own."""
    if len({footer.columns[name].type for footer in footers}) > 1:
        filled = [footer for footer in footers if footer.has_values(name)]
        footers = filled or footers[:1]
    first = footers[0]
    common = first.columns[name].type
    for other in footers[1:]:
        column = other.columns[name]
        common = joined(common, column.type)
        if common is None:
            raise InputError(
                f"column {column.name!r} is {first.columns[name].type} in {first.place} and "
                f"{column.type} in {other.place}, which cannot be joined. Save them alike, or leave it out with "
                "--columns."
            )
    return common


def categories(footers: list[Footer], name: str) -> list[str]:
    """Those of an ordered column, used or not. A file lists them all with its first rows."""
    labels = []
    for footer in footers:
        if name in footer.columns and footer.columns[name].ordered:
            first_values = next(footer.values(name), None)
            if first_values is not None:
                labels += first_values.dictionary.drop_null().to_pylist()
    return list(dict.fromkeys(labels))
