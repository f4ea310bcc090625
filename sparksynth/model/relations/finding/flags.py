"""Sets of flags of which a row has one, as where a category was spread over several columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.expressions import written
from sparksynth.model.relations.finding.columns import Column, Columns
from sparksynth.model.relations.finding.relation import Evidence, Relation

_TIMES_FEWER = 10  # rows with two flags than chance would give


@dataclass(frozen=True)
class Flags(Relation):
    columns: tuple[str, ...]
    on: tuple[str, ...]  # the label with which each is set
    needs_one: bool
    off_is_blank: bool  # or else a row lacks all of them or none

    exceptions = 0.02

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    @property
    def sentence(self) -> str:
        names = ", ".join(map(written, self.columns))
        return f"{'exactly' if self.needs_one else 'at most'} one of {names} is set"

    def judged(self, columns: Columns) -> Array:
        return np.any([~columns[name].holds(None) for name in self.columns], axis=0)

    def broken(self, columns: Columns) -> Array:
        are_set = [columns[name].holds(label) for name, label in zip(self.columns, self.on, strict=True)]
        count = np.sum(are_set, axis=0)
        is_broken = (count != 1) if self.needs_one else (count > 1)
        if not self.off_is_blank:
            is_broken |= np.any([columns[name].holds(None) for name in self.columns], axis=0)
        return self.judged(columns) & is_broken


@dataclass(frozen=True, eq=False)
class _Flag:
    name: str
    on: str
    off_is_blank: bool
    is_set: Array


def find_flags(columns: Columns, evidence: Evidence) -> Iterator[Flags]:
    taken: set[str] = set()
    for family in _families(list(columns.values())):
        for start, first in enumerate(family):
            if first.name in taken:
                continue
            later = [flag for flag in family[start + 1 :] if flag.name not in taken]
            if flags := _as_set(_exclusive(first, later), columns, evidence):
                taken.update(flags.columns)
                yield flags


def _families(columns: Sequence[Column]) -> list[list[_Flag]]:
    """The flags of a set are spelt alike, or else each has one label, such as its own name, beside blanks."""
    families: dict[tuple[str, ...], list[_Flag]] = {}
    for column in columns:
        labels = sorted(label for label in column.labels if label is not None)
        if column.is_continuous or len(labels) > 2 or len(column.labels) < 2:
            continue
        for on in labels:
            spelt = (on, *labels) if len(labels) == 2 else ()
            families.setdefault(spelt, []).append(_Flag(column.name, on, not spelt, column.holds(on)))
    return list(families.values())


def _exclusive(first: _Flag, later: Sequence[_Flag]) -> list[_Flag]:
    """The first, and each later one that is hardly ever set beside those before it."""
    chosen = [first]
    covered = first.is_set.copy()
    for flag in later:
        overlap = np.count_nonzero(covered & flag.is_set)
        by_chance = np.count_nonzero(covered) * np.count_nonzero(flag.is_set) / len(covered)
        if _TIMES_FEWER * overlap <= by_chance:
            chosen.append(flag)
            covered |= flag.is_set
    return chosen


def _as_set(chosen: Sequence[_Flag], columns: Columns, evidence: Evidence) -> Flags | None:
    if len(chosen) < 2:
        return None
    holders = np.array([flag.is_set.sum() for flag in chosen])
    overlaps_by_chance = holders * (holders.sum() - holders) / len(chosen[0].is_set)
    if overlaps_by_chance.sum() / 2 < evidence.least:
        return None
    names = tuple(flag.name for flag in chosen)
    flags = Flags(names, tuple(flag.on for flag in chosen), needs_one=True, off_is_blank=chosen[0].off_is_blank)
    has_blank_rows = flags.off_is_blank and not flags.judged(columns).all()
    if not has_blank_rows and not flags.broken(columns).any():
        return flags
    if overlaps_by_chance.min() < evidence.few:  # it may have missed the others by luck
        rarest = chosen[overlaps_by_chance.argmin()]
        return _as_set([flag for flag in chosen if flag is not rarest], columns, evidence)
    flags = replace(flags, needs_one=False)
    return flags if flags.broken(columns).sum() <= flags.exceptions * holders.sum() else None
