"""Log-linear fits and standard errors, without a JVM."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.raab_study import coverage
from sparksynth import InputError, Mechanism
from sparksynth.assess.inference.combining import combine, compare, overlap
from sparksynth.assess.inference.loglinear import Design, Fit, fit
from sparksynth.assess.sweep import rank
from sparksynth.model.arrays import floats
from sparksynth.model.release_variance import cell_variance
from tests.support import rng

LEVELS = [["p", "q", "r"], ["1", "2"], ["w", "x", "y", "z"]]


def glm(counts, formula, keep=True):
    import statsmodels.api as sm

    cells = pd.MultiIndex.from_product(LEVELS, names=list("abc")).to_frame(index=False).assign(n=counts.ravel())
    found = sm.GLM.from_formula(
        formula, cells[np.broadcast_to(keep, counts.shape).ravel()], family=sm.families.Poisson()
    ).fit(tol=1e-13)
    names = [
        name.replace("[T.", "").replace("]", "").replace("Intercept", "(Intercept)") for name in found.params.index
    ]
    return found, names


@pytest.mark.parametrize(
    ("terms", "formula"),
    [(None, "n ~ (a + b + c) ** 2"), ([["C", "a"]], "n ~ a * c + b"), ([list("abc")], "n ~ a * b * c")],
)
@pytest.mark.filterwarnings("ignore::Warning:statsmodels")
def test_the_fit_and_the_sandwich_equal_statsmodels(terms, formula):
    counts = rng().poisson(rng().lognormal(4, 1.5, (3, 2, 4))) + 1
    noise = rng().random((3, 2, 4)) * 90
    design = Design(list("abc"), LEVELS, terms)
    ours = fit(design, counts, noise)
    theirs, names = glm(counts, formula)
    order = [design.names.index(name) for name in names]
    x = theirs.model.exog
    inverse = theirs.cov_params().to_numpy()
    assert sorted(order) == list(range(len(design.names)))
    assert ours.estimate[order] == pytest.approx(theirs.params.to_numpy(), abs=1e-8)
    assert ours.variance[order] == pytest.approx(np.diag(inverse), rel=1e-6)
    assert ours.noise[order] == pytest.approx(
        np.diag(inverse @ x.T @ np.diag(noise.ravel()) @ x @ inverse), rel=1e-6
    )


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_a_zero_margin_flags_its_parameter_and_spares_the_rest():
    counts = rng().poisson(30, (3, 2, 4))
    design = Design(list("abc"), LEVELS)
    counts[1, :, 2] = 0
    ours = fit(design, counts)
    theirs, names = glm(counts, "n ~ (a + b + c) ** 2", counts > 0)
    assert [name for name, value in zip(design.names, ours.estimate, strict=True) if np.isnan(value)] == ["aq:cy"]
    for name, value in zip(names, theirs.params, strict=True):
        assert name == "aq:cy" or ours.estimate[design.names.index(name)] == pytest.approx(value, abs=1e-7)
    compared = compare(design, fit(design, counts + 1), combine([ours], 1), aware=True)
    assert compared["infinite"] == {"original": 0, "synthetic": 1, "either": 1}
    assert compared["mean_overlap"] == pytest.approx(
        np.mean([term["overlap"] for term in compared["terms"] if not term["infinite"]])
    )


def test_an_infinite_estimate_without_a_zero_margin_is_found():
    counts = np.full((2, 2, 2), 9)
    counts[0, 0, 0] = counts[1, 1, 1] = 0
    assert np.isnan(fit(Design(list("abc"), [["0", "1"]] * 3), counts).estimate).all()


def test_a_model_too_large_is_refused_with_its_size():
    with pytest.raises(InputError, match="10,000 parameters and 10,000 cells"):
        Design(["a", "b"], [list(map(str, range(100)))] * 2)


def test_overlap_and_the_trimmed_difference():
    assert overlap(*floats([0, 0, 0, 0], 1, [0, 0, 1.959964, 9], [1, 2, 1, 1])) == pytest.approx([1, 0.75, 0.5, 0])
    ones = np.ones(10)
    percents = np.array([-900, 1, 2, 3, 4, 5, 6, 7, 8, 5000])
    compared = compare(
        Design(["a"], [list("0123456789")]),
        Fit(ones, ones, ones),
        combine([Fit(1 + percents / 100, ones, ones)], 1),
        aware=False,
    )
    assert compared["trimmed_pct_diff"] == pytest.approx(4.5)
    assert compared["terms"][0]["synthetic_se"] is None and "--sigma" in compared["undefined"]["synthetic_se"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "pig"},
        {"model": "delaporte", "nu": 0.4},
        {"model": "sichel", "nu": 1.5},
        {"sigma_decay": 1},
        {"sigma_decay": 1, "scale": 3},
    ],
    ids=str,
)
def test_a_cells_variance_is_estimated_without_bias(options):
    mechanism = Mechanism(sigma=0.8, alpha=0, **options)
    k = np.arange(1501)
    for size in (1, 2, 9):
        pmf = mechanism.distribution.pmf_table(
            1500, *floats(mechanism.scale * size, 0.8 * size**-mechanism.sigma_decay)
        )[0]
        assert pmf @ cell_variance(mechanism, k, 0 * k) == pytest.approx(pmf @ (k - mechanism.scale * size) ** 2)


@pytest.mark.parametrize("options", [{"model": "gaf", "nu": 0}, {"model": "double-poisson", "scale": 2}], ids=str)
def test_the_variance_of_a_unique_is_unbiased_under_the_other_models(options):
    mechanism = Mechanism(sigma=1.5, alpha=0, **options)
    k = np.arange(201)
    pmf = mechanism.distribution.pmf_table(200, *floats(mechanism.scale, 1.5))[0]
    assert pmf @ cell_variance(mechanism, k, 0 * k) == pytest.approx(pmf @ (k - mechanism.scale) ** 2, rel=1e-5)


@pytest.mark.parametrize("replicates", [1, 5])
@pytest.mark.parametrize("sigma", [0.1, 0.5, 1])
@pytest.mark.parametrize("model", ["nbi", "pig"])
def test_sigma_aware_intervals_cover_and_raabs_do_not(model, sigma, replicates):
    aware, raab = coverage(
        Mechanism(model=model, sigma=sigma, alpha=0), replicates, 1000 if replicates == 1 else 500
    )
    assert 0.92 <= aware <= 0.97
    assert raab < aware - 0.015


def test_dominated_settings_are_marked_and_the_best_is_named():
    points = [
        {"mean_overlap": useful, "copied": risk, "exposed": None, "mechanism": {"alpha": 0}}
        for useful, risk in [(0.9, 0.6), (0.7, 0.4), (0.6, 0.5), (0.2, 0.1), (None, 0.1)]
    ]
    assert [
        rank(points, "overlap", *bounds)
        for bounds in (({"copied": 0.55}, None), ({}, 0.5), ({"copied": 0.05}, None), ({}, None))
    ] == [1, 1, None, None]
    assert rank(points, "overlap", {"copied": 0.7}, 0.1) == 0 and rank(points, "overlap", {}, 0.1) == 3
    assert [point["dominated"] for point in points] == [False, False, True, False, None]
    points[2]["mechanism"] = {"alpha": 0.1}
    assert rank(points, "overlap", {"exposed": 1}, None) is None and not points[2]["dominated"]
