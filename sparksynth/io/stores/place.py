"""Files and folders, on the local disk or in any store."""

import codecs
import io
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import IO, TYPE_CHECKING, Any, Self

from sparksynth.errors import InputError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer
    from pyspark.sql import SparkSession

ARROW_SCHEMES = ("s3", "s3a", "gs", "abfs", "abfss")  # the stores that can be reached without a JVM
_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):/")
_BUFFER_BYTES = 2**22


@dataclass
class Listed:
    """What a listing told of a place, so that a remote store need not be asked again."""

    size: int
    is_folder: bool
    status: Any = None  # the store's own record
    start: bytes | None = None  # its first bytes, once they have been read


@dataclass(frozen=True)
class Place(ABC):
    """A path that may or may not exist."""

    path: str
    listed: Listed | None = field(default=None, kw_only=True, compare=False, repr=False)

    def __str__(self) -> str:
        return self.path

    def __truediv__(self, name: str) -> Self:
        return self.at(f"{self.path.rstrip('/')}/{name}")

    def at(self, path: str, listed: Listed | None = None) -> Self:
        """Another place in the same store."""
        return replace(self, path=path, listed=listed)

    @property
    def is_object(self) -> bool:
        """Whether it is in a store that renames by copying, and has no true folders."""
        return False

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def parent(self) -> Self:
        return self.at(self.path.rstrip("/").rpartition("/")[0] + "/")

    @property
    def uri(self) -> str:
        """The path as Spark's writers take it."""
        return self.path

    @property
    def pattern(self) -> str:
        """The path as Spark's readers take it: they would read its brackets as a glob."""
        return re.sub(r"([\\\[\]{}*?])", r"\\\1", self.uri)

    def ancestors(self) -> list[Self]:
        """The folders above this place, nearest first, short of the root."""
        without_authority = re.sub("//[^/]*", "/", self.path, count=1)
        from_root = _SCHEME.sub("", without_authority)
        depth = from_root.strip("/").count("/")
        path = self.path.rstrip("/")
        return [self.at(path.rsplit("/", steps_up)[0]) for steps_up in range(1, depth + 1)]

    def holds(self, other: "Place") -> bool:
        """Whether the other is this place or lies inside it."""
        return (other.path.rstrip("/") + "/").startswith(self.path.rstrip("/") + "/")

    def read_text(self) -> str:
        """A small text file, in UTF-8 or, with a byte-order mark, UTF-16."""
        if not self.exists() or self.is_folder():
            raise InputError(f"there is no file {self}.")
        try:
            data = self.read()
            is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            return data.decode("utf-16" if is_utf16 else "utf-8-sig")
        except (UnicodeDecodeError, PermissionError) as error:
            raise InputError(f"{self} cannot be read as UTF-8 text ({type(error).__name__}).") from None

    def open(self) -> IO[bytes]:
        """The file, for reading at any position."""
        return Ranges(self.read, self.size())  # type: ignore[return-value]

    def create(self) -> IO[bytes]:
        """The file, for writing as a stream."""
        raise NotImplementedError("only the engine can stream to this store")

    def below(self, place: "Place") -> str:
        """The rest of the path of a place that is inside this one."""
        return place.path[len(self.path.rstrip("/")) + 1 :]

    def walk(self, closed: Callable[[str], bool] = lambda _: False) -> Iterator[Self]:
        """This file, or the files below. A folder whose name is `closed` may be given in place of its files."""
        if not self.is_folder() and self.exists():
            yield self
        for name in self.names():
            if closed(name):
                yield self / name
            else:
                yield from (self / name).walk(closed)

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def is_folder(self) -> bool: ...

    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def names(self) -> list[str]:
        """What a folder holds, sorted; nothing if it is no folder."""

    @abstractmethod
    def matches(self) -> Iterator[Self]:
        """The places that this path matches as a glob."""

    @abstractmethod
    def read(self, most: int = -1, start: int = 0) -> bytes: ...

    @abstractmethod
    def write(self, data: bytes, secret: bool = False) -> None:
        """Write a file; a secret one for its owner's eyes only."""

    @abstractmethod
    def make_folder(self, secret: bool = False) -> bool:
        """False if the store refused to make it secret."""

    @abstractmethod
    def move(self, target: Self) -> bool:
        """Rename to a target that is absent or an empty folder. False if that cannot be done."""

    @abstractmethod
    def move_file(self, target: Self) -> None:
        """Put this file in place of any at the target, or raise an error."""

    @abstractmethod
    def delete_if_empty(self) -> None: ...

    @abstractmethod
    def delete(self) -> None:
        """Delete whatever is there, as far as possible."""


class Ranges(io.RawIOBase):
    """A remote file. Each read is a request, for so many bytes from a position."""

    def __init__(self, fetch: Callable[[int, int], bytes], length: int) -> None:
        self.fetch = fetch
        self.length = length
        self.position = 0

    def readall(self) -> bytes:
        return self.read(max(self.length - self.position, 0)) or b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self.position, io.SEEK_END: self.length}
        self.position = origins[whence] + offset
        return self.position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        left = self.length - self.position
        if left <= 0:
            return 0
        view = memoryview(buffer)
        data = self.fetch(min(len(view), left), self.position)
        view.cast("B")[: len(data)] = data
        self.position += len(data)
        return len(data)


def buffered(file: IO[bytes]) -> IO[bytes]:
    """For reading from start to end."""
    return io.BufferedReader(file, _BUFFER_BYTES) if isinstance(file, Ranges) else file


def expanded(pattern: str) -> list[str]:
    """The globs without braces that a glob stands for."""
    braces = re.search(r"\{([^{}]*)\}", pattern)
    if not braces:
        return [pattern]
    before = pattern[: braces.start()]
    after = pattern[braces.end() :]
    globs = []
    for choice in braces[1].split(","):
        globs += expanded(before + choice + after)
    return globs


def hidden_from_spark(name: str) -> bool:
    """Whether Spark's readers pass over a file or folder of this name."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name) or name.endswith("._COPYING_")


def is_remote(path: str) -> bool:
    """Whether the path is the URI of anything but a local file."""
    scheme = _SCHEME.match(path)
    return bool(scheme and scheme[1].lower() != "file")


def canonical(uri: str) -> str:
    """The URI less what differs between spellings of one place. It is for comparing, not for opening."""
    uri = re.sub("^s3[an]:", "s3:", uri)
    return re.sub("^file:/+", "/", uri)


def has_jvm(spark: "SparkSession") -> bool:
    """False under Spark Connect."""
    return "connect" not in type(spark).__module__
