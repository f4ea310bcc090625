"""The words that lead a plan."""

import pytest

from sparksynth.report.risk_words import Headline, percent


@pytest.mark.parametrize(
    ("headline", "words"),
    [
        (Headline(0.42, 0.5, chance=0.42), "as seldom as by chance"),
        (Headline(0.50, 0.5, chance=0.42), "More unique persons"),
        (Headline(0.03, 0.5, chance=0.01), "More unique persons"),
        (Headline(0.03, 0.95, chance=0.03), "stand out as unique"),
        (Headline(0.94, 0.5, chance=0.95), "Close to a copy"),
        (Headline(0.1, 0.1, chance=0.9, weighted=True), "void"),
        (Headline(None, None, chance=1.0), "cannot judge"),
    ],
)
def test_only_a_release_like_chance_is_forecast_as_such(headline, words):
    assert words in headline.forecast()


def test_a_share_is_never_rounded_to_nobody_or_everybody():
    shares = [0, 0.0004, 0.034, 0.42, 0.996, 0.9996, 1]
    assert list(map(percent, shares)) == ["0%", "under 0.1%", "3.4%", "42%", "99.6%", "over 99.9%", "100%"]
