"""Near copies: persons whose nearest synthetic row is at most half as far as the nearest other person.

Two labels are one unit apart, and so are two amounts with a fifth of the persons between them, or more.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array

_UNIT = 2048
_UNITS_IN_ALL = 5
_NEIGHBOURS = 12
_BEYOND_ALL = 2**31 - 1
_MOST_WORDS = 10  # in a column of amounts, that are told apart. More would not fit in 16 bits


def places_of(ticks: Array, is_value: Array, persons: Array) -> Array:
    """For each level of an amount, its mid-rank among the real persons. Other labels lie a unit or more below."""
    order = np.argsort(ticks[is_value], kind="stable")
    rising = ticks[is_value][order]
    below = np.append(0, np.cumsum(persons[is_value][order].astype(float)))
    twice_the_rank = below[np.searchsorted(rising, ticks, "left")] + below[np.searchsorted(rising, ticks, "right")]
    of_values = np.floor(twice_the_rank / max(below[-1], 1) * (_UNITS_IN_ALL * _UNIT / 2))
    of_words = -_UNIT * (1 + np.cumsum(~is_value) % _MOST_WORDS)
    return np.where(is_value, of_values, of_words).astype(np.int16)


@dataclass(frozen=True, eq=False)
class Points:
    """Records, with a row for each column: the codes of the categories, and the places of the amounts."""

    labels: Array
    amounts: Array

    @classmethod
    def of(cls, codes: Array, places: Sequence[Array | None]) -> "Points":
        labels = codes[[place is None for place in places]]
        amounts = [place[column] for column, place in zip(codes, places, strict=True) if place is not None]
        narrowest = np.min_scalar_type(labels.max(initial=0))
        return cls(labels.astype(narrowest), np.array(amounts, np.int16).reshape(len(amounts), codes.shape[1]))

    def distances_from(self, person: int) -> Array:
        differing = (self.labels != self.labels[:, [person]]).sum(axis=0, dtype=np.int16)
        gaps = np.abs(self.amounts - self.amounts[:, [person]])
        return differing.astype(np.int32) * _UNIT + np.minimum(gaps, _UNIT, out=gaps).sum(axis=0, dtype=np.int32)


class NearTally:
    """Of unique persons who have no exact copy.

    Chance sets a random half of the other persons against the other half. Distances are coarse, so that is not
    quite the chance at full size. A random half of the release is therefore set against such a half too, like
    for like. No halves are drawn: the nearest of a random half is the nth nearest of all with chance 2**-n.
    """

    def __init__(self) -> None:
        self._real: list[Array] = []  # for each person, the distances to their nearest others, rising
        self._released: list[Array] = []

    def add(self, points: Points, sizes: Array, drawn: Array, probes: Array) -> None:
        """The points have these real and released persons. The `probes` are among the real ones."""
        real = np.flatnonzero(sizes)
        released = np.flatnonzero(drawn)
        for person in probes:
            distances = points.distances_from(person)
            distances[person] = _BEYOND_ALL
            to_others = _nearest(distances, real, sizes)
            if 0 < to_others[0] < _BEYOND_ALL:
                self._real.append(to_others)
                self._released.append(_nearest(distances, released, drawn))

    @property
    def tried(self) -> int:
        return len(self._real)

    def shares(self, times: float) -> tuple[float, float]:
        """The share that is nearly copied, and that a fresh sample `times` as large would be."""
        if not self._real:
            return 0.0, 0.0
        real = np.array(self._real)
        released = np.array(self._released)
        is_nearest = 0.5 ** np.arange(1, _NEIGHBOURS + 1)
        near = _is_near(released[:, 0], real[:, 0]).mean()
        by_real_halves = _is_near(real[:, :1], real[:, 1:]).mean(axis=0) @ is_nearest[1:]
        by_released_halves = is_nearest @ _is_near(released[:, :, None], real[:, None]).mean(axis=0) @ is_nearest
        # The odds that a sample has the nearer row grow with its size.
        by_fresh_halves = times * by_real_halves / (times * by_real_halves + 1 - by_real_halves)
        beyond_chance = 2 * (by_released_halves - by_fresh_halves)  # a person's copy is in only one half
        return float(near), round(float(np.clip(near - beyond_chance, 0, 1)), 9)


def _nearest(distances: Array, points: Array, persons: Array) -> Array:
    """The distances to the nearest few of the persons at these points, rising."""
    if len(points) > _NEIGHBOURS:
        points = points[np.argpartition(distances[points], _NEIGHBOURS)[:_NEIGHBOURS]]
    to_each = np.repeat(distances[points], np.minimum(persons[points], _NEIGHBOURS))
    return np.sort(np.append(to_each, np.full(_NEIGHBOURS, _BEYOND_ALL, dtype=np.int64)))[:_NEIGHBOURS]


def _is_near(distance: Array, to_another_person: Array) -> Array:
    return 2 * distance <= to_another_person
