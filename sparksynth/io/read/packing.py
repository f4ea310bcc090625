"""Compressed files."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from typing import IO, Any

from sparksynth.errors import InputError
from sparksynth.io.stores.place import Place, buffered

DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_MAGIC = {b"\x1f\x8b": "gz", b"BZh": "bz2", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}


def is_clutter(name: str) -> bool:
    """Whether a system or an office program left this file or folder among the user's."""
    return name.startswith((".", "~$")) or name.lower() in ("__macosx", "thumbs.db", "desktop.ini")


def compression(place: Place) -> str | None:
    return packing_of(place.listed.start if place.listed and place.listed.start is not None else _start(place, 8))


def _start(place: Place, length: int) -> bytes:
    data = place.read(length)
    if place.listed:
        place.listed.start = data[:8]
    return data


def packing_of(start: bytes) -> str | None:
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)
    return None if kind == "bz2" and start[4:7] != b"1AY" else kind


def unpacked(raw: IO[bytes], kind: str | None, name: str) -> IO[bytes]:
    """A stream of the contents of a compressed file."""
    raw = buffered(raw)
    if kind == "zip":
        archive = zipfile.ZipFile(raw)
        files = [own for own in archive.namelist() if not own.endswith("/")]
        members = [own for own in files if not any(map(is_clutter, own.removeprefix("./").split("/")))]
        members = [own for own in members if own.rpartition("/")[2] != "_SUCCESS"]
        if len(members) != 1:
            raise InputError(f"{name} holds {len(members)} files. Unpack it, and give the one to read.")
        return archive.open(members[0])
    opener: Any = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}.get(kind or "")
    return opener(raw) if opener else raw


def head(place: Place, length: int) -> bytes:
    """The first bytes of a file's contents, unpacked if it is compressed."""
    try:
        if not (kind := packing_of(data := _start(place, length))):
            return data
        if len(data) == length:  # bzip2 needs a whole block, and zip the end of the file
            data += place.read(-1 if kind == "zip" else 2_000_000, length)
        return unpacked(io.BytesIO(data), kind, str(place)).read(length)
    except PermissionError:
        raise InputError(f"{place} cannot be read: permission denied.") from None
    except RuntimeError:
        raise InputError(
            f"{place} cannot be unpacked: it has a password, or an unusual compression. Unpack it first."
        ) from None
    except DAMAGED:
        raise InputError(f"{place} cannot be unpacked: it is damaged or cut off.") from None
