"""The files that an input path stands for."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from sparksynth.errors import InputError
from sparksynth.io.read.packing import is_clutter
from sparksynth.io.storage import Place

_TABLE_LOGS = {"_delta_log": "delta", ".hoodie": "hudi"}  # their folders keep deleted rows in old files


@dataclass(frozen=True)
class Files:
    """Data files, and the `name=value` folders between `base` and each of them."""

    places: list[Place]
    base: Place
    partitions: list[str]


def list_files(source: Place) -> Files:
    roots = [source] if source.exists() else [place for place in source.matches() if not _hidden(place.name)]
    if not roots:
        raise InputError(f"there is no file or folder {source}.")
    if source.name.startswith((".", "_")) and _hidden(source.name) and not source.is_folder():
        raise InputError(f"Spark skips files whose names start with _ or a dot, as {source} does. Rename it.")
    places = sorted({file.path: file for root in roots for file in _walk(root)}.values(), key=str)
    if not places:
        raise InputError(f"there are no records: {source} holds no data file.")
    base = source
    while not base.is_folder():
        base = base.parent
    if table := next((folder for folder in (base, *base.ancestors()) if table_format(folder)), None):
        raise InputError(
            f"{source} is inside the table {table}, whose files may hold deleted rows. Read the whole table, "
            "with --where."
        )
    layouts = {tuple(re.findall(r"([^/=]+)=[^/]*/", place.path[len(base.path) :])) for place in places}
    if len(layouts) > 1:
        raise InputError(f"the files under {source} are not all partitioned by the same columns.")
    return Files(places, base, list(layouts.pop()))


def _hidden(name: str) -> bool:
    return is_clutter(name) or name.endswith(".sas7bcat") or (name.startswith("_") and "=" not in name)


def _walk(place: Place) -> Iterator[Place]:
    if not place.is_folder():
        yield place
    for name in place.names():
        if not _hidden(name):
            yield from _walk(place / name)


def table_format(source: Place) -> str | None:
    """The format of a folder that only its own reader can read correctly."""
    with suppress(Exception):  # a folder above the input may be closed to us
        return next((name for log, name in _TABLE_LOGS.items() if (source / log).exists()), None)
    return None
