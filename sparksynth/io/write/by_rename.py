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
        self.target, self.folder, self.private = target, target.folder, target.private
        self._shared = hidden(self.folder, "swap")

    @contextmanager
    def staged(self, run: str) -> Iterator[Staging]:
        (staging, work, side), swapping = self.target.begin(run), False
        try:
            self.target.claim(work / run, side)
            yield staging
            (staging.folder / SUCCESS).write(b"")
            if (work / run / OWNER).exists():
                swapping = work.move(self._shared) or (self.recover() and work.move(self._shared))
            if not swapping or not self._swap(self._shared / run, side):
                raise self.target.lost
        finally:
            if swapping:
                self._let_go(self._shared / run, side)
            else:
                delete(work, side)
        for leftover in all_hidden(self.folder):
            # Renaming it first stops a run that is still alive from publishing what is half deleted.
            if leftover != self._shared and leftover.move(taken := hidden(self.folder, renamed(leftover))):
                private = self.target.private_of(taken / run_of(taken))
                delete(taken, *(all_hidden(private, run_of(taken)) if private else ()))

    def _swap(self, own: Place, side: Place | None) -> bool:
        self.target.check_free()
        swaps = [(self.folder, own), *([(self.private, side)] if self.private and side else [])]
        cleared = all(
            not target.names() or (self.target.overwrite and target.move(work / OLD)) for target, work in swaps
        )
        return cleared and all((work / new_name(own.name)).move(target) for target, work in reversed(swaps))

    def recover(self) -> bool:
        """Undo a swap that another run began. True if there was one."""
        if not self._shared.exists():
            return False
        time.sleep(_GRACE)
        for name in self._shared.names():
            held = self._shared / name
            if not name.startswith(".") and held.move(own := self._shared / renamed(held)):
                private, side = self.target.private_of(own), None
                for theirs in all_hidden(private, run_of(own)) if private else ():
                    side = theirs.parent / f"{theirs.name}-"
                    theirs.move(side)
                self._let_go(own, side)
        self._shared.delete_if_empty()
        return True

    def _let_go(self, own: Place, side: Place | None) -> None:
        """Put back what an unfinished swap moved, free the shared name, and delete what is left."""
        run = run_of(own)
        if (own / new_name(run)).exists():
            if side and (private := self.target.private_of(own)):
                if is_stamped(private / "run.json") and read_json(private / "run.json").get("run") == run:
                    private.move(side / "dropped")
                (side / OLD).move(private)
            if not (own / OLD).move(self.folder) and (own / OLD).exists() and not self.folder.exists():
                return  # the only copy of the earlier run; the next run tries again
        work = hidden(self.folder, renamed(own))
        work.make_folder()
        freed = own.move(work / run)
        self._shared.delete_if_empty()
        delete(work, side if freed else None)
