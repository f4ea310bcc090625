"""Labels that are one level spelt in several ways."""

from sparksynth.model.columns.variants import spelling_groups


def test_variant_spellings_are_grouped():
    persons = {
        "Female": 9,
        "female ": 1,
        "FE\u200bMALE": 2,
        "Café": 3,
        "Cafe\u0301": 1,
        "Male": 5,
        None: 2,
        "007": 1,
        "7": 1,
    }
    assert spelling_groups(persons, True) == [["Female", "FE\u200bMALE", "female "], ["Café", "Cafe\u0301"]]
    dates = dict.fromkeys(["2024-02-01", "01/02/2024", "1 Feb 2024", "01FEB2024", "2024-01-02"], 1)
    assert spelling_groups(dates, cautious=True) == [["01FEB2024", "1 Feb 2024", "2024-02-01"]]
    assert "01/02/2024" in spelling_groups({**dates, "25/02/2024": 1}, cautious=True)[0]
