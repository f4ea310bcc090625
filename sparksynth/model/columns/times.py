"""How a column spells its dates and times. Ticks count from 1970: microseconds, or months if that will do."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.model.arrays import Array
from sparksynth.model.columns.time_fields import FRACTION_DIGITS, Parts, clock_regex, read_date, read_time
from sparksynth.model.columns.time_words import ENGLISH, MONTHS, ORDINALS, SHORT_MONTHS, WEEKDAYS

DAY = 86_400_000_000  # in microseconds
# In the order of preference, where several fit as well. The last is for a time of day alone.
_PATTERNS = (
    "yyyy-MM-dd",
    "yyyy/MM/dd",
    "yyyy.MM.dd",
    "yyyyMMdd",
    "dd/MM/yyyy",
    "MM/dd/yyyy",
    "dd.MM.yyyy",
    "dd-MM-yyyy",
    "MM-dd-yyyy",
    "dd/MM/yy",
    "MM/dd/yy",
    "dd-MMM-yyyy",
    "dd-MMM-yy",
    "dd MMM yyyy",
    "ddMMMyyyy",
    "MMM dd, yyyy",
    "yyyy-MM",
    "MM/yyyy",
    "yyyyMM",
    "",
)
FIELDS = re.compile("(yyyy|yy|MMMM|MMM|MM|ddth|dd|EEEE|EEE)")  # ddth is 1st, and EEEE is Monday
_USUAL_ZONE = "Z| ?UTC|[-+][0-9]{2}:?[0-9]{2}"
ANY_ZONE = "Z| ?(?:UTC|GMT)?[-+][0-9]{2}(?::?[0-9]{2})?| ?UTC| [A-Z]{2,3}T"
_DIGIT_FIELDS = {
    "yyyy": "(?P<yyyy>[0-9]{4})",
    "yy": "(?P<yy>[0-9]{2})",
    "MMM": "(?P<MMM>[A-Za-z]{3})",
    "MM": "(?P<MM>[0-9]{1,2})",
    "dd": "(?P<dd>[0-9]{1,2})",
}
# Stricter, so that few amounts pass for these.
_JOINED_FIELDS = {"yyyy": "(?P<yyyy>(?:1[89]|2[01])[0-9]{2})", "MM": "(?P<MM>[0-9]{2})", "dd": "(?P<dd>[0-9]{2})"}
_LETTERS = "A-Za-zÀ-ſ"  # a class of all letters is slow to compile
_WORDED_FIELDS = {
    **_DIGIT_FIELDS,
    **dict.fromkeys(["MMM", "MMMM"], f"(?P<MMM>[{_LETTERS}]+)"),
    **dict.fromkeys(["dd", "ddth"], "(?P<dd>[0-9]{1,2})(?i:st|nd|rd|th|er)?"),
    **dict.fromkeys(["EEE", "EEEE"], f"[{_LETTERS}]+"),
}
_PUNCTUATION = re.compile(r"\W+")
_A_MONDAY = np.datetime64("1970-01-05")
# Where each field starts and ends in 2024-01-31T23:59:59.000000.
_ISO_SPANS = {"yyyy": (0, 4), "yy": (2, 4), "MM": (5, 7), "dd": (8, 10), "hour": (11, 13)}


@dataclass(frozen=True)
class TimeSpelling:
    pattern: str  # of the date
    joint: str = ""  # between the date and the time
    clock: int = 0  # the characters of 00:00:00.000000 that are written
    zone: str = ""
    padded: bool = True  # days and months have two digits
    capitals: bool = False  # JAN, and not Jan
    monthly: bool = False  # ticks are months
    month_ends: bool = False
    half: str = ""  # AM as it is spelt, on a clock of twelve hours
    short_hours: bool = False  # 9:30, and not 09:30
    language: str = ""  # of its words. With one, they are read in any length and with any punctuation
    lower_case: bool = False
    padded_months: bool = False  # even if days are not
    after_clock: str = ""  # the rest of the pattern, as in Jul 25 09:30:00 2021
    first_year: int = 1950  # of the hundred that two digits stand for
    whole_days: bool = False  # a time of day is not read
    clock_mark: str = ":"  # between hours and minutes

    @classmethod
    def candidates(cls, date_format: str | None) -> Iterator["TimeSpelling"]:
        """A spelling for each pattern. A user's format settles the order of day, month and year."""
        order = field_order(date_format or "")
        return (cls(pattern) for pattern in _PATTERNS if not order or field_order(pattern) == order)

    def refined(self, texts: list[str], digits: int) -> "TimeSpelling":
        """With the details that these texts show. Significant `digits` matter only to numbers."""
        array = pa.array(texts, pa.string())
        seen = {name: part.fill_null("").to_pylist() for name, part in self._parts(array).items()}
        days_and_months = [*seen.get("dd", ()), *seen.get("MM", ())]
        times = self.ticks(array)[0].astype("datetime64[us]")
        has_date = bool(self.pattern)
        month_starts = has_date and _all_start_a_month(times)
        month_ends = has_date and _all_start_a_month(times + DAY)
        return replace(
            self,
            joint=commonest(filter(None, seen.get("joint", ()))),
            clock=_clock_length(seen),
            zone=commonest(seen["zone"]),
            padded=all(len(text) == 2 for text in days_and_months),
            capitals=commonest(seen.get("MMM", ())).isupper(),
            monthly=month_starts or month_ends,
            month_ends=month_ends,
            half=commonest(seen["half"]).replace("P", "A").replace("p", "a"),
            short_hours=any(len(text) == 1 for text in seen["hour"]),
        )

    def ticks(self, texts: pa.Array) -> tuple[Array, Array]:
        """Each text's ticks, and whether it is a date or time at all."""
        parts = self._parts(texts)
        if parts["hour"].null_count == len(texts):  # as for most patterns that are tried
            return np.zeros(len(texts), dtype=np.int64), np.zeros(len(texts), dtype=bool)
        months, days, is_date = read_date(parts, len(texts), self.language, self.first_year)
        micros_of_day, is_time = read_time(parts)
        # Every part is null where the text does not match, and at least empty where it does.
        matches = parts["hour"].is_valid().to_numpy(zero_copy_only=False)
        valid = matches & is_date & is_time
        if self.monthly:
            return months.astype(np.int64), valid
        return days.astype(np.int64) * DAY + (0 if self.whole_days else micros_of_day), valid

    def spell(self, ticks: Array) -> list[str]:
        times = self.positions(ticks)
        iso = pa.array(np.datetime_as_string(times, "us"), pa.string())
        date = [self._spell_date_piece(piece, times, iso) for piece in FIELDS.split(self.pattern)]
        rest = [self._spell_date_piece(piece, times, iso) for piece in FIELDS.split(self.after_clock)]
        return pc.binary_join_element_wise(*date, self.joint, *self._spell_time(iso), *rest, "").to_pylist()

    def positions(self, ticks: Array) -> Array:
        """The times, as NumPy has them."""
        unit = "datetime64[M]" if self.monthly else "datetime64[us]"
        if self.month_ends:
            next_months = (ticks + 1).astype(unit)
            return next_months.astype("datetime64[us]") - DAY
        return ticks.astype(unit).astype("datetime64[us]")

    @property
    def wording(self) -> str:
        """How it is spelt, for a reader."""
        if not self.pattern:
            return "spelt as a time of day"
        clock = " with a time of day" if self.clock else ""
        return f"spelt {self.pattern}{self.after_clock}{clock}"

    def _parts(self, texts: pa.Array) -> Parts:
        is_usual_zone = re.fullmatch(f"({_USUAL_ZONE})?", self.zone)
        clock = f"{clock_regex(self.clock_mark)}(?P<zone>{_USUAL_ZONE if is_usual_zone else ANY_ZONE})?"
        regex = f"^{clock}$"
        if self.pattern:
            joint = f"{re.escape(self.joint)}|[ T:]" if self.joint else "[ T:]"
            date = self._date_regex(self.pattern)
            regex = f"^{date}(?:(?P<joint>{joint}){clock})?{self._date_regex(self.after_clock)}$"
        groups = pc.extract_regex(texts, regex)
        names = [field.name for field in groups.type]
        return dict(zip(names, groups.flatten(), strict=True))

    def _date_regex(self, pattern: str) -> str:
        fields = _DIGIT_FIELDS
        if self.language:
            fields = _WORDED_FIELDS
        elif pattern.startswith("yyyyMM"):
            fields = _JOINED_FIELDS
        return "".join(fields.get(piece) or self._literal_regex(piece) for piece in FIELDS.split(pattern))

    def _literal_regex(self, literal: str) -> str:
        return f"[^0-9{_LETTERS}]+".join(_PUNCTUATION.split(literal)) if self.language else re.escape(literal)

    def _spell_date_piece(self, piece: str, times: Array, iso: pa.Array) -> pa.Array | str:
        """The texts of a field of the pattern. What lies between fields stands for itself."""
        if piece in ("MMM", "MMMM"):
            names = (SHORT_MONTHS if piece == "MMM" else MONTHS)[self.language or ENGLISH]
            return self._words(names).take(times.astype("datetime64[M]").astype(np.int64) % 12)
        if piece in ("EEE", "EEEE"):
            names = [name[:3] for name in WEEKDAYS] if piece == "EEE" else WEEKDAYS
            return self._words(names).take((times.astype("datetime64[D]") - _A_MONDAY).astype(np.int64) % 7)
        if piece == "ddth":
            endings = self._words(ORDINALS).take(_iso_field(iso, "dd").cast(pa.int8()))
            return pc.binary_join_element_wise(self._spell_date_piece("dd", times, iso), endings, "")
        if piece not in _ISO_SPANS:
            return piece
        digits = _iso_field(iso, piece)
        may_be_short = piece == "dd" or (piece == "MM" and not self.padded_months)
        return pc.ascii_ltrim(digits, "0") if may_be_short and not self.padded else digits

    def _words(self, words: list[str]) -> pa.Array:
        if self.capitals:
            return pa.array([word.upper() for word in words])
        return pa.array([word.lower() for word in words] if self.lower_case else words)

    def _spell_time(self, iso: pa.Array) -> list[pa.Array | str]:
        """The pieces of each time of day: the hour, the rest of the clock, AM or PM, and the zone."""
        hours = _iso_field(iso, "hour").cast(pa.int8())
        hour_texts = pa.array([self._spell_hour(hour) for hour in range(24)])
        afternoon = self.half.replace("A", "P").replace("a", "p")
        half_texts = pa.array([self.half] * 12 + [afternoon] * 12)
        hour_start, hour_end = _ISO_SPANS["hour"]
        rest_of_clock = pc.utf8_slice_codeunits(iso, hour_end, hour_start + self.clock)
        rest_of_clock = pc.replace_substring(rest_of_clock, ":", self.clock_mark)
        return [hour_texts.take(hours), rest_of_clock, half_texts.take(hours), self.zone]

    def _spell_hour(self, hour: int) -> str:
        if not self.clock:
            return ""
        if self.half:
            hour = (hour + 11) % 12 + 1
        return str(hour) if self.short_hours else f"{hour:02}"


def field_order(pattern: str) -> list[str]:
    """For example d, M and y for dd/MM/yyyy."""
    return list(dict.fromkeys(re.findall("[yMd]", pattern.replace(" de ", " "))))


def _all_start_a_month(times: Array) -> bool:
    return bool((times == times.astype("datetime64[M]")).all())


def _clock_length(seen: dict[str, list[str]]) -> int:
    """How many characters of 00:00:00.000000 it takes to write the finest of these times."""
    fraction_digits = min(max(map(len, seen["fraction"])), FRACTION_DIGITS)
    if fraction_digits:
        return len("00:00:00.") + fraction_digits
    if any(seen["second"]):
        return len("00:00:00")
    if any(seen["hour"]):
        return len("00:00")
    return 0


def _iso_field(iso: pa.Array, name: str) -> pa.Array:
    start, end = _ISO_SPANS[name]
    return pc.utf8_slice_codeunits(iso, start, end)


def commonest(texts: Iterable[str]) -> str:
    counts = Counter(texts)
    return min(counts, key=lambda text: (-counts[text], text), default="")
