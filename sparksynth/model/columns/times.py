"""How a column spells its dates and times. Ticks count from 1970: microseconds, or months if that will do."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.model.arrays import Array

DAY = 86_400_000_000
# In the order of preference, where several fit as well. The last is for a time of day alone.
_PATTERNS = (
    *(
        "yyyy-MM-dd",
        "yyyy/MM/dd",
        "yyyy.MM.dd",
        "yyyyMMdd",
        "dd/MM/yyyy",
        "MM/dd/yyyy",
        "dd.MM.yyyy",
        "dd-MM-yyyy",
    ),
    *(
        "MM-dd-yyyy",
        "dd/MM/yy",
        "MM/dd/yy",
        "dd-MMM-yyyy",
        "dd-MMM-yy",
        "dd MMM yyyy",
        "ddMMMyyyy",
        "MMM dd, yyyy",
    ),
    *("yyyy-MM", "MM/yyyy", "yyyyMM", ""),
)
_FIELDS = re.compile("(yyyy|yy|MMM|MM|dd)")
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_CLOCK = (
    r"(?P<H>[0-9]{1,2}):(?P<m>[0-9]{2})(?::(?P<s>[0-9]{2})(?:\.(?P<f>[0-9]{1,9}))?)?"
    r"(?P<half> ?[AaPp][Mm])?(?P<zone>Z| ?UTC|[-+][0-9]{2}:?[0-9]{2})?"
)


@dataclass(frozen=True)
class TimeSpelling:
    pattern: str  # of the date
    joint: str = ""  # between the date and the time
    clock: int = 0  # the characters of 00:00:00.000000 that are written
    zone: str = ""
    padded: bool = True
    capitals: bool = False
    monthly: bool = False
    month_ends: bool = False
    half: str = ""  # AM as it is spelt, on a clock of twelve hours
    short_hours: bool = False

    @classmethod
    def candidates(cls, date_format: str | None) -> Iterator["TimeSpelling"]:
        """A user's format settles the order of day, month and year."""
        order = list(dict.fromkeys(re.findall("[yMd]", date_format or "")))
        return (
            cls(own) for own in _PATTERNS if not order or list(dict.fromkeys(re.findall("[yMd]", own))) == order
        )

    def refined(self, texts: list[str], _: int) -> "TimeSpelling":
        """With the details that these texts show."""
        parts = self._parts(array := pa.array(texts, pa.string()))
        seen = {name: [text or "" for text in own.to_pylist()] for name, own in parts.items()}
        fraction = min(max(map(len, seen["f"])), 6)
        clock = 9 + fraction if fraction else 8 if any(seen["s"]) else 5 if any(seen["H"]) else 0
        times = self.ticks(array)[0].astype("datetime64[us]")
        firsts, ends = (
            bool(self.pattern and (own == own.astype("datetime64[M]")).all()) for own in (times, times + DAY)
        )
        return replace(
            self,
            joint=_commonest(filter(None, seen.get("joint", ()))),
            clock=clock,
            zone=_commonest(seen["zone"]),
            padded=all(len(text) == 2 for name in ("dd", "MM") for text in seen.get(name, ())),
            capitals=_commonest(seen.get("MMM", ())).isupper(),
            monthly=firsts or ends,
            month_ends=ends,
            half=_commonest(seen["half"]).replace("P", "A").replace("p", "a"),
            short_hours=any(len(text) == 1 for text in seen["H"]),
        )

    def ticks(self, texts: pa.Array) -> tuple[Array, Array]:
        """Each text's ticks, and whether it is a date or time at all."""
        parts = self._parts(texts)

        def number(name: str, absent: int) -> Array:
            if name not in parts:
                return np.full(len(texts), absent)
            digits = (
                pc.utf8_slice_codeunits(pc.ascii_rpad(parts[name], 6, "0"), 0, 6) if name == "f" else parts[name]
            )
            return pc.ascii_lpad(digits, 1, "0").cast(pa.int64()).fill_null(0).to_numpy()

        year, month, day = number("yyyy", 1970), number("MM", 1), number("dd", 1)
        if "yy" in parts:
            year = 1950 + (number("yy", 0) - 50) % 100
        if "MMM" in parts:
            month = pc.index_in(pc.ascii_title(parts["MMM"]), pa.array(_MONTHS)).fill_null(-1).to_numpy() + 1
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + day - 1
        hour, minute, second = (number(name, 0) for name in "Hms")
        halves = pc.ascii_upper(pc.ascii_trim(parts["half"].fill_null(""), " "))
        morning, afternoon = (pc.equal(halves, own).to_numpy(zero_copy_only=False) for own in ("AM", "PM"))
        hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)
        valid = parts["H"].is_valid().to_numpy(zero_copy_only=False) & (days.astype("datetime64[M]") == months)
        valid &= (year > 0) & (month >= 1) & (month <= 12) & (hour < 24) & (minute < 60) & (second < 60)
        micros = days.astype(np.int64) * DAY + ((hour * 60 + minute) * 60 + second) * 10**6 + number("f", 0)
        return months.astype(np.int64) if self.monthly else micros, valid

    def spell(self, ticks: Array) -> list[str]:
        iso = pa.array(np.datetime_as_string(self.positions(ticks), "us"), pa.string())

        def cut(start: int, end: int, strip: bool = False) -> pa.Array:
            digits = pc.utf8_slice_codeunits(iso, start, end)
            return pc.ascii_ltrim(digits, "0") if strip else digits

        def field(name: str) -> pa.Array | str:
            if name == "MMM":
                names = pa.array(["", *(own.upper() if self.capitals else own for own in _MONTHS)])
                return names.take(cut(5, 7).cast(pa.int8()))
            at = {"yyyy": (0, 4), "yy": (2, 4), "MM": (5, 7), "dd": (8, 10)}.get(name)
            return cut(*at, strip=name in ("MM", "dd") and not self.padded) if at else name

        hours = cut(11, 13).cast(pa.int8())
        shown = [(hour + 11) % 12 + 1 if self.half else hour for hour in range(24)]
        hour = pa.array([f"{own:0{2 - self.short_hours}}" if self.clock else "" for own in shown]).take(hours)
        half = pa.array([self.half] * 12 + [self.half.replace("A", "P").replace("a", "p")] * 12).take(hours)
        clock = [hour, cut(13, 11 + self.clock), half, self.zone]
        pieces = [*map(field, _FIELDS.split(self.pattern)), self.joint, *clock]
        return pc.binary_join_element_wise(*pieces, "").to_pylist()

    def positions(self, ticks: Array) -> Array:
        times = (ticks + self.month_ends).astype("datetime64[M]" if self.monthly else "datetime64[us]")
        return times.astype("datetime64[us]") - DAY * self.month_ends

    def _parts(self, texts: pa.Array) -> dict[str, pa.Array]:
        packed = self.pattern.startswith("yyyyMM")  # few amounts pass for these
        digits = {
            "yyyy": "(?:1[89]|2[01])[0-9]{2}" if packed else "[0-9]{4}",
            "yy": "[0-9]{2}",
            "MMM": "[A-Za-z]{3}",
        }
        digits |= dict.fromkeys(("MM", "dd"), "[0-9]{2}" if packed else "[0-9]{1,2}")
        date = "".join(
            f"(?P<{name}>{digits[name]})" if name in digits else name.replace(".", r"\.")
            for name in _FIELDS.split(self.pattern)
        )
        found = pc.extract_regex(texts, f"^{date}(?:(?P<joint>[ T:]){_CLOCK})?$" if date else f"^{_CLOCK}$")
        return dict(zip((field.name for field in found.type), found.flatten(), strict=True))


def _commonest(texts: Iterable[str]) -> str:
    counts = Counter(texts)
    return min(counts, key=lambda text: (-counts[text], text), default="")
