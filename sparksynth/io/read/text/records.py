"""The reference parser of delimited text. It reads the head of every file, and all of an irregular one.

Python's `csv` module will not do: it cannot tell a quoted field from a bare one, and only bare ones are trimmed.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise

from sparksynth import limits

# SQL Server's tools end their output so.
FOOTER = r"(\(\d+ rows?(\(s\))? affected\)|Completion time: \d{4}-[\d:T.+-]+)"
CUT_OFF = "the last record is incomplete, so the file may be cut off"
_LINE_ENDS = "\r\n\x1a"  # DOS ends a file with the last
_UNDECODED = re.compile("[\udc80-\udcff]")


@dataclass(frozen=True)
class Syntax:
    delimiter: str
    quote: str = '"'  # empty for none
    escape: str = ""  # of a quote inside quotes; empty where it is doubled
    trim: bool = True
    widths: tuple[int, ...] = ()  # in characters, if the fields are set out by position

    @property
    def padding(self) -> str:
        return " \t".replace(self.delimiter, "") if self.trim else ""


@dataclass(slots=True)
class Record:
    line: int
    fields: list[str]
    blank: bool  # nothing but delimiters and spaces
    text: str
    fault: str | None = None

    @property
    def sound(self) -> bool:
        """Whether it is neither blank nor faulty."""
        return not self.blank and not self.fault


def parse(lines: Iterable[str], syntax: Syntax, first_line: int = 1) -> Iterator[Record]:
    """The records in lines that still have their line ends."""
    if syntax.widths:
        return _by_position(lines, syntax, first_line)
    return _delimited(lines, syntax, first_line)


def _by_position(lines: Iterable[str], syntax: Syntax, first_line: int) -> Iterator[Record]:
    edges = list(accumulate(syntax.widths, initial=0))
    last_field_start = edges[-2]
    full_length = edges[-1]
    for number, text in enumerate(lines, first_line):
        line = text.rstrip(_LINE_ENDS)
        length = len(line.rstrip())
        blank = length == 0
        fault = None
        if length > full_length:
            fault = f"a record has {length:,} characters, and --widths add up to {full_length:,}"
        elif text == line and not blank and len(line) <= last_field_start:
            fault = CUT_OFF  # a short line has only lost its trailing spaces, but this has no end either
        fields = [line[start:end].strip(syntax.padding) for start, end in pairwise(edges)]
        yield Record(number, fields, blank, text, fault)


def _delimited(lines: Iterable[str], syntax: Syntax, first_line: int) -> Iterator[Record]:
    delimiter = syntax.delimiter
    padding = syntax.padding
    filler = _filler(syntax)
    quote_parser = _QuoteParser(syntax) if syntax.quote else None
    numbered = enumerate(lines, first_line)
    for number, text in numbered:
        if quote_parser and syntax.quote in text:
            record = quote_parser.record(number, text, numbered)
        else:
            fields = [field.strip(padding) for field in text.rstrip("\r\n").split(delimiter)]
            record = Record(number, fields, not text.strip(filler), text)
        if len(record.text) > limits.RECORD_LENGTH:
            record.fault = (
                f"a record is longer than the limit of {limits.RECORD_LENGTH:,} characters, or a quote is never "
                "closed"
            )
        yield record


def _filler(syntax: Syntax) -> str:
    """The characters of which a blank record is made."""
    return syntax.delimiter + syntax.padding + _LINE_ENDS


class _QuoteParser:
    """Reads a record that has quotes in it, a field at a time."""

    def __init__(self, syntax: Syntax) -> None:
        self.syntax = syntax
        self.padding = syntax.padding
        self.filler = _filler(syntax)
        quote = re.escape(syntax.quote)
        escape = re.escape(syntax.escape)
        spaces = f"[{self.padding}]*+" if self.padding else ""
        inside = rf"(?:[^{quote}{escape}]++|{escape}.)*+" if escape else rf"(?:[^{quote}]++|{quote}{quote})*+"
        self.opening = re.compile(spaces + quote)
        self.rest_of_quoted = re.compile(rf"({inside}){quote}{spaces}", re.DOTALL)
        self.bare = re.compile(rf"[^{re.escape(syntax.delimiter)}\r\n]*+")
        self.escaped = re.compile(f"{escape}([{quote}{escape}])") if escape else None

    def record(self, number: int, text: str, following: Iterator[tuple[int, str]]) -> Record:
        """The record that begins in this line. While a quote is open, it takes lines from those `following`."""
        delimiter = self.syntax.delimiter
        quote = self.syntax.quote
        fields = []
        fault = None
        position = 0
        while not fault:
            if opening := self.opening.match(text, position):
                match = self.rest_of_quoted.match(text, opening.end())
                while not match and not fault:
                    text, fault = _extended(text, following, quote)
                    match = self.rest_of_quoted.match(text, opening.end())
                if not match:
                    break
                if self.escaped:
                    fields.append(self.escaped.sub(r"\1", match[1]))
                else:
                    fields.append(match[1].replace(quote * 2, quote))
            else:
                match = self.bare.match(text, position)
                assert match  # a bare field may be empty
                fields.append(match[0].strip(self.padding))
            position = match.end() + 1
            after_field = text[position - 1 : position]
            if after_field in "\r\n":  # as is the empty text, at the end of a file
                break
            if after_field != delimiter:
                fault = (
                    f"field {len(fields)} goes on after its closing quote. Check --delimiter, --quote and --escape"
                )
        return Record(number, fields, not text.strip(self.filler), text, fault)


def _extended(text: str, following: Iterator[tuple[int, str]], quote: str) -> tuple[str, str | None]:
    """The text with further lines, up to the next that could close an open quote, and the fault if none does."""
    lines = [text]
    length = len(text)
    for _, line in following:
        lines.append(line)
        length += len(line)
        if length > limits.RECORD_LENGTH:
            return "".join(lines), "too long"
        if quote in line:
            return "".join(lines), None
    return "".join(lines), "the last record is incomplete: a quote is never closed, so the file may be cut off"


def undecoded(text: str) -> bool:
    """Whether decoding with `surrogateescape` met bytes that are not of the encoding."""
    return not text.isascii() and bool(_UNDECODED.search(text))
