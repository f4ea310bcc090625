"""Columns that are missing for a reason, which another column gives."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.expressions import written
from sparksynth.model.relations.finding.columns import Column, Columns
from sparksynth.model.relations.finding.conditions import Among, Beyond, Condition
from sparksynth.model.relations.finding.relation import Evidence, Relation
from sparksynth.model.relations.measures import NUMBER

_NO_ANSWERS = {"", "-", ".", "na", "n/a", "n.a.", "null", "not applicable", "inapplicable"}
_MOST_GAP_LABELS = 3  # of one column
_MOST_LISTED = 8  # labels in a condition
_LEAST_EXPLAINED = 0.1  # of a column's gaps
_SURPRISE = 15  # minus the log of the chance that all the persons of a condition have the gap by luck


@dataclass(frozen=True)
class Gap(Relation):
    """Under a condition, a column always has its gap, or else never has it."""

    column: str
    label: str | None  # that marks the gap
    condition: Condition
    is_always: bool

    @property
    def names(self) -> list[str]:
        return [self.column, self.condition.column]

    @property
    def sentence(self) -> str:
        gap = "missing" if self.label is None else repr(self.label)
        return f"{written(self.column)} is {'' if self.is_always else 'never '}{gap} where {self.condition}"

    @property
    def breach(self) -> Among:
        """What the column may not be, under the condition."""
        is_word = self.label is not None
        return Among(
            self.column, (self.label, None) if is_word and self.is_always else (self.label,), self.is_always
        )

    def judged(self, columns: Columns) -> Array:
        return self.condition.holds(columns)

    def broken(self, columns: Columns) -> Array:
        return self.judged(columns) & self.breach.holds(columns)


def find_gaps(columns: Columns, evidence: Evidence) -> list[Gap]:
    """For each gap, the one reason that explains most of it. They come in the order of their columns."""
    names = list(columns)
    return sorted(_gaps(columns, evidence), key=lambda gap: names.index(gap.column))


def _gaps(columns: Columns, evidence: Evidence) -> Iterator[Gap]:
    matched: set[frozenset[str]] = set()  # pairs of columns of which each would be the other's reason
    # From the right, since a question comes after the one that decides whether it is asked.
    for column in reversed(list(columns.values())):
        for label in _gap_labels(column, evidence):
            is_gap = column.holds(label)
            filled = np.flatnonzero(~is_gap)
            reasons = [
                condition
                for other in columns.values()
                if other is not column and frozenset((column.name, other.name)) not in matched
                for condition in _conditions(other, filled, evidence)
            ]
            explained = [int(condition.holds(columns).sum()) for condition in reasons]
            if not reasons or max(explained) < _LEAST_EXPLAINED * is_gap.sum():
                continue
            reason = reasons[explained.index(max(explained))]
            yield Gap(column.name, label, reason, is_always=True)
            if max(explained) == is_gap.sum():
                matched.add(frozenset((column.name, reason.column)))
                yield Gap(column.name, label, reason.opposite, is_always=False)


def _gap_labels(column: Column, evidence: Evidence) -> list[str | None]:
    """Missing, a word among numbers or dates, or one of the usual words for no answer."""
    rows = len(column.codes)
    labels = []
    for code in np.flatnonzero((column.holders >= evidence.least) & (column.holders <= rows - evidence.least)):
        label = column.labels[code]
        is_word = column.spelling is not None and np.isnan(column.label_measures[code])
        if label is None or label.lower() in _NO_ANSWERS or (is_word and not any(map(str.isdigit, label))):
            labels.append(label)
    return labels[:_MOST_GAP_LABELS]


def _conditions(other: Column, filled_rows: Array, evidence: Evidence) -> Iterator[Condition]:
    """Those on the `other` column that no filled row meets, and too many rows for that to be luck."""
    gap_share = 1 - len(filled_rows) / len(other.codes)
    least = max(evidence.least, _SURPRISE * evidence.rows_per_person / -math.log(gap_share))
    filled = np.bincount(other.codes[filled_rows], minlength=len(other.labels))
    if other.holders[filled == 0].sum() < least:
        return
    if other.kind == NUMBER and other.distinct_values > _MOST_LISTED:
        yield from _thresholds(other, filled, least, evidence)

    is_listable = np.isnan(other.label_measures) if other.is_continuous else np.ones(len(filled), dtype=bool)
    empty = np.flatnonzero(is_listable & (filled == 0) & (other.holders >= least))
    answered = np.flatnonzero(filled)
    listed = [Among.of(other, empty, negated=False)] if 0 < len(empty) <= _MOST_LISTED else []
    if len(answered) <= _MOST_LISTED and is_listable[answered].all() and filled[answered].min() >= evidence.few:
        listed.append(Among.of(other, answered, negated=True))
    yield from sorted(listed, key=lambda condition: len(condition.labels))


def _thresholds(other: Column, filled: Array, least: float, evidence: Evidence) -> Iterator[Beyond]:
    """Past the first and the last value of the filled rows, if that bound is no one person's."""
    is_answered = (filled > 0) & ~np.isnan(other.label_measures)
    if not is_answered.any():
        return
    for sign, strict, weak in ((1, "<", "<="), (-1, ">", ">=")):
        values = sign * other.label_measures
        bound = values[is_answered].min()
        is_past = values < bound
        if other.holders[is_past].sum() < least:
            continue
        last = values[is_past].max()
        if filled[values == bound].sum() >= evidence.few:
            yield Beyond(other.name, strict, sign * bound)
        elif other.holders[values == last].sum() >= least:
            yield Beyond(other.name, weak, sign * last)
        elif (filled == other.holders)[values >= bound].all():  # all the rows agree on where the line is
            line = float(f"{(last + bound) / 2:.2g}")
            if last < line <= bound:
                yield Beyond(other.name, strict, sign * line)
            elif last == line:
                yield Beyond(other.name, weak, sign * line)
