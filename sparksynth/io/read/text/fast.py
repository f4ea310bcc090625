"""Ordinary delimited text, with a record on each line, parsed by Arrow so that files stay split among tasks.

Arrow cannot tell a quoted field from a bare one, and forgives text after a closing quote. So it gets only the
lines that the reference parser would read the same way. That parser gets the others, and any that is no whole
record is remarked on, so that its file can be read again in order.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sparksynth.io.read.text.dialect import Dialect, TextOptions
from sparksynth.io.read.text.records import FOOTER, parse, undecoded
from sparksynth.model.arrays import Array
from sparksynth.table.batches import joined

BLANK, PREAMBLE, FOOT, IRREGULAR, NOT_UTF8 = "blank", "preamble", "footer", "irregular", "not-utf8"

# In a line read as Latin-1: a byte that Windows-1252 lacks, or accents that are all valid UTF-8.
_UNDEFINED = r"[\x81\x8d\x8f\x90\x9d]"
NOT_1252 = (
    rf"{_UNDEFINED}|^[\x00-\x7f]*"
    r"(?:(?:[\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]|[\xf0-\xf4][\x80-\xbf]{2})[\x80-\xbf][\x00-\x7f]*)+$"
)


def suits(dialect: Dialect) -> bool:
    syntax = dialect.syntax
    lone_blanks = len(dialect.names) == 1 and any(not line.strip() for line in dialect.preamble)
    unusual = dialect.irregular or syntax.escape or lone_blanks or not (syntax.delimiter + syntax.quote).isascii()
    return dialect.encoding in ("utf-8", "cp1252") and dialect.newline == "\n" and not unusual


@dataclass(frozen=True)
class LineParser:
    dialect: Dialect
    options: TextOptions
    wanted: Sequence[int]  # the fields to return
    all_named: bool  # whether a column without a name must be empty

    def __call__(self, lines: pa.Array, files: pa.Array) -> tuple[Array, list[pa.Array]]:
        """For lines as bytes, and the file of each: their positions in a new order, the fields and the remarks."""
        lines = lines.cast(pa.large_binary())
        at, fields = self._split(lines, np.flatnonzero(~self._is_odd(lines)))
        if (suspect := self._is_suspect(fields, len(at))).any():
            at, fields = at[~suspect], {i: own.filter(pa.array(~suspect)) for i, own in fields.items()}
        missing = pa.scalar(None, pa.string())
        columns = [pc.if_else(pc.equal(fields[i], self._missing), missing, fields[i]) for i in self.wanted]
        columns.append(pa.nulls(len(at), pa.string()))
        if len(at) == len(lines):
            return at, columns
        odd = np.setdiff1d(np.arange(len(lines)), at, assume_unique=True)
        listed = list(zip(lines.take(odd).to_pylist(), files.take(odd).to_pylist(), strict=True))
        judged = {line: self._judged(*line) for line in set(listed)}
        others = zip(*(judged[line] for line in listed), strict=True)
        both = [
            pa.concat_arrays([own, pa.array(more, pa.string())]) for own, more in zip(columns, others, strict=True)
        ]
        return np.append(at, odd), both

    @property
    def _missing(self) -> str:
        return self.options.null_marker or ""

    @property
    def _unnamed(self) -> list[int]:
        return self.dialect.unnamed if self.all_named else []

    @property
    def _header_signs(self) -> list[int]:
        """The fields by which a header is noticed among the records, as where files were joined."""
        return list(range(1, min(len(self.dialect.names), 3)))

    def _is_odd(self, lines: pa.Array) -> Array:
        dialect, data = self.dialect, joined(lines).to_pybytes()
        d, q, pad = (
            _in_class(text) for text in (dialect.syntax.delimiter, dialect.syntax.quote, dialect.syntax.padding)
        )
        preamble = pa.array(
            [line.encode(dialect.encoding, "surrogateescape") for line in dialect.preamble], lines.type
        )
        tests = [pc.is_in(lines, preamble), pc.match_substring_regex(lines, rf"^[{d}{pad}\x1a]*$")]
        if b"\0" in data:
            tests.append(pc.match_substring_regex(lines, r"\x00"))
        if q and dialect.syntax.quote.encode() in data:
            inner, edge = f"(?:[^{q}]|{q}{q})", f"(?:[^{q}{pad}]|{q}{q})"
            bare = f"{f'[{pad}]*' if pad else ''}(?:[^{q}{d}{pad}][^{d}]*)?"
            field = f"(?:{q}(?:{edge}(?:{inner}*{edge})?)?{q}|{bare})"
            tests.append(pc.invert(pc.match_substring_regex(lines, f"^{field}(?:{d}{field})*$")))
        if not data.isascii() and dialect.encoding == "cp1252":
            tests.append(pc.match_substring_regex(lines, NOT_1252))
        elif not data.isascii() and not _is_utf8(lines):
            tests.append(pc.match_substring_regex(lines, r"[\x80-\xff]"))
        return reduce(pc.or_, tests).to_numpy(zero_copy_only=False)

    def _split(self, lines: pa.Array, at: Array) -> tuple[Array, dict[int, pa.Array]]:
        """Those of the lines `at` that have the header's width, and their fields, trimmed."""
        syntax, names, ragged = self.dialect.syntax, list(map(str, range(len(self.dialect.names)))), []

        def note(row: pyarrow.csv.InvalidRow) -> str:
            ragged.append(row.number - 2)
            return "skip"

        nothing, newline = (pa.scalar(text, lines.type) for text in (b"", b"\n"))
        ended = pc.binary_join_element_wise(lines.take(at), nothing, newline)
        # A line goes before them, or Arrow would drop a byte-order mark that is part of a value.
        text = b"\n" + (joined(ended).to_pybytes() if len(at) else b"")
        if self.dialect.encoding != "utf-8":
            text = text.decode(self.dialect.encoding).encode()
        read = [names[i] for i in sorted({0, *self.wanted, *self._unnamed, *self._header_signs})]
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            pyarrow.csv.ParseOptions(
                delimiter=syntax.delimiter,
                quote_char=syntax.quote or False,
                ignore_empty_lines=False,
                invalid_row_handler=note,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(read, pa.string()), include_columns=read
            ),
        )
        fields = {int(name): table[name].combine_chunks()[1:] for name in read}
        if syntax.padding:
            fields = {i: pc.ascii_trim(own, syntax.padding) for i, own in fields.items()}
        return np.delete(at, ragged), fields

    def _is_suspect(self, fields: dict[int, pa.Array], rows: int) -> Array:
        tests = [pa.repeat(False, rows), *(pc.not_equal(fields[i], "") for i in self._unnamed)]
        if signs := self._header_signs:
            tests.append(reduce(pc.and_, (pc.equal(fields[i], self.dialect.names[i]) for i in signs)))
        return reduce(pc.or_, tests).to_numpy(zero_copy_only=False)

    def _judged(self, raw: bytes, file: str) -> list[str | None]:
        """The wanted fields of one line, by the reference parser, and its remark."""
        dialect, nothing = self.dialect, [None] * len(self.wanted)
        line, width = raw.decode(dialect.encoding, "surrogateescape"), len(dialect.names)
        mixed = dialect.guessed and dialect.encoding == "cp1252" and re.search(NOT_1252, raw.decode("latin-1"))
        if undecoded(line) or mixed:
            return [*nothing, f"{NOT_UTF8 if dialect.encoding == 'utf-8' else IRREGULAR}|{file}"]
        record = next(parse([line], dialect.syntax))
        fields, whole = record.fields, not record.fault and len(record.fields) == width
        if record.blank and width > 1 and not (self.options.keep_blank_rows and whole):
            return [*nothing, BLANK]
        if line in dialect.preamble:
            return [*nothing, f"{PREAMBLE}|{file}"]
        if not whole and re.fullmatch(FOOTER, line):
            return [*nothing, FOOT]
        signs = self._header_signs
        if (
            not whole
            or any(fields[i] for i in self._unnamed)
            or (signs and all(fields[i] == dialect.names[i] for i in signs))
        ):
            return [*nothing, f"{IRREGULAR}|{file}"]
        return [*(None if fields[i] == self._missing else fields[i] for i in self.wanted), None]


def _in_class(characters: str) -> str:
    return "".join(rf"\x{ord(character):02x}" for character in characters)


def _is_utf8(lines: pa.Array) -> bool:
    try:
        lines.cast(pa.large_string())
    except pa.ArrowInvalid:
        return False
    return True
