"""Which cells of a table are possible, and how many they are."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.space.axes import Axis
from sparksynth.model.space.elimination import eliminate, factors_of
from sparksynth.model.space.rules import Combinations, Constraint


@dataclass(frozen=True, eq=False)
class Space:
    """The cells that meet every constraint and fall in every list of combinations."""

    sizes: tuple[int, ...]
    constraints: tuple[Constraint, ...] = ()
    lists: tuple[Combinations, ...] = ()

    def narrowed(self, constraints: Sequence[Constraint] = (), lists: Sequence[Combinations] = ()) -> "Space":
        return replace(self, constraints=(*self.constraints, *constraints), lists=(*self.lists, *lists))

    def contains(self, codes: Array) -> Array:
        """Whether each cell is possible."""
        possible = np.ones(len(codes), dtype=bool)
        for rule in self.constraints:
            possible = np.logical_and(possible, rule.holds(codes))
        for listed in self.lists:
            possible &= listed.find(codes) >= 0
        return possible

    def fingerprint(self) -> str:
        """A hash that is the same on any machine."""
        total = hashlib.sha256()
        for rule in self.constraints:
            total.update(repr(rule.columns).encode())
            total.update(np.packbits(rule.truth.ravel()).tobytes())
        for listed in self.lists:
            total.update(repr(listed.columns).encode())
            total.update(listed.rows.astype("<i8").tobytes())
            if listed.weights is not None:
                total.update(np.log2(listed.weights).round(2).astype("<f8").tobytes())
        return total.hexdigest()

    def count(self) -> int:
        """The exact number of cells, or their total weight if the weights are Python integers."""
        fits_int64 = math.prod(self.sizes) < 2**63 and all(listed.weights is None for listed in self.lists)
        factors = factors_of(self.axes(), self.constraints, np.int64 if fits_int64 else object)
        _, remaining = eliminate(factors)
        return math.prod(int(factor.table.item()) for factor in remaining)

    def tied_columns(self) -> list[Combinations]:
        """The lists that share columns, joined; and the levels of each column that is in no list."""
        tied = [Combinations((column,), np.arange(size)[:, None]) for column, size in enumerate(self.sizes)]
        for listed in self.lists:
            touched = [other for other in tied if set(other.columns) & set(listed.columns)]
            joined = listed
            for other in touched:
                joined = joined.join(other)
            tied = [other for other in tied if other not in touched]
            tied.append(joined)
        return tied

    def axes(self, strata_columns: Sequence[int] = ()) -> list[Axis]:
        """An axis for each set of tied columns."""
        return [Axis.of(tied, self.sizes, self.constraints, strata_columns) for tied in self.tied_columns()]
