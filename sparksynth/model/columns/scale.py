"""A continuous column's bands: from real values to a band, and from a band to new values.

Values lie on a grid, the column's resolution. A heap is a level of its own, and no band gives its value.
A band's label is its lowest value, so that it is a value of the column's type.

A value is counted in three ways: in the ticks of its spelling; in points of the grid; and in places, which are
the points that are no heaps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.model.arrays import Array
from sparksynth.model.columns.clusters import parted, reach_of_bands
from sparksynth.model.columns.edges import find_edges, find_grid, find_heaps
from sparksynth.model.columns.spellings import Spelling, describe_spelling, spelling_from

_CROWD = 500  # rows at one value, which keep their count however large a group is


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
    is_parted: bool = False  # whether its bands heed runs of heaps and gaps, as they do after edition 1

    @classmethod
    def fit(
        cls,
        persons: Mapping[str, float],
        spelling: Spelling,
        least: int,
        bands: int | None = None,
        keep: Sequence[str] = (),
        may_part: bool = True,
    ) -> "Scale":
        """From the persons at each label. A band or a heap has at `least` so many, unless it is to `keep`."""
        values, other_labels = _read_labels(persons, spelling, least, keep)
        is_heap = find_heaps(values.persons, least, _CROWD if may_part else np.inf) | values.must_keep
        step, origin = find_grid(values.ticks, is_heap)
        points, remainders = np.divmod(values.ticks - origin, step)
        on_grid = remainders == 0

        # The bands stay strictly between the least and the greatest value.
        lowest = points[0] + 1
        highest = points[-1] - 1 if on_grid[-1] else points[-1]
        edges = find_edges(points[~is_heap], values.persons[~is_heap], least, bands, within=(lowest, highest))
        is_parted = may_part and not bands
        if is_parted:
            counted = on_grid | ~is_heap
            edges = parted(edges, points[counted], values.persons[counted], is_heap[counted], least)
        without_bands = cls(
            spelling=spelling,
            step=step,
            origin=origin,
            heaps=points[is_heap & on_grid].tolist(),
            heap_labels=values.labels[is_heap & on_grid].tolist(),
            edges=[],
            kept=[*other_labels, *values.labels[is_heap & ~on_grid]],
            fences=[],
            is_parted=is_parted,
        )
        return without_bands._with_edges(edges)

    def cut_at(self, ticks: Sequence[int], alone: bool = False) -> "Scale":
        """With a band that starts at each of these values and, if `alone`, one that starts just above it."""
        if not self.edges:
            return self
        cuts = [self._point_at_or_above(tick) for tick in ticks]
        if alone:
            cuts += [self._point_at_or_above(tick + 1) for tick in ticks]
        inside = [cut for cut in cuts if self.edges[0] < cut < self.edges[-1]]
        fences = sorted({*self.fences, *cuts} - set(inside)) if alone else self.fences
        return replace(self, fences=fences)._with_edges([*self.edges, *inside])

    def finer(self, parts: int) -> "Scale":
        """With each band cut into this many. They hide nobody, so they serve only to measure."""
        edges = [low + (end - low) * part // parts for low, end in pairwise(self.edges) for part in range(parts)]
        return self._with_edges([*edges, *self.edges[-1:]])

    def describe(self) -> dict[str, Any]:
        described = {**asdict(self), "spelling": describe_spelling(self.spelling)}
        if not self.is_parted:  # it goes into the draw's key, and edition 1 has no such field
            del described["is_parted"]
        return described

    @classmethod
    def from_description(cls, described: Mapping[str, Any]) -> "Scale":
        return cls(**{**described, "spelling": spelling_from(described["spelling"])})

    @property
    def band_labels(self) -> list[str]:
        return self.labels_at(0)

    @property
    def labels(self) -> list[str]:
        """Those of its heaps, its bands and its fences."""
        return [*self.heap_labels, *self.band_labels, *self._fence_labels]

    def labels_at(self, share: float) -> list[str]:
        """The value that lies this share of the way through each band."""
        first = self._edge_places[:-1]
        last = self._edge_places[1:] - 1
        return self.spell(first + ((last - first) * share).astype(np.int64))

    def banded(self, texts: pa.Array) -> pa.Array:
        """The level of each label. A value past an end goes to the last band.

        Any other label stays as it is, unless it is rare and has a digit: that may be a real value, oddly spelt.
        """
        ticks, is_value = self.spelling.ticks(texts)
        levels = self._levels((ticks - self.origin) // self.step)
        labels = pa.array(self.labels, texts.type)
        has_digit = pc.match_substring_regex(texts, r"\pN")
        other_labels = pc.if_else(has_digit, pa.scalar(None, texts.type), texts)
        banded = pc.if_else(is_value, labels.take(levels), other_labels)
        is_kept = pc.is_in(texts, pa.array(self.kept, texts.type))
        return pc.if_else(is_kept, texts, banded)

    def ranges(self, levels: Sequence[str | None]) -> Array:
        """For each level, the first and the end of the places that it draws from. Both are 0 if it is no band."""
        spans = dict(zip(self.band_labels, pairwise(self._edge_places), strict=True))
        return np.array([spans.get(label or "", (0, 0)) for label in levels], dtype=np.int64).T

    def spell(self, places: Array) -> list[str]:
        """The label of the value at each place."""
        heap_places = np.array(self.heaps, dtype=np.int64) - np.arange(len(self.heaps))
        heaps_passed = np.searchsorted(heap_places, places, side="right")
        return self._spell_points(places + heaps_passed)

    def _spell_points(self, points: Array) -> list[str]:
        return self.spelling.spell(points * self.step + self.origin)

    def _point_at_or_above(self, tick: int) -> int:
        return -((self.origin - tick) // self.step)

    def _levels(self, points: Array) -> Array:
        """The number of each point's level, counting the heaps, then the bands, then the fences."""
        heaps = np.array(self.heaps, dtype=np.int64)
        levels = len(heaps) + np.searchsorted(self.edges[1:-1], points, side="right")
        if len(heaps):
            midpoints = (heaps[:-1] + heaps[1:]) // 2
            nearest = np.searchsorted(midpoints, points)
            levels = np.where((heaps[nearest] == points) | self._is_out_of_reach(points), nearest, levels)
        if self.fences:  # a value beyond one stops just beyond it
            first_fence_level = len(heaps) + len(self.edges) - 1
            below_bands = np.searchsorted(self.fences, self.edges[0], side="right")
            below_point = np.searchsorted(self.fences, points, side="right")
            farthest_crossed = np.where(below_point > below_bands, below_point - 1, below_point)
            is_fenced = (below_point != below_bands) & (levels >= len(heaps))
            levels = np.where(is_fenced, first_fence_level + farthest_crossed, levels)
        return levels

    def _is_out_of_reach(self, points: Array) -> Array:
        """Whether no band takes in each point, so that the nearest heap must. That could lie across a fence."""
        if not self.edges or not self.is_parted or self.fences:
            return np.full(len(points), not self.edges)
        low, end = reach_of_bands(self.edges, np.array(self.heaps, dtype=np.int64))
        return (points < low) | (points > end)

    @property
    def _fence_labels(self) -> list[str]:
        """The first value beyond each fence, as seen from the bands."""
        if not self.fences:
            return []
        points = [fence - 1 if fence <= self.edges[0] else fence for fence in self.fences]
        return self._spell_points(np.array(points, dtype=np.int64))

    @property
    def _edge_places(self) -> Array:
        return np.array(self.edges, dtype=np.int64) - np.searchsorted(self.heaps, self.edges)

    def _with_edges(self, edges: Sequence[int]) -> "Scale":
        """With these edges, less any whose band would have only heaps."""
        rising = np.unique(np.array(edges, dtype=np.int64))
        places = rising - np.searchsorted(self.heaps, rising)
        _, first_at_place = np.unique(places, return_index=True)
        has_a_band = len(first_at_place) > 1
        return replace(self, edges=rising[first_at_place].tolist() if has_a_band else [])


