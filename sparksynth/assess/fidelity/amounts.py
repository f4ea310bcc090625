"""An amount's mean, spread, 99th percentile and shape in both tables, from its exact values."""

import math
from typing import Any

import numpy as np

from sparksynth.assess.fidelity.levels import shares
from sparksynth.assess.fidelity.noise import between_means, between_shares, gap
from sparksynth.assess.fidelity.samples import Both, Column, Samples, gathered, quantiles
from sparksynth.model.arrays import Array
from sparksynth.model.columns.times import DAY
from sparksynth.model.relations.measures import NUMBER

_BINS = 24
_FEWEST = 20  # persons with a value, in each table, for a mean to have a known noise
_LARGE_SHIFT = 0.1  # of the spread, or of the typical size of a value if that is less
_LARGE_CHANGE = 0.2  # of the spread, or of the way from the median to the 99th percentile
_LARGE_GAP = 0.05  # of the rows


def amount_figures(column: Column, samples: Samples) -> dict[str, Any]:
    """Empty if either table has too few values. Times are in days since 1970, or since midnight."""
    by_rank = gathered(samples.persons(column), column.ranks, len(column.values) + 1)
    real, synthetic = (side[:-1] / samples.rows_per_person for side in by_rank)
    if min(real.sum(), synthetic.sum()) < _FEWEST:
        return {}
    counts = real, synthetic
    values = column.values if column.kind == NUMBER else column.values / DAY
    return {
        **_moments(values, counts),
        "p99": _top(values, counts),
        "shape": _shape(counts),
        "histogram": _histogram(values, counts),
    }


def _moments(values: Array, counts: Both) -> dict[str, Any]:
    # In these units no fourth power overflows, and a large constant part costs no digits.
    centre = values[quantiles(counts[0], [0.5])[0]]
    unit = float(np.abs(values - centre).max()) or 1.0
    scaled = (values - centre) / unit
    means = [np.average(scaled, weights=side) for side in counts]
    squares = (scaled - means[0]) ** 2, (scaled - means[1]) ** 2
    spreads = [math.sqrt(np.average(side, weights=persons)) for side, persons in zip(squares, counts, strict=True)]
    typical = min(spreads[0], np.average(np.abs(values / unit), weights=counts[0]))
    return {
        "mean": gap(
            centre + unit * means[0],
            centre + unit * means[1],
            between_means((scaled, scaled), counts),
            abs(means[1] - means[0]) >= _LARGE_SHIFT * typical,
        ),
        "sd": gap(
            unit * spreads[0],
            unit * spreads[1],
            between_means(squares, counts),
            abs(spreads[1] - spreads[0]) >= _LARGE_CHANGE * spreads[0],
        ),
    }


def _top(values: Array, counts: Both) -> dict[str, Any]:
    """Its noise is that of the share of persons above a value that lies between the two percentiles."""
    median, real_top = quantiles(counts[0], [0.5, 0.99])
    (synthetic_top,) = quantiles(counts[1], [0.99])
    low, high = sorted((real_top, synthetic_top))
    real_above, synthetic_above = (side.sum() - np.cumsum(side)[low:high] for side in counts)
    beyond = between_shares(real_above, counts[0].sum(), synthetic_above, counts[1].sum())
    is_large = values[high] - values[low] >= _LARGE_CHANGE * (values[real_top] - values[median])
    return gap(values[real_top], values[synthetic_top], beyond.max(initial=0), is_large)


def _shape(counts: Both) -> dict[str, Any]:
    """The shares at or below the value at which they differ most, as in Kolmogorov and Smirnov's test."""
    real, synthetic = (np.cumsum(side) / side.sum() for side in counts)
    widest = np.argmax(np.abs(synthetic - real).round(9))
    distance = abs(synthetic[widest] - real[widest])
    error = 0.5 * math.sqrt(1 / counts[0].sum() + 1 / counts[1].sum())
    return gap(real[widest], synthetic[widest], distance / error, distance >= _LARGE_GAP)


def _histogram(values: Array, counts: Both) -> dict[str, Any]:
    """In even bins from `low` to `high`. The first and the last take in the tails."""
    first, last = quantiles(counts[0], [0.005, 0.99])
    low = values[first]
    high = values[last]
    # Bins hold equally many of a coarse column's values, or they would be uneven where it is not.
    step = np.diff(values[first : last + 1]).min() if last > first else 1.0
    width = step * math.ceil(((high - low) / step + 1) / _BINS - 1e-9)
    bins = int((high - low + step / 2) // width) + 1
    places = np.clip((values - low + step / 2) // width, 0, bins - 1).astype(int)
    return {"low": float(low), "high": float(high), **shares(gathered(counts, places, bins))}
