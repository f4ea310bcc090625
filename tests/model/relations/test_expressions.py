import numpy as np
import pandas as pd
import pytest

from sparksynth import InputError
from sparksynth.model.relations.expressions import Expression, written
from sparksynth.model.relations.measures import CLOCK, LABEL, NUMBER, TIME

KINDS = {"a": TIME, "b": TIME, "x": NUMBER, "tax paid": NUMBER, "at": CLOCK, "word": LABEL}


def value(text, **columns):
    measures = {
        name: pd.to_datetime(values).to_numpy("datetime64[us]").astype(np.int64).astype(float)
        if KINDS[name] == TIME
        else np.array(values, float)
        for name, values in columns.items()
    }
    return Expression.parse(text).measures(measures, KINDS).tolist()


def test_the_parts_of_a_time_are_those_of_pandas():
    times = pd.to_datetime(np.random.default_rng(0).integers(-3 * 10**9, 3 * 10**9, 500), unit="s")
    for part in ("year", "quarter", "month", "day", "dayofyear", "weekday", "hour", "minute", "second"):
        assert value(f"{part}(a)", a=times) == list(getattr(times, part))
    assert value("dayofweek(a)", a=["2024-01-07", "2024-01-08"]) == [1, 2]


def test_years_are_whole_as_in_an_age():
    born = ["1950-06-15", "1950-06-15", "1952-02-29", "1952-02-29"]
    died = ["2000-06-14", "2000-06-15", "2001-02-28", "2001-03-01"]
    assert value("years(a, b)", a=born, b=died) == [49, 50, 48, 49]


def test_a_number_beside_a_date_counts_days():
    assert value("b - a + 1", a=["2024-02-28"], b=["2024-03-01"]) == [3]
    assert value("a + x", a=["2024-02-28"], x=[2]) == value("b", b=["2024-03-01"])
    assert value("hours(a, b)", a=["2024-02-28 23:00"], b=["2024-02-29 00:30"]) == [1.5]


def test_a_missing_term_leaves_no_value():
    assert np.isnan(value("year(a) - x", a=["2024-01-01"], x=[np.nan])).all()


@pytest.mark.parametrize("name", ["tax paid", "1st", "a-b", "o`dd", "größe", "year"])
def test_any_name_can_be_written(name):
    expression = Expression.parse(f"-{written(name)} + 2")
    assert expression.columns == [name]
    assert Expression.parse(str(expression)) == expression


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "cannot read"),
        ("x * 2", "cannot read"),
        ("x x", "cannot read"),
        ("x +", "cannot read"),
        ("12", "names no column"),
        ("log(x)", "no such function"),
        ("years(a)", "no such function"),
        ("a + b", "not added up"),
        ("a - at", "cannot be added"),
        ("year(x)", "cannot take 'x'"),
        ("year(at)", "cannot take 'at'"),
        ("hours(a, at)", "cannot go from"),
        ("x + word", "holds labels"),
    ],
)
def test_what_makes_no_sense_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Expression.parse(text).kind(KINDS)
