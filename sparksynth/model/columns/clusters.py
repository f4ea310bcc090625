"""Keeping a band from mixing values that lie far apart: on the two sides of a run of heaps, or of a wide gap."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.columns.edges import rounded_down, rounded_up

_RUN = 3  # heaps in a row, which part the ordinary values on their two sides
_GAP = 10  # times as wide as a group beside it
_MOST_PARTINGS = 4  # at runs, and at gaps


def parted(edges: list[int], points: Array, persons: Array, is_heap: Array, least: int) -> list[int]:
    """With an edge at each run of heaps and at each wide gap. The points include the heaps."""
    if not edges:
        return edges
    ordinary = _Ordinary(points[~is_heap], np.append(0, np.cumsum(persons[~is_heap])), least)
    runs = _runs(points, persons, is_heap)
    for start in runs:
        edges = _reaching_past(edges, start, ordinary, within=(int(points[0]) + 1, int(points[-1]) - 1))
    for edge in [*_gap_edges(ordinary), *runs]:
        edges = _with_edge(edges, edge, ordinary)
    return _with_full_ends(edges, points[is_heap], ordinary)


@dataclass(frozen=True, eq=False)
class _Ordinary:
    """The values that are no heaps."""

    points: Array
    running: Array  # the persons below each point, and then all of them
    least: int

    def fill(self, low: float, end: float) -> bool:
        """Whether those from `low` up to `end` are enough for a band."""
        below_low, below_end = self.running[np.searchsorted(self.points, [low, end])]
        return bool(below_end - below_low >= self.least)

    def at_ranks(self, ranks: Array | float) -> Array:
        return self.points[np.clip(np.searchsorted(self.running, ranks) - 1, 0, len(self.points) - 1)]


def _runs(points: Array, persons: Array, is_heap: Array) -> list[int]:
    """The first point of each of the runs that most persons hold."""
    starts, ends = np.flatnonzero(np.diff(is_heap, prepend=False, append=False)).reshape(-1, 2).T
    runs = [(start, end) for start, end in zip(starts, ends, strict=True) if end - start >= _RUN]
    runs.sort(key=lambda run: -persons[run[0] : run[1]].sum())
    return [int(points[start]) for start, _ in runs[:_MOST_PARTINGS]]


def _reaching_past(edges: list[int], run: int, ordinary: _Ordinary, within: tuple[int, int]) -> list[int]:
    """With an end moved out to the far side of a run, if a group lies there."""
    low = max(int(ordinary.at_ranks(ordinary.least)), within[0])
    high = min(int(ordinary.at_ranks(ordinary.running[-1] - ordinary.least + 1)), within[1])
    if low < run <= edges[0] and ordinary.fill(-np.inf, run):
        return [rounded_up(low, run - low), *edges[1:]]
    if edges[-1] <= run < high and ordinary.fill(run, np.inf):
        beyond_run = int(ordinary.points[np.searchsorted(ordinary.points, run)])
        return [*edges[:-1], rounded_down(high, high - beyond_run + 1) + 1] if high >= beyond_run else edges
    return edges


def _gap_edges(ordinary: _Ordinary) -> list[int]:
    """Just below each cluster that a wide gap parts from the one before."""
    points, below = ordinary.points, ordinary.running[1:-1]
    gaps = np.diff(points)
    lower_widths = points[:-1] - ordinary.at_ranks(below - ordinary.least + 1) + 1
    upper_widths = ordinary.at_ranks(below + ordinary.least) - points[1:] + 1
    is_wide = (gaps / _GAP > np.minimum(lower_widths, upper_widths)) & (
        gaps > np.maximum(lower_widths, upper_widths) / 2
    )
    has_groups = np.minimum(below, ordinary.running[-1] - below) >= ordinary.least
    places = np.flatnonzero(is_wide & has_groups)
    widest = places[np.argsort(-gaps[places], kind="stable")[:_MOST_PARTINGS]]
    return [rounded_down(int(points[i + 1]), int(min(gaps[i], upper_widths[i]))) for i in widest]


def _with_edge(edges: list[int], edge: int, ordinary: _Ordinary) -> list[int]:
    """Those beside it give way, where a band would else have too few."""
    has_groups = ordinary.fill(-np.inf, edge) and ordinary.fill(edge, np.inf)
    if not (edges[0] < edge < edges[-1] and has_groups):
        return edges
    others = [other for other in edges[1:-1] if ordinary.fill(min(edge, other), max(edge, other))]
    return [edges[0], *sorted([edge, *others]), edges[-1]]


def _with_full_ends(edges: list[int], heaps: Array, ordinary: _Ordinary) -> list[int]:
    """The outer bands lose the values that lie past a run, so each must be filled without them."""
    low, end = reach_of_bands(edges, heaps)
    inner = [edge for edge in edges[1:-1] if ordinary.fill(low, edge) and ordinary.fill(edge, end)]
    return [edges[0], *inner, edges[-1]] if ordinary.fill(low, end) else []


def reach_of_bands(edges: Sequence[int], heaps: Array) -> tuple[float, float]:
    """The points between which a value goes to a band. Past a run of heaps, it goes to the nearest heap."""
    below = heaps[heaps < edges[0]]
    above = heaps[heaps >= edges[-1]]
    return below[-_RUN] if len(below) >= _RUN else -np.inf, above[_RUN - 1] if len(above) >= _RUN else np.inf
