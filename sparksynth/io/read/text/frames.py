"""How each engine brings the lines of delimited files to the parsers.

No function that runs in a task may refer to a `TextFiles`: it holds the files, which hold the JVM.
"""

import codecs
import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from typing import IO, TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.io.read.listing import Files
from sparksynth.io.read.packing import compression, unpacked
from sparksynth.io.read.partitions import partition_values, with_accents
from sparksynth.io.read.tasks import MALFORMED, from_tasks, reads_in_python, repeated
from sparksynth.io.read.text import exact
from sparksynth.io.read.text.fast import LineParser, suits
from sparksynth.io.stores.place import Place
from sparksynth.names import quoted

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_STRETCH = 2**22  # bytes that are parsed at once
_BATCH = 10_000  # pieces that are joined at once
_WIDEST_CHARACTER = 4  # bytes, in UTF-8


@dataclass(frozen=True)
class _Task:
    """A file, or one stretch of it, for Python to read."""

    place: Place
    folder_values: list[str | None]  # of the partition columns
    start: int | None  # of the stretch; None for the whole file


@dataclass(frozen=True)
class TextFiles:
    """Files that share a dialect. `packing` is their compression, if Spark would not undo it."""

    files: Files
    parser: LineParser
    packing: str | None

    def rows(self, spark: SparkSession) -> DataFrame:
        """The parser's wanted fields, `remark`, the partition columns and `copies`."""
        if reads_in_python(spark, self.files):
            return self._in_python(spark)
        pieces = self._pieces(spark)
        rows = self._parsed_quickly(pieces) if self._is_quick else self._parsed_exactly(pieces)
        return with_accents(rows, self.files, self.partitions)

    @property
    def partitions(self) -> list[str]:
        """What the partition columns are called in `rows`."""
        return [f"p{i}" for i in range(len(self.files.partitions))]

    @property
    def _is_quick(self) -> bool:
        return suits(self.parser.dialect) and not self.packing

    @property
    def _names(self) -> list[str]:
        return [*(f"f{i}" for i in self.parser.wanted), "remark", *self.partitions]

    @property
    def _schema(self) -> str:
        return ", ".join(f"{name} string" for name in self._names)

    def _in_python(self, spark: SparkSession) -> DataFrame:
        parser = self.parser
        names = self._names
        is_quick = self._is_quick

        def read(task: _Task) -> Iterator[pa.RecordBatch]:
            place = task.place
            with place.open() as raw:
                stream = unpacked(raw, compression(place), place.path)
                if is_quick:
                    batches = _quickly(stream, parser, place.path, task.start)
                else:
                    batches = _exactly(stream, parser, place.path)
                for columns in batches:
                    yield _batch(columns, task.folder_values, names)

        return from_tasks(spark, self._tasks(), read, self._schema).withColumn("copies", _one_copy())

    def _tasks(self) -> list[_Task]:
        is_quick = self._is_quick
        tasks = []
        for place in self.files.places:
            values = partition_values(self.files, place)
            if is_quick and not compression(place):
                tasks += [_Task(place, values, start) for start in range(0, place.size(), _STRETCH)]
            else:
                tasks.append(_Task(place, values, None))
        return tasks

    def _pieces(self, spark: SparkSession) -> DataFrame:
        """What Spark reads: `line` (all of a packed file), `file`, its block's `start`, and the partitions."""
        files = self.files
        # With a schema, a folder named area=007 stays 007.
        partition_schema = "".join(f", {quoted(name)} string" for name in files.partitions)
        paths, path_options = files.for_spark()
        reader = spark.read.options(**path_options)
        if self.packing:
            file_schema = "path string, modificationTime timestamp, length long, content binary"
            reader = reader.format("binaryFile").schema(file_schema + partition_schema)
        else:
            reader = reader.format("text").schema(f"_line string{partition_schema}")
            if not self._is_quick:
                reader = reader.option("lineSep", self.parser.dialect.newline)
        return reader.load(paths).select(
            F.col("content" if self.packing else "_line").cast("binary").alias("line"),
            F.col("_metadata.file_path").alias("file"),
            F.col("_metadata.file_block_start").alias("start"),
            *(F.col(quoted(name)).alias(key) for name, key in zip(files.partitions, self.partitions, strict=True)),
        )

    def _parsed_quickly(self, pieces: DataFrame) -> DataFrame:
        parser = self.parser
        names = [*self._names, "copies"]

        def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                order, columns = parser(batch["line"], batch["file"])
                partitions_and_copies = [column.take(order) for column in batch.columns[2:]]
                yield pa.RecordBatch.from_arrays(columns + partitions_and_copies, names)

        if len(parser.wanted) == len(parser.dialect.named):
            # With no column left out, lines repeat as cells do. Parsing each distinct one once is far quicker.
            pieces = pieces.groupBy("line", "file", *self.partitions).count()
        else:
            pieces = pieces.select("line", "file", *self.partitions, _one_copy())
        map_in_arrow: Callable[..., DataFrame] = pieces.mapInArrow
        return map_in_arrow(udf, f"{self._schema}, copies long")

    def _parsed_exactly(self, pieces: DataFrame) -> DataFrame:
        parser = self.parser
        packing = self.packing
        names = self._names
        newline = parser.dialect.newline.encode()
        code_unit = _code_unit(parser.dialect.encoding)

        def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for (file, *values), rows in groupby(_tuples(batches), key=lambda row: row[1:]):
                file_pieces = (row[0] for row in rows)
                if packing:
                    stream = unpacked(io.BytesIO(next(file_pieces)), packing, file)
                else:
                    stream = io.BufferedReader(_Joined(file_pieces, newline, code_unit))
                for columns in _exactly(stream, parser, file):
                    yield _batch(columns, values, names)

        if not packing:  # each file must reach one task, in its order
            pieces = pieces.withColumn("order", F.monotonically_increasing_id()).repartition("file")
            pieces = pieces.sortWithinPartitions("file", "start", "order")
        map_in_arrow: Callable[..., DataFrame] = pieces.select("line", "file", *self.partitions).mapInArrow
        return map_in_arrow(udf, self._schema).withColumn("copies", _one_copy())


