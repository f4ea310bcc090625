"""Finding the spelling in which a column writes its numbers, dates or times."""

import re
from collections.abc import Mapping
from dataclasses import asdict, fields
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from sparksynth.limits import FEW
from sparksynth.model.arrays import Array, thinned
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.packed import PackedSpelling
from sparksynth.model.columns.packed_signs import packed_spelling
from sparksynth.model.columns.time_patterns import (
    as_most_are_written,
    fill_the_month,
    patterns_in,
    reach_the_daytime,
    span_of,
)
from sparksynth.model.columns.times import FIELDS, TimeSpelling, field_order

Spelling = NumberSpelling | TimeSpelling
_MOST_OTHER_LABELS = 20  # such as "not applicable", in a continuous column
_MISTYPED_NUMBERS = 0.02  # of the persons, at most. More may be codes, of which some have a letter
_MISTYPED_TIMES = 0.06
_TRIAL_LABELS = 2000  # at most, on which every spelling is tried
_DIGIT = re.compile("[0-9]")
# A description goes into the draw's key. These fields are not edition 1's, so they are left out at their defaults.
_LATER_FIELDS = (
    "any_space",
    "language",
    "lower_case",
    "padded_months",
    "after_clock",
    "first_year",
    "whole_days",
    "clock_mark",
    "negative",
    "sign_inside",
)


def spelling_of(
    persons: Mapping[str, float], sql_type: str, date_format: str | None = None, may_be_packed: bool = True
) -> tuple[Spelling, Array]:
    """The spelling that reads most of these labels, and which of them it reads."""
    texts = list(persons)
    array = pa.array(texts, pa.string())
    spelling, is_value = usual_spelling_of(persons, sql_type, date_format)
    if not texts:
        return spelling, is_value
    if better := _better_than(spelling, _trial(texts), date_format):
        _, is_value = better.ticks(array)
        spelling = better.refined(list(compress(texts, is_value)), _significant_digits(sql_type))
    if isinstance(spelling, TimeSpelling) and is_value.any():
        spelling = as_most_are_written(spelling, list(compress(texts, is_value)))
    elif may_be_packed and sql_type != "float" and _are_bare(spelling, is_value):
        packed = packed_spelling(persons, date_format)
        if packed and are_values(persons, packed, packed.ticks(array)[1]):
            spelling = packed
    return spelling, spelling.ticks(array)[1]


def usual_spelling_of(
    persons: Mapping[str, float], sql_type: str, date_format: str | None = None
) -> tuple[Spelling, Array]:
    """As `spelling_of`, among a fixed list. Edition 1 has no other spellings, so this choice must not change."""
    texts = list(persons)
    finalists = []
    for spelling in _best_candidates(_trial(texts), date_format)[:2]:
        _, is_value = spelling.ticks(pa.array(texts, pa.string()))
        if not is_value.any():
            return spelling, is_value
        refined = spelling.refined(list(compress(texts, is_value)), _significant_digits(sql_type))
        finalists.append((refined, is_value))
    return max(finalists, key=lambda finalist: _merit(*finalist))


def are_values(persons: Mapping[str, float], spelling: Spelling, is_value: Array) -> bool:
    """Whether the labels are values, but for a few words and for slips of the keyboard."""
    most_words = min(_MOST_OTHER_LABELS, is_value.sum())
    if (~is_value).sum() <= most_words:
        return True
    held = np.array(list(persons.values()))
    is_slip = ~is_value & (held < FEW)
    tolerated = _MISTYPED_TIMES if isinstance(spelling, TimeSpelling) else _MISTYPED_NUMBERS
    but_for_a_heap = held[is_value].sum() - held[is_value].max(initial=0)
    return bool(held[is_slip].sum() <= tolerated * but_for_a_heap and (~is_value & ~is_slip).sum() <= most_words)


def describe_spelling(spelling: Spelling) -> dict[str, Any]:
    unset = [field.name for field in fields(spelling) if getattr(spelling, field.name) == field.default]
    return {
        name: value for name, value in asdict(spelling).items() if name not in _LATER_FIELDS or name not in unset
    }


