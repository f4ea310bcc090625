"""How a column spells its numbers. A number is held as a whole count of ticks, each one of its last digit."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.model.arrays import Array
from sparksynth.model.columns.signs import PLAIN_MINUS, negative_form, with_plain_minus

_MARKS = ((".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", " "), (".", "'"))  # decimal, thousands
_AFFIXED = re.compile(r"-?([$€£¥] ?)?[-0-9.,' ]*[0-9]( ?[$€£¥%])?")  # its groups are a prefix and a suffix
SPACES = " \u00a0\u2007\u2008\u2009\u200a\u202f"  # ordinary, no-break, figure, punctuation, thin, hair, narrow
_CURRENCY = r"[$€£¥₹₽₩₺₪]|R\$|kr\.?|zł|Kč|Ft|lei|CHF|CZK|DKK|EUR|GBP|NOK|PLN|SEK|USD"
_TYPESET = re.compile(rf"-?((?:{_CURRENCY})[{SPACES}]?)?[-0-9.,'’{SPACES}]*[0-9]([{SPACES}]?(?:{_CURRENCY}|%))?")
_GROUP_MARK = re.compile(f"(?<=[0-9])[’{SPACES}](?=[0-9]{{3}})")
_WITH_CURRENCY = re.compile(rf"\W*(?:{_CURRENCY})\W*[0-9][0-9\W]*|[0-9\W]*[0-9]\W*(?:{_CURRENCY}|%)\W*")
_WITH_CENTS = re.compile(rf"\W*[0-9]+(?:[.,'’{SPACES}][0-9]{{3}})*[.,](?:[1-9][0-9]?|0[1-9])[^0-9]{{0,4}}")
_EXACT_DIGITS = 15  # that a double holds
_LONGEST_AMOUNT = 30  # characters
_MOST_DECIMALS = 200
_MOST_TICKS = 2.0**61


@dataclass(frozen=True)
class NumberSpelling:
    mark: str = "."  # before the decimals
    thousands: str = ""
    prefix: str = ""
    suffix: str = ""
    decimals: int = 0  # a tick is 10 to the minus this
    shown: int = 0  # the decimals that are written even if they are zeros
    grouped: bool = False  # whether the thousands are marked
    width: int = 1  # of the whole part, padded with zeros
    any_space: bool = False  # whether one kind of space is read as another
    negative: str = PLAIN_MINUS  # the form of a number below 0
    sign_inside: bool = False  # whether the prefix and the suffix stand outside that form

    @classmethod
    def candidates(cls, texts: list[str]) -> Iterator["NumberSpelling"]:
        """A spelling for each pair of marks, with the commonest prefix and suffix of these texts."""
        prefix, suffix = _commonest_affixes(texts, _AFFIXED)
        return (cls(mark, thousands, prefix, suffix) for mark, thousands in _MARKS)

    @classmethod
    def typeset_candidates(cls, texts: list[str]) -> Iterator["NumberSpelling"]:
        """As `candidates`, with the spaces and the currencies that a spreadsheet's locale gives."""
        prefix, suffix = _commonest_affixes(texts, _TYPESET)
        group_marks = Counter(mark for text in texts for mark in _GROUP_MARK.findall(text))
        marks = [(mark, thousands) for thousands, _ in group_marks.most_common(1) for mark in ",."]
        if prefix or suffix:
            marks += _MARKS
        return (cls(mark, thousands, prefix, suffix, any_space=True) for mark, thousands in marks)

    @classmethod
    def signed_candidates(cls, texts: list[str]) -> Iterator["NumberSpelling"]:
        """As both of those, if the negatives have brackets, a minus behind them or a typographer's minus."""
        form, is_inside = negative_form(texts)
        if form == PLAIN_MINUS:
            return
        plain_texts = with_plain_minus(pa.array(texts, pa.string()), form).to_pylist()
        for spelling in (*cls.candidates(plain_texts), *cls.typeset_candidates(plain_texts)):
            yield replace(spelling, negative=form, sign_inside=is_inside)

    @property
    def has_marks_of_amounts(self) -> bool:
        return bool(self.prefix or self.suffix or self.grouped) or self.negative != PLAIN_MINUS

    def refined(self, texts: list[str], digits: int) -> "NumberSpelling":
        """With the resolution and the padding of these numbers, to this many significant digits at most.

        Each is settled by most of the texts, so that a few odd labels have no say.
        """
        texts = with_plain_minus(pa.array(texts, pa.string()), self.negative).to_pylist()
        magnitudes = np.abs(self.values(pa.array(texts, pa.string())))
        decimals = _decimals_needed(magnitudes, digits)
        wholes, fractions = self._written_digits(texts)
        fraction_lengths = [len(fraction) for fraction in fractions] or [0]
        shown = int(np.quantile(fraction_lengths, 0.05, method="lower"))
        grouped = self._marks_thousands(list(compress(texts, magnitudes >= 1000)))
        width = 1 if grouped else _padded_width(wholes)
        return replace(self, decimals=decimals, shown=shown, grouped=grouped, width=width)

    def ticks(self, texts: pa.Array) -> tuple[Array, Array]:
        """Each text's ticks, and whether it is a number at all."""
        values = self.values(texts)
        ticks = np.rint(np.nan_to_num(values) * 10.0**self.decimals)
        return np.clip(ticks, -_MOST_TICKS, _MOST_TICKS).astype(np.int64), np.isfinite(values)

    def spell(self, ticks: Array) -> list[str]:
        places = max(self.decimals, self.shown)
        length = self.width + 1 + places if places else self.width  # the 1 is the decimal mark
        grouping = "," if self.grouped else ""
        form = f"0{length}{grouping}.{places}f"
        magnitudes = np.abs(ticks) / 10.0**self.decimals
        texts = [format(magnitude, form) for magnitude in magnitudes.tolist()]

        optional = places - self.shown  # the last decimals, which are left off if they are zeros
        if optional > 0:
            texts = [(text[:-optional] + text[-optional:].rstrip("0")).removesuffix(".") for text in texts]
        if self.mark != "." or self.thousands:
            marks = str.maketrans({".": self.mark, ",": self.thousands})
            texts = [text.translate(marks) for text in texts]
        positive = f"{self.prefix}#{self.suffix}"
        negative = (
            positive.replace("#", self.negative) if self.sign_inside else self.negative.replace("#", positive)
        )
        forms = np.where(ticks < 0, negative, positive).tolist()
        return [form.replace("#", text) for form, text in zip(forms, texts, strict=True)]

    def positions(self, ticks: Array) -> Array:
        """The values, for the axis of a figure."""
        return ticks / 10.0**self.decimals

    def values(self, texts: pa.Array) -> Array:
        """Each text as a float, or NaN if it is no number in this spelling."""
        if self.any_space:
            return self._with_plain_spaces().values(pc.replace_substring_regex(texts, f"[{SPACES}]", " "))
        texts = with_plain_minus(texts, self.negative)
        for affix in filter(None, (self.prefix, self.suffix)):
            texts = pc.replace_substring(texts, affix, "", max_replacements=1)
        is_number = pc.match_substring_regex(texts, self._number_regex)
        texts = pc.if_else(is_number, texts, pa.scalar(None, texts.type))
        if self.thousands:
            texts = pc.replace_substring(texts, self.thousands, "")
        if self.mark != ".":
            texts = pc.replace_substring(texts, self.mark, ".")
        return pc.ascii_ltrim(texts, "+").cast(pa.float64()).to_numpy(zero_copy_only=False)

    def _with_plain_spaces(self) -> "NumberSpelling":
        plain = str.maketrans(dict.fromkeys(SPACES, " "))
        return replace(
            self,
            thousands=self.thousands.translate(plain),
            prefix=self.prefix.translate(plain),
            suffix=self.suffix.translate(plain),
            any_space=False,
        )

    @property
    def _number_regex(self) -> str:
        whole = "[0-9]+"
        if self.thousands:
            whole = f"([0-9]+|[0-9]{{1,3}}([{self.thousands}][0-9]{{3}})+)"
        with_whole_part = f"{whole}([{self.mark}][0-9]*)?"
        fraction_alone = f"[{self.mark}][0-9]+"
        exponent = "[eE][-+]?[0-9]{1,3}"
        return f"^[-+]?({with_whole_part}|{fraction_alone})({exponent})?$"

    def _written_digits(self, texts: list[str]) -> tuple[list[str], list[str]]:
        """The digits just before the decimal mark, and those after it, of the texts that have no exponent."""
        ending = re.compile(rf"([0-9]*)(?:[{self.mark}]([0-9]*))?[^0-9]*$")
        plain_texts = [text for text in texts if "e" not in text.lower()]
        matches = list(filter(None, map(ending.search, plain_texts)))
        wholes = [match[1] for match in matches]
        fractions = [match[2] or "" for match in matches]
        return wholes, fractions

    def _marks_thousands(self, large_numbers: list[str]) -> bool:
        if not self.thousands:
            return False
        marks = set(SPACES if self.any_space and self.thousands in SPACES else self.thousands)
        marked = sum(not marks.isdisjoint(text.strip(self.prefix + self.suffix)) for text in large_numbers)
        return 2 * marked > len(large_numbers)


