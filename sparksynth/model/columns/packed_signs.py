"""Whether a column's numbers are packed dates or times. Amounts, years, scores and keys must not pass."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pyarrow as pa

from sparksynth.model.arrays import Array
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.packed import EPOCHS, SECOND, PackedSpelling
from sparksynth.model.columns.time_patterns import fill_the_month, first_year_of, reach_the_daytime, span_of
from sparksynth.model.columns.times import DAY, field_order

# In the order of preference.
_LONG_DATES = ("yyyyMMdd", "ddMMyyyy", "MMddyyyy", "yyyyddMM", "yyyyMMddHH", "yyyyMMddHHmm", "yyyyMMddHHmmss")
_SHORT_DATES = ("ddMMyy", "MMddyy", "yyMMdd")
_MONTHS = ("yyyyMM", "MMyyyy")
_CLOCKS = ("HHmm", "HHmmss")
_NEARLY_ALL = 0.94  # of the numbers. The rest may be mistyped
_FEWEST = 8  # different numbers
_FILLERS = [0, *(10**digits - 1 for digits in range(3, 15))]  # as 9999, for "not known"
_HOUR = 3600 * SECOND
_YEAR = 365.25 * DAY


@dataclass(frozen=True, eq=False)
class _Reading:
    """A column's different numbers, as one spelling reads them."""

    spelling: PackedSpelling
    numbers: Array
    weights: Array
    is_value: Array
    ticks: Array  # of those that are values

    @classmethod
    def of(cls, layout: str, numbers: Array, weights: Array) -> "_Reading":
        spelling = PackedSpelling.of(layout)
        ticks, is_value = spelling.ticks_of(numbers)
        return cls(spelling, numbers, weights, is_value, ticks[is_value])

    @property
    def times(self) -> Array:
        return self.spelling.positions(self.ticks)

    @property
    def share(self) -> float:
        return float(np.average(self.is_value, weights=self.weights))


def packed_spelling(persons: Mapping[str, float], date_format: str | None) -> PackedSpelling | None:
    """A user's format settles the order of day, month and year."""
    all_numbers = NumberSpelling().values(pa.array(list(persons), pa.string()))
    is_telling = np.isfinite(all_numbers) & ~np.isin(np.abs(all_numbers), _FILLERS)
    if is_telling.sum() < _FEWEST:
        return None
    held = np.array(list(persons.values()), dtype=float)[is_telling]
    weights = np.clip(held, 1, max(np.quantile(held, 0.9), 1))  # so that a heap has little say
    readings = _readings(all_numbers[is_telling], weights, field_order(date_format or ""))
    best = _likeliest([reading for reading in readings if _is_convincing(reading, bool(date_format))])
    if best is None:
        return None
    return _with_details(best, list(compress(compress(persons, is_telling), best.is_value)))


def _readings(numbers: Array, weights: Array, order: list[str]) -> Iterator[_Reading]:
    """Those that read nearly all the numbers."""
    layouts = [*_LONG_DATES, *_MONTHS, *_SHORT_DATES]
    if order:
        layouts = [layout for layout in layouts if field_order(layout) == order]
    else:
        layouts += [*_CLOCKS, *EPOCHS]
    middle = np.median(numbers)
    for layout in layouts:
        if layout in EPOCHS or 10 ** (len(layout) - 2) <= middle < 10 ** len(layout):
            reading = _Reading.of(layout, numbers, weights)
            if reading.share >= _NEARLY_ALL and len(reading.ticks) >= _FEWEST:
                yield reading


def _is_convincing(reading: _Reading, is_told: bool) -> bool:
    layout = reading.spelling.layout
    if layout in EPOCHS:
        return _are_midnights(reading.ticks) or _are_recent_moments(reading.ticks)
    if layout in _CLOCKS:
        return _are_clock_times(reading)
    if is_told:
        return True
    if layout in _MONTHS:
        return len(np.unique(reading.ticks % 12)) == 12 and span_of(reading.times) > 366
    if layout in _SHORT_DATES:
        months = np.unique(reading.times.astype("datetime64[M]").astype(np.int64) % 12)
        return fill_the_month(reading.times) and len(months) >= 3 and not _favour_low_months(reading.times)
    return not reading.spelling.clock or reach_the_daytime(reading.times)


