"""Files of rows named as Spark names them. Arrow expands the pieces, a stretch at a time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby, starmap
from operator import truediv
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from sparksynth.io.orc import check_orc, orc
from sparksynth.io.run_folder import NULL_FOLDER
from sparksynth.io.stores.place import Place
from sparksynth.table.batches import gathered, joined, runs

_VALUES_AT_ONCE = 8_000_000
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
        for (*values, file), own in groupby(runs(pieces, self.keys), lambda run: run[0]):
            names = [
                f"{_escaped(name)}={NULL_FOLDER if value is None else _escaped(value)}"
                for name, value in zip(self.partitions, values, strict=True)
            ]
            self._write(reduce(truediv, names, self.folder), file, (table for _, table in own))

    def finish(self) -> None:
        """A table without rows still has its columns."""
        self.folder.make_folder()
        if not self.partitions and not self.folder.names():
            self._write(self.folder, 0, [])

    @property
    def keys(self) -> list[str]:
        return [*(f"folder{i}" for i in range(len(self.partitions))), "file"]

    def _write(self, folder: Place, number: int, pieces: Iterable[pa.Table]) -> None:
        stretches = _stretches(pieces, self.schema)
        with (folder / f"part-{number:05}-{self.run}-c000.{_SUFFIXES[self.format]}").create() as file:
            if self.format == "csv":
                _write_csv(file, self.schema, stretches, self.quote_all)
            else:
                (_write_orc if self.format == "orc" else _write_parquet)(file, self.schema, stretches)


def _escaped(text: str) -> str:
    return _ESCAPED_IN_FOLDERS.sub(lambda match: f"%{ord(match[0]):02X}", text)


Stretch = tuple[list[pa.Array], pa.Array]  # the columns of some pieces, and the piece of each row


def _stretches(tables: Iterable[pa.Table], schema: pa.Schema) -> Iterator[Stretch]:
    most = _VALUES_AT_ONCE // max(len(schema), 8)
    for table in gathered(tables, 2**16):
        copies = table["copies"].to_numpy()
        stretch = (np.cumsum(copies, dtype=np.int64) - 1) // most
        for at in np.split(np.arange(len(table)), np.flatnonzero(np.diff(stretch)) + 1):
            own = table.slice(at[0], len(at))
            columns = [own.column(i).combine_chunks().cast(field.type) for i, field in enumerate(schema)]
            yield columns, pa.array(np.repeat(np.arange(len(at), dtype=np.int32), copies[at]))


def _write_parquet(file: IO[bytes], schema: pa.Schema, stretches: Iterator[Stretch]) -> None:
    # Text goes in as a dictionary, which spares the writer hashing every row. The file's types are the plain ones.
    text = pa.dictionary(pa.int32(), pa.string())
    coded = pa.schema(field.with_type(text) if field.type == pa.string() else field for field in schema)
    if lasting := any(pa.types.is_duration(field.type) for field in schema):  # only Arrow's own schema can say so
        coded = schema
    with pyarrow.parquet.ParquetWriter(file, coded, store_schema=lasting) as writer:
        for columns, rows in stretches:
            small = [
                own.dictionary_encode() if own.type == pa.string() and not lasting else own for own in columns
            ]
            writer.write_table(pa.Table.from_arrays(small, schema=coded).take(rows))


def _write_orc(file: IO[bytes], schema: pa.Schema, stretches: Iterator[Stretch]) -> None:
    with orc().ORCWriter(file, compression="zstd") as writer:
        writer.write(schema.empty_table())
        for columns, rows in stretches:
            table = pa.Table.from_arrays(columns, schema=schema)
            check_orc(table)
            writer.write(table.take(rows))


def _write_csv(file: IO[bytes], schema: pa.Schema, stretches: Iterator[Stretch], quote_all: bool) -> None:
    """Arrow's own writer quotes all text or none. This quotes what Spark's does."""

    def quoted(place: int, column: pa.Array) -> pa.Array:
        text = column.fill_null("")
        inside = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        if quote_all:
            return inside
        special = '^$|[",]' if place else '^$|[",]|^#'  # some readers would take that line for a comment
        return pc.if_else(pc.match_substring_regex(column, special).fill_null(False), inside, text)

    def lines(columns: list[pa.Array]) -> pa.Array:
        return pc.binary_join_element_wise(
            pc.binary_join_element_wise(*starmap(quoted, enumerate(columns)), ","), "", "\n"
        )

    file.write(lines([pa.array([name]) for name in schema.names])[0].as_buffer())
    for columns, rows in stretches:
        file.write(joined(lines(columns).cast(pa.large_string()).take(rows)))
