"""Places in object stores, through `pyarrow.fs`. It serves under Connect and on the embedded engine."""

import fnmatch
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, NamedTuple, Self

import pyarrow.fs
from pyarrow.fs import FileSelector, FileType

from sparksynth.errors import StoreCause, StoreError
from sparksynth.io.stores import s3
from sparksynth.io.stores.faults import reaching, unless_closed, unreachable
from sparksynth.io.stores.place import ARROW_SCHEMES, Listed, Place, Ranges, expanded

_PATIENCE = 20  # seconds without an answer, in each of three attempts
_URI = re.compile(r"(\w+)://([^/]*)(.*)", re.DOTALL)


@dataclass(frozen=True)
class ArrowPlace(Place):
    files: pyarrow.fs.FileSystem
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
        base = self._nearest_folder()  # folders that exist are taken as they are spelt, brackets and all
        globs = [glob.strip("/").split("/") for glob in expanded(base.below(self))]

        def fits(entry: Place) -> bool:
            names = base.below(entry).split("/")
            return any(_fit(names, glob) for glob in globs)

        is_deep = any(len(glob) > 1 for glob in globs)
        return filter(fits, base._entries(recursive=is_deep))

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
        if target.exists():
            return False
        files = list(self.walk())
        if not files:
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
        """The path as Arrow takes it: the bucket, then the object's name."""
        return (self.bucket + _parsed(self.path).path).rstrip("/")

    def _ask(self, method: str, *arguments: object) -> Any:
        """What this method of the file system returns for this place."""
        with reaching(self.path):
            return getattr(self.files, method)(self._key, *arguments)

    def _nearest_folder(self) -> Self:
        """The nearest place above this one that exists, or else the root."""
        for ancestor in self.ancestors():
            if ancestor.is_folder():
                return ancestor
        return self.at(_parsed(self.path).root)

    def _entries(self, recursive: bool) -> list[Self]:
        key = self._key
        with reaching(self.path):
            listing = self.files.get_file_info(FileSelector(key, allow_not_found=True, recursive=recursive))
        folder = self.path.rstrip("/")
        entries = []
        for info in listing:
            listed = Listed(info.size or 0, info.type == FileType.Directory)
            entries.append(self.at(folder + info.path[len(key) :], listed))
        return entries


def _fit(names: list[str], glob: list[str]) -> bool:
    """Whether the parts of a path match those of a glob, one for one."""
    return len(glob) == len(names) and all(map(fnmatch.fnmatchcase, names, glob))


class _Uri(NamedTuple):
    scheme: str
    authority: str
    path: str

    @property
    def root(self) -> str:
        return f"{self.scheme}://{self.authority}"


def _parsed(uri: str) -> _Uri:
    if match := _URI.fullmatch(uri):
        return _Uri(match[1].lower(), match[2], match[3])
    return _Uri("", "", uri)


def through_arrow(path: str) -> ArrowPlace:
    """The place of a URI, in a bucket that exists or is closed to us."""
    uri = _parsed(path)
    if uri.scheme not in ARROW_SCHEMES:
        raise StoreError(
            f"{path} cannot be opened under Spark Connect, which gives no access to Hadoop file systems. Use an "
            "object store, a path that this process and the server share, or the library. As input, --input-table "
            "works, and so does a URI with an --input-format such as parquet."
        )
    try:
        with reaching(path):
            files, bucket = _file_system(uri)
    except (ImportError, OSError, pyarrow.ArrowException):
        raise StoreError(
            f"{path} cannot be reached through PyArrow. Check the bucket's name and the credentials; for S3, set "
            "AWS_REGION. Or use Spark with that store's connector."
        ) from None
    place = ArrowPlace(path.rstrip("/"), files, bucket.strip("/"))
    bucket_is_absent = False
    with unless_closed():  # credentials may cover only a part of it
        bucket_is_absent = not place.at(uri.root).exists()
    if bucket_is_absent:
        raise unreachable(path, StoreCause.NO_BUCKET)
    return place


def _file_system(uri: _Uri) -> tuple[pyarrow.fs.FileSystem, str]:
    """The store's client, and its name for the bucket."""
    if uri.scheme.startswith("s3"):
        return _s3_file_system(uri.authority), uri.authority
    return pyarrow.fs.FileSystem.from_uri(f"{uri.root}/")


def _s3_file_system(bucket: str) -> pyarrow.fs.FileSystem:
    """Set up from the variables that Amazon's own tools read."""
    endpoint = s3.endpoint()
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    scheme, _, host = (endpoint or "").rpartition("://")
    if not endpoint:
        with suppress(OSError):  # the bucket may be in another region than the job
            region = pyarrow.fs.resolve_s3_region(bucket)
    return pyarrow.fs.S3FileSystem(
        region=region or s3.DEFAULT_REGION,
        endpoint_override=host.rstrip("/") or None,
        scheme=scheme or "https",
        connect_timeout=_PATIENCE,
        request_timeout=_PATIENCE,
    )
