"""The main job on S3 and HDFS: reruns, kills, request counts, and stores that fail."""

import itertools
import json
import signal
from collections import Counter

import pyarrow as pa
import pyarrow.parquet
import pytest

from sparksynth import InputError
from sparksynth.io.stores import arrow_place
from sparksynth.io.stores.locating import locate
from sparksynth.io.write import by_copy
from tests.io.write.publisher import building
from tests.io.write.test_publish import publish, published_folders, whole_run
from tests.lake import servers
from tests.lake.servers import KEY, OLDEST, SECRET, running
from tests.support import ROOT, read_json, released

pytestmark = pytest.mark.lake
PINNED = ROOT / "tests/released/d0b8461"
JOB = ["--sigma", "1", "--seed", "1", "--no-report"]
COPY = """
hadoop, conf = spark._jvm.org.apache.hadoop.fs, spark._jsc.hadoopConfiguration()
source, target = hadoop.Path({!r}), hadoop.Path({!r})
assert hadoop.FileUtil.copy(source.getFileSystem(conf), source, target.getFileSystem(conf), target, False, conf)
"""
# Its whole process group dies just before the new run's manifest, or its folder, would move into place.
KILLED = """
import os, signal
from sparksynth.cli.main import run
from sparksynth.io.stores.hadoop_place import HadoopPlace

def mortal(move):
    def call(self, target):
        if ".new-" in self.path and target.name in ("manifest.json", "release"):
            os.killpg(0, signal.SIGKILL)
        return move(self, target)
    return call

HadoopPlace.move, HadoopPlace.move_file = mortal(HadoopPlace.move), mortal(HadoopPlace.move_file)
run("synthesize")
"""


@pytest.fixture(params=["s3a", "hdfs"])
def root(request, s3):
    store = "s3a://lake" if request.param == "s3a" else request.getfixturevalue("hdfs")
    return f"{store}/{request.node.originalname}"


@pytest.fixture
def fetch(classic, tmp_path):
    """A folder of a store, copied to the local disk by Hadoop."""
    copies = (tmp_path / f"copy-{number}" for number in itertools.count())

    def copied(uri):
        copy = next(copies)
        classic.python(COPY.format(uri, copy.as_uri()))
        return copy

    return copied


def overwriting(root):
    """The flags that draw the pinned run again, over its copy in this folder."""
    settings = ["--config", f"{root}/job.toml", "--seed-file", f"{root}/seed"]
    return [*settings, "--output", f"{root}/run", "--overwrite"]


def rows_of(run):
    assert (run / "_SUCCESS").exists()
    rows = released(run / "release/data")
    assert rows.total() == sum(read_json(run / "private/metrics.json")["rows"]["synthetic"])
    return rows


def test_a_run_named_release_survives_a_rerun_and_a_kill(
    classic, root, fetch, pupils, with_s3a, environment, tmp_path
):
    classic.python(COPY.format(pupils[0].as_uri(), f"{root}/in/pupils.csv"))
    job = ["--input", f"{root}/in", "--output", f"{root}/out/release", *JOB]
    classic("synthesize", *job).done()
    first = rows_of(fetch(f"{root}/out/release"))
    classic("synthesize", *job, "--overwrite", "--scale", "0.5").done()
    second = rows_of(fetch(f"{root}/out/release"))
    assert second.total() < first.total() * 0.7

    conf = [word for key, value in with_s3a.items() for word in ("--conf", f"{key}={value}")]
    with running([OLDEST, "-c", KILLED, *job, "--overwrite", *conf], tmp_path / "log", env=environment) as killed:
        assert killed.wait() == -signal.SIGKILL, (tmp_path / "log").read_text()
    assert not (fetch(f"{root}/out") / "release/_SUCCESS").exists()
    classic("synthesize", *job).refused("--overwrite")
    restored = fetch(f"{root}/out")
    assert rows_of(restored / "release") == second
    assert [path.name for path in restored.iterdir()] == ["release"]


def test_a_released_run_opens_and_is_overwritten(classic, root, fetch):
    classic.python(COPY.format(PINNED.as_uri(), root))
    job = ["--input", f"{root}/census.csv", "--no-report"]
    classic("evaluate", *job, "--synthetic", f"{root}/run", "--output", f"{root}/check").done()
    assert "expected" in read_json(fetch(f"{root}/check") / "evaluation.json")
    assert f"the seed is from {root}/seed" in classic("synthesize", *job, *overwriting(root)).done().err
    run = fetch(f"{root}/run")
    assert rows_of(run) == rows_of(PINNED / "run") and len(list(run.rglob("part-*"))) == 2