@dataclass(frozen=True, eq=False)
class _Values:
    """A column's distinct values, rising. Several labels may spell one value."""

    ticks: Array
    persons: Array
    labels: Array  # the one that each value has if it is a heap
    must_keep: Array


def _read_labels(
    persons: Mapping[str, float], spelling: Spelling, least: int, keep: Sequence[str]
) -> tuple[_Values, list[str]]:
    """The values that the labels spell; and the other labels that at `least` so many hold, or are to `keep`."""
    persons = {**dict.fromkeys(keep, 0.0), **persons}
    commonest_first = sorted(persons, key=lambda text: (-persons[text], text))
    texts = np.array(commonest_first, dtype=object)
    text_persons = np.array([persons[text] for text in texts])
    text_ticks, is_value = spelling.ticks(pa.array(texts, pa.string()))
    is_to_keep = np.isin(texts, keep)
    is_common = text_persons >= least

    ticks, commonest_text, value_of_text = np.unique(text_ticks[is_value], return_index=True, return_inverse=True)
    must_keep = np.isin(ticks, text_ticks[is_value & is_to_keep])
    # A label that few hold may be a rare spelling of a heap, so that value is spelt afresh.
    keeps_its_text = is_common[is_value][commonest_text] | must_keep
    spelt_afresh = np.array(spelling.spell(ticks), dtype=object)
    values = _Values(
        ticks=ticks,
        persons=np.bincount(value_of_text, text_persons[is_value]),
        labels=np.where(keeps_its_text, texts[is_value][commonest_text], spelt_afresh),
        must_keep=must_keep,
    )
    return values, list(texts[~is_value & (is_common | is_to_keep)])
