"""Labels that are probably one level spelt in several ways."""

import re
import unicodedata
from collections.abc import Mapping

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:length]: n for n, name in enumerate(_MONTHS.split(), 1) for length in (3, 9)}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff\u00ad"))
_MIDNIGHT = r"(?:[ t:]0?0:00(?::00(?:\.0+)?)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_MIDNIGHT}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_MIDNIGHT}")
_DAY_MONTH = re.compile(rf"(?P<day>\d\d?)[- ]?(?P<month>[a-z]+)[- ]?(?P<year>\d{{4}}){_MIDNIGHT}")
_MONTH_DAY = re.compile(r"(?P<month>[a-z]+)\.? (?P<day>\d\d?),? (?P<year>\d{4})")


def spelling_groups(persons: Mapping[str | None, int], cautious: bool) -> list[list[str]]:
    """Groups of labels that differ only in case, spacing, Unicode form or date spelling; commonest first.

    Where the column does not show whether 01/02/2024 has the day or the month first, `cautious` takes
    neither reading; otherwise the one that finds more variants is taken.
    """
    plain = {
        label: " ".join(unicodedata.normalize("NFKC", label).translate(_INVISIBLE).casefold().split())
        for label in persons
        if label is not None
    }
    fields = [match for text in plain.values() if (match := _YEAR_LAST.fullmatch(text))]
    orders = [order for order, month in (("day", 2), ("month", 1)) if all(int(m[month]) <= 12 for m in fields)]
    if not fields or not orders or (len(orders) == 2 and cautious):
        orders = ["unknown"]
    readings = []
    for order in orders:
        groups: dict[object, list[str]] = {}
        for label, text in plain.items():
            groups.setdefault(_date(text, order) or text, []).append(label)
        several = [group for group in groups.values() if len(group) > 1]
        readings.append([sorted(group, key=lambda label: (-persons[label], label)) for group in several])
    return max(readings, key=len)


def _date(text: str, order: str) -> tuple[object, ...] | None:
    if match := _YEAR_FIRST.fullmatch(text):
        return tuple(map(int, match.groups()))
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, match.groups())
        readings = {"day": (year, second, first), "month": (year, first, second)}
        return readings.get(order, (order, first, second, year))
    if (match := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text)) and match["month"] in _MONTH_NUMBERS:
        return int(match["year"]), _MONTH_NUMBERS[match["month"]], int(match["day"])
    return None
