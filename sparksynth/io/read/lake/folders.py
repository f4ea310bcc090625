"""Folders that belong to a lake table or a streaming sink. Some of their files are not part of the data."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from urllib.parse import unquote

from sparksynth.errors import InputError
from sparksynth.io.stores.faults import unless_closed
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place

SINK = "streaming sink"
LOGS = {"_delta_log": "delta", ".hoodie": "hudi", "_spark_metadata": SINK}
ICEBERG_METADATA = re.compile(r"(?:v(\d+)|\d+-[0-9a-f-]{36})(\.gz)?\.metadata\.json(\.gz)?")
# Hive pads its numbers to seven digits. Eight are more often a date.
_ACID = re.compile(r"(?:^|/)((base|delta_\d{7})_\d{7}(_\w+)?|delete_delta_\d+_\w+|(base|delta)_[\d_]+_v\d+)(/|$)")


def kind_of(folder: Place, names: Iterable[str] | None = None) -> str | None:
    """What the folder is the root of, if anything. Without its `names`, each mark is looked for by itself."""
    listed = None if names is None else set(names)

    def has(name: str) -> bool:
        return (folder / name).exists() if listed is None else name in listed

    with unless_closed():  # a folder above the input may be closed to us
        if kind := next((kind for log, kind in LOGS.items() if has(log)), None):
            return kind
        if has("metadata") and any(map(ICEBERG_METADATA.fullmatch, (folder / "metadata").names())):
            return "iceberg"
    return None


def roots_above(folder: Place) -> Iterator[tuple[Place, str]]:
    """The tables and sinks that this folder is, or is in."""
    above = [folder, *folder.ancestors()]
    if not isinstance(folder, LocalPlace):  # a table may have a bucket to itself
        above.append(above[-1].parent)
    return ((own, kind) for own in above if "//" not in own.path[-2:] and (kind := kind_of(own)))


def roots_among(base: Place, entries: Iterable[Place]) -> Iterator[tuple[Place, str]]:
    """Those that a listing shows."""
    for entry in entries:
        names = base.below(entry).split("/")
        marks = {i: LOGS[name] for i, name in enumerate(names) if name in LOGS}
        if names[-2:-1] == ["metadata"] and ICEBERG_METADATA.fullmatch(names[-1]):
            marks[len(names) - 2] = "iceberg"
        yield from ((base / "/".join(names[:i]) if i else base, kind) for i, kind in marks.items())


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


def committed(sink: Place) -> Callable[[list[Place], bool], list[Place]]:
    """A filter that drops the sink's files that its log does not list. Told that it has them all, it checks so."""
    log = sink / "_spark_metadata"
    batches = sorted(
        (int(found[1]), name) for name in log.names() if (found := re.fullmatch(r"(\d+)(\.compact)?", name))
    )
    first = max((number for number, name in batches if name.endswith(".compact")), default=0)
    live: set[str] = set()
    try:
        for _, name in (batch for batch in batches if batch[0] >= first):
            for entry in map(json.loads, (log / name).read_text().splitlines()[1:]):
                # Each file has a name of its own, and the sink may have been moved.
                (live.add if entry.get("action", "add") == "add" else live.discard)(
                    unquote(entry["path"].rpartition("/")[2])
                )
    except (json.JSONDecodeError, KeyError):
        raise InputError(f"the log of the streaming sink {sink} is damaged.") from None

    def kept(files: list[Place], whole: bool) -> list[Place]:
        if whole and (lost := live - {file.name for file in files if sink.holds(file)}):
            raise InputError(f"{len(lost):,} of the files that the streaming sink {sink} committed are gone.")
        return [file for file in files if file.name in live or not sink.holds(file)]

    return kept
