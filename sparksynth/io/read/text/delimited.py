"""Counting delimited files: the quick way first, and again the exact way for any file that proves irregular."""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import reduce
from urllib.parse import unquote

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksynth.errors import InputError, listing, plural
from sparksynth.io.read.listing import Files
from sparksynth.io.read.packing import compression, head
from sparksynth.io.read.request import Request, remark_columns
from sparksynth.io.read.text import exact as text_exact
from sparksynth.io.read.text import fast as text_fast
from sparksynth.io.read.text.dialect import DELIMITERS, HEAD_BYTES, Dialect, TextOptions, detect
from sparksynth.io.read.text.encodings import check_western
from sparksynth.io.read.text.frames import TextFiles
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place
from sparksynth.names import folded
from sparksynth.table.counting import Counts
from sparksynth.table.frames import keys

_ENCODING_NAMES = {"cp1252": "Windows-1252"}


def count_delimited(
    spark: SparkSession,
    files: Files,
    options: TextOptions,
    request: Request,
) -> Counts:
    """Only the columns that are needed get their values. The request is told what was detected."""
    needed = request.needs
    places = {place.path: place for place in files.places}

    def dialect_at(place: Place) -> Dialect | None:
        return dialect_of(place, options, with_end=isinstance(place, LocalPlace) or place is files.places[-1])

    with ThreadPoolExecutor(1 if isinstance(files.base, LocalPlace) else 8) as threads:
        found = dict(zip(places, threads.map(dialect_at, files.places), strict=True))
    dialects = {path: dialect for path, dialect in found.items() if dialect}
    if not dialects:
        raise InputError(f"there are no records in {files.places[0] if len(places) == 1 else files.base}.")
    for path, dialect in dialects.items():
        if dialect.guessed and dialect.encoding == "cp1252":
            check_western(_bytes_read(dialect, needed), path)
        request.doubt(dialect.strays)
    names, late = _common_names(dialects), None
    while True:
        groups: dict[tuple[Dialect, str | None], list[Place]] = {}
        for path, dialect in dialects.items():
            groups.setdefault((dialect, _packing(places[path])), []).append(places[path])
        frames = []
        for (dialect, packing), own in groups.items():
            wanted = [i for i, name in enumerate(dialect.names) if name and needed(name)]
            parser = text_fast.LineParser(dialect, options, wanted, request.columns is None)
            frames.append(
                _rows(
                    spark,
                    TextFiles(
                        replace(files, places=own, whole=files.whole and len(own) == len(places)), parser, packing
                    ),
                    names,
                )
            )
        rows = reduce(lambda one, other: one.union(other), frames)
        counts = request.count(
            rows.toDF(*names, *files.partitions, *remark_columns([*names, *files.partitions])), True
        )
        try:
            changes = _second_thoughts(counts.remarks, dialects)
            if late and not changes:
                check_western(_accented_labels(counts), late)
        except InputError:
            counts.close()
            raise
        if not changes:
            request.notices += _notices(counts.remarks, dialects, len(found) - len(dialects))
            return counts
        counts.close()
        late = next((path for path, own in changes.items() if own.encoding != dialects[path].encoding), late)
        dialects |= changes


def _bytes_read(dialect: Dialect, needed: Callable[[str], bool]) -> Iterator[bytes]:
    wanted = [i for i, name in enumerate(dialect.names) if needed(name)]
    texts = [*dialect.names, *(fields[i] for fields in dialect.sample for i in wanted if i < len(fields))]
    return (text.encode("cp1252", "surrogateescape") for text in texts)


def _accented_labels(counts: Counts) -> Iterator[bytes]:
    labels = counts.frame.select(F.explode(F.array(*keys(len(counts.fields)))).alias("label"))
    found = labels.where(F.length("label") != F.octet_length("label")).distinct().orderBy("label").limit(2_000)
    return (row.label.encode("cp1252", "replace") for row in found.collect())


