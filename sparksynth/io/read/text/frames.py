"""How each engine brings the lines of delimited files to the parsers."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby, islice
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.io.read.listing import Files
from sparksynth.io.read.packing import compression, unpacked
from sparksynth.io.read.partitions import partition_values, with_accents
from sparksynth.io.read.tasks import MALFORMED, from_tasks, reads_in_python, repeated
from sparksynth.io.read.text import exact as text_exact
from sparksynth.io.read.text import fast as text_fast
from sparksynth.io.stores.place import Place
from sparksynth.names import quoted

_STRETCH = 2**22  # bytes that are parsed at once
_BATCH = 10_000


@dataclass(frozen=True)
class TextFiles:
    """Files that share a dialect. `packing` is their compression, if Spark would not undo it."""

    files: Files
    parser: text_fast.LineParser
    packing: str | None

    def rows(self, spark: SparkSession) -> DataFrame:
        """The parser's wanted fields, `remark`, the partition columns and `copies`."""
        return (
            self._in_python(spark)
            if reads_in_python(spark, self.files)
            else with_accents(self._on_spark(spark), self.files, self.partitions)
        )

    @property
    def partitions(self) -> list[str]:
        return [f"p{i}" for i in range(len(self.files.partitions))]

    @property
    def _names(self) -> list[str]:
        return [*(f"f{i}" for i in self.parser.wanted), "remark", *self.partitions]

    @property
    def _schema(self) -> str:
        return ", ".join(f"{name} string" for name in self._names)

    def _in_python(self, spark: SparkSession) -> DataFrame:
        fast, parser, tasks = text_fast.suits(self.parser.dialect) and not self.packing, self.parser, []
        names = self._names
        for place in self.files.places:
            starts = range(0, place.size(), _STRETCH) if fast and not compression(place) else [None]
            tasks += [(place, partition_values(self.files, place), start) for start in starts]

        def read(task: tuple[Place, list[str | None], int | None]) -> Iterator[pa.RecordBatch]:
            place, folders, start = task
            with place.open() as raw:
                stream = unpacked(raw, compression(place), place.path)
                quickly = (parser(own, *repeated([place.path], len(own)))[1] for own in _lines(stream, start))
                for columns in quickly if fast else _exactly(stream, parser, place.path):
                    yield pa.RecordBatch.from_arrays(columns + repeated(folders, len(columns[0])), names)

        return from_tasks(spark, tasks, read, self._schema).withColumn("copies", F.lit(1).cast("long"))

    def _on_spark(self, spark: SparkSession) -> DataFrame:
        files, dialect = self.files, self.parser.dialect
        fast = text_fast.suits(dialect) and not self.packing
        # With a schema, a folder named area=007 stays 007.
        typed = "".join(f", {quoted(name)} string" for name in files.partitions)
        paths, finding = files.for_spark()
        reader = spark.read.options(**finding)
        if self.packing:
            columns = "path string, modificationTime timestamp, length long, content binary"
            reader = reader.format("binaryFile").schema(columns + typed)
        else:
            reader = reader.format("text").schema(f"_line string{typed}")
            reader = reader if fast else reader.option("lineSep", dialect.newline)
        pieces = reader.load(paths).select(
            F.col("content" if self.packing else "_line").cast("binary").alias("line"),
            F.col("_metadata.file_path").alias("file"),
            F.col("_metadata.file_block_start").alias("start"),
            *(F.col(quoted(name)).alias(key) for name, key in zip(files.partitions, self.partitions, strict=True)),
        )
        return self._parsed_quickly(pieces) if fast else self._parsed_exactly(pieces)

    def _parsed_quickly(self, pieces: DataFrame) -> DataFrame:
        parser, names = (
            self.parser,
            [*self._names, "copies"],
        )  # the UDF must not hold the files, which hold the JVM

        def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                at, columns = parser(batch["line"], batch["file"])
                yield pa.RecordBatch.from_arrays(columns + [own.take(at) for own in batch.columns[2:]], names)

        if len(parser.wanted) == sum(map(bool, parser.dialect.names)):
            # With no column left out, lines repeat as cells do. Parsing each distinct one once is far quicker.
            pieces = pieces.groupBy("line", "file", *self.partitions).count()
        else:
            pieces = pieces.select("line", "file", *self.partitions, F.lit(1).cast("long"))
        mapper: Callable[..., DataFrame] = pieces.mapInArrow
        return mapper(udf, f"{self._schema}, copies long")

    def _parsed_exactly(self, pieces: DataFrame) -> DataFrame:
        parser, packing, names = self.parser, self.packing, self._names
        encoding, newline = parser.dialect.encoding, parser.dialect.newline.encode()
        unit = len("aa".encode(encoding)) - len("a".encode(encoding))  # less any byte-order mark

        def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            listed = chain.from_iterable(
                zip(*(column.to_pylist() for column in batch.columns), strict=True) for batch in batches
            )
            for (file, *values), own in groupby(listed, key=lambda piece: piece[1:]):
                data = (piece[0] for piece in own)
                if packing:
                    stream = unpacked(io.BytesIO(next(data)), packing, file)
                else:
                    stream = io.BufferedReader(_Joined(data, newline, unit))
                for columns in _exactly(stream, parser, file):
                    yield pa.RecordBatch.from_arrays(columns + repeated(values, len(columns[0])), names)

        if not packing:
            pieces = pieces.withColumn("order", F.monotonically_increasing_id()).repartition("file")
            pieces = pieces.sortWithinPartitions("file", "start", "order")
        mapper: Callable[..., DataFrame] = pieces.select("line", "file", *self.partitions).mapInArrow
        return mapper(udf, self._schema).withColumn("copies", F.lit(1).cast("long"))


