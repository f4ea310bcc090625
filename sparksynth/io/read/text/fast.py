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
from sparksynth.io.read.text.encodings import NOT_1252
from sparksynth.io.read.text.records import FOOTER, Syntax, parse, undecoded
from sparksynth.io.read.text.remarks import BLANK, FOOT, IRREGULAR, NOT_UTF8, PREAMBLE, about
from sparksynth.model.arrays import Array
from sparksynth.table.batches import joined

Fields = dict[int, pa.Array]  # columns of text, by their position in the record


def suits(dialect: Dialect) -> bool:
    """Whether a file can be parsed a line at a time, in any order."""
    syntax = dialect.syntax
    if dialect.irregular or syntax.escape or not (syntax.delimiter + syntax.quote).isascii():
        return False
    # In a table of one column a blank line is a record, which only its position tells from the preamble's.
    if len(dialect.names) == 1 and any(not line.strip() for line in dialect.preamble):
        return False
    return dialect.encoding in ("utf-8", "cp1252") and dialect.newline == "\n"


@dataclass(frozen=True)
class LineParser:
    dialect: Dialect
    options: TextOptions
    wanted: Sequence[int]  # the fields to return
    all_named: bool  # whether a column without a name must be empty

    def __call__(self, lines: pa.Array, files: pa.Array) -> tuple[Array, list[pa.Array]]:
        """For lines as bytes, and the file of each: their positions in a new order, the fields and the remarks."""
        lines = lines.cast(pa.large_binary())
        ordinary, columns = self._parsed_by_arrow(lines)
        if len(ordinary) == len(lines):
            return ordinary, columns
        odd = np.setdiff1d(np.arange(len(lines)), ordinary, assume_unique=True)
        odd_columns = self._parsed_by_reference(lines.take(odd), files.take(odd))
        all_columns = [pa.concat_arrays(list(parts)) for parts in zip(columns, odd_columns, strict=True)]
        return np.append(ordinary, odd), all_columns

    @property
    def _missing(self) -> str:
        return self.options.null_marker or ""

    @property
    def _must_be_empty(self) -> list[int]:
        return self.dialect.unnamed if self.all_named else []

    @property
    def _header_signs(self) -> list[int]:
        """The fields by which a header is noticed among the records, as where files were joined."""
        return list(range(1, min(len(self.dialect.names), 3)))

    def _parsed_by_arrow(self, lines: pa.Array) -> tuple[Array, list[pa.Array]]:
        """The positions of the ordinary records among the lines, and their wanted fields and (null) remarks."""
        positions = np.flatnonzero(~self._is_odd(lines))
        positions, fields = self._split(lines, positions)
        suspect = self._is_suspect(fields, len(positions))
        if suspect.any():
            positions = positions[~suspect]
            fields = {i: column.filter(pa.array(~suspect)) for i, column in fields.items()}
        null = pa.scalar(None, pa.string())
        columns = [pc.if_else(pc.equal(fields[i], self._missing), null, fields[i]) for i in self.wanted]
        remarks = pa.nulls(len(positions), pa.string())
        return positions, [*columns, remarks]

    def _is_odd(self, lines: pa.Array) -> Array:
        """For each line, whether it must be kept from Arrow."""
        dialect = self.dialect
        syntax = dialect.syntax
        preamble = [line.encode(dialect.encoding, "surrogateescape") for line in dialect.preamble]
        blank = rf"^[{_in_class(syntax.delimiter + syntax.padding)}\x1a]*$"
        tests = [pc.is_in(lines, pa.array(preamble, lines.type)), pc.match_substring_regex(lines, blank)]
        # One look at all the bytes spares most batches the other tests.
        data = joined(lines).to_pybytes()
        if b"\0" in data:
            tests.append(pc.match_substring_regex(lines, r"\x00"))
        if syntax.quote and syntax.quote.encode() in data:
            tests.append(pc.invert(pc.match_substring_regex(lines, _plainly_quoted_line(syntax))))
        if not data.isascii():
            if dialect.encoding == "cp1252":
                tests.append(pc.match_substring_regex(lines, NOT_1252))
            elif not _is_utf8(lines):
                tests.append(pc.match_substring_regex(lines, r"[\x80-\xff]"))
        return _any_holds(tests)

    def _split(self, lines: pa.Array, positions: Array) -> tuple[Array, Fields]:
        """Those of the `positions` whose lines have the header's width, and their fields, trimmed."""
        syntax = self.dialect.syntax
        text = self._as_csv(lines.take(positions))
        names = [str(i) for i in range(len(self.dialect.names))]
        needed = [names[i] for i in sorted({0, *self.wanted, *self._must_be_empty, *self._header_signs})]
        ragged = []

        def note_ragged(row: pyarrow.csv.InvalidRow) -> str:
            ragged.append(row.number - 2)  # Arrow counts from 1, and counts the empty first line
            return "skip"

        table = pyarrow.csv.read_csv(
            pa.py_buffer(text),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            pyarrow.csv.ParseOptions(
                delimiter=syntax.delimiter,
                quote_char=syntax.quote or False,
                ignore_empty_lines=False,
                invalid_row_handler=note_ragged,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(needed, pa.string()), include_columns=needed
            ),
        )
        fields = {int(name): table[name].combine_chunks()[1:] for name in needed}
        if syntax.padding:
            fields = {i: pc.ascii_trim(column, syntax.padding) for i, column in fields.items()}
        return np.delete(positions, ragged), fields

    def _as_csv(self, lines: pa.Array) -> bytes:
        """The lines as one text in UTF-8, after an empty line.

        Without that line Arrow would drop a byte-order mark that is part of a value.
        """
        nothing = pa.scalar(b"", lines.type)
        newline = pa.scalar(b"\n", lines.type)
        ended = pc.binary_join_element_wise(lines, nothing, newline)
        text = b"\n" + (joined(ended).to_pybytes() if len(lines) else b"")
        if self.dialect.encoding == "utf-8":
            return text
        return text.decode(self.dialect.encoding).encode()

    def _is_suspect(self, fields: Fields, rows: int) -> Array:
        """For each row, whether it has a value under a blank name, or looks like the header."""
        tests = [pa.repeat(False, rows)]
        tests += [pc.not_equal(fields[i], "") for i in self._must_be_empty]
        if self._header_signs:
            like_names = [pc.equal(fields[i], self.dialect.names[i]) for i in self._header_signs]
            tests.append(reduce(pc.and_, like_names))
        return _any_holds(tests)

    def _parsed_by_reference(self, lines: pa.Array, files: pa.Array) -> list[pa.Array]:
        """The wanted fields and the remarks of these lines, in their order."""
        pairs = list(zip(lines.to_pylist(), files.to_pylist(), strict=True))
        judged = {pair: self._judged(*pair) for pair in set(pairs)}
        rows = [judged[pair] for pair in pairs]
        return [pa.array(column, pa.string()) for column in zip(*rows, strict=True)]

    def _judged(self, raw: bytes, file: str) -> list[str | None]:
        """The wanted fields of one line, by the reference parser, and its remark."""
        dialect = self.dialect
        no_values = [None] * len(self.wanted)
        line = raw.decode(dialect.encoding, "surrogateescape")
        mixed_encodings = dialect.guessed_1252 and re.search(NOT_1252, raw.decode("latin-1"))
        if undecoded(line) or mixed_encodings:
            return [*no_values, about(file, NOT_UTF8 if dialect.encoding == "utf-8" else IRREGULAR)]

        record = next(parse([line], dialect.syntax))
        fields = record.fields
        width = len(dialect.names)
        whole = not record.fault and len(fields) == width
        if record.blank and width > 1 and not (self.options.keep_blank_rows and whole):
            return [*no_values, BLANK]
        if line in dialect.preamble:
            return [*no_values, about(file, PREAMBLE)]
        if not whole and re.fullmatch(FOOTER, line):
            return [*no_values, FOOT]
        if not whole or self._is_suspect_record(fields):
            return [*no_values, about(file, IRREGULAR)]
        missing = self._missing
        values = [None if fields[i] == missing else fields[i] for i in self.wanted]
        return [*values, None]

    def _is_suspect_record(self, fields: Sequence[str]) -> bool:
        """As `_is_suspect`, of one record."""
        if any(fields[i] for i in self._must_be_empty):
            return True
        signs = self._header_signs
        return bool(signs) and all(fields[i] == self.dialect.names[i] for i in signs)


