"""Finding the header among a file's first records. A record taken for it would be lost, and shown in messages."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from sparksynth import limits
from sparksynth.errors import InputError, listing
from sparksynth.io.read.text.records import Record
from sparksynth.names import repeated

_ENOUGH = 5  # records, to tell what the values of a column look like


def usual_width(records: Sequence[Record]) -> tuple[int, int]:
    """The commonest number of fields (the larger of equals), and how many records have it."""
    widths = Counter(len(record.fields) for record in records if not record.blank and not record.fault)
    return max(widths.items(), key=lambda pair: pair[::-1], default=(1, 0))


def header_position(records: Sequence[Record], guess: bool, name: str) -> int | None:
    """Which record is the header. If `guess`, it is the first that is about as wide as the table."""
    filled = [max((i + 1 for i, field in enumerate(record.fields) if field), default=0) for record in records]
    candidates = [i for i, record in enumerate(records) if not record.blank]
    if not guess or not candidates:
        return candidates[0] if candidates else None
    width = usual_width(records)[0]
    used = max((filled[i] for i in candidates if len(records[i].fields) == width), default=0)

    def set_apart(i: int) -> bool:
        return i + 1 < len(records) and records[i + 1].blank

    def is_title(i: int) -> bool:
        return filled[i] < used and (filled[i] == 1 or filled[i] < used - 1 or set_apart(i))

    at = next((i for i in candidates if not is_title(i)), candidates[0])
    header, titled = records[at], at != candidates[0]
    below = [record.fields for record in records[at + 1 :] if not record.blank]
    below = [fields for fields in below if len(fields) == len(header.fields) and fields != header.fields]
    if len(header.fields) == 1:
        _check_unaligned([header.text, *(record.text for record in records[at + 1 :] if not record.blank)], name)
    few = len(header.fields) == 1 or (titled and len(header.fields) < 4)
    if _like_values(header.fields, below, titled) >= (1 if few else 2) or _is_record_like(header.fields, below):
        raise InputError(
            f"{name}, line {header.line}: this should be the header, but it looks like a record. If the file has "
            "no header, name its columns with --header a,b,c. If it has one, say how many lines come before it "
            "with --skip-lines, and check --delimiter."
        )
    if set_apart(at) and width > 1 and _stands_alone(below):
        raise InputError(
            f"{name}: the header could be line {header.line} or the next that is not blank. Say how many lines "
            "come before it with --skip-lines."
        )
    return at


def check_names(names: Sequence[str], file: str) -> None:
    if len(names) > limits.FIELDS:
        raise InputError(f"{file} has {len(names):,} columns and the limit is {limits.FIELDS:,}.")
    if twice := repeated([name for name in names if name]):
        raise InputError(
            f"{file}: the column {listing(twice)} appears twice in the header. Rename it or, if the header has "
            "two rows, give --skip-lines."
        )


def has_row_names(names: Sequence[str], rows: Sequence[Sequence[str | None]]) -> bool:
    """Whether the first column is what R and pandas put there: unnamed, and distinct or counting up."""
    if len(names) < 2 or names[0] or not rows or not all(values := [row[0] or "" for row in rows]):
        return False
    steps = [int(b) - int(a) for a, b in pairwise(values)] if all(map(str.isdecimal, values)) else []
    return len(set(values)) == len(values) or steps.count(1) > 0.8 * len(values)  # stacked frames start again


def _check_unaligned(lines: Sequence[str], name: str) -> None:
    """Refuse one column that is really several, set out by position."""
    first, *rest = (line.rstrip("\r\n") for line in lines)
    if len(rest) < 2:
        return
    digits = sum(map(str.isdigit, first))
    alike = sum(len(line) == len(first) and _style(line[:1]) == _style(first[:1]) for line in rest) > len(rest) / 2
    coded = alike and digits > 1 and sum(any(map(str.isdigit, line)) for line in rest) > len(rest) / 2
    gaps = sum(bool(re.search(r"\S  +\S", line)) for line in rest) > len(rest) / 2
    # Words apart by single spaces are columns if the same places always hold numbers.
    numbers = {tuple(word.isdecimal() for word in line.split()) for line in rest}
    words = len(numbers) == 1 and len(kinds := numbers.pop()) == len(first.split()) > 2 and any(kinds)
    if gaps or words or coded:
        raise InputError(
            f"{name} has no header that can be found, and no delimiter: it looks like fixed-width text. Give "
            "--widths 4,2,1 and --header a,b,c, or --delimiter. If it is one column under its name, give "
            "--skip-lines 0."
        )


def _like_values(fields: Sequence[str], below: Sequence[Sequence[str]], anywhere: bool) -> int:
    """How many fields recur in their column (or `anywhere`), or are like most of it but for their digits."""
    everything, alike = {value for row in below for value in row} if anywhere else set(), 0
    for field, values in zip(fields, zip(*below, strict=True), strict=False):
        shaped = sum(_shape(value) == _shape(field) for value in values) if re.search(r"\d", field) else 0
        if field and (field in values or field in everything or shaped >= max(_ENOUGH, len(values) / 2)):
            alike += 1
    return alike


def _is_record_like(fields: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a field is a value of its column, and none is sure to be a name.

    A name may be one of its own levels, but then the others are words over numbers, or spelt unlike their values.
    """
    columns = [
        (field, Counter(filter(None, values)))
        for field, values in zip(fields, zip(*below, strict=True), strict=False)
        if field
    ]

    def is_value(field: str, seen: Counter[str]) -> bool:
        if field.isdecimal() and seen.total() >= _ENOUGH and all(map(str.isdecimal, seen)):
            return not re.fullmatch(r"(19|20)\d\d", field) and min(map(len, seen)) <= len(field) <= max(
                map(len, seen)
            )
        return seen[field] > 1 and len(seen) > 1

    def is_name(field: str, seen: Counter[str]) -> bool:
        return bool(seen) and _style(field) not in map(_style, seen)

    return any(is_value(*column) for column in columns) and not any(is_name(*column) for column in columns)


def _style(text: str) -> tuple[bool, ...]:
    return any(map(str.isdigit, text)), text[:1].isupper(), "_" in text


def _shape(value: str) -> str:
    return re.sub(r"\d+", "9", value)


def _stands_alone(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row shares no value with the rest, although nearly all of them do."""
    seen = [Counter(values) for values in zip(*rows, strict=True)]
    alone = [all(counts[value] == 1 for counts, value in zip(seen, row, strict=True)) for row in rows]
    return len(rows) > 2 * _ENOUGH and alone[0] and sum(alone[1:]) < len(rows) / 20
