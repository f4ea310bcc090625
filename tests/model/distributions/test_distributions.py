"""One contract for every count model."""

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import xlogy

from sparksynth.model.arrays import floats
from sparksynth.model.distributions import MODELS
from sparksynth.model.distributions.special import log_scaled_bessel
from tests.support import fit_p_value, read_rows, rng, shared


def laws():
    """Each model, with a low and a high nu if it has one."""
    for name, model in MODELS.items():
        if not model.nu_range:
            yield pytest.param(model(None), id=name)
            continue
        low, high = model.nu_range
        for share in (0.45, 0.7):
            nu = low + share * (high - low)
            yield pytest.param(model(nu), id=f"{name}-{nu:.1f}")


every_law = pytest.mark.parametrize("law", list(laws()))


def pmf(law, mean, sigma, most=400):
    return law.pmf_table(most, *floats(mean, min(sigma, law.sigma_range[1])))[0]


def draws(law, mean, sigma, n=200_000):
    return law.draw(np.full(n, float(mean)), np.full(n, min(sigma, law.sigma_range[1])), rng())


def test_probabilities_equal_the_reference():
    rows = read_rows(shared("reference/pmf.csv"))
    assert {row["model"] for row in rows} == {"nbi", "pig", "delaporte", "sichel"}
    for row in rows:
        law = MODELS[row["model"]](float(row["nu"] or 0))
        found = np.exp(law.logpmf(*floats(*(float(row[key]) for key in ("k", "mu", "sigma")))))[0]
        assert found == pytest.approx(float(row["pmf"]), rel=1e-8, abs=0), row


@pytest.mark.parametrize(
    ("model", "mean", "sigma", "k", "probability"),
    [  # computed with mpmath at 50 digits
        ("nbi", 1.0, 1e-6, 1, 0.367879257231829),
        ("nbi", 1e6, 10.0, 1, 0.01995262095490048),
        ("pig", 1.0, 1e-6, 1, 0.36787925723195164),
        ("pig", 2000.0, 1.0, 2000, 0.00019945863625036678),
        ("pig", 1e6, 10.0, 1, 1.4808559893469193e-192),
    ],
)
def test_extreme_probabilities(model, mean, sigma, k, probability):
    assert np.exp(MODELS[model]().logpmf(*floats(k, mean, sigma)))[0] == pytest.approx(
        probability, rel=1e-8, abs=0
    )


@pytest.mark.parametrize("order", [0, 0.5, 9.5, 60.5, 149, 151, 900.5])
def test_bessel_function_equals_mpmath(order):
    for x in (1e-6, 0.3, 40, 160, 1e5, 1e12):
        with mpmath.workdps(50):
            exact = float(mpmath.log(mpmath.besselk(order, x)) + x)
        assert log_scaled_bessel(order, np.array([x]))[0] == pytest.approx(exact, rel=1e-12, abs=1e-10)


def test_discretised_gamma_equals_the_integral():
    for mean, sigma, nu, ks in [
        (1, 0.7, 0, range(4)),
        (3, 2, 1, range(9)),
        (5000, 1.2, 0, range(4998, 5003)),
        (900, 2, 1, (850, 900)),
    ]:
        variance = sigma**2 * mean**nu
        gamma = stats.gamma(mean**2 / variance, scale=variance / mean)
        for k in ks:
            rounded_to_k = integrate.quad(gamma.cdf, k, k + 1)[0] - integrate.quad(gamma.cdf, k - 1, k)[0]
            assert np.exp(MODELS["gaf"](nu).logpmf(*floats(k, mean, sigma)))[0] == pytest.approx(
                rounded_to_k, rel=2e-6
            )


def test_double_poisson_is_efrons_law_for_some_parameter():
    k, sigma = np.arange(1.0, 12), 0.5
    found = np.log(pmf(MODELS["double-poisson"](), 1.0, sigma, 11)[1:])
    shape = stats.poisson.logpmf(k, k) + k * (1 - np.log(k)) / sigma
    assert np.diff(found - shape, 2) == pytest.approx(0, abs=1e-9)


@every_law
@pytest.mark.parametrize(("mean", "sigma"), [(0.05, 0.5), (1, 0.3), (3, 1.0), (40, 0.2)])
def test_draws_have_the_mean_variance_and_pmf(law, mean, sigma):
    sample = draws(law, mean, sigma)
    probabilities = pmf(law, mean, sigma, 3000 if mean > 1 else 1000)
    k = np.arange(len(probabilities))
    variance = law.variance(*floats(mean, min(sigma, law.sigma_range[1])))[0]
    assert [probabilities.sum(), probabilities @ k, probabilities @ (k - mean) ** 2] == pytest.approx(
        [1, mean, variance], rel=1e-5
    )
    assert abs(sample.mean() - mean) < 4.5 * np.sqrt(variance / len(sample))
    assert abs(sample.var() - variance) < 4.5 * ((sample - mean) ** 2).std() / np.sqrt(len(sample))
    assert fit_p_value(sample, probabilities) > 1e-5


