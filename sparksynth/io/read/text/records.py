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


def parse(lines: Iterable[str], syntax: Syntax, first_line: int = 1) -> Iterator[Record]:
    """The records in lines that still have their line ends."""
    return _by_position(lines, syntax, first_line) if syntax.widths else _delimited(lines, syntax, first_line)


def _by_position(lines: Iterable[str], syntax: Syntax, first_line: int) -> Iterator[Record]:
    """A short line has lost its trailing spaces, unless it has no end either."""
    edges = list(accumulate(syntax.widths, initial=0))
    for number, text in enumerate(lines, first_line):
        line, fault = text.rstrip("\r\n\x1a"), None
        if len(line.rstrip()) > edges[-1]:
            fault = f"a record has {len(line.rstrip()):,} characters, and --widths add up to {edges[-1]:,}"
        elif text == line and line.strip() and len(line) <= edges[-2]:
            fault = CUT_OFF
        fields = [line[start:end].strip(syntax.padding) for start, end in pairwise(edges)]
        yield Record(number, fields, not line.strip(), text, fault)


def _delimited(lines: Iterable[str], syntax: Syntax, first_line: int) -> Iterator[Record]:
    delimiter, quote, padding = syntax.delimiter, syntax.quote, syntax.padding
    q, e, d = re.escape(quote), re.escape(syntax.escape), re.escape(delimiter)
    pad = f"[{padding}]*+" if padding else ""
    inner = rf"(?:[^{q}{e}]++|{e}.)*+" if e else rf"(?:[^{q}]++|{q}{q})*+"
    opening = re.compile(pad + q)
    quoted = re.compile(rf"({inner}){q}{pad}" if q else "", re.DOTALL)
    bare = re.compile(rf"[^{d}\r\n]*+")
    numbered = enumerate(lines, first_line)
    for number, text in numbered:
        fields, fault, at = [], None, 0
        if not quote or quote not in text:
            fields = [field.strip(padding) for field in text.rstrip("\r\n").split(delimiter)]
        else:
            while not fault:
                if start := opening.match(text, at):
                    while not (match := quoted.match(text, start.end())) and not fault:
                        text, fault = _extended(text, numbered, quote)
                    if not match:
                        break
                    inside = match[1]
                    fields.append(
                        re.sub(f"{e}([{q}{e}])", r"\1", inside) if e else inside.replace(quote * 2, quote)
                    )
                elif match := bare.match(text, at):
                    fields.append(match[0].strip(padding))
                at = match.end() + 1 if match else len(text)
                if text[at - 1 : at] in "\r\n":
                    break
                if text[at - 1] != delimiter:
                    fault = (
                        f"field {len(fields)} goes on after its closing quote. Check --delimiter, --quote and "
                        "--escape"
                    )
        if len(text) > limits.RECORD_LENGTH:
            fault = (
                f"a record is longer than the limit of {limits.RECORD_LENGTH:,} characters, or a quote is never "
                "closed"
            )
        yield Record(number, fields, not text.strip(delimiter + padding + "\r\n\x1a"), text, fault)


def _extended(text: str, numbered: Iterator[tuple[int, str]], quote: str) -> tuple[str, str | None]:
    """The text with further lines, up to the next that could close an open quote."""
    more, length = [text], len(text)
    for _, line in numbered:
        more.append(line)
        length += len(line)
        if length > limits.RECORD_LENGTH:
            return "".join(more), "too long"
        if quote in line:
            return "".join(more), None
    return "".join(more), "the last record is incomplete: a quote is never closed, so the file may be cut off"


def undecoded(text: str) -> bool:
    """Whether decoding with `surrogateescape` met bytes that are not of the encoding."""
    return not text.isascii() and bool(_UNDECODED.search(text))
