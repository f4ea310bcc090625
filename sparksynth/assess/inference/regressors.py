"""How a column of text labels enters a model: as an amount, or as a category with a baseline."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.model.arrays import Array, thinned
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.names import folded, positions

LOG = "log"
FACTOR = "factor"
_CALL = re.compile(rf"\s*({LOG}|{FACTOR})\s*\((.*)\)\s*", re.DOTALL)
_NO_VALUE = ("", ".", "na", "n/a", "nan", "null")
_MANY_VALUES = 20  # beside which a word such as "refused" is a missing amount, and not one more level
_HUGE = 1e100  # past which a number is a stand-in for none, and its square may overflow
_TRIAL_LABELS = 2000  # at most, on which every spelling is tried

Texts: TypeAlias = pa.Array | pa.ChunkedArray | Sequence[str | None] | Array


@dataclass(frozen=True)
class Asked:
    """A column as the user named it: plain, or inside `log()` or `factor()`."""

    column: str
    function: str | None = None

    @classmethod
    def parse(cls, text: str, names: Sequence[str], setting: str) -> "Asked":
        """A column that has the very name wins over a function."""
        if not isinstance(text, str):
            raise InputError(f"{setting}: a column is named by text, not by {text!r}.")
        call = None if folded(text) in map(folded, names) else _CALL.fullmatch(text)
        (position,) = positions([call[2] if call else text], names, setting)
        return cls(names[position], call[1] if call else None)

    @property
    def name(self) -> str:
        return f"{LOG}({self.column})" if self.function == LOG else self.column


@dataclass(frozen=True, eq=False)
class Labels:
    """A column's distinct labels, and which of them each row has."""

    texts: list[str | None]
    codes: Array

    @classmethod
    def of(cls, column: "Texts | Labels") -> "Labels":
        if isinstance(column, Labels):
            return column
        if isinstance(column, pa.ChunkedArray):
            column = column.combine_chunks()
        if not isinstance(column, pa.Array):
            column = pa.array(column, pa.string(), from_pandas=True)
        encoded = pc.dictionary_encode(column.cast(pa.string()), null_encoding="encode")
        return cls(encoded.dictionary.to_pylist(), encoded.indices.to_numpy())

    def values(self, spelling: NumberSpelling) -> Array:
        """Each distinct label as a number, or NaN."""
        values = spelling.values(pc.utf8_trim_whitespace(pa.array(self.texts, pa.string())))
        return np.where(np.abs(values) < _HUGE, values, np.nan)

    def persons(self, weights: Array) -> Array:
        return np.bincount(self.codes, weights, len(self.texts))


def number_spelling(labels: Sequence[str | None], is_declared: bool = False) -> NumberSpelling | None:
    """The spelling of a column of numbers, or None for any other. One that `is_declared` may have many words."""
    texts = [text.strip() for text in labels if text and text.strip().lower() not in _NO_VALUE]
    trial = Labels(thinned(sorted(texts), _TRIAL_LABELS), np.zeros(0, dtype=int))

    def numbers_read(spelling: NumberSpelling) -> int:
        return int(np.isfinite(trial.values(spelling)).sum())

    spelling = max(NumberSpelling.candidates(list(filter(None, trial.texts))), key=numbers_read)
    numbers = numbers_read(spelling)
    words = len(trial.texts) - numbers
    if is_declared:
        return spelling if numbers else None
    return spelling if numbers > max(words, _MANY_VALUES if words else 0) else None


@dataclass(frozen=True)
class Amount:
    """It is fitted in standard units, so that a year or an income does not spoil the arithmetic."""

    asked: Asked
    spelling: NumberSpelling
    centre: float = 0.0
    spread: float = 1.0

    @property
    def terms(self) -> list[str]:
        return [self.asked.name]

    def read(self, labels: Labels) -> Array:
        """Each row's value, or NaN if it has none, or none that has a logarithm."""
        values = labels.values(self.spelling)
        if self.asked.function == LOG:
            values = np.log(np.where(values > 0, values, np.nan))
        return values[labels.codes]

    def standardised(self, values: Array, weights: Array) -> "Amount":
        if values.min() == values.max():
            return Amount(self.asked, self.spelling, float(values[0]))
        centre = np.average(values, weights=weights)
        spread = np.sqrt(np.average((values - centre) ** 2, weights=weights))
        return Amount(self.asked, self.spelling, float(centre), float(spread))

    def block(self, values: Array) -> sparse.csr_matrix:
        return sparse.csr_matrix((values[:, None] - self.centre) / self.spread)


@dataclass(frozen=True)
class Category:
    """Its first level is the baseline. Labels that few hold are never named: they share a last level, if any."""

    asked: Asked
    levels: Sequence[str | None]
    has_others: bool
    spelling: NumberSpelling | None  # of numbers, so that 1 and 1.0 are one level

    @classmethod
    def of(
        cls, asked: Asked, labels: Labels, weights: Array, spelling: NumberSpelling | None, least: int = limits.FEW
    ) -> "Category":
        persons: dict[str | None, float] = {}
        for level, count in zip(_levels_of(labels, spelling), labels.persons(weights), strict=True):
            persons[level] = persons.get(level, 0) + count
        common = [level for level, count in persons.items() if count >= least]
        others = sum(count for count in persons.values() if count < least)
        return cls(asked, sorted(common, key=lambda level: _place(level, spelling)), others >= least, spelling)

    @property
    def level_names(self) -> list[str]:
        names = ["<missing>" if level is None else level for level in self.levels]
        return [*names, "<other>"] if self.has_others else names

    @property
    def terms(self) -> list[str]:
        return [f"{self.asked.name}[{level}]" for level in self.level_names[1:]]

    def read(self, labels: Labels) -> Array:
        """The number of each row's level, or NaN if it has none."""
        number_of = {level: number for number, level in enumerate(self.levels)}
        other = len(self.levels) if self.has_others else np.nan
        numbers = [number_of.get(level, other) for level in _levels_of(labels, self.spelling)]
        return np.array(numbers, dtype=float)[labels.codes]

    def block(self, values: Array) -> sparse.csr_matrix:
        rows = np.flatnonzero(values > 0)
        places = (rows, values[rows].astype(int) - 1)
        return sparse.csr_matrix((np.ones(len(rows)), places), (len(values), len(self.terms)))


def _levels_of(labels: Labels, spelling: NumberSpelling | None) -> list[str | None]:
    if spelling is None:
        return labels.texts
    return [None if np.isnan(value) else f"{value + 0:.15g}" for value in labels.values(spelling)]


def _place(level: str | None, spelling: NumberSpelling | None) -> tuple[bool, float, str]:
    """Numbers rise, other labels are in text order, and missing is last."""
    return level is None, float(level) if level and spelling else 0.0, level or ""
