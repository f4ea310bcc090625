"""Trees, groups and identifiers, without an engine."""

import numpy as np
import pytest
from scipy import sparse, stats

from sparksynth import Mechanism
from sparksynth.model.chain.attacher import Attacher
from sparksynth.model.chain.core import crowded_core
from sparksynth.model.chain.links import fit_links
from sparksynth.model.chain.trees import Sample
from sparksynth.model.columns.identifiers import permuted
from sparksynth.model.columns.kinds import kind_of
from sparksynth.model.space import Constraint, Space
from tests.support import rng

GAF = Mechanism(model="gaf", nu=0, sigma=1, alpha=0)


def sample_of(*columns):
    codes = np.array(columns, dtype=np.int32)
    return Sample(codes, np.ones(codes.shape[1]), (codes.max(1) + 1).tolist(), [None] * len(codes))


def attacher_of(sample, core, mechanism=GAF, constraints=(), least=25):
    links = fit_links(sample, core, Space(tuple(sample.sizes), constraints), least)
    counts = []
    for link in links:
        leaves = link.tree.groups(sample.codes)
        levels = sample.codes[link.column]
        shape = (len(link.tree.column), link.levels)
        counts.append(sparse.csr_matrix((sample.weights.astype(int), (leaves, levels)), shape))
    return Attacher(links, counts, mechanism, b"key")


@pytest.fixture(scope="module")
def people():
    """The second column follows a scattered half of the first's 200 levels; the last two follow nothing."""
    random = rng()
    area = random.integers(200, size=20_000)
    rich = random.random(200)[area] < 0.5
    return sample_of(area, rich ^ (random.random(20_000) < 0.1), *random.integers(6, size=(2, 20_000)))


@pytest.mark.parametrize("least", [25, 400])
def test_no_group_is_smaller_than_asked(people, least):
    for counts in attacher_of(people, [0], least=least).counts:
        groups = np.ravel(counts.sum(1))
        assert np.count_nonzero(groups) > 1 and groups[groups > 0].min() >= least


def test_an_association_is_kept_and_none_is_made_up(people):
    codes = people.codes * np.array([[1], [0], [0], [0]], dtype=np.int32)
    assert not len(attacher_of(people, [0])(1, codes, rng()))
    rich_shares = [np.bincount(area, rich) / np.bincount(area) for area, rich, *_ in (people.codes, codes)]
    assert np.corrcoef(*rich_shares)[0, 1] > 0.98
    assert stats.chi2_contingency(stats.contingency.crosstab(codes[2], codes[3])[1])[1] > 1e-3
    assert (codes[2] == people.codes[2]).mean() < 0.22  # a sixth by chance; all, were records donors
    assert np.abs(np.bincount(codes[2]) - np.bincount(people.codes[2])).max() < 40


def test_the_counts_of_groups_get_the_models_noise(people):
    attacher = attacher_of(people, [0], Mechanism(model="nbi", sigma=0.5, alpha=0))
    real = attacher.counts[0].tocoo()
    drawn = np.array([np.ravel(attacher.redrawn(m)[0].table[real.row, real.col]) for m in range(1, 30)])
    assert drawn.mean() == pytest.approx(real.data.mean(), rel=0.02)
    assert ((drawn - real.data) ** 2).mean() == pytest.approx((real.data + 0.5 * real.data**2).mean(), rel=0.1)


def test_a_level_that_no_group_has_is_taken_if_the_rules_leave_no_other():
    sample = sample_of([0] * 60 + [1] * 40, [0] * 60 + [1] * 40)
    sample = Sample(sample.codes, sample.weights, [4, 3], [None, None])
    allowed = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]], dtype=bool)
    codes = np.array([[0, 1, 2, 3], [0] * 4], dtype=np.int32)
    stuck = attacher_of(sample, [0], constraints=(Constraint((0, 1), allowed),))(1, codes, rng())
    assert list(codes[1, :3]) == [0, 1, 2] and list(stuck) == [3]


def test_the_core_stops_short_of_leaving_persons_alone(people):
    assert crowded_core(people, range(4)) == [0, 2]


@pytest.mark.parametrize("total", [1, 2, 255, 257, 70_000])
def test_identifiers_are_a_permutation_that_hides_the_order(total):
    numbers = permuted(np.arange(total), total, rng())
    assert sorted(numbers) == list(range(total))
    assert total < 1000 or abs(np.corrcoef(numbers[:-1], numbers[1:])[0, 1]) < 0.02


@pytest.mark.parametrize(
    ("name", "values", "role", "unsure"),
    [
        ("x", rng().lognormal(9, 1, 5000).astype(int), "continuous", False),
        ("x", rng().integers(18, 90, 5000), "category", False),
        ("x", rng().choice(rng().integers(100, 9999, 90), 9000, p=rng().dirichlet([2] * 90)), "category", True),
        ("x", [f"{code:04}" for code in rng().integers(300, size=5000)], "category", False),
        ("x", rng().permutation(5000) + 10**6, "identifier", False),
        ("household_id", rng().integers(2000, size=5000), "identifier", False),
        ("num_char", rng().random(5000).round(5), "continuous", False),
        ("x", [f"said {number} things" for number in range(5000)], "left out", False),
    ],
)
def test_amounts_codes_identifiers_and_text_are_told_apart(name, values, role, unsure):
    labels, held = np.unique(np.array(values).astype(str), return_counts=True)
    persons = dict(zip(labels.tolist(), held, strict=True))
    kind = kind_of(name, "string", persons, len(labels), len(labels) > 0.9 * len(values), (held < 10).sum())
    assert (kind.role, kind.unsure) == (role, unsure)
