"""Where the labels that few persons hold go, so that none of them is released. A column keeps its type."""

from collections.abc import Collection, Mapping

import numpy as np
import pyarrow as pa

from sparksynth.model.columns.spellings import spelling_of

Moves = Mapping[str, str | None]  # a new label for each rare one. None is missing


def values_of(persons: Mapping[str, int], sql_type: str) -> dict[str, int]:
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


def to_one_label(rare: Collection[str], persons: Mapping[str, int], pool_label: str, least: int) -> Moves:
    """They all join one label or, if even that would have too few persons, become missing."""
    in_pool = sum(persons.get(label, 0) for label in {*rare, pool_label})
    if in_pool < least:
        return dict.fromkeys(rare)
    return {label: pool_label for label in rare if label != pool_label}