def _one_copy() -> Column:
    return F.lit(1).cast("long")


def _batch(columns: list[pa.Array], folder_values: list[str | None], names: list[str]) -> pa.RecordBatch:
    """A parser's columns, with a constant column for each partition."""
    return pa.RecordBatch.from_arrays(columns + repeated(folder_values, len(columns[0])), names)


def _quickly(stream: IO[bytes], parser: LineParser, file: str, start: int | None) -> Iterator[list[pa.Array]]:
    """Batches of the wanted fields and the remarks, of the stretch at `start` or of the whole file."""
    for lines in _lines(stream, start):
        [files] = repeated([file], len(lines))
        _, columns = parser(lines, files)
        yield columns


def _exactly(stream: IO[bytes], parser: LineParser, file: str) -> Iterator[list[pa.Array]]:
    """Batches of the wanted fields and the remarks, by the reference parser."""
    rows = exact.rows(stream, parser.dialect, parser.options, file, parser.all_named)
    return exact.batches(rows, parser.wanted)


def _lines(stream: IO[bytes], start: int | None) -> Iterator[pa.Array]:
    """The lines that begin in the stretch at `start`, or in every stretch. They end as Spark's do."""
    longest = _WIDEST_CHARACTER * limits.RECORD_LENGTH
    at_file_start = not start
    if start:  # a line that began earlier belongs to an earlier stretch
        stream.seek(start - 1)
        stream.readline(longest)
    while data := stream.read(_bytes_left(stream, start)):
        if not data.endswith(b"\n"):
            rest_of_line = stream.readline(longest)
            if len(rest_of_line) == longest:
                raise ValueError(MALFORMED)
            data += rest_of_line
        if at_file_start:
            data = data.removeprefix(codecs.BOM_UTF8)
            at_file_start = False
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        lines = pc.split_pattern(pa.array([data], pa.large_binary()), b"\n").values
        yield lines[:-1] if data.endswith(b"\n") else lines


def _bytes_left(stream: IO[bytes], start: int | None) -> int:
    """How much of the stretch at `start` is unread. With no `start`, another whole stretch."""
    if start is None:
        return _STRETCH
    return max(start + _STRETCH - stream.tell(), 0)


def _tuples(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple]:
    """The rows of the batches, one by one."""
    for batch in batches:
        columns = [column.to_pylist() for column in batch.columns]
        yield from zip(*columns, strict=True)


def _code_unit(encoding: str) -> int:
    """The bytes of an ASCII character, less any byte-order mark."""
    return len("aa".encode(encoding)) - len("a".encode(encoding))


class _Joined(io.RawIOBase):
    """A file's bytes again, from the pieces into which Spark cut it at every newline byte."""

    def __init__(self, pieces: Iterator[bytes], newline: bytes, code_unit: int) -> None:
        self.chunks = self._chunks(pieces, newline, code_unit)
        self.unread = memoryview(b"")

    @staticmethod
    def _chunks(pieces: Iterator[bytes], newline: bytes, code_unit: int) -> Iterator[bytes]:
        length = 0
        separator = b""  # from the chunk before
        while batch := list(islice(pieces, _BATCH)):
            chunk = separator + newline.join(batch)
            separator = newline
            length += len(chunk)
            yield chunk
        if (length + 1) % code_unit == 0:  # in UTF-16 the byte is only half of a line end
            yield newline

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        while not self.unread:
            chunk = next(self.chunks, None)
            if chunk is None:
                return 0
            self.unread = memoryview(chunk)
        target = memoryview(buffer)
        length = min(len(target), len(self.unread))
        target[:length] = self.unread[:length]
        self.unread = self.unread[length:]
        return length
