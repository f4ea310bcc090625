"""The chance of a copy, against fresh samples."""

from collections import Counter

import numpy as np
import pytest

from sparksynth.model.figures.excess import chance_of_copy
from tests.support import rng


@pytest.mark.parametrize("times", [0.3, 1])
@pytest.mark.parametrize(("log_mean", "spread"), [(-4, 1), (-1.5, 1.5), (0, 2), (-0.3, 0.3)])
def test_the_chance_is_what_a_fresh_sample_copies(log_mean, spread, times):
    random = rng()
    rates = random.lognormal(log_mean, spread, 200_000)
    real = random.poisson(rates)
    copied = (random.poisson(rates * times)[real == 1] > 0).mean()
    assert chance_of_copy(Counter(real.tolist()), times) == pytest.approx(copied, abs=0.02)


def test_past_the_tables_own_size_it_is_an_extrapolation_that_errs_low():
    random = rng()
    rates = random.lognormal(-1.5, 1.5, 200_000)
    real = random.poisson(rates)
    copied = (random.poisson(3 * rates)[real == 1] > 0).mean()
    cells = Counter(real.tolist())
    assert chance_of_copy(cells, 1) + 0.15 < chance_of_copy(cells, 3) < copied


def test_it_is_defined_where_all_are_unique_and_where_one_is():
    assert chance_of_copy({1: 5000}, 1) < 0.002
    assert 0 <= chance_of_copy({1: 1, 10**12: 3}, 1) <= 1
    assert np.isfinite(chance_of_copy({1: 1}, 1000))
