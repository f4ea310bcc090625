"""Combining rules, standard errors and interval overlap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from sparksynth.assess.inference.loglinear import Design, Fit
from sparksynth.model.arrays import Array

Z95 = float(ndtri(0.975))
_TRIM = 0.1


@dataclass(frozen=True, eq=False)
class Combined:
    estimate: Array
    se: Array  # sigma-aware
    raab_se: Array
    synthesis_se: Array  # the part of `se` that the synthesis adds


def combine(fits: Sequence[Fit], size_ratio: float) -> Combined:
    """The mean of m replicates' estimates. `size_ratio` is n_syn / n."""
    m = len(fits)
    estimate, variance, noise = (
        np.mean([getattr(fit, name) for fit in fits], axis=0) for name in ("estimate", "variance", "noise")
    )
    se, raab_se = np.sqrt(size_ratio * variance + noise / m), np.sqrt(variance * (size_ratio + 1 / m))
    return Combined(estimate, se, raab_se, np.sqrt(noise / m))


def overlap(one: Array, one_se: Array, other: Array, other_se: Array) -> Array:
    """Karr's overlap of 95% intervals, and 0 for those that do not meet."""
    top = np.minimum(one + Z95 * one_se, other + Z95 * other_se)
    bottom = np.maximum(one - Z95 * one_se, other - Z95 * other_se)
    return np.maximum(top - bottom, 0) / (4 * Z95) * (1 / one_se + 1 / other_se)


def compare(design: Design, original: Fit, synthetic: Combined, aware: bool) -> dict[str, Any]:
    """The `loglinear` object of `evaluation.json`. Infinite parameters are counted, and left out of the means."""
    se = synthetic.se if aware else np.full(len(design.names), np.nan)
    columns = {
        "original": original.estimate,
        "original_se": np.sqrt(original.variance),
        "synthetic": synthetic.estimate,
        "synthetic_se": se,
        "raab_se": synthetic.raab_se,
        "overlap": overlap(original.estimate, np.sqrt(original.variance), synthetic.estimate, synthetic.raab_se),
        "overlap_aware": overlap(original.estimate, np.sqrt(original.variance), synthetic.estimate, se),
    }
    lost = {"original": np.isnan(original.estimate), "synthetic": np.isnan(synthetic.estimate)}
    finite = ~(lost["original"] | lost["synthetic"])
    nonzero = finite & (np.abs(original.estimate) > 1e-9)
    differences = np.sort(100 * (synthetic.estimate[nonzero] / original.estimate[nonzero] - 1))
    cut = int(_TRIM * len(differences))
    summary = {
        "mean_overlap": _mean(columns["overlap"][finite]),
        "mean_overlap_aware": _mean(columns["overlap_aware"][finite]),
        "trimmed_pct_diff": _mean(differences[cut : len(differences) - cut]),
    }
    reason = "no parameter is finite, and other than zero, in both tables"
    undefined = {name: reason for name, value in summary.items() if value is None}
    if not aware:
        reason = "the noise of this table is not known: give --model and --sigma"
        undefined |= dict.fromkeys(("synthetic_se", "overlap_aware", "mean_overlap_aware"), reason)
    terms = []
    for i, name in enumerate(design.names):
        figures = {key: plain(values[i]) for key, values in columns.items()}
        terms.append({"term": name, **figures, "infinite": [side for side in lost if lost[side][i]]})
    infinite = {side: int(flags.sum()) for side, flags in lost.items()} | {"either": int((~finite).sum())}
    return {**summary, "parameters": len(terms), "infinite": infinite, "undefined": undefined, "terms": terms}


def plain(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _mean(values: Array) -> float | None:
    return plain(values.mean()) if len(values) else None
