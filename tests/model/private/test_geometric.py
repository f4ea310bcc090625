"""The law, its exact samplers, and their agreement with OpenDP."""

from collections import Counter
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import stats

import sparksynth
from sparksynth import InputError, Mechanism
from sparksynth.model.guarantee import Privacy
from sparksynth.model.private.draws import PrivateThrows, UniformSampler
from sparksynth.model.private.stream import Stream
from sparksynth.model.space import Combinations, Constraint, Space
from tests.support import census_histogram, fit_p_value, geometric_pmf


def stream():
    return Stream(b"key", 1, "test", 0)


def geometric(**terms):
    return Mechanism(model="geometric", sigma=0, alpha=0, **terms)


@pytest.mark.parametrize(
    "rate", [Fraction(1), Fraction(3, 10), Fraction(2), Fraction(1_098_612_288, 10**9)], ids=str
)
def test_geometric_numbers_follow_their_rate_and_no_other(rate):
    sample = stream().geometric(rate, 200_000)
    for factor, fits in ((1, True), (0.8, False), (1.25, False)):
        pmf = stats.geom.pmf(np.arange(1, 80), -np.expm1(-float(rate) * factor))
        assert (fit_p_value(sample, pmf) > 1e-5) == fits


@pytest.mark.parametrize("mean", [1, 7])
def test_poisson_numbers(mean):
    source = stream()
    sample = np.array([source.poisson(mean) for _ in range(4_000)])
    assert fit_p_value(sample, stats.poisson.pmf(range(40), mean)) > 1e-5
    assert fit_p_value(sample, stats.poisson.pmf(range(40), mean * 1.25)) < 1e-6
    assert abs(source.poisson(4_000_000) - 4_000_000) < 4.5 * 2_000


