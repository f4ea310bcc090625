"""The smallest root of a curve that need not be monotone, or defined everywhere."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

Curve = Callable[[float], float]

_CLOSE_ENOUGH = 1e-12  # to the target, relative
_FLAT = 1e-9  # a rise and fall below this share of the value is rounding error, and no turn
_HALVINGS = 20  # toward the place where a curve stops being defined


class _Point(NamedTuple):
    x: float
    y: float

    @property
    def is_defined(self) -> bool:
        return not np.isnan(self.y)


@dataclass(frozen=True)
class Search:
    """The root if there is one. If not, the range of the curve: NaN where it is nowhere defined."""

    root: float | None
    lowest: float = np.nan
    highest: float = np.nan


def solve(curve: Curve, low: float, high: float) -> float:
    """The root between two points on either side of it, to full relative precision."""
    return float(brentq(curve, low, high, xtol=1e-300, rtol=1e-14, maxiter=1000, disp=False))


def smallest_root(curve: Curve, target: float, grid: Iterable[float]) -> Search:
    """Walk up the grid, looking into every turn of the curve, until it meets the target."""
    values: list[float] = []
    for stretch in _stretches(curve, grid):
        before = None
        for point in stretch:
            values.append(point.y)
            if before is not None and (before.y - target) * (point.y - target) < 0:
                return Search(solve(lambda x: curve(x) - target, before.x, point.x))
            if abs(point.y - target) <= _CLOSE_ENOUGH * target:
                return Search(point.x)
            before = point
    return Search(None, min(values, default=np.nan), max(values, default=np.nan))


def _stretches(curve: Curve, grid: Iterable[float]) -> Iterator[list[_Point]]:
    """For each new point at which the curve is defined: the last three, with any turn between them, in order."""
    run: list[_Point] = []  # the points since the curve was last undefined
    previous = None
    for x in grid:
        current = _Point(x, curve(x))
        if previous is None or previous.is_defined == current.is_defined:
            points = [current]
        elif previous.is_defined:
            points = _toward_edge(curve, inside=previous.x, outside=current.x)
        else:
            run = []
            points = [*reversed(_toward_edge(curve, inside=current.x, outside=previous.x)), current]
        previous = current
        for point in points:
            if point.is_defined:
                run.append(point)
                latest = run[-3:]
                yield sorted([*latest, *_turn(curve, latest)])


def _turn(curve: Curve, points: list[_Point]) -> list[_Point]:
    """The extreme between three points, if the curve turns there."""
    if len(points) < 3:
        return []
    first, middle, last = points
    rise_before = middle.y - first.y
    rise_after = last.y - middle.y
    is_monotone = rise_before * rise_after >= 0
    is_flat = abs(rise_before) + abs(rise_after) < _FLAT * abs(middle.y)
    if is_monotone or is_flat:
        return []
    sign = 1 if middle.y < first.y else -1  # a peak is a trough of the curve upside down
    extreme = minimize_scalar(
        lambda x: sign * curve(x),
        bounds=(first.x, last.x),
        method="bounded",
        options={"xatol": (last.x - first.x) * 1e-6},
    )
    if np.isnan(extreme.fun):
        return []
    return [_Point(float(extreme.x), sign * float(extreme.fun))]


def _toward_edge(curve: Curve, inside: float, outside: float) -> list[_Point]:
    """Points that close in on the place where the curve stops being defined."""
    points = []
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        point = _Point(middle, curve(middle))
        if point.is_defined:
            inside = middle
            points.append(point)
        else:
            outside = middle
    return points
