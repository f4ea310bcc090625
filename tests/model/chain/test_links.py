"""Trees, groups and identifiers, without an engine."""

import numpy as np
import pytest
from scipy import sparse, special, stats

from sparksynth import Mechanism
from sparksynth.model.chain.core import crowded_core
from sparksynth.model.chain.edition1 import attacher as edition1
from sparksynth.model.chain.editions import EDITIONS
from sparksynth.model.chain.grouping.features import n_log_n_table
from sparksynth.model.chain.grouping.forest import Guide
from sparksynth.model.chain.grouping.trees import Sample
from sparksynth.model.columns.identifiers import permuted
from sparksynth.model.space import Constraint, Space
from sparksynth.model.variables.persons import Variable
from tests.model.chain.chained import GAF, attacher_of, numbers
from tests.support import rng


def sample_of(*columns, sizes=None, ordered=()):
    codes = np.array(columns, dtype=np.int32)
    sizes = sizes or (codes.max(1) + 1).tolist()
    orders = [np.arange(size) if i in ordered else None for i, size in enumerate(sizes)]
    holders = [np.bincount(column, minlength=size) for column, size in zip(codes, sizes, strict=True)]
    return Sample(codes, np.ones(codes.shape[1]), sizes, orders, holders)


class Chained:
    """A sample's chain, by either edition, with the sample for the whole table."""

    def __init__(self, sample, core, mechanism=GAF, constraints=(), least=25, edition=2):
        space = Space(tuple(sample.sizes), constraints)
        self.edition = edition
        if edition == 2:
            variables = [
                Variable(size) if order is None else numbers(size)
                for size, order in zip(sample.sizes, sample.orders, strict=True)
            ]
            self.attacher = attacher_of(sample.codes, {}, variables, core, mechanism, space=space, least=least)
            self.counts = self.attacher.tallies.groups
            return
        links = edition1.fit_links(EDITIONS[1].forest(sample, least), core, space)
        self.counts = []
        for link in links:
            cells = (link.tree.groups(sample.codes), sample.codes[link.column])
            shape = (len(link.tree.column), link.levels)
            self.counts.append(sparse.csr_matrix((sample.weights.astype(int), cells), shape))
        self.attacher = edition1.Attacher(links, self.counts, mechanism, b"key")

    def __call__(self, replicate, codes, random):
        """Fills in the codes, and returns who is stuck."""
        if self.edition == 1:
            return self.attacher(replicate, codes, random)
        persons, stuck = self.attacher(replicate, codes, random)
        codes[:] = persons.codes[: len(codes)]
        return stuck


@pytest.fixture(scope="module")
def people():
    """The second column follows a scattered half of the first's 200 levels; the last two follow nothing."""
    random = rng()
    area = random.integers(200, size=20_000)
    rich = random.random(200)[area] < 0.5
    return sample_of(area, rich ^ (random.random(20_000) < 0.1), *random.integers(6, size=(2, 20_000)))


@pytest.mark.parametrize("least", [25, 400])
@pytest.mark.parametrize("edition", EDITIONS)
def test_no_group_is_smaller_than_asked(people, least, edition):
    counts_by_link = Chained(people, [0], least=least, edition=edition).counts
    for counts in counts_by_link:
        groups = np.ravel(counts.sum(1))
        assert groups[groups > 0].min() >= least
    assert np.count_nonzero(counts_by_link[-1].sum(1)) > 1


def test_an_association_is_kept_and_none_is_made_up(people):
    codes = people.codes * np.array([[1], [0], [0], [0]], dtype=np.int32)
    assert not len(Chained(people, [0])(1, codes, rng()))
    rich_shares = [np.bincount(area, rich) / np.bincount(area) for area, rich, *_ in (people.codes, codes)]
    assert np.corrcoef(*rich_shares)[0, 1] > 0.98
    assert stats.chi2_contingency(stats.contingency.crosstab(codes[2], codes[3])[1])[1] > 1e-3
    assert (codes[2] == people.codes[2]).mean() < 0.22  # a sixth by chance; all, were records donors
    assert np.abs(np.bincount(codes[2]) - np.bincount(people.codes[2])).max() < 40


def test_the_counts_of_groups_get_the_models_noise(people):
    attacher = Chained(people, [0], Mechanism(model="nbi", sigma=0.5, alpha=0))
    real = attacher.counts[-1].tocoo()
    drawn = np.array(
        [np.ravel(attacher.attacher.noised(m).counts[-1].table[real.row, real.col]) for m in range(1, 400)]
    )
    assert drawn.mean() == pytest.approx(real.data.mean(), rel=0.02)
    assert ((drawn - real.data) ** 2).mean() == pytest.approx((real.data + 0.5 * real.data**2).mean(), rel=0.1)


