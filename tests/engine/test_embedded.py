"""The embedded engine in processes of its own: its door, its files, its limits, and when it is chosen."""

import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from sparksynth.engine.embedded import why_absent
from tests.support import clean_environment, read_json, released, rng, run_python

pytestmark = pytest.mark.skipif(bool(why_absent()), reason="the local extra is not installed")
linux = pytest.mark.skipif(sys.platform != "linux", reason="the door is shut on Linux only")


def synthesize(source, output, *flags):
    return ["-m", "sparksynth", "synthesize", "--input", source, "--output", output, "--sigma", "1", *flags]


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    """Two million persons, nearly all unique."""
    columns = {
        name: np.char.add(name * 12, rng(i).integers(400, size=2_000_000).astype(str))
        for i, name in enumerate("abc")
    }
    path = tmp_path_factory.mktemp("crowd") / "crowd.parquet"
    pyarrow.parquet.write_table(pa.table(columns), path)
    return path


@pytest.fixture
def dead_proxy():
    """The URL of a port that this test holds, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


DOOR = """
import socket, subprocess, sys
from sparksynth.engine import door
from sparksynth.engine.embedded import embedded_session

KNOCK = "import socket, sys; connection = socket.create_connection(('127.0.0.1', int(sys.argv[1])), 1)"
shut, notes = door.shut, []

def gets_in(port):
    return subprocess.run([sys.executable, "-c", KNOCK, str(port)], capture_output=True).returncode == 0
"""


@linux
def test_a_second_local_client_is_kept_out():
    code = """
def watched(port):
    assert gets_in(port)  # until the door is shut
    return shut(port)

door.shut = watched
with embedded_session(notes.append) as spark:
    assert not gets_in(spark.client._builder._port) and spark.range(3).count() == 3 and not notes
"""
    result = run_python("-c", DOOR + code)
    assert result.returncode == 0, result.stderr


@linux
def test_a_client_that_got_in_first_stops_the_job():
    code = """
