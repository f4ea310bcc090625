"""Publishing on an object store, where a rename is a copy and only a single file changes in one step.

A run is built in its hidden folder. Then, under a journal, the earlier run loses its marker and is moved aside,
the new files are moved in, and the marker is written. Whoever finds a journal and no marker puts the earlier run
back. Every step can be cut short and repeated.

A store offers no lock, so two runs are kept apart only by looking: each checks that the journal is its own before
every move, and that the folder holds just its own files before it writes the marker.
"""

import json
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace

from sparksynth.errors import InputError, StoreError
from sparksynth.io.run_folder import SUCCESS
from sparksynth.io.storage import Place
from sparksynth.io.store_faults import store_fault
from sparksynth.io.write.staging import OLD, OWNER, Staging, Target, all_hidden, delete, hidden, new_name, run_of

_GRACE = 2.0  # seconds in which a live run shows that it is
_MARKS = ("manifest.json", "run.json")  # by which a folder is known without the marker, so they move in last


@dataclass(frozen=True)
class _Journal:
    run: str
    private: str | None  # if it is apart
    marked: bool  # whether there was a finished run
    cleared: bool = False  # whether all of it has been moved aside


class Copying:
    def __init__(self, target: Target) -> None:
        self.target, self.folder = target, target.folder
        self.journal, self.marker = hidden(self.folder, "journal"), self.folder / SUCCESS

    @contextmanager
    def staged(self, run: str) -> Iterator[Staging]:
        staging, work, side = self.target.begin(run)
        try:
            self.target.claim(work / run, side)
            yield staging
            self.recover()
            self.target.check_free()
            if not (work / run / OWNER).exists():
                raise self.target.lost
            self._swap(
                staging,
                _Journal(run, self.target.private.uri if self.target.private else None, self.marker.exists()),
            )
        except BaseException as error:
            self._give_up(run, work, side, error)
            raise
        self.journal.delete()
        for leftover in all_hidden(self.folder):
            if leftover != self.journal:
                self._clear_away(leftover)

    def recover(self) -> None:
        """Undo a swap that another run began and did not finish."""
        if not (journal := self._read()):
            return
        if not self.marker.exists():
            before = self._contents(journal)
            time.sleep(_GRACE)
            if self._contents(journal) != before or self._read() != journal:
                raise InputError(f"another run is publishing {self.folder}. Wait for it to end.")
        self._undo(journal)

    def _swap(self, staging: Staging, journal: _Journal) -> None:
        self._write(journal)
        places = self._places(journal)
        expected = [_sizes(new, staging.names) for _, new, _ in places]
        self._check_own(journal.run)
        self.marker.delete()
        if self.marker.exists():
            raise self.target.lost
        for folder, _, old in places:
            _move_all(folder, old, {}, lambda: self._check_own(journal.run), marks_first=True)
            folder.delete()  # the marks of its empty folders
        self._write(replace(journal, cleared=True))
        for folder, new, _ in reversed(places):
            if (secret := staging.private).exists() and new.holds(secret):
                (folder / new.below(secret) if secret != new else folder).make_folder(secret=True)
            _move_all(new, folder, staging.names, lambda: self._check_own(journal.run))
        if [_sizes(folder, {}) for folder, _, _ in places] != expected:
            raise self.target.lost
        self._check_own(journal.run)
        self.marker.write(b"")

    def _undo(self, journal: _Journal) -> None:
        """With a marker there, the swap had not begun, or is complete."""
        if not self.marker.exists():
            places = self._places(journal)
            for _, new, _ in places:  # this stops its run, should that be alive
                new.delete()
            if journal.cleared:
                for folder, _, _ in places:
                    folder.delete()
                    if any(folder.walk()):
                        raise StoreError(
                            f"cannot delete the half-published run in {folder}. Check its permissions."
                        )
                self._write(replace(journal, cleared=False))
            for folder, _, old in reversed(places):
                if (old / "private").exists() or (folder != self.folder and old.exists()):
                    (folder / "private" if folder == self.folder else folder).make_folder(secret=True)
                _move_all(old, folder, {}, lambda: None)
            if journal.marked:
                self.marker.write(b"")
        self.journal.delete()
        self._clear_away(hidden(self.folder, journal.run))

    def _give_up(self, run: str, work: Place, side: Place | None, error: BaseException) -> None:
        """Put back the earlier run if the store allows it now. Otherwise the next run does."""
        if "does not answer" in str(store_fault(error, "")):
            return
        with suppress(Exception):  # the first failure is the one to tell
            if (journal := self._read()) and journal.run == run:
                self._undo(journal)
            elif not any((work / run / OLD).walk()):  # or whoever took the journal over needs it
                delete(work, side)

    def _clear_away(self, work: Place) -> None:
        own = work / run_of(work)
        private = self.target.private_of(own)
        for side in all_hidden(private, run_of(work)) if private else ():
            side.delete()
        (own / OWNER).delete()  # before the rest, so that a live run does not publish what is left
        work.delete()

    def _places(self, journal: _Journal) -> list[tuple[Place, Place, Place]]:
        """Each folder that is published, with where its new files are built and its old ones kept."""
        folders = [(self.folder, hidden(self.folder, journal.run) / journal.run)]
        if journal.private:
            folders.append((private := self.target.locate(journal.private), hidden(private, journal.run)))
        return [(folder, work / new_name(journal.run), work / OLD) for folder, work in folders]

    def _contents(self, journal: _Journal) -> list[dict[str, int]]:
        return [_sizes(folder, {}) for folder, _, _ in self._places(journal)]

    def _read(self) -> _Journal | None:
        return _Journal(**json.loads(self.journal.read())) if self.journal.exists() else None

    def _write(self, journal: _Journal) -> None:
        self.journal.write(json.dumps(asdict(journal)).encode())

    def _check_own(self, run: str) -> None:
        if not (journal := self._read()) or journal.run != run:
            raise self.target.lost


def _path_of(file: Place, folder: Place, names: Mapping[str, str]) -> str:
    return folder.below(file.parent / names.get(file.path, file.name))


def _sizes(folder: Place, names: Mapping[str, str]) -> dict[str, int]:
    return {_path_of(file, folder, names): file.size() for file in folder.walk()}


def _move_all(
    source: Place, target: Place, names: Mapping[str, str], check: Callable[[], None], marks_first: bool = False
) -> None:
    def move(file: Place) -> None:
        check()
        file.move_file(target / _path_of(file, source, names))

    files = list(source.walk())
    with ThreadPoolExecutor(8) as threads:
        for marks in (marks_first, not marks_first):
            list(threads.map(move, [file for file in files if (file.name in _MARKS) == marks]))
