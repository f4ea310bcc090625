"""Places on the driver's disk."""

import glob
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Self

from sparksynth.io.stores.place import Place, expanded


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
        paths: set[str] = set()
        for pattern in expanded(self.path[len(base) :]):
            paths.update(glob.glob(glob.escape(base) + pattern, recursive=True))
        return map(self.at, sorted(paths))

    def open(self) -> IO[bytes]:
        return open(self.path, "rb")

    def create(self) -> IO[bytes]:
        self.parent.make_folder()
        return open(self.path, "wb")

    def read(self, most: int = -1, start: int = 0) -> bytes:
        with self.open() as file:
            file.seek(start)
            return file.read(most)

    def write(self, data: bytes, secret: bool = False) -> None:
        self.parent.make_folder()
        mode = 0o600 if secret else 0o666
        descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode)
        with open(descriptor, "wb") as file:
            file.write(data)

    def make_folder(self, secret: bool = False) -> bool:
        os.makedirs(self.path, 0o700 if secret else 0o777, exist_ok=True)
        return True

    def move_file(self, target: Self) -> None:
        target.parent.make_folder()
        os.replace(self.path, target.path)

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
