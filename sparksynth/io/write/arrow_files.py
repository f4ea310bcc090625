"""Files of rows named as Spark names them. Arrow expands the pieces, a stretch at a time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from sparksynth.io.orc import check_orc, orc
from sparksynth.io.run_folder import NULL_FOLDER
from sparksynth.io.stores.place import Place
from sparksynth.table.batches import gathered, joined, runs
from sparksynth.table.draw.expand import COPIES

_VALUES_AT_ONCE = 8_000_000
_FEWEST_COLUMNS = 8  # a narrower table is reckoned as this wide
_PIECES_AT_ONCE = 2**16
_ESCAPED_IN_FOLDERS = re.compile(r"""[\x01-\x1f"#%'*/:=?\\\x7f{\[\]^]""")  # as by Hive and Spark
_SUFFIXES = {"parquet": "snappy.parquet", "orc": "zstd.orc", "csv": "csv"}


@dataclass(frozen=True)
class ArrowFiles:
    folder: Place
    run: str  # in every file's name
    format: str
    schema: pa.Schema  # of the columns in the files
    partitions: Sequence[str]
    quote_all: bool

    def write(self, pieces: Iterable[pa.Table]) -> None:
        """From the files' columns, the partitions' as text, `file` and `copies`, with each file's together."""
        for (*values, file_number), file_runs in groupby(runs(pieces, self.keys), lambda run: run[0]):
            self._write(self._partition_folder(values), file_number, (table for _, table in file_runs))

    def finish(self) -> None:
        """A table without rows still has its columns."""
        self.folder.make_folder()
        if not self.partitions and not self.folder.names():
            self._write(self.folder, 0, [])

    @property
    def keys(self) -> list[str]:
        """The columns that say in which file a piece goes."""
        return [*(f"folder{i}" for i in range(len(self.partitions))), "file"]

    def _partition_folder(self, values: Sequence[str | None]) -> Place:
        folder = self.folder
        for name, value in zip(self.partitions, values, strict=True):
            spelt = NULL_FOLDER if value is None else _escaped(value)
            folder = folder / f"{_escaped(name)}={spelt}"
        return folder

    def _write(self, folder: Place, number: int, pieces: Iterable[pa.Table]) -> None:
        stretches = _stretches(pieces, self.schema)
        name = f"part-{number:05}-{self.run}-c000.{_SUFFIXES[self.format]}"
        with (folder / name).create() as file:
            if self.format == "csv":
                _write_csv(file, self.schema, stretches, self.quote_all)
            elif self.format == "orc":
                _write_orc(file, self.schema, stretches)
            else:
                _write_parquet(file, self.schema, stretches)


def _escaped(text: str) -> str:
    return _ESCAPED_IN_FOLDERS.sub(lambda match: f"%{ord(match[0]):02X}", text)


Stretch = tuple[list[pa.Array], pa.Array]  # the columns of some pieces, and the piece of each row


def _stretches(tables: Iterable[pa.Table], schema: pa.Schema) -> Iterator[Stretch]:
    """The pieces, cut so that each stretch's rows fit in memory."""
    rows_at_once = _VALUES_AT_ONCE // max(len(schema), _FEWEST_COLUMNS)
    for table in gathered(tables, _PIECES_AT_ONCE):
        copies = table[COPIES].to_numpy()
        stretch_of_piece = (np.cumsum(copies, dtype=np.int64) - 1) // rows_at_once
        cuts = np.flatnonzero(np.diff(stretch_of_piece)) + 1
        for positions in np.split(np.arange(len(table)), cuts):
            pieces = table.slice(positions[0], len(positions))
            columns = [pieces.column(i).combine_chunks().cast(field.type) for i, field in enumerate(schema)]
            piece_of_row = np.repeat(np.arange(len(positions), dtype=np.int32), copies[positions])
            yield columns, pa.array(piece_of_row)


def _write_parquet(file: IO[bytes], schema: pa.Schema, stretches: Iterator[Stretch]) -> None:
    # Text goes in as a dictionary, which spares the writer hashing every row. The file's types are the plain ones.
    # But only Arrow's own schema can say that a column is a duration, and then it must be the plain one.
    has_durations = any(pa.types.is_duration(field.type) for field in schema)
    written_schema = schema if has_durations else _with_coded_text(schema)
    with pyarrow.parquet.ParquetWriter(file, written_schema, store_schema=has_durations) as writer:
        for columns, piece_of_row in stretches:
            if not has_durations:
                columns = [_coded_if_text(column) for column in columns]
            writer.write_table(pa.Table.from_arrays(columns, schema=written_schema).take(piece_of_row))


def _with_coded_text(schema: pa.Schema) -> pa.Schema:
    coded_text = pa.dictionary(pa.int32(), pa.string())
    return pa.schema(field.with_type(coded_text) if field.type == pa.string() else field for field in schema)


def _coded_if_text(column: pa.Array) -> pa.Array:
    return column.dictionary_encode() if column.type == pa.string() else column


def _write_orc(file: IO[bytes], schema: pa.Schema, stretches: Iterator[Stretch]) -> None:
    with orc().ORCWriter(file, compression="zstd") as writer:
        writer.write(schema.empty_table())
        for columns, piece_of_row in stretches:
            table = pa.Table.from_arrays(columns, schema=schema)
            check_orc(table)
            writer.write(table.take(piece_of_row))


def _write_csv(file: IO[bytes], schema: pa.Schema, stretches: Iterator[Stretch], quote_all: bool) -> None:
    """Arrow's own writer quotes all text or none. This quotes what Spark's does."""
    header = _csv_lines([pa.array([name]) for name in schema.names], quote_all)
    file.write(header[0].as_buffer())
    for columns, piece_of_row in stretches:
        lines = _csv_lines(columns, quote_all).cast(pa.large_string())
        file.write(joined(lines.take(piece_of_row)))


def _csv_lines(columns: list[pa.Array], quote_all: bool) -> pa.Array:
    """A line for each row, with its line end."""
    fields = [_csv_fields(column, quote_all, starts_line=i == 0) for i, column in enumerate(columns)]
    lines = pc.binary_join_element_wise(*fields, ",")  # the last argument is the separator
    return pc.binary_join_element_wise(lines, "", "\n")


def _csv_fields(column: pa.Array, quote_all: bool, starts_line: bool) -> pa.Array:
    text = column.fill_null("")
    in_quotes = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    if quote_all:
        return in_quotes
    special = '^$|[",]'
    if starts_line:
        special += "|^#"  # some readers would take that line for a comment
    needs_quotes = pc.match_substring_regex(column, special).fill_null(False)
    return pc.if_else(needs_quotes, in_quotes, text)
