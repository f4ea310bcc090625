"""Each column's worst level, and its distribution in both tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sparksynth.assess.fidelity.noise import FAR, between_shares, gap, gravity
from sparksynth.assess.fidelity.samples import Both, Column, Label, Samples, commonest, gathered, grouping
from sparksynth.model.arrays import Array
from sparksynth.model.columns.times import DAY
from sparksynth.model.relations.measures import CLOCK, TIME

OTHERS = "(all others)"
_MOST_SHOWN = 16
_HEAP = 0.05  # of the persons, for one value of an amount to count as a level
_LARGE_CHANGE = 0.2  # of a level's own share
_LARGE_GAP = 0.05  # of all the rows
_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")  # from 1970's first
_HOURS = [f"{hour:02}:00 to {hour:02}:59" for hour in range(24)]


def worst_level(column: Column, samples: Samples) -> dict[str, Any]:
    """With its shares of the rows. Those of a time include its weekdays and its hours, and name that `part`."""
    found = [_worst(*_levels(column, samples), samples)]
    for part, labels, groups in _parts(column):
        real, synthetic = gathered(samples.persons(column), groups, len(labels) + 1)
        found.append(_worst(labels, (real[:-1], synthetic[:-1]), samples) | {"part": part})
    return max(found, key=gravity)


def level_shares(column: Column, samples: Samples) -> dict[str, Any]:
    """Of the commonest levels, in the file's order if it gave one, and then of all the others together."""
    persons = samples.persons(column)
    shown = commonest(persons[0], samples.least, _MOST_SHOWN).tolist()
    places: dict[Label, int] = {label: place for place, label in enumerate(column.order)}
    shown.sort(key=lambda code: places.get(column.labels[code], len(places)))
    labels, counts = _with_others(column.labels, persons, np.array(shown, dtype=int))
    return {"labels": labels, "is_ordered": bool(places), **shares(counts)}


def shares(counts: Both) -> dict[str, list[float]]:
    original, synthetic = (np.round(side / max(side.sum(), 1), 5).tolist() for side in counts)
    return {"original": original, "synthetic": synthetic}


def _levels(column: Column, samples: Samples) -> tuple[list[Label], Both]:
    """Those that may be shown. Of an amount that is no category, they are its heaps, and having no value."""
    persons = samples.persons(column)
    if not column.is_continuous:
        return _with_others(column.labels, persons, np.flatnonzero(persons[0] >= samples.least))
    no_value = len(column.values)
    by_value = gathered(persons, column.ranks, no_value + 1)
    heaps = np.flatnonzero(by_value[0][:-1] >= max(_HEAP * by_value[0].sum(), samples.least))
    labels = [column.labels[int(np.argmax(persons[0] * (column.ranks == heap)))] for heap in heaps]
    chosen = np.append(heaps, no_value)
    return [*labels, None, OTHERS], gathered(by_value, grouping(chosen, no_value + 1), len(chosen) + 1)


def _with_others(labels: Sequence[Label], persons: Both, chosen: Array) -> tuple[list[Label], Both]:
    real, synthetic = gathered(persons, grouping(chosen, len(labels)), len(chosen) + 1)
    kept = [labels[code] for code in chosen]
    if real[-1] + synthetic[-1]:
        return [*kept, OTHERS], (real, synthetic)
    return kept, (real[:-1], synthetic[:-1])


def _parts(column: Column) -> Iterator[tuple[str, Sequence[str], Array]]:
    """Each part of a time, its levels, and each label's level. One that is no time has one more."""
    if column.kind not in (TIME, CLOCK):
        return
    is_value = ~np.isnan(column.measures)
    days, time_of_day = np.divmod(np.nan_to_num(column.measures).astype(np.int64), DAY)
    if column.kind == TIME:
        yield "weekday", _WEEKDAYS, np.where(is_value, days % 7, 7)
    if time_of_day.any():
        yield "hour", _HOURS, np.where(is_value, time_of_day * 24 // DAY, 24)


def _worst(labels: Sequence[Label], counts: Both, samples: Samples) -> dict[str, Any]:
    real, synthetic = (side / samples.rows_per_person for side in counts)
    real_total, synthetic_total = (float(side.sum()) or 1.0 for side in (real, synthetic))
    beyond = between_shares(real, real_total, synthetic, synthetic_total)
    if not (real.any() and synthetic.any()):
        beyond = 0 * beyond
    real_share = real / real_total
    synthetic_share = synthetic / synthetic_total
    is_large = np.abs(synthetic_share - real_share) >= np.minimum(_LARGE_CHANGE * real_share, _LARGE_GAP)
    is_named = np.array([label != OTHERS for label in labels])  # in a tie, the others only mirror that level
    worst = np.lexsort((is_named, beyond.round(6), is_large & (beyond >= FAR)))[-1]
    return {
        "level": labels[worst],
        **gap(real_share[worst], synthetic_share[worst], beyond[worst], is_large[worst]),
    }
