"""Working out how a delimited file was saved, from its first lines and its last."""

import codecs
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from sparksynth.errors import InputError, listing
from sparksynth.io.read.packing import compression, head
from sparksynth.io.read.text.dialect import DELIMITERS, NO_DELIMITER, Dialect, TextOptions
from sparksynth.io.read.text.encodings import detect_encoding
from sparksynth.io.read.text.header import check_names, has_row_names, header_position, usual_width
from sparksynth.io.read.text.records import CUT_OFF, Record, Syntax, parse, undecoded
from sparksynth.io.read.text.strays import SAMPLE, stray_end, stray_start
from sparksynth.io.stores.place import Place

HEAD_BYTES = 2**18
_FEWEST_LINE_ENDS = 8  # a head with fewer is of very wide records, and a longer one is read
_WIDEST_CHARACTER = 4  # bytes, in UTF-32
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)  # a first line that states the delimiter
_LINE_END = re.compile(r"\r\n?|\n")


@dataclass(frozen=True)
class _Sample:
    """The first records of a file."""

    syntax: Syntax
    skipped: int  # lines before them
    records: list[Record]


@dataclass(frozen=True)
class _Header:
    names: list[str]
    last_line: int  # the body starts after it
    titles: int


def dialect_of(place: Place, options: TextOptions, with_end: bool = False) -> Dialect | None:
    """The file's dialect, or None if it is empty. `with_end` allows a second read, for its last lines."""
    if place.name.endswith((".zst", ".lz4", ".snappy", ".deflate")):
        raise InputError(f"{place} has a compression that cannot be read. Use gzip, bzip2, xz or zip.")
    long_head_bytes = 16 * HEAD_BYTES
    start = head(place, HEAD_BYTES)
    line_ends = start.count(b"\n") + start.count(b"\r")
    if line_ends < _FEWEST_LINE_ENDS and len(start) == HEAD_BYTES:
        start = head(place, long_head_bytes)
    whole = len(start) not in (HEAD_BYTES, long_head_bytes)
    end = b""
    if with_end and not whole and not compression(place):
        offset = max(place.size() - HEAD_BYTES, 0)
        end = place.read(start=offset - offset % _WIDEST_CHARACTER)  # so that UTF-32 is cut at a character
    return detect(start, whole, options, str(place), end)


def detect(start: bytes, whole: bool, options: TextOptions, name: str, end: bytes = b"") -> Dialect | None:
    """The dialect of a file with this `start` (`whole` if that is all of it) and `end`; None if it is empty."""
    encoding, guessed = detect_encoding(start, options.encoding, name)
    text = _decoded(start, whole, encoding, name)
    lines = _lines(text) if whole else _lines(text)[:-1]  # the last may be cut short
    if not whole and len(lines) < 2:
        raise InputError(
            f"{name} has no line end in its first {len(start):,} bytes, which is past the limit on a header."
        )
    if not text.strip():
        return None

    sample = _sample(lines, options, name)
    syntax = sample.syntax
    header = _header(sample, options, encoding, name)
    if header is None:
        return None
    below = [record for record in sample.records if record.line > header.last_line and record.sound]
    names = ["", *header.names] if _omits_row_names(header.names, below) else header.names
    check_names(names, name)

    body = lines[header.last_line :]
    ending = body if whole else _last_lines(start, end, encoding)
    if options.widths:
        _check_last_line(ending, syntax, name)
    first_records = [record for record in below if len(record.fields) == len(names)]
    last_records = _last_records(ending, syntax, len(names))
    return Dialect(
        syntax=syntax,
        encoding=encoding,
        guessed=guessed,
        names=tuple(names),
        preamble=tuple(line.rstrip("\r\n") for line in lines[: header.last_line]),
        titles=header.titles,
        newline="\r" if "\r" in text and "\n" not in text else "\n",
        irregular=_has_irregular_quotes(sample, whole) or bool(options.widths or options.footer_rows),
        row_names=has_row_names(names, [record.fields for record in first_records]),
        strays=[*stray_start(first_records, options, name), *stray_end(last_records, options, name)],
        sample=_accented_records(body, syntax) if guessed and encoding == "cp1252" else [],
    )


def _decoded(start: bytes, whole: bool, encoding: str, name: str) -> str:
    try:
        decoder = codecs.getincrementaldecoder(encoding)("surrogateescape")
        return decoder.decode(start, whole).removeprefix("\ufeff")
    except UnicodeError:
        raise InputError(f"{name} is not valid {encoding}. Give its encoding with --encoding.") from None


def _lines(text: str) -> list[str]:
    """The lines, with their ends. `str.splitlines` would also split at form feeds and the like."""
    return list(io.StringIO(text, newline=""))


def _sample(lines: Sequence[str], options: TextOptions, name: str) -> _Sample:
    """The first records, under the syntax that suits them best."""
    hint = _EXCEL_HINT.fullmatch(lines[0])
    skipped = options.skip_lines
    if skipped is None:
        skipped = 1 if hint else 0
    samples = {
        syntax: list(islice(parse(lines[skipped:], syntax, skipped + 1), SAMPLE))
        for syntax in _possible_syntaxes(options, hint[1] if hint else None)
    }
    best = _best_syntax(samples, name)
    return _Sample(best, skipped, samples[best])


