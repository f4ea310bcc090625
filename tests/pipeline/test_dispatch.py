"""`sparksynth.run`."""

import os
import tomllib

import numpy as np
import pandas as pd
import pytest

import sparksynth
from sparksynth import GateError, InputError, Part
from tests.support import ENGINES, clean_environment, read_json, released, run_python

SAME = ("metrics.json", "domain.json", "histogram.csv", "warnings.txt", "seed")


@pytest.fixture
def frame(spark, pupils):
    return spark.read.csv(str(pupils[0]), header=True)


def state_of(spark):
    cached = spark.sparkContext._jsc.getPersistentRDDs().size()
    return dict(spark.sql("SET").collect()), spark.catalog.listTables(), cached, dict(os.environ)


@pytest.mark.jvm
def test_a_dataframe_gives_the_files_of_the_command(spark, frame, command, pupils, tmp_path, capsys):
    (tmp_path / "seed").write_text("shared")
    (tmp_path / "job.toml").write_text("sigma = 1\n[[parts]]\nwhere = \"meals = 'yes'\"\nsigma = 2\n")
    flags = ["--input", pupils[0], "--config", tmp_path / "job.toml", "--seed-file", tmp_path / "seed"]
    command("synthesize", *flags, "--output", tmp_path / "a", "--where", "age <> '4'", "--no-report").done()
    before = state_of(spark)
    figures = sparksynth.run(
        "synthesize",
        spark=spark,
        input=frame,
        output=tmp_path / "b",
        sigma=np.float32(1),
        alpha=None,
        parts=(Part("meals = 'yes'", sigma=2),),
        where="age <> '4'",
        seed_file=tmp_path / "seed",
    )
    assert state_of(spark) == before and capsys.readouterr().out == ""
    assert figures == read_json(tmp_path / "b/private/metrics.json")
    assert released(tmp_path / "a/release/data") == released(tmp_path / "b/release/data")
    for name in ("release/manifest.json", *(f"private/{file}" for file in SAME)):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert read_json(tmp_path / "b/private/run.json")["settings"]["input"] == "a DataFrame"

    rows = spark.read.parquet(str(tmp_path / "b/release/data"))
    settings = {"input": frame, "synthetic": rows, "where": "age <> '4'", "keys": ("area", "age")}
    found = sparksynth.run("evaluate", **settings, output=tmp_path / "c", no_report=True)
    assert found == read_json(tmp_path / "c/evaluation.json") and found["disclosure"][0]["keys"] == ["area", "age"]
    assert found["observed"] == figures["observed"] and state_of(spark) == before


@pytest.mark.jvm
def test_a_closed_gate_writes_nothing_and_leaves_nothing_cached(spark, frame, tmp_path):
    before = state_of(spark)
    with pytest.raises(GateError, match="above --max-tau4"):
        sparksynth.run("synthesize", input=frame, output=tmp_path / "run", sigma=1, max_tau4=0.01)
    assert not os.listdir(tmp_path) and state_of(spark) == before


def test_init_returns_its_text_and_plan_its_figures(frame, histogram):
    settings = tomllib.loads(sparksynth.run("init", input=frame))
    assert settings["columns"] == frame.columns and "input" not in settings
    assert sparksynth.run("plan", histogram=histogram, sigma=1)["rows"]["original"] == 532_000
    compared = sparksynth.run("plan", histogram=histogram, sigma=[1, 2])
    assert [plan["mechanism"]["sigma"] for plan in compared] == [1, 2]


def test_mistakes_get_the_commands_message(command, tmp_path):
    wrong = {"input": f"file://{tmp_path}/absent", "sigma": "-1", "format": "xml"}
    message = command("synthesize", *(f"--{key}={value}" for key, value in wrong.items())).refused("4 things")
    with pytest.raises(InputError) as refusal:
        sparksynth.run("synthesize", **wrong)
    assert f"error: {refusal.value}\n" == message


def test_a_misspelt_key_gets_the_nearest_and_no_record_is_quoted():
    with pytest.raises(InputError) as refusal:
        sparksynth.run("plan", input=pd.DataFrame({"name": ["Ada"]}), sigmma=1, shuffle=True, conf={"a": None})
    for words in (
        "4 things",
        "--conf must be",
        "'sigmma'. Did you mean sigma?",
        "another command's",
        "or a Spark DataFrame.",
    ):
        assert words in str(refusal.value)
    with pytest.raises(InputError, match="The commands are 'demo', 'synthesize'"):
        sparksynth.run("synthesise")


WITHOUT_A_SESSION = """
import os, sys, sparksynth
from pyspark.sql import SparkSession

before = dict(os.environ)
job = {"input": sys.argv[1], "engine": sys.argv[2], "sigma": 1}
first, second = (sparksynth.run("synthesize", output=name, **job) for name in "ab")
assert first == second and SparkSession.getActiveSession() is None
assert dict(os.environ) == before, os.environ.items() ^ before.items()
theirs = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false").getOrCreate()
assert theirs.conf.get("spark.sql.shuffle.partitions") == "200" and theirs.range(3).count() == 3
"""


@pytest.mark.deployment
@pytest.mark.parametrize("engine", ENGINES)
def test_a_session_of_its_own_leaves_the_process_as_it_was(pupils, tmp_path, engine):
    result = run_python(
        "-c", WITHOUT_A_SESSION, pupils[0], engine, cwd=tmp_path, env=clean_environment(SPARKSYNTH_SEED="1")
    )
    assert (result.returncode, result.stdout) == (0, ""), result.stderr[-3000:]
