"""Where the labels that few persons hold go, so that none of them is released. A column keeps its type."""

from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from sparksynth.model.columns.codes import are_codes
from sparksynth.model.columns.spellings import spelling_of

Moves = Mapping[str, str | None]  # a new label for each rare one. None is missing

_NOTICEABLE = 0.01  # of a column's standard deviation, as the mean distance that its values are moved


def values_of(persons: Mapping[str, float], sql_type: str) -> dict[str, int]:
    """The ticks of each label that is a number, a date or a time. Empty for a column that is mostly words."""
    if not persons or sql_type in ("boolean", "binary"):
        return {}
    spelling, is_value = spelling_of(persons, sql_type)
    if sql_type == "string" and is_value.mean() < 0.5:
        return {}
    ticks, is_value = spelling.ticks(pa.array(list(persons), pa.string()))
    return {label: tick for label, tick, read in zip(persons, ticks.tolist(), is_value, strict=True) if read}


def to_nearest(rare: Collection[str], common: Collection[str], values: Mapping[str, int]) -> Moves:
    """Each value goes to the nearest common one, or the lower of two. Any other label goes to missing."""
    targets = sorted((label for label in common if label in values), key=lambda label: (values[label], label))
    moves: dict[str, str | None] = dict.fromkeys(rare)
    if not targets:
        return moves
    ticks = np.array([values[label] for label in targets], dtype=np.int64)
    midpoints = (ticks[:-1] + ticks[1:]) // 2
    for label in rare:
        if label in values:
            moves[label] = targets[np.searchsorted(midpoints, values[label])]
    return moves


def is_truer_in_bands(name: str, sql_type: str, persons: Mapping[str, float], least: int, group: int) -> bool:
    """Whether `to_nearest` would move a column's values noticeably, and further than bands of `group` would.

    Bands draw in only the `group` at each end, but a long tail of rare values all goes to the last common one.
    """
    values = values_of(persons, sql_type)
    rare = [label for label in values if persons[label] < least]
    if not rare or are_codes(name, sql_type, persons):
        return False
    labels = sorted(values, key=lambda label: values[label])
    ticks = np.array([values[label] - values[labels[0]] for label in labels], dtype=float)
    held = np.array([persons[label] for label in labels])
    if held.sum() < 2 * group:
        return False
    if len(rare) == len(values):
        return True
    targets = to_nearest(rare, values.keys() - rare, values)
    moved = sum(persons[label] * abs(values[label] - values[target or label]) for label, target in targets.items())

    low, high = ticks[np.searchsorted(np.cumsum(held), [group, held.sum() - group + 1])]
    drawn_in = held @ np.abs(ticks - np.clip(ticks, low, max(low, high)))
    spread = np.sqrt(np.cov(ticks, aweights=held, ddof=0))
    return bool(moved > max(drawn_in, _NOTICEABLE * spread * held.sum()))


def to_one_label(rare: Collection[str], persons: Mapping[str, int], pool_label: str, least: int) -> Moves:
    """They all join one label or, if even that would have too few persons, become missing."""
    in_pool = sum(persons.get(label, 0) for label in {*rare, pool_label})
    if in_pool < least:
        return dict.fromkeys(rare)
    return {label: pool_label for label in rare if label != pool_label}
