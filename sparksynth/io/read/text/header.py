"""Finding the header among a file's first records. A record taken for it would be lost, and shown in messages."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from sparksynth import limits
from sparksynth.errors import InputError, listing
from sparksynth.io.read.text.records import Record
from sparksynth.names import repeated

_ENOUGH = 5  # records, to tell what the values of a column look like
_NARROW = 3  # columns: under a title, so few may be a record that was taken for the header
_COUNTING_SHARE = 0.8  # of row names that are one more than the last; not all, as stacked frames start again
_YEAR = re.compile(r"(19|20)\d\d")

Rows = Sequence[Sequence[str]]


class _Style(NamedTuple):
    """How a text is spelt."""

    has_digit: bool
    capitalised: bool
    has_underscore: bool


def usual_width(records: Sequence[Record]) -> tuple[int, int]:
    """The commonest number of fields (the larger of equals), and how many records have it."""
    records_by_width = Counter(len(record.fields) for record in records if record.sound)
    usual = max(records_by_width, key=lambda width: (records_by_width[width], width), default=1)
    return usual, records_by_width[usual]


def header_position(records: Sequence[Record], guess: bool, name: str) -> int | None:
    """Which record is the header; None if all are blank. If `guess`, the first about as wide as the table."""
    candidates = [i for i, record in enumerate(records) if not record.blank]
    if not candidates:
        return None
    if not guess:
        return candidates[0]
    width, _ = usual_width(records)
    position = _first_past_titles(records, candidates, width)
    header = records[position]
    later = [record for record in records[position + 1 :] if not record.blank]
    rows = [record.fields for record in later if len(record.fields) == len(header.fields)]
    rows = [fields for fields in rows if fields != header.fields]
    if len(header.fields) == 1:
        _check_unaligned([record.text for record in (header, *later)], name)
    if _looks_like_record(header.fields, rows, under_title=position != candidates[0]):
        raise InputError(
            f"{name}, line {header.line}: this should be the header, but it looks like a record. If the file has "
            "no header, name its columns with --header a,b,c. If it has one, say how many lines come before it "
            "with --skip-lines, and check --delimiter."
        )
    if _is_set_apart(records, position) and width > 1 and _stands_alone(rows):
        raise InputError(
            f"{name}: the header could be line {header.line} or the next that is not blank. Say how many lines "
            "come before it with --skip-lines."
        )
    return position


def check_names(names: Sequence[str], file: str) -> None:
    """Refuse a header with too many names, or with one twice."""
    if len(names) > limits.FIELDS:
        raise InputError(f"{file} has {len(names):,} columns and the limit is {limits.FIELDS:,}.")
    if twice := repeated([name for name in names if name]):
        raise InputError(
            f"{file}: the column {listing(twice)} appears twice in the header. Rename it or, if the header has "
            "two rows, give --skip-lines."
        )


def has_row_names(names: Sequence[str], rows: Sequence[Sequence[str | None]]) -> bool:
    """Whether the first column is what R and pandas put there: unnamed, and distinct or counting up."""
    if len(names) < 2 or names[0] or not rows:
        return False
    values = [row[0] or "" for row in rows]
    if not all(values):
        return False
    if len(set(values)) == len(values):
        return True
    if not all(value.isdecimal() for value in values):
        return False
    steps = [int(later) - int(earlier) for earlier, later in pairwise(values)]
    return steps.count(1) > _COUNTING_SHARE * len(values)


def _first_past_titles(records: Sequence[Record], candidates: Sequence[int], width: int) -> int:
    """The first of the candidates that is no title, or the very first if all of them are."""
    table_reach = max((_reach(records[i]) for i in candidates if len(records[i].fields) == width), default=0)
    for i in candidates:
        reach = _reach(records[i])
        shortfall = table_reach - reach
        is_title = shortfall > 0 and (reach == 1 or shortfall > 1 or _is_set_apart(records, i))
        if not is_title:
            return i
    return candidates[0]


def _reach(record: Record) -> int:
    """The number of fields up to the last that is filled."""
    return max((number for number, field in enumerate(record.fields, 1) if field), default=0)


def _is_set_apart(records: Sequence[Record], position: int) -> bool:
    """Whether a blank record follows."""
    return position + 1 < len(records) and records[position + 1].blank


def _check_unaligned(lines: Sequence[str], name: str) -> None:
    """Refuse one column that is really several, set out by position."""
    first, *rest = (line.rstrip("\r\n") for line in lines)
    if len(rest) < 2:
        return
    has_gaps = _mostly(bool(re.search(r"\S  +\S", line)) for line in rest)
    if has_gaps or _are_columns_of_words(first, rest) or _are_joined_codes(first, rest):
        raise InputError(
            f"{name} has no header that can be found, and no delimiter: it looks like fixed-width text. Give "
            "--widths 4,2,1 and --header a,b,c, or --delimiter. If it is one column under its name, give "
            "--skip-lines 0."
        )


def _are_columns_of_words(first: str, rest: Sequence[str]) -> bool:
    """Words apart by single spaces are columns if the same places always hold numbers."""
    layouts = {tuple(map(str.isdecimal, line.split())) for line in rest}
    if len(layouts) != 1:
        return False
    is_number = layouts.pop()
    words = len(first.split())
    return words > 2 and len(is_number) == words and any(is_number)


def _are_joined_codes(first: str, rest: Sequence[str]) -> bool:
    """Whether the first line is like the rest: as long, begun in the same way, and with digits in it."""
    return (
        sum(map(str.isdigit, first)) > 1
        and _mostly(len(line) == len(first) and _style(line[:1]) == _style(first[:1]) for line in rest)
        and _mostly(_has_digit(line) for line in rest)
    )


def _mostly(truths: Iterable[bool]) -> bool:
    tally = Counter(truths)
    return tally[True] > tally[False]


def _looks_like_record(fields: Sequence[str], rows: Rows, under_title: bool) -> bool:
    narrow = len(fields) == 1 or (under_title and len(fields) <= _NARROW)
    too_many = 1 if narrow else 2
    return _like_values(fields, rows, anywhere=under_title) >= too_many or _has_value_and_no_name(fields, rows)


def _over_columns(fields: Sequence[str], rows: Rows) -> list[tuple[str, Sequence[str]]]:
    """Each field that is filled, with the values under it. There are none if there are no rows."""
    columns = zip(*rows, strict=True)
    return [(field, values) for field, values in zip(fields, columns, strict=False) if field]


def _like_values(fields: Sequence[str], rows: Rows, anywhere: bool) -> int:
    """How many fields recur in their column (or `anywhere`), or are like most of it but for their digits."""
    elsewhere = {value for row in rows for value in row} if anywhere else set()
    return sum(
        field in values or field in elsewhere or _differs_only_in_digits(field, values)
        for field, values in _over_columns(fields, rows)
    )


def _differs_only_in_digits(field: str, values: Sequence[str]) -> bool:
    if not re.search(r"\d", field):
        return False
    shape = _shape(field)
    alike = sum(_shape(value) == shape for value in values)
    return alike >= max(_ENOUGH, len(values) / 2)


def _shape(value: str) -> str:
    return re.sub(r"\d+", "9", value)


def _has_value_and_no_name(fields: Sequence[str], rows: Rows) -> bool:
    """Whether a field is a value of its column, and none is sure to be a name.

    A name may be one of its own levels, but then the others are words over numbers, or spelt unlike their values.
    """
    columns = [(field, Counter(filter(None, values))) for field, values in _over_columns(fields, rows)]
    has_value = any(_is_value(field, seen) for field, seen in columns)
    return has_value and not any(_is_name(field, seen) for field, seen in columns)


def _is_value(field: str, seen: Counter[str]) -> bool:
    among_numbers = field.isdecimal() and seen.total() >= _ENOUGH and all(map(str.isdecimal, seen))
    if among_numbers:
        lengths = [len(value) for value in seen]
        return not _YEAR.fullmatch(field) and min(lengths) <= len(field) <= max(lengths)
    return seen[field] > 1 and len(seen) > 1


def _is_name(field: str, seen: Counter[str]) -> bool:
    return bool(seen) and _style(field) not in map(_style, seen)


def _style(text: str) -> _Style:
    return _Style(_has_digit(text), text[:1].isupper(), "_" in text)


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _stands_alone(rows: Rows) -> bool:
    """Whether the first row shares no value with the rest, although nearly all of them do."""
    if len(rows) <= 2 * _ENOUGH:
        return False
    columns = [Counter(values) for values in zip(*rows, strict=True)]

    def shares_nothing(row: Sequence[str]) -> bool:
        return all(seen[value] == 1 for seen, value in zip(columns, row, strict=True))

    rare = len(rows) / 20
    return shares_nothing(rows[0]) and sum(map(shares_nothing, rows[1:])) < rare
