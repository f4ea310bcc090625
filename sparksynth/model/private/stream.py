"""Exact random variables, from the integers of a cryptographic stream. No step rounds.

Changing anything here changes the rows that stored seeds give.
"""

import hashlib
import itertools
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.seeds import digest

_WORD_BITS = 64


class Stream:
    """SHAKE-256 of a block's key and a counter."""

    def __init__(self, key: bytes, replicate: int, purpose: str, block: int) -> None:
        self._key = digest([key.hex(), int(replicate), purpose, int(block)])
        self._calls = itertools.count()

    def below(self, bounds: Array) -> Array:
        """A uniform integer from 0 up to each bound, which may be a Python integer of any size."""
        if bounds.dtype == object:
            return np.array([self._below_any(bound) for bound in bounds], dtype=object)
        limits = bounds.astype(np.uint64)
        values = np.zeros(len(bounds), np.int64)
        todo = np.arange(len(bounds))
        while len(todo):
            words = self._words(len(todo))
            limit = limits[todo]
            values[todo] = words % limit
            spare = (np.uint64(0) - limit) % limit  # 2^64 mod the limit
            todo = todo[words < spare]  # these would make the low values likelier
        return values

    def integers(self, low: Array, high: Array) -> Array:
        """A uniform integer from each `low` up to its `high`, as a NumPy generator gives."""
        return low + self.below(high - low)

    def geometric(self, rate: Fraction, n: int) -> Array:
        """P(k) proportional to exp(-rate * k), from 0 up: Canonne, Kamath and Steinke (2020), algorithm 2."""
        # First a geometric number of rate 1 / unit, as a remainder and a number of whole units.
        unit = rate.denominator
        remainder = np.zeros(n, np.int64)
        todo = np.arange(n)
        while len(todo) and unit > 1:
            remainder[todo] = self.below(np.full(len(todo), unit))
            accepted = self._exp_minus(remainder[todo], unit)
            todo = todo[~accepted]
        whole = np.zeros(n, np.int64)
        todo = np.arange(n)
        while len(todo):
            goes_on = self._exp_minus(np.ones(len(todo), np.int64), 1)
            todo = todo[goes_on]
            whole[todo] += 1
        return (remainder + unit * whole) // rate.numerator

    def poisson(self, mean: int) -> int:
        """A sum of counts of mean 1, each by Duchon and Duvignau's (2016) growing of a random permutation."""
        total = 0
        count = np.ones(mean, np.int64)
        guard = np.zeros(mean, np.int64)
        size = 1
        while len(count):
            size += 1
            place = 1 + self.below(np.full(len(count), size))
            done = place <= guard
            rises = place == size
            falls = (place > guard) & (place < size)
            total += int(count[done].sum())
            count = (count + rises - falls)[~done]
            guard = np.where(falls, size, guard)[~done]
        return total

    def chance(self, digits: Callable[[int], int], n: int) -> Array:
        """True with a probability whose first 64, 128, ... binary `digits` are worked out as they are needed."""
        outcome = np.zeros(n, bool)
        todo = np.arange(n)
        bits = 0
        while len(todo):
            bits += _WORD_BITS
            words = self._words(len(todo))
            bound = np.uint64(digits(bits) % 2**_WORD_BITS)
            outcome[todo[words < bound]] = True
            todo = todo[words == bound]
        return outcome

    def _exp_minus(self, top: Array, bottom: int) -> Array:
        """True with chance exp(-top / bottom), for fractions up to 1: a run of ever less likely events is even."""
        outcome = np.zeros(len(top), bool)
        todo = np.arange(len(top))
        k = 0
        while len(todo):
            k += 1
            outcome[todo] = k % 2 == 1
            happens = self.below(np.full(len(todo), bottom * k)) < top[todo]
            todo = todo[happens]
        return outcome

    def _below_any(self, bound: int) -> int:
        bits = int(bound).bit_length()
        while True:
            value = int.from_bytes(self._bytes(bits // 8 + 1), "little") % 2**bits
            if value < bound:
                return value

    def _words(self, n: int) -> Array:
        return np.frombuffer(self._bytes(8 * n), "<u8")

    def _bytes(self, n: int) -> bytes:
        counter = next(self._calls).to_bytes(8, "little")
        return hashlib.shake_256(self._key + counter).digest(n)
