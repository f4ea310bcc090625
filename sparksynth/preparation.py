"""How one column is to be prepared, and the labels that users write to say so."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import UTC, date, datetime
from itertools import pairwise

from sparksynth.errors import InputError, listing, refuse

MOST_BANDS = 1_000


@dataclass(frozen=True, kw_only=True)
class Steps:
    """In order: missing, recode, bands (cuts, quantiles or date), merge, pool.

    `renamed` holds the (old, new) pairs that merging and pooling came to.
    """

    missing: Sequence[object] = ()
    recode: Mapping[object, object] = field(default_factory=dict)
    cuts: Sequence[float] | None = None
    quantiles: int | None = None
    date: str | None = None
    date_format: str | None = None
    keep: Sequence[object] = ()
    merge: bool = False
    pool: int | None = None
    pool_label: str = "Other"
    renamed: Sequence[Sequence[str | None]] = ()

    @property
    def bands(self) -> bool:
        return bool(self.cuts is not None or self.quantiles or self.date)

    @property
    def relabels(self) -> bool:
        """Whether the column gets labels of our making, and so becomes text."""
        return bool(self.recode) or self.bands

    @classmethod
    def parse(cls, column: str, table: object) -> "Steps":
        """The steps of a `[prepare.COLUMN]` table, checked."""
        known = [step.name for step in fields(cls) if step.name != "renamed"]
        if not isinstance(table, Mapping):
            raise InputError(f"prepare: {column!r} must be a table with the keys {listing(known)}.")
        faults = [f"unknown key {key!r}. The keys are {listing(known)}" for key in table if key not in known]
        for key, (fits, description) in _FORMS.items():
            if key in table and not fits(table[key]):
                faults.append(f"{key} must be {description}")
        if sum(key in table for key in ("cuts", "quantiles", "date")) > 1:
            faults.append("give only one of cuts, quantiles and date")
        if "date_format" in table and "date" not in table:
            faults.append("date_format needs date")
        refuse([f"prepare, column {column!r}: {fault}." for fault in faults])
        return cls(**table)


def as_label(value: object) -> str | None:
    """The text of a value that a user wrote in a configuration or a program."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime) and value.tzinfo:
        return f"{value.astimezone(UTC).replace(tzinfo=None)}Z"
    if isinstance(value, bytes):
        return value.hex().upper()
    return None if value is None else str(value)


def is_label(value: object) -> bool:
    return isinstance(value, str | int | float | date)


def _are_labels(value: object) -> bool:
    return isinstance(value, list | tuple) and all(map(is_label, value))


def _is_recoding(value: object) -> bool:
    return isinstance(value, Mapping) and all(map(is_label, value.values()))


def _are_cuts(value: object) -> bool:
    if not isinstance(value, list | tuple):
        return False
    are_numbers = all(type(cut) in (int, float) and math.isfinite(cut) for cut in value)
    return are_numbers and 0 < len(value) < MOST_BANDS and all(low < high for low, high in pairwise(value))


# For each key: a test of its value, and what the value must be. `type(...) is int` keeps out true and false.
_FORMS: dict[str, tuple[Callable[[object], bool], str]] = {
    "missing": (_are_labels, "a list of labels"),
    "keep": (_are_labels, "a list of labels"),
    "recode": (_is_recoding, 'a table such as { old = "new" }'),
    "cuts": (_are_cuts, f"a list of under {MOST_BANDS:,} rising numbers"),
    "quantiles": (
        lambda value: type(value) is int and 2 <= value <= MOST_BANDS,
        f"a number from 2 to {MOST_BANDS:,}",
    ),
    "date": (lambda value: value in ("year", "quarter", "month"), "year, quarter or month"),
    "date_format": (lambda value: isinstance(value, str), 'a pattern such as "dd/MM/yyyy"'),
    "merge": (lambda value: isinstance(value, bool), "true or false"),
    "pool": (lambda value: type(value) is int and value >= 1, "a number of persons, 1 or more"),
    "pool_label": (lambda value: isinstance(value, str) and value != "", "a label"),
}
