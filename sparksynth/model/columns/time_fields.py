"""From the fields of dates and times, as they were written, to days and microseconds."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.model.arrays import Array
from sparksynth.model.columns.time_words import ENGLISH, MONTH_NUMBERS

FRACTION_DIGITS = 6  # of a second, in a tick

Parts = dict[str, pa.Array]  # the texts of each field, by its name in a pattern or in a clock


def clock_regex(mark: str) -> str:
    """With the groups that `read_time` takes."""
    hour = "[0-9]{1,2}" if mark else "[0-9]{2}"
    between = f"[{mark}]" if mark else ""
    seconds = rf"(?:{between}(?P<second>[0-9]{{2}})(?:\.(?P<fraction>[0-9]{{1,9}}))?)?"
    return f"(?P<hour>{hour}){between}(?P<minute>[0-9]{{2}}){seconds}(?P<half> ?[AaPp][Mm])?"


def read_date(parts: Parts, count: int, language: str, first_year: int) -> tuple[Array, Array, Array]:
    """Each text's month, its day, and whether the calendar has that day. Absent fields are those of 1970-01-01."""

    def field(name: str, absent: int) -> Array:
        return _integers(parts[name]) if name in parts else np.full(count, absent)

    year = field("yyyy", absent=1970)
    if "yy" in parts:
        year = full_years(_integers(parts["yy"]), first_year)
    month = field("MM", absent=1)
    if "MMM" in parts:
        month = _month_numbers(parts["MMM"], language)
    return on_calendar(year, month, field("dd", absent=1))


def full_years(last_two_digits: Array, first_year: int) -> Array:
    return first_year + (last_two_digits - first_year) % 100


def on_calendar(year: Array, month: Array, day: Array) -> tuple[Array, Array, Array]:
    """Each date's month, its day, and whether the calendar has that day."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + day - 1
    day_is_in_month = days.astype("datetime64[M]") == months
    return months, days, day_is_in_month & (year > 0) & (month >= 1) & (month <= 12)


def read_time(parts: Parts) -> tuple[Array, Array]:
    """Each text's microseconds since midnight, and whether a clock has that time."""
    hour = _integers(parts["hour"])
    minute = _integers(parts["minute"])
    second = _integers(parts["second"])
    fraction = pc.ascii_rpad(parts["fraction"], FRACTION_DIGITS, "0")
    micros = _integers(pc.utf8_slice_codeunits(fraction, 0, FRACTION_DIGITS))

    half = pc.ascii_upper(pc.ascii_trim(parts["half"].fill_null(""), " "))
    morning = pc.equal(half, "AM").to_numpy(zero_copy_only=False)
    afternoon = pc.equal(half, "PM").to_numpy(zero_copy_only=False)
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)

    seconds = (hour * 60 + minute) * 60 + second
    return seconds * 10**6 + micros, (hour < 24) & (minute < 60) & (second < 60)


def _month_numbers(names: pa.Array, language: str) -> Array:
    """From 1, with 0 for a word that is no month."""
    numbers = MONTH_NUMBERS[language or ENGLISH]
    which = pc.index_in(pc.utf8_lower(names), pa.array(list(numbers))).fill_null(len(numbers))
    return np.array([*numbers.values(), 0])[which.to_numpy()]


def _integers(digits: pa.Array) -> Array:
    """The numbers that these digits spell, with 0 for an empty text or a null."""
    return pc.ascii_lpad(digits, 1, "0").cast(pa.int64()).fill_null(0).to_numpy()
