"""A column of a sample, in the form in which relations are sought and judged."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.model.arrays import Array
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.spellings import Spelling, spelling_of
from sparksynth.model.relations.measures import kind_of_values, measures_of

_SPELT_LABELS = 2000  # at most, from which a spelling is learnt


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    labels: list[str | None]  # None is missing
    codes: Array  # each row's place among the labels
    spelling: Spelling | None  # None if it holds words
    is_continuous: bool

    @classmethod
    def of(cls, name: str, texts: pa.Array, spelling: Spelling | None, is_continuous: bool) -> "Column":
        coded = pc.dictionary_encode(texts, null_encoding="encode")
        return cls(name, coded.dictionary.to_pylist(), coded.indices.to_numpy(), spelling, is_continuous)

    @classmethod
    def read(cls, name: str, texts: pa.Array, sql_type: str, is_continuous: bool) -> "Column":
        """In the spelling that reads most of its labels, if one does."""
        column = cls.of(name, texts, None, is_continuous)
        held = sorted((label, rows) for label, rows in zip(column.labels, column.holders, strict=True) if label)
        if not held or sql_type in ("boolean", "binary"):
            return column
        spelling, is_value = spelling_of(dict(held[:: 1 + len(held) // _SPELT_LABELS]), sql_type)
        return replace(column, spelling=spelling) if is_value.mean() >= 0.5 else column

    def with_texts(self, texts: pa.Array) -> "Column":
        """The same column of another table."""
        return self.of(self.name, texts, self.spelling, self.is_continuous)

    def at(self, rows: Array) -> "Column":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return replace(self, labels=[self.labels[code] for code in used], codes=codes)

    @property
    def kind(self) -> str:
        return kind_of_values(self.spelling)

    @property
    def tick(self) -> float:
        """The last digit of its numbers."""
        return 10.0**-self.spelling.decimals if isinstance(self.spelling, NumberSpelling) else 0.0

    @cached_property
    def holders(self) -> Array:
        """The rows at each label."""
        return np.bincount(self.codes, minlength=len(self.labels))

    @cached_property
    def label_measures(self) -> Array:
        if self.spelling is None:
            return np.full(len(self.labels), np.nan)
        ticks, is_value = self.spelling.ticks(pa.array(self.labels, pa.string()))
        return measures_of(self.spelling, ticks * is_value, is_value)

    @cached_property
    def measures(self) -> Array:
        """Of each row, with NaN where it has no value."""
        return self.label_measures[self.codes]

    @cached_property
    def has_value(self) -> Array:
        return ~np.isnan(self.measures)

    @cached_property
    def distinct_values(self) -> int:
        return len(np.unique(self.measures[self.has_value]))

    def holds(self, *labels: str | None) -> Array:
        """Whether each row has one of these."""
        return np.array([label in labels for label in self.labels], dtype=bool)[self.codes]


Columns = Mapping[str, Column]  # of one table, by name


def some_rows(is_wanted: Array, most: int) -> Array:
    """So many of the wanted rows at most, from all over the sample."""
    rows = np.flatnonzero(is_wanted)
    return rows if len(rows) <= most else rows[np.arange(most) * len(rows) // most]


def spread(values: Array) -> float:
    """The mean distance from the median, with the farthest few brought in so that a slip has no say."""
    distances = np.abs(values - np.median(values))
    return float(np.minimum(distances, np.quantile(distances, 0.98)).mean())


def is_off_mode(values: Array) -> Array:
    distinct, counts = np.unique(values, return_counts=True)
    return values != distinct[counts.argmax()]
