"""From a variable's levels to its values, and back. Ticks, points and places are as in a `Scale`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparksynth.model.arrays import Array
from sparksynth.model.columns.scale import Scale
from sparksynth.model.columns.spellings import Spelling

FAR = 2**61  # ticks, which stand for no bound


@dataclass(frozen=True, eq=False)
class Ruler:
    """Every array but `heaps` has an entry for each level. A level is a band, a single value, or no value."""

    spelling: Spelling
    step: int
    origin: int
    heaps: Array  # points of the grid, rising
    is_value: Array
    single: Array  # the ticks of a level that is one value
    low: Array  # the first place of a band
    end: Array  # the place after its last. For any other level it is `low`
    lean: Array  # 1 for a band that reaches into a long tail above, -1 for one below, and else 0
    fences: tuple[int, int] = (-FAR, FAR)  # the ticks that the outer bands may not pass, as a rule turns there

    @classmethod
    def of_scale(cls, scale: Scale, levels: Sequence[str | None]) -> "Ruler":
        ticks, is_value = scale.spelling.ticks(pa.array(levels, pa.string()))
        low, end = scale.ranges(levels)
        heaps = np.array(scale.heaps, dtype=np.int64)
        below = [fence * scale.step + scale.origin for fence in scale.fences if fence <= scale.edges[0]]
        above = [fence * scale.step + scale.origin - 1 for fence in scale.fences if fence > scale.edges[0]]
        fences = (max(below, default=-FAR), min(above, default=FAR))
        lean = np.zeros_like(low)
        return cls(scale.spelling, scale.step, scale.origin, heaps, is_value, ticks, low, end, lean, fences)

    @classmethod
    def of_values(cls, spelling: Spelling, ticks: Array, is_value: Array) -> "Ruler":
        """Of a category, whose levels have these values."""
        values = np.unique(ticks[is_value])
        step = int(np.gcd.reduce(np.diff(values))) or 1
        origin = int(values[0] % step) if len(values) else 0
        nothing = np.zeros(len(ticks), dtype=np.int64)
        return cls(spelling, step, origin, nothing[:0], is_value, ticks, nothing, nothing, nothing)

    @property
    def is_band(self) -> Array:
        return self.end > self.low

    @property
    def has_bands(self) -> bool:
        return bool(self.is_band.any())

    @property
    def bands(self) -> Array:
        """The levels that are bands, rising."""
        bands = np.flatnonzero(self.is_band)
        return bands[np.argsort(self.low[bands])]

    @property
    def first(self) -> Array:
        """The ticks of each level's least value."""
        return np.where(self.is_band, self.ticks_at(self.low), self.single)

    @property
    def last(self) -> Array:
        return np.where(self.is_band, self.ticks_at(self.end - 1), self.single)

    @property
    def reach(self) -> tuple[int, int]:
        """The ticks of the least and the greatest value that any level gives."""
        return int(self.first[self.is_value].min()), int(self.last[self.is_value].max())

    @property
    def ranks(self) -> Array:
        """Each level's rank by value. Those that are no values come first."""
        return np.argsort(np.lexsort((self.first * self.is_value, self.is_value)))

    def places(self, ticks: Array) -> Array:
        """The place of each value. That of a heap is the next one's."""
        points = (ticks - self.origin) // self.step
        return points - np.searchsorted(self.heaps, points)

    def ticks_at(self, places: Array) -> Array:
        heap_places = self.heaps - np.arange(len(self.heaps))
        points = places + np.searchsorted(heap_places, places, side="right")
        return points * self.step + self.origin

    def levels_of(self, ticks: Array) -> Array:
        """The level that is each value, or else its band; or with no bands, the nearest level."""
        singles = np.flatnonzero(self.is_value & ~self.is_band)
        values, first_with_value = np.unique(self.single[singles], return_index=True)
        singles = singles[first_with_value]
        bands = self.bands
        in_band = bands[np.searchsorted(self.low[bands[1:]], self.places(ticks), "right")] if len(bands) else None
        if in_band is not None and not len(singles):
            return in_band
        midpoints = values[:-1] + np.diff(values) // 2
        nearest = singles[np.searchsorted(midpoints, ticks)]
        return nearest if in_band is None else np.where(self.single[nearest] == ticks, nearest, in_band)

    def lacks(self, levels: Array, ticks: Array) -> Array:
        """Whether a value is not of its level. The outer bands take in all up to the fences."""
        is_inner = self.end < self.end[self.is_band].max(initial=-FAR)
        is_past = is_inner[levels] & (self.places(ticks) >= self.end[levels])
        is_fenced_off = (ticks < self.fences[0]) | (ticks > self.fences[1])
        return np.where(self.is_band[levels], is_past | is_fenced_off, self.single[levels] != ticks)
