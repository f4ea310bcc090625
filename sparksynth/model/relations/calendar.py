"""The parts of a time, and the spans between two, from their measures. The names are Spark SQL's."""

from collections.abc import Callable

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.columns.times import DAY

SECOND = 1_000_000  # in microseconds
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
_MOST_EARLY = 6 * HOUR  # a time of day that is further before another is taken for one of the next day
_WEEKDAY_OF_DAY_0 = 3  # 1970-01-01 was a Thursday


def weekday_of(days: Array) -> Array:
    """From 0 for Monday."""
    return (days + _WEEKDAY_OF_DAY_0) % 7


def wrapped(micros: Array) -> Array:
    """The way from one time of day to another, which may pass midnight."""
    return (micros + _MOST_EARLY) % DAY - _MOST_EARLY


def _start(micros: Array, unit: str) -> Array:
    """The year or the month that each time is in, as NumPy has it."""
    return micros.astype("datetime64[us]").astype(f"datetime64[{unit}]")


def _since_start(micros: Array, unit: str) -> Array:
    return micros - _start(micros, unit).astype("datetime64[us]").astype(np.int64)


def _months(micros: Array) -> Array:
    return _start(micros, "M").astype(np.int64)


def _whole_months(first: Array, second: Array) -> Array:
    """A month is complete on the same day of the next, whatever the hour."""
    is_short = _since_start(second, "M") // DAY < _since_start(first, "M") // DAY
    return _months(second) - _months(first) - is_short


# Each takes whole microseconds.
DATE_PARTS: dict[str, Callable[[Array], Array]] = {
    "year": lambda micros: _months(micros) // 12 + 1970,
    "quarter": lambda micros: _months(micros) % 12 // 3 + 1,
    "month": lambda micros: _months(micros) % 12 + 1,
    "day": lambda micros: _since_start(micros, "M") // DAY + 1,
    "dayofyear": lambda micros: _since_start(micros, "Y") // DAY + 1,
    "weekday": lambda micros: weekday_of(micros // DAY),
    "dayofweek": lambda micros: (weekday_of(micros // DAY) + 1) % 7 + 1,
}
CLOCK_PARTS: dict[str, Callable[[Array], Array]] = {
    "hour": lambda micros: micros % DAY // HOUR,
    "minute": lambda micros: micros % HOUR // MINUTE,
    "second": lambda micros: micros % MINUTE // SECOND,
}
# From the first time to the second. Years and months are whole ones, as in an age; the others have fractions.
DATE_SPANS: dict[str, Callable[[Array, Array], Array]] = {
    "years": lambda first, second: _whole_months(first, second) // 12,
    "months": _whole_months,
    "weeks": lambda first, second: (second - first) / (7 * DAY),
    "days": lambda first, second: (second - first) / DAY,
}
CLOCK_SPANS: dict[str, Callable[[Array, Array], Array]] = {
    "hours": lambda first, second: (second - first) / HOUR,
    "minutes": lambda first, second: (second - first) / MINUTE,
    "seconds": lambda first, second: (second - first) / SECOND,
}
PARTS = {**DATE_PARTS, **CLOCK_PARTS}
SPANS = {**DATE_SPANS, **CLOCK_SPANS}