def _favour_low_months(times: Array) -> bool:
    """As the middle part of a code does. Dates of more than a year fall in both of its halves."""
    months = times.astype("datetime64[M]").astype(np.int64) % 12
    return span_of(times) > 2 * 366 and bool((months < 6).mean() > 0.75)


def _likeliest(readings: list[_Reading]) -> _Reading | None:
    """The one that reads most. But 210725 and its like read both ways, and the right way spans fewer years."""
    short_dates = [reading for reading in readings if reading.spelling.layout in _SHORT_DATES]
    if short_dates and readings[0] is short_dates[0]:
        least_span = min(span_of(reading.times) for reading in short_dates)
        readings = [reading for reading in short_dates if span_of(reading.times) <= 1.5 * least_span]
    dates = [reading for reading in readings if reading.spelling.layout not in (*EPOCHS, *_CLOCKS)]
    return max(dates or readings, key=lambda reading: reading.share, default=None)


def _are_midnights(ticks: Array) -> bool:
    """In any zone, and far enough from 1970 to be no lengths of time."""
    from_midnight = np.abs((ticks - ticks[len(ticks) // 2] + DAY // 2) % DAY - DAY // 2)
    are_days_apart = (ticks % (_HOUR // 2) == 0) & (from_midnight <= _HOUR)
    return bool(are_days_apart.mean() >= _NEARLY_ALL and np.median(np.abs(ticks)) > 5 * _YEAR)


def _are_recent_moments(ticks: Array) -> bool:
    """The years are fixed, as a seed must give the same rows whenever it is run."""
    first, middle, last = 1970 + np.quantile(ticks, [0.03, 0.5, 0.97]) / _YEAR
    are_recent = first >= 1995 and middle >= 2004 and last <= 2037
    fill_their_digits = first < 2004 and last > 2029  # as keys from 1,000,000,000 to 1,999,999,999 do
    are_round = (ticks % (10_000 * SECOND) == 0).mean() > 0.3
    spans_an_hour = (last - first) * _YEAR > _HOUR
    return bool(are_recent and spans_an_hour and not fill_their_digits and not are_round)


def _are_clock_times(reading: _Reading) -> bool:
    """The minutes go all round the clock, in several hours, and stop short at 60."""
    minutes = reading.ticks // (60 * SECOND) % 60
    if len(np.unique(reading.ticks // _HOUR)) < 3:
        return False
    if (minutes % 15 == 0).mean() >= _NEARLY_ALL:
        return bool((minutes == 0).mean() > 0.15 and (minutes == 30).mean() > 0.15)
    weights = reading.weights[reading.is_value]
    by_ten = np.bincount(minutes // 10, weights, minlength=6) / weights.sum()
    reach_the_hour = (minutes >= 55).any() or not (minutes % 10).any()
    return bool(len(minutes) >= 30 and by_ten.min() >= 0.06 and reach_the_hour and _stop_at_sixty(reading))


def _stop_at_sixty(reading: _Reading) -> bool:
    """In most hours. Amounts may happen to be rare just past 60, but not past 160 and 260 too."""
    hours, minutes = np.divmod(reading.numbers // 10 ** (len(reading.spelling.layout) - 4), 100)
    hours = np.clip(hours, 0, 24).astype(np.int64)
    before = np.bincount(hours, reading.weights * ((minutes >= 40) & (minutes < 60)))
    past = np.bincount(hours, reading.weights * ((minutes >= 60) & (minutes < 80)))
    return bool((past < 0.15 * before)[before > 0].mean() >= 0.7)


def _with_details(reading: _Reading, texts: list[str]) -> PackedSpelling:
    spelling = reading.spelling
    written = NumberSpelling().refined(texts, digits=15)
    spelling = replace(spelling, shown=written.shown)
    if spelling.layout in EPOCHS:
        return spelling
    short = [text for text in texts if float(text) < 10 ** (len(spelling.layout) - 1)]
    if 2 * sum(text.startswith("0") for text in short) > len(short):
        spelling = replace(spelling, width=len(spelling.layout))
    if spelling.layout in _SHORT_DATES:
        years = reading.times.astype("datetime64[Y]").astype(np.int64) + 1970
        spelling = replace(spelling, first_year=first_year_of(years % 100))
    return spelling