@pytest.mark.parametrize(("name", "scheme"), [("classic", "s3a"), ("embedded", "s3")])
def test_a_part_is_put_at_most_three_times_and_the_marker_last(request, s3, pupils, name, scheme):
    engine = request.getfixturevalue(name)
    run = f"/lake/puts-{name}/run"
    with s3.requests() as made:
        flags = ["--replicates", "2", "--single-file", "--format", "csv"]
        engine("synthesize", "--input", pupils[0], "--output", f"{scheme}:/{run}", *JOB, *flags).done()
    puts = [target.partition("?")[0] for method, target in made if method == "PUT"]
    files = [path for path in puts if not path.endswith("/")]
    assert len([path for path in files if "/part-" in path or "synthetic.csv" in path]) in (4, 6)  # of two parts
    assert files[-1] == f"{run}/_SUCCESS"


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize(("name", "scheme"), [("classic", "s3a"), ("embedded", "s3")])
def test_listing_costs_at_most_three_requests_for_each_further_file(request, s3, name, scheme, kind):
    """The job ends at an absent column: after all its listing and looking, and before any row is read."""
    engine = request.getfixturevalue(name)
    costs = []
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.table({"a": ["x"] * 3, "b": ["y"] * 3}), sink)
    contents = b"a,b\n" + b"x,y\n" * 3 if kind == "csv" else sink.getvalue()
    for files in (2, 22):
        for i in range(files):
            s3.put(f"{kind}-{files}/year=1/{i}.{kind}", contents)
        with s3.requests() as made:
            engine("init", "--input", f"{scheme}://lake/{kind}-{files}", "--columns", "c").refused("no column 'c'")
        costs.append(len(made))
    assert (costs[1] - costs[0]) / 20 == {"s3a": 1, "s3": 2}[scheme]
    assert "from 66 records" in engine("init", "--input", f"{scheme}://lake/{kind}-22").done().out


@pytest.mark.parametrize("name", ["embedded", "connect"])
def test_everything_may_be_on_s3_without_a_jvm(request, s3, name, tmp_path):
    engine = request.getfixturevalue(name)
    root = f"s3://lake/{name}"
    pyarrow.fs.copy_files(str(PINNED), f"lake/{name}", destination_filesystem=s3.files)
    job = ["--input", f"{root}/cen*.csv", "--no-report"]
    evaluation = engine("evaluate", *job, "--synthetic", f"{root}/run", "--output", f"{root}/check").done()
    assert "Copied" in evaluation.out
    outcome = engine("synthesize", *job, *overwriting(root)).done()
    assert (PINNED / "seed").read_text().strip() not in outcome.err + outcome.out
    pyarrow.fs.copy_files(f"lake/{name}/run", str(tmp_path), source_filesystem=s3.files)
    assert rows_of(tmp_path) == rows_of(PINNED / "run") and len(list(tmp_path.rglob("part-*"))) == 2


class Died(BaseException):
    pass


@pytest.mark.parametrize(("earlier", "apart"), [(False, False), (True, True)], ids=["first", "overwriting"])
def test_a_death_at_any_step_leaves_no_marker_beside_half_a_run(s3, monkeypatch, apart, earlier):
    monkeypatch.setattr(by_copy, "_GRACE", 0)
    monkeypatch.setattr(by_copy, "_BEAT", 600)  # so that every change is one of the steps
    survivors = Counter()
    ask = arrow_place.ArrowPlace._ask
    for step in itertools.count():
        bucket = f"steps-{int(apart)}-{step}"  # the server is slow in a full one
        s3.files.create_dir(bucket)
        folder = f"s3://{bucket}"
        changes = itertools.count()

        def mortal(self, method, *arguments, step=step, changes=changes):
            if method.startswith(("move", "delete", "open_output")) and next(changes) >= step:
                raise Died
            return ask(self, method, *arguments)

        if earlier:
            publish(folder, "old", apart)
        try:
            with monkeypatch.context() as patch:
                patch.setattr(arrow_place.ArrowPlace, "_ask", mortal)
                publish(folder, "new", apart)
            break
        except Died:
            if locate(f"{folder}/run/_SUCCESS").exists():
                whole_run(folder, apart)
        try:
            publish(folder, "rerun", apart, overwrite=False)
        except InputError as refusal:
            assert "--overwrite" in str(refusal)
        survivors[whole_run(folder, apart)] += 1
    assert set(survivors) == {"old" if earlier else "rerun", "new"}
    assert locate(folder).names() == published_folders(apart)


def test_a_run_that_is_overtaken_on_s3_does_not_mix(s3):
    folder = "s3://lake/overtaken"
    with pytest.raises(InputError, match="another run published"), building(folder, "slow"):
        publish(folder, "quick")
    assert whole_run(folder) == "quick" and locate(folder).names() == ["run"]


