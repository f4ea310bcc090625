"""Folders that belong to a lake table or a streaming sink. Some of their files are not part of the data."""

import json
import re
from collections.abc import Iterable, Iterator
from urllib.parse import unquote

from sparksynth.errors import InputError
from sparksynth.io.stores.faults import unless_closed
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place

TABLE_FORMATS = ("delta", "iceberg", "hudi")
VERSIONED_FORMATS = ("delta", "iceberg")  # those of which a version can be chosen
SINK = "streaming sink"
LOGS = {"_delta_log": "delta", ".hoodie": "hudi", "_spark_metadata": SINK}
ICEBERG_METADATA = re.compile(r"(?:v(\d+)|\d+-[0-9a-f-]{36})(\.gz)?\.metadata\.json(\.gz)?")
# Hive pads its numbers to seven digits. Eight are more often a date.
_ACID = re.compile(r"(?:^|/)((base|delta_\d{7})_\d{7}(_\w+)?|delete_delta_\d+_\w+|(base|delta)_[\d_]+_v\d+)(/|$)")
_SINK_BATCH = re.compile(r"(\d+)(\.compact)?")


def table_format(place: Place) -> str | None:
    """The format of the lake table whose root, or whose Iceberg metadata file, this is."""
    if ICEBERG_METADATA.fullmatch(place.name):
        return "iceberg"
    kind = kind_of(place) if place.is_folder() else None
    return kind if kind in TABLE_FORMATS else None


def kind_of(folder: Place, names: Iterable[str] | None = None) -> str | None:
    """What the folder is the root of, if anything. Without its `names`, each mark is looked for by itself."""
    listed = None if names is None else set(names)

    def has(name: str) -> bool:
        return (folder / name).exists() if listed is None else name in listed

    with unless_closed():  # a folder above the input may be closed to us
        for log, kind in LOGS.items():
            if has(log):
                return kind
        if has("metadata") and any(map(ICEBERG_METADATA.fullmatch, (folder / "metadata").names())):
            return "iceberg"
    return None


def roots_above(folder: Place) -> Iterator[tuple[Place, str]]:
    """The tables and sinks that this folder is, or is in."""
    candidates = [folder, *folder.ancestors()]
    if not isinstance(folder, LocalPlace):  # a table may have a bucket to itself
        candidates.append(candidates[-1].parent)
    for candidate in candidates:
        if candidate.path.endswith("//"):  # a bare scheme, above the bucket
            continue
        if kind := kind_of(candidate):
            yield candidate, kind


def roots_among(base: Place, entries: Iterable[Place]) -> Iterator[tuple[Place, str]]:
    """The tables and sinks whose marks are in a listing of `base`."""
    for entry in entries:
        names = base.below(entry).split("/")
        kinds = {depth: LOGS[name] for depth, name in enumerate(names) if name in LOGS}
        if names[-2:-1] == ["metadata"] and ICEBERG_METADATA.fullmatch(names[-1]):
            kinds[len(names) - 2] = "iceberg"
        for depth, kind in kinds.items():
            root = base / "/".join(names[:depth]) if depth else base
            yield root, kind


def part_of_table(source: object, root: object, kind: str) -> InputError:
    if kind == SINK:
        return InputError(
            f"{source} is part of the streaming sink {root}, whose files may be uncommitted. Give its root."
        )
    return InputError(
        f"{source} has files of the {kind.title()} table {str(root).rstrip('/')}, which may hold deleted rows. "
        "Read that table by its root or its name, and choose rows with --where."
    )


def check_not_transactional(source: object, paths: Iterable[str]) -> None:
    if any(map(_ACID.search, paths)):
        raise transactional(source)


def transactional(source: object) -> InputError:
    return InputError(
        f"{source} is of a transactional Hive table, whose files may hold deleted rows. Only Hive can tell which: "
        "copy it there with CREATE EXTERNAL TABLE ... AS SELECT, and read the copy."
    )


def committed(sink: Place, files: list[Place], whole: bool) -> list[Place]:
    """The files, less those of the sink that its log does not list. Of the `whole` sink, none may be gone."""
    live_names = _live_names(sink)
    if whole:
        lost = live_names - {file.name for file in files if sink.holds(file)}
        if lost:
            raise InputError(f"{len(lost):,} of the files that the streaming sink {sink} committed are gone.")
    return [file for file in files if file.name in live_names or not sink.holds(file)]


def _live_names(sink: Place) -> set[str]:
    """The names of the files that the sink has committed and not deleted."""
    names: set[str] = set()
    try:
        for batch in _current_batches(sink / "_spark_metadata"):
            lines = batch.read_text().splitlines()[1:]  # the first gives the log's version
            for entry in map(json.loads, lines):
                # Each file has a name of its own, and the sink may have been moved.
                name = unquote(entry["path"].rpartition("/")[2])
                if entry.get("action", "add") == "add":
                    names.add(name)
                else:
                    names.discard(name)
    except (json.JSONDecodeError, KeyError):
        raise InputError(f"the log of the streaming sink {sink} is damaged.") from None
    return names


def _current_batches(log: Place) -> list[Place]:
    """The log's files in order, from the last compact one, which sums up all before it."""
    matches = filter(None, map(_SINK_BATCH.fullmatch, log.names()))
    batches = sorted((int(match[1]), match[0]) for match in matches)
    last_compact = max((number for number, name in batches if name.endswith(".compact")), default=0)
    return [log / name for number, name in batches if number >= last_compact]
