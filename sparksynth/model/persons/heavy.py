"""A few persons with many rows each, among persons with one or two. Each would pass every threshold alone.

Such a person shows as a level of some column whose rows share several traits, which nothing else in the table
explains.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparksynth.limits import FEW
from sparksynth.model.arrays import Array
from sparksynth.model.persons.pairs import Rows, kappa

_MOST_ROWS = 2000  # of one person
_LOOKED_AT = 16  # rows of each level, in the first sifting
_MOST_LEVELS = 300  # of each column, that are sifted
_SHARED = 0.85  # of a level's rows, for a value to be the level's
_USUAL = 0.6  # of the other rows. To share a value that more of them have tells nothing
_SELDOM = 0.15  # of the other rows, that have all of a level's traits
_EXPLAINED = 0.2  # kappa
_LEAST_TRAITS = 3


@dataclass(frozen=True)
class HeavyPersons:
    column: int  # in which each has a level of their own
    rows: list[int]  # of each, in the table
    is_fine: bool  # most of that column's levels are rare, as a key's are


def find_heavy_persons(rows: Rows, sexes: Collection[int], identifiers: Collection[int]) -> HeavyPersons | None:
    found = []
    for column in range(len(rows.codes)):
        search = _Search(rows, column, list(sexes), is_identifier=column in identifiers)
        if sizes := search.persons():
            found.append(HeavyPersons(column, [round(size / rows.share) for size in sizes], search.is_fine))
    return max(found, key=lambda persons: (persons.is_fine, sum(persons.rows)), default=None)


@dataclass(frozen=True, eq=False)
class _Search:
    """Of one column. Its arrays have a row for each column of the table, and a column for each of `levels`."""

    rows: Rows
    column: int
    sexes: list[int]
    is_identifier: bool

    @property
    def counts(self) -> Array:
        return self.rows.level_counts[self.column]

    @cached_property
    def is_fine(self) -> bool:
        held = self.counts[self.counts > 0]
        return bool(len(held) >= 5 * FEW and np.median(held) < 3)

    @cached_property
    def levels(self) -> Array:
        return np.flatnonzero(self.counts >= FEW)[:_MOST_LEVELS]

    @cached_property
    def seen(self) -> Array:
        """The codes of some rows of each level, along a third axis."""
        codes = self.rows.codes[self.column].astype(np.min_scalar_type(len(self.counts)))
        starts = np.cumsum(self.counts) - self.counts
        steps = np.arange(_LOOKED_AT) % self.counts[self.levels, np.newaxis]
        return self.rows.codes[:, np.argsort(codes, kind="stable")[starts[self.levels, np.newaxis] + steps]]

    @cached_property
    def values(self) -> Array:
        """A value that most of a level's rows have is their middle one."""
        return np.sort(self.seen, axis=2)[:, :, _LOOKED_AT // 2]

    @cached_property
    def is_shared(self) -> Array:
        is_shared: Array = (self.seen == self.values[:, :, np.newaxis]).mean(axis=2) >= _SHARED
        is_shared[self.column] = False
        return is_shared

    @cached_property
    def other_holders(self) -> Array:
        pairs = zip(self.rows.level_counts, self.values, strict=True)
        return np.array([counts[values] for counts, values in pairs]) - self.counts[self.levels]

    def persons(self) -> list[int]:
        """The sampled rows of each level that looks like one person."""
        if not len(self.levels):
            return []
        sizes = self.counts[self.levels]
        # A value that hardly anyone else has may follow from the level, as having no job does from being a child.
        is_trait = self.is_shared & (self.other_holders >= sizes)
        is_trait &= self.other_holders <= _USUAL * (len(self.rows) - sizes)
        is_suspect = (is_trait.sum(axis=0) >= _LEAST_TRAITS - 1) & (sizes <= _MOST_ROWS * self.rows.share)
        if self.sexes:
            is_suspect &= self.is_shared[self.sexes].any(axis=0)
        if not is_suspect.any():
            return []
        is_trait[self._explained(self.levels[is_suspect])] = False
        places = np.flatnonzero(is_suspect).tolist()
        return [
            int(sizes[place]) for place in places if self._is_person(place, np.flatnonzero(is_trait[:, place]))
        ]

    def _explained(self, suspects: Array) -> Array:
        """Which columns the other levels foretell too, as a loan's size does its term, or a school its town."""
        pairing = self.rows.paired_on([self.column])
        is_other = (pairing.size > 1) & ~np.isin(self.rows.codes[self.column], suspects)
        compared = self.rows.some_of(np.flatnonzero(is_other))
        if len(compared) < 2 * FEW:
            return np.full(len(self.rows.codes), not self.is_fine)
        foretold = kappa(self.rows.agreement(compared, pairing.partner), self.rows.chance_agreement(compared))
        is_key = self.is_fine and (self.is_identifier or (foretold[self.sexes] > _SHARED).any())
        return (foretold > _EXPLAINED + 2 / np.sqrt(len(compared))) & (not is_key)

    def _is_person(self, place: int, traits: Array) -> bool:
        is_inside = self.rows.codes[self.column] == self.levels[place]
        has_trait = self.rows.codes[traits] == self.values[traits, place, np.newaxis]
        has_trait = has_trait[_unrelated(has_trait[:, ~is_inside])]
        has_all = has_trait.all(axis=0)
        if has_all[is_inside].mean() < _SHARED:
            return False
        if self.is_fine and self.is_identifier:
            return len(has_trait) >= _LEAST_TRAITS - 1
        stands_out = has_all[~is_inside].sum() <= is_inside.sum()
        has_second_mark = self.is_fine and (self.is_shared[:, place] & (self.other_holders[:, place] < FEW)).any()
        never_varies = bool(self.sexes) and has_all[is_inside].all() and has_all[~is_inside].mean() < _SELDOM
        least_traits = _LEAST_TRAITS if self.sexes or has_second_mark else _LEAST_TRAITS + 1
        return len(has_trait) >= least_traits and bool(stands_out or has_second_mark or never_varies)


def _unrelated(has_trait: Array) -> list[int]:
    """Rarest first, the traits that do not mostly come with one that is already taken."""
    taken: list[int] = []
    for trait in np.argsort(has_trait.sum(axis=1), kind="stable").tolist():
        share = has_trait[trait].mean()
        if all(has_trait[trait, has_trait[other]].mean() < share + 0.3 for other in taken):
            taken.append(trait)
    return taken