def spelling_from(described: Mapping[str, Any]) -> Spelling:
    if "layout" in described:
        return PackedSpelling(**described)
    return TimeSpelling(**described) if "pattern" in described else NumberSpelling(**described)


def _trial(texts: list[str]) -> list[str]:
    return thinned(texts, _TRIAL_LABELS)


def _significant_digits(sql_type: str) -> int:
    return 7 if sql_type == "float" else 12


def _best_candidates(trial: list[str], date_format: str | None) -> list[Spelling]:
    """The spellings that tie for reading most of the texts, in the order of preference."""
    trial_array = pa.array(trial, pa.string())
    candidates: list[Spelling] = [*TimeSpelling.candidates(date_format), *NumberSpelling.candidates(trial)]
    counts_read = [_count_read(spelling, trial_array) for spelling in candidates]
    most_read = max(counts_read)
    return [spelling for spelling, count in zip(candidates, counts_read, strict=True) if count == most_read]


def _count_read(spelling: Spelling, texts: pa.Array) -> int:
    return int(spelling.ticks(texts)[1].sum())


def _merit(spelling: Spelling, is_value: Array) -> tuple[int, bool]:
    # Months win a tie: 01/03/2020 and 01/04/2020 are two months, and not two days.
    monthly = isinstance(spelling, TimeSpelling) and spelling.monthly
    return is_value.sum(), monthly


def _better_than(usual: Spelling, trial: list[str], date_format: str | None) -> Spelling | None:
    """A spelling that the texts themselves suggest, if it reads them better."""
    array = pa.array(trial, pa.string())
    has_short_years = isinstance(usual, TimeSpelling) and "yy" in FIELDS.findall(usual.pattern)
    if not any(map(_DIGIT.search, trial)) or (_count_read(usual, array) == len(trial) and not has_short_years):
        return None
    if order := field_order(date_format or ""):
        times = [each for each in patterns_in(trial) if field_order(each.pattern + each.after_clock) == order]
    else:
        times = [each for each in patterns_in(trial) if not _may_be_a_code(each, array)]
    year_first = [] if order else [each for each in times if FIELDS.findall(each.pattern)[:1] == ["yy"]]
    others = [each for each in times if each not in year_first]
    numbers = [*NumberSpelling.typeset_candidates(trial), *NumberSpelling.signed_candidates(trial)]
    candidates: list[Spelling] = [usual, *others, *numbers]
    best = max(candidates, key=lambda spelling: _count_read(spelling, array))
    best = next((each for each in year_first if _is_likelier(each, best, array)), best)
    return None if best is usual else best


def _times_in(spelling: Spelling, texts: pa.Array) -> Array:
    ticks, is_value = spelling.ticks(texts)
    return spelling.positions(ticks[is_value])


def _may_be_a_code(spelling: TimeSpelling, texts: pa.Array) -> bool:
    """As 1.2.10 may, or 1980:3, which is a quarter, or 20210725-0001, which is the day's first order."""
    if not spelling.clock_mark:
        return not reach_the_daytime(_times_in(spelling, texts))
    names = sorted(FIELDS.findall(spelling.pattern))
    if names == ["MM", "yyyy"]:
        months = _times_in(spelling, texts).astype("datetime64[M]").astype(np.int64)
        return len(np.unique(months % 12)) < 12
    return names == ["MM", "dd", "yy"] and not spelling.joint and not fill_the_month(_times_in(spelling, texts))


def _is_likelier(year_first: TimeSpelling, other: Spelling, texts: pa.Array) -> bool:
    """21/07/25 and its like read both ways, and the right way spans fewer years."""
    times = _times_in(year_first, texts)
    if _count_read(other, texts) < 0.9 * len(times):
        return True
    if not isinstance(other, TimeSpelling) or len(times) < 0.9 * _count_read(other, texts):
        return False
    return fill_the_month(times) and span_of(times) < span_of(_times_in(other, texts)) / 2


def _are_bare(spelling: Spelling, is_value: Array) -> bool:
    """Whether they are numbers with none of the marks of an amount."""
    if not isinstance(spelling, NumberSpelling) or is_value.mean() < 0.5:
        return False
    return not spelling.has_marks_of_amounts and spelling.mark == "."