def dialect_of(place: Place, options: TextOptions, with_end: bool = False) -> Dialect | None:
    if place.name.endswith((".zst", ".lz4", ".snappy", ".deflate")):
        raise InputError(f"{place} has a compression that cannot be read. Use gzip, bzip2, xz or zip.")
    start = head(place, HEAD_BYTES)
    if start.count(b"\n") + start.count(b"\r") < 8 and len(start) == HEAD_BYTES:  # very wide records
        start = head(place, 16 * HEAD_BYTES)
    whole, end = len(start) not in (HEAD_BYTES, 16 * HEAD_BYTES), b""
    if with_end and not whole and not compression(place):
        end = place.read(start=max(place.size() - HEAD_BYTES, 0) // 4 * 4)  # in UTF-32, at a character
    return detect(start, whole, options, str(place), end)


def _packing(place: Place) -> str | None:
    """The file's compression, if Spark would not undo it."""
    kind = compression(place)
    return None if kind in ("gz", "bz2") and place.name.endswith(f".{kind}") else kind


def _common_names(dialects: dict[str, Dialect]) -> list[str]:
    first, *others = dialects
    names = [name for name in dialects[first].names if name]
    for path in others:
        own = [name for name in dialects[path].names if name]
        if odd := {*map(folded, names)} ^ {*map(folded, own)}:
            differing = [name for name in names + own if folded(name) in odd]
            raise InputError(f"{first} and {path} have different columns: {listing(differing)} are not in both.")
    if not names:
        raise InputError(f"{first}: the header names no column.")
    return names


def _rows(spark: SparkSession, text: TextFiles, names: list[str]) -> DataFrame:
    """The rows of files that share a dialect, with their columns in the order of `names`."""
    read = {folded(text.parser.dialect.names[i]): F.col(f"f{i}") for i in text.parser.wanted}
    columns = [read.get(folded(name), F.lit(None).cast("string")).alias(f"c{i}") for i, name in enumerate(names)]
    return text.rows(spark).select(*columns, *text.partitions, "copies", "remark")


def _second_thoughts(remarks: dict[str, int], dialects: dict[str, Dialect]) -> dict[str, Dialect]:
    """The files that must be read again, and how. A fault that the reference parser found is final."""
    changes: dict[str, Dialect] = {}
    for remark, number in sorted(remarks.items()):
        kind, _, rest = remark.partition("|")
        if not rest or kind == text_exact.REPEAT:
            continue
        uri, _, fault = rest.partition("|")
        path = _path_of(uri, dialects)
        dialect = dialects[path]
        if kind == text_exact.FAULT:
            raise InputError(f"{path}, {fault}.")
        if kind == text_fast.NOT_UTF8 and dialect.guessed and all(line.isascii() for line in dialect.preamble):
            changes[path] = replace(changes.get(path, dialect), encoding="cp1252")
        elif kind == text_fast.NOT_UTF8 and dialect.guessed:
            raise InputError(
                f"{path}: the header is UTF-8 but some records are not. Mend the file, or choose with --encoding."
            )
        elif kind != text_fast.PREAMBLE or number != sum(
            bool(line.strip(dialect.syntax.delimiter + dialect.syntax.padding)) for line in dialect.preamble
        ):
            changes[path] = replace(changes.get(path, dialect), irregular=True)
    return changes


def _path_of(uri: str, dialects: dict[str, Dialect]) -> str:
    """The file that Spark reports by this URI."""
    plain = uri if uri in dialects else unquote(uri)
    if plain in dialects:
        return plain
    if not (alike := [path for path in dialects if plain.endswith(path.split(":", 1)[-1].lstrip("/"))]):
        raise InputError(
            f"{plain} appeared while the input was being read. Run the job again when it is complete."
        )
    return max(alike, key=len)


def _notices(remarks: dict[str, int], dialects: dict[str, Dialect], empty_files: int) -> list[str]:
    words = {delimiter: f"{word}-delimited (--delimiter)" for word, delimiter in DELIMITERS.items()}
    words["\0"] = "of fixed width (--widths)"
    kinds = Counter(
        (_ENCODING_NAMES.get(d.encoding, d.encoding.upper()), d.syntax.delimiter) for d in dialects.values()
    )
    notices = [
        f"read {plural(number, 'file')} as {encoding} (--encoding), "
        f"{words.get(delimiter, f'{delimiter!r}-delimited (--delimiter)')}."
        for (encoding, delimiter), number in kinds.items()
    ]
    skipped = {
        "title line": (sum(dialect.titles for dialect in dialects.values()), " (--skip-lines)"),
        "blank row": (remarks.get(text_fast.BLANK, 0), " (--keep-blank-rows)"),
        "footer row": (remarks.get(text_fast.FOOT, 0), ""),
        "empty file": (empty_files, ""),
        "unnamed column": (max(len(dialect.unnamed) for dialect in dialects.values()), ""),
        "unnamed first column": (int(any(dialect.row_names for dialect in dialects.values())), " of row names"),
    }
    if found := [plural(number, noun) + flag for noun, (number, flag) in skipped.items() if number]:
        notices.append(f"skipped {', '.join(found)}.")
    if repeats := sum(number for remark, number in remarks.items() if remark.startswith(text_exact.REPEAT)):
        notices.append(
            f"{plural(repeats, 'record')} repeat the header and were counted. If files were joined, drop them "
            "with --where."
        )
    return notices
