"""From flags and a configuration to a job."""

import dataclasses
import tomllib

import pytest

from sparksynth import InputError
from sparksynth.cli.flags import parse_flags
from sparksynth.engine.engine import Engine
from sparksynth.progress import Progress
from sparksynth.settings.jobs import SynthesisJob
from sparksynth.settings.loading import KEYS, load_job
from tests.support import ROOT


@pytest.fixture
def load(tmp_path):
    """Its paths are remote, so that nothing looks for them."""

    def load(config, *flags):
        (tmp_path / "job.toml").write_text(config)
        command, given, faults = parse_flags([*flags, "--config", str(tmp_path / "job.toml")])
        return load_job(command, given, Engine(Progress()), faults)

    return load


def test_a_flag_overrides_its_key_and_dates_are_filled_in(load):
    job = load(
        'sigma = "to do"\nalpha = 0\ninput = "xy://in/{run_date:%Y/%m}/{a,b}"\noutput = "xy://{run_date}"\n'
        'loglinear = ["x"]\n[conf]\na.b = 0\nc = true',
        *["synthesize", "--sigma", "2", "--conf", "a.b=1", "--columns", 'x, "y,z"', "--run-date", "2026-03-04"],
    )
    assert (job.sigma, job.alpha, job.columns) == ([2], [0], ["x", "y,z"])
    assert (job.input, job.output) == ("xy://in/2026/03/{a,b}", "xy://2026-03-04")
    assert job.conf == {"a.b": "1", "c": "true"} and not hasattr(job, "loglinear")


def test_a_configuration_serves_several_commands(load):
    config = (
        'input = "xy://a"\noutput = "xy://b"\ncolumns = ["a"]\nmodel = "pig"\nsigma = 1\nseed_file = "xy://s"\n'
    )
    planned = load(config, "plan", "--histogram", "xy://h")
    assert (planned.input, planned.columns, planned.goals[0].model) == (None, None, "pig")
    assert not load(config, "plan", "--recommend", "--max-tau4", "0.5").model
    assert load(config, "evaluate", "--synthetic", "xy://c").stated_mechanism is None
    assert load(config, "evaluate", "--synthetic", "xy://c", "--sigma", "2").stated_mechanism.sigma == 2
    assert load(config, "synthesize", "--seed", "1").seed_file is None


def test_a_flag_for_the_records_keeps_the_files_table_though_it_names_a_histogram(load):
    config = 'histogram = "xy://h"\ncolumns = ["a"]\nwhere = "a = 1"\n'
    job = load(config, "plan", "--input", "xy://a")
    assert (job.histogram, job.columns, job.where) == (None, ["a"], "a = 1")
    assert load(config, "plan", "--allow-identifiers", "a").histogram == "xy://h"


def test_faults_are_told_without_spark_where_bare_paths_would_need_it(load, tmp_path, monkeypatch):
    monkeypatch.setenv("HADOOP_CONF_DIR", str(tmp_path))
    monkeypatch.setattr(Engine, "spark", property(lambda _: pytest.fail("Spark was asked for")))
    with pytest.raises(InputError, match="--sigma must be"):
        load("", "synthesize", "--input", "in.csv", "--output", f"file://{tmp_path}/run", "--sigma", "x")


def test_a_flag_for_sigma_or_a_target_overrides_the_files_target(load):
    def goal(config, *flags):
        found = load(f'input = "xy://a"\noutput = "xy://b"\n{config}', "synthesize", *flags).goal
        return found.sigma, found.target_copied, found.target_tau4

    assert goal('target_copied = "chance"', "--sigma", "2") == (2, None, None)
    assert goal('target_copied = "chance"', "--target-tau4", "0.3") == (None, None, 0.3)
    assert goal("sigma = 1\ntarget_tau4 = 0.3", "--target-copied", "0.4") == (None, 0.4, None)
    assert goal("target_tau4 = 0.3", "--sigma", "2") == (2, None, 0.3)  # which solves for alpha


def test_a_malformed_value_is_told_once(load):
    with pytest.raises(InputError, match=r"^--sigma must be a number, not 'x'\.$"):
        load('input = "xy://a"\noutput = "xy://b"', "synthesize", "--sigma", "x")


def test_a_job_is_frozen_and_hides_its_seed():
    job = SynthesisJob(input="a", output="b", sigma=[1], seed="hunter2")
    assert "hunter2" not in repr(job)
    with pytest.raises(dataclasses.FrozenInstanceError):
        job.sigma = [2]


def test_what_may_not_be_combined_is_told_together(load):
    flags = ["--sigma", "-1", "--single-file", "--partition-by", "a"]
    with pytest.raises(InputError, match=r"(?s)2 things.*sigma must be.*not both"):
        load('input = "xy://a"\noutput = "xy://b"', "synthesize", *flags)


@pytest.mark.parametrize("path", sorted((ROOT / "conf").glob("*.toml")), ids=lambda path: path.name)
def test_the_example_configurations_are_valid(load, path):
    text = path.read_text("utf-8")
    assert (
        load(text, "synthesize", "--input", "xy://a", "--output", "xy://b").columns
        == tomllib.loads(text)["columns"]
    )


def test_every_setting_is_documented():
    text = (ROOT / "docs/configuration.md").read_text("utf-8")
    assert [key for key in KEYS if f"`{key}`" not in text] == []
