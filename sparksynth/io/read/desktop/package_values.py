"""The stored values of an SPSS, Stata or SAS file, as codes, a stretch of rows at a time."""

import math
import mmap
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from sparksynth.errors import InputError
from sparksynth.io.package_times import Clock
from sparksynth.io.read.desktop.package_file import PackageFile, StoredValue
from sparksynth.model.arrays import Array
from sparksynth.table.variable import Variable, number_text

_VALUES_AT_ONCE = 3_000_000
_DOUBLE_DIGITS = 15  # the decimal digits that a double always keeps

# Each section of a SAS transport file opens with a line of fixed length.
_SECTION = b"HEADER RECORD*******"
_SECTION_LINE_BYTES = 80
_TAG_LETTERS = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ_"


class Cut(NamedTuple):
    """SAS can keep fewer than the 8 bytes of a number."""

    width: int  # in bytes
    ibm: bool  # whether the number is in IBM's floating point, and not IEEE's


@dataclass(frozen=True, kw_only=True)
class Speller:
    """Gives the code of each stored value of one column."""

    variable: Variable  # as yet without labels
    clock: Clock | None
    in_full: bool  # whether a time at midnight keeps its time of day
    single: bool  # stored in single precision
    cut: Cut | None
    labelled: frozenset[StoredValue]

    def __call__(self, value: StoredValue | None) -> str | None:
        if isinstance(value, str):
            if self.variable.numeric:  # the letter of a special missing value
                return f".{value}"
            return value or None
        if value is None or math.isnan(value):
            return None
        if self.clock and not self._is_labelled_or_missing(value):
            return self.clock.text(value, self.in_full) or number_text(value)
        if not math.isfinite(value) or value == int(value):
            return number_text(value)
        return number_text(self._fraction_as_typed(value))

    def _is_labelled_or_missing(self, value: float) -> bool:
        return value in self.labelled or self.variable.is_missing(number_text(value))

    def _fraction_as_typed(self, value: float) -> float:
        if self.single:
            return float(str(np.float32(value)))
        if self.cut:
            return _as_typed(value, self.cut.width, self.cut.ibm)
        return value


def _as_typed(value: float, width: int, ibm: bool) -> float:
    """The shortest number that SAS would cut to this one."""
    _, exponent = math.frexp(value)
    if ibm:
        exponent = 4 * math.ceil(exponent / 4)  # it counts powers of 16
        precision = 8 * (width - 1)  # one byte holds the sign and the exponent
    else:
        precision = 8 * width - 11  # 12 bits hold the sign and the exponent, and the leading bit is implied
    step = 2.0 ** (exponent - precision)
    for decimals in range(_DOUBLE_DIGITS):
        shorter = float(f"{value:.{decimals}e}")
        if 0 <= abs(shorter) - abs(value) < step:
            return shorter
    return value


class TransportTags:
    """The special missing values of a SAS transport file, which the library gives as plain ones.

    Its records have a fixed width, and such a value is its letter followed by zeros.
    """

    def __init__(self, file: PackageFile, widths: dict[str, int]) -> None:
        with open(file.path, "rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
            self.records_start = data.find(_SECTION + b"OBS") + _SECTION_LINE_BYTES
            if data.find(_SECTION + b"MEMB", self.records_start) >= 0:
                raise InputError(f"{file.place} holds several data sets. Export the one that you want by itself.")
        self.path = file.path
        self.record_width = sum(widths.values())
        self.offsets = dict(zip(widths, accumulate(widths.values(), initial=0), strict=False))

    def restore(self, name: str, first_row: int, column: Array) -> None:
        """Put the letters in place of the missing values of a stretch of this column."""
        start = self.records_start + first_row * self.record_width
        records = np.memmap(self.path, np.uint8, "r", offset=start, shape=(len(column), self.record_width))
        first_bytes = np.array(records[:, self.offsets[name]])
        for letter in _TAG_LETTERS:
            if letter in first_bytes:
                column[pd.isna(column) & (first_bytes == letter)] = chr(letter)


def stretches(file: PackageFile, spellers: dict[str, Speller], tags: TransportTags | None) -> Iterator[pa.Table]:
    """The columns as dictionaries of codes, with like rows merged, and last their number of `copies`."""
    rows_at_once = max(_VALUES_AT_ONCE // len(spellers), 1)
    first_row = 0
    while True:
        values = file.values(list(spellers), first_row, rows_at_once)
        rows = max(map(len, values.values()), default=0)
        if not rows:
            return
        columns = []
        for name, speller in spellers.items():
            column = np.array(values.pop(name), dtype=object)
            if tags and speller.variable.numeric:
                tags.restore(name, first_row, column)
            columns.append(_spelt(column, speller))
        yield _like_rows_merged(columns)
        if rows < rows_at_once:
            return
        first_row += rows


class _Spelt(NamedTuple):
    indices: Array  # of each row's code
    codes: pa.Array  # with null last


def _spelt(column: Array, speller: Speller) -> _Spelt:
    indices, distinct = pd.factorize(column)
    codes = pa.array([*map(speller, distinct), None], pa.string())
    return _Spelt(np.where(indices < 0, len(distinct), indices).astype(np.int32), codes)


def _like_rows_merged(columns: list[_Spelt]) -> pa.Table:
    keys = [str(i) for i in range(len(columns))]
    rows = pa.table([column.indices for column in columns], keys)
    merged = rows.group_by(keys, use_threads=False).aggregate([([], "count_all")])
    dictionaries = [
        pa.DictionaryArray.from_arrays(merged[key].combine_chunks(), column.codes)
        for key, column in zip(keys, columns, strict=True)
    ]
    return pa.table([*dictionaries, merged["count_all"]], [*keys, "copies"])
