"""The histogram of cell sizes: all that expected risk depends on."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation

import numpy as np

from sparksynth import limits
from sparksynth.errors import InputError, refuse
from sparksynth.model.arrays import Array

_MOST_FAULTS = 20  # of a file, in one error
_MOST_DIGITS = 300  # so that a number such as 1e999999999 is never written out


@dataclass(frozen=True)
class Histogram:
    """How many possible cells there are of each size. Size 0 counts the random zeros."""

    cells: Mapping[int, int]

    def __post_init__(self) -> None:
        numbers = (number for pair in self.cells.items() for number in pair)
        if any(number < 0 or number != int(number) for number in numbers):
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
        records = _records(text)
        header_line, header = records[0] if records else (1, [])
        if [field.lower() for field in header] != ["size", "cells"]:
            raise InputError(f"{name}, line {header_line}: the header must be size,cells.")
        cells = _cells_by_size(records[1:], name)
        if not any(size and count for size, count in cells.items()):
            last_line, _ = records[-1]
            raise InputError(f"{name}, line {last_line}: the file ends with no non-zero cell.")
        return cls(cells)


def _records(text: str) -> list[tuple[int, list[str]]]:
    """The number and the fields of each line that is not blank."""
    lines = text.removeprefix("\ufeff").splitlines()
    first_line = lines[0] if lines else ""
    separator = next((mark for mark in ";\t" if mark in first_line), ",")
    records = []
    for line, content in enumerate(lines, 1):
        unstripped = next(csv.reader([content], delimiter=separator), [])
        fields = [field.strip() for field in unstripped]
        if any(fields):
            records.append((line, fields))
    return records


def _cells_by_size(records: list[tuple[int, list[str]]], name: str) -> dict[int, int]:
    """What the records below the header say. Their faults are refused together."""
    cells: dict[int, int] = {}
    line_of_size: dict[int, int] = {}
    faults = []
    for line, fields in records:
        numbers = [number for number in map(_whole, fields) if number is not None]
        if len(fields) != 2 or len(numbers) != 2:
            faults.append(f"{name}, line {line}: expected two whole numbers, a size and its number of cells.")
            continue
        size, count = numbers
        if size < 0 or count < 0:
            faults.append(f"{name}, line {line}: a negative number.")
        elif size in line_of_size:
            faults.append(f"{name}, line {line}: size {size} is repeated from line {line_of_size[size]}.")
        else:
            line_of_size[size] = line
            cells[size] = count
    refuse(faults[:_MOST_FAULTS])
    return cells


def _whole(text: str) -> int | None:
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None
    is_whole = number.is_finite() and number.adjusted() < _MOST_DIGITS and number == int(number)
    return int(number) if is_whole else None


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
        occupied = [(size, cells) for size, cells in histogram.cells.items() if cells]
        size, cells = np.array(occupied, dtype=float).T
        return cls(
            size=size,
            cells=cells,
            part=np.zeros(len(size), dtype=int),
            probability=np.ones(len(size)),
            zeros_per_person=histogram.zeros / histogram.rows,
        )

    @property
    def rows(self) -> float:
        return float(self.size @ self.cells)
