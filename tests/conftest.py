import os
import sys
from contextlib import contextmanager
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from sparksynth.cli.main import main
from sparksynth.engine import local
from sparksynth.engine.embedded import embedded_session, why_absent
from sparksynth.engine.session import DEFAULTS
from tests.support import write_pupils

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--engine", choices=["embedded", "spark"], help="run every test that can on this engine")
    parser.addoption("--source", help="another checkout, whose sparksynth the lake tests give to Spark")


def pytest_generate_tests(metafunc):
    """A test that needs a session gets the embedded engine, unless it is marked `jvm` or `both`."""
    if "spark" in metafunc.fixturenames:
        marks = {mark.name for mark in metafunc.definition.iter_markers()}
        chosen = metafunc.config.getoption("engine") or ("spark" if why_absent() else None)
        engines = ["spark"] if "jvm" in marks else ["embedded", "spark"] if "both" in marks else ["embedded"]
        if chosen:
            engines = [] if "jvm" in marks and chosen == "embedded" else [chosen]
        metafunc.parametrize("spark", engines, indirect=True, scope="session")


@pytest.fixture(scope="session")
def spark(request, tmp_path_factory):
    with (
        embedded_session(pytest.fail) if request.param == "embedded" else jvm_session(tmp_path_factory) as session
    ):
        yield session


@contextmanager
def jvm_session(tmp_path_factory):
    """Three cores, several partitions and small Arrow batches, but otherwise tuned to be quick."""
    from pyspark.sql import SparkSession

    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1", "LC_ALL": "C.UTF-8"}
    folder = tmp_path_factory.mktemp("spark")
    (folder / "lake").mkdir()
    conf = {
        **DEFAULTS,
        **local.sql_settings(),
        **local.process_settings(folder),
        "spark.log.level": "OFF",
        "spark.driver.memory": "3g",
        "spark.driver.extraJavaOptions": " ".join(local.java_options("")),
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "700",
        "spark.sql.session.timeZone": "Europe/London",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        "spark.hadoop.fs.viewfs.mounttable.lake.link./data": (folder / "lake").as_uri(),
    }
    session = SparkSession.builder.master("local[3,2]").config(map=conf).getOrCreate()
    yield session
    session.stop()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        engine = item.callspec.params["spark"] if "spark" in item.fixturenames else None
        if engine:
            item.add_marker(pytest.mark.spark)
        # Under xdist, one worker has the JVM and the other all the rest.
        item.add_marker(pytest.mark.xdist_group("jvm" if engine == "spark" else "rest"))


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def refused(self, *words):
        """Assert exit status 2 with one message that holds all the words."""
        assert self.status == 2, self.err
        assert self.err.count("error: ") == 1 and "Traceback" not in self.err and not self.out
        message = self.err[self.err.index("error: ") :]
        assert all(word in message for word in words), message
        return message

    def done(self):
        assert self.status == 0, self.err
        return self


@pytest.fixture
def command(capsys, monkeypatch):
    """Run a command in this process. Tests that reach Spark also ask for `spark`."""
    monkeypatch.setenv("SPARKSYNTH_DEBUG", "1")

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def pupils(tmp_path_factory):
    """The path of a small extract, and its cell counts."""
    path = tmp_path_factory.mktemp("pupils") / "pupils.csv"
    return path, write_pupils(path)


@pytest.fixture
def histogram(tmp_path):
    path = tmp_path / "histogram.csv"
    path.write_text("size,cells\n0,300000\n1,12000\n2,5000\n5,6000\n60,5000\n900,200\n")
    return path
