"""Worded and packed dates, clock times and typeset amounts; and the numbers that must not pass for them."""

import json
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.spellings import (
    are_values,
    describe_spelling,
    spelling_from,
    spelling_of,
    usual_spelling_of,
)
from tests.support import rng

TIMES = pd.Timestamp("2019-12-01") + pd.to_timedelta(rng().integers(900 * 86400, size=400), "s")
DAYS = TIMES.floor("D")
MINUTES = TIMES.floor("min")
MONTHS = DAYS - pd.to_timedelta(DAYS.day - 1, "D")
BIRTHS = pd.Timestamp("1931-01-01") + pd.to_timedelta(rng().integers(27_000, size=400), "D")
CLOCKS = pd.Timestamp("1970-01-01") + (TIMES - DAYS)
GERMAN = ["Januar", "Februar", "März", "April", "Mai", "Juni", "Juli", "August", "September", "Oktober"]
GERMAN += ["November", "Dezember"]
AMOUNTS = rng().normal(3000, 3000, 400).round(2)


def written(times, pattern, change=str):
    return [change(text) for text in times.strftime(pattern)], times


def as_integer(text):
    return str(int(text))


def ordinal(day):
    return f"{day}{'th' if 10 < day < 20 else {1: 'st', 2: 'nd', 3: 'rd'}.get(day % 10, 'th')}"


