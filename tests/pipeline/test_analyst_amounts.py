"""The means and regressions of `Release`."""

import json

import numpy as np
import pandas as pd
import pytest

import sparksynth
from benchmarks.coverage_study import release_of
from sparksynth import InputError, Release, limits
from sparksynth.assess.inference import amounts
from sparksynth.assess.inference.regression import Formula
from sparksynth.demo.survey import survey
from sparksynth.model.grouping import Grouping
from sparksynth.model.public_space import describe_space
from sparksynth.model.space import Space
from tests.support import copy_of, rng

POISSON = {"model": "poisson", "sigma": 0, "alpha": 0}
EXTRACT = {"core": ["sex"], "continuous": ["pay"], "fresh_ids": ["id"], "min_group": 25, "edition": 2}
ERRORS = ["se", "raab_se", "synthesis_se", "low", "high"]


def people(rows=400, seed=1):
    random = rng(seed)
    frame = pd.DataFrame({"sex": random.choice(["f", "m"], rows), "kids": random.integers(4, size=rows)})
    frame["pay"] = (900 + 200 * (frame.sex == "m") + 50 * frame.kids + random.normal(0, 100, rows)).round(2)
    return frame.assign(id=range(rows))


def written(folder, *replicates, mechanism=POISSON, **entries):
    for number, frame in enumerate(replicates, 1):
        data = folder / "data" / (f"replicate={number}" if len(replicates) > 1 else "")
        data.mkdir(parents=True, exist_ok=True)
        frame.to_parquet(data / "part-0.parquet", index=False)
    manifest = {
        "format_version": 1,
        "generator": "sparksynth",
        "columns": list(frame),
        "types": ["string"] * frame.shape[1],
        "mechanism": mechanism,
        "replicates": len(replicates),
        "format": "parquet",
        "partition_by": [],
    }
    (folder / "manifest.json").write_text(json.dumps(manifest | entries))
    return Release(folder)


@pytest.mark.parametrize(("replicates", "scale"), [(1, 1), (3, 1), (2, 4)])
def test_under_poisson_noise_the_errors_are_raabs(tmp_path, replicates, scale):
    frames = [people(seed=seed) for seed in range(replicates)]
    release = written(tmp_path, *frames, mechanism={**POISSON, "scale": scale})
    pay = pd.concat(frames).groupby("sex").pay
    variance = pay.sem() ** 2 * replicates * (scale + 1 / replicates)
    means = release.means(["pay"], within=["sex"]).loc["pay"]
    assert means["estimate"].tolist() == pytest.approx(pay.mean().tolist())
    assert means["persons"].tolist() == pytest.approx((pay.size() / replicates / scale).tolist())
    assert means["se"].tolist() == pytest.approx((variance**0.5).tolist(), rel=0.025)  # HC3 is a little wider
    assert means["se"].tolist() == pytest.approx(means["raab_se"].tolist())
    gap = release.regression("pay", ["sex"]).loc["sex[m]"]
    assert gap["estimate"] == pytest.approx(pay.mean()["m"] - pay.mean()["f"])
    assert gap["se"] == pytest.approx(np.hypot(*means["se"]))


def test_a_regression_tells_its_model_and_who_is_left_out(tmp_path):
    frame = people()
    frame.loc[:6, "pay"] = None
    table = written(tmp_path, frame).regression("SEX", ["log(pay)", "factor(kids)"])
    assert list(table.index) == ["(Intercept)", "log(pay)", "kids[1]", "kids[2]", "kids[3]"]
    assert table.attrs == {
        "model": "logistic",
        "event": "m",
        "baselines": {"kids": "0"},
        "persons": 393,
        "left_out": 7,
    }