def test_a_level_that_no_group_has_is_taken_if_the_rules_leave_no_other():
    sample = sample_of([0] * 60 + [1] * 40, [0] * 60 + [1] * 40, sizes=[4, 3])
    allowed = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]], dtype=bool)
    codes = np.array([[0, 1, 2, 3], [0] * 4], dtype=np.int32)
    stuck = Chained(sample, [0], constraints=(Constraint((0, 1), allowed),))(1, codes, rng())
    assert list(codes[1, :3]) == [0, 1, 2] and list(stuck) == [3]


def test_the_core_stops_short_of_leaving_persons_alone(people):
    assert crowded_core(EDITIONS[2].forest(people, 25), range(4)) == [0, 2]
    assert crowded_core(EDITIONS[2].forest(people, 2, rows_per_person=20), range(4)) == [0]


def test_a_column_with_a_level_that_few_hold_stays_out_of_the_core():
    sample = sample_of([0] * 990 + [1] * 1000 + [2] * 10, np.arange(2000) // 1000)
    cores = [crowded_core(EDITIONS[edition].forest(sample, 25), range(2)) for edition in (1, 2)]
    assert cores == [[0, 1], [1]]


@pytest.mark.parametrize("ordered", [(), (0,)], ids=["labels", "numbers"])
@pytest.mark.parametrize("core", [[0], [1, 2, 3, 4]], ids=["drawn before", "drawn after"])
def test_a_level_of_one_person_tells_nothing_of_them(core, ordered):
    random = rng()
    jobs = np.append(np.arange(400), 400 + random.integers(20, size=3600))
    answers = random.integers(2, size=(4, 4000))
    sample = sample_of(jobs, *answers, ordered=ordered)

    def share_of_the_holders_answers(edition):
        codes = sample.codes.copy()
        Chained(sample, core, edition=edition)(1, codes, rng())
        has_such_a_job = codes[0] < 400
        return (codes[1:, has_such_a_job] == answers[:, codes[0, has_such_a_job]]).mean()

    assert share_of_the_holders_answers(2) == pytest.approx(0.5, abs=0.06)
    assert share_of_the_holders_answers(1) > 0.65


def test_the_first_split_is_the_one_that_leaves_the_least_entropy():
    random = rng()
    age, noise = random.integers(12, size=(2, 3000))
    target = np.minimum(random.poisson(1 + (age > 7) + noise / 20), 4)
    forest = EDITIONS[2].forest(sample_of(age, noise, target, ordered=(0, 1)), 25)
    tree = forest.guided_tree(2, [0, 1], 25, Guide(scores=np.zeros((0, 3000)), outcomes=None, is_wary=True))

    def entropy_left(goes_right):
        sides = (target[goes_right], target[~goes_right])
        return sum(len(side) * stats.entropy(np.bincount(side)) for side in sides)

    first_column = (age, noise)[tree.column[0]]
    found = entropy_left(tree.places[tree.start[0] + first_column] > tree.threshold[0])
    assert found == pytest.approx(min(entropy_left(column > cut) for column in (age, noise) for cut in range(11)))


def test_the_first_split_of_an_amount_leaves_the_least_squared_error():
    random = rng()
    age, noise = random.integers(12, size=(2, 3000))
    amount = np.rint(100 * (random.normal(size=3000) + (age > 4) / 4 + noise / 30))
    forest = EDITIONS[2].forest(sample_of(age, noise, amount > 0, ordered=(0, 1)), 25)
    tree = forest.guided_tree(
        2, [0, 1], 25, Guide(scores=np.zeros((0, 3000)), outcomes=amount[:, None], is_wary=False)
    )

    def error_left(goes_right):
        return sum(len(side) * side.var() for side in (amount[goes_right], amount[~goes_right]))

    first_column = (age, noise)[tree.column[0]]
    found = error_left(tree.places[tree.start[0] + first_column] > tree.threshold[0])
    assert found == pytest.approx(min(error_left(column > cut) for column in (age, noise) for cut in range(11)))


def test_the_whole_number_logarithms_are_the_true_ones():
    numbers = np.arange(100_001)
    assert n_log_n_table(100_000) / 2**24 == pytest.approx(special.xlogy(numbers, numbers) / np.log(2), rel=1e-7)


@pytest.mark.parametrize("total", [1, 2, 255, 257, 70_000])
def test_identifiers_are_a_permutation_that_hides_the_order(total):
    numbers = permuted(np.arange(total), total, rng())
    assert sorted(numbers) == list(range(total))
    assert total < 1000 or abs(np.corrcoef(numbers[:-1], numbers[1:])[0, 1]) < 0.02
