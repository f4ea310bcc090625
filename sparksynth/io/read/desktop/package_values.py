"""The stored values of an SPSS, Stata or SAS file, as codes, a stretch of rows at a time."""

import math
import mmap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sparksynth.errors import InputError
from sparksynth.io.package_times import Clock
from sparksynth.model.arrays import Array
from sparksynth.table.variable import Variable, number_text

_VALUES_AT_ONCE = 3_000_000
_SECTION = b"HEADER RECORD*******"


@dataclass(frozen=True)
class Speller:
    """Gives the code of each stored value of one column."""

    variable: Variable  # as yet without labels
    clock: Clock | None
    in_full: bool  # as for a clock
    single: bool  # stored in single precision
    cut: tuple[int, bool] | None  # SAS can keep fewer than 8 bytes: how many, and whether they are IBM's
    labelled: frozenset[Any]

    def __call__(self, value: Any) -> str | None:
        if isinstance(value, str):
            return f".{value}" if self.variable.numeric else value or None
        if value is None or value != value:
            return None
        if self.clock and value not in self.labelled and not self.variable.is_missing(number_text(value)):
            return self.clock.text(value, self.in_full) or number_text(value)
        if not math.isfinite(value) or value == int(value):
            return number_text(value)
        return number_text(
            float(str(np.float32(value))) if self.single else _as_typed(value, *self.cut) if self.cut else value
        )


def _as_typed(value: float, width: int, ibm: bool) -> float:
    """The shortest number that SAS would cut to this one."""
    exponent = math.frexp(value)[1]
    step = 2.0 ** (4 * math.ceil(exponent / 4) - 8 * (width - 1) if ibm else exponent - 8 * width + 11)
    shorter = (float(f"{value:.{digits}e}") for digits in range(15))
    return next((own for own in shorter if 0 <= abs(own) - abs(value) < step), value)


def stretches(
    read: Callable[..., Any], spellers: dict[str, Speller], tags: "TransportTags | None"
) -> Iterator[pa.Table]:
    """The columns as dictionaries, with like rows merged, and last their number.

    The library's `dict` output is used, as its pandas output leaves some missing values uninitialised.
    """
    start, most = 0, max(_VALUES_AT_ONCE // len(spellers), 1)
    while True:
        values = read(usecols=list(spellers), row_offset=start, row_limit=most)[0]
        if not (rows := len(next(iter(values.values()), ()))):
            return
        places, texts = {}, []
        for i, (name, spell) in enumerate(spellers.items()):
            column = np.array(values.pop(name), dtype=object)
            if tags and spell.variable.numeric:
                tags.restore(name, start, column)
            which, distinct = pd.factorize(column)
            places[str(i)] = np.where(which < 0, len(distinct), which).astype(np.int32)
            texts.append(pa.array([*map(spell, distinct), None], pa.string()))
        merged = pa.table(places).group_by(list(places), use_threads=False).aggregate([([], "count_all")])
        columns = [pa.DictionaryArray.from_arrays(merged[i].combine_chunks(), texts[int(i)]) for i in places]
        yield pa.table([*columns, merged["count_all"]], [*places, "copies"])
        if rows < most:
            return
        start += rows


class TransportTags:
    """The special missing values of a SAS transport file, which the library gives as plain ones.

    Its records have a fixed width, and such a value is its letter followed by zeros.
    """

    def __init__(self, path: str, widths: dict[str, int], name: str) -> None:
        with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            self.first = data.find(_SECTION + b"OBS") + 80
            if data.find(_SECTION + b"MEMB", self.first) >= 0:
                raise InputError(f"{name} holds several data sets. Export the one that you want by itself.")
        self.path, self.width = path, sum(widths.values())
        self.offsets = dict(zip(widths, accumulate(widths.values(), initial=0), strict=False))

    def restore(self, name: str, start: int, column: Array) -> None:
        records = np.memmap(self.path, np.uint8, "r", self.first + start * self.width, (len(column), self.width))
        first = np.array(records[:, self.offsets[name]])
        for letter in b"ABCDEFGHIJKLMNOPQRSTUVWXYZ_":
            column[pd.isna(column) & (first == letter) if letter in first else []] = chr(letter)
