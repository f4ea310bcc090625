"""The job in processes of its own: clusters, Connect, spark-submit, kills and installs. All on loopback."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pyspark
import pytest

from sparksynth.demo.survey import survey
from tests.support import ENGINES, ROOT, clean_environment, read_json, released, rng, run_python

pytestmark = pytest.mark.deployment
SEED = "a-secret-seed-0123456789"
SPARK_HOME = Path(pyspark.__file__).parent
LOOPBACK = ["--conf", "spark.driver.host=127.0.0.1", "--conf", "spark.ui.enabled=false"]


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """The flags of a job with several blocks, tasks and replicates."""
    folder, random = tmp_path_factory.mktemp("job"), rng()
    columns = {
        "area": np.char.add("area-", random.integers(300, size=150_000).astype(str)),
        "age": random.integers(90, size=150_000),
        "kind": random.geometric(0.4, 150_000) % 9,
    }
    pyarrow.parquet.write_table(pa.table(columns), folder / "people.parquet", row_group_size=20_000)
    (folder / "seed").write_text(SEED)
    flags = [
        "--input",
        folder / "people.parquet",
        "--seed-file",
        folder / "seed",
        "--model",
        "pig",
        "--sigma",
        "1",
    ]
    return [str(flag) for flag in (*flags, "--replicates", "4", "--structural-zero", "age > 80 and kind > 8")]


def rows_of(run):
    assert (run / "_SUCCESS").exists()
    return [released(folder) for folder in sorted((run / "release/data").iterdir())]


def succeeded(result):
    assert result.returncode == 0, result.stderr[-3000:]
    return result


def shell(*command, **options):
    return succeeded(
        subprocess.run(
            list(map(str, command)), capture_output=True, text=True, check=False, timeout=900, **options
        )
    )


@pytest.fixture(scope="module")
def undisturbed(job, tmp_path_factory):
    """A run on one core, and its rows."""
    run = tmp_path_factory.mktemp("undisturbed") / "run"
    result = succeeded(run_python("-m", "sparksynth", "synthesize", *job, "--output", run, "--master", "local[1]"))
    assert all(
        line.startswith(("warning: ", "note: the seed is from ")) or ": done in " in line
        for line in result.stderr.splitlines()
    ), result.stderr
    return run, rows_of(run)


@pytest.fixture
def bare_python(tmp_path):
    """A Python that has only the five packages."""
    shell(sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare")
    installed = Path(sysconfig.get_path("purelib"))
    (bare,) = (tmp_path / "bare").glob("lib/*/site-packages")
    for name in (
        "pyspark",
        "py4j",
        "numpy",
        "scipy",
        "pandas",
        "pyarrow",
        "dateutil",
        "pytz",
        "tzdata",
        "six",
    ):  # with what they require
        for path in installed.glob(f"{name}*"):
            (bare / path.name).symlink_to(path)
    return str(tmp_path / "bare/bin/python")


def test_spark_submit_on_three_cores_with_the_bundle_and_five_packages(job, undisturbed, bare_python, tmp_path):
    shell(sys.executable, ROOT / "scripts/bundle.py", tmp_path / "bundle.zip")
    (tmp_path / "events").mkdir()
    logging = {
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": (tmp_path / "events").as_uri(),
        "spark.eventLog.compress": "false",
        "spark.app.name": "theirs",
    }
    submit = [
        SPARK_HOME / "bin/spark-submit",
        "--master",
        "local[3]",
        "--py-files",
        tmp_path / "bundle.zip",
        *LOOPBACK,
    ]
    submit += [word for key, value in logging.items() for word in ("--conf", f"{key}={value}")]
    environment = clean_environment(PYSPARK_PYTHON=bare_python, SPARK_HOME=str(SPARK_HOME), SPARKSYNTH_SEED=SEED)
    environment.pop("PYSPARK_DRIVER_PYTHON", None)
    result = shell(
        *submit, ROOT / "jobs/synthesize.py", *job[:2], *job[4:], "--output", "run", cwd=tmp_path, env=environment
    )
    assert rows_of(tmp_path / "run") == undisturbed[1]
    assert "the report was skipped, as matplotlib is not installed" in result.stdout + result.stderr
    events = "".join(
        path.read_text() for path in (tmp_path / "events").rglob("*") if path.is_file() and path.suffix != ".crc"
    )
    assert "physicalPlanDescription" in events and '"App Name":"theirs"' in events
    assert SEED not in events + result.stdout + result.stderr and "area-17" not in events


KILLING_AN_EXECUTOR = """
import os, signal, sys
from sparksynth.cli.main import run
from sparksynth.model.draws.independent import BlockDraw

