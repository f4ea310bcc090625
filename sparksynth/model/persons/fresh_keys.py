"""Fresh keys of the real ones' patterns that equal none of them, found without seeing any.

A pattern's keys are put in a secret order, which is cut into blocks. The engine says which of the first blocks
hold a real key, and the fresh ones come from the others. A block's keys are scattered all over the pattern, so
neither a taken block nor a fresh key tells where the real ones lie.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.columns.identifiers import Identifiers, permuted
from sparksynth.model.persons.key_patterns import KeyPattern, Outline
from sparksynth.model.seeds import generator

MOST_OUTLINES = 5
_TURNS = 20  # rows in a row, which the patterns share as the real keys do
_NARROWEST = 4  # keys in a block
_MOST_BLOCKS = 2**20
_MOST_ADDED = 18  # digits


@dataclass(frozen=True)
class Supply:
    """The keys of one pattern."""

    pattern: KeyPattern
    real: int  # keys that may have this pattern
    turns: int
    secret: bytes

    @property
    def width(self) -> int:
        """Of a block. It is so wide that being taken makes a key of it hardly likelier to be a real one."""
        return max(self.pattern.room // (2 * self.real), _NARROWEST)

    def wanted(self, rows: int) -> int:
        return -(-rows // _TURNS) * self.turns

    def blocks(self, rows: int) -> int:
        """How many to look at."""
        return min(self.pattern.room // self.width, 200 + 8 * self.wanted(rows) // self.width, _MOST_BLOCKS)

    def has_room(self, rows: int) -> bool:
        if self.pattern.room <= self.real:
            return False
        free_share = np.exp(self.width * np.log1p(-self.real / self.pattern.room))
        return bool(free_share * self.blocks(rows) * self.width >= 1.2 * self.wanted(rows) + 40)

    def taken(self, real_keys: Sequence[str], rows: int) -> Array:
        """The blocks that hold any of these."""
        numbers = self.pattern.numbers_of(real_keys)
        blocks = permuted(numbers, self.pattern.room, generator(self.secret, 0, "order", 0)) // self.width
        return np.unique(blocks[blocks < self.blocks(rows)])

    def spell(self, ranks: Array, free_blocks: Array) -> Array:
        """The keys at these places among those of the free blocks."""
        places = free_blocks[ranks // self.width] * self.width + ranks % self.width
        numbers = permuted(places, self.pattern.room, generator(self.secret, 0, "order", 0), inverse=True)
        unnumbered = range(self.pattern.first_numbered)
        luck = [permuted(numbers, 2**62, generator(self.secret, 0, "luck", i)) for i in unnumbered]
        return self.pattern.spell(numbers, luck)


@dataclass(frozen=True, eq=False)
class Patterned(Identifiers):
    supplies: Sequence[Supply]
    free_blocks: Sequence[Array]  # of each

    @classmethod
    def avoiding(cls, supplies: Sequence[Supply], taken: Sequence[Array], rows: int) -> "Patterned | None":
        """None if chance has left too few free."""
        free_blocks = []
        for supply, taken_blocks in zip(supplies, taken, strict=True):
            free_blocks.append(np.setdiff1d(np.arange(supply.blocks(rows)), taken_blocks))
            if len(free_blocks[-1]) * supply.width < supply.wanted(rows):
                return None
        return cls(supplies, free_blocks) if supplies else None

    def spell(self, numbers: Array) -> list[str]:
        keys = np.empty(len(numbers), dtype=object)
        rounds, turns = np.divmod(numbers, _TURNS)
        for supply, free_blocks in zip(self.supplies, self.free_blocks, strict=True):
            is_its_turn = (turns >= 0) & (turns < supply.turns)
            ranks = rounds[is_its_turn] * supply.turns + turns[is_its_turn]
            keys[is_its_turn] = supply.spell(ranks, free_blocks).tolist()
            turns = turns - supply.turns
        return keys.tolist()


def supplies_for(
    outlines: Sequence[Outline], keys: int, rows: int, least: int, largest: int | None, secret: bytes
) -> list[Supply]:
    """From the common `outlines` of a column with this many `keys`, commonest first. Empty if it has no pattern.

    Outlines that lack room for their share of the `rows` are left out. If all do, the commonest is made longer.
    """
    if 2 * sum(outline.keys for outline in outlines) < keys or not outlines:
        return []
    patterns = [KeyPattern.of(outline, least, largest) for outline in outlines]
    in_use = list(range(len(outlines)))
    while in_use:
        turns = dict(zip(in_use, _turns([outlines[i].keys for i in in_use]), strict=True))
        supplies = {i: _with_room(patterns[i], outlines[i].keys, turns[i], rows, secret) for i in in_use}
        if all(supplies.values()):
            return list(filter(None, supplies.values()))
        in_use.remove(max(i for i in in_use if not supplies[i]))
    longer = (_with_room(patterns[0].longer(added), keys, _TURNS, rows, secret) for added in range(1, _MOST_ADDED))
    return next(([supply] for supply in longer if supply), [])


def _turns(keys: Sequence[int]) -> list[int]:
    ends = np.rint(np.cumsum(keys) / sum(keys) * _TURNS).astype(int)
    return np.diff(ends, prepend=0).tolist()


def _with_room(pattern: KeyPattern, real: int, turns: int, rows: int, secret: bytes) -> Supply | None:
    supplies = (Supply(wider, real, turns, secret) for wider in pattern.wider())
    return next((supply for supply in supplies if turns and supply.has_room(rows)), None)
