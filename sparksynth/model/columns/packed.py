"""Dates and times that are written as one number: 25072021, 1627205400 seconds since 1970, or 930 for 09:30.

Such a number may be typed as one, and so have lost its leading zero or gained a decimal point.
"""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparksynth.model.arrays import Array
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.time_fields import full_years, on_calendar
from sparksynth.model.columns.times import DAY, TimeSpelling

SECOND = 1_000_000  # in microseconds
# The nanoseconds in each unit.
EPOCHS = {"epoch seconds": 10**9, "epoch milliseconds": 10**6, "epoch microseconds": 10**3, "epoch nanoseconds": 1}
_FIELDS = re.compile("yyyy|yy|MM|dd|HH|mm|ss")
_YEARS = (1800, 2199)
_FARTHEST = 230 * 365 * DAY  # from 1970


@dataclass(frozen=True)
class PackedSpelling(TimeSpelling):
    layout: str = ""  # of the digits, as ddMMyyyy or HHmm; or one of the `EPOCHS`
    width: int = 1  # to which the number is padded with zeros
    shown: int = 0  # decimals

    @classmethod
    def of(cls, layout: str) -> "PackedSpelling":
        if layout in EPOCHS:
            return cls(layout, clock=len("00:00:00"), layout=layout)
        date, hours, rest = layout.partition("HH")
        clock = len(":".join(_FIELDS.findall(hours + rest)))
        return cls(date, clock=clock, monthly=bool(date) and "dd" not in date, layout=layout)

    @property
    def wording(self) -> str:
        return f"in {self.layout}" if self.layout in EPOCHS else f"packed as {self.layout}"

    @property
    def could_be_a_key(self) -> bool:
        """Few other numbers pass for a date with its century, but many do for the rest."""
        return "yyyy" not in self.layout

    def ticks(self, texts: pa.Array) -> tuple[Array, Array]:
        return self.ticks_of(NumberSpelling().values(texts))

    def ticks_of(self, numbers: Array) -> tuple[Array, Array]:
        """Each number's ticks, and whether it is a date or time at all."""
        if self.layout in EPOCHS:
            micros = np.rint(np.clip(numbers, -1e20, 1e20) * EPOCHS[self.layout] / 1000)
            valid = np.abs(micros) < _FARTHEST
            return np.where(valid, micros, 0).astype(np.int64), valid
        fits = (numbers >= 0) & (numbers < 10 ** len(self.layout)) & (numbers == np.floor(numbers))
        fields = self._fields(np.where(fits, numbers, 0).astype(np.int64))
        year = full_years(fields["yy"], self.first_year) if "yy" in self._names else fields["yyyy"]
        months, days, is_date = on_calendar(year, fields["MM"], fields["dd"])
        micros = ((fields["HH"] * 60 + fields["mm"]) * 60 + fields["ss"]) * SECOND
        # Timetables end their day at 2400.
        is_time = (micros <= DAY) & (fields["mm"] < 60) & (fields["ss"] < 60)
        valid = fits & is_date & is_time & (year >= _YEARS[0]) & (year <= _YEARS[1])
        ticks = months.astype(np.int64) if self.monthly else days.astype(np.int64) * DAY + micros
        return np.where(valid, ticks, 0), valid

    def spell(self, ticks: Array) -> list[str]:
        if self.layout in EPOCHS:
            return [self._spell_epoch(tick) for tick in ticks.tolist()]
        fraction = "." + "0" * self.shown if self.shown else ""
        return [f"{number:0{self.width}}{fraction}" for number in self._numbers(ticks).tolist()]

    @property
    def _names(self) -> list[str]:
        return _FIELDS.findall(self.layout)

    def _fields(self, numbers: Array) -> dict[str, Array]:
        """Those that the layout lacks are as at the start of 1970."""
        absent = {"yyyy": 1970, "MM": 1, "dd": 1, "HH": 0, "mm": 0, "ss": 0}
        fields = {name: np.full(len(numbers), value) for name, value in absent.items()}
        for name in reversed(self._names):
            numbers, fields[name] = np.divmod(numbers, 10 ** len(name))
        return fields

    def _numbers(self, ticks: Array) -> Array:
        times = self.positions(ticks)
        months = times.astype("datetime64[M]")
        seconds = times.astype(np.int64) % DAY // SECOND
        if not self.pattern:
            seconds = np.where(ticks == DAY, DAY // SECOND, seconds)
        year = months.astype(np.int64) // 12 + 1970
        fields = {
            "yyyy": year,
            "yy": year % 100,
            "MM": months.astype(np.int64) % 12 + 1,
            "dd": (times.astype("datetime64[D]") - months).astype(np.int64) + 1,
            "HH": seconds // 3600,
            "mm": seconds // 60 % 60,
            "ss": seconds % 60,
        }
        numbers = np.zeros(len(ticks), dtype=np.int64)
        for name in self._names:
            numbers = numbers * 10 ** len(name) + fields[name]
        return numbers

    def _spell_epoch(self, micros: int) -> str:
        unit = EPOCHS[self.layout]
        whole, nanos = divmod(abs(micros) * 1000, unit)
        decimals = f"{nanos * 10**9 // unit:09}".rstrip("0").ljust(self.shown, "0")
        sign = "-" if micros < 0 else ""
        return f"{sign}{whole}.{decimals}" if decimals else f"{sign}{whole}"
