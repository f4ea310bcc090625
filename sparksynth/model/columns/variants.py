"""Labels that are probably one level spelt in several ways."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name: number for number, name in enumerate(_MONTHS.split(), 1)}
_MONTH_NUMBERS |= {name[:3]: number for name, number in _MONTH_NUMBERS.items()}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff\u00ad"))
_MIDNIGHT = r"(?:[ t:]0?0:00(?::00(?:\.0+)?)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_MIDNIGHT}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_MIDNIGHT}")
_DAY_MONTH = re.compile(rf"(?P<day>\d\d?)[- ]?(?P<month>[a-z]+)[- ]?(?P<year>\d{{4}}){_MIDNIGHT}")
_MONTH_DAY = re.compile(r"(?P<month>[a-z]+)\.? (?P<day>\d\d?),? (?P<year>\d{4})")

# How a date such as 01/02/2024 is read.
_DAY_FIRST = "day"
_MONTH_FIRST = "month"
_UNKNOWN_ORDER = "unknown"


def spelling_groups(persons: Mapping[str | None, int], cautious: bool) -> list[list[str]]:
    """Groups of labels that differ only in case, spacing, Unicode form or date spelling; commonest first.

    Where the column does not show whether 01/02/2024 has the day or the month first, `cautious` takes
    neither reading; otherwise the one that finds more variants is taken.
    """
    plain_texts = {label: plain(label) for label in persons if label is not None}
    readings = [_groups(plain_texts, order) for order in _date_orders(plain_texts.values(), cautious)]
    groups = max(readings, key=len)
    return [sorted(group, key=lambda label: (-persons[label], label)) for group in groups]


def plain(label: str) -> str:
    """The label in one Unicode form and one case, with single spaces."""
    visible = unicodedata.normalize("NFKC", label).translate(_INVISIBLE)
    return " ".join(visible.casefold().split())


def _date_orders(texts: Iterable[str], cautious: bool) -> list[str]:
    """The ways worth trying to read the dates that end in their year."""
    dates = list(filter(None, map(_YEAR_LAST.fullmatch, texts)))
    orders = []
    if all(int(date[2]) <= 12 for date in dates):
        orders.append(_DAY_FIRST)
    if all(int(date[1]) <= 12 for date in dates):
        orders.append(_MONTH_FIRST)
    ambiguous = len(orders) == 2
    if not dates or not orders or (ambiguous and cautious):
        return [_UNKNOWN_ORDER]
    return orders


def _groups(plain_texts: Mapping[str, str], order: str) -> list[list[str]]:
    """The labels that share their date or their plain text with another."""
    by_meaning: dict[object, list[str]] = {}
    for label, text in plain_texts.items():
        by_meaning.setdefault(_date(text, order) or text, []).append(label)
    return [group for group in by_meaning.values() if len(group) > 1]


def _date(text: str, order: str) -> tuple[object, ...] | None:
    """The year, month and day, or None if the text is no date."""
    if match := _YEAR_FIRST.fullmatch(text):
        return tuple(map(int, match.groups()))
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, match.groups())
        if order == _DAY_FIRST:
            return year, second, first
        if order == _MONTH_FIRST:
            return year, first, second
        return order, first, second, year  # equal only to the same numbers in the same order
    match = _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text)
    if match and match["month"] in _MONTH_NUMBERS:
        return int(match["year"]), _MONTH_NUMBERS[match["month"]], int(match["day"])
    return None
