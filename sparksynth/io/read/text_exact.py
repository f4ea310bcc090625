"""Any delimited text, through the reference parser: one task streams each file, in order."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby, islice
from typing import IO, Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import plural
from sparksynth.io.read.dialect import Dialect, TextOptions
from sparksynth.io.read.listing import DAMAGED, unpacked
from sparksynth.io.read.records import FOOTER, parse, undecoded
from sparksynth.io.read.text_fast import BLANK, FILE, FOOT, LINE, NOT_1252, NOT_UTF8

FAULT, REPEAT = "fault", "repeated-header"
_BATCH = 10_000

Remarked = tuple[list[str | None], str | None]


def rows(
    stream: IO[bytes], dialect: Dialect, options: TextOptions, file: str, all_named: bool
) -> Iterator[Remarked]:
    """Each record's values, with a remark if it is no record. It stops at the first fault."""
    width, missing, header = len(dialect.names), options.null_marker or "", list(dialect.names)
    nothing: list[str | None] = [None] * width
    unnamed = [i for i, name in enumerate(header) if all_named and not name]
    encoding = "utf-8-sig" if dialect.encoding == "utf-8" else dialect.encoding
    text = io.TextIOWrapper(stream, encoding, "surrogateescape", "")
    lines = iter(lambda: text.readline(limits.RECORD_LENGTH + 1), "")
    mixed = re.compile(NOT_1252) if dialect.guessed and dialect.encoding == "cp1252" else None
    skipped = len(dialect.preamble)
    yield from ((nothing, BLANK) for line in dialect.preamble if not line.strip(dialect.syntax.delimiter + " \t"))
    records, line = parse(islice(lines, skipped, None), dialect.syntax, skipped + 1), skipped
    try:
        for record in records:
            fields, fault, line = record.fields, record.fault, record.line
            if undecoded(record.text):
                if dialect.guessed and dialect.encoding == "utf-8":
                    yield nothing, f"{NOT_UTF8}|{file}"
                    return
                fault = (
                    f"the text is not valid {'UTF-8 or Windows-1252' if mixed else dialect.encoding}. Give its "
                    "--encoding"
                )
            elif (
                mixed
                and not record.text.isascii()
                and mixed.search(record.text.encode("cp1252").decode("latin-1"))
            ):
                fault = "this line is UTF-8 but others are not. Mend the file, or choose with --encoding"
            elif record.blank and width > 1 and not (options.keep_blank_rows and len(fields) == width):
                yield nothing, BLANK
                continue
            elif not fault and len(fields) != width:
                if re.fullmatch(FOOTER, record.text.strip()):
                    yield nothing, FOOT
                    continue
                fault = f"a record has {plural(len(fields), 'field')} where the header has {width}"
                if len(fields) < width and next(records, None) is None:
                    fault = f"the last record is incomplete, so the file may be cut off: {fault}"
                elif line < skipped + 3:
                    fault += ". Check --delimiter and --skip-lines"
            elif not fault and (filled := [i for i in unnamed if fields[i]]):
                fault = (
                    f"column {filled[0] + 1} has values but a blank name. Name it, or choose the others with "
                    "--columns"
                )
            if fault:
                yield nothing, f"{FAULT}|{file}|line {line}: {fault}"
                return
            if width > 1 and fields[1:] == header[1:] and fields[0].strip('\ufeff"') == header[0]:
                yield nothing, f"{REPEAT}|{file}"
            yield [None if field == missing else field for field in fields], None
    except (UnicodeError, *DAMAGED):
        fault = f"the file is damaged, cut off or not valid {dialect.encoding}"
        yield nothing, f"{FAULT}|{file}|after line {line}: {fault}"


def read(
    pieces: DataFrame,
    dialect: Dialect,
    options: TextOptions,
    partitions: list[str],
    all_named: bool,
    packing: str | None,
) -> DataFrame:
    """As `text_fast.read`, from the lines in `_line` or, with a `packing` that Spark cannot undo, whole files."""
    names = [*(f"f{i}" for i in range(len(dialect.names))), *partitions, "remark"]
    newline = dialect.newline.encode()
    unit = len("aa".encode(dialect.encoding)) - len("a".encode(dialect.encoding))  # less any byte-order mark

    def remarked(batches: Iterable[pa.RecordBatch]) -> Iterator[list[str | None]]:
        listed = chain.from_iterable(
            zip(*(column.to_pylist() for column in batch.columns), strict=True) for batch in batches
        )
        for (file, *values), own in groupby(listed, key=lambda piece: piece[1:]):
            data = (piece[0] for piece in own)
            stream = (
                unpacked(next(data), packing, file) if packing else io.BufferedReader(_Joined(data, newline, unit))
            )
            for fields, remark in rows(stream, dialect, options, file, all_named):
                yield [*fields, *values, remark]

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        found = remarked(batches)
        while batch := list(islice(found, _BATCH)):
            columns = [pa.array(column, pa.string()) for column in zip(*batch, strict=True)]
            yield pa.RecordBatch.from_arrays(columns, names)

    if not packing:
        pieces = pieces.withColumn("order", F.monotonically_increasing_id()).repartition(FILE)
        pieces = pieces.sortWithinPartitions(FILE, "start", "order")
    mapper: Callable[..., DataFrame] = pieces.select(F.col(LINE).cast("binary"), FILE, *partitions).mapInArrow
    return mapper(udf, ", ".join(f"{name} string" for name in names)).select(*names[:-1], F.lit(1), names[-1])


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
