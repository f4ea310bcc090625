"""The tau metrics and their kin, from a tally of cells by original size f and synthetic size s.

Expected and observed figures differ only in where the tally comes from.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparksynth.model.arrays import Array

MOST = 10  # the largest k that is reported unless more is asked for
PER_MILLE = {"0.5": 5, "1": 10, "5": 50, "10": 100, "50": 500}  # "within p%", in whole numbers for exact bounds
LARGE = 100  # the size from which a cell counts as large
SIZES = {"1": slice(1, 2), "2": slice(2, 3), "3+": slice(3, None)}
BINS_PER_DECADE = 10  # of cell sizes above MOST, in figures
PERCENT_STEP = 10  # the width of a bin of percentage differences
PERCENT_MOST = 300  # where those bins end


@dataclass(frozen=True, eq=False)
class Tally:
    """`joint[f, s]` counts cells, its last row and column taking all larger sizes.

    `within` counts the non-zero cells within each p%, and `within_large` the `large` ones.
    """

    joint: Array
    within: Array
    within_large: Array
    large: float


def bin_edges(bins: int) -> Array:
    """Sizes up to 10 have a bin each; larger ones share bins on a log scale."""
    above = (MOST + 0.5) * 10 ** (np.arange(1, bins + 1) / BINS_PER_DECADE)
    return np.concatenate([np.arange(MOST + 2) - 0.5, above])[: bins + 1]


def ratio(top: float, bottom: float) -> float | None:
    """A share, or None where there is nothing to take it of."""
    return min(float(top / bottom), 1.0) if bottom > 0 else None


def taus(joint: Array) -> dict[str, list[float | None]]:
    """Each tau metric, as a list by k."""
    total = joint.sum()
    original = joint.sum(axis=1)
    synthetic = joint.sum(axis=0)
    ks = range(len(joint) - 1)
    return {
        "tau1": [ratio(synthetic[k], total) for k in ks],
        "tau2": [ratio(original[k], total) for k in ks],
        "tau3": [ratio(joint[k, k], original[k]) for k in ks],
        "tau4": [ratio(joint[k, k], synthetic[k]) for k in ks],
    }


def summarise(tally: Tally) -> dict[str, Any]:
    """The figures that `metrics.json` gives both as expected and as observed."""
    joint = tally.joint
    by_s = {s: joint[:, columns] for s, columns in SIZES.items()}
    figures: dict[str, Any] = {
        **taus(joint),
        "within": {
            "all": _shares_within(tally.within + joint[0, 0], joint.sum()),
            "nonzero": _shares_within(tally.within, joint[1:].sum()),
            "large": _shares_within(tally.within_large, tally.large),
        },
        "real_given_s": {s: ratio(cells[1:].sum(), cells.sum()) for s, cells in by_s.items()},
        "unique_given_s": {s: ratio(cells[1].sum(), cells.sum()) for s, cells in by_s.items()},
        "released_cells": {s: float(cells.sum()) for s, cells in by_s.items()},
        "born_cells": float(joint[0, 1:].sum()),
        "lost_cells": float(joint[1:, 0].sum()),
    }
    return {**figures, "undefined": _reasons(figures)}


def _shares_within(counts: Array, cells: float) -> dict[str, float | None]:
    return {p: ratio(count, cells) for p, count in zip(PER_MILLE, counts, strict=True)}


def _reasons(figures: dict[str, Any]) -> dict[str, str]:
    """Why each figure that is None is so."""
    reasons = {}
    for name, table in (("tau3", "original"), ("tau4", "synthetic")):
        for k, value in enumerate(figures[name]):
            if value is None:
                reasons[f"{name}({k})"] = f"the {table} table has no cell of size {k}"
    for s, value in figures["unique_given_s"].items():
        if value is None:
            reason = f"the synthetic table has no cell of size {s}"
            reasons |= {f"real_given_s({s})": reason, f"unique_given_s({s})": reason}
    if None in figures["within"]["large"].values():
        reasons["within.large"] = f"the original table has no cell of {LARGE} or more"
    return reasons
