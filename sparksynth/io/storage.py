"""Files and folders, on the local disk or on any Hadoop file system."""

import glob
import io
import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, TYPE_CHECKING, Any, Self
from urllib.parse import unquote

from sparksynth.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):/")


@dataclass(frozen=True)
class Place(ABC):
    """A path that may or may not exist."""

    path: str

    def __str__(self) -> str:
        return self.path

    def __truediv__(self, name: str) -> Self:
        return replace(self, path=f"{self.path.rstrip('/')}/{name}")

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def parent(self) -> Self:
        return replace(self, path=self.path.rstrip("/").rpartition("/")[0] + "/")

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
        depth = _SCHEME.sub("", re.sub("//[^/]*", "/", self.path, count=1)).strip("/").count("/")
        return [replace(self, path=self.path.rstrip("/").rsplit("/", up)[0]) for up in range(1, depth + 1)]

    def holds(self, other: "Place") -> bool:
        """Whether the other is this place or lies inside it."""
        return (other.path.rstrip("/") + "/").startswith(self.path.rstrip("/") + "/")

    def read_text(self) -> str:
        """A small text file, in UTF-8 or, with a byte-order mark, UTF-16."""
        if not self.exists() or self.is_folder():
            raise InputError(f"there is no file {self}.")
        try:
            data = self.read()
            return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except (UnicodeDecodeError, PermissionError) as error:
            raise InputError(f"{self} cannot be read as UTF-8 text ({type(error).__name__}).") from None

    def open(self) -> IO[bytes]:
        """The file, for reading at any position."""
        return _Ranges(self)  # type: ignore[return-value]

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
    def make_folder(self, secret: bool = False) -> None: ...

    @abstractmethod
    def move(self, target: Self) -> bool:
        """Rename to a target that is absent or an empty folder. False if that cannot be done."""

    @abstractmethod
    def delete_if_empty(self) -> None: ...

    @abstractmethod
    def delete(self) -> None:
        """Delete whatever is there, as far as possible."""


class _Ranges(io.RawIOBase):
    def __init__(self, place: Place) -> None:
        self.place, self.length, self.at = place, place.size(), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self.at = offset + (0, self.at, self.length)[whence]
        return self.at

    def readinto(self, buffer: Any) -> int:
        data = self.place.read(min(len(buffer), self.length - self.at), self.at) if self.at < self.length else b""
        memoryview(buffer).cast("B")[: len(data)] = data
        self.at += len(data)
        return len(data)


