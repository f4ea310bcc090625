"""Today's draw of amounts and their relations, without an engine."""

import numpy as np
import pytest

from sparksynth.model.chain.scores import steering
from sparksynth.model.relations.comparisons import ABOVE, Comparison, Ties
from sparksynth.model.relations.expressions import Expression
from sparksynth.model.variables.persons import Variable
from tests.model.chain.chained import amount, attacher_of
from tests.support import rng

PERSONS = 3000


def drawn(categories, amounts, replicate=1, **settings):
    """Synthetic columns, the categories first. The first is the core."""
    variables = [Variable(int(codes.max()) + 1) for codes in categories]
    codes = list(categories)
    ticks = {}
    for values in amounts:
        ticks[len(codes)] = np.rint(values).astype(np.int64)
        variable, levels = amount(ticks[len(codes)])
        variables.append(variable)
        codes.append(levels)
    attacher = attacher_of(codes, ticks, variables, [0], **settings)
    persons, stuck = attacher(replicate, np.array(codes, dtype=np.int32), rng(replicate))
    assert not len(stuck)
    return [*persons.codes[: len(categories)], *(persons.ticks[i] for i in ticks)]


def effects(outcome, predictors):
    """Least squares, and its standard errors."""
    x = np.column_stack([np.ones(len(outcome)), *predictors])
    slopes, squares, *_ = np.linalg.lstsq(x, outcome, rcond=None)
    return slopes[1:], np.sqrt(squares / len(x) * np.diag(np.linalg.inv(x.T @ x)))[1:]


@pytest.fixture(scope="module")
def small_effects():
    random = rng()
    answers = random.integers(2, size=(14, PERSONS))
    return list(answers), 1000 * (answers.sum(axis=0) / 5 + random.normal(size=PERSONS))


def test_many_small_effects_are_kept_to_less_than_their_errors(small_effects, monkeypatch):
    answers, income = small_effects
    real, errors = effects(income, answers)

    def misses():
        *their_answers, their_income = drawn(answers, [income])
        return (effects(their_income, their_answers)[0] - real) / errors

    steered = misses()
    assert abs(steered.mean()) < 0.5 and 0.2 < steered.std() < 1
    monkeypatch.setattr(steering, "_ROUNDS", 0)
    assert (misses() ** 2).mean() > 2 * (steered**2).mean()


def test_the_effects_are_those_of_the_whole_table_and_not_of_the_sample():
    random = rng()
    answers = list(random.integers(2, size=(8, 20_000)))
    income = 1000 * random.normal(size=20_000)
    real, errors = effects(income, answers)
    *their_answers, their_income = drawn(answers, [income], sampled=1000)
    assert np.abs((effects(their_income, their_answers)[0] - real) / errors).max() < 2.5


def test_no_record_is_a_donor(small_effects):
    answers, income = small_effects
    assert abs(np.corrcoef(drawn(answers, [income])[-1], income)[0, 1]) < 0.06


def test_an_amount_that_another_nearly_determines_stays_closer_than_its_bands():
    random = rng()
    length = random.uniform(0, 100_000, PERSONS)
    width = length + random.normal(0, 200, PERSONS)
    _, their_length, their_width = drawn([random.integers(2, size=PERSONS)], [length, width])
    even_in_a_band = 100_000 / 40 * (1 - 0.5**0.5)  # the median gap, were both in one band and no more alike
    assert np.median(np.abs(their_width - their_length)) < 0.7 * even_in_a_band


def test_a_long_tail_keeps_its_mean_and_not_its_largest_values():
    spend = 100 * rng().lognormal(3, 1.5, PERSONS)
    theirs = drawn([np.arange(PERSONS) % 2], [spend])[1]
    error = spend.std() / PERSONS**0.5
    assert (
        abs(theirs.mean() - spend.mean()) < error / 2 < spend.mean() - spend.clip(max=np.sort(spend)[-25]).mean()
    )
    assert theirs.max() < np.sort(spend)[-2]


@pytest.mark.parametrize("outliers", [1, 4, 9, 20])
def test_a_few_who_lie_far_past_the_rest_leave_no_trace_of_their_total(outliers):
    random = rng()
    savings = random.lognormal(9, 0.7, 1000)
    others_most = savings[outliers:].max()
    savings[:outliers] = random.uniform(7e6, 9e6, outliers)
    assert drawn([np.arange(1000) % 2], [savings])[1].max() <= others_most


def test_a_few_slips_of_the_other_sign_make_no_tail():
    stays = rng().uniform(100, 1000, PERSONS)
    stays[:8] = -200 * np.arange(1, 9)
    assert drawn([np.arange(PERSONS) % 2], [stays])[1].min() > 0


def test_a_sum_and_an_order_hold_in_every_row():
    random = rng()
    pay, extras = np.rint(random.lognormal((7, 6), 0.6, (PERSONS, 2))).T
    saved = np.minimum(np.rint(random.lognormal(6.3, 1, PERSONS)), pay)
    at_most_pay = Comparison("saved > pay", 4, 1, frozenset({ABOVE}), None)
    real = [np.arange(PERSONS) % 2], [pay, extras, pay + extras, saved]

    _, pay, extras, total, their_saved = drawn(*real, ties=Ties({3: Expression.parse("c1 + c2")}, [at_most_pay]))
    assert (total == pay + extras).all() and (their_saved <= pay).all() and (their_saved == pay).mean() > 0.05
    _, pay, extras, total, their_saved = drawn(*real)
    assert (total == pay + extras).mean() < 0.1 and (their_saved > pay).any()


def test_the_few_levelled_column_is_drawn_before_one_that_nearly_determines_it():
    random = rng()
    plane = random.integers(600, size=PERSONS)
    carrier, origin = plane % 12, random.integers(30, size=PERSONS)
    codes = [np.arange(PERSONS) % 2, plane, carrier, origin]
    plan = attacher_of(codes, {}, [Variable(size) for size in (2, 600, 12, 30)], [0]).plan
    assert [step.column for step in plan.steps] == [0, 2, 1, 3]


def test_of_two_categories_of_many_levels_the_one_that_the_other_determines_is_drawn_first():
    route = rng().integers(100, size=PERSONS)
    codes = [np.arange(PERSONS) % 2, route, route % 60]
    plan = attacher_of(codes, {}, [Variable(size) for size in (2, 100, 60)], [0]).plan
    assert [step.column for step in plan.steps] == [0, 2, 1]
