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
from functools import partial
from typing import NamedTuple

from sparksynth.errors import InputError, StoreCause, StoreError
from sparksynth.io.run_folder import SUCCESS
from sparksynth.io.stores.faults import store_fault
from sparksynth.io.stores.place import Place
from sparksynth.io.write.staging import (
    OLD,
    OWNER,
    Staging,
    Target,
    Workspace,
    all_hidden,
    delete,
    hidden,
    new_name,
    run_of,
)
from sparksynth.model.seeds import digest

_BEAT = 0.5  # seconds between a live run's signs of life
_GRACE = 3.0  # seconds in which one is awaited
_MOVES_AT_ONCE = 8
_MARKS = ("manifest.json", "run.json")  # by which a folder is known without the marker, so they move in last


@dataclass(frozen=True)
class _Journal:
    run: str
    private: str | None  # if it is apart
    earlier: str | None  # a digest of the names and sizes of its files, if there was a finished run
    cleared: bool = False  # whether all of it has been moved aside


class _Swap(NamedTuple):
    """A folder that is published, with where its new files are built and its old ones kept."""

    folder: Place
    new: Place
    old: Place


class Copying:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.folder = target.folder
        self.journal_file = hidden(self.folder, "journal")
        self.marker = self.folder / SUCCESS

    @contextmanager
    def staged(self, run: str) -> Iterator[Staging]:
        """Build inside this block; leaving it without an error publishes."""
        space = self.target.workspace(run)
        try:
            self.target.claim(space)
            yield space.staging
            self._publish(space)
        except BaseException as error:
            self._give_up(space, error)
            raise
        self.journal_file.delete()
        for leftover in all_hidden(self.folder):
            if leftover != self.journal_file:
                self._clear_away(leftover)

    def recover(self) -> None:
        """Undo a swap that another run began and did not finish."""
        journal = self._read_journal()
        if not journal:
            return
        if not self.marker.exists():
            before = self._signs_of_life(journal)
            time.sleep(_GRACE)
            if self._signs_of_life(journal) != before:
                raise InputError(f"another run is publishing {self.folder}. Wait for it to end.")
        self._undo(journal)

    def _publish(self, space: Workspace) -> None:
        run = space.staging.run
        self.recover()
        self.target.check_free()
        if not (space.build / OWNER).exists():
            raise self.target.lost
        private_uri = self.target.private.uri if self.target.private else None
        journal = _Journal(run, private_uri, earlier=None)
        with _beating(self._beat_file(run)):
            if self.marker.exists():
                journal = replace(journal, earlier=self._digest(journal))
            self._swap(space.staging, journal)
        self._check_holds_journal(run)
        self.marker.write(b"")

    def _swap(self, staging: Staging, journal: _Journal) -> None:
        """Put the new files in place of the earlier run's. It leaves no marker."""
        self._write_journal(journal)
        swaps = self._swaps(journal)
        expected = [_sizes(swap.new, staging.names) for swap in swaps]
        self._check_holds_journal(journal.run)
        self.marker.delete()
        if self.marker.exists():
            raise self.target.lost
        for swap in swaps:
            self._move_aside(swap, journal.run)
        self._write_journal(replace(journal, cleared=True))
        for swap in reversed(swaps):
            self._move_in(swap, staging)
        if [_sizes(swap.folder, {}) for swap in swaps] != expected:
            raise self.target.lost

    def _move_aside(self, swap: _Swap, run: str) -> None:
        swap.old.make_folder(secret=True)
        _move_all(swap.folder, swap.old, {}, partial(self._check_holds_journal, run), marks_first=True)
        if any(swap.folder.walk()):
            raise self.target.lost
        self._check_holds_journal(run)
        swap.folder.delete()  # the marks of its empty folders

    def _move_in(self, swap: _Swap, staging: Staging) -> None:
        if staging.private.exists() and swap.new.holds(staging.private):
            is_apart = staging.private == swap.new
            private = swap.folder if is_apart else swap.folder / swap.new.below(staging.private)
            private.make_folder(secret=True)
        _move_all(swap.new, swap.folder, staging.names, partial(self._check_holds_journal, staging.run))

    def _give_up(self, space: Workspace, error: BaseException) -> None:
        """Put back the earlier run if the store allows it now. Otherwise the next run does."""
        fault = store_fault(error, "")
        if fault and fault.cause is StoreCause.NO_ANSWER:
            return
        with suppress(Exception):  # the first failure is the one to tell
            journal = self._read_journal()
            if journal and journal.run == space.staging.run:
                self._undo(journal)
            elif not any((space.build / OLD).walk()):  # or whoever took the journal over needs it
                delete(space.work, space.side)

    def _undo(self, journal: _Journal) -> None:
        """With a marker there, the swap had not begun, or is complete."""
        is_whole = True
        if not self.marker.exists():
            is_whole = self._restore(journal)
        self.journal_file.delete()
        self._clear_away(hidden(self.folder, journal.run))
        if not is_whole:
            raise InputError(
                f"an overwrite of {self.folder} was cut short, and some files of the earlier run have been "
                f"deleted since. What is left is back there, without {SUCCESS}."
            )

    def _restore(self, journal: _Journal) -> bool:
        """Put back the earlier run, if there was one. False, and no marker, if it has lost files."""
        swaps = self._swaps(journal)
        for swap in swaps:  # this stops the journal's run, should that be alive
            swap.new.delete()
        if journal.cleared:  # so whatever is in place is the new run's
            for swap in swaps:
                _delete_half_published(swap.folder)
            self._write_journal(replace(journal, cleared=False))
        for swap in reversed(swaps):
            self._move_back(swap)
        is_whole = journal.earlier in (None, self._digest(journal))
        if journal.earlier and is_whole:
            self.marker.write(b"")
        return is_whole

    def _move_back(self, swap: _Swap) -> None:
        is_apart = swap.folder != self.folder
        has_private_files = (swap.old / "private").exists() or (is_apart and any(swap.old.walk()))
        if has_private_files:
            private = swap.folder if is_apart else swap.folder / "private"
            private.make_folder(secret=True)
        _move_all(swap.old, swap.folder, {}, check=lambda: None)

    def _clear_away(self, work: Place) -> None:
        build = work / run_of(work)
        for side in self.target.sides_of(build):
            side.delete()
        (build / OWNER).delete()  # before the rest, so that a live run does not publish what is left
        work.delete()

    def _swaps(self, journal: _Journal) -> list[_Swap]:
        """That of the output, then that of the private folder if it is apart."""
        run = journal.run
        build = hidden(self.folder, run) / run
        swaps = [_Swap(self.folder, build / new_name(run), build / OLD)]
        if journal.private:
            private = self.target.locate(journal.private)
            side = hidden(private, run)
            swaps.append(_Swap(private, side / new_name(run), side / OLD))
        return swaps

    def _digest(self, journal: _Journal) -> str:
        """Of the names and sizes of the files that are in place now, less the marker."""
        contents = [_sizes(swap.folder, {}) for swap in self._swaps(journal)]
        contents[0].pop(SUCCESS, None)
        return digest(contents).hex()

    def _beat_file(self, run: str) -> Place:
        return hidden(self.folder, run) / run / "beat"

    def _signs_of_life(self, journal: _Journal) -> object:
        """Something that keeps changing while the journal's run is alive."""
        files = self._digest(journal)
        latest_journal = self._read_journal()
        beat_file = self._beat_file(journal.run)
        beat = beat_file.read() if beat_file.exists() else None
        return files, latest_journal, beat

    def _read_journal(self) -> _Journal | None:
        if not self.journal_file.exists():
            return None
        return _Journal(**json.loads(self.journal_file.read()))

    def _write_journal(self, journal: _Journal) -> None:
        self.journal_file.write(json.dumps(asdict(journal)).encode())

    def _check_holds_journal(self, run: str) -> None:
        journal = self._read_journal()
        if not journal or journal.run != run:
            raise self.target.lost


