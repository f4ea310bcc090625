"""Making an output appear whole or not at all.

Each run builds in a hidden work folder beside the output. To publish, it renames that folder to a name that
all runs share, which only one can do at a time. It then moves the old output in and the new one out; a
private folder placed apart is swapped between those two moves. So while the new output is still inside, the
swap has not happened and can be undone. Nobody waits for a dead run: any run may take over the shared folder,
by renaming what is in it, which also stops the former holder should it be alive.
"""

import json
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from sparksynth.errors import InputError, listing
from sparksynth.io.run_folder import PRIVATE, RUN, SUCCESS, FolderKind, is_stamped, read_json
from sparksynth.io.storage import Place

_OWNER, _OLD = "owner", "old"
_GRACE = 0.2  # seconds in which a live run can finish its swap


@dataclass(frozen=True)
class Staging:
    """Where to build. `private/run.json` must record `run`."""

    run: str
    folder: Place
    private: Place


@dataclass(frozen=True)
class Destination:
    folder: Place
    kind: FolderKind
    overwrite: bool
    locate: Callable[[str], Place]
    private: Place | None = None
    inputs: Sequence[Place] = ()

    def check(self) -> None:
        """Undo any swap that was cut short, then refuse an output that may not be written."""
        self._take_over()
        if self.private and (self.private.holds(self.folder) or self.folder.holds(self.private)):
            raise InputError("--private must be a folder apart from --output: neither may hold the other.")
        self._check_free()

    @contextmanager
    def staged(self) -> Iterator[Staging]:
        """Build inside this block; leaving it without an error publishes."""
        run = secrets.token_hex(8)
        work, side = _hidden(self.folder, run), self.private and _hidden(self.private, run)
        new, swapping = work / run / _new(run), False
        lost = InputError(
            f"another run published {self.folder} first, or it cannot be replaced. This run's output was dropped."
        )
        try:
            self._begin(work / run, side)
            yield Staging(run, new, side / _new(run) if side else new / "private")
            (new / SUCCESS).write(b"")
            # The owner file is written once. If it is gone, another run cleared what this one had built.
            if (work / run / _OWNER).exists():
                swapping = work.move(self._shared) or (self._take_over() and work.move(self._shared))
            if not swapping or not self._swap(self._shared / run, side):
                raise lost
        finally:
            if swapping:
                self._let_go(self._shared / run, side)
            else:
                self._delete(work, side)
        for leftover in _all_hidden(self.folder):
            # Renaming it first stops a run that is still alive from publishing what is half deleted.
            if leftover != self._shared and leftover.move(taken := _hidden(self.folder, _renamed(leftover))):
                private = self._private_of(taken / _run_of(taken))
                self._delete(taken, *(_all_hidden(private, _run_of(taken)) if private else ()))

    @property
    def _shared(self) -> Place:
        return _hidden(self.folder, "swap")

    def _begin(self, own: Place, side: Place | None) -> None:
        try:
            (own / _OWNER).write(json.dumps(self.private and self.private.uri).encode())
            if side:
                side.make_folder(secret=True)
        except Exception as error:  # the operating system's, or Hadoop's
            beside = self.private if own.exists() else self.folder
            raise InputError(
                f"cannot write beside {beside} ({type(error).__name__}). Check the path and its permissions."
            ) from None

    def _check_free(self) -> None:
        for folder, kind in ((self.folder, self.kind), (self.private, PRIVATE)):
            if folder is None:
                continue
            for above in folder.ancestors()[:4]:
                if is_stamped(above / "manifest.json"):
                    raise InputError(
                        f"{folder} is inside the release {above}, which may be shared. Choose another."
                    )
            for source in self.inputs:
                if folder.holds(source):
                    raise InputError(f"the output {folder} holds the input {source}. Choose another folder.")
                if source.is_folder() and source.holds(folder) and not is_stamped(source / RUN.mark):
                    raise InputError(
                        f"the output {folder} is inside the input {source}, so a later run would read it. Choose "
                        "another folder."
                    )
            if not folder.exists() or (folder.is_folder() and not folder.names()):
                continue
            strangers = kind.strangers(folder) if folder.is_folder() else None
            if strangers is None:
                raise InputError(
                    f"{folder} exists and is not a sparksynth {kind.noun}, so not even --overwrite replaces it. "
                    "Choose another folder."
                )
            if not self.overwrite:
                raise InputError(f"{folder} exists already. Give --overwrite to replace it.")
            if strangers:
                raise InputError(
                    f"{folder} holds {listing(strangers)}, which --overwrite would delete. Move that away first."
                )
            if kind is PRIVATE and read_json(folder / "run.json").get("output") != self.folder.path:
                raise InputError(f"{folder} is the private folder of another output. Choose another --private.")

    def _swap(self, own: Place, side: Place | None) -> bool:
        self._check_free()
        swaps = [(self.folder, own), *([(self.private, side)] if self.private and side else [])]
        cleared = all(
            not target.names() or (self.overwrite and target.move(work / _OLD)) for target, work in swaps
        )
        return cleared and all((work / _new(own.name)).move(target) for target, work in reversed(swaps))

    def _take_over(self) -> bool:
        """Undo a swap that another run began. True if there was one."""
        if not self._shared.exists():
            return False
        time.sleep(_GRACE)
        for name in self._shared.names():
            held = self._shared / name
            if not name.startswith(".") and held.move(own := self._shared / _renamed(held)):
                private, side = self._private_of(own), None
                for theirs in _all_hidden(private, _run_of(own)) if private else ():
                    side = theirs.parent / f"{theirs.name}-"
                    theirs.move(side)
                self._let_go(own, side)
        self._shared.delete_if_empty()
        return True

    def _let_go(self, own: Place, side: Place | None) -> None:
        """Put back what an unfinished swap moved, free the shared name, and delete what is left."""
        run = _run_of(own)
        if (own / _new(run)).exists():
            if side and (private := self._private_of(own)):
                if is_stamped(private / "run.json") and read_json(private / "run.json").get("run") == run:
                    private.move(side / "dropped")
                (side / _OLD).move(private)
            if not (own / _OLD).move(self.folder) and (own / _OLD).exists() and not self.folder.exists():
                return  # the only copy of the earlier run; the next run tries again
        work = _hidden(self.folder, _renamed(own))
        work.make_folder()
        freed = own.move(work / run)
        self._shared.delete_if_empty()
        self._delete(work, side if freed else None)

    @staticmethod
    def _delete(work: Place, *sides: Place | None) -> None:
        """The work folder goes last, as it tells where the others are."""
        for folder in (*sides, work):
            if folder:
                folder.delete()

    def _private_of(self, work: Place) -> Place | None:
        try:
            path = json.loads((work / _OWNER).read_text())
        except (InputError, ValueError, OSError):
            return None
        return self.locate(path) if path else None


def _new(run: str) -> str:
    return f".new-{run}"


def _hidden(folder: Place, tag: str) -> Place:
    return folder.parent / f".{folder.name}.sparksynth~{tag}"


def _all_hidden(folder: Place, tag: str = "") -> list[Place]:
    return [folder.parent / name for name in folder.parent.names() if name.startswith(_hidden(folder, tag).name)]


def _run_of(work: Place) -> str:
    return work.name.rpartition("~")[2].partition("-")[0]


def _renamed(work: Place) -> str:
    return f"{_run_of(work)}-{secrets.token_hex(4)}"
