"""The histogram of cell sizes: all that expected risk depends on."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

import numpy as np

from sparksynth import limits
from sparksynth.errors import InputError, refuse
from sparksynth.model.arrays import Array


@dataclass(frozen=True)
class Histogram:
    """How many possible cells there are of each size. Size 0 counts the random zeros."""

    cells: Mapping[int, int]

    def __post_init__(self) -> None:
        if any(number < 0 or number != int(number) for pair in self.cells.items() for number in pair):
            raise InputError("a histogram's sizes and numbers of cells must be whole numbers, 0 or more.")
        kept = {int(size): int(cells) for size, cells in sorted(self.cells.items()) if cells}
        object.__setattr__(self, "cells", {0: 0, **kept})
        if not self.nonzero:
            raise InputError("the histogram has no non-zero cell.")
        if self.rows > limits.COUNT or self.zeros > limits.CELLS:
            raise InputError(f"the limit is {limits.COUNT:.0e} persons in {limits.CELLS:.0e} cells.")

    @property
    def zeros(self) -> int:
        return self.cells[0]

    @property
    def nonzero(self) -> int:
        return sum(self.cells.values()) - self.zeros

    @property
    def rows(self) -> int:
        return sum(size * cells for size, cells in self.cells.items())

    def to_csv(self) -> str:
        """The text of `histogram.csv`."""
        return "size,cells\n" + "".join(f"{size},{cells}\n" for size, cells in self.cells.items())

    @classmethod
    def from_csv(cls, text: str, name: str = "the histogram") -> "Histogram":
        """Read the text of `histogram.csv`. `name` stands for the file in an error."""
        lines = text.removeprefix("\ufeff").splitlines()
        separator = next((mark for mark in ";\t" if lines and mark in lines[0]), ",")
        split = [[field.strip() for field in next(csv.reader([line], delimiter=separator), [])] for line in lines]
        records = [(n, fields) for n, fields in enumerate(split, 1) if any(fields)]
        if not records or [field.lower() for field in records[0][1]] != ["size", "cells"]:
            raise InputError(f"{name}, line {records[0][0] if records else 1}: the header must be size,cells.")
        cells: dict[int, int] = {}
        seen: dict[int, int] = {}
        faults = []
        for n, fields in records[1:]:
            numbers = [number for number in map(_whole, fields) if number is not None]
            if len(fields) != 2 or len(numbers) != 2:
                faults.append(f"{name}, line {n}: expected two whole numbers, a size and its number of cells.")
            elif min(numbers) < 0:
                faults.append(f"{name}, line {n}: a negative number.")
            elif seen.setdefault(numbers[0], n) != n:
                faults.append(f"{name}, line {n}: size {numbers[0]} is repeated from line {seen[numbers[0]]}.")
            else:
                cells[numbers[0]] = numbers[1]
        refuse(faults[:20])
        if not any(size and count for size, count in cells.items()):
            raise InputError(f"{name}, line {records[-1][0]}: the file ends with no non-zero cell.")
        return cls(cells)


def _whole(text: str) -> int | None:
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    return int(number) if number.is_finite() and number.adjusted() < 300 and number == int(number) else None


@dataclass(frozen=True, eq=False)
class Classes:
    """The histogram, split so that the cells of one class (one entry of each array) share their law.

    `probability` is a cell's under a prior or a log-linear fit, and otherwise 1. `zeros_per_person` is that
    of its stratum, which matters only under fixed totals.
    """

    size: Array
    cells: Array
    part: Array
    probability: Array
    zeros_per_person: Array | float = 0.0

    @classmethod
    def of(cls, histogram: Histogram) -> "Classes":
        size, cells = np.array([pair for pair in histogram.cells.items() if pair[1]], dtype=float).T
        return cls(
            size, cells, np.zeros(len(size), dtype=int), np.ones(len(size)), histogram.zeros / histogram.rows
        )

    @property
    def rows(self) -> float:
        return float(self.size @ self.cells)
