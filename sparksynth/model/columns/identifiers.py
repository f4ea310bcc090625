"""Fresh identifiers. They owe the real ones only their form, and the number of digits that keeps them apart."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from sparksynth.errors import InputError
from sparksynth.model.arrays import Array

UUID, OURS, TEXT = "uuid", "SYN", "text"  # the other forms are numbers of digits
_LARGEST = {"tinyint": 2**7 - 1, "smallint": 2**15 - 1, "int": 2**31 - 1, "float": 2**24, "double": 2**53}
_UUID = "00000000-0000-4000-8000-{:012x}"


@dataclass(frozen=True)
class Identifiers:
    first: int
    template: str
    may_clash: bool = False  # with real ones

    @classmethod
    def like(cls, name: str, sql_type: str, forms: Collection[str], rows: int) -> "Identifiers":
        """For this many rows. Numbers are longer than any real one, if the type has room."""
        if sql_type == "binary":
            return cls(0, _UUID.replace("-", ""))
        digits = [int(form) for form in forms if form.isdigit()]
        if sql_type == "string" and len(digits) < len(forms):
            return (
                cls(0, _UUID)
                if set(forms) == {UUID}
                else cls(1, f"{'NEW' if OURS in forms else OURS}{{:0{len(str(rows))}}}")
            )
        decimal = re.fullmatch(r"decimal\((\d+),(\d+)\)", sql_type)
        largest = 10 ** (int(decimal[1]) - int(decimal[2])) - 1 if decimal else _LARGEST.get(sql_type, 2**63 - 1)
        if rows > largest:
            raise InputError(f"fresh_ids: the type {sql_type} of {name!r} cannot hold {rows:,} different values.")
        first = 10 ** max(digits, default=0)
        if sql_type == "string" or first + rows <= largest:
            return cls(first, "{}")
        return cls(largest - rows + 1, "{}", may_clash=True)

    def spell(self, numbers: Array) -> list[str]:
        return [self.template.format(self.first + number) for number in numbers.tolist()]


def can_identify(sql_type: str) -> bool:
    return sql_type in (*_LARGEST, "bigint", "string", "binary") or sql_type.startswith("decimal")


def permuted(numbers: Array, total: int, rng: Generator) -> Array:
    """A keyed permutation of the numbers below `total`, so that an identifier says nothing of its row's block.

    It is a Feistel network on a power of four, applied again until the result is in range.
    """
    half = np.uint64(max((total - 1).bit_length() + 1, 8) // 2)
    mask, keys = (np.uint64(1) << half) - np.uint64(1), rng.integers(2**63, size=8).astype(np.uint64)
    found, todo = numbers.astype(np.uint64), np.arange(len(numbers))
    while len(todo):
        left, right = found[todo] >> half, found[todo] & mask
        for key in keys:
            mixed = (right ^ key) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
            left, right = right, left ^ (mixed >> np.uint64(32)) & mask
        found[todo] = left << half | right
        todo = todo[found[todo] >= total]
    return found.astype(np.int64)
