"""Risk as a person meets it: `copied`, `exposed` and `copied_by_chance`. Born cells lower none of them.

Expected and observed figures differ only in where the tallies come from.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.figures.tau import ratio
from sparksynth.model.histogram import Classes

# The figures that `with_copied` gives. Each has a gate, and with attached columns is of whole records.
RISKS = ("copied", "exposed")
CHANCE = "chance"
NEAR_COPY = 0.8  # the share copied from which a release is called that
LEAST_CELLS = 20  # real cells, for a share of them to be more than noise

# Real cells by something that the release shows: a row of uniques, and a row of all of them.
UniquesTally = Array


def most_rows(scale: float, replicates: int = 1) -> int:
    """The largest released count, or total over replicates, at which `exposed` looks."""
    return max(10, math.floor(10 * scale * replicates + 1e-9))


def copied_by_chance(classes: Classes) -> float:
    """The share of the uniques of one random half of the records that are in the other half."""
    real = classes.size > 0
    size = classes.size[real]
    cells = classes.cells[real]
    alone_in_a_half = cells * size * np.exp2(size.min() - size)  # but for a factor, which could underflow
    return float(alone_in_a_half[size > 1].sum() / alone_in_a_half.sum())


def with_copied(
    figures: dict[str, Any], uniques: float, released: float, tallies: Sequence[UniquesTally]
) -> dict[str, Any]:
    """The figures, led by `copied` and `exposed`. Of the `uniques`, `released` have a row in the release."""
    shares = [share for tally in tallies for share in _shares_of_uniques(tally)]
    risks = {"copied": ratio(released, uniques), "exposed": _largest(shares)}
    reasons = {
        "copied": "nobody is unique in the original",
        "exposed": "no real cell is released with a small count",
    }
    undefined = {name: reason for name, reason in reasons.items() if risks[name] is None}
    return {**risks, **figures, "undefined": undefined | figures.get("undefined", {})}


def _shares_of_uniques(tally: UniquesTally) -> list[float | None]:
    """The share of uniques in each group with enough cells; if there is no such group, in all of them together."""
    groups = tally[:, tally[1] >= LEAST_CELLS].T
    if not len(groups):
        groups = tally.sum(axis=1, keepdims=True).T
    return [ratio(uniques, cells) for uniques, cells in groups]


def worst(figures: dict[str, Any], name: str) -> float | None:
    """The largest observed `copied` or `exposed` in `metrics.json`: of any replicate, or of all together."""
    observed = list(figures["observed"])
    if "together" in figures:
        observed.append(figures["together"]["observed"])
    return _largest([risks[name] for risks in observed])


def _largest(shares: Sequence[float | None]) -> float | None:
    return max((share for share in shares if share is not None), default=None)
