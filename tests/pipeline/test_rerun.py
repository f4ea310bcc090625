"""A rerun is checked against the run that it replaces."""

import json
import platform

import numpy as np
import pandas as pd
import pytest
import sklearn

import sparksynth
from sparksynth.demo.survey import survey
from sparksynth.model.columns.scale import Scale
from sparksynth.table.draw import cells
from tests.support import ROOT, read_json, released

pytestmark = pytest.mark.usefixtures("spark")
SEED = "a-secret-seed-0123456789"
PINNED_SURVEY = ROOT / "tests/released/dd75422/survey.csv"
TABLE = {"columns": ["region", "age", "sex"], "sigma": 1}
EXTRACT = {
    "columns": ["person_id", "region", "age", "sex", "income"],
    "core": ["region", "sex"],
    "continuous": ["income"],
    "fresh_ids": ["person_id"],
    "sigma": 1,
    "sigma_decay": 1,
}
both_ways = pytest.mark.parametrize("job", [TABLE, EXTRACT], ids=["table", "extract"])


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    path = tmp_path_factory.mktemp("people") / "people.csv"
    survey(600).to_csv(path, index=False)
    return path


@pytest.fixture
def run(people, tmp_path):
    """It returns the run's record."""

    def synthesize(**settings):
        job = {"input": people, "output": tmp_path / "run", "seed": SEED, "no_report": True, **settings}
        sparksynth.run("synthesize", overwrite=True, **job)
        return read_json(job.get("private", job["output"] / "private") / "run.json")

    return synthesize


@pytest.fixture
def drift(monkeypatch):
    """From the call on, a seed gives other rows, as it may under another library."""
    return lambda: monkeypatch.setattr(cells, "_BLOCK_CELLS", 4)


def identity(record):
    return record["draw_id"], record["rows_digest"]


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("job", "stored"),
    [
        (TABLE, ("deedfc23094b579f0949b3b482424d83", "90b07f5426ca6019dac5a2a2db9a3563")),
        (EXTRACT, ("56fa641105dbb1ea77a78e963301e1f4", "e952d7aef7291bb1af2a50e4e47664d5")),
    ],
    ids=["table", "extract"],
)
def test_a_draw_keeps_its_id_and_digest_on_any_engine(run, job, stored):
    """Runs store both, so a change of either would stop, or leave unchecked, the rerun of every stored seed."""
    if "core" in job and platform.machine() != "x86_64":
        pytest.skip("trees keep their rows only on x86_64")
    assert identity(run(**job, input=PINNED_SURVEY)) == stored


@both_ways
@pytest.mark.once
def test_order_and_format_change_neither(run, people, tmp_path, job):
    first = run(**job)
    reversed_rows = pd.read_csv(people, dtype=str, keep_default_na=False)[::-1]
    reversed_rows.to_csv(tmp_path / "reversed.csv", index=False)
    again = run(**job, input=tmp_path / "reversed.csv", format="csv", shuffle=True, single_file=True)
    assert identity(again) == identity(first)


@pytest.mark.once
def test_another_seed_table_or_mechanism_is_another_draw_and_may_replace_a_run(run):
    changes = [{}, {"seed": "another"}, {"where": "age <> '40'"}, {"sigma": 2}]
    draw_ids, digests = zip(*(identity(run(**TABLE | change)) for change in changes), strict=True)
    assert len(set(draw_ids)) == len(set(digests)) == len(changes)


@pytest.mark.once
def test_the_record_names_what_rows_rest_on_and_only_the_seed_file_has_the_seed(run, tmp_path):
    record = run(**TABLE, no_report=False)
    assert platform.machine() in record["processor"]
    assert record["versions"]["scikit-learn"] == sklearn.__version__
    files = files_of(tmp_path / "run")
    assert [path.name for path, data in files.items() if SEED.encode() in data] == ["seed"]
    for secret in identity(record):
        assert [path.name for path, data in files.items() if secret.encode() in data] == ["run.json"]


@both_ways
def test_other_rows_of_the_same_draw_do_not_replace_a_run(run, tmp_path, drift, job):
    run(**job)
    before = files_of(tmp_path)
    drift()
    with pytest.raises(sparksynth.GateError, match="this would be a second release"):
        run(**job)
    assert files_of(tmp_path) == before
    run(**job, output=tmp_path / "elsewhere")
    assert released(tmp_path / "elsewhere/release/data") != released(tmp_path / "run/release/data")


@pytest.mark.once
def test_other_values_within_the_same_bands_are_other_rows(run, monkeypatch):
    run(**EXTRACT)
    ranges = Scale.ranges

    def lower_halves(scale, levels):
        low, end = ranges(scale, levels)
        return np.array([low, end - (end - low) // 2])

    monkeypatch.setattr(Scale, "ranges", lower_halves)
    with pytest.raises(sparksynth.GateError, match="second release"):
        run(**EXTRACT)


@pytest.mark.once
def test_the_command_exits_with_3_and_says_what_differs(command, people, tmp_path, drift):
    flags = ["synthesize", "--input", people, "--columns", "region,age,sex", "--sigma", "1", "--seed", SEED]
    flags += ["--output", tmp_path / "run", "--private", tmp_path / "vault", "--no-report", "--overwrite"]
    command(*flags).done()
    record = read_json(tmp_path / "vault/run.json")
    record["versions"]["numpy"] = "0.9"
    (tmp_path / "vault/run.json").write_text(json.dumps(record))
    drift()
    outcome = command(*flags)
    assert outcome.status == 3
    assert f"delete {tmp_path / 'run'} and {tmp_path / 'vault'}" in outcome.err
    assert f"numpy was 0.9 and is {np.__version__}" in outcome.err and SEED not in outcome.err


@both_ways
@pytest.mark.once
def test_the_replicates_that_two_runs_share_are_compared(run, drift, job):
    one = run(**job)
    three = run(**job, replicates=3)
    assert three["draw_id"] == one["draw_id"] and three["rows_digest"].startswith(one["rows_digest"])
    assert len(set(three["rows_digest"].split("-"))) == 3
    drift()
    with pytest.raises(sparksynth.GateError, match="second release"):
        run(**job, replicates=2)


def without(record, *keys):
    return json.dumps({key: value for key, value in record.items() if key not in keys})


@pytest.mark.parametrize(
    "rewritten",
    [
        lambda record: without(record, "draw_id", "rows_digest"),
        lambda record: without(record, "rows_digest"),
        lambda record: json.dumps(record | {"draw_id": None}),
        lambda record: "[]",
        lambda record: "{",
        None,
    ],
    ids=["an earlier release's", "no digest", "a null", "a list", "cut off", "absent"],
)
@pytest.mark.once
def test_a_run_without_a_digest_is_replaced_with_a_notice(run, tmp_path, rewritten):
    record = run(**TABLE)
    assert not [notice for notice in record["notices"] if "not compared" in notice]
    file = tmp_path / "run/private/run.json"
    file.unlink()
    if rewritten:
        file.write_text(rewritten(record))
    assert [notice for notice in run(**TABLE)["notices"] if "not compared" in notice]


@pytest.mark.parametrize("oddity", [{"format_version": 2}, {"versions": None}], ids=str)
@pytest.mark.once
def test_an_odd_record_that_has_both_keys_is_still_compared(run, tmp_path, drift, oddity):
    record = run(**TABLE)
    (tmp_path / "run/private/run.json").write_text(json.dumps(record | oddity))
    drift()
    with pytest.raises(sparksynth.GateError, match="second release"):
        run(**TABLE)