def test_a_slow_run_is_not_taken_for_dead(s3, monkeypatch):
    folder = "s3://lake/slow"
    move = arrow_place.ArrowPlace.move_file
    refusals = []
    publish(folder, "old")

    def slow(self, target):
        if target.path.endswith("old/release/manifest.json"):
            with pytest.raises(InputError, match="another run is publishing") as refusal:
                publish(folder, "rival", overwrite=False)
            refusals.append(refusal)
        move(self, target)

    monkeypatch.setattr(arrow_place.ArrowPlace, "move_file", slow)
    publish(folder, "new")
    assert len(refusals) == 1 and whole_run(folder) == "new"


def test_a_run_that_lost_files_meanwhile_gets_no_marker_back(s3, monkeypatch):
    folder = "s3://lake/tidied"
    move = arrow_place.ArrowPlace.move_file
    publish(folder, "old")

    def mortal(self, target):
        if self.name.startswith("part") or "old/" in self.path:
            raise Died
        move(self, target)

    with monkeypatch.context() as patch, pytest.raises(Died):
        patch.setattr(arrow_place.ArrowPlace, "move_file", mortal)
        publish(folder, "new")
    locate(f"{folder}/run").delete()
    with pytest.raises(InputError, match="have been deleted since"):
        publish(folder, "rerun")
    assert not locate(f"{folder}/run/_SUCCESS").exists()


def test_globs_on_s3(embedded, s3):
    for key in ("in[1]/a/1.csv", "in[1]/b/2.csv", "in[1]/_temporary/3.csv", "in1/a/4.csv"):
        s3.put(f"globs/{key}", b"a,b\n" + b"x,y\n" * 30)
    assert "from 60 records" in embedded("init", "--input", "s3://lake/globs/in[1]/*/*.csv").done().out
    embedded("synthesize", "--input", "s3://lake/globs/in1", "--output", "s3://lake", *JOB).refused(
        "root of a store"
    )


def told(outcome, *words):
    outcome.refused(*words)
    assert KEY not in outcome.err and SECRET not in outcome.err


def test_a_store_that_cannot_be_used_gets_one_message(classic, embedded, s3, monkeypatch):
    told(classic("init", "--input", "s3a://absent/x"), "no such bucket")
    told(embedded("init", "--input", "s3://absent/x"), "no such bucket")
    told(classic("init", "--input", "gs://lake/x"), "no connector", "--jars")
    told(embedded("init", "--input", f"s3://{KEY}:{SECRET}@lake/x"), "key in its URI")
    s3.files.create_dir("keyless")
    classic.python("spark.conf.set('fs.s3a.bucket.keyless.access.key', '')")
    told(classic("init", "--input", "s3a://keyless/x"), "no credentials")
    s3.put("closed.csv", b"a,b\nx,y\n")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    told(embedded("init", "--input", "s3://lake/closed.csv"), "credentials")


def test_a_store_that_stops_answering_loses_nothing(embedded, classic, pupils, monkeypatch, tmp_path):
    monkeypatch.setattr(arrow_place, "_PATIENCE", 1)
    with servers.s3_server(tmp_path) as store:
        endpoint = store.environment["AWS_ENDPOINT_URL"]
        monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
        job = ["synthesize", "--input", pupils[0], "--output", "s3://lake/run", *JOB]
        embedded(*job).done()
        before = locate("s3://lake/run/private/run.json").read()
        move = arrow_place.ArrowPlace.move_file

        def frozen(self, target):
            if ".new-" in self.path:
                store.process.send_signal(signal.SIGSTOP)
            move(self, target)

        with monkeypatch.context() as patch:
            patch.setattr(arrow_place.ArrowPlace, "move_file", frozen)
            told(embedded(*job, "--overwrite"), "does not answer")
        limits = {"endpoint": endpoint, "attempts.maximum": 1, "retry.limit": 1, "connection.timeout": 500}
        classic.python(
            "\n".join(f"spark.conf.set('fs.s3a.bucket.frozen.{key}', '{value}')" for key, value in limits.items())
        )
        told(classic("init", "--input", "s3a://frozen/x"), "does not answer")
        store.process.send_signal(signal.SIGCONT)
        monkeypatch.setattr(arrow_place, "_PATIENCE", 20)
        embedded(*job).refused("--overwrite")
        assert locate("s3://lake/run/private/run.json").read() == before
        assert locate("s3://lake/run/_SUCCESS").exists()
        assert json.loads(before)["engine"] == "embedded"
