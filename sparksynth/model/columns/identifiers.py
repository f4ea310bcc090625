"""Fresh identifiers: what the draw needs of any, and the plain ones, for columns that have no pattern."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from sparksynth.errors import InputError
from sparksynth.model.arrays import Array

# The forms that a real identifier can have. The others are numbers of digits.
UUID = "uuid"
OURS = "SYN"  # text that starts as ours does
TEXT = "text"

_LARGEST = {"tinyint": 2**7 - 1, "smallint": 2**15 - 1, "int": 2**31 - 1, "float": 2**24, "double": 2**53}
_LARGEST_BIGINT = 2**63 - 1
_UUID_TEMPLATE = "00000000-0000-4000-8000-{:012x}"
_FEISTEL_ROUNDS = 8


class Identifiers(ABC):
    may_clash: bool = False  # with real ones

    @abstractmethod
    def spell(self, numbers: Array) -> list[str]:
        """A different identifier for each number, from 0 up to the rows that they were made for."""


@dataclass(frozen=True)
class Numbered(Identifiers):
    """They owe the real ones only their form, and the number of digits that keeps them apart."""

    first: int
    template: str
    may_clash: bool = False

    @classmethod
    def like(cls, name: str, sql_type: str, forms: Collection[str], rows: int) -> "Numbered":
        """For this many rows. Numbers are longer than any real one, if the type has room."""
        if sql_type == "binary":
            return cls(0, _UUID_TEMPLATE.replace("-", ""))
        digit_counts = [int(form) for form in forms if form.isdigit()]
        all_are_numbers = len(digit_counts) == len(forms)
        if sql_type == "string" and not all_are_numbers:
            return cls._like_text(forms, rows)

        largest = largest_whole_number(sql_type)
        if rows > largest:
            raise InputError(f"fresh_ids: the type {sql_type} of {name!r} cannot hold {rows:,} different values.")
        first = 10 ** max(digit_counts, default=0)
        if sql_type == "string" or first + rows <= largest:
            return cls(first, "{}")
        return cls(largest - rows + 1, "{}", may_clash=True)

    @classmethod
    def _like_text(cls, forms: Collection[str], rows: int) -> "Numbered":
        if set(forms) == {UUID}:
            return cls(0, _UUID_TEMPLATE)
        prefix = "NEW" if OURS in forms else OURS
        width = len(str(rows))
        return cls(1, f"{prefix}{{:0{width}}}")

    def spell(self, numbers: Array) -> list[str]:
        return [self.template.format(self.first + number) for number in numbers.tolist()]


def largest_whole_number(sql_type: str) -> int:
    if decimal := re.fullmatch(r"decimal\((\d+),(\d+)\)", sql_type):
        precision, scale = map(int, decimal.groups())
        return 10 ** (precision - scale) - 1
    return _LARGEST.get(sql_type, _LARGEST_BIGINT)


def can_identify(sql_type: str) -> bool:
    return sql_type in (*_LARGEST, "bigint", "string", "binary") or sql_type.startswith("decimal")


def permuted(numbers: Array, total: int, rng: Generator, inverse: bool = False) -> Array:
    """A keyed permutation of the numbers below `total`, so that an identifier says nothing of its row's block.

    It is a Feistel network on a power of four, applied again until the result is in range.
    """
    half_bits = np.uint64(max((total - 1).bit_length() + 1, 8) // 2)
    keys = rng.integers(2**63, size=_FEISTEL_ROUNDS).astype(np.uint64)
    images = numbers.astype(np.uint64)
    todo = np.arange(len(numbers))
    while len(todo):
        images[todo] = (_feistel_undone if inverse else _feistel)(images[todo], half_bits, keys)
        todo = todo[images[todo] >= total]
    return images.astype(np.int64)


def _feistel(numbers: Array, half_bits: np.uint64, keys: Array) -> Array:
    """A permutation of the numbers of twice `half_bits` bits, with a round for each key."""
    mask = (np.uint64(1) << half_bits) - np.uint64(1)
    left = numbers >> half_bits
    right = numbers & mask
    for key in keys:
        mixed = (right ^ key) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed >> np.uint64(32)) & mask
        left, right = right, left ^ mixed
    return (left << half_bits) | right


def _feistel_undone(numbers: Array, half_bits: np.uint64, keys: Array) -> Array:
    return _halves_swapped(_feistel(_halves_swapped(numbers, half_bits), half_bits, keys[::-1]), half_bits)


def _halves_swapped(numbers: Array, half_bits: np.uint64) -> Array:
    mask = (np.uint64(1) << half_bits) - np.uint64(1)
    return ((numbers & mask) << half_bits) | (numbers >> half_bits)
