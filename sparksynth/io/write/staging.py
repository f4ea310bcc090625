"""The hidden folders in which a run is built, beside its output and beside a private folder placed apart."""

import json
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field

from sparksynth.errors import InputError, StoreError
from sparksynth.io.stores.place import Place

OWNER, OLD = "owner", "old"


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


@dataclass(frozen=True)
class Target:
    folder: Place
    private: Place | None
    overwrite: bool
    locate: Callable[[str], Place]
    check_free: Callable[[], None]

    def begin(self, run: str) -> tuple[Staging, Place, Place | None]:
        """The staging, the run's work folder, and the one beside a private folder that is apart."""
        work, side = hidden(self.folder, run), self.private and hidden(self.private, run)
        new = work / run / new_name(run)
        return Staging(run, new, side / new_name(run) if side else new / "private"), work, side

    def claim(self, own: Place, side: Place | None) -> None:
        """The owner file is written once. If it is gone, another run has cleared what this one built."""
        beside: Place | None = self.folder
        try:
            (own / OWNER).write(json.dumps(self.private and self.private.uri).encode())
            if side:
                beside = self.private
                side.make_folder(secret=True)
        except StoreError:
            raise
        except Exception as error:  # the operating system's, or Hadoop's
            raise InputError(
                f"cannot write beside {beside} ({type(error).__name__}). Check the path and its permissions."
            ) from None

    def private_of(self, own: Place) -> Place | None:
        try:
            path = json.loads((own / OWNER).read_text())
        except StoreError:
            raise
        except (InputError, ValueError, OSError):
            return None
        return self.locate(path) if path else None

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
    return [folder.parent / name for name in folder.parent.names() if name.startswith(hidden(folder, tag).name)]


def run_of(work: Place) -> str:
    return work.name.rpartition("~")[2].partition("-")[0]


def renamed(work: Place) -> str:
    return f"{run_of(work)}-{secrets.token_hex(4)}"
