"""The verdict that leads the summary and the report."""

import pytest

from sparksynth.report.risk_words import Headline, percent


@pytest.mark.parametrize(
    ("headline", "grade"),
    [
        (Headline(0.42, 0.5, chance=0.42), "low"),
        (Headline(0.50, 0.5, chance=0.42), "raised"),
        (Headline(0.03, 0.5, chance=0.01), "raised"),
        (Headline(0.03, 0.95, chance=0.03), "raised"),
        (Headline(0.94, 0.5, chance=0.95), "high"),
        (Headline(0.1, 0.1, chance=0.9, weighted=True), "unknown"),
        (Headline(None, None, chance=1.0), "unknown"),
    ],
)
def test_only_a_release_like_chance_is_graded_low(headline, grade):
    assert headline.verdict[0] == grade and headline.sentences()[0] == headline.verdict[1]


def test_a_share_is_never_rounded_to_nobody_or_everybody():
    shares = [0, 0.0004, 0.034, 0.42, 0.996, 0.9996, 1]
    assert list(map(percent, shares)) == ["0%", "under 0.1%", "3.4%", "42%", "99.6%", "over 99.9%", "100%"]
