"""How far a gap is beyond sampling noise: in standard errors of the gap between two samples of one population."""

import math
from typing import Any

import numpy as np

from sparksynth.model.arrays import Array

FAR = 6.0  # standard errors. Among a million levels, chance alone gets there once in 500 runs
_TINY = 1e-9


def between_shares(real: Array, real_total: float, synthetic: Array, synthetic_total: float) -> Array:
    """For counts out of these totals. It is the root of the likelihood ratio, which holds for small counts too."""
    pooled = (real + synthetic) / (real_total + synthetic_total)
    deviance = np.zeros(np.shape(pooled))
    for count, total in ((real, real_total), (synthetic, synthetic_total)):
        for seen, share in ((count, pooled), (total - count, 1 - pooled)):
            # Rounding can leave a count that is 0 a little to either side of it.
            ratio = np.maximum(seen, _TINY) / np.maximum(total * share, _TINY)
            deviance += 2 * seen * np.log(ratio)
    return np.sqrt(np.maximum(deviance, 0))


def between_means(values: tuple[Array, Array], counts: tuple[Array, Array]) -> float:
    """For values that these many persons hold. Each table's own variance is used, so a few outliers say little."""
    means = [np.average(side, weights=persons) for side, persons in zip(values, counts, strict=True)]
    variance = sum(
        persons @ (side - mean) ** 2 / persons.sum() ** 2
        for side, persons, mean in zip(values, counts, means, strict=True)
    )
    return float(abs(means[1] - means[0]) / math.sqrt(variance)) if variance > 1e-24 else 0.0


def gap(original: float, synthetic: float, beyond_noise: float, is_large: bool | np.bool_) -> dict[str, Any]:
    """One figure of both tables. It is `far` if it is sure, and also large enough to matter."""
    return {
        "original": figure(original),
        "synthetic": figure(synthetic),
        "beyond_noise": round(float(beyond_noise), 1),
        "far": bool(is_large and beyond_noise >= FAR),
    }


def gravity(entry: dict[str, Any]) -> tuple[bool, float]:
    """By which gaps are ranked."""
    return entry["far"], entry["beyond_noise"]


def figure(value: float) -> float | None:
    """As JSON holds it, without the digits that differ between processors."""
    return float(f"{value:.7g}") + 0.0 if math.isfinite(value) else None
