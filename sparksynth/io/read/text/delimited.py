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
from sparksynth.io.read.packing import compression
from sparksynth.io.read.request import Request, remark_columns
from sparksynth.io.read.text.detection import dialect_of
from sparksynth.io.read.text.dialect import DELIMITERS, NO_DELIMITER, Dialect, TextOptions
from sparksynth.io.read.text.encodings import check_western
from sparksynth.io.read.text.fast import LineParser
from sparksynth.io.read.text.frames import TextFiles
from sparksynth.io.read.text.remarks import BLANK, FAULT, FOOT, NOT_UTF8, PREAMBLE, REPEAT, Remark
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place
from sparksynth.names import folded
from sparksynth.table.counting import Counts
from sparksynth.table.frames import keys

_REMOTE_THREADS = 8  # that read the heads of files in a store
_CHECKED_LABELS = 2_000  # accented ones, by which a late guess of Windows-1252 is judged
_ENCODING_NAMES = {"cp1252": "Windows-1252"}

Dialects = dict[str, Dialect]  # by the path of the file


def count_delimited(spark: SparkSession, files: Files, options: TextOptions, request: Request) -> Counts:
    """Only the columns that are needed get their values. The request is told what was detected."""
    dialects = _detected(files, options)
    empty_files = len(files.places) - len(dialects)
    for path, dialect in dialects.items():
        if dialect.guessed_1252:
            check_western(_bytes_read(dialect, request.needs), path)
        request.doubt(dialect.strays)
    names = _common_names(dialects)
    columns = [*names, *files.partitions]

    recoded_file = None  # one that proved not to be UTF-8 only past its head, so its accents are unchecked
    while True:
        groups = _groups(files, dialects, options, request)
        frames = [_rows(spark, group, names) for group in groups]
        rows = reduce(lambda earlier, later: earlier.union(later), frames)
        counts = request.count(rows.toDF(*columns, *remark_columns(columns)), remarked=True)
        try:
            changes = _second_thoughts(counts.remarks, dialects)
            if recoded_file and not changes:
                check_western(_accented_labels(counts), recoded_file)
        except InputError:
            counts.close()
            raise
        if not changes:
            request.notices += _notices(counts.remarks, dialects, empty_files)
            return counts
        counts.close()
        recoded = [path for path, changed in changes.items() if changed.encoding != dialects[path].encoding]
        if recoded:
            recoded_file = recoded[0]
        dialects |= changes


def _detected(files: Files, options: TextOptions) -> Dialects:
    """The dialect of each file that is not empty."""

    def dialect_at(place: Place) -> Dialect | None:
        return dialect_of(place, options, with_end=isinstance(place, LocalPlace) or place is files.places[-1])

    with ThreadPoolExecutor(1 if isinstance(files.base, LocalPlace) else _REMOTE_THREADS) as threads:
        detected = list(threads.map(dialect_at, files.places))
    dialects = {place.path: dialect for place, dialect in zip(files.places, detected, strict=True) if dialect}
    if not dialects:
        source = files.places[0] if len(files.places) == 1 else files.base
        raise InputError(f"there are no records in {source}.")
    return dialects


def _bytes_read(dialect: Dialect, needed: Callable[[str], bool]) -> Iterator[bytes]:
    """The names, and the sampled values of the needed columns, as they are in the file."""
    wanted = [i for i, name in enumerate(dialect.names) if needed(name)]
    texts = list(dialect.names)
    for fields in dialect.sample:
        texts += [fields[i] for i in wanted if i < len(fields)]
    return (text.encode("cp1252", "surrogateescape") for text in texts)


def _common_names(dialects: Dialects) -> list[str]:
    """The first file's column names, which every other file must have too, in any order."""
    first, *others = dialects
    names = [name for name in dialects[first].names if name]
    for path in others:
        other_names = [name for name in dialects[path].names if name]
        unshared = set(map(folded, names)) ^ set(map(folded, other_names))
        if unshared:
            differing = [name for name in names + other_names if folded(name) in unshared]
            raise InputError(f"{first} and {path} have different columns: {listing(differing)} are not in both.")
    if not names:
        raise InputError(f"{first}: the header names no column.")
    return names


def _groups(files: Files, dialects: Dialects, options: TextOptions, request: Request) -> list[TextFiles]:
    """The files that can be read together, as they share a dialect and a packing."""
    places_by_path = {place.path: place for place in files.places}
    alike: dict[tuple[Dialect, str | None], list[Place]] = {}
    for path, dialect in dialects.items():
        place = places_by_path[path]
        alike.setdefault((dialect, _packing(place)), []).append(place)
    groups = []
    for (dialect, packing), places in alike.items():
        wanted = [i for i in dialect.named if request.needs(dialect.names[i])]
        parser = LineParser(dialect, options, wanted, all_named=request.columns is None)
        whole = files.whole and len(places) == len(places_by_path)
        groups.append(TextFiles(replace(files, places=places, whole=whole), parser, packing))
    return groups


def _packing(place: Place) -> str | None:
    """The file's compression, if Spark would not undo it."""
    kind = compression(place)
    spark_undoes_it = kind in ("gz", "bz2") and place.name.endswith(f".{kind}")
    return None if spark_undoes_it else kind


