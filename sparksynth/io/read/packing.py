"""Compressed files."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from typing import IO, cast

from sparksynth.errors import InputError
from sparksynth.io.stores.place import Place, buffered

DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MAGIC = {b"\x1f\x8b": "gz", b"BZh": "bz2", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}
MAGIC_BYTES = 8  # enough to tell them apart
_BZIP2_BLOCK_BYTES = 2_000_000  # enough for a whole block


def is_clutter(name: str) -> bool:
    """Whether a system or an office program left this file or folder among the user's."""
    return name.startswith((".", "~$")) or name.lower() in ("__macosx", "thumbs.db", "desktop.ini")


def compression(place: Place) -> str | None:
    """How the file is compressed, if it is."""
    if place.listed and place.listed.start is not None:
        return packing_of(place.listed.start)
    return packing_of(_read_start(place, MAGIC_BYTES))


def _read_start(place: Place, length: int) -> bytes:
    """The file's first bytes as they are stored. A few are remembered, so that a store is not asked again."""
    start = place.read(length)
    if place.listed:
        place.listed.start = start[:MAGIC_BYTES]
    return start


def packing_of(start: bytes) -> str | None:
    """The compression of a file that begins so, if any."""
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)
    if kind == "bz2" and start[4:7] != b"1AY":  # text too can begin with BZh, but has no block's mark after it
        return None
    return kind


def unpacked(raw: IO[bytes], kind: str | None, name: str) -> IO[bytes]:
    """A stream of the contents of a compressed file."""
    raw = buffered(raw)
    if kind == "gz":
        return cast(IO[bytes], gzip.open(raw))
    if kind == "bz2":
        return bz2.open(raw)
    if kind == "xz":
        return lzma.open(raw)
    if kind == "zip":
        return _only_member(zipfile.ZipFile(raw), name)
    return raw


def _only_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    members = [member for member in archive.namelist() if _holds_data(member)]
    if len(members) != 1:
        raise InputError(f"{name} holds {len(members)} files. Unpack it, and give the one to read.")
    return archive.open(members[0])


def _holds_data(member: str) -> bool:
    if member.endswith("/"):
        return False
    names = member.removeprefix("./").split("/")
    return names[-1] != "_SUCCESS" and not any(map(is_clutter, names))


def head(place: Place, length: int) -> bytes:
    """The first bytes of a file's contents, unpacked if it is compressed. A `length` of -1 gives them all."""
    try:
        stored = _read_start(place, length)
        kind = packing_of(stored)
        if not kind:
            return stored
        if len(stored) == length:  # bzip2 needs a whole block, and zip the end of the file
            stored += place.read(-1 if kind == "zip" else _BZIP2_BLOCK_BYTES, length)
        return unpacked(io.BytesIO(stored), kind, str(place)).read(length)
    except PermissionError:
        raise InputError(f"{place} cannot be read: permission denied.") from None
    except RuntimeError:
        raise InputError(
            f"{place} cannot be unpacked: it has a password, or an unusual compression. Unpack it first."
        ) from None
    except DAMAGED:
        raise InputError(f"{place} cannot be unpacked: it is damaged or cut off.") from None
