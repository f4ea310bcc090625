"""Codes that stand in for a value, such as -9, 999 or 9999-12-31."""

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.finding.columns import Column
from sparksynth.model.relations.finding.relation import Evidence
from sparksynth.model.relations.measures import NUMBER

_MOST = 9  # values, at either end of a column
_FAR = 0.25  # of the range of the rest
_STEPS = 2  # between neighbouring values, which a gap must also exceed


def stand_ins_of(column: Column, evidence: Evidence) -> tuple[float, ...]:
    """The common values that are negative among positive ones, or far from the rest. But 0 is a true value."""
    values, rows = np.unique(column.measures[column.has_value], return_counts=True)
    negatives = int((values < 0).sum())
    are_odd = column.kind == NUMBER and negatives <= _MOST and negatives < (values > 0).sum()
    rest = values[negatives:] if are_odd else values
    rest = rest[: len(rest) - _far_at_top(rest)]
    rest = rest[_far_at_top(-rest[::-1]) :]
    return tuple(values[~np.isin(values, rest) & (rows >= evidence.few) & (values != 0)].tolist())


def without(column: Column, stand_ins: tuple[float, ...]) -> Column:
    """With these as missing."""
    if not stand_ins:
        return column
    are_gone = np.isin(column.label_measures, stand_ins)
    return column.relabelled(
        [None if gone else label for label, gone in zip(column.labels, are_gone, strict=True)]
    )


def _far_at_top(values: Array) -> int:
    """How many of these rising values lie beyond a wide gap."""
    for count in range(min(_MOST, len(values) // 2, len(values) - 2), 0, -1):
        rest = values[:-count]
        gap = values[-count] - rest[-1]
        if gap > _FAR * (rest[-1] - rest[0]) and gap > _STEPS * np.median(np.diff(rest)):
            return count
    return 0
