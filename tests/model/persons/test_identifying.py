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


@pytest.mark.parametrize(
    "label",
    [
        "ring 07700 900123",
        "(555) 010-4477",
        "078-05-1120",
        "QQ 12 34 56 C",
        "GB29 NWBK 6016 1331 9268 19",
        "14 Zugi Road",
        "ZZ9 9ZZ",
        "51.50123, -0.14189",
        "192.0.2.41",
        "Maria Kowalski",
    ],
)
def test_one_recurring_identifier_among_answers_is_enough(label):
    answers = dict.fromkeys(["yes", "no", "not asked", "would rather not say"], 700)
    assert identifying("x", "string", answers, 2800) is None
    assert identifying("x", "string", {**answers, label: 15}, 2815)


@pytest.mark.parametrize("joint", ["", "_"])
def test_names_are_known_without_their_spaces(joint):
    rows = {name.replace(" ", joint): 12 for name in SECRETS["name"](rng(), 60)}
    assert identifying("x", "string", rows, 720)


def test_a_heading_of_things_settles_a_guess_at_names():
    rows = dict.fromkeys(SECRETS["name"](rng(), 30), 100)
    assert identifying("x", "string", rows, 3000) and not identifying("hospital", "string", rows, 3000)
