"""The further mechanisms on Spark, against means and laws worked out on the listed table."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sparksynth
from sparksynth import InputError, Mechanism, Part
from sparksynth.model.arrays import floats
from sparksynth.table.draw import cells as draw
from tests.support import fit_p_value, rng

SHAPE = (4, 5, 3)
POSSIBLE = np.ones(SHAPE, dtype=bool)
POSSIBLE[0, 3:] = False
COUNTS = rng(3).choice([0, 0, 0, 1, 1, 2, 6, 40], SHAPE) * POSSIBLE
COUNTS[3, 0, 0] = 1000
ZEROS = POSSIBLE & (COUNTS == 0)


@pytest.fixture(scope="module")
def table(spark):
    cells = pd.DataFrame(itertools.product(*map(range, SHAPE)), columns=list("abc")).assign(n=COUNTS.ravel())
    prior = pd.DataFrame(
        [(a, b, 2.0 ** (a - b)) for a in range(4) for b in range(5) if (a, b) != (1, 1)], columns=["a", "b", "n"]
    )
    with sparksynth.tabulate(
        spark.createDataFrame(cells),
        weight="n",
        structural_zeros=["a = 0 and b > 2"],
        prior_counts=spark.createDataFrame(prior),
    ) as table:
        yield table


def replicated(table, mechanism, replicates=150):
    """Every replicate's table, and the metrics."""
    with sparksynth.synthesize(table, mechanism, replicates=replicates, seed=1) as synthesis:
        pairs = synthesis._draws.pairs.toPandas()
    assert not pairs.duplicated(["c0", "c1", "c2", "replicate"]).any()
    tables = np.zeros((replicates, *SHAPE), dtype=int)
    tables[pairs["replicate"] - 1, pairs["c0"], pairs["c1"], pairs["c2"]] = pairs["drawn"]
    return tables, synthesis.metrics


def assert_means(tables, means):
    """Each cell, and the random zeros and the uniques as groups, where a small bias adds up."""
    assert not tables[:, means == 0].any()
    error = np.sqrt(np.maximum(tables.var(axis=0), means) / len(tables))
    assert (np.abs(tables.mean(axis=0) - means) <= 5 * error).all()
    for group in (ZEROS, COUNTS == 1):
        sums = tables[:, group].sum(axis=1)
        assert abs(sums.mean() - means[group].sum()) <= 4 * sums.std() / np.sqrt(len(tables))


def assert_tau_as_expected(metrics):
    copied = np.array([figures["copied"] for figures in metrics["observed"]])
    assert abs(copied.mean() - metrics["expected"]["copied"]) <= 4 * copied.std() / np.sqrt(len(copied))
    for name, k in (("tau1", 0), ("tau1", 1), ("tau3", 0), ("tau3", 1)):
        observed = np.array([figures[name][k] for figures in metrics["observed"]])
        tolerance = 4 * observed.std() / np.sqrt(len(observed))
        assert abs(observed.mean() - metrics["expected"][name][k]) <= tolerance, (name, k)


@pytest.mark.parametrize(
    ("model", "sigma", "alpha", "strata", "scale"),
    [("poisson", 0, 0.4, (), 1), ("nbi", 1.5, 0.4, ("a",), 1), ("nbi", 1, 0, ("c", "a"), 2)],
)
def test_fixed_totals_are_exact_and_means_unbiased(table, monkeypatch, model, sigma, alpha, strata, scale):
    monkeypatch.setattr(draw, "_BLOCK_CELLS", 12)  # several blocks
    monkeypatch.setattr(draw, "_CELLS_PER_TASK", 2000)  # in several partitions
    mechanism = Mechanism(
        model=model, sigma=sigma, alpha=alpha, sigma_decay=int(model == "nbi"), fix_totals=strata, scale=scale
    )
    tables, metrics = replicated(table, mechanism, 100)
    summed = tuple(i for i, name in enumerate("abc") if name not in strata)
    totals = scale * COUNTS.sum(summed, keepdims=True)
    mass = COUNTS + alpha * ZEROS
    assert all((drawn.sum(summed, keepdims=True) == totals).all() for drawn in tables)
    whole = mass.sum(summed, keepdims=True)
    assert_means(tables, totals * mass / whole)
    groups = [(COUNTS == 1) & (whole > 1)]
    if alpha:
        groups.append(ZEROS)
    for group in groups:
        n = np.broadcast_to(totals, SHAPE)[group][:, None]
        cell_mass = mass[group][:, None]
        rest = (whole - mass)[group][:, None]
        if sigma:
            law = stats.betabinom(n, cell_mass / sigma, rest / sigma)
        else:
            law = stats.binom(n, cell_mass / (cell_mass + rest))
        assert fit_p_value(tables[:, group].ravel(), law.pmf(np.arange(40)).mean(axis=0)) > 1e-4
    assert metrics["expected"]["approximate"]
    assert metrics["expected"]["rows"] == pytest.approx(scale * COUNTS.sum(), rel=0.01)