@dataclass(frozen=True)
class LocalPlace(Place):
    @property
    def uri(self) -> str:
        return f"file://{self.path}"

    def holds(self, other: Place) -> bool:
        return super().holds(other) or super().holds(LocalPlace(os.path.realpath(other.path)))

    def exists(self) -> bool:
        return os.path.exists(self.path)

    def is_folder(self) -> bool:
        return os.path.isdir(self.path)

    def size(self) -> int:
        return os.path.getsize(self.path)

    def names(self) -> list[str]:
        with suppress(FileNotFoundError, NotADirectoryError):
            return sorted(os.listdir(self.path))
        return []

    def matches(self) -> Iterator[Self]:
        # Folders that exist are taken as they are spelt, brackets and all.
        base = self.path
        while not os.path.isdir(base):
            base = os.path.dirname(base)
        patterns = [self.path[len(base) :]]
        while braces := re.search(r"\{([^{}]*)\}", patterns[0]):
            first = patterns.pop(0)
            before, after = first[: braces.start()], first[braces.end() :]
            patterns += [before + choice + after for choice in braces[1].split(",")]
        found = {path for pattern in patterns for path in glob.glob(glob.escape(base) + pattern, recursive=True)}
        return (replace(self, path=path) for path in sorted(found))

    def open(self) -> IO[bytes]:
        return open(self.path, "rb")

    def read(self, most: int = -1, start: int = 0) -> bytes:
        with self.open() as file:
            file.seek(start)
            return file.read(most)

    def write(self, data: bytes, secret: bool = False) -> None:
        self.parent.make_folder()
        mode = 0o600 if secret else 0o666
        with open(os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb") as file:
            file.write(data)

    def make_folder(self, secret: bool = False) -> None:
        os.makedirs(self.path, 0o700 if secret else 0o777, exist_ok=True)

    def move(self, target: Self) -> bool:
        with suppress(OSError):
            os.rename(self.path, target.path)
            return True
        return False

    def delete_if_empty(self) -> None:
        with suppress(OSError):
            os.rmdir(self.path)

    def delete(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        with suppress(OSError):
            os.unlink(self.path)


@dataclass(frozen=True)
class HadoopPlace(Place):
    files: Any  # org.apache.hadoop.fs.FileSystem
    jvm: Any

    @property
    def _java(self) -> Any:
        return self.jvm.org.apache.hadoop.fs.Path(self.path)

    def exists(self) -> bool:
        return bool(self.files.exists(self._java))

    def is_folder(self) -> bool:
        return bool(self.files.isDirectory(self._java))

    def size(self) -> int:
        return int(self.files.getFileStatus(self._java).getLen())

    def names(self) -> list[str]:
        entries = self.files.listStatus(self._java) if self.is_folder() else []
        return sorted(entry.getPath().getName() for entry in entries)

    def matches(self) -> Iterator[Self]:
        entries = self.files.globStatus(self._java) or []
        return (replace(self, path=entry.getPath().toString()) for entry in entries)

    def read(self, most: int = -1, start: int = 0) -> bytes:
        stream = self.files.open(self._java)
        try:
            stream.seek(start)
            return bytes(stream.readNBytes(most if most >= 0 else self.size()))
        finally:
            stream.close()

    def write(self, data: bytes, secret: bool = False) -> None:
        stream = self.files.create(self._java, True)
        try:
            if secret:
                self._restrict("600")
            stream.write(bytearray(data))
        finally:
            stream.close()

    def make_folder(self, secret: bool = False) -> None:
        if not self.is_folder() and not self.files.mkdirs(self._java):
            raise OSError(f"cannot make {self}")
        if secret:
            self._restrict("700")

    def move(self, target: Self) -> bool:
        target.delete_if_empty()
        try:
            if target.exists() or not self.files.rename(self._java, target._java):
                return False
        except Exception:  # some file systems raise where others return false
            return False
        # If the target appeared meanwhile, Hadoop has put this place inside it. Take it out again.
        if (inside := target / self.name).exists():
            self.files.rename(inside._java, self._java)
            return False
        return True

    def delete_if_empty(self) -> None:
        with suppress(Exception):  # py4j's or pyspark's wrapper of the Java error
            self.files.delete(self._java, False)

    def delete(self) -> None:
        with suppress(Exception):
            self.files.delete(self._java, True)

    def _restrict(self, mode: str) -> None:
        self.files.setPermission(self._java, self.jvm.org.apache.hadoop.fs.permission.FsPermission(mode))


def is_remote(path: str) -> bool:
    """Whether the path is a URI that only Hadoop can open."""
    scheme = _SCHEME.match(path)
    return bool(scheme and scheme[1].lower() != "file")


def has_jvm(spark: "SparkSession") -> bool:
    """False under Spark Connect."""
    return "connect" not in type(spark).__module__


def locate(path: str, spark: "SparkSession | None" = None) -> Place:
    """The place that a user's path means. Given a session, a bare path is on its default file system."""
    if spark is not None and has_jvm(spark) and not path.lower().startswith("file:"):
        session: Any = spark
        configuration = session._jsparkSession.sessionState().newHadoopConf()
        if is_remote(path) or is_remote(configuration.get("fs.defaultFS", "")):
            try:
                java = session._jvm.org.apache.hadoop.fs.Path(path)
                files = java.getFileSystem(configuration)
            except Exception as error:  # py4j's and pyspark's wrappers of any Java error
                cause = str(getattr(error, "java_exception", error)).split("\n")[0]
                raise InputError(
                    f"{path} cannot be reached: {cause}. Give Spark that file system's jars and settings."
                ) from None
            return HadoopPlace(files.makeQualified(java).toString(), files, session._jvm)
    if is_remote(path):
        raise InputError(
            f"{path} cannot be opened under Spark Connect, which gives no access to Hadoop file systems. Use a "
            "path that this process and the server share, or the library. As input, --input-table works, and so "
            "does a URI with an --input-format such as parquet."
        )
    if path.lower().startswith("file:"):
        path = re.sub(r"^file:(//(localhost)?)?", "", path, flags=re.IGNORECASE)
        path = path if os.path.exists(path) else unquote(path)
    return LocalPlace(os.path.realpath(os.path.expanduser(path)))
