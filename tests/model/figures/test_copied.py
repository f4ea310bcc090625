"""The expected `copied`, `exposed` and `copied_by_chance`, against simulation."""

import numpy as np
import pytest

import sparksynth
from sparksynth import Histogram, Mechanism
from tests.support import census_histogram, rng

HISTOGRAM = Histogram({0: 10**6, 1: 60_000, 2: 30_000, 3: 15_000, 8: 20_000, 150: 5000})
SIZES = np.repeat(list(HISTOGRAM.cells)[1:], list(HISTOGRAM.cells.values())[1:])


def largest_share(key, most):
    """Of uniques among the cells with one key, and the standard error of the noisiest share that could be it."""
    cells = np.bincount(key, None, most + 1)[1 : most + 1]
    uniques = np.bincount(key, SIZES == 1, most + 1)[1 : most + 1]
    share = uniques[cells >= 20] / cells[cells >= 20]
    return share.max(), np.sqrt(0.25 / cells[cells >= 20][share.argmax()])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "poisson", "sigma": 0},
        {"model": "pig", "sigma_decay": 1},
        {"model": "delaporte", "nu": 0.5},
        {"model": "sichel", "nu": -2},
        {"model": "double-poisson"},
        {"model": "gaf", "nu": 0},
        {"scale": 0.3},
        {"scale": 3, "sigma_decay": 1},
        {"scale": 25},
    ],
    ids=str,
)
def test_expected_figures_are_those_of_a_simulation(options):
    mechanism = Mechanism(**{"sigma": 1.3, "alpha": 0.01, **options})
    plan = sparksynth.plan(HISTOGRAM, mechanism, replicates=2)
    law = mechanism.distribution
    mean = mechanism.scale * SIZES
    sigma = mechanism.sigma * SIZES.astype(float) ** -mechanism.sigma_decay
    random = rng()
    one, two = (law.draw(mean.astype(float), sigma, random) for _ in range(2))
    most = max(10, int(10 * mechanism.scale))
    both = max(largest_share(one + two, 2 * most), largest_share(np.sign(one) + np.sign(two), 2))
    for expected, drawn, (exposed, error) in (
        (plan["expected"], one, largest_share(one, most)),
        (plan["together"]["expected"], one + two, both),
    ):
        assert expected["copied"] == pytest.approx((drawn[SIZES == 1] > 0).mean(), abs=4 * np.sqrt(0.25 / 60_000))
        assert expected["exposed"] == pytest.approx(exposed, abs=4 * error)


@pytest.mark.parametrize("scale", [1, 2, 7.5, 1000])
def test_a_scaled_copy_is_wholly_copied_and_exposed(scale):
    expected = sparksynth.plan(HISTOGRAM, Mechanism(model="gaf", nu=0, sigma=0, alpha=0, scale=scale))["expected"]
    assert (expected["copied"], expected["exposed"]) == pytest.approx((1, 1))


def test_chance_is_the_overlap_of_two_random_halves():
    half = rng().binomial(SIZES, 0.5)
    chance = sparksynth.plan(HISTOGRAM, Mechanism(sigma=1, alpha=0))["copied_by_chance"]
    assert chance == pytest.approx((half < SIZES)[half == 1].mean(), abs=0.01)


def test_chance_on_the_papers_census_and_without_uniques():
    mechanism = Mechanism(sigma=1, alpha=0)
    plan = sparksynth.plan(Histogram({5000: 3}), mechanism)
    assert (plan["copied_by_chance"], plan["expected"]["copied"]) == (1, None)
    assert "nobody is unique" in plan["expected"]["undefined"]["copied"]
    assert sparksynth.plan(census_histogram(), mechanism)["copied_by_chance"] == pytest.approx(0.42, abs=0.005)
