"""Publishing where a folder is renamed in one step.

Each run builds in a hidden work folder beside the output. To publish, it renames that folder to a name that
all runs share, which only one can do at a time. It then moves the old output in and the new one out; a
private folder placed apart is swapped between those two moves. So while the new output is still inside, the
swap has not happened and can be undone. Nobody waits for a dead run: any run may take over the shared folder,
by renaming what is in it, which also stops the former holder should it be alive.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from sparksynth.io.run_folder import SUCCESS, is_stamped, read_json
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
    renamed,
    run_of,
)

_GRACE = 0.2  # seconds in which a live run can finish its swap


class Renaming:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.folder = target.folder
        self.private = target.private
        self._shared = hidden(self.folder, "swap")

    @contextmanager
    def staged(self, run: str) -> Iterator[Staging]:
        """Build inside this block; leaving it without an error publishes."""
        space = self.target.workspace(run)
        holds_shared = False
        try:
            self.target.claim(space)
            yield space.staging
            (space.staging.folder / SUCCESS).write(b"")
            holds_shared = self._take_shared(space)
            if not holds_shared or not self._swap(self._shared / run, space.side):
                raise self.target.lost
        finally:
            if holds_shared:
                self._let_go(self._shared / run, space.side)
            else:
                delete(space.work, space.side)
        self._clear_leftovers()

    def recover(self) -> bool:
        """Undo a swap that another run began. True if there was one."""
        if not self._shared.exists():
            return False
        time.sleep(_GRACE)
        for name in self._shared.names():
            if not name.startswith("."):
                self._take_over(self._shared / name)
        self._shared.delete_if_empty()
        return True

    def _take_shared(self, space: Workspace) -> bool:
        """Give the work folder the shared name. False if another run has cleared it, or keeps that name."""
        if not (space.build / OWNER).exists():
            return False
        if space.work.move(self._shared):
            return True
        return self.recover() and space.work.move(self._shared)

    def _swap(self, build: Place, side: Place | None) -> bool:
        """Move the earlier run aside and the new one into place. False at the first move that fails."""
        self.target.check_free()
        swaps = [(self.folder, build)]
        if self.private and side:
            swaps.append((self.private, side))
        for folder, holder in swaps:
            if not self._vacate(folder, holder / OLD):
                return False
        # The output goes last, as its move is the one that publishes.
        return all((holder / new_name(build.name)).move(folder) for folder, holder in reversed(swaps))

    def _vacate(self, folder: Place, aside: Place) -> bool:
        """Move aside what is in the way, if that is allowed. Whether the way is clear."""
        if not folder.names():
            return True
        return self.target.overwrite and folder.move(aside)

    def _take_over(self, their_build: Place) -> None:
        """Rename another run's folders, which stops it should it be alive, and undo its swap."""
        build = self._shared / renamed(their_build)
        if not their_build.move(build):
            return
        side = None
        for their_side in self.target.sides_of(build):
            side = their_side.parent / f"{their_side.name}-"
            their_side.move(side)
        self._let_go(build, side)

    def _let_go(self, build: Place, side: Place | None) -> None:
        """Put back what an unfinished swap moved, free the shared name, and delete what is left."""
        run = run_of(build)
        is_unfinished = (build / new_name(run)).exists()
        if is_unfinished:
            if side:
                self._restore_private(build, side)
            old = build / OLD
            is_restored = old.move(self.folder)
            if not is_restored and old.exists() and not self.folder.exists():
                return  # the only copy of the earlier run; the next run tries again
        work = hidden(self.folder, renamed(build))
        work.make_folder()
        is_freed = build.move(work / run)
        self._shared.delete_if_empty()
        delete(work, side if is_freed else None)

    def _restore_private(self, build: Place, side: Place) -> None:
        """Put the earlier private folder back, in place of the new one if that had been moved in."""
        private = self.target.private_of(build)
        if not private:
            return
        record = private / "run.json"
        if is_stamped(record) and read_json(record).get("run") == run_of(build):
            private.move(side / "dropped")
        (side / OLD).move(private)

    def _clear_leftovers(self) -> None:
        """Delete the hidden folders of other runs."""
        for leftover in all_hidden(self.folder):
            if leftover == self._shared:
                continue
            # Renaming it first stops a run that is still alive from publishing what is half deleted.
            work = hidden(self.folder, renamed(leftover))
            if leftover.move(work):
                delete(work, *self.target.sides_of(work / run_of(work)))