@contextmanager
def _beating(file: Place) -> Iterator[None]:
    """Keep changing this file, as the copy of one large part can outlast any grace."""
    done = threading.Event()

    def beat() -> None:
        with suppress(Exception):  # if the store fails, the moves say so
            while not done.wait(_BEAT):
                file.write(str(time.time()).encode())

    thread = threading.Thread(target=beat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _delete_half_published(folder: Place) -> None:
    folder.delete()
    if any(folder.walk()):
        raise StoreError(f"cannot delete the half-published run in {folder}. Check its permissions.")


def _path_of(file: Place, folder: Place, names: Mapping[str, str]) -> str:
    """The file's path below the folder, under the new name that it may have in `names`."""
    return folder.below(file.parent / names.get(file.path, file.name))


def _sizes(folder: Place, names: Mapping[str, str]) -> dict[str, int]:
    return {_path_of(file, folder, names): file.size() for file in folder.walk()}


def _move_all(
    source: Place, target: Place, names: Mapping[str, str], check: Callable[[], None], marks_first: bool = False
) -> None:
    """Move every file, with a `check` before each. The marks go before all the others, or after them."""

    def move(file: Place) -> None:
        check()
        file.move_file(target / _path_of(file, source, names))

    files = list(source.walk())
    marks = [file for file in files if file.name in _MARKS]
    others = [file for file in files if file.name not in _MARKS]
    batches = (marks, others) if marks_first else (others, marks)
    with ThreadPoolExecutor(_MOVES_AT_ONCE) as threads:
        for batch in batches:
            list(threads.map(move, batch))  # which waits for them all, or raises
