"""A run reduced to its publication, for test_publish.py: publisher.py FOLDER NAME KILL_AT_STEP [apart]."""

import os
import signal
import sys
from contextlib import contextmanager

from sparksynth.io.run_folder import RUN, stamped, write_json
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.locating import locate
from sparksynth.io.write.publish import Destination


@contextmanager
def building(folder, name, apart=False, overwrite=True, find=locate):
    private = find(f"{folder}/secrets") if apart else None
    destination = Destination(find(f"{folder}/run"), RUN, overwrite, find, private)
    destination.check()
    with destination.staged() as staging:
        write_json(staging.folder / "release/manifest.json", stamped({"name": name}))
        (staging.folder / "release/data/part-1").write(name.encode())
        yield
        (staging.folder / "release/data/part-2").write(name.encode())
        (staging.private / "seed").write(name.encode())
        write_json(staging.private / "run.json", stamped({"run": staging.run, "output": destination.folder.path}))


def die_at(step):
    """Have this process killed, with no chance to clean up, before its n-th change to the disk."""
    steps = iter(range(1000))

    def mortal(method):
        def call(*arguments, **options):
            if next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
            return method(*arguments, **options)

        return call

    for name in ("write", "move", "delete"):
        setattr(LocalPlace, name, mortal(getattr(LocalPlace, name)))


if __name__ == "__main__":
    die_at(int(sys.argv[3]))
    with building(sys.argv[1], sys.argv[2], "apart" in sys.argv):
        pass