@every_law
def test_draws_reject_a_wrong_parameter(law):
    sample = draws(law, 6, 0.3, 600_000)
    for wrong in (0.8, 1.25):
        assert fit_p_value(sample, pmf(law, 6 * wrong, 0.3)) < 1e-6
        if law.sigma_range[1]:
            assert fit_p_value(sample, pmf(law, 6, 0.3 * wrong)) < 1e-6


@every_law
def test_each_cell_follows_its_own_parameters(law):
    means = np.tile([1.0, 7.0], 50_000)
    sigmas = np.minimum(np.tile([2.0, 0.1], 50_000), law.sigma_range[1])
    sample = law.draw(means, sigmas, rng())
    assert min(fit_p_value(sample[i::2], pmf(law, means[i], sigmas[i])) for i in (0, 1)) > 1e-5


@every_law
@pytest.mark.parametrize(("mean", "sigma"), [(0.08, 8.0), (1.5, 1.0)])
def test_positive_draws_follow_the_truncated_pmf(law, mean, sigma):
    sample = law.draw_positive(mean, min(sigma, law.sigma_range[1]), 100_000, rng())
    truncated = pmf(law, mean, sigma)[1:]
    assert sample.min() >= 1
    assert fit_p_value(sample - 1, truncated / (1 - pmf(law, mean, sigma)[0])) > 1e-5


@every_law
def test_a_tiny_mean_keeps_its_chance_of_birth(law):
    sigma = min(1.0, law.sigma_range[1]) * law.sigma_on_zeros
    assert -law.log_zero(*floats(1e-25, sigma))[0] == pytest.approx(1e-25, rel=1e-8, abs=0)
    assert set(law.draw_positive(1e-25, sigma, 100, rng())) == {1}


@every_law
def test_draws_have_no_cap(law):
    sample = draws(law, 3e9, 0.1, 2000)
    assert abs(sample.mean() - 3e9) < 4.5 * sample.std() / np.sqrt(2000)
    assert sample.std() == pytest.approx(
        np.sqrt(law.variance(*floats(3e9, min(0.1, law.sigma_range[1])))[0]), rel=0.35
    )


@every_law
@pytest.mark.parametrize(("mean", "sigma"), [(0.3, 1.0), (2, 0.4), (150, 0.05), (400, 0.5)])
def test_quadratures_equal_plain_sums(law, mean, sigma):
    probabilities = pmf(law, mean, sigma, int(400 + 25 * mean))
    k = np.arange(len(probabilities))
    parameters = floats(mean, min(sigma, law.sigma_range[1]))
    for low, high in ((np.ceil(mean * 0.5), np.floor(mean * 1.5)), (np.ceil(mean * 0.99), np.floor(mean * 1.01))):
        assert law.between(*floats(low, high), *parameters)[0] == pytest.approx(
            probabilities[int(low) : int(high) + 1].sum(), abs=1e-6
        )
    assert law.mean_root(*parameters)[0] == pytest.approx(probabilities @ np.sqrt(k), rel=1e-6)
    assert law.mean_entropy(*parameters)[0] == pytest.approx(
        probabilities @ xlogy(k, k / mean), rel=1e-4, abs=1e-6
    )


@pytest.mark.parametrize("mean", [1e6, 1e9, 1e13])
def test_a_huge_cell_is_within_as_often_as_its_factor(mean):
    for name, factor in (("nbi", stats.gamma(2, scale=0.5)), ("pig", stats.invgauss(0.5, scale=2))):
        found = MODELS[name]().between(*floats(0.9 * mean, 1.1 * mean, mean, 0.5))[0]
        assert found == pytest.approx(factor.cdf(1.1) - factor.cdf(0.9), abs=1e-5)


def test_sigma_zero_is_poisson():
    for model in ("nbi", "pig", "delaporte", "sichel"):
        law = MODELS[model](0.5)
        assert pmf(law, 3, 0, 20) == pytest.approx(stats.poisson.pmf(range(21), 3), rel=1e-9)
        assert fit_p_value(draws(law, 3, 0.0), stats.poisson.pmf(range(40), 3)) > 1e-5
