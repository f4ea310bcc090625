"""Places in object stores, through `pyarrow.fs`. It serves under Connect and on the embedded engine."""

import fnmatch
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, Self

import pyarrow.fs
from pyarrow.fs import FileSelector, FileType

from sparksynth.errors import StoreError
from sparksynth.io.stores.faults import reaching, unless_closed
from sparksynth.io.stores.place import ARROW_SCHEMES, Listed, Place, Ranges, expanded

_PATIENCE = 20  # seconds without an answer, in each of three attempts
_URI = re.compile(r"(\w+)://([^/]*)(.*)", re.DOTALL)


@dataclass(frozen=True)
class ArrowPlace(Place):
    files: Any  # a pyarrow.fs.FileSystem
    bucket: str

    @property
    def is_object(self) -> bool:
        return True

    def exists(self) -> bool:
        return bool(self.listed) or self._ask("get_file_info").type != FileType.NotFound

    def is_folder(self) -> bool:
        return self.listed.is_folder if self.listed else self._ask("get_file_info").type == FileType.Directory

    def size(self) -> int:
        return self.listed.size if self.listed else int(self._ask("get_file_info").size)

    def names(self) -> list[str]:
        return sorted(entry.name for entry in self._entries(recursive=False))

    def matches(self) -> Iterator[Self]:
        if not re.search(r"[*?\[{]", self.path):
            return iter(())
        # Folders that exist are taken as they are spelt, brackets and all.
        base = next(
            (own for own in self.ancestors() if own.is_folder()), self.at("://".join(_parts(self.path)[:2]))
        )
        patterns = [own.strip("/").split("/") for own in expanded(base.below(self))]

        def fits(entry: Place) -> bool:
            names = base.below(entry).split("/")
            return any(len(own) == len(names) and all(map(fnmatch.fnmatchcase, names, own)) for own in patterns)

        return filter(fits, base._entries(recursive=max(map(len, patterns)) > 1))

    def walk(self, closed: Callable[[str], bool] = lambda _: False) -> Iterator[Self]:
        if self.is_folder():
            yield from (entry for entry in self._entries(recursive=True) if not entry.is_folder())
        elif self.exists():
            yield self

    def open(self) -> IO[bytes]:
        file = self._ask("open_input_file")

        def fetch(most: int, start: int) -> bytes:
            with reaching(self.path):
                return bytes(file.read_at(most, start))

        return Ranges(fetch, file.size())  # type: ignore[return-value]

    def read(self, most: int = -1, start: int = 0) -> bytes:
        with self.open() as file:
            file.seek(start)
            return file.read(most)

    def create(self) -> IO[bytes]:
        return self._ask("open_output_stream", None)  # with no compression by its name

    def write(self, data: bytes, secret: bool = False) -> None:
        with reaching(self.path), self.create() as file:
            file.write(data)

    def make_folder(self, secret: bool = False) -> bool:
        return True

    def move(self, target: Self) -> bool:
        if target.exists() or not (files := list(self.walk())):
            return False
        for file in files:
            file.move_file(target / self.below(file) if file != self else target)
        self.delete()
        return True

    def move_file(self, target: Self) -> None:
        self._ask("move", target._key)

    def delete_if_empty(self) -> None:
        with suppress(OSError):
            if self.is_folder() and not any(self.walk()):
                self.delete()

    def delete(self) -> None:
        with suppress(OSError, StoreError):
            self._ask("delete_dir" if self.is_folder() else "delete_file")

    @property
    def _key(self) -> str:
        return (self.bucket + _parts(self.path)[2]).rstrip("/")

    def _ask(self, method: str, *arguments: Any) -> Any:
        with reaching(self.path):
            return getattr(self.files, method)(self._key, *arguments)

    def _entries(self, recursive: bool) -> list[Self]:
        with reaching(self.path):
            found = self.files.get_file_info(FileSelector(self._key, allow_not_found=True, recursive=recursive))
        root, start = self.path.rstrip("/"), len(self._key)
        return [
            self.at(root + own.path[start:], Listed(own.size or 0, own.type == FileType.Directory))
            for own in found
        ]


def _parts(uri: str) -> tuple[str, str, str]:
    """The scheme, the authority and the path."""
    found = _URI.fullmatch(uri)
    return (found[1].lower(), found[2], found[3]) if found else ("", "", uri)


def through_arrow(path: str) -> ArrowPlace:
    scheme, authority, _ = _parts(path)
    if scheme not in ARROW_SCHEMES:
        raise StoreError(
            f"{path} cannot be opened under Spark Connect, which gives no access to Hadoop file systems. Use an "
            "object store, a path that this process and the server share, or the library. As input, --input-table "
            "works, and so does a URI with an --input-format such as parquet."
        )
    try:
        with reaching(path):
            files, bucket = (_s3(authority), authority) if scheme[:2] == "s3" else _other(scheme, authority)
    except (ImportError, OSError, pyarrow.ArrowException):
        raise StoreError(
            f"{path} cannot be reached through PyArrow. Check the bucket's name and the credentials; for S3, set "
            "AWS_REGION. Or use Spark with that store's connector."
        ) from None
    place, absent = ArrowPlace(path.rstrip("/"), files, bucket.strip("/")), False
    with unless_closed():  # credentials may cover only a part of it
        absent = not place.at(f"{scheme}://{authority}").exists()
    if absent:
        raise StoreError(f"{path} cannot be reached: there is no such bucket. Check its name, and the endpoint.")
    return place


def _s3(bucket: str) -> Any:
    """Set up from the variables that Amazon's own tools read."""
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    scheme, _, host = (endpoint or "").rpartition("://")
    if not endpoint:
        with suppress(OSError):  # the bucket may be in another region than the job
            region = pyarrow.fs.resolve_s3_region(bucket)
    return pyarrow.fs.S3FileSystem(
        region=region or "us-east-1",
        endpoint_override=host.rstrip("/") or None,
        scheme=scheme or "https",
        connect_timeout=_PATIENCE,
        request_timeout=_PATIENCE,
    )


def _other(scheme: str, authority: str) -> tuple[Any, str]:
    files, bucket = pyarrow.fs.FileSystem.from_uri(f"{scheme}://{authority}/")
    return files, bucket
