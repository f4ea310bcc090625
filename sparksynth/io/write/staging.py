"""The hidden folders in which a run is built, beside its output and beside a private folder placed apart.

.OUTPUT.sparksynth~RUN/      the work folder
    RUN/                     the build folder, which `by_rename` can move without the work folder
        owner                says where the private folder is, if that is apart
        .new-RUN/            the new output
        old/                 the earlier output, once it has been moved aside
.PRIVATE.sparksynth~RUN/     the side folder, if the private folder is apart
    .new-RUN/
    old/
"""

import json
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from sparksynth.errors import InputError, StoreError
from sparksynth.io.stores.place import Place

OWNER = "owner"
OLD = "old"


@dataclass(frozen=True)
class Staging:
    """Where to build. `private/run.json` must record `run`."""

    run: str
    folder: Place
    private: Place
    names: dict[str, str] = field(default_factory=dict)  # that files get as they are published, by their paths

    def rename(self, file: Place, name: str) -> None:
        if file.is_object:  # where it would be one more copy
            self.names[file.path] = name
        else:
            file.move_file(file.parent / name)
            (file.parent / f".{file.name}.crc").delete()


class Workspace(NamedTuple):
    """The hidden folders of one run."""

    work: Place
    build: Place
    side: Place | None
    staging: Staging


@dataclass(frozen=True)
class Target:
    """Where a run is to be published."""

    folder: Place
    private: Place | None
    overwrite: bool
    locate: Callable[[str], Place]
    check_free: Callable[[], None]

    def workspace(self, run: str) -> Workspace:
        """Where this run builds. Nothing is made until it is claimed."""
        work = hidden(self.folder, run)
        build = work / run
        side = hidden(self.private, run) if self.private else None
        new_output = build / new_name(run)
        new_private = side / new_name(run) if side else new_output / "private"
        return Workspace(work, build, side, Staging(run, new_output, new_private))

    def claim(self, space: Workspace) -> None:
        """The owner file is written once. If it is gone, another run has cleared what this one built."""
        private_uri = self.private.uri if self.private else None
        beside: Place | None = self.folder
        try:
            (space.build / OWNER).write(json.dumps(private_uri).encode())
            if space.side:
                beside = self.private
                space.side.make_folder(secret=True)
        except StoreError:
            raise
        except Exception as error:  # the operating system's, or Hadoop's
            raise InputError(
                f"cannot write beside {beside} ({type(error).__name__}). Check the path and its permissions."
            ) from None

    def private_of(self, build: Place) -> Place | None:
        """The private folder of the run that built there, if that is apart and the owner file can be read."""
        try:
            path = json.loads((build / OWNER).read_text())
        except StoreError:
            raise
        except (InputError, ValueError, OSError):
            return None
        return self.locate(path) if path else None

    def sides_of(self, build: Place) -> list[Place]:
        """The side folders of the run that built there."""
        private = self.private_of(build)
        return all_hidden(private, run_of(build)) if private else []

    @property
    def lost(self) -> InputError:
        return InputError(
            f"another run published {self.folder} first, or it cannot be replaced. This run's output was dropped."
        )


def delete(work: Place, *sides: Place | None) -> None:
    """The work folder goes last, as it tells where the others are."""
    for folder in (*sides, work):
        if folder:
            folder.delete()


def new_name(run: str) -> str:
    return f".new-{run}"


def hidden(folder: Place, tag: str) -> Place:
    return folder.parent / f".{folder.name}.sparksynth~{tag}"


def all_hidden(folder: Place, tag: str = "") -> list[Place]:
    """The hidden folders and files beside this folder whose tags start so."""
    prefix = hidden(folder, tag).name
    return [folder.parent / name for name in folder.parent.names() if name.startswith(prefix)]


def run_of(work: Place) -> str:
    """The run that a work folder or a build folder is of, even if it has been renamed."""
    tag = work.name.rpartition("~")[2]
    return tag.partition("-")[0]


def renamed(work: Place) -> str:
    """A fresh tag that still tells the run."""
    return f"{run_of(work)}-{secrets.token_hex(4)}"