def _plainly_quoted_line(syntax: Syntax) -> str:
    """The pattern of a line in which quotes enclose whole fields, and no padding that trimming would lose."""
    delimiter = _in_class(syntax.delimiter)
    quote = _in_class(syntax.quote)
    padding = _in_class(syntax.padding)
    inner = f"(?:[^{quote}]|{quote}{quote})"
    edge = f"(?:[^{quote}{padding}]|{quote}{quote})"
    quoted_field = f"{quote}(?:{edge}(?:{inner}*{edge})?)?{quote}"
    indent = f"[{padding}]*" if padding else ""
    bare_field = f"{indent}(?:[^{quote}{delimiter}{padding}][^{delimiter}]*)?"
    field = f"(?:{quoted_field}|{bare_field})"
    return f"^{field}(?:{delimiter}{field})*$"


def _in_class(characters: str) -> str:
    """The characters, escaped so that they can stand in a pattern, between brackets or not."""
    return "".join(rf"\x{ord(character):02x}" for character in characters)


def _any_holds(tests: Sequence[pa.Array]) -> Array:
    return reduce(pc.or_, tests).to_numpy(zero_copy_only=False)


def _is_utf8(lines: pa.Array) -> bool:
    try:
        lines.cast(pa.large_string())
    except pa.ArrowInvalid:
        return False
    return True
