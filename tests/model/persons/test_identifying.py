"""Direct identifiers, known by their values alone."""

import pytest

from sparksynth.model.persons.identifying import identifying
from tests.made_up import SECRETS
from tests.support import rng


@pytest.mark.parametrize("kind", SECRETS)
@pytest.mark.parametrize(("holders", "rows_each"), [(2, 1), (8, 15), (45, 1), (45, 12), (1000, 2)])
def test_a_secret_is_known_however_few_gave_it_and_however_often_it_recurs(kind, holders, rows_each):
    rows = dict.fromkeys(SECRETS[kind](rng(), holders), rows_each)
    assert identifying("x", "string", rows, 10_000)
    assert identifying("x", "string", {**rows, "none": 10_000 - holders * rows_each}, 10_000)


def test_one_recurring_contact_among_other_labels_is_enough():
    rows = {**dict.fromkeys(map(str, range(30)), 100), "ask a.b@example.invalid": 12}
    assert identifying("x", "string", rows, 3012).is_sure


@pytest.mark.parametrize(
    "labels",
    [
        ["Strongly Agree", "Somewhat Agree", "Somewhat Disagree", "Strongly Disagree", "Not Sure", "No Answer"],
        ["10000-19999", "20000-49999", "100000-149999", "150000-199999", "1 000 000 - 1 999 999"],
        ["2019-2020", "2020-2021", "2021-2022"],
        [f"2020-03-{day:02}" for day in range(1, 29)],
        [f"{day:02}.03.2020 10:30" for day in range(1, 29)],
        [f"E0100{number:04}" for number in range(60)],
        [f"{state:02}-0{area}" for state, area in zip(range(1, 41, 2), range(1301, 9000, 401), strict=True)],
        [f"{number * 25_000}" for number in range(40, 90)],
        [f"{letter}{number}.9" for letter in "EIJK" for number in range(10, 30)],
        ["2-Wheel Drive", "4-Wheel Drive", "All Wheel Drive"],
        ["Manufacture of food products", "Retail trade, except of motor vehicles", "Human health and social work"],
        [
            f"{name}{end} County"
            for name in ("Ash", "Elm", "Oak", "Fir", "Yew")
            for end in ("by", "ton", "ham", "ley")
        ],
    ],
    ids=lambda labels: labels[0],
)
def test_categories_are_not_taken_for_identifiers(labels):
    assert identifying("x", "string", dict.fromkeys(labels, 500), 500 * len(labels)) is None
