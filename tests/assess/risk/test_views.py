"""`excess` and the verdict, on tables whose making is known."""

import importlib
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import sparksynth
from sparksynth import GateError
from sparksynth.assess.risk import near_copies
from sparksynth.demo.survey import survey
from tests.made_up import patients, persons
from tests.support import read_json, released, rng, shared

pytestmark = [pytest.mark.usefixtures("spark"), pytest.mark.once]
AMOUNTS = ["age", "income", "rent"]
GAF = {"model": "gaf", "nu": 0, "alpha": 0}


@pytest.fixture(scope="module")
def halves():
    people = survey(5000).drop(columns=["person_id", "interviewed"])
    return people[::2], people[1::2]


def jittered(table):
    return table.assign(**{name: table[name] * rng().normal(1, 0.02, len(table)) for name in AMOUNTS})


@pytest.fixture
def evaluate(tmp_path):
    def run(real, fake, **settings):
        real.to_csv(tmp_path / "real.csv", index=False)
        fake.to_csv(tmp_path / "fake.csv", index=False)
        paths = {"input": tmp_path / "real.csv", "synthetic": tmp_path / "fake.csv", "output": tmp_path / "check"}
        return sparksynth.run("evaluate", **paths, overwrite=True, no_report=True, **settings)

    return run


@pytest.fixture
def synthesize(tmp_path):
    def run(table, **settings):
        table.to_csv(tmp_path / "real.csv", index=False)
        paths = {"input": tmp_path / "real.csv", "output": tmp_path / "run"}
        return sparksynth.run(
            "synthesize", **paths, overwrite=True, no_report=True, seed="1:edition=2", **settings
        )

    return run


@pytest.mark.parametrize("continuous", [None, ["income", "rent"]])
def test_a_fresh_sample_has_no_excess_and_real_rows_have_their_share(evaluate, halves, continuous):
    real, fresh = halves
    assert abs(evaluate(real, fresh, continuous=continuous, max_excess=0.1)["excess"]) < 0.03
    mixed = evaluate(real, pd.concat([jittered(real)[:500], fresh[500:]]), continuous=continuous)
    assert mixed["views"]["near"]["excess"] == pytest.approx(0.2, abs=0.04) and mixed["verdict"]["grade"] == "high"


def test_evaluate_is_written_before_its_gate_closes(evaluate, halves, tmp_path):
    with pytest.raises(GateError, match="above --max-excess"):
        evaluate(halves[0], jittered(halves[0]), max_excess=0.1)
    assert read_json(tmp_path / "check/evaluation.json")["excess"] > 0.9


def test_near_copies_agree_with_the_reference(evaluate, halves, monkeypatch):
    monkeypatch.syspath_prepend(shared("mixed_scores.py").parent)
    real, fresh = (half.fillna(0) for half in halves)
    fake = pd.concat([jittered(real)[:1000], fresh[1000:]])
    near, chance = importlib.import_module("mixed_scores").near_copied(real, fake, rows=len(real))
    view = evaluate(real, fake)["views"]["near"]
    assert (view["copied"], view["chance"]) == pytest.approx((near, chance), abs=0.04)


def test_near_copies_are_found_in_blocks_although_a_blocking_column_is_redrawn(evaluate, halves, monkeypatch):
    monkeypatch.setattr(near_copies, "_VALUES", 30_000)
    real, fresh = halves
    assert abs(evaluate(real, fresh)["views"]["near"]["excess"]) < 0.05
    assert evaluate(real, jittered(real).assign(district=fresh["district"].to_numpy()))["excess"] > 0.3


def test_real_values_are_seen_within_crowded_bands(evaluate):
    real, fresh = (persons(rng(seed), 6000).assign(income=rng(seed + 2).random(6000).round(6)) for seed in (1, 2))
    found = evaluate(real, pd.concat([real[:3000], fresh[3000:]]), continuous=["income"])
    assert found["views"]["whole"]["excess"] < 0.01 and found["excess"] > 0.2


def test_real_amounts_beside_shuffled_categories_are_seen(evaluate, halves):
    real, fresh = halves
    found = evaluate(real, fresh.assign(**{name: real[name].to_numpy() for name in [*AMOUNTS, "hours"]}))
    assert found["views"]["amounts"]["copied"] == 1 and found["verdict"]["grade"] == "high"


