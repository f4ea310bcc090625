"""How a column spells its dates and times. Ticks count from 1970: microseconds, or months if that will do."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.model.arrays import Array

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
_FIELDS = re.compile("(yyyy|yy|MMM|MM|dd)")
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_CLOCK = (
    r"(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:\.(?P<fraction>[0-9]{1,9}))?)?"
    r"(?P<half> ?[AaPp][Mm])?(?P<zone>Z| ?UTC|[-+][0-9]{2}:?[0-9]{2})?"
)
_FRACTION_DIGITS = 6  # of a second, in a tick
# Where each field starts and ends in 2024-01-31T23:59:59.000000.
_ISO_SPANS = {"yyyy": (0, 4), "yy": (2, 4), "MM": (5, 7), "dd": (8, 10), "hour": (11, 13)}

Parts = dict[str, pa.Array]  # the texts of each field, by its name in a pattern or in _CLOCK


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

    @classmethod
    def candidates(cls, date_format: str | None) -> Iterator["TimeSpelling"]:
        """A spelling for each pattern. A user's format settles the order of day, month and year."""
        order = _field_order(date_format or "")
        return (cls(pattern) for pattern in _PATTERNS if not order or _field_order(pattern) == order)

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
            joint=_commonest(filter(None, seen.get("joint", ()))),
            clock=_clock_length(seen),
            zone=_commonest(seen["zone"]),
            padded=all(len(text) == 2 for text in days_and_months),
            capitals=_commonest(seen.get("MMM", ())).isupper(),
            monthly=month_starts or month_ends,
            month_ends=month_ends,
            half=_commonest(seen["half"]).replace("P", "A").replace("p", "a"),
            short_hours=any(len(text) == 1 for text in seen["hour"]),
        )

    def ticks(self, texts: pa.Array) -> tuple[Array, Array]:
        """Each text's ticks, and whether it is a date or time at all."""
        parts = self._parts(texts)
        months, days, is_date = _read_date(parts, len(texts))
        micros_of_day, is_time = _read_time(parts)
        # Every part is null where the text does not match, and at least empty where it does.
        matches = parts["hour"].is_valid().to_numpy(zero_copy_only=False)
        valid = matches & is_date & is_time
        if self.monthly:
            return months.astype(np.int64), valid
        return days.astype(np.int64) * DAY + micros_of_day, valid

    def spell(self, ticks: Array) -> list[str]:
        iso = pa.array(np.datetime_as_string(self.positions(ticks), "us"), pa.string())
        date = [self._spell_date_piece(piece, iso) for piece in _FIELDS.split(self.pattern)]
        return pc.binary_join_element_wise(*date, self.joint, *self._spell_time(iso), "").to_pylist()

    def positions(self, ticks: Array) -> Array:
        """The times, as NumPy has them."""
        unit = "datetime64[M]" if self.monthly else "datetime64[us]"
        if self.month_ends:
            next_months = (ticks + 1).astype(unit)
            return next_months.astype("datetime64[us]") - DAY
        return ticks.astype(unit).astype("datetime64[us]")

    def _parts(self, texts: pa.Array) -> Parts:
        date = self._date_regex
        regex = f"^{date}(?:(?P<joint>[ T:]){_CLOCK})?$" if date else f"^{_CLOCK}$"
        groups = pc.extract_regex(texts, regex)
        names = [field.name for field in groups.type]
        return dict(zip(names, groups.flatten(), strict=True))

    @property
    def _date_regex(self) -> str:
        fields = {
            "yyyy": "[0-9]{4}",
            "yy": "[0-9]{2}",
            "MMM": "[A-Za-z]{3}",
            "MM": "[0-9]{1,2}",
            "dd": "[0-9]{1,2}",
        }
        if self.pattern.startswith("yyyyMM"):  # stricter, so that few amounts pass for these
            fields |= {"yyyy": "(?:1[89]|2[01])[0-9]{2}", "MM": "[0-9]{2}", "dd": "[0-9]{2}"}
        return "".join(
            f"(?P<{piece}>{fields[piece]})" if piece in fields else piece.replace(".", r"\.")
            for piece in _FIELDS.split(self.pattern)
        )

    def _spell_date_piece(self, piece: str, iso: pa.Array) -> pa.Array | str:
        """The texts of a field of the pattern. What lies between fields stands for itself."""
        if piece == "MMM":
            names = [name.upper() for name in _MONTHS] if self.capitals else _MONTHS
            return pa.array(["", *names]).take(_iso_field(iso, "MM").cast(pa.int8()))
        if piece not in _ISO_SPANS:
            return piece
        digits = _iso_field(iso, piece)
        if piece in ("MM", "dd") and not self.padded:
            return pc.ascii_ltrim(digits, "0")
        return digits

    def _spell_time(self, iso: pa.Array) -> list[pa.Array | str]:
        """The pieces of each time of day: the hour, the rest of the clock, AM or PM, and the zone."""
        hours = _iso_field(iso, "hour").cast(pa.int8())
        hour_texts = pa.array([self._spell_hour(hour) for hour in range(24)])
        afternoon = self.half.replace("A", "P").replace("a", "p")
        half_texts = pa.array([self.half] * 12 + [afternoon] * 12)
        hour_start, hour_end = _ISO_SPANS["hour"]
        rest_of_clock = pc.utf8_slice_codeunits(iso, hour_end, hour_start + self.clock)
        return [hour_texts.take(hours), rest_of_clock, half_texts.take(hours), self.zone]

    def _spell_hour(self, hour: int) -> str:
        if not self.clock:
            return ""
        if self.half:
            hour = (hour + 11) % 12 + 1
        return str(hour) if self.short_hours else f"{hour:02}"


