"""The arithmetic of `fidelity`, and its warnings. None of it needs a session."""

import json
import runpy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sparksynth.assess.fidelity.figures import fidelity_figures
from sparksynth.assess.fidelity.noise import between_shares
from sparksynth.assess.fidelity.samples import Column, Samples
from sparksynth.model.columns.spellings import spelling_of
from sparksynth.report.fidelity_words import fidelity_sentence, fidelity_warnings
from tests.support import rng, shared

ATTACHED = {"mechanism": {"model": "gaf"}, "attached": {}, "core": []}


@cache
def spelling_for(labels):
    return spelling_of(dict.fromkeys(labels, 1), "string")[0]


def samples_of(real, synthetic, weights=None, rows_per_person=1):
    """Numbers and times with more than 20 values are continuous."""
    columns = []
    for name in real:
        both = pd.concat([real[name], synthetic[name]], ignore_index=True)
        codes, values = pd.factorize(both)
        labels = [*map(str, values), None]
        codes = np.where(codes < 0, len(values), codes)
        is_amount = real[name].dtype.kind in "ifM" and real[name].nunique() > 20
        spelling = spelling_for(tuple(labels[:20])) if is_amount else None
        columns.append(Column(name, labels, (codes[: len(real)], codes[len(real) :]), spelling, is_amount))
    weights = weights or (np.ones(len(real)), np.ones(len(synthetic)))
    return Samples(columns, weights, (weights[0].sum(), weights[1].sum()), 10 * rows_per_person, rows_per_person)


def checked(real, synthetic, **options):
    fidelity = fidelity_figures(samples_of(real, synthetic, **options))
    json.dumps(fidelity, allow_nan=False)
    return fidelity, list(fidelity_warnings({**ATTACHED, "fidelity": fidelity}))


def by_name(fidelity):
    return {entry["column"]: entry for entry in fidelity["columns"]}