def _possible_syntaxes(options: TextOptions, hinted_delimiter: str | None) -> list[Syntax]:
    trim = not options.keep_spaces
    if options.widths:
        return [Syntax(NO_DELIMITER, quote="", escape="", trim=trim, widths=tuple(options.widths))]
    stated = options.delimiter or hinted_delimiter
    delimiters = [stated] if stated else DELIMITERS.values()
    escape = options.escape.replace(options.quote, "")  # a quote that escapes itself is doubled
    return [Syntax(delimiter, options.quote, escape, trim) for delimiter in delimiters]


def _best_syntax(samples: dict[Syntax, list[Record]], name: str) -> Syntax:
    """The delimiter under which most records agree on having two or more fields."""
    scores = {syntax: _agreement(records) for syntax, records in samples.items()}
    top_score = max(scores.values())
    best = [syntax for syntax, score in scores.items() if score == top_score]
    if len(best) > 1 and top_score > 0:
        delimiters = listing(syntax.delimiter for syntax in best)
        raise InputError(f"{name} could be delimited by any of {delimiters}. Say which with --delimiter.")
    return best[0]


def _agreement(records: Sequence[Record]) -> float:
    """How many records have the usual width, if that is of two or more fields."""
    width, agreeing = usual_width(records)
    if width > 1:
        return agreeing
    # A header with several fields over records with one is a ragged file, not a table of one column.
    ragged = bool(records) and records[0].sound and len(records[0].fields) > 1
    return 0.5 if ragged else 0


def _header(sample: _Sample, options: TextOptions, encoding: str, name: str) -> _Header | None:
    """The names, and where they end. None if every record is blank."""
    if options.header:
        return _Header(list(options.header), last_line=sample.skipped, titles=sample.skipped)
    guess = options.skip_lines is None and not options.widths
    position = header_position(sample.records, guess, name)
    if position is None:
        return None
    records = sample.records[position:]
    names = _names_in(records[0], encoding, name)
    underlined = len(records) > 1 and _is_underline(records[1].fields, names)
    header_rows = options.header_rows or (2 if underlined else 1)
    last = records[:header_rows][-1]
    quoted_line_ends = len(_LINE_END.findall(last.text.rstrip("\r\n")))
    filled_rows = sum(not record.blank for record in sample.records if record.line <= last.line)
    return _Header(names, last_line=last.line + quoted_line_ends, titles=sample.skipped + filled_rows - 1)


def _names_in(record: Record, encoding: str, name: str) -> list[str]:
    if undecoded(record.text):
        raise InputError(f"{name}, line {record.line}: not valid {encoding}. Check --encoding.")
    if record.fault:
        raise InputError(f"{name}, line {record.line}: {record.fault}.")
    return [text.strip() for text in record.fields]


def _is_underline(fields: Sequence[str], names: Sequence[str]) -> bool:
    """Whether these are the dashes that SQL Server's tools put under the names."""
    dashes = all(set(text) == {"-"} and len(text) >= len(name) for text, name in zip(fields, names, strict=False))
    # A dash on its own may be a missing value.
    return dashes and len(fields) > 1 and len("".join(fields)) > len(fields)


def _omits_row_names(names: Sequence[str], below: Sequence[Record]) -> bool:
    """Whether this is from R's write.table, which leaves the name of its row names out altogether."""
    if len(below) < 2:
        return False
    numbered = all(len(record.fields) == len(names) + 1 and re.match(r'"\d+"', record.text) for record in below)
    return numbered and has_row_names(["", *names], [record.fields for record in below])


def _last_lines(start: bytes, end: bytes, encoding: str) -> list[str]:
    """The whole lines in `end`. The file's first bytes are decoded before them, for its byte-order mark."""
    text = (start[:_WIDEST_CHARACTER] + end).decode(encoding, "replace")
    return _lines(text)[1:]


def _check_last_line(ending: Sequence[str], syntax: Syntax, name: str) -> None:
    """Refuse fixed-width text that is cut off. Spark's reader does not tell whether the last line has its end."""
    if any(record.fault == CUT_OFF for record in parse(ending[-1:], syntax)):
        raise InputError(f"{name}: {CUT_OFF}.")


def _last_records(ending: Sequence[str], syntax: Syntax, width: int) -> list[Record]:
    return [record for record in parse(ending[-SAMPLE:], syntax) if record.sound and len(record.fields) == width]


def _has_irregular_quotes(sample: _Sample, whole: bool) -> bool:
    """Whether a record with quotes is faulty or runs over several lines."""
    quote = sample.syntax.quote
    records = sample.records if whole else sample.records[:-1]  # the last may be cut short
    quoted = [record for record in records if quote and quote in record.text]
    return any(record.fault or len(record.text.splitlines()) > 1 for record in quoted)


def _accented_records(body: Sequence[str], syntax: Syntax) -> list[list[str]]:
    accented = (line for line in body if not line.isascii())
    return [record.fields for record in parse(islice(accented, SAMPLE), syntax)]
