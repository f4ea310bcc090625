"""The draws of a block, and the pieces of the further mechanisms, without a JVM."""

import numpy as np
import pytest
from scipy import stats

from sparksynth import Histogram, Mechanism
from sparksynth.model import ipf
from sparksynth.model.arrays import floats
from sparksynth.model.draws.independent import BirthThrows, BlockDraw
from sparksynth.model.draws.multinomial import clusters, split
from sparksynth.model.grouping import Grouping
from sparksynth.model.histogram import Classes
from sparksynth.model.parameters import CellParameters
from sparksynth.model.seeds import derive_key, generator, new_seed
from sparksynth.model.space import Space
from tests.support import fit_p_value, rng


@pytest.mark.parametrize("model", ["nbi", "pig"])
@pytest.mark.parametrize("alpha", [0.07, 2.0])
def test_random_zeros_follow_the_pmf_without_being_listed(model, alpha):
    mechanism = Mechanism(model=model, sigma=3, alpha=alpha)
    grouping = Grouping(Space((1000, 1500)))
    parameters = CellParameters(mechanism, Classes.of(Histogram({0: 1_500_000, 1: 1})))
    births = BirthThrows(grouping, parameters, b"key")
    points = np.concatenate([births.throw(1, number) for number in range(births.throws)])
    _, _, drawn = BlockDraw(grouping, parameters, b"key")(1, 0, points, np.zeros(len(points)))
    counts = np.append(drawn, np.zeros(1_500_000 - len(drawn), dtype=int))
    p_values = [
        fit_p_value(counts, mechanism.distribution.pmf_table(300, *floats(alpha, sigma))[0])
        for sigma in (3, 2.4, 3.75)
    ]
    assert p_values[0] > 1e-5 and max(p_values[1:]) < 1e-6


def test_every_part_of_the_seeding_gives_a_new_stream():
    mechanism = Mechanism(sigma=1, alpha=0)
    key = derive_key("seed", "table", mechanism)
    others = [
        derive_key("seed2", "table", mechanism),
        derive_key("seed", "table2", mechanism),
        derive_key("seed", "table", Mechanism(sigma=2, alpha=0)),
    ]
    streams = [generator(derived, 1, "counts", 0) for derived in (key, *others)]
    streams += [generator(key, 2, "counts", 0), generator(key, 1, "births", 0), generator(key, 1, "counts", 1)]
    correlations = np.corrcoef([stream.random(20_000) for stream in streams])
    assert np.abs(correlations - np.eye(7)).max() < 4.5 / np.sqrt(20_000)
    assert len(bytes.fromhex(new_seed())) == 16 and new_seed() != new_seed()


@pytest.mark.parametrize("sigma", [0, 0.7])
def test_a_split_is_exact_and_follows_its_law(sigma):
    mass = np.array([1, 0, 0.2, 30, 4.0])
    runs = 40_000
    counts = split(np.full(runs, 35), np.full(runs, 5), np.tile(mass, runs), sigma, rng()).reshape(runs, 5)
    assert (counts.sum(axis=1) == 35).all() and not counts[:, 1].any()
    for i in (0, 2, 3, 4):
        law = (
            stats.betabinom(35, mass[i] / sigma, (mass.sum() - mass[i]) / sigma)
            if sigma
            else stats.binom(35, mass[i] / mass.sum())
        )
        assert fit_p_value(counts[:, i], law.pmf(range(36))) > 1e-5


def test_clusters_on_uniform_cells_are_a_dirichlet_multinomial():
    runs = 40_000
    cells = 6
    mass = 3.0
    sigma = 1.5
    owner, sizes = clusters(np.full(runs, 10), np.full(runs, mass), sigma, rng())
    first_cell = np.bincount(owner, sizes * (rng(2).integers(cells, size=len(sizes)) == 0), runs).astype(int)
    shape = mass / sigma / cells
    assert fit_p_value(first_cell, stats.betabinom(10, shape, shape * (cells - 1)).pmf(range(11))) > 1e-5


def test_the_ipf_fit_equals_a_glms_fitted_means():
    import pandas as pd
    import statsmodels.api as sm

    counts = rng().poisson(4.0, (4, 3, 5)).astype(float)
    possible = np.ones((4, 3, 5), dtype=bool)
    possible[1, 2, :2] = False
    counts[~possible] = 0
    fit, classes = ipf.fit(counts, possible, [(0, 1), (2, 0), (1, 2)])
    cells = pd.DataFrame(np.argwhere(possible), columns=list("abc")).assign(n=counts[possible])
    glm = sm.GLM.from_formula("n ~ (C(a) + C(b) + C(c)) ** 2", cells, family=sm.families.Poisson()).fit(tol=1e-12)
    assert fit.converged
    assert fit.probabilities(np.argwhere(possible)) * counts.sum() == pytest.approx(
        glm.fittedvalues.to_numpy(), rel=1e-6
    )
    assert (classes.cells.sum(), classes.cells @ classes.probability) == pytest.approx((58, 1))


def test_an_ipf_fit_without_a_limit_says_so():
    counts = np.ones((2, 2, 2))
    counts[0, 0, 0] = counts[1, 1, 1] = 0  # the classic table with no maximum likelihood estimate
    assert not ipf.fit(counts, np.ones((2, 2, 2), dtype=bool), [(0, 1), (0, 2), (1, 2)])[0].converged