def people(rows, seed):
    random = np.random.default_rng(seed)
    factor = random.normal(size=rows)
    table = pd.DataFrame({f"x{i}": (0.4 * factor + random.normal(size=rows)).round(2) for i in range(8)})
    table["pay"] = np.exp(7 + 0.5 * factor + random.normal(size=rows)).round()
    table["pay"] = table["pay"].mask(random.random(rows) < 0.1)
    table["owner"] = np.where(factor + random.normal(size=rows) > 0.5, "yes", "no")
    table["firm"] = [f"firm {number}" for number in random.geometric(0.15, rows)]
    table["start"] = random.integers(0, 300, rows)
    table["end"] = table["start"] + random.geometric(0.05, rows)
    hours = 24 * (7 * random.integers(0, 50, rows) + random.integers(0, 5, rows)) + random.integers(8, 18, rows)
    table["seen"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h")
    return table


@pytest.fixture(scope="module")
def real():
    return people(4000, 1)


@pytest.fixture
def fresh():
    return people(4000, 2)


def test_the_figures_of_an_amount_are_numpys(real, fresh):
    fidelity, warnings = checked(real, fresh)
    pay = by_name(fidelity)["pay"]
    for side, table in (("original", real), ("synthetic", fresh)):
        values = table["pay"].dropna()
        expected = [values.mean(), values.std(ddof=0), np.quantile(values, 0.99, method="inverted_cdf")]
        assert [pay[name][side] for name in ("mean", "sd", "p99")] == pytest.approx(expected, rel=1e-6)
    welch = stats.ttest_ind(real["pay"].dropna(), fresh["pay"].dropna(), equal_var=False).statistic
    assert pay["mean"]["beyond_noise"] == pytest.approx(abs(welch), abs=0.06)
    distance = stats.ks_2samp(real["pay"].dropna(), fresh["pay"].dropna()).statistic
    assert abs(pay["shape"]["synthetic"] - pay["shape"]["original"]) == pytest.approx(distance, abs=1e-6)
    assert fidelity["effects"]["overlap"] == pytest.approx(fidelity["effects"]["overlap_by_chance"], abs=0.04)
    assert not warnings


def test_the_noise_of_a_share_is_the_likelihood_ratios():
    g, *_ = stats.chi2_contingency([[30, 970], [200, 2800]], correction=False, lambda_="log-likelihood")
    assert between_shares(np.array([30.0]), 1000, np.array([200.0]), 3000) == pytest.approx([g**0.5])
    assert between_shares(np.array([-1e-13, 1000 + 1e-13]), 1000, np.array([0.0, 3000]), 3000).max() < 1e-3


def test_overlap_and_effects_kept_are_those_of_the_reference(real, fresh):
    regressions = runpy.run_path(str(shared("mixed_scores.py")))["regressions"]
    columns = [name for name in real if name not in ("seen", "firm")]
    effects = checked(real[columns], fresh[columns])[0]["effects"]
    assert (effects["overlap"], effects["kept"]) == pytest.approx(regressions(real[columns], fresh[columns]), 1e-4)


def test_a_fresh_sample_of_200_awkward_columns_gets_no_warning():
    def wide(rows, seed):
        random = np.random.default_rng(seed)
        linked = 0.3 * random.normal(size=(rows, 1)) + random.normal(size=(rows, 200))
        makers = [
            lambda z: np.exp(2.5 * z).round(1),
            lambda z: np.where(z > 1.2, "yes", "no"),
            lambda z: np.exp(2 + z).astype(int).astype(str),
            lambda z: np.maximum(z, 0).round(2),
        ]
        return pd.DataFrame({f"c{i}": makers[i % 4](linked[:, i]) for i in range(200)})

    fidelity, warnings = checked(wide(2500, 1), wide(1500, 2))
    assert not warnings and len(fidelity["columns"]) == 200 and fidelity["effects"]["count"] > 10_000


def test_borders_that_were_fitted_to_the_real_rows_are_not_held_against_a_fresh_sample():
    def graded(seed):
        marks = np.random.default_rng(seed).uniform(0, 90, 3000).round(4)
        return pd.DataFrame({"mark": marks, "grade": [f"g{grade:.0f}" for grade in (marks + 0.137) // 0.9173]})

    fidelity, warnings = checked(graded(1), graded(2))
    assert fidelity["relations"][0]["synthetic"] > 0.005 and not warnings


FAULTS = {
    "a level": ("firm", lambda t: t["firm"].replace({"firm 9": "firm 8", "firm 10": "firm 8"})),
    "the mean is": ("x0", lambda t: t["x0"] + 0.25),
    "the spread is": ("x0", lambda t: (t["x0"] * 0.7).round(2)),
    "a weekday": ("seen", lambda t: t["seen"] + pd.to_timedelta(rng().integers(0, 2, len(t)), "D")),
    "an hour of the day": ("seen", lambda t: t["seen"] - pd.to_timedelta(rng().integers(0, 8, len(t)), "h")),
    "break 1 relation": ("end", lambda t: t["end"] + rng().integers(-5, 6, len(t))),
    "two-way tables": ("owner", lambda t: np.where(t["x0"] > t["x0"].quantile(0.64), "yes", "no")),
}


@pytest.mark.parametrize("words", FAULTS)
def test_each_fault_is_warned_of_with_its_column(real, fresh, words):
    name, spoil = FAULTS[words]
    fresh[name] = spoil(fresh)
    fidelity, warnings = checked(real, fresh)
    words = words.replace("the mean is", "in 'x0', the")
    assert words in warnings[0] and name in warnings[0] and "firm 8" not in warnings[0], warnings
    assert "no column or pair" not in fidelity_sentence({"fidelity": fidelity})


def test_effects_that_shrink_are_warned_of_although_every_margin_is_right(real, fresh):
    for i, name in enumerate(fresh.columns[:10]):
        rows = np.flatnonzero(np.random.default_rng(i).random(len(fresh)) < 0.35)
        fresh.loc[rows, name] = np.roll(fresh.loc[rows, name].to_numpy(), 1)
    fidelity, warnings = checked(real, fresh)
    assert fidelity["effects"]["kept"] < 0.7 and "of the size of a clear effect" in warnings[-1]
    assert not any(entry["far"] for entry in fidelity["columns"])


def test_the_noise_that_was_asked_for_in_a_whole_table_is_no_fault(real, fresh):
    fresh["firm"] = "firm 1"
    fidelity, warnings = checked(real, fresh)
    assert warnings and not list(fidelity_warnings({"mechanism": {"model": "nbi"}, "fidelity": fidelity}))


def test_weights_are_persons_and_a_persons_rows_are_one(real, fresh):
    weights = rng().integers(1, 4, len(real)).astype(float), np.full(len(fresh), 2.0)
    real_rows, fresh_rows = (
        table.loc[table.index.repeat(side)] for table, side in zip((real, fresh), weights, strict=True)
    )
    weighted = checked(real, fresh, weights=weights)[0]
    expanded = checked(real_rows, fresh_rows)[0]
    assert weighted["pairs"] == expanded["pairs"]
    assert weighted["effects"]["overlap"] == pytest.approx(expanded["effects"]["overlap"])
    assert by_name(weighted)["pay"]["mean"] == by_name(expanded)["pay"]["mean"]

    repeats = np.full(500, 60.0), np.full(500, 60.0)
    assert checked(real[:500], fresh[:500], weights=repeats)[1]
    assert not checked(real[:500], fresh[:500], weights=repeats, rows_per_person=60)[1]


def test_a_label_that_few_hold_is_in_no_figure(real, fresh):
    real = real.assign(firm=real["firm"].mask(real.index < 9, "Tiny Ltd"))
    fresh.loc[:999, "firm"] = "Tiny Ltd"
    fidelity, warnings = checked(real, fresh)
    assert "'firm'" in warnings[0] and "Tiny" not in json.dumps([fidelity, warnings])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [0, 1, 30, 300])
def test_a_table_with_next_to_nothing_in_it_is_still_judged(real, rows):
    real = real[:400].assign(huge=real["x0"] * 1e300, same="a")
    fidelity, _ = checked(real, real[:rows].assign(pay=np.nan, x1=0.5, owner="new"))
    assert fidelity_sentence({"fidelity": fidelity}).startswith("Fidelity: ")
