import json
import re

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import sparksynth
from sparksynth import Histogram, InputError, Mechanism, Part, tune

CENSUS_LIKE = Histogram({0: 300_000, 1: 12_000, 2: 5000, 3: 2600, 5: 3000, 10: 4000, 60: 5000, 900: 200})


def log_uniform(low, high):
    return st.floats(np.log10(low), np.log10(high)).map(lambda power: 10**power)


histograms = st.builds(
    lambda zeros, uniques, rest: Histogram({**rest, 0: int(zeros), 1: uniques}),
    log_uniform(1, 1e30) | st.just(1e30),
    st.integers(1, 10**6),
    st.dictionaries(log_uniform(2, 1e9).map(int) | st.just(10**9), st.integers(1, 10**5), max_size=8),
)
models = st.sampled_from(["nbi", "pig"])
sigmas = log_uniform(1e-6, 1e3) | st.sampled_from([1e-6, 1e3])


def exact(histogram, mechanism):
    """Expected lost and born cells, tau3(1) and tau4(1), from the paper's closed forms at 80 digits."""
    with mpmath.workdps(80):
        sigma = mpmath.mpf(mechanism.sigma) or mpmath.mpf(10) ** -40

        def chances(mean):
            if mechanism.model == "pig":
                root = mpmath.sqrt(1 + 2 * sigma * mean)
                return mpmath.exp((1 - root) / sigma), mpmath.exp((1 - root) / sigma) * mean / root
            return (1 + sigma * mean) ** (-1 / sigma), mean * (1 + sigma * mean) ** (-1 / sigma - 1)

        laws = {size: chances(mpmath.mpf(size or mechanism.alpha)) for size in histogram.cells}
        lost = sum(cells * laws[size][0] for size, cells in histogram.cells.items() if size)
        ones = sum(cells * laws[size][1] for size, cells in histogram.cells.items())
        born = histogram.zeros * (1 - laws[0][0])
        tau3 = laws[1][1]
        tau4 = histogram.cells[1] * tau3 / ones
        return float(lost), float(born), float(tau3), float(tau4)


@given(histograms, models, sigmas)
@pytest.mark.filterwarnings("error")
def test_match_zeros_bears_as_many_cells_as_are_lost(histogram, model, sigma):
    lost, born, *_ = exact(histogram, Mechanism(model=model, sigma=sigma, alpha=1e6))
    if born < lost:
        with pytest.raises(InputError, match=r"too dense.*Give --alpha a number"):
            tune(histogram, model, sigma=sigma, alpha="match-zeros")
        assert tune(histogram, model, sigma=sigma).alpha == 0
        return
    mechanism = tune(histogram, model, sigma=sigma)
    lost, born, _, tau4 = exact(histogram, mechanism)
    assert born == pytest.approx(lost, rel=1e-9)
    plan = sparksynth.plan(histogram, mechanism, replicates=2)
    json.dumps(plan, allow_nan=False)
    assert plan["expected"]["tau4"][1] == pytest.approx(tau4, rel=1e-6)


@given(histograms, models, sigmas, log_uniform(1e-3, 10))
@pytest.mark.filterwarnings("error")
def test_a_reachable_target_is_met_by_alpha_or_by_sigma(histogram, model, sigma, births):
    alpha = min(births * histogram.cells[1] / histogram.zeros, 100)
    *_, tau3, tau4 = exact(histogram, Mechanism(model=model, sigma=sigma, alpha=alpha))
    by_alpha = tune(histogram, model, sigma=sigma, target_tau4=tau4)
    by_sigma = tune(histogram, model, alpha=alpha, target_tau4=tau4)
    by_both = tune(histogram, model, target_tau3=tau3, target_tau4=tau4)
    for mechanism in (by_alpha, by_sigma, by_both):
        assert exact(histogram, mechanism)[3] == pytest.approx(tau4, abs=1e-6)
    assert exact(histogram, by_both)[2] == pytest.approx(tau3, abs=1e-6)
    assert by_alpha.alpha <= alpha * 1.001 and by_sigma.sigma <= sigma * 1.001 + 1e-7  # the smallest root


@settings(max_examples=50)
@given(histograms, models, sigmas)
@pytest.mark.filterwarnings("error")
def test_a_target_and_match_zeros_are_met_together(histogram, model, sigma):
    assume(histogram.zeros > 3 * histogram.nonzero and (model == "pig" or sigma < 10 or histogram.zeros > 1e12))
    target = exact(histogram, tune(histogram, model, sigma=sigma))[3]
    lost, born, _, tau4 = exact(histogram, tune(histogram, model, target_tau4=target))
    assert (born, tau4) == pytest.approx((lost, target), rel=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"model": "delaporte", "nu": 0.3},
        {"model": "sichel", "nu": -2},
        {"model": "double-poisson"},
        {"model": "gaf", "nu": 0},
        {"sigma_decay": 1},
        {"sigma_decay": 1, "fix_totals": ()},
        {"scale": 0.8},
    ],
    ids=str,
)
def test_every_mechanism_can_be_tuned(options):
    expected = sparksynth.plan(CENSUS_LIKE, tune(CENSUS_LIKE, target_tau4=0.25, **options))["expected"]
    assert (expected["tau4"][1], expected["tau1"][0]) == pytest.approx((0.25, expected["tau2"][0]), abs=1e-8)


