"""The geometry of the pictures of `fidelity`. The template draws them: a page may have hundreds."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from sparksynth.assess.fidelity.levels import OTHERS
from sparksynth.model.arrays import Array
from sparksynth.model.relations.measures import CLOCK, NUMBER
from sparksynth.report.drawing import short

_SECONDS_IN_A_DAY = 86_400
_FARTHEST_DAY = 2_900_000  # from 1970, that a date can have
_SHADES = ((3, "#eef1f3"), (6, "#fbdcb4"), (12, "#ee9a4d"), (math.inf, "#a3261a"))  # below so many errors


class Bars(NamedTuple):
    """A level or a bin. Its lengths are shares of the picture's longest."""

    label: str
    share: float  # of the original
    original: float
    synthetic: float


class Scatter(NamedTuple):
    """Positions are shares of the axes' length. The horizontal one starts at 0, and the vertical at `bottom`."""

    points: list[tuple[float, float]]
    ticks: list[tuple[str, float]]
    bottom: float


def level_bars(levels: dict[str, Any]) -> list[Bars]:
    bars = _scaled([short(label, 20) for label in levels["labels"]], levels)
    if levels["is_ordered"]:
        return bars
    order = sorted(range(len(bars)), key=lambda i: _natural_key(levels["labels"][i]))
    return [bars[i] for i in order]


def histogram_bars(histogram: dict[str, Any]) -> list[Bars]:
    return _scaled([""] * len(histogram["original"]), histogram)


def value_text(value: float | None, kind: str, digits: int = 4) -> str:
    """Of an amount of this kind, as `fidelity` holds it."""
    if value is None:
        return "–"
    if kind == NUMBER or abs(value) > _FARTHEST_DAY:
        return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.{digits}g}"
    day, _, time = str(np.datetime64(round(value * _SECONDS_IN_A_DAY), "s")).partition("T")
    return time[:5] if kind == CLOCK else day


def spread_text(value: float | None, kind: str) -> str:
    return value_text(value, NUMBER) + ("" if kind == NUMBER else " days")


def shade(beyond_noise: float) -> str:
    return next(colour for below, colour in _SHADES if beyond_noise < below)


def effect_scatter(plotted: dict[str, list[float]]) -> Scatter:
    """Each effect is turned so that the real one is positive. The axes are in roots, as most effects are small."""
    original = np.abs(plotted["original"])
    synthetic = np.sign(plotted["original"]) * plotted["synthetic"]
    top = max(original.max() * 1.1, 0.01)

    def placed(effects: Array | float) -> Array:
        return np.sign(effects) * np.sqrt(np.minimum(np.abs(effects) / top, 1))

    heights = np.maximum(placed(synthetic), -0.5)
    ticks = [("0", 0.0)]
    for tick in (0.001, 0.01, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10):
        if tick <= top and placed(tick) - ticks[-1][1] >= 0.1:
            ticks.append((f"{tick:g}", float(placed(tick))))
    points = list(zip(placed(original).tolist(), heights.tolist(), strict=True))
    return Scatter(points, ticks, min(float(heights.min()), 0) - 0.03)


def _scaled(labels: list[str], shares: dict[str, Any]) -> list[Bars]:
    longest = max(*shares["original"], *shares["synthetic"]) or 1
    sides = zip(labels, shares["original"], shares["synthetic"], strict=True)
    return [Bars(label, original, original / longest, synthetic / longest) for label, original, synthetic in sides]


def _natural_key(label: str | None) -> tuple[object, ...]:
    """Sorts numbers in order of value, the open lowest band first, and missing and the pooled levels last."""
    text = label or ""
    leading_number = re.match(r"<?(-?\d+(\.\d+)?)", text)
    value = float(leading_number[1]) if leading_number else 0
    is_open_band = text.startswith("<")
    return text == OTHERS, label is None, not leading_number, value, not is_open_band, text
