"""Finding the header among a file's first records. A record taken for it would be lost, and shown in messages."""

import re
from collections import Counter
from collections.abc import Sequence

from sparksynth import limits
from sparksynth.errors import InputError, listing
from sparksynth.io.read.records import Record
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
    if _like_values(header.fields, below, titled) >= (1 if titled and len(header.fields) < 4 else 2):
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
        raise InputError(f"{file}: the column {listing(twice)} appears twice in the header.")


def _like_values(fields: Sequence[str], below: Sequence[Sequence[str]], anywhere: bool) -> int:
    """How many fields recur in their column (or `anywhere`), or are like most of it but for their digits."""
    everything, alike = {value for row in below for value in row} if anywhere else set(), 0
    for field, values in zip(fields, zip(*below, strict=True), strict=False):
        shaped = sum(_shape(value) == _shape(field) for value in values) if re.search(r"\d", field) else 0
        if field and (field in values or field in everything or shaped >= max(_ENOUGH, len(values) / 2)):
            alike += 1
    return alike


def _shape(value: str) -> str:
    return re.sub(r"\d+", "9", value)


def _stands_alone(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row shares no value with the rest, although nearly all of them do."""
    seen = [Counter(values) for values in zip(*rows, strict=True)]
    alone = [all(counts[value] == 1 for counts, value in zip(seen, row, strict=True)) for row in rows]
    return len(rows) > 2 * _ENOUGH and alone[0] and sum(alone[1:]) < len(rows) / 20
