"""The real rows and the synthetic ones as the driver holds them: whole, or a bounded sample of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from sparksynth.model.arrays import Array
from sparksynth.model.columns.spellings import Spelling
from sparksynth.model.relations.measures import kind_of_values, measures_of

HUGE = 1e100  # a value beyond it is taken as it, so that sums of squares stay finite

Label = str | None
Both = tuple[Array, Array]  # of the original, and of the synthetic table


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    labels: Sequence[Label]  # of either table
    codes: Both  # each sampled row's place among the labels
    spelling: Spelling | None = None  # of an amount
    is_continuous: bool = False  # if so, its labels are only those of the sampled rows
    totals: Both | None = None  # all the persons at each label, where they are known
    order: Sequence[str] = ()  # of the labels, where the file gave one

    @property
    def kind(self) -> str:
        return kind_of_values(self.spelling)

    @cached_property
    def measures(self) -> Array:
        """The value of each label of an amount, or NaN."""
        assert self.spelling
        with np.errstate(over="ignore"):
            measures = measures_of(self.spelling, *self.spelling.ticks(pa.array(self.labels, pa.string())))
        return np.clip(measures, -HUGE, HUGE)

    @cached_property
    def values(self) -> Array:
        """An amount's distinct values, rising."""
        return np.unique(self.measures[~np.isnan(self.measures)])

    @cached_property
    def ranks(self) -> Array:
        """Each label's place among the `values`. A label that is no value has one more place, the last."""
        return np.searchsorted(self.values, self.measures)


@dataclass(frozen=True, eq=False)
class Samples:
    columns: Sequence[Column]
    weights: Both  # the persons of each sampled row
    rows: tuple[int, int]  # of the whole tables
    least: int  # a label that fewer real persons hold is never shown
    rows_per_person: int = 1

    @property
    def sizes(self) -> tuple[float, float]:
        return float(self.weights[0].sum()), float(self.weights[1].sum())

    @property
    def is_sampled(self) -> bool:
        return self.sizes != self.rows

    def sampled(self, column: Column) -> Both:
        """The sampled persons at each label."""
        real, synthetic = (
            np.bincount(codes, weights, len(column.labels))
            for codes, weights in zip(column.codes, self.weights, strict=True)
        )
        return real, synthetic

    def persons(self, column: Column) -> Both:
        """The same, or all the persons if those are known."""
        return column.totals or self.sampled(column)


def gathered(counts: Both, groups: Array, size: int) -> Both:
    """The counts, added up by the group of each."""
    return np.bincount(groups, counts[0], size), np.bincount(groups, counts[1], size)


def commonest(persons: Array, least: float, most: int) -> Array:
    """The places of the `most` largest counts that are `least` or more, largest first."""
    places = np.argsort(-persons, kind="stable")[:most]
    return places[persons[places] >= least]


def grouping(chosen: Array, size: int) -> Array:
    """For each of `size` places, its position among the `chosen` ones. The rest share one more."""
    groups = np.full(size, len(chosen))
    groups[chosen] = np.arange(len(chosen))
    return groups


def quantiles(counts: Array, shares: Sequence[float] | Array) -> Array:
    """The first place at which each share of the counts is reached."""
    cumulative = np.cumsum(counts)
    return np.minimum(np.searchsorted(cumulative, np.multiply(shares, cumulative[-1])), len(counts) - 1)