def _rows(spark: SparkSession, group: TextFiles, names: list[str]) -> DataFrame:
    """The rows of files that share a dialect, with their columns in the order of `names`."""
    parser = group.parser
    parsed = {folded(parser.dialect.names[i]): F.col(f"f{i}") for i in parser.wanted}
    unread = F.lit(None).cast("string")
    columns = [parsed.get(folded(name), unread).alias(f"c{i}") for i, name in enumerate(names)]
    return group.rows(spark).select(*columns, *group.partitions, "copies", "remark")


def _second_thoughts(remarks: dict[str, int], dialects: Dialects) -> Dialects:
    """The files that must be read again, and how. A fault that the reference parser found is final."""
    changes: Dialects = {}
    for text, lines in sorted(remarks.items()):
        remark = Remark.of(text)
        if not remark.file or remark.kind == REPEAT:
            continue
        path = _path_of(remark.file, dialects)
        dialect = dialects[path]
        if remark.kind == FAULT:
            raise InputError(f"{path}, {remark.fault}.")
        if remark.kind == PREAMBLE and lines == _filled_preamble_lines(dialect):
            continue  # they are the preamble itself, and no record is like it
        if remark.kind == NOT_UTF8 and dialect.guessed:
            if not all(line.isascii() for line in dialect.preamble):
                raise InputError(
                    f"{path}: the header is UTF-8 but some records are not. Mend the file, or choose with "
                    "--encoding."
                )
            changes[path] = replace(changes.get(path, dialect), encoding="cp1252")
        else:
            changes[path] = replace(changes.get(path, dialect), irregular=True)
    return changes


def _filled_preamble_lines(dialect: Dialect) -> int:
    filler = dialect.syntax.delimiter + dialect.syntax.padding
    return sum(bool(line.strip(filler)) for line in dialect.preamble)


def _path_of(uri: str, dialects: Dialects) -> str:
    """The file that Spark reports by this URI."""
    plain = uri if uri in dialects else unquote(uri)
    if plain in dialects:
        return plain
    alike = [path for path in dialects if plain.endswith(_without_scheme(path))]
    if not alike:
        raise InputError(
            f"{plain} appeared while the input was being read. Run the job again when it is complete."
        )
    return max(alike, key=len)


def _without_scheme(path: str) -> str:
    return path.split(":", 1)[-1].lstrip("/")


def _accented_labels(counts: Counts) -> Iterator[bytes]:
    """Some of the counted labels that are not ASCII, as they are in the file."""
    labels = counts.frame.select(F.explode(F.array(*keys(len(counts.fields)))).alias("label"))
    is_accented = F.length("label") != F.octet_length("label")
    accented = labels.where(is_accented).distinct().orderBy("label").limit(_CHECKED_LABELS)
    return (row.label.encode("cp1252", "replace") for row in accented.collect())


def _notices(remarks: dict[str, int], dialects: Dialects, empty_files: int) -> list[str]:
    """What the user is told of how the files were read, and of what was left out."""
    ways = Counter(_way_of_reading(dialect) for dialect in dialects.values())
    notices = [f"read {plural(number, 'file')} as {way}." for way, number in ways.items()]
    if skipped := _skipped(remarks, dialects, empty_files):
        notices.append(f"skipped {', '.join(skipped)}.")
    repeats = sum(number for remark, number in remarks.items() if remark.startswith(REPEAT))
    if repeats:
        notices.append(
            f"{plural(repeats, 'record')} repeat the header and were counted. If files were joined, drop them "
            "with --where."
        )
    return notices


def _way_of_reading(dialect: Dialect) -> str:
    """The encoding and the delimiter in words, each with the flag that overrides it."""
    encoding = _ENCODING_NAMES.get(dialect.encoding, dialect.encoding.upper())
    delimiter = dialect.syntax.delimiter
    if delimiter == NO_DELIMITER:
        return f"{encoding} (--encoding), of fixed width (--widths)"
    words = {character: word for word, character in DELIMITERS.items()}
    return f"{encoding} (--encoding), {words.get(delimiter, repr(delimiter))}-delimited (--delimiter)"


def _skipped(remarks: dict[str, int], dialects: Dialects, empty_files: int) -> list[str]:
    """A phrase for each kind of thing that was left out."""
    titles = sum(dialect.titles for dialect in dialects.values())
    unnamed = max(len(dialect.unnamed) for dialect in dialects.values())
    row_names = any(dialect.row_names for dialect in dialects.values())
    phrases = []
    if titles:
        phrases.append(f"{plural(titles, 'title line')} (--skip-lines)")
    if blank_rows := remarks.get(BLANK):
        phrases.append(f"{plural(blank_rows, 'blank row')} (--keep-blank-rows)")
    if footer_rows := remarks.get(FOOT):
        phrases.append(plural(footer_rows, "footer row"))
    if empty_files:
        phrases.append(plural(empty_files, "empty file"))
    if unnamed:
        phrases.append(plural(unnamed, "unnamed column"))
    if row_names:
        phrases.append("1 unnamed first column of row names")
    return phrases
