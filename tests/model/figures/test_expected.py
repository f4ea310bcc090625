import numpy as np
import pytest
from scipy.special import xlogy

import sparksynth
from sparksynth import Histogram, Mechanism
from sparksynth.model.distributions import MODELS
from tests.support import census_histogram, read_rows, rng, shared

SMALL = Histogram({0: 4000, 1: 900, 2: 300, 3: 150, 7: 80, 40: 30, 200: 20, 2500: 3})
MECHANISMS = [
    Mechanism(model=name, sigma=min(0.6, model.sigma_range[1]), alpha=0.1, nu=model.nu_range and 0.5)
    for name, model in MODELS.items()
] + [Mechanism(sigma=2, alpha=0.1, sigma_decay=1), Mechanism(model="pig", sigma=1, alpha=0.05, scale=0.5)]


def simulate(mechanism, runs):
    """The original counts, and synthetic ones for every cell, zeros included."""
    f = np.repeat(list(SMALL.cells), list(SMALL.cells.values()))
    mean = mechanism.scale * np.where(f > 0, f, mechanism.alpha)
    sigma = mechanism.sigma * np.maximum(f, 1.0) ** -mechanism.sigma_decay * ((f > 0) | (mechanism.model != "gaf"))
    return f, mechanism.distribution.draw(np.tile(mean, runs), np.tile(sigma, runs), rng()).reshape(runs, -1)


def agrees(expected, sample):
    assert abs(sample.mean() - expected) < 4.5 * sample.std() / np.sqrt(len(sample)) + 1e-9


@pytest.mark.parametrize("mechanism", MECHANISMS, ids=lambda mechanism: str(mechanism.describe()))
def test_expected_values_and_deviations_agree_with_simulation(mechanism):
    expected = sparksynth.plan(SMALL, mechanism)["expected"]
    f, s = simulate(mechanism, 300)
    for k in range(4):
        agrees(expected["tau1"][k], (s == k).mean(axis=1))
        agrees(expected["tau3"][k], (s[:, f == k] == k).mean(axis=1))
        agrees(expected["tau4"][k], (s[:, f == k] == k).sum(axis=1) / (s == k).sum(axis=1))
    for p in expected["within"]["all"]:
        within = np.abs(s - f) * 100 <= f * float(p)
        agrees(expected["within"]["all"][p], within.mean(axis=1))
        agrees(expected["within"]["nonzero"][p], within[:, f > 0].mean(axis=1))
    for name, shown in {"1": s == 1, "2": s == 2, "3+": s >= 3}.items():
        agrees(expected["real_given_s"][name], shown[:, f > 0].sum(axis=1) / shown.sum(axis=1))
        agrees(expected["unique_given_s"][name], shown[:, f == 1].sum(axis=1) / shown.sum(axis=1))
    agrees(expected["rows"], s.sum(axis=1))
    agrees(expected["born_cells"], (s[:, f == 0] > 0).sum(axis=1))
    agrees(expected["lost_cells"], (s[:, f > 0] == 0).sum(axis=1))
    t = s / mechanism.scale
    agrees(expected["error"] ** 2, ((t - f) ** 2).sum(axis=1))
    agrees(expected["hellinger"] ** 2, ((np.sqrt(t) - np.sqrt(f)) ** 2).sum(axis=1) / (2 * f.sum()))
    agrees(expected["kullback_leibler"], (xlogy(t, t / np.maximum(f, 1)) - t + f)[:, f > 0].sum(axis=1) / f.sum())
    assert expected["sd"]["rows"] == pytest.approx(s.sum(axis=1).std(), rel=0.2)
    assert expected["sd"]["tau4_1"] == pytest.approx(
        ((s[:, f == 1] == 1).sum(axis=1) / (s == 1).sum(axis=1)).std(), rel=0.15
    )


@pytest.mark.parametrize("replicates", [2, 5])
def test_the_risk_of_releases_together_agrees_with_simulation(replicates):
    mechanism = Mechanism(model="pig", sigma=1, alpha=0.2)
    expected = sparksynth.plan(SMALL, mechanism, replicates=replicates)["together"]["expected"]
    f, s = simulate(mechanism, 100 * replicates)
    mean = np.floor(s.reshape(100, replicates, -1).mean(axis=1) + 0.5)
    for k in range(4):
        agrees(expected["tau3"][k], (mean[:, f == k] == k).mean(axis=1))
        agrees(expected["tau4"][k], (mean[:, f == k] == k).sum(axis=1) / (mean == k).sum(axis=1))


def test_the_papers_tables_are_met():
    histogram = census_histogram()
    plans = {}

    def expected(row):
        mechanism = Mechanism(model=row["model"], sigma=float(row["sigma"]), alpha=float(row["alpha"]))
        if mechanism not in plans:
            plans[mechanism] = sparksynth.plan(histogram, mechanism)["expected"]
        return plans[mechanism]

    for row in read_rows(shared("reference/paper_tau.csv")):
        assert expected(row)[row["metric"]][:4] == pytest.approx(
            [float(row[f"k{k}"]) for k in range(4)], abs=0.01
        ), row
    for row in read_rows(shared("reference/paper_within.csv")):
        found = expected(row)["within"][row["cells"]]
        assert found == pytest.approx({p: float(row[f"p{p}"]) for p in found}, abs=0.01), row


@pytest.mark.parametrize(
    ("cells", "null"), [({0: 50, 2: 9}, ("tau3", 1)), ({1: 5, 3: 2}, ("tau3", 0)), ({10**9: 1}, ("tau4", 1))]
)
def test_what_is_undefined_is_null_with_a_reason(cells, null):
    expected = sparksynth.plan(Histogram(cells), Mechanism(model="poisson", sigma=0, alpha=0))["expected"]
    assert expected[null[0]][null[1]] is None
    assert "no cell of size" in expected["undefined"]["{}({})".format(*null)]


def test_exposed_uniques_are_warned_of_although_tau4_is_low():
    sparse = Histogram({0: 10**12, 1: 20_000, 2: 1500})
    plan = sparksynth.plan(sparse, sparksynth.tune(sparse, sigma=1))
    assert plan["expected"]["tau4"][1] < 0.35 < 0.8 < plan["expected"]["unique_given_s"]["2"]
    assert any("real uniques are exposed" in warning for warning in plan["warnings"])
    assert not sparksynth.plan(SMALL, Mechanism(sigma=1, alpha=0.3))["warnings"]


def test_alpha_zero_and_a_high_tau4_are_warned_of():
    warnings = " ".join(sparksynth.plan(Histogram({0: 99, 1: 500}), Mechanism(sigma=1, alpha=0))["warnings"])
    assert "near 1" in warnings and "every released row is a real combination" in warnings


def test_tau_is_given_for_any_k():
    expected = sparksynth.plan(SMALL, Mechanism(model="poisson", sigma=0, alpha=0), max_k=40)["expected"]
    assert expected["tau3"][40] == pytest.approx(0.0629470394)  # exp(-40) 40^40 / 40!