def _exactly(stream: IO[bytes], parser: text_fast.LineParser, file: str) -> Iterator[list[pa.Array]]:
    found = text_exact.rows(stream, parser.dialect, parser.options, file, parser.all_named)
    return text_exact.batches(found, parser.wanted)


def _lines(stream: IO[bytes], start: int | None) -> Iterator[pa.Array]:
    """The lines that begin in the stretch at `start`, or in every stretch. They end as Spark's do."""
    longest, first = 4 * limits.RECORD_LENGTH, not start
    if start:
        stream.seek(start - 1)
        stream.readline(longest)
    while data := stream.read(_STRETCH if start is None else max(start + _STRETCH - stream.tell(), 0)):
        if not data.endswith(b"\n"):
            data += (rest := stream.readline(longest))
            if len(rest) == longest:
                raise ValueError(MALFORMED)
        data = data.removeprefix(b"\xef\xbb\xbf" if first else b"")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        lines = pc.split_pattern(pa.array([data], pa.large_binary()), b"\n").values
        yield lines[:-1] if data.endswith(b"\n") else lines
        first = False


class _Joined(io.RawIOBase):
    """A file's bytes again, from the pieces into which Spark cut it at every newline byte."""

    def __init__(self, pieces: Iterator[bytes], newline: bytes, unit: int) -> None:
        self.chunks, self.left = self._chunks(pieces, newline, unit), memoryview(b"")

    @staticmethod
    def _chunks(pieces: Iterator[bytes], newline: bytes, unit: int) -> Iterator[bytes]:
        length, before = 0, b""
        while some := list(islice(pieces, _BATCH)):
            chunk, before = before + newline.join(some), newline
            length += len(chunk)
            yield chunk
        if (length + 1) % unit == 0:  # in UTF-16 the byte is only half of a line end
            yield newline

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self.left and (chunk := next(self.chunks, None)) is not None:
            self.left = memoryview(chunk)
        length = min(len(buffer), len(self.left))
        buffer[:length], self.left = self.left[:length], self.left[length:]
        return length
