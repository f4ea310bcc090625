"""A continuous column's bands: from real values to a band, and from a band to new values.

Values lie on a grid, the column's resolution. A heap is a level of its own, and no band gives its value.
A band's label is its lowest value, so that it is a value of the column's type.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.model.arrays import Array
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.times import TimeSpelling

Spelling = NumberSpelling | TimeSpelling
MOST_OTHER_LABELS = 20  # such as "not applicable", in a continuous column
_BANDS = 40  # between the tails
_HEAPS = 100
_HEAP_SHARE = 0.01
_CROWD = 20  # times the least group
_STRETCH = 10
_SPREAD = 10  # different values, enough to show a resolution
_SPIKE = 5  # times the persons at the values around it


def spelling_of(
    persons: Mapping[str, float], sql_type: str, date_format: str | None = None
) -> tuple[Spelling, Array]:
    """The spelling that reads most of these labels, and which of them it reads."""
    texts = list(persons)
    some = texts[:: 1 + len(texts) // 2000]
    candidates: list[Spelling] = [*TimeSpelling.candidates(date_format), *NumberSpelling.candidates(some)]
    read = [int(own.ticks(pa.array(some, pa.string()))[1].sum()) for own in candidates]
    best = [own for own, number in zip(candidates, read, strict=True) if number == max(read)]
    refined = []
    for own in best[:2]:
        valid = own.ticks(pa.array(texts, pa.string()))[1]
        if not valid.any():
            return own, valid
        refined.append(
            (own.refined([text for text, ok in zip(texts, valid, strict=True) if ok], _digits(sql_type)), valid)
        )
    # 01/03/2020 and 01/04/2020 are two months, and not two days.
    return max(refined, key=lambda found: (found[1].sum(), getattr(found[0], "monthly", False)))


def _digits(sql_type: str) -> int:
    return 7 if sql_type == "float" else 12


@dataclass(frozen=True)
class Scale:
    spelling: Spelling
    step: int  # ticks between two points of the grid
    origin: int
    heaps: Sequence[int]  # points of the grid, rising
    heap_labels: Sequence[str]
    edges: Sequence[int]  # a band runs from one up to the next
    kept: Sequence[str]  # other labels that are levels of their own, such as a heap off the grid
    fences: Sequence[int]  # cuts past the ends that no value may cross, as a rule turns on them

    @classmethod
    def fit(
        cls,
        persons: Mapping[str, float],
        spelling: Spelling,
        least: int,
        bands: int | None = None,
        keep: Sequence[str] = (),
    ) -> "Scale":
        """From the persons at each label. A band or a heap has at `least` so many, unless it is to `keep`."""
        persons = {**dict.fromkeys(keep, 0.0), **persons}
        texts = np.array(sorted(persons, key=lambda text: (-persons[text], text)), dtype=object)
        weights, (every, valid) = (
            np.array([persons[text] for text in texts]),
            spelling.ticks(pa.array(texts, pa.string())),
        )
        ticks, first, which = np.unique(every[valid], return_index=True, return_inverse=True)
        held, wanted = np.bincount(which, weights[valid]), np.isin(ticks, every[valid & np.isin(texts, keep)])
        heaped = _heaped(held, least) | wanted
        spread = ticks[~heaped] if (~heaped).sum() >= _SPREAD else ticks
        spread = spread[len(spread) // 50 : len(spread) - len(spread) // 50]  # stray codes lie at the ends
        step = int(np.gcd.reduce(np.diff(spread))) or 1
        origin = int(spread[0] % step)
        points, off = np.divmod(ticks - origin, step)
        edges = _edges(points[~heaped], held[~heaped], least, bands, (points[0] + 1, points[-1] - (not off[-1])))
        # A label that few hold may be a rare spelling of a heap.
        common = (weights[valid][first] >= least) | wanted
        labels = np.where(common, texts[valid][first], np.array(spelling.spell(ticks), dtype=object))
        kept = [*texts[~valid & ((weights >= least) | np.isin(texts, keep))], *labels[heaped & (off > 0)]]
        heaped &= off == 0
        return cls(
            spelling, step, origin, points[heaped].tolist(), labels[heaped].tolist(), [], kept, []
        )._with_edges(edges)

    def cut_at(self, ticks: Sequence[int], alone: bool = False) -> "Scale":
        """With a band that starts at each of these values and, if `alone`, one that starts just above it."""
        cuts = [-((self.origin - own) // self.step) for own in ticks]
        cuts += [(own - self.origin) // self.step + 1 for own in ticks if alone]
        if not self.edges:
            return self
        inside = [cut for cut in cuts if self.edges[0] < cut < self.edges[-1]]
        fences = sorted({*self.fences, *cuts} - {*inside}) if alone else self.fences
        return replace(self, fences=fences)._with_edges([*self.edges, *inside])

    def describe(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_description(cls, described: Mapping[str, Any]) -> "Scale":
        spelling = described["spelling"]
        return cls(
            **{**described, "spelling": (TimeSpelling if "pattern" in spelling else NumberSpelling)(**spelling)}
        )

    @property
    def band_labels(self) -> list[str]:
        return self.labels_at(0)

    def labels_at(self, share: float) -> list[str]:
        """The value that lies this share of the way through each band."""
        low, end = self._free[:-1], self._free[1:]
        return self.spell(low + ((end - 1 - low) * share).astype(np.int64))

    def banded(self, texts: pa.Array) -> pa.Array:
        """The level of each label. A value past an end goes to the last band.

        Any other label stays as it is, unless it is rare and has a digit: that may be a real value, oddly spelt.
        """
        ticks, valid = self.spelling.ticks(texts)
        points, heaps = (ticks - self.origin) // self.step, np.array(self.heaps, dtype=np.int64)
        level = len(heaps) + np.searchsorted(self.edges[1:-1], points, side="right")
        if len(heaps):
            nearest = np.searchsorted((heaps[:-1] + heaps[1:]) // 2, points)
            level = np.where((heaps[nearest] == points) | (not self.edges), nearest, level)
        labels = pa.array([*self.heap_labels, *self.band_labels, *self._fence_labels], texts.type)
        if self.fences:  # a value beyond one stops just beyond it
            passed, low = (
                np.searchsorted(self.fences, points, side="right"),
                np.searchsorted(self.fences, self.edges[0], side="right"),
            )
            fence = len(labels) - len(self.fences) + passed - (passed > low)
            level = np.where((passed != low) & (level >= len(heaps)), fence, level)
        other = pc.if_else(pc.match_substring_regex(texts, r"\pN"), pa.scalar(None, texts.type), texts)
        kept = pc.is_in(texts, pa.array(self.kept, texts.type))
        return pc.if_else(kept, texts, pc.if_else(valid, labels.take(level), other))

    def ranges(self, levels: Sequence[str | None]) -> Array:
        """For each level, the first and the end of the places that it draws from. Both are 0 if it is no band."""
        bands = dict(zip(self.band_labels, zip(self._free[:-1], self._free[1:], strict=True), strict=True))
        return np.array([bands.get(label or "", (0, 0)) for label in levels], dtype=np.int64).T

    def spell(self, places: Array) -> list[str]:
        """Places count the points of the grid that are no heaps."""
        skipped = np.array(self.heaps, dtype=np.int64) - np.arange(len(self.heaps))
        points = places + np.searchsorted(skipped, places, side="right")
        return self.spelling.spell(points * self.step + self.origin)

    @property
    def _fence_labels(self) -> list[str]:
        points = np.array([own - (own <= self.edges[0]) for own in self.fences], dtype=np.int64)
        return self.spelling.spell(points * self.step + self.origin) if self.fences else []

    @property
    def _free(self) -> Array:
        return np.array(self.edges, dtype=np.int64) - np.searchsorted(self.heaps, self.edges)

    def _with_edges(self, edges: Sequence[int]) -> "Scale":
        """Less any edge whose band would have only heaps."""
        rising = np.unique(np.array(edges, dtype=np.int64))
        _, first = np.unique(rising - np.searchsorted(self.heaps, rising), return_index=True)
        return replace(self, edges=rising[first].tolist() if len(first) > 1 else [])


def _heaped(held: Array, least: int) -> Array:
    """Which values many hold: a large share, a crowd, or far more than hold their neighbours."""
    window = np.ones(11)
    around, neighbours = (np.convolve(own, window)[5:-5] - own for own in (held, np.ones(len(held))))
    heaped = (held >= least) & (
        (held >= min(_HEAP_SHARE * held.sum(), _CROWD * least)) | (held * neighbours >= _SPIKE * around)
    )
    heaped[np.argsort(-held * heaped, kind="stable")[_HEAPS:]] = False
    return heaped


def _edges(points: Array, held: Array, least: int, bands: int | None, within: tuple[int, int]) -> list[int]:
    """Rounded quantiles. Unless the number of `bands` is given, they close in toward each end."""
    if (total := held.sum()) < least or len(points) < 3:
        return []
    upto, tail = np.cumsum(held), min(least, total / 8)
    number = bands or int(min(max(total // (2 * least), 1), _BANDS))
    closer = [] if bands else [own for own in total / number / 2.0 ** np.arange(0.5, 20, 0.5) if own >= 2 * least]
    marks = sorted(
        [tail, total - tail, *(total * np.arange(1, number) / number), *closer, *(total - np.array(closer))]
    )
    found = np.unique(np.clip(points[np.searchsorted(upto, marks)], *within)).tolist()
    if len(found) == 1:
        return [found[0], found[0] + 1]
    if len(found) > 3 and not bands:  # stray codes such as 9999-12-31 must not stretch a last band
        found[0] = max(found[0], found[1] - _STRETCH * (found[2] - found[1]))
        found[-1] = min(found[-1], found[-2] + _STRETCH * (found[-2] - found[-3]))
    gaps = np.diff(found).tolist()
    near = np.abs(points[np.searchsorted(upto, [2 * tail, total - 2 * tail])] - [found[0], found[-1]]) + 1
    # The ends are rounded inward.
    low, high = -_rounded(-found[0], min(gaps[0], near[0])), _rounded(found[-1], min(gaps[-1], near[1]))
    inner = [_rounded(own, min(pair)) for own, pair in zip(found[1:-1], pairwise(gaps), strict=True)]
    edges, before = [low], 0.0
    for edge in inner:
        below = held[: np.searchsorted(points, edge)].sum()
        if edges[-1] < edge <= high and min(below - before, total - below) >= least:
            edges, before = [*edges, edge], below
    return [*edges, high + 1]


def _rounded(point: int, gap: int) -> int:
    """Down, to a power of ten that is small beside the gap."""
    unit = 10 ** max(math.floor(math.log10(gap / 3)), 0)
    return point // unit * unit
