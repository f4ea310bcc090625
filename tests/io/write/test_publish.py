"""A run is whole or absent, under real kills and races."""

import itertools
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from sparksynth import InputError
from sparksynth.io.run_folder import RUN, read_json
from sparksynth.io.stores.locating import locate
from sparksynth.io.write.publish import Destination
from tests.io.write import publisher
from tests.io.write.publisher import building
from tests.support import run_python

both_layouts = pytest.mark.parametrize("apart", [False, True], ids=["together", "apart"])


def publish(folder, name, apart=False, **options):
    with building(folder, name, apart, **options):
        pass


def published_folders(apart):
    return ["run", "secrets"] if apart else ["run"]


def whole_run(folder, apart=False, find=locate):
    """The name of the one run that all the files are of."""
    run = find(f"{folder}/run")
    private = find(f"{folder}/secrets") if apart else run / "private"
    files = [run / "release/data/part-1", run / "release/data/part-2", private / "seed"]
    (name,) = {file.read().decode() for file in files} | {read_json(run / "release/manifest.json")["name"]}
    entries = [entry for entry in run.names() if not entry.endswith(".crc")]
    assert entries == (["_SUCCESS", "release"] if apart else ["_SUCCESS", "private", "release"])
    return name


@both_layouts
@pytest.mark.parametrize("earlier", [False, True], ids=["first", "overwriting"])
@pytest.mark.long
def test_a_kill_at_any_step_leaves_a_whole_run_or_none(tmp_path, apart, earlier):
    survivors = set()
    for step in itertools.count():
        folder = tmp_path / str(step)
        folder.mkdir()
        if earlier:
            publish(folder, "old", apart)
        status = run_python(publisher.__file__, folder, "new", step, "apart" if apart else "together").returncode
        assert status in (0, -signal.SIGKILL)
        if (folder / "run").exists():
            whole_run(folder, apart)
        try:  # without --overwrite, a rerun restores a cut swap and then stops
            publish(folder, "rerun", apart, overwrite=False)
        except InputError as refusal:
            assert "--overwrite" in str(refusal)
        survivors.add(whole_run(folder, apart))
        publish(folder, "last", apart)
        assert whole_run(folder, apart) == "last"
        assert sorted(os.listdir(folder)) == published_folders(apart)
        if status == 0:
            break
    assert survivors == {"old" if earlier else "rerun", "new"}


@both_layouts
def test_a_failed_write_leaves_the_earlier_run(tmp_path, apart):
    publish(tmp_path, "old", apart)
    with (
        pytest.raises(OSError, match="No space"),
        building(tmp_path, "new", apart),
        open("/dev/full", "wb", buffering=0) as full,
    ):
        full.write(b"rows")
    assert whole_run(tmp_path, apart) == "old"
    assert len(os.listdir(tmp_path)) == 1 + apart


@both_layouts
@pytest.mark.parametrize("overwrite", [False, True])
def test_a_run_that_is_overtaken_fails_and_does_not_mix(tmp_path, apart, overwrite):
    with pytest.raises(InputError, match="another run published"), building(tmp_path, "slow", apart, overwrite):
        publish(tmp_path, "quick", apart, overwrite=overwrite)
    assert whole_run(tmp_path, apart) == "quick"
    assert len(os.listdir(tmp_path)) == 1 + apart


@both_layouts
@pytest.mark.long
def test_racing_processes_leave_one_whole_run(tmp_path, apart):
    race = """
import sys
from sparksynth import InputError
from tests.io.write.publisher import building
for line in sys.stdin:
    try:
        with building(line.strip(), sys.argv[1], sys.argv[2] == "True"):
            pass
        print("won", flush=True)
    except (InputError, OSError):
        print("lost", flush=True)
"""
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with (
        subprocess.Popen([sys.executable, "-c", race, "a", str(apart)], **options) as a,
        subprocess.Popen([sys.executable, "-c", race, "b", str(apart)], **options) as b,
    ):
        for number in range(100):
            folder = tmp_path / str(number)
            if number % 2:
                publish(folder, "old", apart)
            for racer in (a, b):
                racer.stdin.write(f"{folder}\n")
            winners = [name for name, racer in (("a", a), ("b", b)) if racer.stdout.readline() == "won\n"]
            assert whole_run(folder, apart) in winners
        a.stdin.close()
        b.stdin.close()


def test_overwrite_deletes_nothing_that_is_not_ours(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/_SUCCESS").touch()
    with pytest.raises(InputError, match="not a sparksynth run"):
        publish(tmp_path, "new")
    (tmp_path / "run/_SUCCESS").unlink()
    publish(tmp_path, "old")
    with pytest.raises(InputError, match="holds the input"):
        Destination(
            locate(f"{tmp_path}/run"), RUN, True, locate, inputs=[locate(f"{tmp_path}/run/release/data")]
        ).check()
    with pytest.raises(InputError, match="inside the release"):
        publish(tmp_path / "run/release", "nested")
    (tmp_path / "run/private/minutes.txt").touch()
    with pytest.raises(InputError, match=r"private/minutes\.txt"):
        publish(tmp_path, "new")
    assert whole_run(tmp_path) == "old"


@both_layouts
@pytest.mark.jvm
def test_the_same_holds_on_a_hadoop_file_system(spark, apart):
    folder = f"viewfs://lake/data/publish {apart}"
    options = {"find": lambda path: locate(path, spark)}
    publish(folder, "old", apart, **options)
    with suppress(InputError), building(folder, "slow", apart, **options):
        publish(folder, "quick", apart, **options)
    assert whole_run(folder, apart, **options) == "quick"
    assert len(locate(folder, spark).names()) == 1 + apart
    source = locate(f"{folder}/source", spark) / "file"
    source.write(b"x")
    assert not source.parent.move(locate(f"{folder}/run", spark)) and source.exists()