def test_a_small_group_has_a_mean_and_no_interval(tmp_path):
    frame = people()
    frame.loc[:19, "kids"] = 9
    release = written(tmp_path, frame, **EXTRACT)
    means = release.means(["pay"], within=["kids"]).loc["pay"]
    assert means["low"].isna().tolist() == means["caveat"].notna().tolist() == [False] * 4 + [True]
    assert means["estimate"][9] == pytest.approx(frame.pay[:20].mean())
    assert release.regression("pay", ["factor(kids)"]).attrs["left_out"] == 20


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({**EXTRACT, "edition": 1}, "edition 1"),
        ({**EXTRACT, "core": ["sex", "pay"]}, "the core has a continuous column"),
        ({**EXTRACT, "mechanism": {"model": "nbi", "sigma": 1, "alpha": 0}}, "grows so fast"),
        ({"mechanism": {**POISSON, "alpha": 0.02}}, "alpha"),
    ],
)
def test_a_biased_estimate_has_no_interval(tmp_path, entries, words):
    release = written(tmp_path, people(), **entries)
    for table in (release.means(["pay"]), release.regression("pay", ["sex", "kids"])):
        assert table[ERRORS].isna().all(axis=None) and table["estimate"].notna().all()
        assert table["caveat"].str.contains(words).all()


def test_the_core_of_edition_1_keeps_its_intervals(tmp_path):
    release = written(tmp_path, people(), **{**EXTRACT, "edition": 1, "core": ["kids", "sex"]})
    whole = written(tmp_path, people())
    assert release.means(["kids"], within=["sex"])[ERRORS].equals(whole.means(["kids"], within=["sex"])[ERRORS])


def test_rows_born_in_the_core_widen_the_intervals_and_then_void_them(tmp_path):
    def mean_pay(empty_cells):
        space = describe_space(Grouping(Space((2 + empty_cells,))), {})
        mechanism = {**POISSON, "alpha": 0.1}
        return written(tmp_path, people(), mechanism=mechanism, possible_cells=space, **EXTRACT).means(["pay"])

    born = 100 * 0.1 / np.exp(-0.1)
    added = mean_pay(100)["se"]["pay"] ** 2 - mean_pay(0)["se"]["pay"] ** 2
    assert added == pytest.approx((born / 400) ** 2 * people().pay.var(), rel=0.01)
    assert "alpha added many rows" in mean_pay(1000)["caveat"]["pay"]


def test_an_extracts_errors_grow_with_its_size_and_with_a_tight_model(tmp_path):
    def added(table):
        """What the synthesis adds to the last estimate, in sampling variances."""
        last = table.iloc[-1]
        return last["synthesis_se"] ** 2 / (last["se"] ** 2 - last["synthesis_se"] ** 2)

    small = written(tmp_path, people(3000), **EXTRACT)
    large = written(tmp_path, frame := people(12_000), **EXTRACT)
    tightness = 1 / (1 - frame.pay.corr(frame.sex == "m") ** 2)
    # Poisson noise in the core adds 1, and the rest is the misfit.
    assert added(small.means(["pay"], within=["sex"])) == pytest.approx(1 + 1)
    assert added(large.means(["pay"])) == pytest.approx(1 + 1)
    assert added(large.means(["pay"], within=["sex"])) == pytest.approx(1 + 2)
    assert added(large.regression("pay", ["sex"])) == pytest.approx(1 + 2 * tightness)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda release: release.means([]), "at least one"),
        (lambda release: release.means(["sex"]), "not an amount"),
        (lambda release: release.means(["pay"], within=["pay"]), "given twice"),
        (lambda release: release.means(["id"]), "made up"),
        (lambda release: release.regression("pay", ["id"]), "made up"),
        (lambda release: release.regression("pay", ["age"]), "no column 'age'"),
        (lambda release: release.regression("pay", ["sex"], confidence=95), "between 0 and 1"),
    ],
)
def test_a_question_with_no_answer_is_refused(tmp_path, ask, words):
    with pytest.raises(InputError, match=words):
        ask(written(tmp_path, people(), **EXTRACT))


