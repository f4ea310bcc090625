"""Dates, times and periods as SPSS, Stata and SAS store them, and as text."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime, timedelta

_DAY = 86_400
_PER_YEAR = {"year": 1, "half": 2, "quarter": 4, "month": 12, "week": 52}
_PERIODS = {"year": "{:04}", "half": "{:04}-H{}", "quarter": "{:04}-Q{}", "month": "{:04}-{:02}"}
_PERIODS["week"] = "{:04}-W{:02}"
# The months that began after a leap second.
_LEAPS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 "
    "1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 "
    "2017-01"
)
_LEAP_SECONDS = [
    (datetime.strptime(own, "%Y-%m") - datetime(1960, 1, 1)).total_seconds() for own in _LEAPS.split()
]

# A format without its width; what it shows; and the seconds in a unit, or 0 for a count of periods.
_FORMATS: dict[str, list[tuple[str, str, float]]] = {
    "stata": [
        (r"%-?t[cC](?:[Hh][Hh]|MM|mm|SS|ss|\.s+|[aApP]\.?[mM]\.?|[:_. ])+", "time", 0.001),
        (r"%-?t[cC].*", "datetime", 0.001),
        (r"%-?t?d.*", "date", _DAY),
        *((rf"%-?t{period[0]}.*", period, 0) for period in _PER_YEAR),
    ],
    "spss": [
        ("[AEJS]?DATE", "date", 1),
        ("DATETIME|YMDHMS", "datetime", 1),
        ("[DM]?TIME", "duration", 1),
        ("MOYR", "month", 1),
        ("QYR", "quarter", 1),
        ("WKYR", "week", 1),
    ],
    "sas": [
        ("DTMONYY|NLDATMYM[LMS]?", "month", 1),
        ("DTYYQC|NLDATMYQ[LMS]?", "quarter", 1),
        ("DTYEAR|NLDATMYR", "year", 1),
        ("DTDATE|DTWKDATX|NLDATMDT|[BE]8601DN|IS8601DN", "date", 1),
        (r"DATETIME|DATEAMPM|MDYAMPM|NLDATM\w*|(B|E|IS)8601(D[TXZ]|LX)|EURDFDT", "datetime", 1),
        ("TOD|TIMEAMPM|NLTIM(E|AP)", "time", 1),
        ("TIME|HHMM|HOUR|MMSS|(B|E|IS)8601(T[MXZ]|LZ)", "duration", 1),
        ("MONYY|YYMON|(YYMM|MMYY)[BCDNPS]?|NLDATEYM[LMS]?|EURDFMY", "month", _DAY),
        ("YYQR?[CDNPSZ]?|NLDATEYQ[LMS]?", "quarter", _DAY),
        ("YEAR|NLDATEYR", "year", _DAY),
        (
            r"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(WEEK|WORD)DAT[EX]|(B|E|IS)8601DA|NLDATE\w*|EURDF\w+|JUL(DAY|IAN)"
            "|PDJUL[GI]|(YY)?WEEK[UVW]|DAY|WEEKDAY|DOWNAME|MONTH|MONNAME|QTRR?|MINGUO|NENGO|HDATE|HEBDATE",
            "date",
            _DAY,
        ),
    ],
}
_WRITTEN = {
    "stata": {
        "date": "%td",
        "datetime": "%tc",
        "time": "%tcHH:MM:SS",
        **{own: f"%t{own[0]}" for own in _PER_YEAR},
    },
    "spss": {"date": "SDATE10", "datetime": "DATETIME20", "time": "TIME8", "duration": "TIME10"}
    | {"month": "MOYR8", "quarter": "QYR8", "week": "WKYR10"},
}


@dataclass(frozen=True)
class Clock:
    """How the numbers of one column stand for times."""

    package: str
    display: str
    shows: str
    unit: float

    @classmethod
    def of(cls, package: str, display: str) -> "Clock | None":
        name = display if package == "stata" else re.sub(r"\d*\.?\d*$", "", display.upper())
        found = (own for pattern, *own in _FORMATS.get(package, ()) if re.fullmatch(pattern, name))
        return next((cls(package, display, *own) for own in found), None)  # type: ignore[arg-type]

    @classmethod
    def showing(cls, package: str, shows: str) -> "Clock | None":
        """The package's usual format for this kind of value, if it has one."""
        return cls.of(package, _WRITTEN[package].get(shows, ""))

    def text(self, number: float, in_full: bool = False) -> str | None:
        """None if it is out of range. A time at midnight is a plain date, unless it is wanted `in_full`."""
        try:
            if self.shows == "duration":
                return _duration_text(round(number, 6))
            if not self.unit:
                year, part = divmod(int(number // 1), _PER_YEAR[self.shows])
                year += 0 if self.shows == "year" else 1960
                return _PERIODS[self.shows].format(year, part + 1) if 0 < year <= 9999 else None
            return self._moment_text(self._moment(number), in_full)
        except (OverflowError, ValueError):
            return None

    def number(self, text: str) -> float | None:
        """The stored number for what `text` gives, or for Spark's spelling of a time. None for any other text."""
        try:
            if self.shows in ("time", "duration"):
                hours, minutes, seconds = map(float, text.removeprefix("-").split(":"))
                return (hours * 3600 + minutes * 60 + seconds) * (-1 if text[0] == "-" else 1) / self.unit
            if self.shows not in _PER_YEAR:
                return self._stored(datetime.fromisoformat(text.removesuffix("Z")))
            year, _, part = text.partition("-")
            place, per_year = int(part.lstrip("HQW") or 1) - 1, _PER_YEAR[self.shows]
            if _PERIODS[self.shows].format(int(year), place + 1) != text:
                return None
            if not self.unit:
                return int(year) if self.shows == "year" else (int(year) - 1960) * per_year + place
            if self.shows == "week":
                return self._stored(datetime(int(year), 1, 1) + timedelta(weeks=place))
            return self._stored(datetime(int(year), 1 + place * 12 // per_year, 1))
        except (OverflowError, ValueError, TypeError):
            return None

    @property
    def _origin(self) -> datetime:
        return datetime(1582, 10, 14) if self.package == "spss" else datetime(1960, 1, 1)

    @property
    def _counts_leaps(self) -> bool:
        return self.package == "stata" and self.display.lstrip("%-").startswith("tC")

    def _moment(self, number: float) -> datetime:
        # A double of SPSS's seconds since 1582 is good to five decimals.
        seconds = round(number * self.unit, 5 if self.package == "spss" else 6)
        if self._counts_leaps:
            seconds -= bisect_right([leap + passed for passed, leap in enumerate(_LEAP_SECONDS)], seconds)
        fraction = round(seconds % 1, 5 if self.package == "spss" else 6)
        return self._origin + timedelta(seconds=seconds // 1) + timedelta(seconds=fraction)

    def _stored(self, moment: datetime) -> float:
        since = moment - self._origin
        if self._counts_leaps:
            since += timedelta(seconds=bisect_right(_LEAP_SECONDS, since.total_seconds()))
        return since / timedelta(seconds=self.unit)

    def _moment_text(self, moment: datetime, in_full: bool) -> str:
        if self.shows == "week":  # SPSS counts them from 1 January
            return _PERIODS["week"].format(moment.year, (moment.timetuple().tm_yday - 1) // 7 + 1)
        if self.shows in _PER_YEAR:
            return _PERIODS[self.shows].format(moment.year, (moment.month - 1) * _PER_YEAR[self.shows] // 12 + 1)
        if self.shows == "time":
            return str(moment.time())
        midnight = moment.time() == datetime.min.time() and not in_full
        return str(moment.date() if self.shows == "date" or midnight else moment)


def _duration_text(seconds: float) -> str:
    minutes, rest = divmod(abs(seconds), 60)
    fraction = f"{rest:09.6f}".removesuffix(".000000")
    return f"{'-' * (seconds < 0)}{int(minutes // 60):02}:{int(minutes % 60):02}:{fraction}"
