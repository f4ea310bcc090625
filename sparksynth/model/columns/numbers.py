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

_MARKS = ((".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", " "), (".", "'"))  # decimal, thousands
_SIGNS = re.compile(r"-?([$€£¥] ?)?[-0-9.,' ]*[0-9]( ?[$€£¥%])?")


@dataclass(frozen=True)
class NumberSpelling:
    mark: str = "."
    thousands: str = ""
    prefix: str = ""
    suffix: str = ""
    decimals: int = 0  # a tick is 10 to the minus this
    shown: int = 0  # the decimals that are written even if they are zeros
    grouped: bool = False  # whether the thousands are marked
    width: int = 1  # of the whole part, padded with zeros

    @classmethod
    def candidates(cls, texts: list[str]) -> Iterator["NumberSpelling"]:
        signs = Counter(found.groups("") for text in texts if (found := _SIGNS.fullmatch(text)))
        prefix, suffix = min(signs, key=lambda own: (-signs[own], own), default=("", ""))
        return (cls(mark, thousands, prefix, suffix) for mark, thousands in _MARKS)

    def refined(self, texts: list[str], digits: int) -> "NumberSpelling":
        """With the resolution and the padding of these numbers, to this many significant digits at most."""
        values = np.abs(self._values(pa.array(texts, pa.string())))
        middle, large = (
            math.ceil(math.log10(own or 1)) for own in np.quantile(values, [0.5, 0.99], method="lower")
        )
        finest = min(digits - middle, 15 - large, 200)
        scaled = ((d, values * 10.0**d) for d in range(min(finest, 0), finest))
        # Here and below, a few odd labels have no say.
        decimals = next(
            (d for d, own in scaled if (np.abs(own - np.rint(own)) <= own * 1e-14).mean() >= 0.99), finest
        )
        form = re.compile(rf"([0-9]*)(?:[{self.mark}]([0-9]*))?[^0-9]*$")
        plain = [found for text in texts if "e" not in text.lower() and (found := form.search(text))]
        shown = int(np.quantile([len(found[2] or "") for found in plain] or [0], 0.05, method="lower"))
        marked = [
            self.thousands in text.strip(self.prefix + self.suffix) for text in compress(texts, values >= 1000)
        ]
        grouped = bool(self.thousands) and 2 * sum(marked) > len(marked)
        padded = not grouped and sum(bool(re.match("0[0-9]", found[1])) for found in plain) > len(plain) / 100
        width = min(len(found[1]) for found in plain) if padded else 1
        return replace(self, decimals=decimals, shown=shown, grouped=grouped, width=width)

    def ticks(self, texts: pa.Array) -> tuple[Array, Array]:
        """Each text's ticks, and whether it is a number at all."""
        values = self._values(texts)
        ticks = np.clip(np.rint(np.nan_to_num(values) * 10.0**self.decimals), -(2.0**61), 2.0**61)
        return ticks.astype(np.int64), np.isfinite(values)

    def spell(self, ticks: Array) -> list[str]:
        places = max(self.decimals, self.shown)
        form = f"0{self.width + places + bool(places)}{',' if self.grouped else ''}.{places}f"
        values = np.abs(ticks) / 10.0**self.decimals
        texts = [format(value, form) for value in values.tolist()]
        if (spare := places - self.shown) > 0:
            texts = [(text[:-spare] + text[-spare:].rstrip("0")).removesuffix(".") for text in texts]
        if self.mark != "." or self.thousands:
            marks = str.maketrans({".": self.mark, ",": self.thousands})
            texts = [text.translate(marks) for text in texts]
        signs = np.where(ticks < 0, "-", "").tolist()
        return [f"{sign}{self.prefix}{text}{self.suffix}" for sign, text in zip(signs, texts, strict=True)]

    def positions(self, ticks: Array) -> Array:
        """For the axis of a figure."""
        return ticks / 10.0**self.decimals

    def _values(self, texts: pa.Array) -> Array:
        for sign in filter(None, (self.prefix, self.suffix)):
            texts = pc.replace_substring(texts, sign, "", max_replacements=1)
        whole = f"([0-9]+|[0-9]{{1,3}}([{self.thousands}][0-9]{{3}})+)" if self.thousands else "[0-9]+"
        number = f"^[-+]?({whole}([{self.mark}][0-9]*)?|[{self.mark}][0-9]+)([eE][-+]?[0-9]{{1,3}})?$"
        texts = pc.if_else(pc.match_substring_regex(texts, number), texts, pa.scalar(None, texts.type))
        if self.thousands:
            texts = pc.replace_substring(texts, self.thousands, "")
        if self.mark != ".":
            texts = pc.replace_substring(texts, self.mark, ".")
        return pc.ascii_ltrim(texts, "+").cast(pa.float64()).to_numpy(zero_copy_only=False)