@pytest.mark.parametrize("bound", [3 * 2**61, 3 * 2**200])
def test_integers_are_uniform_where_a_remainder_would_not_be(bound):
    sample = stream().below(np.array([bound] * 30_000))
    assert stats.chisquare(np.bincount((sample // (bound // 3)).astype(int))).pvalue > 1e-5


def test_a_tie_on_the_first_digits_is_settled_by_the_next(monkeypatch):
    words = iter([[4, 5, 5, 6], [8, 10]])
    monkeypatch.setattr(Stream, "_words", lambda self, n: np.array(next(words), np.uint64))
    assert list(stream().chance({64: 5, 128: 5 * 2**64 + 9}.get, 4)) == [True, True, False, False]


@pytest.mark.parametrize("width", [3, 45])
def test_every_possible_cell_is_hit_alike_even_past_64_bits(width):
    rising = [Constraint((i, i + 1), np.array([[1, 1, 1], [1, 1, 1], [1, 0, 1]], bool)) for i in range(width - 1)]
    listed = Combinations((0, 1), np.array([[0, 0], [0, 2], [1, 1], [2, 1], [2, 2]]))
    space = Space((3,) * width + (1000,), tuple(rising), (listed,))
    codes = UniformSampler(space).draw(20_000, stream())
    assert space.contains(codes).all()
    seen = Counter(map(tuple, codes[:, :3].tolist()))
    starts = [space.narrowed(lists=[Combinations((0, 1, 2), np.array([start]))]).count() for start in seen]
    assert sum(starts) == space.count()
    assert stats.chisquare(list(seen.values()), [20_000 * cells / sum(starts) for cells in starts]).pvalue > 1e-5


@pytest.mark.parametrize(("sizes", "threshold"), [((2,), 1), ((3, 3), 300), ((1000,) * 60, 405)])
def test_hitting_and_keeping_multiply_to_the_chance_of_birth(sizes, threshold):
    throws = PrivateThrows(Space(sizes), Privacy(1.0, threshold, None), b"key")
    with mpmath.workdps(400):
        hit = -mpmath.expm1(-mpmath.mpf(throws.throws * throws.mean) / throws.cells)
        kept = mpmath.exp(-threshold) / (1 + mpmath.exp(-1)) / hit
        assert 0 < kept < 1 and throws.kept_digits(512) == int(kept * 2**512) > 0


def test_the_noise_is_opendps():
    dp = pytest.importorskip("opendp.prelude")
    dp.enable_features("contrib")
    theirs = dp.m.make_laplace(dp.vector_domain(dp.atom_domain(T=int)), dp.l1_distance(T=int), scale=1 / 0.8)
    assert theirs.map(1) == pytest.approx(0.8)
    source = stream()
    noise = np.clip(theirs([0] * 50_000), -6, 6)  # theirs has no seed, so the level is very strict
    for rate, alike in ((Fraction(4, 5), True), (Fraction(1), False)):
        ours = np.clip(source.geometric(rate, 50_000) - source.geometric(rate, 50_000), -6, 6)
        assert (stats.chi2_contingency([np.bincount(noise + 6), np.bincount(ours + 6)])[1] > 1e-9) == alike


@pytest.mark.parametrize(("epsilon", "delta"), [(1.0, 1e-6), (0.25, 1e-9), (2.0, 1e-3)])
def test_the_threshold_is_the_least_for_which_opendp_finds_that_delta(epsilon, delta):
    dp = pytest.importorskip("opendp.prelude")
    dp.enable_features("contrib")
    counts = (
        dp.map_domain(dp.atom_domain(T=str), dp.atom_domain(T=int)),
        dp.l01inf_distance(dp.absolute_distance(T=int)),
    )

    def their_terms(threshold):  # it releases the counts above its threshold, and we those from ours up
        return dp.m.make_laplace_threshold(*counts, scale=1 / epsilon, threshold=threshold - 1).map((1, 1, 1))

    threshold = geometric(epsilon=epsilon, delta=delta).threshold
    assert their_terms(threshold)[0] == pytest.approx(epsilon)
    assert their_terms(threshold)[1] <= delta < their_terms(threshold - 1)[1]


def test_expected_figures_equal_plain_sums():
    histogram = sparksynth.Histogram({0: 500, 1: 300, 2: 100, 4: 50, 150: 3})
    expected = sparksynth.plan(histogram, geometric(epsilon=0.7, threshold=3))["expected"]
    k = np.arange(301)
    laws = {f: geometric_pmf(f, 0.7, 3, 300) for f in histogram.cells}

    def total(value, sizes=tuple(histogram.cells)):
        return sum(histogram.cells[f] * laws[f] @ value(f) for f in sizes)

    assert expected["copied"] == pytest.approx(1 - laws[1][0])
    assert expected["born_rows"] == pytest.approx(total(lambda f: k, [0]))
    assert expected["l1_error"] == pytest.approx(total(lambda f: abs(k - f)) / histogram.rows)
    assert expected["error"] == pytest.approx(np.sqrt(total(lambda f: (k - f) ** 2)))
    assert expected["hellinger"] == pytest.approx(
        np.sqrt(total(lambda f: (k**0.5 - f**0.5) ** 2) / 2 / histogram.rows)
    )
    assert expected["within"]["nonzero"]["50"] == pytest.approx(
        total(lambda f: abs(k - f) <= f // 2, [1, 2, 4, 150]) / 453
    )
    assert expected["small_cell_bias"]["2"] == pytest.approx(laws[2] @ k - 2)


def test_the_share_copied_on_the_papers_census():
    for epsilon, threshold, copied in ((2, 2, "0.12"), (1, 4, "0.036")):
        expected = sparksynth.plan(census_histogram(), geometric(epsilon=epsilon, threshold=threshold))["expected"]
        assert f"{expected['copied']:.2g}" == copied


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"threshold": 3}, "needs --epsilon"),
        ({"epsilon": 0, "threshold": 3}, "epsilon must be"),
        ({"epsilon": float("nan"), "threshold": 3}, "epsilon must be"),
        ({"epsilon": 1, "delta": 1}, "delta must be"),
        ({"epsilon": 1, "delta": 0}, "delta must be"),
        ({"epsilon": 1, "threshold": 2.5}, "whole number"),
        ({"epsilon": 1}, "exactly one"),
        ({"epsilon": 1, "threshold": 15, "delta": 1e-6}, "exactly one"),
    ],
)
def test_bad_terms_get_one_message(terms, words):
    with pytest.raises(InputError, match=words) as refusal:
        sparksynth.tune(sparksynth.Histogram({1: 1}), "geometric", **terms)
    assert "\n" not in str(refusal.value)
