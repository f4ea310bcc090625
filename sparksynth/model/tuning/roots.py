"""The smallest root of a curve that need not be monotone, or defined everywhere."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

Curve = Callable[[float], float]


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
    run: list[tuple[float, float]] = []  # the points since the curve was last undefined
    values: list[float] = []
    previous = None
    for x in grid:
        y = curve(x)
        points = [(x, y)]
        if previous is not None and np.isnan(y) and not np.isnan(previous[1]):
            points = _toward_edge(curve, previous[0], x)
        elif previous is not None and np.isnan(previous[1]) and not np.isnan(y):
            points, run = _toward_edge(curve, x, previous[0])[::-1] + points, []
        previous = (x, y)
        for point in points:
            if np.isnan(point[1]):
                continue
            run.append(point)
            stretch = sorted([*run[-3:], *_turn(curve, run[-3:])])
            for before, (at, value) in zip([None, *stretch], stretch, strict=False):
                values.append(value)
                if before and (before[1] - target) * (value - target) < 0:
                    return Search(solve(lambda x: curve(x) - target, before[0], at))
                if abs(value - target) <= 1e-12 * target:
                    return Search(at)
    return Search(None, min(values, default=np.nan), max(values, default=np.nan))


def _turn(curve: Curve, points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The extreme between three points, if the curve turns there."""
    if len(points) < 3:
        return []
    (low, first), (_, middle), (high, last) = points
    if (middle - first) * (last - middle) >= 0 or abs(middle - first) + abs(last - middle) < 1e-9 * abs(middle):
        return []
    sign = 1 if middle < first else -1
    options = {"xatol": (high - low) * 1e-6}
    found = minimize_scalar(lambda x: sign * curve(x), bounds=(low, high), method="bounded", options=options)
    return [] if np.isnan(found.fun) else [(float(found.x), sign * float(found.fun))]


def _toward_edge(curve: Curve, inside: float, outside: float) -> list[tuple[float, float]]:
    """Points that close in on the place where the curve stops being defined."""
    points = []
    for _ in range(20):
        middle = (inside + outside) / 2
        if np.isnan(value := curve(middle)):
            outside = middle
        else:
            inside = middle
            points.append((middle, value))
    return points
