"""Dates, times and periods as SPSS, Stata and SAS store them, and as text."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import NamedTuple

# The units in which times are stored, in seconds.
_MILLISECOND = 0.001
_SECOND = 1
_DAY = 86_400
_PERIOD = 0  # months, quarters and the like, which have no fixed length

_SPSS_ORIGIN = datetime(1582, 10, 14)
_STATA_AND_SAS_ORIGIN = datetime(1960, 1, 1)

_PER_YEAR = {"year": 1, "half": 2, "quarter": 4, "month": 12, "week": 52}
# To be filled with the year, and the period's number in it.
_PERIOD_TEXTS = {
    "year": "{:04}",
    "half": "{:04}-H{}",
    "quarter": "{:04}-Q{}",
    "month": "{:04}-{:02}",
    "week": "{:04}-W{:02}",
}

_MONTHS_AFTER_A_LEAP_SECOND = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 "
    "1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 "
    "2017-01"
)
# When each of those months began: on a clock that ignores leap seconds, and on one that counts the earlier ones.
_LEAPS = [
    (datetime.strptime(month, "%Y-%m") - _STATA_AND_SAS_ORIGIN).total_seconds()
    for month in _MONTHS_AFTER_A_LEAP_SECOND.split()
]
_LEAPS_AS_COUNTED = [leap + earlier for earlier, leap in enumerate(_LEAPS)]


class _Format(NamedTuple):
    pattern: str  # of the format's name, without its width
    shows: str
    unit: float


# The first that matches is taken.
_FORMATS: dict[str, list[_Format]] = {
    "stata": [
        _Format(r"%-?t[cC](?:[Hh][Hh]|MM|mm|SS|ss|\.s+|[aApP]\.?[mM]\.?|[:_. ])+", "time", _MILLISECOND),
        _Format(r"%-?t[cC].*", "datetime", _MILLISECOND),
        _Format(r"%-?t?d.*", "date", _DAY),
        *(_Format(rf"%-?t{period[0]}.*", period, _PERIOD) for period in _PER_YEAR),
    ],
    "spss": [
        _Format("[AEJS]?DATE", "date", _SECOND),
        _Format("DATETIME|YMDHMS", "datetime", _SECOND),
        _Format("[DM]?TIME", "duration", _SECOND),
        _Format("MOYR", "month", _SECOND),
        _Format("QYR", "quarter", _SECOND),
        _Format("WKYR", "week", _SECOND),
    ],
    "sas": [
        _Format("DTMONYY|NLDATMYM[LMS]?", "month", _SECOND),
        _Format("DTYYQC|NLDATMYQ[LMS]?", "quarter", _SECOND),
        _Format("DTYEAR|NLDATMYR", "year", _SECOND),
        _Format("DTDATE|DTWKDATX|NLDATMDT|[BE]8601DN|IS8601DN", "date", _SECOND),
        _Format(r"DATETIME|DATEAMPM|MDYAMPM|NLDATM\w*|(B|E|IS)8601(D[TXZ]|LX)|EURDFDT", "datetime", _SECOND),
        _Format("TOD|TIMEAMPM|NLTIM(E|AP)", "time", _SECOND),
        _Format("TIME|HHMM|HOUR|MMSS|(B|E|IS)8601(T[MXZ]|LZ)", "duration", _SECOND),
        _Format("MONYY|YYMON|(YYMM|MMYY)[BCDNPS]?|NLDATEYM[LMS]?|EURDFMY", "month", _DAY),
        _Format("YYQR?[CDNPSZ]?|NLDATEYQ[LMS]?", "quarter", _DAY),
        _Format("YEAR|NLDATEYR", "year", _DAY),
        _Format(
            r"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(WEEK|WORD)DAT[EX]|(B|E|IS)8601DA|NLDATE\w*|EURDF\w+|JUL(DAY|IAN)"
            "|PDJUL[GI]|(YY)?WEEK[UVW]|DAY|WEEKDAY|DOWNAME|MONTH|MONNAME|QTRR?|MINGUO|NENGO|HDATE|HEBDATE",
            "date",
            _DAY,
        ),
    ],
}
_USUAL_DISPLAYS = {
    "stata": {
        "date": "%td",
        "datetime": "%tc",
        "time": "%tcHH:MM:SS",
        "year": "%ty",
        "half": "%th",
        "quarter": "%tq",
        "month": "%tm",
        "week": "%tw",
    },
    "spss": {
        "date": "SDATE10",
        "datetime": "DATETIME20",
        "time": "TIME8",
        "duration": "TIME10",
        "month": "MOYR8",
        "quarter": "QYR8",
        "week": "WKYR10",
    },
}


@dataclass(frozen=True)
class Clock:
    """How the numbers of one column stand for times."""

    package: str
    display: str  # the column's format in that package
    shows: str  # date, datetime, time, duration, or a period such as month
    unit: float

    @classmethod
    def of(cls, package: str, display: str) -> "Clock | None":
        """The clock of a column with this format. None if the format is not one of times."""
        name = display if package == "stata" else _without_width(display)
        for known in _FORMATS.get(package, ()):
            if re.fullmatch(known.pattern, name):
                return cls(package, display, known.shows, known.unit)
        return None

    @classmethod
    def showing(cls, package: str, shows: str) -> "Clock | None":
        """The package's usual format for this kind of value, if it has one."""
        return cls.of(package, _USUAL_DISPLAYS[package].get(shows, ""))

    def text(self, number: float, in_full: bool = False) -> str | None:
        """None if it is out of range. A time at midnight is a plain date, unless it is wanted `in_full`."""
        try:
            if self.shows == "duration":
                return _duration_text(round(number, 6))
            if self.unit == _PERIOD:
                return self._counted_period_text(number)
            return self._moment_text(self._moment(number), in_full)
        except (OverflowError, ValueError):
            return None

    def number(self, text: str) -> float | None:
        """The stored number for what `text` gives, or for Spark's spelling of a time. None for any other text."""
        try:
            if self.shows in ("time", "duration"):
                return _seconds_in(text) / self.unit
            if self.shows in _PER_YEAR:
                return self._period_number(text)
            return self._moment_number(datetime.fromisoformat(text.removesuffix("Z")))
        except (OverflowError, ValueError, TypeError):
            return None

    @property
    def _origin(self) -> datetime:
        return _SPSS_ORIGIN if self.package == "spss" else _STATA_AND_SAS_ORIGIN

    @property
    def _year_zero(self) -> int:
        """Stata stores a year as itself, and counts shorter periods from its origin."""
        return 0 if self.shows == "year" else _STATA_AND_SAS_ORIGIN.year

    @property
    def _counts_leaps(self) -> bool:
        return self.package == "stata" and self.display.lstrip("%-").startswith("tC")

    def _moment(self, number: float) -> datetime:
        # A double of SPSS's seconds since 1582 is good to five decimals.
        decimals = 5 if self.package == "spss" else 6
        seconds = round(number * self.unit, decimals)
        if self._counts_leaps:
            seconds -= bisect_right(_LEAPS_AS_COUNTED, seconds)
        fraction = round(seconds % 1, decimals)
        return self._origin + timedelta(seconds=seconds // 1) + timedelta(seconds=fraction)

    def _moment_text(self, moment: datetime, in_full: bool) -> str:
        if self.shows == "week":  # SPSS counts them from 1 January
            days_passed = moment.timetuple().tm_yday - 1
            return self._period_text(moment.year, days_passed // 7)
        if self.shows in _PER_YEAR:
            months_passed = moment.month - 1
            return self._period_text(moment.year, months_passed * _PER_YEAR[self.shows] // 12)
        if self.shows == "time":
            return str(moment.time())
        is_midnight = moment.time() == time()
        if self.shows == "date" or (is_midnight and not in_full):
            return str(moment.date())
        return str(moment)

    def _counted_period_text(self, number: float) -> str | None:
        years, periods_passed = divmod(int(number // 1), _PER_YEAR[self.shows])
        year = self._year_zero + years
        if not datetime.min.year <= year <= datetime.max.year:
            return None
        return self._period_text(year, periods_passed)

    def _period_text(self, year: int, periods_passed: int) -> str:
        return _PERIOD_TEXTS[self.shows].format(year, periods_passed + 1)

    def _moment_number(self, moment: datetime) -> float:
        since_origin = moment - self._origin
        if self._counts_leaps:
            since_origin += timedelta(seconds=bisect_right(_LEAPS, since_origin.total_seconds()))
        return since_origin / timedelta(seconds=self.unit)

    def _period_number(self, text: str) -> float | None:
        year_text, _, period_text = text.partition("-")
        year = int(year_text)
        periods_passed = int(period_text.lstrip("HQW") or 1) - 1
        if self._period_text(year, periods_passed) != text:
            return None
        per_year = _PER_YEAR[self.shows]
        if self.unit == _PERIOD:
            return (year - self._year_zero) * per_year + periods_passed
        if self.shows == "week":
            return self._moment_number(datetime(year, 1, 1) + timedelta(weeks=periods_passed))
        return self._moment_number(datetime(year, 1 + periods_passed * 12 // per_year, 1))


def _without_width(display: str) -> str:
    return re.sub(r"\d*\.?\d*$", "", display.upper())


def _duration_text(seconds: float) -> str:
    sign = "-" if seconds < 0 else ""
    minutes, rest = divmod(abs(seconds), 60)
    seconds_text = f"{rest:09.6f}".removesuffix(".000000")
    return f"{sign}{int(minutes // 60):02}:{int(minutes % 60):02}:{seconds_text}"


def _seconds_in(duration: str) -> float:
    hours, minutes, seconds = map(float, duration.removeprefix("-").split(":"))
    length = hours * 3600 + minutes * 60 + seconds
    return -length if duration.startswith("-") else length
