"""`min_holders`, in tables and in extracts."""

import datetime
from collections import Counter

import pandas as pd
import pyarrow.parquet
import pytest

from sparksynth import InputError
from tests.support import copy_of, read_json

pytestmark = [pytest.mark.usefixtures("spark"), pytest.mark.once]
DAY = datetime.date(2020, 1, 1)


def days(later):
    return DAY + datetime.timedelta(later)


@pytest.fixture
def release_of(tmp_path):
    def run(counts, **settings):
        pd.DataFrame({"x": list(Counter(counts).elements())}).to_parquet(tmp_path / "in.parquet")
        copy_of(tmp_path / "in.parquet", tmp_path / "run", **{"min_holders": 10, **settings})
        return Counter(pyarrow.parquet.read_table(tmp_path / "run/release/data")["x"].to_pylist())

    return run


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({"a": 30, "b": 6, "c": 5, None: 2}, {"a": 30, "Other": 11, None: 2}),
        ({"a": 30, "b": 6, "c": 3}, {"a": 30, None: 9}),
        ({"a": 30, "Other": 12, "b": 1}, {"a": 30, "Other": 13}),
        ({"a": 30, "Other": 2, "b": 1}, {"a": 30, None: 3}),
        ({1: 30, 2: 1, 8: 9, 9: 10, 500: 9}, {1: 31, 9: 28}),
        ({"0.5": 30, "0.75": 2, "12": 20, "11": 1, "see Dr Who": 1}, {"0.5": 32, "12": 21, None: 1}),
        ({days(0): 20, days(3): 1, days(40): 15, days(900): 9}, {days(0): 21, days(40): 24}),
        ({"01/02/2020": 20, "28/02/2020": 1, "03/03/2020": 15}, {"01/02/2020": 20, "03/03/2020": 16}),
        ({False: 40, True: 3}, {False: 40, None: 3}),
        ({"010": 30, "011": 2, "020": 15}, {"010": 30, "020": 15, None: 2}),
        ({1.5: 4, 2.5: 4, 3.5: 4}, {None: 12}),
    ],
    ids=str,
)
def test_a_rare_label_goes_where_its_kind_does(release_of, counts, expected):
    assert release_of(counts) == expected


def test_what_the_user_declares_stays(release_of):
    counts = {"a": 30, "b": 1, "c": 1}
    assert release_of(counts, levels={"x": list("abc")}) == counts
    assert release_of(counts, prepare={"x": {"recode": {"b": "B"}}}) == {"a": 30, "B": 1, None: 1}
    assert release_of({1: 30, 70: 1}, prepare={"x": {"cuts": [50]}}) == {"<50": 30, "50+": 1}


def test_a_rare_refusal_does_not_become_an_answer(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    answers = pd.DataFrame({"x": [1] * 30 + [2] * 6 + [3] * 6 + [9] * 3})
    labels = {"x": {1: "Good", 2: "Fair", 3: "Poor", 9: "Refused"}}
    pyreadstat.write_sav(answers, tmp_path / "in.sav", variable_value_labels=labels, missing_ranges={"x": [9]})
    copy_of(tmp_path / "in.sav", tmp_path / "run", min_holders=10)
    found = Counter(pyarrow.parquet.read_table(tmp_path / "run/release/data")["x"].to_pylist())
    assert found == {"Good": 30, "Other": 12, None: 3}


def test_a_rare_period_goes_to_the_nearest(release_of):
    counts = {days(0): 20, days(100): 2, days(300): 12}
    assert release_of(counts, prepare={"x": {"date": "quarter"}}) == {"2020-Q1": 22, "2020-Q4": 12}


def test_a_continuous_column_has_no_rare_word_and_no_small_heap(release_of, tmp_path):
    counts = {str(number): 1 for number in range(1000, 9000, 10)} | {"4444": 30, "N": 60, "ask Zugi": 3}
    found = release_of(counts, continuous=["x"], min_holders=50)
    assert (found["N"], found[None], found["ask Zugi"]) == (60, 3, 0) and found["4444"] < 5
    assert read_json(tmp_path / "run/release/manifest.json")["min_holders"] == 50


def test_rows_that_recur_count_as_fewer_persons(release_of):
    assert release_of({"a": 120, "b": 60, "c": 60}, rows_per_person=12) == {"a": 120, "Other": 120}


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"edition": 1}, "edition 1 cannot take it"), ({"model": "geometric", "epsilon": 1}, "void the guarantee")],
)
def test_it_is_refused_where_it_cannot_hold(release_of, settings, words):
    with pytest.raises(InputError, match=words):
        release_of({"a": 30}, **settings)
