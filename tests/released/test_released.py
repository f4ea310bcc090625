"""The two promises, against what each release's own code recorded. A failure here is a break for users."""

import dataclasses
import json
import runpy
import shutil
from pathlib import Path

import pytest

import sparksynth
from tests.released import pins
from tests.support import ENGINES, read_json, released, run_python, shared

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
ATTRIBUTES = {
    "Histogram": "cells zeros nonzero rows",
    "Mechanism": "model sigma alpha nu sigma_decay scale parts fix_totals prior shrink ipf_margins tuned "
    "distribution uses_alpha",
    "Part": "where sigma alpha",
    "Release": "columns replicates mechanism caveats",
}


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def pinned(request):
    return request.param


@pytest.fixture
def copy(pinned, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(pinned, tmp_path / "copy"))
    return tmp_path / "copy"


@pytest.fixture(scope="module")
def table(spark):
    """Every release was pinned on the same census."""
    with pins.census_table(spark, RELEASES[0]) as table:
        yield table


def replicates_of(run):
    data = run / "release/data"
    return [released(folder) for folder in sorted(data.glob("replicate=*")) or [data]]


def test_no_name_argument_command_flag_or_key_has_gone(pinned, command, tmp_path):
    surface = read_json(pinned / "surface.json")
    assert set(surface["names"]) <= set(sparksynth.__all__)
    for name, text in surface["arguments"].items():
        function = sparksynth
        for step in name.split("."):
            function = getattr(function, step)
        then, now = json.loads(text), pins.parameters(function)
        by_position = [entry for entry in then if entry[1] != "KEYWORD_ONLY"]
        assert now[: len(by_position)] == by_position and all(entry in now for entry in then), name
        assert all(entry[2] is not None for entry in now if entry not in then), f"{name} needs a new argument"
    values = [
        sparksynth.Histogram({1: 1}),
        sparksynth.Mechanism(sigma=1, alpha=0),
        sparksynth.Part("true", sigma=1),
        sparksynth.Release(pinned / "run"),
    ]
    for value in values:
        assert [name for name in ATTRIBUTES[type(value).__name__].split() if not hasattr(value, name)] == []
    assert sparksynth.Mechanism(**dataclasses.asdict(values[1])) == values[1]
    for name, flags in surface["flags"].items():
        assert set(flags.split()) <= set(pins.flags(name)), name
    keys = [*surface["keys"].split(), "margins", "term", "ipf_margin", "structural_zero", "input_option", "sigmma"]
    (tmp_path / "all.toml").write_text("".join(f"{key} = []\n" for key in keys if key != "config"))
    message = command("plan", "--config", tmp_path / "all.toml").refused("unknown key 'sigmma'")
    assert len(keys) > 70 and message.count("unknown key") == 1


@pytest.mark.both
@pytest.mark.parametrize("name", pins.MECHANISMS)
def test_a_stored_seed_gives_the_rows_it_gave(table, name):
    found = pins.digests(table, name)
    for release in RELEASES:
        assert found == read_json(release / "digests.json")[name], release.name


def test_a_stored_program_gives_what_it_gave(spark, copy):
    assert runpy.run_path("program.py")["main"](spark) == read_json(copy / "program.json")


def test_a_stored_run_is_evaluated_and_then_replaced_by_the_same_rows(spark, command, pinned, copy):
    command("evaluate", "--config", "job.toml", "--synthetic", "run", "--output", "check", "--no-report").done()
    stored, found = read_json(pinned / "run/private/metrics.json"), read_json(copy / "check/evaluation.json")
    assert found["expected"]["tau4"] == pytest.approx(stored["expected"]["tau4"])
    assert [each["tau4"] for each in found["observed"]] == [each["tau4"] for each in stored["observed"]]
    command("synthesize", "--config", "job.toml", "--output", "run", "--no-report", "--overwrite").done()
    assert replicates_of(copy / "run") == replicates_of(pinned / "run")
    for file in (pinned / "run").rglob("*.json"):
        assert pins.key_paths(read_json(file)) <= pins.key_paths(read_json(copy / file.relative_to(pinned))), file


def test_a_stored_job_script_plans_from_a_stored_histogram(copy):
    flags = ["--config", "job.toml", "--histogram", "run/private/histogram.csv", "--json"]
    result = run_python("jobs/plan.py", *flags)
    assert result.returncode == 0, result.stderr
    stored = read_json(copy / "run/private/metrics.json")["mechanism"]
    assert [json.loads(result.stdout)["mechanism"][key] for key in ("sigma", "alpha")] == pytest.approx(
        [stored["sigma"], stored["alpha"]], rel=1e-9
    )


@pytest.mark.deployment
@pytest.mark.parametrize("engine", ENGINES)
def test_what_users_hold_in_the_reference_material(pinned, tmp_path, engine):
    stored = shared(f"released/{pinned.name}")
    copy = shutil.copytree(stored, tmp_path / "released" / pinned.name)
    (tmp_path / "data").symlink_to(shared("data"))

    def run(*arguments):
        result = run_python(*arguments, cwd=copy)
        assert result.returncode == 0, result.stderr[-3000:]
        return result.stdout

    if engine == "spark":  # the program chooses its engine itself, so once will do
        assert json.loads(run("program.py")) == read_json(stored / "program.json")
    job = ["--config", "job.toml", "--engine", engine]
    run("-m", "sparksynth", "evaluate", *job, "--synthetic", "run", "--output", "check")
    run("-m", "sparksynth", "plan", "--histogram", "run/private/histogram.csv")
    run(pinned / "jobs/synthesize.py", *job, "--output", "run", "--overwrite")
    assert replicates_of(copy / "run") == replicates_of(stored / "run")
