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


class Stream:
    """SHAKE-256 of a block's key and a counter."""

    def __init__(self, key: bytes, replicate: int, purpose: str, block: int) -> None:
        self._key, self._calls = digest([key.hex(), int(replicate), purpose, int(block)]), itertools.count()

    def below(self, bounds: Array) -> Array:
        """A uniform integer from 0 up to each bound, which may be a Python integer of any size."""
        if bounds.dtype == object:
            return np.array([self._below_any(bound) for bound in bounds], dtype=object)
        limits, found, todo = bounds.astype(np.uint64), np.zeros(len(bounds), np.int64), np.arange(len(bounds))
        while len(todo):
            words, own = self._words(len(todo)), limits[todo]
            found[todo] = words % own
            todo = todo[words < (np.uint64(0) - own) % own]  # these would make the low values likelier
        return found

    def integers(self, low: Array, high: Array) -> Array:
        return low + self.below(high - low)

    def geometric(self, rate: Fraction, n: int) -> Array:
        """P(k) proportional to exp(-rate * k), from 0 up: Canonne, Kamath and Steinke (2020), algorithm 2."""
        unit, part, todo = rate.denominator, np.zeros(n, np.int64), np.arange(n)
        while len(todo) and unit > 1:
            part[todo] = self.below(np.full(len(todo), unit))
            todo = todo[~self._exp_minus(part[todo], unit)]
        whole, todo = np.zeros(n, np.int64), np.arange(n)
        while len(todo := todo[self._exp_minus(np.ones(len(todo), np.int64), 1)]):
            whole[todo] += 1
        return (part + unit * whole) // rate.numerator

    def poisson(self, mean: int) -> int:
        """A sum of counts of mean 1, each by Duchon and Duvignau's (2016) growing of a random permutation."""
        total, count, guard = 0, np.ones(mean, np.int64), np.zeros(mean, np.int64)
        for size in itertools.count(2):
            if not len(count):
                break
            place = 1 + self.below(np.full(len(count), size))
            done, falls = place <= guard, (place > guard) & (place < size)
            total += int(count[done].sum())
            count, guard = (count + (place == size) - falls)[~done], np.where(falls, size, guard)[~done]
        return total

    def chance(self, digits: Callable[[int], int], n: int) -> Array:
        """True with a probability whose first 64, 128, ... binary `digits` are worked out as they are needed."""
        found, todo = np.zeros(n, bool), np.arange(n)
        for bits in itertools.count(64, 64):
            if not len(todo):
                break
            words, bound = self._words(len(todo)), np.uint64(digits(bits) % 2**64)
            found[todo[words < bound]] = True
            todo = todo[words == bound]
        return found

    def _exp_minus(self, top: Array, bottom: int) -> Array:
        """True with chance exp(-top / bottom), for fractions up to 1: a run of ever less likely events is even."""
        found, todo = np.zeros(len(top), bool), np.arange(len(top))
        for k in itertools.count(1):
            if not len(todo):
                break
            found[todo] = k % 2 == 1
            todo = todo[self.below(np.full(len(todo), bottom * k)) < top[todo]]
        return found

    def _below_any(self, bound: int) -> int:
        bits = int(bound).bit_length()
        while (found := int.from_bytes(self._bytes(bits // 8 + 1), "little") % 2**bits) >= bound:
            continue
        return found

    def _words(self, n: int) -> Array:
        return np.frombuffer(self._bytes(8 * n), "<u8")

    def _bytes(self, n: int) -> bytes:
        return hashlib.shake_256(self._key + next(self._calls).to_bytes(8, "little")).digest(n)