def test_alpha_is_taken_out_of_means_and_regressions():
    """The truth is in closed form: two groups, and a score that is one binomial or another."""
    random = rng()
    sizes = (2, 8, 60, 40)
    levels = {1: list("01234567"), 0: ["a", "b"]}
    held = {"mean": [], "gap": [], "left in": []}
    for _ in range(50):
        group = random.integers(2, size=3000)
        rows = np.column_stack([group, random.binomial(7, 0.1 + 0.2 * group), random.integers(40, size=(3000, 2))])
        cells = np.unique(rows, axis=0, return_counts=True)
        estimator, _ = release_of(*cells, Space(sizes), {"model": "nbi", "sigma": 1}, random.bytes(16))
        _, means = amounts.means(estimator, [0], 1, np.arange(8.0))
        _, plain = amounts.means(estimator.as_released(), [0], 1, np.arange(8.0))
        _, terms = amounts.coefficients(estimator, Formula.parse("y", ["g"], ["g", "y"]), levels, (), 10)
        held["mean"] += list(abs(means.estimate - [0.7, 2.1]) / means.se)
        held["left in"] += list(abs(plain.estimate - [0.7, 2.1]) / plain.se)
        held["gap"].append(abs(terms.estimate[1] - 1.4) / terms.se[1])
    assert 0.85 < np.mean(np.square(held["mean"] + held["gap"])) ** 0.5 < 1.15
    assert min(held["left in"]) > 3


@pytest.mark.once
def test_too_many_empty_cells_leave_alpha_in(spark, tmp_path, monkeypatch):
    people().round(-1).to_csv(tmp_path / "in.csv", index=False)
    job = {"input": tmp_path / "in.csv", "columns": ["sex", "pay"], "output": tmp_path / "run", "no_report": True}
    sparksynth.run("synthesize", **job, sigma=1, alpha=0.1, seed="fixed")
    release = Release(tmp_path / "run")
    assert release.regression("pay", ["sex"])["se"].notna().all()
    monkeypatch.setattr(limits, "MODEL_CELLS", 50)
    assert release.regression("pay", ["sex"])["caveat"].str.contains("too many cells").all()


@pytest.mark.once
@pytest.mark.parametrize("kind", ["csv", "orc", "sav", "dta"])
def test_every_format_gives_the_same_answers(spark, tmp_path, kind):
    frame = people().drop(columns="id").round(-1)
    frame.loc[:14, "pay"] = None
    frame.to_parquet(tmp_path / "in.parquet", index=False)
    copy_of(tmp_path / "in.parquet", tmp_path / "run", format=kind)
    release = Release(tmp_path / "run")
    known = frame.dropna()
    assert release.means(["pay", "log(pay)"])["estimate"].tolist() == pytest.approx(
        [known.pay.mean(), np.log(known.pay).mean()]
    )
    x = np.column_stack([np.ones(len(known)), known.sex == "m"])
    assert release.regression("pay", ["sex"])["estimate"].tolist() == pytest.approx(np.linalg.pinv(x) @ known.pay)


@pytest.mark.once
def test_intervals_of_an_extract_cover(spark, tmp_path):
    population = survey(100_000)[["region", "sex", "education", "age", "hours", "income"]]
    x = pd.get_dummies(population.drop(columns="income"), drop_first=True, dtype=float).assign(one=1)
    slopes = pd.Series(np.linalg.lstsq(x, population.income, rcond=None)[0], x.columns)
    means = population.groupby("education").income.mean()
    job = {"input": tmp_path / "in.parquet", "output": tmp_path / "run", "overwrite": True, "no_report": True}
    job |= {"core": ["region", "sex"], "continuous": ["age", "income"], "model": "gaf", "nu": 0, "sigma": 1}
    misses = []
    for seed in range(3):
        population.sample(2000, random_state=seed).to_parquet(job["input"], index=False)
        sparksynth.run("synthesize", **job, seed=seed, edition=2)
        release = Release(job["output"])
        fit = release.regression("income", list(population)[:-1])[1:]
        fit.index = [term.replace("[", "_").rstrip("]") for term in fit.index]
        found = pd.concat([fit, release.means(["income"], within=["education"]).loc["income"]])
        truth = pd.concat([slopes, means])[found.index]
        misses += list((found["estimate"] - truth) / found["se"])
    assert set(found["method"]) == {"sandwich, widened"}
    assert 0.5 < np.sqrt(np.mean(np.square(misses))) < 1.1
