"""Relations that were planted are found, and none is found where there is none."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sparksynth.model.relations.finding import sums
from sparksynth.model.relations.finding.columns import Column
from sparksynth.model.relations.finding.search import find_relations
from tests.support import rng

ROWS = 1500


def texts(values):
    return pa.array([None if pd.isna(value) else str(value) for value in values], pa.string())


def column_of(name, values):
    """Its spelling is learnt from a few labels, which is far quicker."""
    labels = texts(values).unique()
    return Column.read(name, labels[:40], "string", is_continuous=len(labels) > 100).with_texts(texts(values))


def columns_of(**table):
    return {name: column_of(name, values) for name, values in table.items()}


def sentences(rows_per_person=1, **table):
    return [each.sentence for each in find_relations(list(columns_of(**table).values()), rows_per_person)]


def amounts(random, size=7.0):
    return random.lognormal(size, 0.5, ROWS).round(2)


def times(random, unit="s", years=3):
    seconds = random.integers(years * 365 * 86400, size=ROWS).astype("timedelta64[s]")
    return pd.Series((np.datetime64("2020-01-01") + seconds).astype(f"datetime64[{unit}]"))


def with_slips(values, count, slip):
    return np.where(np.arange(ROWS) < count, slip, values)


def test_unrelated_columns_have_no_relation():
    random = rng()
    table = {f"amount{i}": amounts(random, size) for i, size in enumerate([2, 7, 7, 8, 12])}
    table |= {f"flag{i}": (random.random(ROWS) < 0.03).astype(int) for i in range(12)}
    table |= {f"sparse{i}": np.where(random.random(ROWS) < 0.96, None, amounts(random)) for i in range(4)}
    table |= {f"zeros{i}": np.where(random.random(ROWS) < 0.97, 0, amounts(random)) for i in range(4)}
    table |= {f"code{i}": random.integers(size, size=ROWS) for i, size in enumerate([3, 7, 12, 40])}
    early = times(random) - pd.Timedelta(days=9000)
    assert sentences(**table, early=early, one=times(random), other=times(random)) == []


def test_a_total_is_found_among_slips_and_with_a_part_that_few_have():
    random = rng()
    a, b, other = amounts(random), amounts(random, 5), amounts(random)
    rare = np.where(random.random(ROWS) < 0.02, amounts(random, 4), 0)
    total = with_slips((a + b + rare).round(2), 30, 999_999)
    assert (
        sentences(total=total, a=with_slips(a, 5, 1e9), other=other, b=b, rare=rare)[0] == "total is a + b + rare"
    )


def test_a_total_is_found_though_a_code_stands_in_for_many_of_its_values():
    random = rng()
    a, b = amounts(random), amounts(random, 5)
    found = sentences(total=with_slips((a + b).round(2), 200, -9), a=with_slips(a, 200, -9), b=b)
    assert found[0] == "total is a + b, where none of them has a code"


def test_totals_of_totals_are_sums_of_the_smallest_parts_and_a_change_is_a_difference():
    random = rng()
    a, b, c = amounts(random), amounts(random), amounts(random)
    found = sentences(all=(a + b + c).round(2), both=(a + b).round(2), a=a, b=b, c=c)
    assert found == ["both is a + b", "all is a + b + c"]
    assert sentences(a=a, b=b, change=(a - b).round(2))[0] == "change is a - b"


def test_small_terms_that_nearly_cancel_are_no_parts_of_a_large_sum():
    random = rng()
    a, b = amounts(random).round(), amounts(random).round()
    year = random.integers(1940, 2000, ROWS)
    age = 2022 - year + random.integers(2, size=ROWS)
    terms = np.column_stack([a, b, year, age])
    assert sums._pruned(np.array([1, 1, -1, -1]), terms, a + b, 1.0).tolist() == [1, 1, 0, 0]


def test_a_sum_may_be_rounded_or_lack_a_part():
    random = rng()
    a, b = amounts(random), amounts(random)
    assert sentences(a=a.round(), b=b.round(), total=(a + b).round())[0] == "total is a + b, but for rounding"
    is_blank = random.random(ROWS) < 0.2
    for total in (np.where(is_blank, a, a + b), a + b):  # the part is none, or it is unknown
        columns = columns_of(a=a, b=np.where(is_blank, None, b), total=total.round(2))
        relation = find_relations(list(columns.values()))[0]
        assert relation.sentence == "total is a + b" and not relation.broken(columns).any()


def test_a_round_total_stays_free_and_its_remainder_follows():
    random = rng()
    loan = random.integers(1, 150, ROWS) * 500
    paid = (loan * random.uniform(0, 0.6, ROWS)).round(2)
    found = sentences(loan=loan, paid=paid, owed=(loan - paid).round(2))
    assert found == ["owed is loan - paid", "loan is never below paid"]
    paid = np.where(random.random(ROWS) < 0.1, loan, paid)  # and so owed has a heap at 0
    assert sentences(loan=loan, paid=paid, owed=(loan - paid).round(2))[0] == "paid is loan - owed"


def test_a_score_is_the_sum_of_its_items():
    items = {f"q{i}": column for i, column in enumerate(rng().integers(4, size=(5, ROWS)))}
    assert sentences(**items, score=sum(items.values())) == ["score is q0 + q1 + q2 + q3 + q4"]


def test_the_parts_of_a_time_are_found_in_numbers_and_in_words():
    t = times(rng())
    days = np.array(["lun", "mar", "mer", "jeu", "ven", "sam", "dim"])[t.dt.weekday]
    found = sentences(t=t, a=t.dt.year, b=t.dt.weekday + 1, c=days, d=t.dt.hour, e=t.dt.month_name(), f=t.dt.day)
    assert sorted(found) == [
        "a is year(t)",
        "b is weekday(t) plus a constant",
        "c goes by weekday(t)",
        "d is hour(t)",
        "e goes by month(t)",
        "f is day(t)",
    ]


def test_an_age_is_found_however_it_was_reckoned():
    random = rng()
    born = times(random, "D", 40) - pd.DateOffset(years=70)
    seen = times(random, "D", 5)
    is_before_birthday = seen.dt.strftime("%m%d") < born.dt.strftime("%m%d")
    age = seen.dt.year - born.dt.year - is_before_birthday
    assert sentences(a=born, b=seen, c=age) == ["c is years(a, b)"]
    assert sentences(a=born, b=seen, c=seen.dt.year - born.dt.year) == ["c is year(b) - year(a)"]
    assert sentences(a=born, c=2024 - born.dt.year) == ["c is - year(a) plus a constant"]
    assert sentences(a=born.dt.year, b=seen, c=age) == ["a is year(b) - c, but for rounding"]


def test_a_span_that_is_rounded_down_gets_an_anchor_that_rounds_to_it():
    random = rng()
    start = times(random)
    minutes = random.integers(1, 9 * 1440, ROWS)
    columns = columns_of(a=start, b=start + pd.to_timedelta(minutes, "min"), c=minutes // 1440)
    span, order = find_relations(list(columns.values()))
    assert (np.rint(span.expected(columns)) == minutes // 1440).all()
    assert order.sentence == "b is never before a"


def test_no_order_is_given_that_others_imply():
    random = rng()
    first = times(random, "D")
    second = first + pd.to_timedelta(random.integers(30, size=ROWS), "D")
    third = second + pd.to_timedelta(random.integers(60, size=ROWS), "D")
    assert sentences(c=third, a=first, b=second) == ["b is never before a", "c is never before b"]
    assert "c is never before a" in sentences(c=third, a=first, b=second.where(random.random(ROWS) < 0.5))


def test_times_in_either_order_are_close():
    random = rng()
    planned = times(random)
    actual = planned + pd.to_timedelta(random.integers(-20, 60, ROWS), "min")
    assert sentences(a=planned, b=actual) == ["b is close to a"]


def test_each_set_of_flags_is_found():
    random = rng()
    first = random.choice(3, ROWS, p=[0.7, 0.2, 0.1])
    second = random.integers(4, size=ROWS)
    table = {f"a{i}": np.where(first == i, "yes", "no") for i in range(3)}
    table |= {"other": random.choice(["yes", "no"], ROWS)}
    table |= {f"b{i}": np.where(second == i, "yes", "no") for i in range(3)}
    assert sentences(**table) == ["exactly one of a0, a1, a2 is set", "at most one of b0, b1, b2 is set"]


def test_the_borders_of_a_grouped_amount_are_found_beside_slips():
    weight = rng().normal(25, 5, ROWS).round(1)
    group = np.array(["under", "normal", "over", "obese"])[np.searchsorted([18.5, 25, 30], weight, side="right")]
    (borders,) = find_relations(list(columns_of(a=weight, b=with_slips(group, 3, "over")).values()))
    assert borders.cuts == (18.5, 25, 30)


def test_a_gap_gets_its_reason():
    random = rng()
    age = random.integers(60, size=ROWS)
    work = random.choice(["paid", "none", "study"], ROWS)
    pay = np.where((work == "paid") & (random.random(ROWS) < 0.9), amounts(random), None)
    wed = np.where(age < 16, "N", random.integers(1, 4, ROWS))
    assert sentences(age=age, work=work, pay=pay, wed=wed) == [
        "pay is missing where work is not 'paid'",
        "wed is 'N' where age < 16",
        "wed is never 'N' where age >= 16",
    ]


def test_a_bound_is_never_one_persons_value():
    random = rng()
    income = amounts(random)
    found = sentences(income=income, tax=np.where(income < 1200, None, "due"))
    assert found == ["tax is missing where income < 1200", "tax is never missing where income >= 1200"]
    assert sentences(income=income, tax=np.where((income < 1200) | (random.random(ROWS) < 0.5), None, "due")) == []


@pytest.mark.parametrize(
    ("holders", "rows_per_person", "is_found"), [(40, 1, True), (20, 1, False), (40, 4, False)]
)
def test_nothing_rests_on_few_persons(holders, rows_per_person, is_found):
    random = rng()
    is_theirs = np.arange(ROWS) < holders
    a, b = (np.where(is_theirs, amounts(random), 0) for _ in range(2))
    assert ("total is a + b" in sentences(rows_per_person, a=a, b=b, total=(a + b).round(2))) == is_found
    answer = np.where(is_theirs | (random.random(ROWS) < 0.1), None, "x")
    group = np.where(is_theirs, "theirs", random.integers(20, size=ROWS))
    assert bool(sentences(rows_per_person, group=group, answer=answer)) == is_found


def test_a_relation_marks_the_rows_of_another_table_that_break_it():
    random = rng()
    a, b = amounts(random), amounts(random)
    real = columns_of(a=a, b=b, total=(a + b).round(2))
    (relation,) = find_relations(list(real.values()))
    rows = {"a": ["1.5", "1.5", "1.5", "N"], "b": ["2"] * 4, "total": ["3.5", "3.51", None, "2"]}
    other = {name: real[name].with_texts(texts(values)) for name, values in rows.items()}
    assert relation.broken(other).tolist() == [False, True, False, False]
