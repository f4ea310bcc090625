import pytest

from sparksynth.extract.attaching.compared import split_rules

NAMES = ["Start", "end", "state", "two words", "age"]


def split(rule):
    on_levels, compared = split_rules([rule], NAMES, continuous=["Start", "end", "two words"])
    return on_levels, [(each.left, each.right, sorted(each.impossible), each.condition) for each in compared]


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("end < start", ("end", "Start", [-1], "")),
        ("((`two words` >= age))", ("two words", "age", [0, 1], "")),
        ("NOT (start <= end)", ("Start", "end", [1], "")),
        ("try_cast(end AS double) <> double(age)", ("end", "age", [-1, 1], "")),
        ("state = 'a and b' AND end = start", ("end", "Start", [0], "(state = 'a and b')")),
        ("age between 1 and 5 and end > start", ("end", "Start", [1], "(age between 1 and 5)")),
        ("end > start and (age = 1 or age = 2)", ("end", "Start", [1], "(age = 1 or age = 2)")),
    ],
)
def test_a_comparison_is_found_beside_its_condition(rule, expected):
    assert split(rule) == ([], [expected])


def test_each_alternative_is_a_rule_of_its_own():
    assert split("age > 120 OR end < start") == (["age > 120"], [("end", "Start", [-1], "")])


@pytest.mark.parametrize(
    "rule", ["end < 5", "age < state", "state = 'end < start'", "end + 1 < start", "int(end) < start"]
)
def test_any_other_rule_is_left_as_it_is(rule):
    assert split(rule) == ([rule], [])
