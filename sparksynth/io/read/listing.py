"""The files that an input path stands for."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sparksynth.errors import InputError
from sparksynth.io.read.lake import folders as lake
from sparksynth.io.read.packing import is_clutter
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place, hidden_from_spark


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
    roots = [source] if source.exists() else [place for place in source.matches() if not _hidden(place.name)]
    if not roots:
        raise InputError(f"there is no file or folder {source}.")
    base = source
    while not base.is_folder():
        base = base.parent
    if base != source and hidden_from_spark(source.name):
        raise InputError(f"Spark skips files whose names start with _ or a dot, as {source} does. Rename it.")
    entries = list({entry.path: entry for root in roots for entry in root.walk(_hidden)}.values())
    shown = [own for own in entries if own == source or not any(map(_hidden, base.below(own).split("/")))]
    real = os.path.realpath if isinstance(base, LocalPlace) else str
    lake.check_not_transactional(source, (real(entry.path) for entry in entries))
    holders = {root.path.rstrip("/"): (root, kind) for root, kind in _holders(base, roots, entries)}
    for root, kind in holders.values():
        if kind != lake.SINK:
            raise lake.part_of_table(source, root, kind)
        shown = lake.committed(root)(shown, any(own.holds(root) for own in roots))
    if not (places := sorted(shown, key=str)):
        raise InputError(f"there are no records: {source} holds no data file.")
    layouts = {tuple(re.findall(r"([^/=]+)=[^/]*/", base.below(place))) for place in places}
    if len(layouts) > 1:
        raise InputError(f"the files under {source} are not all partitioned by the same columns.")
    partitions = list(layouts.pop())
    for_spark = sum(not any(map(hidden_from_spark, base.below(entry).split("/"))) for entry in entries)
    plain = not partitions or all(base.below(place).count("/") == len(partitions) for place in places)
    return Files(
        places,
        base,
        partitions,
        base == source and for_spark == len(places) and plain and not holders,
        list(holders),
    )


def _holders(base: Place, roots: list[Place], entries: list[Place]) -> Iterator[tuple[Place, str]]:
    """The tables and sinks that any of these files could belong to."""
    yield from lake.roots_above(base)
    yield from lake.roots_among(base, entries)
    above = {folder.path: folder for root in roots for folder in root.ancestors()}
    between = [folder for folder in above.values() if base.holds(folder) and base.below(folder)]
    yield from ((folder, kind) for folder in between if (kind := lake.kind_of(folder, folder.names())))
    if isinstance(base, LocalPlace):  # links can lead into one
        targets = {os.path.dirname(os.path.realpath(entry.path)) for entry in entries}
        for folder in sorted(targets - {entry.parent.path.rstrip("/") for entry in entries}):
            for root, kind in lake.roots_above(LocalPlace(folder)):
                raise lake.part_of_table(base, root, kind)


def _hidden(name: str) -> bool:
    return hidden_from_spark(name) or is_clutter(name) or name.endswith((".sas7bcat", "_$folder$"))
