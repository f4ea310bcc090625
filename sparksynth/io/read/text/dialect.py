"""Working out how a delimited file was saved, from its first lines."""

import codecs
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from sparksynth.errors import InputError, listing
from sparksynth.io.read.text.header import check_names, has_row_names, header_position, usual_width
from sparksynth.io.read.text.records import CUT_OFF, Record, Syntax, parse, undecoded
from sparksynth.io.read.text.strays import SAMPLE, stray_end, stray_start

HEAD_BYTES = 2**18
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|"}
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
    header_rows: int | None = None
    footer_rows: int | None = None
    widths: Sequence[int] = ()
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
    row_names: bool = False  # in an unnamed first column
    strays: Sequence[str] = field(default=(), compare=False)  # about rows that do not look like records
    sample: Sequence[Sequence[str]] = field(default=(), compare=False)  # the first accented records, if `guessed`

    @property
    def unnamed(self) -> list[int]:
        """The columns that should be empty."""
        return [i for i, name in enumerate(self.names) if not name and (i or not self.row_names)]


def detect(start: bytes, whole: bool, options: TextOptions, name: str, end: bytes = b"") -> Dialect | None:
    """The dialect of a file with this `start` (`whole` if that is all of it) and `end`; None if it is empty."""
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
    syntax, skipped, records = _sample(lines, options, name)
    if options.header:
        names, body, titles = list(options.header), skipped, skipped
    elif (at := header_position(records, options.skip_lines is None and not options.widths, name)) is None:
        return None
    else:
        names, last = _header(records[at:], options, encoding, name)
        body = last.line + len(re.findall(r"\r\n?|\n", last.text.rstrip("\r\n")))
        titles = skipped + sum(not record.blank for record in records if record.line <= last.line) - 1
    below = [record for record in records if record.line > body and not record.blank and not record.fault]
    # R's write.table leaves the name of its row names out altogether.
    if (
        len(below) > 1
        and all(len(own.fields) == len(names) + 1 and re.match(r'"\d+"', own.text) for own in below)
        and has_row_names(["", *names], [own.fields for own in below])
    ):
        names = ["", *names]
    check_names(names, name)
    below = [record for record in below if len(record.fields) == len(names)]
    ending = lines[body:] if whole else _last_lines(start, end, encoding)
    # Spark's reader does not pass on whether the last line has its end.
    if options.widths and (fault := next((own.fault for own in parse(ending[-1:], syntax)), None)) == CUT_OFF:
        raise InputError(f"{name}: {fault}.")
    last_records = [own for own in parse(ending[-SAMPLE:], syntax) if not own.blank and not own.fault]
    last_records = [own for own in last_records if len(own.fields) == len(names)]
    quoted = [
        record for record in records[: None if whole else -1] if syntax.quote and syntax.quote in record.text
    ]
    irregular = any(record.fault or len(record.text.splitlines()) > 1 for record in quoted)
    accented = (line for line in lines[body:] if guessed and encoding == "cp1252" and not line.isascii())
    return Dialect(
        syntax,
        encoding,
        guessed,
        tuple(names),
        tuple(line.rstrip("\r\n") for line in lines[:body]),
        titles,
        "\n" if "\n" in text or "\r" not in text else "\r",
        irregular or bool(options.widths or options.footer_rows),
        has_row_names(names, [record.fields for record in below]),
        [*stray_start(below, options, name), *stray_end(last_records, options, name)],
        [record.fields for record in parse(islice(accented, SAMPLE), syntax)],
    )


def _sample(lines: list[str], options: TextOptions, name: str) -> tuple[Syntax, int, list[Record]]:
    """The syntax, how many lines come before the records, and the first of those."""
    stated = re.fullmatch(r'"?sep=(.)"?[,;\t]*\s*', lines[0], re.IGNORECASE)
    skipped = options.skip_lines if options.skip_lines is not None else int(bool(stated))
    given, trim = options.delimiter or (stated and stated[1]), not options.keep_spaces
    escape = options.escape.replace(options.quote, "")  # a quote that escapes itself is doubled
    syntaxes = [Syntax(own, options.quote, escape, trim) for own in ([given] if given else DELIMITERS.values())]
    if options.widths:
        syntaxes = [Syntax("\0", "", "", trim, tuple(options.widths))]
    samples = {own: list(islice(parse(lines[skipped:], own, skipped + 1), SAMPLE)) for own in syntaxes}
    return (syntax := _best_syntax(samples, name)), skipped, samples[syntax]


def _header(records: list[Record], options: TextOptions, encoding: str, name: str) -> tuple[list[str], Record]:
    """The names in the first of these records, and the last record of the header."""
    header = records[0]
    if undecoded(header.text) or header.fault:
        fault = f"not valid {encoding}. Check --encoding" if undecoded(header.text) else header.fault
        raise InputError(f"{name}, line {header.line}: {fault}.")
    names = [text.strip() for text in header.fields]
    under = records[1].fields if len(records) > 1 else []
    dashes = all(set(text) == {"-"} and len(text) >= len(title) for text, title in zip(under, names, strict=False))
    underlined = dashes and 1 < len(under) < len("".join(under))  # as by SQL Server's tools
    return names, records[: options.header_rows or 1 + underlined][-1]


def _last_lines(start: bytes, end: bytes, encoding: str) -> list[str]:
    """The file's first bytes go before them, for its byte-order mark."""
    return list(io.StringIO((start[:4] + end).decode(encoding, "replace"), newline=""))[1:]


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
