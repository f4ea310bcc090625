"""What a local session keeps on disk."""

import subprocess
import sys
import tempfile

from sparksynth.engine.scratch import scratch_folder


def test_scratch_of_a_killed_run_is_cleared_and_that_of_a_live_one_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    code = "from sparksynth.engine.scratch import *\nwith scratch_folder(): print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with scratch_folder() as folder:
            assert len(list(tmp_path.iterdir())) == 2 and folder.stat().st_mode & 0o077 == 0
        other.kill()
    assert len(list(tmp_path.iterdir())) == 1
    with scratch_folder() as folder:
        assert list(tmp_path.iterdir()) == [folder]
    assert not list(tmp_path.iterdir())
