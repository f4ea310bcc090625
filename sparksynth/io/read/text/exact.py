"""Any delimited text, through the reference parser: one task streams each file, in order."""

import io
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO

import pyarrow as pa

from sparksynth import limits
from sparksynth.errors import plural
from sparksynth.io.read.packing import DAMAGED
from sparksynth.io.read.text.dialect import Dialect, TextOptions
from sparksynth.io.read.text.fast import BLANK, FOOT, NOT_1252, NOT_UTF8
from sparksynth.io.read.text.records import FOOTER, Record, parse, undecoded

FAULT, REPEAT = "fault", "repeated-header"
_BATCH = 10_000

Remarked = tuple[list[str | None], str | None]


def rows(
    stream: IO[bytes], dialect: Dialect, options: TextOptions, file: str, all_named: bool
) -> Iterator[Remarked]:
    """Each record's values, with a remark if it is no record. It stops at the first fault."""
    width, missing, header = len(dialect.names), options.null_marker or "", list(dialect.names)
    nothing: list[str | None] = [None] * width
    unnamed = dialect.unnamed if all_named else []
    encoding = "utf-8-sig" if dialect.encoding == "utf-8" else dialect.encoding
    text = io.TextIOWrapper(stream, encoding, "surrogateescape", "")
    lines = iter(lambda: text.readline(limits.RECORD_LENGTH + 1), "")
    mixed = re.compile(NOT_1252) if dialect.guessed and dialect.encoding == "cp1252" else None
    skipped = len(dialect.preamble)
    yield from ((nothing, BLANK) for line in dialect.preamble if not line.strip(dialect.syntax.delimiter + " \t"))
    records, line = parse(islice(lines, skipped, None), dialect.syntax, skipped + 1), skipped
    if options.footer_rows:
        records = _less_footer(records, options.footer_rows)
        yield from [(nothing, FOOT)] * options.footer_rows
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
                    fault += ". If it is a note, give --footer-rows"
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


def _less_footer(records: Iterator[Record], rows: int) -> Iterator[Record]:
    waiting: deque[Record] = deque()
    filled = 0
    for record in records:
        waiting.append(record)
        filled += not record.blank
        while filled > rows or (waiting and waiting[0].blank):
            filled -= not waiting[0].blank
            yield waiting.popleft()


def batches(found: Iterator[Remarked], wanted: Sequence[int]) -> Iterator[list[pa.Array]]:
    """The `wanted` fields and the remarks, as columns."""
    while some := list(islice(found, _BATCH)):
        columns = [[fields[i] for fields, _ in some] for i in wanted] + [[remark for _, remark in some]]
        yield [pa.array(column, pa.string()) for column in columns]
