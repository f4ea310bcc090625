"""Where a continuous column has its grid, its heaps and the edges of its bands.

The values are distinct and rising, and `persons` has how many hold each.
"""

import math
from itertools import pairwise

import numpy as np

from sparksynth.model.arrays import Array

_MOST_HEAPS = 100
_HEAP_SHARE = 0.01
_CROWD = 20  # times the least group
_SPIKE = 5  # times the persons at the values around it
_AROUND = 5  # values on each side
_SPREAD = 10  # different values, enough to show a resolution
_MOST_BANDS = 40  # between the tails
_STRETCH = 10  # how many times as wide as its neighbour a last band may be


def find_heaps(persons: Array, least: int, most_crowd: float) -> Array:
    """Which values many hold: a large share, a crowd, or far more than hold their neighbours."""
    neighbours = _sum_around(np.ones(len(persons)))
    is_crowded = persons >= min(_HEAP_SHARE * persons.sum(), _CROWD * least, most_crowd)
    is_spike = persons * neighbours >= _SPIKE * _sum_around(persons)
    is_heap = (persons >= least) & (is_crowded | is_spike)
    largest_heaps_first = np.argsort(-persons * is_heap, kind="stable")
    is_heap[largest_heaps_first[_MOST_HEAPS:]] = False
    return is_heap


def _sum_around(amounts: Array) -> Array:
    """For each amount, the sum of its neighbours on both sides."""
    window = np.ones(2 * _AROUND + 1)
    return np.convolve(amounts, window)[_AROUND:-_AROUND] - amounts


def find_grid(ticks: Array, is_heap: Array) -> tuple[int, int]:
    """The step and the origin of the coarsest grid on which the ordinary values lie."""
    ordinary = ticks[~is_heap] if (~is_heap).sum() >= _SPREAD else ticks
    trimmed = len(ordinary) // 50  # stray codes lie at the ends
    ordinary = ordinary[trimmed : len(ordinary) - trimmed]
    step = int(np.gcd.reduce(np.diff(ordinary))) or 1
    origin = int(ordinary[0] % step)
    return step, origin


def find_edges(points: Array, persons: Array, least: int, bands: int | None, within: tuple[int, int]) -> list[int]:
    """Rounded quantiles. Unless the number of `bands` is given, they close in toward each end."""
    total = persons.sum()
    if total < least or len(points) < 3:
        return []
    cumulative = np.cumsum(persons)
    tail = min(least, total / 8)  # the persons who lie past each end
    ranks = _quantile_ranks(total, tail, least, bands)
    quantiles = np.unique(np.clip(points[np.searchsorted(cumulative, ranks)], *within)).tolist()
    if len(quantiles) == 1:
        return [quantiles[0], quantiles[0] + 1]
    if len(quantiles) > 3 and not bands:
        quantiles = _unstretched(quantiles)

    gaps = np.diff(quantiles).tolist()
    inner = [
        rounded_down(point, min(beside)) for point, beside in zip(quantiles[1:-1], pairwise(gaps), strict=True)
    ]
    # The ends are rounded inward, by little beside the way to the points with twice the tail past them.
    next_in_low, next_in_high = points[np.searchsorted(cumulative, [2 * tail, total - 2 * tail])]
    low = rounded_up(quantiles[0], min(gaps[0], abs(next_in_low - quantiles[0]) + 1))
    high = rounded_down(quantiles[-1], min(gaps[-1], abs(next_in_high - quantiles[-1]) + 1))

    edges = [low]
    below_last_edge = 0.0
    for edge in inner:
        below = persons[: np.searchsorted(points, edge)].sum()
        enough_on_both_sides = min(below - below_last_edge, total - below) >= least
        if edges[-1] < edge <= high and enough_on_both_sides:
            edges.append(edge)
            below_last_edge = below
    return [*edges, high + 1]


def _quantile_ranks(total: float, tail: float, least: int, bands: int | None) -> list[float]:
    """How many persons should lie below each edge, rising."""
    band_count = bands or int(min(max(total // (2 * least), 1), _MOST_BANDS))
    ranks = [tail, total - tail, *(total * np.arange(1, band_count) / band_count)]
    if not bands:
        ever_fewer = total / band_count / 2.0 ** np.arange(0.5, 20, 0.5)
        from_an_end = ever_fewer[ever_fewer >= 2 * least]
        ranks += [*from_an_end, *(total - from_an_end)]
    return sorted(ranks)


def _unstretched(quantiles: list[int]) -> list[int]:
    """With the ends drawn in, as stray codes such as 9999-12-31 must not stretch a last band."""
    lowest = quantiles[1] - _STRETCH * (quantiles[2] - quantiles[1])
    highest = quantiles[-2] + _STRETCH * (quantiles[-2] - quantiles[-3])
    return [max(quantiles[0], lowest), *quantiles[1:-1], min(quantiles[-1], highest)]


def rounded_down(point: int, gap: int) -> int:
    """To a power of ten that is small beside the gap."""
    unit = 10 ** max(math.floor(math.log10(gap / 3)), 0)
    return point // unit * unit


def rounded_up(point: int, gap: int) -> int:
    return -rounded_down(-point, gap)
