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
from sparksynth.io.read.text.encodings import NOT_1252
from sparksynth.io.read.text.records import CUT_OFF, FOOTER, Record, parse, undecoded
from sparksynth.io.read.text.remarks import BLANK, FOOT, NOT_UTF8, REPEAT, about, fault_in

_BATCH = 10_000  # rows
_EARLY_LINES = 2  # of the body: a wrong width so soon suggests a wrong dialect

Remarked = tuple[list[str | None], str | None]  # a row's values, and its remark


def rows(
    stream: IO[bytes], dialect: Dialect, options: TextOptions, file: str, all_named: bool
) -> Iterator[Remarked]:
    """Each record's values, with a remark if it is no record. It stops at the first fault."""
    width = len(dialect.names)
    no_values: list[str | None] = [None] * width
    missing = options.null_marker or ""
    first_name, *other_names = dialect.names
    judge = _Judge(dialect, options, file, all_named)

    records = _body(stream, dialect)
    for line in dialect.preamble:
        if not line.strip(dialect.syntax.delimiter + " \t"):
            yield no_values, BLANK
    if options.footer_rows:
        records = _less_footer(records, options.footer_rows)
        for _ in range(options.footer_rows):
            yield no_values, FOOT

    last_line = len(dialect.preamble)
    try:
        for record in records:
            last_line = record.line
            if remark := judge.remark_on(record, records):
                yield no_values, remark
                if remark in (BLANK, FOOT):
                    continue
                return
            fields = record.fields
            # The header of a file that was joined on may still have its byte-order mark.
            if width > 1 and fields[1:] == other_names and fields[0].strip('\ufeff"') == first_name:
                yield no_values, about(file, REPEAT)
            yield [None if field == missing else field for field in fields], None
    except (UnicodeError, *DAMAGED):
        fault = f"after line {last_line}: the file is damaged, cut off or not valid {dialect.encoding}"
        yield no_values, fault_in(file, fault)


def batches(remarked: Iterator[Remarked], wanted: Sequence[int]) -> Iterator[list[pa.Array]]:
    """The `wanted` fields and the remarks, as columns."""
    while batch := list(islice(remarked, _BATCH)):
        columns = []
        for i in wanted:
            columns.append([values[i] for values, _ in batch])
        columns.append([remark for _, remark in batch])
        yield [pa.array(column, pa.string()) for column in columns]


def _body(stream: IO[bytes], dialect: Dialect) -> Iterator[Record]:
    """The records after the preamble."""
    encoding = "utf-8-sig" if dialect.encoding == "utf-8" else dialect.encoding
    text = io.TextIOWrapper(stream, encoding, errors="surrogateescape", newline="")
    lines = iter(lambda: text.readline(limits.RECORD_LENGTH + 1), "")
    skipped = len(dialect.preamble)
    return parse(islice(lines, skipped, None), dialect.syntax, skipped + 1)


def _less_footer(records: Iterator[Record], footer_rows: int) -> Iterator[Record]:
    """All but the last `footer_rows` records that are not blank, and the blank ones among and after those."""
    waiting: deque[Record] = deque()
    filled = 0  # how many of the waiting records are not blank
    for record in records:
        waiting.append(record)
        if not record.blank:
            filled += 1
        while filled > footer_rows or (waiting and waiting[0].blank):
            oldest = waiting.popleft()
            if not oldest.blank:
                filled -= 1
            yield oldest


class _Judge:
    """Tells the records of one file from its blank rows, its footer and its faults."""

    def __init__(self, dialect: Dialect, options: TextOptions, file: str, all_named: bool) -> None:
        self.dialect = dialect
        self.file = file
        self.width = len(dialect.names)
        self.keep_blank_rows = options.keep_blank_rows
        self.must_be_empty = dialect.unnamed if all_named else []
        self.not_1252 = re.compile(NOT_1252) if dialect.guessed_1252 else None

    def remark_on(self, record: Record, following: Iterator[Record]) -> str | None:
        """None for an ordinary record. To word a fault, it may take a record from those `following`."""
        encoding_remark = None if record.text.isascii() else self._encoding_remark(record)
        if encoding_remark:
            return encoding_remark
        full_width = len(record.fields) == self.width
        if record.blank and self.width > 1 and not (self.keep_blank_rows and full_width):
            return BLANK
        if record.fault:
            return self._fault(record, record.fault)
        if not full_width:
            if re.fullmatch(FOOTER, record.text.strip()):
                return FOOT
            return self._fault(record, self._wrong_width(record, following))
        for i in self.must_be_empty:
            if record.fields[i]:
                advice = "Name it, or choose the others with --columns"
                return self._fault(record, f"column {i + 1} has values but a blank name. {advice}")
        return None

    def _encoding_remark(self, record: Record) -> str | None:
        dialect = self.dialect
        if undecoded(record.text):
            if dialect.guessed and dialect.encoding == "utf-8":
                return about(self.file, NOT_UTF8)
            tried = "UTF-8 or Windows-1252" if dialect.guessed_1252 else dialect.encoding
            return self._fault(record, f"the text is not valid {tried}. Give its --encoding")
        if self.not_1252 and self.not_1252.search(record.text.encode("cp1252").decode("latin-1")):
            advice = "Mend the file, or choose with --encoding"
            return self._fault(record, f"this line is UTF-8 but others are not. {advice}")
        return None

    def _wrong_width(self, record: Record, following: Iterator[Record]) -> str:
        """The fault, with its likely cause."""
        fault = f"a record has {plural(len(record.fields), 'field')} where the header has {self.width}"
        if len(record.fields) < self.width and next(following, None) is None:
            return f"{CUT_OFF}: {fault}. If it is a note, give --footer-rows"
        if record.line <= len(self.dialect.preamble) + _EARLY_LINES:
            return f"{fault}. Check --delimiter and --skip-lines"
        return fault

    def _fault(self, record: Record, fault: str) -> str:
        return fault_in(self.file, f"line {record.line}: {fault}")
