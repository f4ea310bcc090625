"""Counting and sampling the possible cells, against tables listed by brute force."""

import math
from collections import Counter

import numpy as np
import pytest

from sparksynth import InputError
from sparksynth.model.prior import OUTSIDE, Prior
from sparksynth.model.space import Combinations, Constraint, Sampler, Space
from tests.support import fit_p_value, rng


def random_space(seed):
    """A space, all the cells of its table, and which are possible."""
    random = rng(seed)
    sizes = tuple(int(size) for size in random.integers(1, 6, 5))
    cells = np.indices(sizes).reshape(5, -1).T
    possible = np.ones(len(cells), dtype=bool)
    constraints = []
    lists = []
    for number in range(random.integers(0, 6)):
        columns = tuple(int(i) for i in random.choice(5, random.integers(1, 4), replace=False))
        truth = random.random([sizes[i] for i in columns]) < 0.85
        possible &= [truth[tuple(cell[list(columns)])] for cell in cells]
        if number % 2:
            lists.append(Combinations(columns, np.argwhere(truth)))
        else:
            constraints.append(Constraint(columns, truth))
    return Space(sizes, tuple(constraints), tuple(lists)), cells, possible


@pytest.mark.parametrize("seed", range(40))
def test_counts_and_draws_match_the_listed_table(seed):
    space, cells, possible = random_space(seed)
    assert space.count() == possible.sum()
    assert (space.contains(cells) == possible).all()
    if possible.sum() > 1:
        places = np.ravel_multi_index(Sampler(space).draw(30_000, rng()).T, space.sizes)
        assert possible[places].all()
        assert fit_p_value(places, possible / possible.sum()) > 1e-5


@pytest.mark.parametrize("seed", range(20))
def test_draws_stay_in_their_stratum(seed):
    space, cells, possible = random_space(seed)
    if not possible.any():
        assert space.count() == 0
        return
    sampler = Sampler(space, (0, 3))
    cell = cells[possible][-1]
    inside = possible & (cells[:, [0, 3]] == cell[[0, 3]]).all(axis=1)
    assert sampler.mass(cell[None]) == inside.sum()
    places = np.ravel_multi_index(sampler.draw(10_000, rng(), np.tile(cell, (10_000, 1))).T, space.sizes)
    assert inside[places].all()
    assert inside.sum() == 1 or fit_p_value(places, inside / inside.sum()) > 1e-5


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 8])
def test_a_prior_is_counted_exactly_and_sampled_in_proportion(seed):
    space, cells, possible = random_space(seed)
    pairs = np.indices(space.sizes[:2]).reshape(2, -1).T[1:]
    tables = [Combinations((0, 1), pairs, rng().lognormal(size=len(pairs)))]
    tables.append(Combinations((4,), np.arange(space.sizes[4])[:, None], rng().lognormal(size=space.sizes[4])))
    prior = Prior(tables, space)
    steps = prior.steps(cells)
    assert prior.count(space) == Counter(steps[possible & (steps != OUTSIDE)].tolist())
    chances = prior.probability(steps) * possible
    stated = (
        np.append(0, tables[0].weights)[cells[:, 0] * space.sizes[1] + cells[:, 1]]
        * tables[1].weights[cells[:, 4]]
        * possible
    )
    assert chances == pytest.approx(stated / stated.sum(), rel=0.25)
    places = np.ravel_multi_index(Sampler(prior.weighted(space)).draw(50_000, rng()).T, space.sizes)
    assert fit_p_value(places, chances) > 1e-5


def test_a_chain_of_rules_over_a_huge_table_is_exact():
    rising = np.less.outer(np.arange(300), np.arange(300))
    space = Space((300,) * 12, tuple(Constraint((i, i + 1), rising) for i in range(11)))
    assert space.count() == math.comb(300, 12) > 2**63
    assert (np.diff(Sampler(space).draw(1000, rng()), axis=1) > 0).all()


def test_rules_that_tie_too_much_are_refused():
    different = ~np.eye(200, dtype=bool)
    rules = tuple(Constraint((i, j), different) for j in range(5) for i in range(j))
    with pytest.raises(InputError, match="tie too many levels"):
        Space((200,) * 5, rules).count()
