"""Small groups whose members all share an uncommon value. A true release shows that of each of them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.persons.pairs import Rows

LARGEST_GROUP = 50
_LEAST_SHARE = 0.01  # of the persons, in such groups
_UNCOMMON = 1 / 3  # of the persons
_BY_CHANCE = 1e-6  # the chance of a group's agreeing, below which it is no accident


@dataclass(frozen=True)
class Unanimity:
    key: int
    target: int
    groups: int
    persons: int


def find_unanimity(
    rows: Rows, keys: Collection[int], missing: list[int | None], least: int, parts: Mapping[int, int]
) -> Unanimity | None:
    """The pair of columns that shows most.

    `missing` has each column's code for that, which discloses nothing. Nor do the `parts` of a time, of that time.
    """
    found = []
    for key in keys:
        sizes = rows.level_counts[key]
        is_small = (sizes >= least) & (sizes <= LARGEST_GROUP)
        if sizes[is_small].sum() < _LEAST_SHARE * len(rows):
            continue
        for target in range(len(rows.codes)):
            if parts.get(key) == target:
                continue
            shown = _unanimous_levels(rows, key, target, missing[target]) & is_small
            if shown.sum() > 1 and sizes[shown].sum() >= _LEAST_SHARE * len(rows):
                found.append(Unanimity(key, target, int(shown.sum()), int(sizes[shown].sum())))
    return max(found, key=lambda unanimity: unanimity.persons, default=None)


def _unanimous_levels(rows: Rows, key: int, target: int, missing: int | None) -> Array:
    """None, if the key mostly gives the target: that is the table's structure, as a town's county is."""
    sizes = rows.level_counts[key]
    levels = rows.codes[key]
    values = rows.codes[target]
    some_value = np.zeros(len(sizes), dtype=values.dtype)
    some_value[levels] = values
    agrees = np.bincount(levels, values != some_value[levels], len(sizes)) == 0
    if sizes[agrees].sum() > len(rows) / 4:
        return np.zeros(len(sizes), dtype=bool)
    share = rows.level_counts[target][some_value] / len(rows)
    return agrees & (share < _UNCOMMON) & (share**sizes < _BY_CHANCE) & (some_value != missing)
