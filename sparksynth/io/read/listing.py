"""The files that an input path stands for."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from sparksynth.errors import InputError
from sparksynth.io.read.lake import folders as lake
from sparksynth.io.read.packing import is_clutter
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place, hidden_from_spark

_PARTITION_FOLDER = re.compile(r"([^/=]+)=[^/]*/")


@dataclass(frozen=True)
class Files:
    """Data files, and the `name=value` folders between `base` and each of them."""

    places: list[Place]
    base: Place
    partitions: list[str]
    whole: bool = False  # whether Spark, given `base`, would find just these
    sinks: Sequence[str] = ()  # the streaming sinks whose logs chose among them

    def for_spark(self) -> tuple[list[str], dict[str, str]]:
        """The paths to load, and the reader's options. Spark asks a store several times about each path."""
        options = {"basePath": self.base.uri} if self.partitions else {}
        if self.whole and self.base.is_object:
            return [self.base.pattern], options or {"recursiveFileLookup": "true"}
        return [place.pattern for place in self.places], options


def list_files(source: Place) -> Files:
    """Files of a lake table are refused, and those of a streaming sink count only if it committed them."""
    roots = _roots(source)
    base = _nearest_folder(source)
    if base != source and hidden_from_spark(source.name):
        raise InputError(f"Spark skips files whose names start with _ or a dot, as {source} does. Rename it.")

    entries = _entries(roots)
    real_path = os.path.realpath if isinstance(base, LocalPlace) else str
    lake.check_not_transactional(source, (real_path(entry.path) for entry in entries))

    places = [entry for entry in entries if entry == source or not _is_hidden_below(base, entry, _hidden)]
    holders = {root.path.rstrip("/"): (root, kind) for root, kind in _holders(base, roots, entries)}
    for holder, kind in holders.values():
        if kind != lake.SINK:
            raise lake.part_of_table(source, holder, kind)
        places = lake.committed(holder, places, whole=any(root.holds(holder) for root in roots))
    if not places:
        raise InputError(f"there are no records: {source} holds no data file.")
    places = sorted(places, key=str)

    partitions = _partition_columns(source, base, places)
    whole = base == source and not holders and _spark_finds_just(places, base, entries, partitions)
    return Files(places, base, partitions, whole, sinks=list(holders))


def _roots(source: Place) -> list[Place]:
    """The file or folder itself, or else what it matches as a glob."""
    if source.exists():
        return [source]
    matches = [place for place in source.matches() if not _hidden(place.name)]
    if not matches:
        raise InputError(f"there is no file or folder {source}.")
    return matches


def _nearest_folder(place: Place) -> Place:
    while not place.is_folder():
        place = place.parent
    return place


def _entries(roots: list[Place]) -> list[Place]:
    """The files under the roots, once each. A hidden folder may stand in place of its files."""
    by_path = {entry.path: entry for root in roots for entry in root.walk(_hidden)}
    return list(by_path.values())


def _holders(base: Place, roots: list[Place], entries: list[Place]) -> Iterator[tuple[Place, str]]:
    """The tables and sinks that any of these files could belong to: the root and the kind of each."""
    yield from lake.roots_above(base)
    yield from lake.roots_among(base, entries)
    ancestors = {folder.path: folder for root in roots for folder in root.ancestors()}
    between = [folder for folder in ancestors.values() if base.holds(folder) and base.below(folder)]
    for folder in between:
        if kind := lake.kind_of(folder, folder.names()):
            yield folder, kind
    if isinstance(base, LocalPlace):
        _check_links(base, entries)


def _check_links(base: Place, entries: list[Place]) -> None:
    """Refuse links that lead into a table or a sink."""
    listed_folders = {entry.parent.path.rstrip("/") for entry in entries}
    real_folders = {os.path.dirname(os.path.realpath(entry.path)) for entry in entries}
    for folder in sorted(real_folders - listed_folders):
        for root, kind in lake.roots_above(LocalPlace(folder)):
            raise lake.part_of_table(base, root, kind)


def _partition_columns(source: Place, base: Place, places: list[Place]) -> list[str]:
    layouts = {tuple(_PARTITION_FOLDER.findall(base.below(place))) for place in places}
    if len(layouts) > 1:
        raise InputError(f"the files under {source} are not all partitioned by the same columns.")
    return list(layouts.pop())


def _spark_finds_just(places: list[Place], base: Place, entries: list[Place], partitions: list[str]) -> bool:
    """Whether Spark, given `base`, would find these files and no others."""
    seen_by_spark = [entry for entry in entries if not _is_hidden_below(base, entry, hidden_from_spark)]
    if len(seen_by_spark) != len(places):
        return False
    if not partitions:
        return True
    # Among partitions, there must be no folder of another sort.
    return all(base.below(place).count("/") == len(partitions) for place in places)


def _is_hidden_below(base: Place, entry: Place, is_hidden: Callable[[str], bool]) -> bool:
    """Whether the entry, or any folder between `base` and it, has a hidden name."""
    return any(map(is_hidden, base.below(entry).split("/")))


def _hidden(name: str) -> bool:
    """Whether a file or folder of this name holds no records."""
    return hidden_from_spark(name) or is_clutter(name) or name.endswith((".sas7bcat", "_$folder$"))
