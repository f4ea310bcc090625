"""Combining rules, standard errors and interval overlap."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from sparksynth.assess.inference.loglinear import Design, Fit
from sparksynth.model.arrays import Array

Z95 = float(ndtri(0.975))
_TRIM = 0.1  # of the percentage differences, at each end
_NEAR_ZERO = 1e-9  # an estimate of which no percentage is taken


@dataclass(frozen=True, eq=False)
class Combined:
    """Estimates from all the replicates together, with their standard errors."""

    estimate: Array
    se: Array  # sigma-aware
    raab_se: Array
    synthesis_se: Array  # the part of `se` that the synthesis adds


def combine(fits: Sequence[Fit], size_ratio: float) -> Combined:
    """The mean of m replicates' estimates. `size_ratio` is n_syn / n."""
    m = len(fits)
    estimate = np.mean([fit.estimate for fit in fits], axis=0)
    variance = np.mean([fit.variance for fit in fits], axis=0)
    noise = np.mean([fit.noise for fit in fits], axis=0)
    return Combined(
        estimate=estimate,
        se=np.sqrt(size_ratio * variance + noise / m),
        raab_se=np.sqrt(variance * (size_ratio + 1 / m)),
        synthesis_se=np.sqrt(noise / m),
    )


def overlap(first: Array, first_se: Array, second: Array, second_se: Array) -> Array:
    """Karr's overlap of 95% intervals, and 0 for those that do not meet."""
    top = np.minimum(first + Z95 * first_se, second + Z95 * second_se)
    bottom = np.maximum(first - Z95 * first_se, second - Z95 * second_se)
    return np.maximum(top - bottom, 0) / (4 * Z95) * (1 / first_se + 1 / second_se)


def compare(design: Design, original: Fit, synthetic: Combined, aware: bool) -> dict[str, Any]:
    """The `loglinear` object of `evaluation.json`. Infinite parameters are counted, and left out of the means."""
    original_se = np.sqrt(original.variance)
    aware_se = synthetic.se if aware else np.full(len(design.names), np.nan)
    columns = {
        "original": original.estimate,
        "original_se": original_se,
        "synthetic": synthetic.estimate,
        "synthetic_se": aware_se,
        "raab_se": synthetic.raab_se,
        "overlap": overlap(original.estimate, original_se, synthetic.estimate, synthetic.raab_se),
        "overlap_aware": overlap(original.estimate, original_se, synthetic.estimate, aware_se),
    }
    infinite = {"original": np.isnan(original.estimate), "synthetic": np.isnan(synthetic.estimate)}
    finite = ~(infinite["original"] | infinite["synthetic"])
    summary = {
        "mean_overlap": _mean(columns["overlap"][finite]),
        "mean_overlap_aware": _mean(columns["overlap_aware"][finite]),
        "trimmed_pct_diff": _trimmed_difference(original.estimate[finite], synthetic.estimate[finite]),
    }
    infinite_counts = {side: int(flags.sum()) for side, flags in infinite.items()}
    infinite_counts["either"] = int((~finite).sum())
    return {
        **summary,
        "parameters": len(design.names),
        "infinite": infinite_counts,
        "undefined": _reasons(summary, aware),
        "terms": _terms(design.names, columns, infinite),
    }


def _trimmed_difference(original: Array, synthetic: Array) -> float | None:
    """The trimmed mean of the estimates' percentage differences."""
    nonzero = np.abs(original) > _NEAR_ZERO
    differences = np.sort(100 * (synthetic[nonzero] / original[nonzero] - 1))
    cut = int(_TRIM * len(differences))
    return _mean(differences[cut : len(differences) - cut])


def _reasons(summary: dict[str, float | None], aware: bool) -> dict[str, str]:
    """Why each figure that is None is so."""
    reason = "no parameter is finite, and other than zero, in both tables"
    reasons = {name: reason for name, value in summary.items() if value is None}
    if not aware:
        reason = "the noise of this table is not known: give --model and --sigma"
        reasons |= dict.fromkeys(("synthetic_se", "overlap_aware", "mean_overlap_aware"), reason)
    return reasons


def _terms(names: Sequence[str], columns: dict[str, Array], infinite: dict[str, Array]) -> list[dict[str, Any]]:
    """For each parameter, its figures and the tables in which it is infinite."""
    terms = []
    for i, name in enumerate(names):
        figures = {key: plain(values[i]) for key, values in columns.items()}
        sides = [side for side, flags in infinite.items() if flags[i]]
        terms.append({"term": name, **figures, "infinite": sides})
    return terms


def plain(value: float) -> float | None:
    """The value as JSON can hold it: None unless it is finite."""
    return float(value) if np.isfinite(value) else None


def _mean(values: Array) -> float | None:
    return plain(values.mean()) if len(values) else None