draw, mark = BlockDraw.__call__, os.path.abspath("killed")

def parent(pid):
    return int(open(f"/proc/{pid}/stat").read().rpartition(")")[2].split()[1])

def fatal(self, replicate, block, *cells):
    if replicate == 3 and not os.path.exists(mark):
        executor = parent(os.getppid())  # this worker's own JVM, above Spark's Python daemon
        assert b"CoarseGrainedExecutorBackend" in open(f"/proc/{executor}/cmdline", "rb").read()
        open(mark, "x").close()
        os.kill(executor, signal.SIGKILL)
    return draw(self, replicate, block, *cells)

BlockDraw.__call__ = fatal
run("synthesize")
"""


def test_separate_executors_give_the_same_rows_though_one_is_killed(job, undisturbed, tmp_path):
    flags = ["--output", "run", "--master", "local-cluster[2,1,1024]", "--no-report"]
    environment = clean_environment(SPARK_HOME=str(SPARK_HOME), SPARK_LOCAL_HOSTNAME="127.0.0.1")
    succeeded(run_python("-c", KILLING_AN_EXECUTOR, *job, *flags, cwd=tmp_path, env=environment))
    assert (tmp_path / "killed").exists() and rows_of(tmp_path / "run") == undisturbed[1]


def test_a_wide_extract_gives_the_same_rows_on_one_core_and_on_bare_executors(bare_python, tmp_path):
    """It has more rows than the sample and than a block."""
    people = survey(140_000)[["person_id", "interviewed", "district", "age", "sex", "activity", "income"]]
    people.to_csv(tmp_path / "a.csv", index=False)
    people[::-1].to_csv(tmp_path / "b.csv", index=False)
    job = ["-m", "sparksynth", "synthesize", "--core", "auto", "--model", "gaf", "--nu", "0", "--sigma", "1"]
    job += ["--continuous", "interviewed,income", "--fresh-ids", "person_id", "--seed", SEED, "--no-report"]
    one_core = partial(os.sched_setaffinity, 0, [min(os.sched_getaffinity(0))])
    succeeded(run_python(*job, "--input", "a.csv", "--output", "a", cwd=tmp_path, preexec_fn=one_core))
    environment = clean_environment(
        SPARK_HOME=str(SPARK_HOME), SPARK_LOCAL_HOSTNAME="127.0.0.1", PYSPARK_PYTHON=bare_python
    )
    cluster = ["--master", "local-cluster[2,1,1024]"]
    succeeded(run_python(*job, "--input", "b.csv", "--output", "b", *cluster, cwd=tmp_path, env=environment))
    rows = released(tmp_path / "a/release/data")
    assert len(rows) > 139_000 and rows == released(tmp_path / "b/release/data")


UNDER_CONNECT = """
import socket, sys
from pyspark.sql import SparkSession
from pyspark.sql.connect.client import DefaultChannelBuilder
import sparksynth
from sparksynth.cli.main import main

with socket.create_server(("127.0.0.1", 0)) as probe:  # the lake tests' server may have the usual port
    port = probe.getsockname()[1]
DefaultChannelBuilder.default_port = staticmethod(lambda: port)
spark = SparkSession.builder.remote("local[2]").config(map={
    "spark.connect.grpc.binding.port": str(port),
    "spark.connect.grpc.binding.address": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.sql.shuffle.partitions": "2",
}).getOrCreate()
assert "connect" in type(spark).__module__
assert main(["synthesize", *sys.argv[2:], "--output", "run"]) == 0
assert main(["init", "--input", sys.argv[1]]) == 0
assert main(["init", "--input", "viewfs://lake/data/x.csv"]) == 2
with sparksynth.tabulate(spark.read.csv(sys.argv[1], header=True), prepare={"age": {"quantiles": 3}}) as table:
    synthesis = sparksynth.synthesize(table, sparksynth.tune(table, "poisson", alpha=0.1, fix_totals=["age"]))
    found = sparksynth.evaluate(table, synthesis, margins=[["age"]], keys=["area"], loglinear=["age", "meals"])
