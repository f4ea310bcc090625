"""What a local session keeps on disk."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from sparksynth.engine.class_archive import ClassArchive, _dump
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


def test_the_class_archive_is_made_once_and_kept_only_where_it_is_safe(tmp_path, monkeypatch):
    if not (java := shutil.which("java")):
        pytest.skip("Java is not on the PATH")
    monkeypatch.setenv("SPARKSYNTH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("os.nice", lambda _: None)
    archive = ClassArchive(tmp_path, java)
    assert "DumpLoadedClassList" in archive.options()[0]
    archive.path.with_suffix(".txt").write_text("java/lang/Object\njava/lang/String\n")
    assert archive.options() == []  # an attempt is under way
    _dump(archive.path, str(Path(java).resolve().parents[1]), "")
    assert str(archive.path) in archive.options()[0]
    subprocess.run([java, f"-XX:SharedArchiveFile={archive.path}", "-Xshare:on", "-version"], check=True)
    (tmp_path / "cache").chmod(0o777)
    assert ClassArchive(tmp_path, java).options() == []
    monkeypatch.setenv("SPARKSYNTH_CACHE", "off")
    assert ClassArchive(tmp_path, java).options() == []