@pytest.mark.parametrize("alpha", [None, 0])
@pytest.mark.parametrize("model", ["nbi", "pig"])
def test_a_target_on_copied_is_met_with_match_zeros_or_alone(model, alpha):
    mechanism = tune(CENSUS_LIKE, model, target_copied=0.3, alpha=alpha)
    assert exact(Histogram({0: 1, 1: 1}), mechanism)[0] == pytest.approx(0.7)  # a unique's chance of being lost
    lost, born, *_ = exact(CENSUS_LIKE, mechanism)
    assert born == pytest.approx(lost if alpha is None else 0)


@pytest.mark.parametrize(
    "options", [{"model": "gaf", "nu": 0}, {"sigma_decay": 1, "fix_totals": ()}, {"scale": 2}]
)
def test_chance_is_a_target_for_any_mechanism(options):
    plan = sparksynth.plan(CENSUS_LIKE, tune(CENSUS_LIKE, target_copied="chance", **options))
    assert plan["expected"]["copied"] == pytest.approx(plan["copied_by_chance"])


def test_copied_sets_sigma_and_tau4_then_sets_alpha():
    expected = sparksynth.plan(CENSUS_LIKE, tune(CENSUS_LIKE, target_copied=0.4, target_tau4=0.2))["expected"]
    assert (expected["copied"], expected["tau4"][1]) == pytest.approx((0.4, 0.2))


def test_poisson_match_zeros_is_the_papers_closed_form():
    lost = sum(cells * np.exp(-size) for size, cells in CENSUS_LIKE.cells.items() if size)
    assert tune(CENSUS_LIKE, "poisson").alpha == pytest.approx(-np.log(1 - lost / CENSUS_LIKE.zeros), rel=1e-10)


def test_without_random_zeros_alpha_is_zero():
    assert tune(Histogram({1: 4, 2: 3}), sigma=1).alpha == 0


def test_a_target_out_of_reach_names_the_range_and_what_reaches_it():
    with pytest.raises(
        InputError, match=r"no sigma gives tau4\(1\) = 0.3 under nbi with alpha = 0.*--alpha match-zeros"
    ) as refusal:
        tune(CENSUS_LIKE, alpha=0, target_tau4=0.3)
    for end in re.search(r"range is ([\d.]+) to ([\d.]+)\.", str(refusal.value)).groups():
        assert exact(CENSUS_LIKE, tune(CENSUS_LIKE, alpha=0, target_tau4=float(end)))[3] == pytest.approx(
            float(end)
        )


def test_a_table_without_uniques_cannot_be_tuned():
    with pytest.raises(InputError, match="no uniques"):
        tune(Histogram({0: 90, 4: 7}), target_tau4=0.3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sigma": -1}, "sigma must be"),
        ({"sigma": float("nan")}, "sigma must be"),
        ({"sigma": 1, "alpha": float("inf")}, "alpha must be"),
        ({}, "sigma has no default"),
        ({"model": "gamma", "sigma": 1}, "no model 'gamma'.*'pig'"),
        ({"model": "poisson", "sigma": 1}, "poisson does not use sigma"),
        ({"sigma": 1, "nu": 0.5}, "nbi does not use nu"),
        ({"model": "delaporte", "sigma": 1}, "nu, which delaporte needs"),
        ({"model": "delaporte", "sigma": 1, "nu": 1.5}, "nu.* not 1.5"),
        ({"model": "gaf", "sigma": 1, "nu": 0, "sigma_decay": 1}, "gaf does not use sigma_decay"),
        ({"sigma": 1, "sigma_decay": -1}, "sigma_decay must be"),
        ({"sigma": 1, "scale": 0}, "scale must be"),
        ({"sigma": 1, "fix_totals": ()}, "poisson.*nbi --sigma-decay 1"),
        ({"sigma": 1, "shrink": 0.1}, "shrink needs a prior"),
        ({"model": "pig", "sigma": 1, "ipf_margins": [["a"]]}, "poisson or nbi"),
        ({"sigma": 1, "parts": [Part("a", sigma=-2)]}, "sigma of part 1"),
        ({"sigma": 1, "prior": "margins"}, "prior cannot be planned from a histogram"),
        ({"sigma": 1, "alpha": 0.1, "target_tau4": 0.3}, "nothing to solve for"),
        ({"target_tau4": 1.2}, "target_tau4 must be"),
        ({"target_copied": "luck"}, "target_copied must be .* or chance"),
        ({"target_copied": 0.3, "sigma": 1}, "Leave sigma out"),
        ({"target_copied": 0.3, "target_tau3": 0.2}, "Give one"),
        ({"target_copied": 0.8}, "range is 0.001 to 0.632. It can be reached with --model gaf"),
    ],
    ids=str,
)
def test_a_bad_parameter_is_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        tune(CENSUS_LIKE, **options)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("size,cells\n0,5\n1,2\n1,3\n", "line 4: size 1 is repeated from line 3"),
        ("size,cells\n0,5\n\n1,-2\n", "line 4: a negative number"),
        ("size,cells\n0,5\n1,0\n", "line 3: .*no non-zero cell"),
        ("size,cells\n1.5,2\n", "line 2: expected two whole numbers"),
        ("size,cells\n1,nan\n", "line 2: expected two whole numbers"),
        ("", "line 1: the header"),
    ],
)
def test_a_bad_histogram_is_refused_by_line(text, words):
    with pytest.raises(InputError, match=words):
        Histogram.from_csv(text)


def test_a_histogram_is_read_exactly_however_it_was_saved():
    assert Histogram.from_csv('\ufeff"Size";"Cells"\r\n0;1e30\r\n2; 7\r\n').cells == {0: 10**30, 2: 7}
    huge = Histogram({0: 10**24 - 1, 1: 1})
    assert Histogram.from_csv(huge.to_csv()) == huge
