"""How one column is to be prepared, and the labels that users write to say so."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import UTC, date, datetime
from itertools import pairwise
from typing import Any

from sparksynth.errors import InputError, listing, refuse

MOST_BANDS = 1_000


@dataclass(frozen=True, kw_only=True)
class Steps:
    """In order: missing, recode, bands (cuts, quantiles or date), merge, pool.

    `renamed` holds the (old, new) pairs that merging and pooling came to.
    """

    missing: Sequence[Any] = ()
    recode: Mapping[Any, Any] = field(default_factory=dict)
    cuts: Sequence[float] | None = None
    quantiles: int | None = None
    date: str | None = None
    date_format: str | None = None
    keep: Sequence[Any] = ()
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
    def parse(cls, column: str, given: Any) -> "Steps":
        """The steps of a `[prepare.COLUMN]` table, checked."""
        known = [entry.name for entry in fields(cls) if entry.name != "renamed"]
        if not isinstance(given, Mapping):
            raise InputError(f"prepare: {column!r} must be a table with the keys {listing(known)}.")
        faults = [f"unknown key {key!r}. The keys are {listing(known)}" for key in given if key not in known]
        for key, (fits, words) in _FORMS.items():
            if key in given and not fits(given[key]):
                faults.append(f"{key} must be {words}")
        if sum(key in given for key in ("cuts", "quantiles", "date")) > 1:
            faults.append("give only one of cuts, quantiles and date")
        if "date_format" in given and "date" not in given:
            faults.append("date_format needs date")
        refuse([f"prepare, column {column!r}: {fault}." for fault in faults])
        return cls(**given)


def as_label(value: object) -> str | None:
    """The text of a value that a user wrote in a configuration or a program."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime) and value.tzinfo:
        return f"{value.astimezone(UTC).replace(tzinfo=None)}Z"
    if isinstance(value, bytes):
        return value.hex().upper()
    return None if value is None else str(value)


def is_label(value: Any) -> bool:
    return isinstance(value, str | int | float | date)


def _labels(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(map(is_label, value))


def _cuts(value: Any) -> bool:
    numbers = _labels(value) and all(type(cut) in (int, float) and math.isfinite(cut) for cut in value)
    return numbers and 0 < len(value) < MOST_BANDS and all(low < high for low, high in pairwise(value))


_FORMS = {
    "missing": (_labels, "a list of labels"),
    "keep": (_labels, "a list of labels"),
    "recode": (lambda v: isinstance(v, Mapping) and _labels([*v.values()]), 'a table such as { old = "new" }'),
    "cuts": (_cuts, f"a list of under {MOST_BANDS:,} rising numbers"),
    "quantiles": (lambda v: type(v) is int and 2 <= v <= MOST_BANDS, f"a number from 2 to {MOST_BANDS:,}"),
    "date": (lambda v: v in ("year", "quarter", "month"), "year, quarter or month"),
    "date_format": (lambda v: isinstance(v, str), 'a pattern such as "dd/MM/yyyy"'),
    "merge": (lambda v: isinstance(v, bool), "true or false"),
    "pool": (lambda v: type(v) is int and v >= 1, "a number of persons, 1 or more"),
    "pool_label": (lambda v: isinstance(v, str) and v != "", "a label"),
}
