"""The patterns of a column's keys, as CS-#####-Q, from tallies of their characters. No rare character is used."""

import math
import string
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksynth.model.arrays import Array

ANY = "x"  # in an outline, a letter or a digit. Every other character stands for itself
_CLASSES = (string.digits, "ABCDEF", string.ascii_uppercase[6:], "abcdef", string.ascii_lowercase[6:])
_NEARLY_ALL = 0.95  # of an outline's keys
_MOST_NUMBERED = 2**62


@dataclass(frozen=True)
class Outline:
    """The keys of one length that have the same punctuation."""

    text: str
    keys: int  # different ones
    holders: Sequence[Mapping[str, float]]  # at each position, the persons with each character


@dataclass(frozen=True)
class KeyPattern:
    """Keys are numbered by their last characters: by all of them, unless the numbers would then be too large."""

    alphabets: tuple[str, ...]  # the characters that each position may have, rising
    largest: int | None = None  # that the column's type holds

    @classmethod
    def of(cls, outline: Outline, least: int, largest: int | None) -> "KeyPattern":
        alphabets: list[str] = []
        for mark, holders in zip(outline.text, outline.holders, strict=True):
            alphabet = _alphabet(holders, least) if mark == ANY else mark
            may_start_with_zero = holders.get("0", 0) >= least or (alphabets and alphabets[-1].isdecimal())
            alphabets.append(alphabet if may_start_with_zero else alphabet.lstrip("0"))
        return cls(tuple(alphabets), largest)

    @property
    def room(self) -> int:
        """How many keys are numbered."""
        sizes = [len(alphabet) for alphabet in self.alphabets[self.first_numbered :]]
        limit = str(self.largest)
        if self.largest is None or len(self.alphabets) < len(limit):
            return math.prod(sizes)
        if len(self.alphabets) > len(limit):
            return 0
        if self.first_numbered:
            return math.prod(sizes) if self.alphabets[0][-1] < limit[0] or set(limit) == {"9"} else 0
        below = 0
        for i, (alphabet, digit) in enumerate(zip(self.alphabets, limit, strict=True)):
            below += sum(character < digit for character in alphabet) * math.prod(sizes[i + 1 :])
            if digit not in alphabet:
                return below
        return below + 1

    @property
    def first_numbered(self) -> int:
        sizes = list(map(len, self.alphabets))
        return next(i for i in range(len(sizes)) if math.prod(sizes[i:]) <= _MOST_NUMBERED)

    def wider(self) -> Iterator["KeyPattern"]:
        """Itself, and then with one more digit set free each time, from the last. Only numbers that vary do so."""
        yield self
        digits = [i for i, alphabet in enumerate(self.alphabets) if alphabet.isdecimal() and alphabet.isascii()]
        freed: list[int] = []
        for i in reversed(digits):
            if len(self.alphabets[i]) > 1 or i + 1 in freed:
                freed.append(i)
        alphabets = list(self.alphabets)
        for i in freed:
            may_be_zero = "0" in alphabets[i] or i - 1 in digits
            alphabets[i] = string.digits if may_be_zero else string.digits[1:]
            yield replace(self, alphabets=tuple(alphabets))

    def longer(self, digits: int) -> "KeyPattern":
        """With this many more, after the last character that varies."""
        varied = [i for i, alphabet in enumerate(self.alphabets) if len(alphabet) > 1]
        end = varied[-1] + 1 if varied else len(self.alphabets)
        return replace(self, alphabets=(*self.alphabets[:end], *[string.digits] * digits, *self.alphabets[end:]))

    def numbers_of(self, texts: Sequence[str]) -> Array:
        """The numbers of those texts that are keys of this pattern."""
        length = len(self.alphabets)
        alike = np.array([text for text in texts if len(text) == length], dtype=f"U{length}")
        characters = alike.view(np.uint32).reshape(-1, length)
        first_numbered = self.first_numbered
        fits = np.ones(len(alike), dtype=bool)
        numbers = np.zeros(len(alike), dtype=np.int64)
        for i, alphabet in enumerate(self.alphabets):
            codes = _codes(alphabet)
            places = np.minimum(np.searchsorted(codes, characters[:, i]), len(codes) - 1)
            fits &= codes[places] == characters[:, i]
            if i >= first_numbered:
                numbers = numbers * len(codes) + places
        return numbers[fits & (numbers < self.room)]

    def spell(self, numbers: Array, luck: Sequence[Array]) -> Array:
        """`luck` has any whole numbers, for each position that is not numbered."""
        characters = np.zeros((len(numbers), len(self.alphabets)), dtype=np.uint32)
        for i, alphabet in reversed(list(enumerate(self.alphabets))):
            numbers, places = np.divmod(luck[i] if i < len(luck) else numbers, len(alphabet))
            characters[:, i] = _codes(alphabet)[places]
        return characters.view(f"U{len(self.alphabets)}").ravel()


def _alphabet(holders: Mapping[str, float], least: int) -> str:
    """The common characters, if nearly all have one. Otherwise whole classes, such as the digits."""
    total = sum(holders.values())
    commonest = max(holders, key=lambda character: (holders[character], character))
    if holders[commonest] >= max(least, _NEARLY_ALL * total):
        return commonest
    common = [character for character, count in holders.items() if count >= least]
    if sum(holders[character] for character in common) >= _NEARLY_ALL * total:
        return "".join(sorted(common))
    by_class = {members: sum(holders.get(character, 0) for character in members) for members in _CLASSES}
    classes = [members for members, count in by_class.items() if count >= least]
    return "".join(sorted("".join(classes) or string.digits))


def _codes(alphabet: str) -> Array:
    return np.array(list(map(ord, alphabet)), dtype=np.uint32)