assert found["utility"][0]["MabsDD"] == 0 and found["observed"] == synthesis.metrics["observed"]
spark.stop()
"""


def test_commands_and_the_library_run_under_spark_connect(job, undisturbed, pupils, tmp_path):
    environment = clean_environment(PYSPARK_PYTHON=sys.executable, SPARKSYNTH_DEBUG="1")
    result = succeeded(run_python("-c", UNDER_CONNECT, pupils[0], *job, cwd=tmp_path, env=environment))
    assert rows_of(tmp_path / "run") == undisturbed[1]
    assert "cannot be opened under Spark Connect" in result.stderr


@pytest.mark.parametrize("engine", ENGINES)
def test_a_failed_write_or_a_killed_driver_spares_the_earlier_run(job, undisturbed, tmp_path, engine):
    job = [*job, "--engine", engine]
    (scratch := tmp_path / "scratch").mkdir()
    shutil.copytree(undisturbed[0], run := tmp_path / "out/run")
    command, environment = (
        ["-m", "sparksynth", "synthesize", *job, "--output", str(run), "--overwrite", "--no-report"],
        clean_environment(TMPDIR=str(scratch)),
    )
    with subprocess.Popen(
        [sys.executable, *command, "--scale", "2"],
        env=environment,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as driver:
        while not list(run.parent.glob(".run.*/*/.new*/release/data/replicate=2")):
            assert driver.poll() is None
            time.sleep(0.002)
        os.killpg(driver.pid, signal.SIGKILL)  # the process group that this test started: Python and its JVM
    assert rows_of(run) == undisturbed[1]
    assert list(run.parent.rglob("_SUCCESS")) == [run / "_SUCCESS"] and list(scratch.glob("sparksynth*"))

    # No file may pass 10 MB, which the rows do and the scratch files do not.
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (10**7, 10**7))
    failed = run_python(*command, "--scale", "10", "--format", "csv", env=environment, preexec_fn=limit)
    assert failed.stderr.splitlines()[-1].startswith("error: a disk is full")
    assert (
        failed.returncode == 1 and "Drawing the counts: done" in failed.stderr and "Traceback" not in failed.stderr
    )
    assert rows_of(run) == undisturbed[1]

    succeeded(run_python(*command, "--scale", "0.5", env=environment))
    assert read_json(run / "release/manifest.json")["mechanism"]["scale"] == 0.5
    assert os.listdir(run.parent) == ["run"] and not list(scratch.glob("sparksynth*"))


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_six_commands_run_without_java_when_installed_outside_the_clone(tmp_path, origin):
    if origin == "wheel":
        shutil.copytree(
            ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "*.csv", "run", "runs", "*.egg-info")
        )
        shell(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", tmp_path / "source")
    shell(sys.executable, "-m", "venv", tmp_path / "env")
    url = next((tmp_path / "dist").glob("*.whl")).as_uri() if origin == "wheel" else f"git+file://localhost{ROOT}"
    shell(tmp_path / "env/bin/pip", "install", "--quiet", "--no-compile", f"sparksynth[local] @ {url}")
    environment = {"PATH": str(tmp_path / "env/bin"), "HOME": str(tmp_path)}
    assert not shutil.which("java", path=environment["PATH"])

    def run(*arguments):
        return shell("sparksynth", *arguments, cwd=tmp_path, env=environment).stdout

    assert "May be shared" in run("demo", "my démo") and (tmp_path / "my démo/run/private/report.html").exists()
    assert released(tmp_path / "my démo/run/release/data").total() > 150_000
    assert released(tmp_path / "my démo/survey-run/release/data").total() > 9_000
    (tmp_path / "job.toml").write_text(run("init", "--input", "my démo/census.csv"))
    assert "copied" in run("plan", "--config", "job.toml")
    assert "May be shared" in run("synthesize", "--config", "job.toml", "--output", "run")
    assert read_json(tmp_path / "run/private/run.json")["engine"] == "embedded"
    assert "Copied" in run("evaluate", "--config", "job.toml", "--synthetic", "run", "--output", "check")
    assert "Risk against utility" in run("sweep", "--config", "job.toml", "--sigma", "1,2", "--output", "map")
    shutil.rmtree(tmp_path / "env")
