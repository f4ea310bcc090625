"""A column of a sample, in the form in which relations are sought and judged."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.model.arrays import Array, thinned
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.spellings import Spelling, spelling_of
from sparksynth.model.relations.measures import kind_of_values, measures_of

_SPELT_LABELS = 2000  # at most, from which a spelling is learnt


class Column:
    def __init__(
        self, name: str, labels: list[str | None], codes: Array, spelling: Spelling | None, is_continuous: bool
    ) -> None:
        self.name = name
        self.labels = labels  # None is missing
        self.codes = codes  # each row's place among the labels
        self.spelling = spelling  # None if it holds words
        self.is_continuous = is_continuous
        self.holders = np.bincount(codes, minlength=len(labels))  # the rows at each label
        self.label_measures = _measures(labels, spelling)
        self.measures = self.label_measures[codes]  # NaN where a row has no value
        self.has_value = ~np.isnan(self.measures)
        self.distinct_values = len(np.unique(self.label_measures[~np.isnan(self.label_measures)]))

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
        spelling, is_value = spelling_of(dict(thinned(held, _SPELT_LABELS)), sql_type)
        return (
            cls(name, column.labels, column.codes, spelling, is_continuous) if is_value.mean() >= 0.5 else column
        )

    def with_texts(self, texts: pa.Array) -> "Column":
        """The same column of another table."""
        return self.of(self.name, texts, self.spelling, self.is_continuous)

    def at(self, rows: Array) -> "Column":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Column(self.name, [self.labels[code] for code in used], codes, self.spelling, self.is_continuous)

    def relabelled(self, labels: list[str | None]) -> "Column":
        """With these in place of its labels. Some may be alike."""
        return Column(self.name, labels, self.codes, self.spelling, self.is_continuous)

    @property
    def kind(self) -> str:
        return kind_of_values(self.spelling)

    @property
    def tick(self) -> float:
        """The last digit of its numbers."""
        return 10.0**-self.spelling.decimals if isinstance(self.spelling, NumberSpelling) else 0.0

    def holds(self, *labels: str | None) -> Array:
        """Whether each row has one of these."""
        return np.array([label in labels for label in self.labels], dtype=bool)[self.codes]


def _measures(labels: list[str | None], spelling: Spelling | None) -> Array:
    if spelling is None or not labels:
        return np.full(len(labels), np.nan)
    ticks, is_value = spelling.ticks(pa.array(labels, pa.string()))
    return measures_of(spelling, ticks * is_value, is_value)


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
