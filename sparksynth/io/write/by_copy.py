"""Publishing on an object store, where a rename is a copy and only a single file changes in one step.

A run is built in its hidden folder. Then, under a journal, the earlier run loses its marker and is moved aside,
the new files are moved in, and the marker is written. Whoever finds a journal and no marker puts the earlier run
back. Every step can be cut short and repeated.

A store offers no lock, so two runs are kept apart only by looking. A run beats while it publishes, checks that
the journal is its own before every step, and writes the marker only beside just the files that it expects.
"""

import json
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace

from sparksynth.errors import InputError, StoreError
from sparksynth.io.run_folder import SUCCESS
from sparksynth.io.stores.faults import store_fault
from sparksynth.io.stores.place import Place
from sparksynth.io.write.staging import OLD, OWNER, Staging, Target, all_hidden, delete, hidden, new_name, run_of
from sparksynth.model.seeds import digest

_BEAT, _GRACE = 0.5, 3.0  # seconds between a live run's signs of life, and in which one is awaited
_MARKS = ("manifest.json", "run.json")  # by which a folder is known without the marker, so they move in last


@dataclass(frozen=True)
class _Journal:
    run: str
    private: str | None  # if it is apart
    earlier: str | None  # a digest of the names and sizes of its files, if there was a finished run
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
            journal = _Journal(run, self.target.private.uri if self.target.private else None, None)
            with _beating(self._beat(run)):
                self._swap(
                    staging, replace(journal, earlier=self._digest(journal) if self.marker.exists() else None)
                )
            self._check_own(run)
            self.marker.write(b"")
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
            before = self._signs_of_life(journal)
            time.sleep(_GRACE)
            if self._signs_of_life(journal) != before:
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
            old.make_folder(secret=True)
            _move_all(folder, old, {}, lambda: self._check_own(journal.run), marks_first=True)
            if any(folder.walk()):
                raise self.target.lost
            self._check_own(journal.run)
            folder.delete()  # the marks of its empty folders
        self._write(replace(journal, cleared=True))
        for folder, new, _ in reversed(places):
            if (secret := staging.private).exists() and new.holds(secret):
                (folder / new.below(secret) if secret != new else folder).make_folder(secret=True)
            _move_all(new, folder, staging.names, lambda: self._check_own(journal.run))
        if [_sizes(folder, {}) for folder, _, _ in places] != expected:
            raise self.target.lost

    def _undo(self, journal: _Journal) -> None:
        """With a marker there, the swap had not begun, or is complete."""
        whole = True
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
                if (old / "private").exists() or (folder != self.folder and any(old.walk())):
                    (folder / "private" if folder == self.folder else folder).make_folder(secret=True)
                _move_all(old, folder, {}, lambda: None)
            whole = journal.earlier in (None, self._digest(journal))
            if journal.earlier and whole:
                self.marker.write(b"")
        self.journal.delete()
        self._clear_away(hidden(self.folder, journal.run))
        if not whole:
            raise InputError(
                f"an overwrite of {self.folder} was cut short, and some files of the earlier run have been "
                f"deleted since. What is left is back there, without {SUCCESS}."
            )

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

    def _digest(self, journal: _Journal) -> str:
        contents = [_sizes(folder, {}) for folder, _, _ in self._places(journal)]
        contents[0].pop(SUCCESS, None)
        return digest(contents).hex()

    def _beat(self, run: str) -> Place:
        return hidden(self.folder, run) / run / "beat"

    def _signs_of_life(self, journal: _Journal) -> object:
        beat = self._beat(journal.run)
        return self._digest(journal), self._read(), beat.exists() and beat.read()

    def _read(self) -> _Journal | None:
        return _Journal(**json.loads(self.journal.read())) if self.journal.exists() else None

    def _write(self, journal: _Journal) -> None:
        self.journal.write(json.dumps(asdict(journal)).encode())

    def _check_own(self, run: str) -> None:
        if not (journal := self._read()) or journal.run != run:
            raise self.target.lost


@contextmanager
def _beating(file: Place) -> Iterator[None]:
    """Keep changing this file, as the copy of one large part can outlast any grace."""
    done = threading.Event()

    def beat() -> None:
        with suppress(Exception):  # if the store fails, the moves say so
            while not done.wait(_BEAT):
                file.write(str(time.time()).encode())

    (thread := threading.Thread(target=beat)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()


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