def raced(port):
    words = [sys.executable, "-c", KNOCK + "; print(flush=True); input()"]
    with subprocess.Popen([*words, str(port)], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as stranger:
        stranger.stdout.readline()
        try:
            return shut(port)
        finally:
            stranger.communicate(b"\\n")

door.shut = raced
with embedded_session(notes.append):
    print("handed over")
"""
    result = run_python("-c", DOOR + code)
    assert "another process connected" in result.stderr and not result.stdout


def test_where_the_door_cannot_be_shut_that_is_said_once(pupils, tmp_path):
    code = "from sparksynth.engine import door; door._SO_ATTACH_FILTER = 9999\n"
    code += "from sparksynth.cli.main import run; run()"
    result = run_python("-c", code, *synthesize(pupils[0], tmp_path / "run")[2:])
    assert result.returncode == 0
    assert result.stderr.count("cannot be shut") == 1 and "--engine spark" in result.stderr


@pytest.mark.long
def test_the_engine_is_chosen_named_or_refused_with_the_reason(pupils, tmp_path, dead_proxy):
    without_java = clean_environment(JAVA_HOME=str(tmp_path), http_proxy=dead_proxy)
    without_java.pop("no_proxy", None)
    result = run_python(*synthesize(pupils[0], tmp_path / "run"), env=without_java)
    assert "Starting the embedded engine" in result.stderr
    assert read_json(tmp_path / "run/private/run.json")["engine"] == "embedded"
    for flags, words in {
        ("--engine", "spark"): "Spark needs Java 17",
        ("--master", "local[1]"): "Spark needs Java 17",
        ("--engine", "embedded", "--master", "local[1]"): "as --master and --conf are Spark's",
        ("--engine", "embedded", "--output-table", "t"): "as --output-table needs Spark",
        ("--engine", "embedded", "--codebook", "viewfs://lake/book.csv"): "only Spark can reach",
        ("--where", "hash(age) > 0"): "hash() is not known",
    }.items():
        result = run_python(*synthesize(pupils[0], tmp_path / "other", *flags), env=without_java)
        assert result.returncode == 2 and words in result.stderr, result.stderr


@pytest.mark.deployment
def test_what_only_spark_can_do_is_handed_to_it(pupils, tmp_path):
    job = ["--seed", "1", "--format", "csv", "--shuffle", "--partition-by", "language", "--where"]
    result = run_python(*synthesize(pupils[0], tmp_path / "a", *job, "age + 1 > 6"))
    assert result.returncode == 0 and "starting again on Spark" in result.stderr
    assert run_python(*synthesize(pupils[0], tmp_path / "b", *job, "age > 5")).returncode == 0
    assert [read_json(tmp_path / name / "private/run.json")["engine"] for name in "ab"] == ["spark", "embedded"]
    files = [{path.parent.name: path.read_text() for path in (tmp_path / name).rglob("part-*")} for name in "ab"]
    assert len(files[0]) == 4 and files[0] == files[1]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_no_scratch(crowd, tmp_path, stop):
    scratch = tmp_path / "my scratch é%41"
    scratch.mkdir()
    words = [sys.executable, *map(str, synthesize(crowd, tmp_path / "run"))]
    with subprocess.Popen(
        words, env=clean_environment(TMPDIR=str(scratch)), stderr=subprocess.PIPE, text=True
    ) as job:
        while not (kept := list(scratch.glob("sparksynth-*/kept-0/*"))):
            assert job.poll() is None, job.stderr.read()
            time.sleep(0.01)
        assert kept[0].parent.parent.stat().st_mode & 0o077 == 0
        job.send_signal(stop)
        assert job.stderr.read().splitlines()[-1] == "error: the job was interrupted."
    assert os.listdir(tmp_path) == [scratch.name] and not os.listdir(scratch)


@pytest.mark.deployment
def test_with_little_memory_it_spills_and_with_too_little_it_says_so(crowd, tmp_path):
    def run(megabytes, *flags):
        pool = {"SAIL_RUNTIME__MEMORY_POOL__FAIR__MAX_SIZE": str(int(megabytes * 2**20)), "TMPDIR": str(tmp_path)}
        words = [sys.executable, *map(str, synthesize(crowd, tmp_path / "run", "--seed", "1", *flags))]
        spilt = False
        with subprocess.Popen(words, env=clean_environment(**pool), stderr=subprocess.PIPE, text=True) as job:
            while job.poll() is None:
                spilt = spilt or any(files for folder, _, files in os.walk(tmp_path) if "/spill" in folder)
                time.sleep(0.02)
            return job.returncode, spilt, job.stderr.read().splitlines()[-1]

    assert run(4000)[:2] == (0, False)
    rows = released(tmp_path / "run/release/data")
    assert run(250, "--overwrite")[:2] == (0, True)
    status, _, last = run(0.1, "--overwrite", "--scale", "2")
    assert status == 1 and last.startswith("error: there is too little memory")
    assert released(tmp_path / "run/release/data") == rows and os.listdir(tmp_path) == ["run"]


@pytest.mark.deployment
@pytest.mark.parametrize("overwrite", [[], ["--overwrite"]], ids=["first", "overwriting"])
def test_racing_runs_leave_one_whole_run(pupils, tmp_path, overwrite):
    runs = [synthesize(pupils[0], tmp_path / "run", "--scale", scale, *overwrite) for scale in (1, 2, 3)]
    jobs = [subprocess.Popen([sys.executable, *map(str, words)], env=clean_environment()) for words in runs]
    statuses = [job.wait() for job in jobs]
    assert 0 in statuses and (overwrite or statuses.count(0) == 1)
    metrics = read_json(tmp_path / "run/private/metrics.json")
    assert statuses[int(metrics["mechanism"].get("scale", 1)) - 1] == 0 and os.listdir(tmp_path) == ["run"]
    assert [released(tmp_path / "run/release/data").total()] == metrics["rows"]["synthetic"]
