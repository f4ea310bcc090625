"""Making an output appear whole or not at all, without a lock.

Each run builds in a hidden work folder beside the output. The swap moves the old output into that folder
and the new one out of it; a private folder placed apart is swapped in between those two moves. So while
the work folder still holds the new output, the swap has not happened, and any later run can undo it.
"""

import json
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from sparksynth.errors import InputError, listing
from sparksynth.io.run_folder import PRIVATE, SUCCESS, Kind, is_stamped, read_json
from sparksynth.io.storage import Place

_OWNER, _OLD = "owner", "old"


@dataclass(frozen=True)
class Staging:
    """Where to build. `private/run.json` must record `run`."""

    run: str
    folder: Place
    private: Place


@dataclass(frozen=True)
class Destination:
    folder: Place
    kind: Kind
    overwrite: bool
    locate: Callable[[str], Place]
    private: Place | None = None
    inputs: Sequence[Place] = ()

    def check(self) -> None:
        """Undo any swap that was cut short, then refuse an output that may not be written."""
        for work in _work_folders(self.folder):
            self._undo(work)
        if self.private and (self.private.holds(self.folder) or self.folder.holds(self.private)):
            raise InputError("--private must be a folder apart from --output: neither may hold the other.")
        self._check_free()

    @contextmanager
    def staged(self) -> Iterator[Staging]:
        """Build inside this block; leaving it without an error publishes."""
        run = secrets.token_hex(8)
        work, side = _work_folder(self.folder, run), self.private and _work_folder(self.private, run)
        new = work / _new(run)
        staging = Staging(run, new, side / _new(run) if side else new / "private")
        try:
            try:
                (work / _OWNER).write(json.dumps(self.private and self.private.uri).encode())
                new.make_folder()
                if side:
                    side.make_folder(secret=True)
                    (side / _OWNER).write(b"null")
            except Exception as error:  # the operating system's, or Hadoop's
                raise InputError(f"cannot write beside {self.private if work.exists() else self.folder} ({type(error).__name__}). Check the path and its permissions.") from None
            yield staging
            self._swap(work, side, staging)
        finally:
            self._clear(work)
            if side:
                side.delete()
        for leftover in _work_folders(self.folder):
            # Renaming it first stops a run that is still alive from publishing what is half deleted.
            taken = _work_folder(self.folder, f"{_run_of(leftover)}-{run}")
            if leftover.move(taken):
                self._clear(taken)

    def _check_free(self) -> None:
        for folder, kind in ((self.folder, self.kind), (self.private, PRIVATE)):
            if folder is None:
                continue
            for source in self.inputs:
                if folder.holds(source):
                    raise InputError(f"the output {folder} holds the input {source}. Choose another folder.")
                if source.is_folder() and source.holds(folder) and kind.noun != "evaluation":
                    raise InputError(f"the output {folder} is inside the input {source}, so a later run would read it. Choose another folder.")
            if not folder.exists() or (folder.is_folder() and not folder.names()):
                continue
            strangers = kind.strangers(folder) if folder.is_folder() else None
            if strangers is None:
                raise InputError(f"{folder} exists and is not a sparksynth {kind.noun}, so not even --overwrite replaces it. Choose another folder.")
            if not self.overwrite:
                raise InputError(f"{folder} exists already. Give --overwrite to replace it.")
            if strangers:
                raise InputError(f"{folder} holds {listing(strangers)}, which --overwrite would delete. Move that away first.")
            if kind is PRIVATE and read_json(folder / "run.json").get("output") != self.folder.path:
                raise InputError(f"{folder} is the private folder of another output. Choose another --private.")

    def _swap(self, work: Place, side: Place | None, staging: Staging) -> None:
        (staging.folder / SUCCESS).write(b"")
        lost = InputError(f"another run published {self.folder} first, or it cannot be replaced. This run's output was dropped.")
        # The owner file is written once. If it is gone, the folder was cleared and what is there now is a part.
        if not all((folder / _OWNER).exists() for folder in (work, side) if folder):
            raise lost
        self._check_free()
        swaps = [(self.folder, work, staging.folder)]
        if self.private and side:
            swaps.append((self.private, side, staging.private))
        for target, folder, _ in swaps:
            if self.overwrite and target.names() and not target.move(folder / _OLD):
                raise lost
        for target, _, new in reversed(swaps):
            if not new.move(target):
                raise lost

    def _undo(self, work: Place) -> None:
        """Put back what an unfinished swap moved."""
        run = _run_of(work)
        if not (work / _new(run)).exists():
            return
        if private := self._private_of(work):
            side = _work_folder(private, run)
            if is_stamped(private / "run.json") and read_json(private / "run.json").get("run") == run:
                private.move(side / "dropped")
            if (side / _OLD).exists():
                (side / _OLD).move(private)
        if (work / _OLD).exists():
            (work / _OLD).move(self.folder)

    def _clear(self, work: Place) -> None:
        self._undo(work)
        if (work / _OLD).exists() and (work / _new(_run_of(work))).exists() and not self.folder.exists():
            return  # the only copy of the earlier run; the next run tries again
        if private := self._private_of(work):
            _work_folder(private, _run_of(work)).delete()
        (work / _OWNER).delete()
        (work / _OLD).move(work / "dropped")  # so that a half-deleted run is never restored
        work.delete()

    def _private_of(self, work: Place) -> Place | None:
        try:
            path = json.loads((work / _OWNER).read_text())
        except (InputError, ValueError, OSError):
            return None
        return self.locate(path) if path else None


def _new(run: str) -> str:
    return f".new-{run}"


def _work_folder(folder: Place, run: str) -> Place:
    return folder.parent / f".{folder.name}.sparksynth~{run}"


def _work_folders(folder: Place) -> list[Place]:
    prefix = _work_folder(folder, "").name
    return [folder.parent / name for name in folder.parent.names() if name.startswith(prefix)]


def _run_of(work: Place) -> str:
    return work.name.rpartition("~")[2].partition("-")[0]