def test_parts_and_decay_give_each_cell_its_own_law(table):
    parts = [Part("a = 1", sigma=4, alpha=1.0), Part("a = 2 and c > 0", alpha=0)]
    mechanism = Mechanism(sigma=0.5, alpha=0.2, sigma_decay=1, parts=parts)
    tables, metrics = replicated(table, mechanism)
    first = np.indices(SHAPE)[0] == 1
    alphas = np.full(SHAPE, 0.2)
    alphas[1] = 1
    alphas[2, :, 1:] = 0
    assert_means(tables, COUNTS + alphas * ZEROS)
    for group, mean, sigma in ((first & ZEROS, 1, 4), (~first & (COUNTS == 40), 40, 0.5 / 40)):
        draws = tables[:, group].ravel()
        right_pmf = mechanism.distribution.pmf_table(300, *floats(mean, sigma))[0]
        wrong_pmf = mechanism.distribution.pmf_table(300, *floats(mean, 0.5))[0]
        assert fit_p_value(draws, right_pmf) > 1e-4 > fit_p_value(draws, wrong_pmf)
    assert_tau_as_expected(metrics)


@pytest.mark.parametrize("shrink", [0, 0.05])
def test_an_outside_prior_shares_out_the_pseudocounts(table, shrink):
    tables, metrics = replicated(
        table, Mechanism(sigma=1, alpha=0 if shrink else 0.5, prior="table", shrink=shrink)
    )
    a, b, _ = np.indices(SHAPE)
    weight = 2.0 ** (a - b) * POSSIBLE * ((a != 1) | (b != 1))
    if shrink:
        assert_means(tables, (1 - shrink) * COUNTS + shrink * COUNTS.sum() * weight / weight.sum())
    else:
        assert_means(tables, COUNTS + ZEROS * 0.5 * ZEROS.sum() * weight / weight[ZEROS].sum())
    assert_tau_as_expected(metrics)


def test_a_prior_from_the_margins_is_tuned_to_match_the_zeros(table):
    mechanism = sparksynth.tune(table, "pig", sigma=1, prior="margins")
    tables, metrics = replicated(table, mechanism)
    assert metrics["expected"]["born_cells"] == pytest.approx(metrics["expected"]["lost_cells"])
    assert_tau_as_expected(metrics)
    weight = np.einsum("a,b,c->abc", COUNTS.sum((1, 2)), COUNTS.sum((0, 2)), COUNTS.sum((0, 1)))
    assert np.corrcoef(tables.mean(axis=0)[ZEROS], weight[ZEROS])[0, 1] > 0.9


def test_ipf_means_keep_the_chosen_margins(table):
    tables, metrics = replicated(table, Mechanism(sigma=0.3, alpha=0, ipf_margins=[["a", "b"]]))
    assert_means(tables, COUNTS.sum(2, keepdims=True) * COUNTS.sum((0, 1)) / COUNTS.sum())
    assert_tau_as_expected(metrics)


def test_what_cannot_be_drawn_is_refused_by_name(spark, table):
    with pytest.raises(InputError, match="the parts 'a < 2' and 'b = 4' overlap in 3 possible cells"):
        sparksynth.tune(table, sigma=1, parts=[Part("a < 2", sigma=2), Part("b = 4", sigma=3)])
    wide = spark.range(600).selectExpr(*(f"id div 2 as {name}" for name in "abc"))
    big = sparksynth.tabulate(wide, prior_counts=spark.sql("values ('0', 5), ('777', 1) as t(a, n)"))
    with pytest.raises(InputError, match=r"27,000,000 cells.*limit is 20,000,000"):
        sparksynth.tune(big, "poisson", ipf_margins=[["a", "b"]])
    with pytest.raises(
        InputError, match=r"levels of 'a' do not match.*1 that the table lacks \('777'\), and lacks 299"
    ):
        sparksynth.tune(big, sigma=1, prior="table")
