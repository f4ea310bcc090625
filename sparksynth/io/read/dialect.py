"""Working out how a delimited file was saved, from its first lines."""

import codecs
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from sparksynth.errors import InputError, listing
from sparksynth.io.read.header import check_names, header_position, usual_width
from sparksynth.io.read.records import Record, Syntax, parse, undecoded

HEAD_BYTES = 2**18
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|"}
_SAMPLE = 300
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True, kw_only=True)
class TextOptions:
    """What the user said about delimited text. Each None is left to detection."""

    delimiter: str | None = None
    encoding: str | None = None
    skip_lines: int | None = None
    header: Sequence[str] | None = None  # the column names of a file that has none
    quote: str = '"'
    escape: str = ""
    keep_spaces: bool = False
    keep_blank_rows: bool = False
    null_marker: str | None = None


@dataclass(frozen=True)
class Dialect:
    """How to read one file. Files with equal dialects are read together."""

    syntax: Syntax
    encoding: str
    guessed: bool  # the encoding, from the head alone
    names: tuple[str, ...]  # an unnamed column has the empty name
    preamble: tuple[str, ...]  # the lines before the first record
    titles: int
    newline: str
    irregular: bool = False  # it needs the reference parser


def detect(start: bytes, whole: bool, options: TextOptions, name: str) -> Dialect | None:
    """The dialect of a file that starts so (`whole` if that is all of it); None if the file is empty."""
    encoding, guessed = _encoding(start, options, name)
    try:
        decoder = codecs.getincrementaldecoder(encoding)("surrogateescape")
        text = decoder.decode(start, whole).removeprefix("\ufeff")
    except UnicodeError:
        raise InputError(f"{name} is not valid {encoding}. Give its encoding with --encoding.") from None
    lines = list(io.StringIO(text, newline=""))[: None if whole else -1]
    if not whole and len(lines) < 2:
        raise InputError(
            f"{name} has no line end in its first {len(start):,} bytes, which is past the limit on a header."
        )
    if not text.strip():
        return None
    stated = re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', lines[0], re.IGNORECASE)
    skipped = options.skip_lines if options.skip_lines is not None else int(bool(stated))
    given = options.delimiter or (stated and stated[1])
    samples, escape = {}, options.escape.replace(options.quote, "")  # a quote that escapes itself is doubled
    for delimiter in [given] if given else DELIMITERS.values():
        syntax = Syntax(delimiter, options.quote, escape, not options.keep_spaces)
        samples[syntax] = list(islice(parse(lines[skipped:], syntax, skipped + 1), _SAMPLE))
    syntax = _best_syntax(samples, name)
    records = samples[syntax]
    if options.header:
        names, body, titles = list(options.header), skipped, skipped
    else:
        if (at := header_position(records, options.skip_lines is None, name)) is None:
            return None
        header = records[at]
        if header.fault or undecoded(header.text):
            raise InputError(
                f"{name}, line {header.line}: {header.fault or f'not valid {encoding}. Check --encoding'}."
            )
        names = [field.strip() for field in header.fields]
        body = header.line + len(re.findall(r"\r\n?|\n", header.text.rstrip("\r\n")))
        titles = skipped + sum(not record.blank for record in records[:at])
        under = records[at + 1].fields if at + 1 < len(records) else []
        dashes = all(
            set(field) == {"-"} and len(field) >= len(title) for field, title in zip(under, names, strict=False)
        )
        if dashes and 1 < len(under) < len("".join(under)):
            body, titles = body + 1, titles + 1  # SQL Server's tools underline the header
    check_names(names, name)
    preamble = tuple(line.rstrip("\r\n") for line in lines[:body])
    quoted = [record for record in records[: None if whole else -1] if syntax.quote in record.text]
    irregular = any(record.fault or len(record.text.splitlines()) > 1 for record in quoted)
    newline = "\n" if "\n" in text or "\r" not in text else "\r"
    return Dialect(syntax, encoding, guessed, tuple(names), preamble, titles, newline, irregular)


def _encoding(start: bytes, options: TextOptions, name: str) -> tuple[str, bool]:
    marked = next((encoding for mark, encoding in _BOMS.items() if start.startswith(mark)), None)
    if options.encoding:
        stated = codecs.lookup(options.encoding).name.removesuffix("-sig")
        if marked and not stated.startswith(marked):
            raise InputError(f"{name} is marked as {marked}, but --encoding says {options.encoding}.")
        if stated != "utf-16" or marked:
            return marked or stated, False
    if marked:
        return marked, False
    even, odd = start[0:4096:2].count(0), start[1:4096:2].count(0)
    if max(even, odd) > len(start[:4096]) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be", False
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start[:4096])) > max(len(start[:4096]) / 20, 16):
        raise InputError(f"{name} is not delimited text. Give its format with --input-format, or its --encoding.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252", True
    return "utf-8", True


def _best_syntax(samples: dict[Syntax, list[Record]], name: str) -> Syntax:
    """The delimiter under which most records agree on having two or more fields."""
    scores = {}
    for syntax, records in samples.items():
        width, agreeing = usual_width(records)
        first = next((record for record in records if not record.blank and not record.fault), None)
        # A header with several fields over records with one is a ragged file, not a table of one column.
        ragged = first and first is records[0] and len(first.fields) > 1
        scores[syntax] = agreeing if width > 1 else 0.5 if ragged else 0
    best = [syntax for syntax, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and max(scores.values()) > 0:
        raise InputError(
            f"{name} could be delimited by any of {listing(s.delimiter for s in best)}. Say which with "
            "--delimiter."
        )
    return best[0]