def test_a_copy_that_is_spelt_anew_does_not_pass(evaluate):
    real = pd.DataFrame(rng().integers(8, size=(2000, 5)), columns=list("abcde")).astype(str).radd("level ")
    shouted = real.apply(lambda column: column.str.upper())
    assert evaluate(real, shouted)["verdict"]["cause"] == "unmatched labels"
    with pytest.raises(GateError, match="labels do not match"):
        evaluate(real, shouted, max_excess=0.1)


def test_noisy_columns_hide_a_copied_core_from_the_whole_record_but_not_from_the_gate(synthesize, tmp_path):
    table = patients(rng(), 3000, 1).drop(columns="pulse")
    core = list(table)
    table = table.assign(**{f"q{i}": rng(i).integers(5, size=3000) for i in range(2, 10)})
    metrics = synthesize(table, core=core, sigma=0.01, keys=[["b", "c", "e"]], **GAF)
    assert metrics["views"]["whole"]["copied"] < 0.01
    assert metrics["verdict"] == {"grade": "high", "cause": "excess", "view": "core", "columns": []}

    rows = pd.DataFrame(released(tmp_path / "run/release/data").elements(), columns=table.columns).astype(int)
    for view, columns in {"core": core, "keys b,c,e": ["b", "c", "e"]}.items():
        real, fake = (Counter(each[columns].itertuples(index=False)) for each in (table, rows))
        uniques = [cell for cell, size in real.items() if size == 1]
        assert metrics["views"][view]["unique"] == len(uniques) / 3000
        assert metrics["views"][view]["copied"] == np.mean([cell in fake for cell in uniques])
    with pytest.raises(GateError, match=r"in the view 'core', above --max-excess 0.1. Choose a smaller --core"):
        synthesize(table, core=core, sigma=0.01, max_excess=0.1, **GAF)


def test_the_gate_is_on_all_the_replicates_together(synthesize):
    table = patients(rng(), 3000, 1).drop(columns="pulse")
    job = {"sigma": 100, "alpha": 0, "max_excess": 0.1}
    assert synthesize(table, **job)["excess"] < 0.06
    with pytest.raises(GateError, match="max-excess"):
        synthesize(table, replicates=6, **job)


@pytest.mark.parametrize("scale", [1, 2])
def test_an_exact_copy_is_stopped_although_nobody_is_unique(synthesize, scale):
    table = persons(rng(), 2000)[["group", "sex"]]
    assert synthesize(table, sigma=1, scale=scale, max_excess=0.1)["verdict"]["grade"] == "low"
    assert synthesize(table, sigma=0, scale=scale, **GAF)["verdict"]["cause"] == "exact copy"
    with pytest.raises(GateError, match="nearly every count"):
        synthesize(table, sigma=0, scale=scale, max_excess=0.1, **GAF)


def test_one_unique_person_raises_no_alarm(synthesize):
    table = pd.DataFrame({"a": [0] * 500 + [1] * 501 + [2] * 500, "b": [0] * 501 + [1] * 500 + [0, 1] * 250})
    metrics = synthesize(table, sigma=0.5, **GAF)
    assert metrics["views"]["whole"]["uniques"] == 1 and metrics["views"]["whole"]["copied"] == 1
    assert metrics["verdict"]["grade"] == "low" and "copy" not in " ".join(metrics["warnings"])


def test_the_library_and_a_sweep_give_the_same_excess(spark, tmp_path):
    rows = spark.createDataFrame(patients(rng(), 1500, 1)[["b", "c", "d"]])
    job = {"input": rows, "output": tmp_path / "sweep", "no_report": True, "seed": "1"}
    swept = sparksynth.run(
        "sweep", model="nbi", sigma=[0.01, 30], alpha=0, replicates=[1, 2], max_excess=0.05, **job
    )
    assert swept["settings"][swept["best"]]["mechanism"]["sigma"] == 30
    with sparksynth.tabulate(rows) as table:
        mechanism = sparksynth.Mechanism(sigma=0.01, alpha=0)
        with sparksynth.synthesize(table, mechanism, seed="1") as synthesis:
            assert synthesis.metrics["views"] == swept["settings"][0]["views"]
            assert sparksynth.evaluate(table, synthesis)["views"] == swept["settings"][0]["views"]
        with pytest.raises(GateError, match="max-excess"):
            sparksynth.synthesize(table, mechanism, seed="1", max_excess=0.1)