def looks_like_an_amount(text: str) -> bool:
    """Whether it has a currency or cents, even if no spelling reads it."""
    return len(text) <= _LONGEST_AMOUNT and bool(_WITH_CURRENCY.fullmatch(text) or _WITH_CENTS.fullmatch(text))


def _commonest_affixes(texts: list[str], affixed: re.Pattern[str]) -> tuple[str, ...]:
    matches = filter(None, map(affixed.fullmatch, texts))
    counts = Counter(match.groups("") for match in matches)
    return min(counts, key=lambda affixes: (-counts[affixes], affixes), default=("", ""))


def _decimals_needed(magnitudes: Array, digits: int) -> int:
    """The fewest decimals that make nearly all the values whole, within this many significant digits."""
    middle, large = np.quantile(magnitudes, [0.5, 0.99], method="lower")
    finest = min(digits - _whole_digits(middle), _EXACT_DIGITS - _whole_digits(large), _MOST_DECIMALS)
    for decimals in range(min(finest, 0), finest):
        scaled = magnitudes * 10.0**decimals
        is_whole = np.abs(scaled - np.rint(scaled)) <= scaled * 1e-14
        if is_whole.mean() >= 0.99:
            return decimals
    return finest


def _whole_digits(magnitude: float) -> int:
    return math.ceil(math.log10(magnitude or 1))


def _padded_width(wholes: list[str]) -> int:
    """The width to which these whole parts are padded with zeros, or 1 if hardly any is."""
    padded = sum(bool(re.match("0[0-9]", whole)) for whole in wholes)
    return min(map(len, wholes)) if padded > len(wholes) / 100 else 1
