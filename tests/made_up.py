"""Made-up persons and their secrets, for the tests of what a release gives away."""

import numpy as np
import pandas as pd

_SYLLABLES = [consonant + vowel for consonant in "bdfgklmnprstvz" for vowel in "aeiou"]


def words(random, count, syllables=4):
    return ["".join(parts) for parts in random.choice(_SYLLABLES, (count, syllables))]


def _digits(random, count, length):
    return [str(number) for number in random.integers(10 ** (length - 1), 10**length, count)]


def _names(random, count):
    return [
        f"{given} {family}".title()
        for given, family in zip(words(random, count, 2), words(random, count), strict=True)
    ]


# From a generator and a count to as many values, each long enough to be found in no file by chance.
SECRETS = {
    "name": _names,
    "name in capitals": lambda random, n: [", ".join(name.upper().split()[::-1]) for name in _names(random, n)],
    "email": lambda random, n: [f"{word}@example.invalid" for word in words(random, n)],
    "phone": lambda random, n: [f"+44 {text[:4]} {text[4:]}" for text in _digits(random, n, 10)],
    "identity number": lambda random, n: [f"{text[:3]}-{text[3:5]}-{text[5:]}" for text in _digits(random, n, 9)],
    "account": lambda random, n: _digits(random, n, 12),
    "bank account": lambda random, n: [
        f"GB29 NWBK {text[:4]} {text[4:8]} {text[8:]}" for text in _digits(random, n, 12)
    ],
    "hash": lambda random, n: [random.bytes(8).hex() for _ in range(n)],
    "address": lambda random, n: [f"{random.integers(1, 200)} {word.title()} Road" for word in words(random, n)],
    "remark": lambda random, n: [f"lives with {word} and is unwell" for word in words(random, n)],
}


def persons(random, count):
    return pd.DataFrame(
        {
            "group": random.choice(list("ABCD"), count),
            "sex": random.choice(["F", "M"], count),
            "income": random.lognormal(10, 0.6, count).round(),
        }
    )


def given_by_few(random, values, count, filler=None):
    """A column of this many persons, of whom a random few have the values."""
    column = np.full(count, filler, dtype=object)
    column[random.choice(count, len(values), replace=False)] = values
    return column


def patients(random, count, visits):
    """Six traits that stay, and a pulse for each visit. `visits` is a number, or one for each patient."""
    levels = {"a": 2, "b": 60, "c": 10, "d": 5, "e": 8, "f": 4}
    traits = pd.DataFrame({name: random.integers(size, size=count) for name, size in levels.items()})
    rows = traits.loc[traits.index.repeat(visits)]
    return rows.assign(pulse=random.normal(75, 12, len(rows)).round(1))
