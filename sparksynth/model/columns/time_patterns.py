"""Working out the pattern of a column's dates from the dates themselves, and the details of their spelling."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from sparksynth.model.arrays import Array, thinned
from sparksynth.model.columns.time_fields import clock_regex
from sparksynth.model.columns.time_words import MONTH_NUMBERS, MONTHS, SHORT_MONTHS, WEEKDAYS
from sparksynth.model.columns.times import ANY_ZONE, FIELDS, TimeSpelling

Thing = TypeVar("Thing")

_MOST_OUTLINED = 100  # texts
_MOST_TRIED = 300
_STRAY_TIMES = 0.01  # of the texts, in a column of dates
_LONGEST = 60  # characters of a date
# What may come before a clock, by the mark between its hours and minutes.
_BEFORE_CLOCK = {
    ":": "(?P<date>.*?)(?P<joint>,? at |,? | - |[T:_]|^)",
    "h": "(?P<date>.*?)(?P<joint>,? à |,? |^)",
    ".": "(?P<date>.{8,}?)(?P<joint>[ T_-])",
    "": "(?P<date>[0-9]{8}|[0-9/.-]{10})(?P<joint>[ T_-])",
}
_TIMED = {
    mark: re.compile(f"{before}{clock_regex(mark)}(?P<zone>{ANY_ZONE})?(?P<rest> [0-9]{{4}})?")
    for mark, before in _BEFORE_CLOCK.items()
}
_DATED = re.compile(r"(?P<date>.*)(?P<joint>)(?P<zone>)(?P<rest>)")
_TOKEN = re.compile(r"[0-9]+(?:st|nd|rd|th)?|[^\W\d_]+", re.IGNORECASE)
_NUMBER = "\0"  # in an outline, one or two digits that may be any field
_EIGHT_DIGITS = "\1"
_JOINED_PATTERNS = ("yyyyMMdd", "ddMMyyyy", "MMddyyyy")
_LINKS = ("of", "de", "the", "年", "月", "日", "년", "월", "일")
_WEEKDAY_FIELDS = {
    **{name[:length].lower(): "EEE" for name in WEEKDAYS for length in (3, 4, 5)},
    **{name.lower(): "EEEE" for name in WEEKDAYS},
}
_MONTH_FIELDS = {
    **{word: "MMM" for numbers in MONTH_NUMBERS.values() for word in numbers},
    **{name.lower(): "MMMM" for names in MONTHS.values() for name in names},
    **{name.lower(): "MMM" for names in SHORT_MONTHS.values() for name in names},
}
# What the numbers of an outline may be, by the fields that it has already and in the order of preference.
_READINGS: dict[str, list[tuple[str, ...]]] = {
    "": [("dd", "MM", "yy"), ("MM", "dd", "yy"), ("yy", "MM", "dd")],
    "y": [("MM", "dd"), ("dd", "MM"), ("MM",)],
    "M": [("dd", "yy"), ("yy", "dd"), ("yy",)],
    "My": [("dd",), ()],
    "Md": [("yy",)],
    "Mdy": [()],
}
_DETAILS: tuple[list[dict[str, Any]], ...] = (
    [{"padded": True}, {"padded": False}, {"padded": False, "padded_months": True}],
    [{"capitals": False}, {"capitals": True}, {"capitals": False, "lower_case": True}],
    [{"short_hours": False}, {"short_hours": True}],
)


def patterns_in(texts: list[str]) -> Iterator[TimeSpelling]:
    """A spelling for each way to read the commonest outline of these texts."""
    tried = [text for text in thinned(texts, _MOST_OUTLINED) if len(text) <= _LONGEST]
    mark = max(_TIMED, key=lambda mark: sum(bool(_TIMED[mark].fullmatch(text)) for text in tried))
    matches = [match for text in tried if (match := _TIMED[mark].fullmatch(text) or _DATED.fullmatch(text))]
    if not matches:
        return
    outline, rest = _commonest((_outline(match["date"]), _outline(match["rest"] or "")) for match in matches)
    if outline is None or rest is None:
        return
    joint = _commonest(match["joint"] for match in matches)
    zone = _commonest(match["zone"] or "" for match in matches)
    language = _language(tried) if "MMM" in outline or "EEE" in outline else ""
    # Eight digits with no clock are a number, and may be a packed date.
    patterns = _JOINED_PATTERNS if outline == _EIGHT_DIGITS and joint else _patterns(outline, rest)
    for pattern in patterns:
        yield TimeSpelling(pattern, joint, zone=zone, language=language, after_clock=rest, clock_mark=mark)


def _commonest(things: Iterable[Thing]) -> Thing:
    return Counter(things).most_common(1)[0][0]


def _outline(date: str) -> str | None:
    """The date with each word and number as its field, or None if one of them has no place in a date."""
    fields = [_field(token) for token in _TOKEN.findall(date)]
    if None in fields:
        return None
    between = _TOKEN.split(date)
    return "".join(f"{literal}{field}" for literal, field in zip(between, [*fields, ""], strict=True))


def _field(token: str) -> str | None:
    word = token.lower()
    if word.isdigit():
        return {1: _NUMBER, 2: _NUMBER, 4: "yyyy", 8: _EIGHT_DIGITS}.get(len(word))
    if word[0].isdigit():
        return "ddth"
    return token if word in _LINKS else _MONTH_FIELDS.get(word) or _WEEKDAY_FIELDS.get(word)


def _patterns(outline: str, rest: str) -> Iterator[str]:
    if not outline:  # a time of day
        yield from [] if rest else [""]
        return
    if _EIGHT_DIGITS in outline:
        return
    initials = sorted(field[0] for field in FIELDS.findall(outline + rest))
    known = "".join(initials).removeprefix("E")
    for reading in _READINGS.get(known, ()):
        lacks_a_year = reading == ("yy",) and not re.fullmatch(f"MMM+ ?[-/'’]?{_NUMBER}|.*ddth.*", outline)
        if len(reading) == outline.count(_NUMBER) and not lacks_a_year:
            literals = outline.split(_NUMBER)
            yield "".join(literal + field for literal, field in zip(literals, [*reading, ""], strict=True))


def _language(texts: list[str]) -> str:
    words = [word.lower() for text in texts for word in _TOKEN.findall(text)]
    return max(MONTH_NUMBERS, key=lambda language: sum(word in MONTH_NUMBERS[language] for word in words))


def as_most_are_written(spelling: TimeSpelling, texts: list[str]) -> TimeSpelling:
    """With the details that give most of these values back as they are, so that a few odd ones have no say."""
    tried = np.array(thinned(texts, _MOST_TRIED), dtype=object)
    if spelling.clock and np.mean([spelling.clock_mark in text for text in tried]) <= _STRAY_TIMES:
        spelling = replace(spelling, joint="", clock=0, half="", short_hours=False, whole_days=True)
    ticks, _ = spelling.ticks(pa.array(tried, pa.string()))
    years = spelling.positions(ticks).astype("datetime64[Y]").astype(np.int64) + 1970

    @cache
    def given_back(variant: TimeSpelling) -> int:
        return int((np.array(variant.spell(ticks), dtype=object) == tried).sum())

    for choices in _DETAILS * 2:  # one wrong detail can hide which is right for another
        if given_back(spelling) < len(tried):
            spelling = max([spelling, *(replace(spelling, **choice) for choice in choices)], key=given_back)
    if "yy" in FIELDS.findall(spelling.pattern):
        return replace(spelling, first_year=first_year_of(years % 100))
    return spelling


def first_year_of(last_two_digits: Array) -> int:
    """It is 1950, unless the years run across that, as those of births may. Then it follows their widest gap."""
    years = np.unique(last_two_digits)
    if not (np.isin(years, range(45, 50)).any() and np.isin(years, range(50, 55)).any()):
        return TimeSpelling.first_year
    gaps = np.diff(years, prepend=years[-1] - 100)
    return 1900 + max(int(years[gaps.argmax()] - gaps.max() // 2), 1)


def fill_the_month(times: Array) -> bool:
    """Whether they fall all through the month, as dates do and the parts of a code seldom do."""
    days = (times.astype("datetime64[D]") - times.astype("datetime64[M]")).astype(np.int64)
    thirds = np.bincount(np.minimum(days // 10, 2), minlength=3)
    return len(np.unique(days)) >= 18 and bool(thirds.min() >= 0.18 * len(days))


def reach_the_daytime(times: Array) -> bool:
    """A date and a count from 1, as an order number has, ends in the small hours."""
    hours = times.astype("datetime64[h]").astype(np.int64) % 24
    return bool(4 * (hours >= 9).sum() > len(hours))


def span_of(times: Array) -> float:
    """In days, without the ends."""
    low, high = np.quantile(times.astype("datetime64[D]").astype(np.int64), [0.05, 0.95])
    return float(high - low)
