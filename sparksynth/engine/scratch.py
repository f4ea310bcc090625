"""A folder for a local session's shuffle and cache files, which hold confidential counts."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

_PREFIX = "sparksynth-scratch-"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder that only this user can read, deleted afterwards. Those of killed runs are deleted first."""
    _delete_abandoned()
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
    try:
        # The lock gets its name only once it is held, or another run could take this folder for abandoned.
        with (folder / "new-lock").open("wb") as file:
            if _take(file):
                (folder / "new-lock").rename(folder / "lock")
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _delete_abandoned() -> None:
    for lock in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/lock"):
        with suppress(OSError), lock.open("rb") as file:
            if _take(file):
                shutil.rmtree(lock.parent, ignore_errors=True)


def _take(file: IO[bytes]) -> bool:
    """Lock a file unless a live process has. The system lets go when a process dies, however it dies."""
    if sys.platform == "win32":
        return False
    import fcntl

    with suppress(OSError):
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False