def since_1970(times, unit):
    return list(map(str, (times - pd.Timestamp("1970-01-01")) // pd.Timedelta(1, unit))), times


DATES = {
    **{
        pattern: written(DAYS, pattern)
        for pattern in (
            *("%d %b, %y", "%Y-%d-%m", "%d %B %Y", "%B %d, %Y", "%a %d %b %Y", "%A, %B %d, %Y", "%b. %d, %Y"),
            *("%d.%m.%y", "%y/%m/%d", "%d %m %Y", "%Y-%b-%d", "%d%b%y", "%a %d/%m/%Y", "%Y年%m月%d日"),
            *("%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y", "%m%d%y", "%Y%m%d.0"),
        )
    },
    **{pattern: written(MONTHS, pattern) for pattern in ("%B %Y", "%b-%y", "%Y/%m", "%m%Y")},
    **{
        pattern: written(MINUTES, pattern)
        for pattern in ("%B %d, %Y at %I:%M %p", "%d/%m/%Y, %H:%M", "%Y%m%d%H%M", "%d%m%Y %H:%M", "%d/%m/%Y %Hh%M")
    },
    **{
        pattern: written(TIMES, pattern)
        for pattern in (
            *(
                "%a, %d %b %Y %H:%M:%S GMT",
                "%a %b %d %H:%M:%S +0000 %Y",
                "%Y-%m-%d %H:%M:%S+00",
                "%Y%m%d%H%M%S",
                "%Y%m%dT%H%M%SZ",
                "%d/%b/%Y:%H:%M:%S +0100",
                "%Y-%m-%d %H.%M.%S",
            ),
        )
    },
    "lower case": written(DAYS, "%b %d %Y", str.lower),
    "lower case in a usual pattern": written(DAYS, "%d-%b-%Y", str.lower),
    "capitals": written(DAYS, "%A %d %B %Y", str.upper),
    "ordinals": ([f"{ordinal(day.day)} of {day:%B %Y}" for day in DAYS], DAYS),
    "ordinals after the month": ([f"{day:%b} {ordinal(day.day)}, {day.year}" for day in DAYS], DAYS),
    "short days": ([f"{day.day}/{day:%m/%Y}" for day in DAYS], DAYS),
    "German": ([f"{day.day}. {GERMAN[day.month - 1]} {day.year}" for day in DAYS], DAYS),
    "births": written(BIRTHS, "%d/%m/%y"),
    "packed births": written(BIRTHS, "%d%m%y"),
    "lost zeros": written(DAYS, "%m%d%Y", as_integer),
    "seconds": since_1970(TIMES, "s"),
    "milliseconds": since_1970(TIMES, "ms"),
    "nanoseconds": since_1970(TIMES, "ns"),
    "births in seconds": since_1970(BIRTHS, "s"),
    "clock": written(CLOCKS.floor("min"), "%H%M"),
    "clock as a float": written(CLOCKS.floor("min"), "%H%M", lambda text: str(float(text))),
    "quarters of an hour": written(CLOCKS.floor("15min"), "%H%M", as_integer),
    "clock with seconds": written(CLOCKS, "%H%M%S"),
}


@pytest.mark.parametrize("name", DATES)
def test_a_date_is_read_rightly_and_spelt_as_it_was_despite_slips(name):
    texts, times = DATES[name]
    slips = [texts[0][:-1], texts[1] + "7", "9" + texts[2], "99999999", "unknown"]
    spelling, _ = spelling_of(Counter(texts + slips), "string")
    spelling = spelling_from(json.loads(json.dumps(describe_spelling(spelling))))
    ticks, is_value = spelling.ticks(pa.array(texts))
    assert is_value.all() and (spelling.positions(ticks) == times.to_numpy()).all()
    assert spelling.spell(ticks) == texts
    assert bool(spelling.pattern) == (times.max().year > 1970)


@pytest.mark.parametrize("space", ["\u00a0", "\u202f", "\u2009", "’"])
@pytest.mark.parametrize(("mark", "suffix"), [(",", ""), (".", ""), (",", "\u00a0€"), (",", " kr")])
def test_any_space_may_mark_the_thousands(space, mark, suffix):
    texts = [f"{amount:,.2f}".translate({ord(","): space, ord("."): mark}) + suffix for amount in AMOUNTS]
    spelling, is_value = spelling_of(Counter(texts), "string")
    ticks, _ = spelling.ticks(pa.array(texts))
    assert is_value.all() and spelling.positions(ticks) == pytest.approx(AMOUNTS)
    assert spelling.spell(ticks) == texts


@pytest.mark.parametrize(
    ("positive", "negative"),
    [("#", "(#)"), ("$#", "($#)"), ("$#", "$(#)"), ("#", "#-"), ("# €", "#- €"), ("#", "\u2212#")],
)
def test_a_negative_amount_comes_back_as_accountants_and_printers_write_it(positive, negative):
    texts = [(negative if amount < 0 else positive).replace("#", f"{abs(amount):,.2f}") for amount in AMOUNTS]
    spelling, is_value = spelling_of(Counter(texts), "string")
    ticks, _ = spelling.ticks(pa.array(texts))
    assert is_value.all() and spelling.positions(ticks) == pytest.approx(AMOUNTS)
    assert spelling.spell(ticks) == texts


def test_a_lone_code_in_brackets_is_no_negative_number():
    spelling, _ = spelling_of(Counter([*map(str, range(100, 400)), "(9)"]), "string")
    assert spelling.ticks(pa.array(["(9)", "120"]))[1].tolist() == [False, True]


def test_spaces_may_be_mixed():
    texts = [f"{1000 + 7 * i:,}".replace(",", " \u00a0\u00a0\u202f"[i % 4]) for i in range(200)]
    spelling, is_value = spelling_of(Counter(texts), "string")
    assert is_value.all() and spelling.spell(np.array([12345])) == ["12\u00a0345"]


def test_a_few_times_do_not_give_every_date_one():
    days = list(DAYS.strftime("%Y-%m-%d"))
    spelling, _ = spelling_of(Counter([*days, f"{days[0]} 09:30"]), "string")
    ticks, _ = spelling.ticks(pa.array([days[0], f"{days[0]} 09:30"]))
    assert ticks[0] == ticks[1] and spelling.spell(ticks) == [days[0]] * 2


def test_midnight_may_end_the_day():
    spelling, _ = spelling_of(Counter([*DATES["clock"][0], "2400"]), "string")
    ticks, is_value = spelling.ticks(pa.array(["0000", "2359", "2400", "2401", "1260"]))
    assert is_value.tolist() == [True, True, True, False, False]
    assert ticks[0] < ticks[1] < ticks[2] and spelling.spell(ticks[:3]) == ["0000", "2359", "2400"]


NUMBERS = {
    "incomes": rng().lognormal(10, 1, 3000),
    "large amounts": rng().lognormal(21, 0.5, 3000),
    "round large amounts": rng().integers(1200, 1800, 3000) * 10**6,
    "years": rng().integers(1900, 1960, 3000),
    "recent years": rng().integers(2000, 2025, 3000),
    "scores": rng().normal(1050, 200, 3000) // 10 * 10,
    "prices in fifties": rng().integers(2, 40, 3000) * 50,
    "delays": rng().geometric(0.07, 30_000) + (rng(1).random(30_000) < 0.01) * rng(2).integers(900, size=30_000),
    "weights of three kinds": rng().normal(
        np.repeat([30, 130, 230], [9000, 500, 500]), np.repeat([9, 40], [9000, 1000])
    ),
    "rooms": rng().integers(1, 12, 3000) * 100 + rng(1).integers(1, 40, 3000),
    "weeks": rng().integers(18, 24, 3000) * 100 + rng(1).integers(1, 53, 3000),
    "codes of three parts": rng().integers(1, 9, (3000, 3)) @ [10_000, 100, 1],
    "serial numbers": np.arange(3000) + 20_210_001,
    "six digits": rng().integers(10**5, 10**6, 3000),
    "ten digits from 1": rng().integers(10**9, 2 * 10**9, 3000),
    "phone numbers": rng().integers(2 * 10**9, 10**10, 3000),
    "orders of each day": [int(f"{day:%Y%m%d}{number:04}") for day in DAYS for number in range(1, 9)],
}


@pytest.mark.parametrize("name", NUMBERS)
def test_other_numbers_stay_numbers(name):
    persons = Counter(map(str, np.array(NUMBERS[name]).astype(np.int64)))
    assert isinstance(spelling_of(persons, "bigint")[0], NumberSpelling)


@pytest.mark.parametrize(
    "texts",
    [
        [f"{a}.{b}.{c}" for a in range(1, 5) for b in range(1, 9) for c in range(10, 20)],
        [f"{year}:{quarter}" for year in range(1960, 2000) for quarter in range(1, 5)],
        [f"{day:%Y%m%d}-{number:04}" for day in DAYS for number in range(1, 4)],
    ],
)
def test_versions_quarters_and_order_numbers_are_no_dates(texts):
    assert not spelling_of(Counter(texts), "string")[1].any()


def test_a_users_format_settles_a_packed_order():
    texts = [f"{day:02}{month:02}2021" for day in range(1, 13) for month in range(1, 13)]
    layouts = [spelling_of(Counter(texts), "string", order)[0].layout for order in (None, "MMddyyyy")]
    assert layouts == ["ddMMyyyy", "MMddyyyy"]


@pytest.mark.parametrize(("slips", "expected"), [(60, True), (600, False)])
def test_a_few_slips_leave_a_column_its_kind(slips, expected):
    persons = Counter([*map(str, range(1000, 6000)), *(f"{number}O" for number in range(slips))])
    spelling, is_value = spelling_of(persons, "string")
    assert are_values(persons, spelling, is_value) == expected


def test_the_first_edition_has_its_own_spellings_and_their_descriptions():
    packed, _ = usual_spelling_of(Counter(DATES["%d%m%Y"][0]), "string")
    assert describe_spelling(packed) == {
        **{"mark": ".", "thousands": "", "prefix": "", "suffix": ""},
        **{"decimals": 0, "shown": 0, "grouped": False, "width": 8},
    }
    lower_case, _ = usual_spelling_of(Counter(DATES["lower case in a usual pattern"][0]), "string")
    assert describe_spelling(lower_case) == {
        **{"pattern": "dd-MMM-yyyy", "joint": "", "clock": 0, "zone": "", "padded": True, "capitals": False},
        **{"monthly": False, "month_ends": False, "half": "", "short_hours": False},
    }
