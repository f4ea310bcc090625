"""The files that an input path stands for, and what is in them."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

from sparksynth.errors import InputError, listing
from sparksynth.io.storage import Place

_FORMATS = {
    "parquet": ("parquet", "parq", "pq"),
    "orc": ("orc",),
    "json": ("json", "jsonl", "ndjson"),
    "avro": ("avro",),
    "spss": ("sav", "zsav", "por"),
    "stata": ("dta",),
    "sas": ("sas7bdat", "xpt"),
    "excel": ("xlsx", "xlsm", "xlsb", "xls", "ods"),
}
_TABLE_LOGS = {"_delta_log": "delta", ".hoodie": "hudi"}  # their folders keep deleted rows in old files
DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MAGIC = {b"\x1f\x8b": "gz", b"BZh": "bz2", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}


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
    if _hidden(source.name) and not source.is_folder():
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
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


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


def detect_format(files: Files) -> str:
    """By the file names, or else by the first bytes."""
    found = {}
    for place in files.places:
        suffix = re.sub(r"\.(gz|bz2)$", "", place.name.lower()).rpartition(".")[2]
        found[next((name for name, suffixes in _FORMATS.items() if suffix in suffixes), "csv")] = place
    if len(found) > 1:
        raise InputError(
            f"{files.base} holds files of different formats, such as "
            f"{listing(place.name for place in found.values())}. Choose some with a glob, as in 'folder/*.csv'."
        )
    if "csv" not in found:
        return next(iter(found))
    start = head(files.places[0], 4096)
    if start.startswith((b"PAR1\x15", b"ORC\n", b"ORC\x11")) and b"\0" in start:
        return "parquet" if start.startswith(b"PAR1") else "orc"
    return "json" if re.match(rb'\s*\{\s*"[^"\n]*"\s*:', start) else "csv"


def compression(place: Place) -> str | None:
    start = place.read(8)
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)
    return None if kind == "bz2" and start[4:7] != b"1AY" else kind


def unpacked(raw: IO[bytes], kind: str | None, name: str) -> IO[bytes]:
    """A stream of the contents of a compressed file."""
    if kind == "zip":
        archive = zipfile.ZipFile(raw)
        members = [name for name in archive.namelist() if not (name.endswith("/") or name.startswith("__MACOSX"))]
        if len(members) != 1:
            raise InputError(
                f"{name} holds {len(members)} files. Unpack it, or for a workbook give --input-format excel."
            )
        return archive.open(members[0])
    opener: Any = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}.get(kind or "")
    return opener(raw) if opener else raw


def head(place: Place, length: int) -> bytes:
    """The first bytes of a file's contents, unpacked if it is compressed."""
    try:
        if not (kind := compression(place)):
            return place.read(length)
        whole = kind == "zip" or length < 0
        return unpacked(io.BytesIO(place.read(-1 if whole else length + 2_000_000)), kind, str(place)).read(length)
    except PermissionError:
        raise InputError(f"{place} cannot be read: permission denied.") from None
    except RuntimeError:
        raise InputError(
            f"{place} cannot be unpacked: it has a password, or an unusual compression. Unpack it first."
        ) from None
    except DAMAGED:
        raise InputError(f"{place} cannot be unpacked: it is damaged or cut off.") from None