def _field_order(pattern: str) -> list[str]:
    """For example d, M and y for dd/MM/yyyy."""
    return list(dict.fromkeys(re.findall("[yMd]", pattern)))


def _all_start_a_month(times: Array) -> bool:
    return bool((times == times.astype("datetime64[M]")).all())


def _clock_length(seen: dict[str, list[str]]) -> int:
    """How many characters of 00:00:00.000000 it takes to write the finest of these times."""
    fraction_digits = min(max(map(len, seen["fraction"])), _FRACTION_DIGITS)
    if fraction_digits:
        return len("00:00:00.") + fraction_digits
    if any(seen["second"]):
        return len("00:00:00")
    if any(seen["hour"]):
        return len("00:00")
    return 0


def _read_date(parts: Parts, count: int) -> tuple[Array, Array, Array]:
    """Each text's month, its day, and whether the calendar has that day. Absent fields are those of 1970-01-01."""

    def field(name: str, absent: int) -> Array:
        return _integers(parts[name]) if name in parts else np.full(count, absent)

    year = field("yyyy", absent=1970)
    if "yy" in parts:
        year = 1950 + (_integers(parts["yy"]) - 50) % 100  # 1950 to 2049
    month = field("MM", absent=1)
    if "MMM" in parts:
        month = pc.index_in(pc.ascii_title(parts["MMM"]), pa.array(_MONTHS)).fill_null(-1).to_numpy() + 1
    day = field("dd", absent=1)

    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + day - 1
    day_is_in_month = days.astype("datetime64[M]") == months
    return months, days, day_is_in_month & (year > 0) & (month >= 1) & (month <= 12)


def _read_time(parts: Parts) -> tuple[Array, Array]:
    """Each text's microseconds since midnight, and whether a clock has that time."""
    hour = _integers(parts["hour"])
    minute = _integers(parts["minute"])
    second = _integers(parts["second"])
    fraction = pc.ascii_rpad(parts["fraction"], _FRACTION_DIGITS, "0")
    micros = _integers(pc.utf8_slice_codeunits(fraction, 0, _FRACTION_DIGITS))

    half = pc.ascii_upper(pc.ascii_trim(parts["half"].fill_null(""), " "))
    morning = pc.equal(half, "AM").to_numpy(zero_copy_only=False)
    afternoon = pc.equal(half, "PM").to_numpy(zero_copy_only=False)
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)

    seconds = (hour * 60 + minute) * 60 + second
    return seconds * 10**6 + micros, (hour < 24) & (minute < 60) & (second < 60)


def _integers(digits: pa.Array) -> Array:
    """The numbers that these digits spell, with 0 for an empty text or a null."""
    return pc.ascii_lpad(digits, 1, "0").cast(pa.int64()).fill_null(0).to_numpy()


def _iso_field(iso: pa.Array, name: str) -> pa.Array:
    start, end = _ISO_SPANS[name]
    return pc.utf8_slice_codeunits(iso, start, end)


def _commonest(texts: Iterable[str]) -> str:
    counts = Counter(texts)
    return min(counts, key=lambda text: (-counts[text], text), default="")
