"""Whether rows are separate persons."""

import numpy as np
import pandas as pd
import pytest

from sparksynth.demo.survey import survey
from sparksynth.model.persons.hints import hints_of
from sparksynth.model.persons.pairs import Rows
from sparksynth.model.persons.recurrence import find_recurrence
from tests.made_up import patients, persons
from tests.support import rng


def recurrence_in(table, sampled=1.0):
    sample = table.sample(frac=sampled, random_state=1).astype(str)
    codes = np.array([pd.factorize(sample[name])[0] for name in sample])
    levels = [list(sample[name].unique()) for name in sample]
    hints = hints_of(list(sample), levels, identifiers=(), levels=levels)
    return find_recurrence(Rows.of_cells(codes, np.ones(len(sample)), len(table)), hints)


@pytest.mark.parametrize("visits", [4, 12, rng().geometric(0.15, 1000)], ids=["4", "12", "uneven"])
def test_a_panel_is_found_with_its_key_or_without(visits):
    panel = patients(rng(), 1000, visits)
    typical = np.median(panel.groupby(level=0)["a"].transform("size"))
    by_key = recurrence_in(panel.reset_index())
    assert (by_key.keys, by_key.rows) == ([0], pytest.approx(typical, abs=1))
    by_traits = recurrence_in(panel)
    assert (by_traits.keys, by_traits.rows) == ([], pytest.approx(typical, abs=1))


@pytest.mark.parametrize("parts", [2, 3])
def test_a_total_and_its_parts_are_no_person_and_hide_none(parts):
    counts = pd.DataFrame(rng().poisson(2, (2000, parts))).add_prefix("part ")
    counts["total"] = counts.sum(axis=1) + (np.arange(2000) < 5)
    assert recurrence_in(counts.assign(amount=rng(1).random(2000))) is None
    assert recurrence_in(patients(rng(2), 1000, 12).join(counts)).rows == 12


def test_a_panel_is_found_in_a_small_sample_of_its_rows():
    assert recurrence_in(patients(rng(), 20_000, 12).reset_index(), sampled=0.05).rows == pytest.approx(12, abs=11)


def test_a_key_with_no_traits_is_found_by_its_waves():
    table = pd.DataFrame({"a": np.arange(2400) // 8, "b": np.arange(2400) % 8, "c": rng().random(2400)})
    assert recurrence_in(table).keys == [0]


def test_separate_persons_are_not_taken_for_a_panel():
    random = rng()
    school = random.integers(150, size=4000)
    pupils = persons(random, 4000).assign(school=school, town=school % 10, kind=school // 50)
    flags = (
        pd.get_dummies(random.integers(6, size=4000)).astype(int).add_prefix("is").join(patients(random, 4000, 1))
    )
    for table in (survey(5000), patients(random, 12_000, 1), pupils, flags):
        assert recurrence_in(table) is None


def test_pupils_who_are_numbered_within_their_schools_are_no_panel():
    table = persons(rng(), 3900).assign(school=np.arange(3900) // 60, pupil=np.arange(3900) % 60)
    assert recurrence_in(table) is None


def test_one_person_with_many_rows_is_found_by_a_label_of_their_own_beside_common_traits():
    random = rng()
    table = persons(random, 4000).assign(
        tenure=random.choice(list("xyz"), 4000), ill=random.integers(6, size=4000)
    )
    table.loc[:29, "ill"] = 9
    assert recurrence_in(table) is None
    table.loc[:29, ["group", "sex", "tenure"]] = ["A", "M", "x"]
    assert recurrence_in(table).most_rows == 30
