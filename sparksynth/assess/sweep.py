"""Risk and utility over a grid of mechanisms, on cell counts alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.assess.inference.loglinear import Fit
from sparksynth.assess.risk.sides import Real, Released
from sparksynth.assess.risk.views import excess_figures
from sparksynth.assess.utility.margins import Margin, k_marginal, mean_of, utility
from sparksynth.assess.utility.model_comparison import ModelComparison
from sparksynth.extract.pairs import paired
from sparksynth.extract.records import Records
from sparksynth.model.figures.copied import RISKS, worst
from sparksynth.model.figures.views import exactly_copied_view
from sparksynth.model.mechanism import Mechanism
from sparksynth.table.draw.observe import Observed, observe_together
from sparksynth.table.draw.replicates import Draws
from sparksynth.table.frames import REPLICATE, SIZE, Cache
from sparksynth.table.original import Original

UTILITIES = {"overlap": "mean_overlap", "k-marginal": "k_marginal", "l1-error": "l1_error"}
_ON_CELLS = ("born_cells", "tau4", "tau4_together", "risk", "large_within_10")

Point = dict[str, Any]  # of the map: an entry of `settings` in sweep.json


@dataclass(frozen=True)
class UtilityMeasures:
    """How utility is measured: by a log-linear model, on margins, or both."""

    model: ModelComparison | None = None
    margins: Sequence[Margin] = ()


@dataclass(frozen=True, eq=False)
class _Trial:
    """One mechanism's replicates, beside the original."""

    original: Original
    mechanism: Mechanism
    pairs: DataFrame
    observed: Observed
    together: dict[str, Any] | None

    def first(self, replicates: int) -> DataFrame:
        return self.pairs.where(F.col(REPLICATE) <= replicates)


def table_points(draws: Draws, replicate_counts: Sequence[int], measures: UtilityMeasures) -> list[Point]:
    """A point for each number of replicates, from the first so many of the draws."""
    trial = _Trial(draws.table, draws.mechanism, draws.pairs, draws.observed, draws.together)
    return _points(trial, replicate_counts, measures)


def extract_points(records: Records, replicate_counts: Sequence[int], measures: UtilityMeasures) -> list[Point]:
    """The same. The figures on cells are the core's; the rest are of whole records."""
    whole = records.extract.whole
    with Cache() as cache:
        by_every_code = {key: key for key in whole.coding.keys}
        pairs = cache.keep(paired(records.extract, records.frame, records.replicates, by_every_code))
        trial = _Trial(whole, records.core_draws.mechanism, pairs, records.observed, records.together)
        points = _points(trial, replicate_counts, measures)
    core_points = table_points(records.core_draws, replicate_counts, UtilityMeasures())
    for point, core_point in zip(points, core_points, strict=True):
        point.update({key: core_point[key] for key in _ON_CELLS})
    return points


def with_excess(
    points: Sequence[Point], real: Real, released: Released, keys: Sequence[Sequence[str]]
) -> list[Point]:
    """The points, each with the `excess` and the `views` of its own replicates."""
    for point in points:
        replicates = point["replicates"]
        pairs = released.pairs.where(F.col(REPLICATE) <= replicates)
        figures = excess_figures(real, replace(released, pairs=pairs, rows=released.rows[:replicates]), keys)
        point.update(excess=figures["excess"], views=figures["views"])
    return list(points)


def _points(trial: _Trial, replicate_counts: Sequence[int], measures: UtilityMeasures) -> list[Point]:
    fits = measures.model.fits(trial.pairs, len(trial.observed.rows)) if measures.model else []
    points = []
    for replicates in replicate_counts:
        point = _risk(trial, replicates)
        if measures.model:
            point |= _model_utility(trial, measures.model, fits[:replicates])
        if measures.margins:
            point |= _margin_utility(trial, measures.margins, replicates)
        points.append(point)
    return points


def _risk(trial: _Trial, replicates: int) -> Point:
    observed = trial.observed.figures[:replicates]
    figures: dict[str, Any] = {"observed": observed}
    tau4 = mean_of("tau4", [{"tau4": replicate["tau4"][1]} for replicate in observed])
    tau4_together = None
    if replicates > 1:
        together = _together(trial, replicates)
        figures["together"] = {"observed": together}
        tau4_together = together["tau4"][1]
    return {
        "mechanism": trial.mechanism.describe(),
        "replicates": replicates,
        "rows": trial.observed.rows[:replicates],
        "born_cells": mean_of("born_cells", observed),
        **{name: worst(figures, name) for name in RISKS},
        "tau4": tau4,
        "tau4_together": tau4_together,
        # Despite its name, which stored sweeps have, this is only the larger tau4(1).
        "risk": max((value for value in (tau4, tau4_together) if value is not None), default=None),
        "large_within_10": mean_of("10", [replicate["within"]["large"] for replicate in observed]),
    }


def _together(trial: _Trial, replicates: int) -> dict[str, Any]:
    if trial.together and replicates == len(trial.observed.rows):
        return trial.together
    columns = trial.original.coding.keys
    zeros = trial.original.histogram.zeros
    return observe_together(trial.first(replicates), columns, zeros, replicates, trial.mechanism.scale)


def _model_utility(trial: _Trial, model: ModelComparison, fits: Sequence[Fit]) -> Point:
    compared = model.compare(fits, trial.observed.rows[: len(fits)], trial.mechanism.scale)
    overlaps = [term["overlap"] for term in compared["terms"] if term["overlap"] is not None]
    return {
        "mean_overlap": compared["mean_overlap"],
        "trimmed_pct_diff": compared["trimmed_pct_diff"],
        "infinite_parameters": compared["infinite"]["either"],
        "overlap_quartiles": np.percentile(overlaps, [0, 25, 50, 75, 100]).tolist() if overlaps else None,
    }


def _margin_utility(trial: _Trial, margins: Sequence[Margin], replicates: int) -> Point:
    """Of the replicates pooled, as an analyst would use them."""
    size_once = F.when(F.col(REPLICATE) == 1, F.col(SIZE)).otherwise(0)
    pooled = trial.first(replicates).withColumns({SIZE: size_once, REPLICATE: F.lit(1)})
    pooled_rows = sum(trial.observed.rows[:replicates])
    width = len(trial.original.coding.keys)
    scale = trial.mechanism.scale * replicates
    by_margin = utility(pooled, width, margins, trial.original.histogram.rows, [pooled_rows], scale)
    entries = [entry for (entry,) in by_margin]
    return {"k_marginal": k_marginal(entries), "l1_error": mean_of("L1", entries)}


class _Score(NamedTuple):
    """More of either is better."""

    usefulness: float
    safety: float

    def beats(self, other: "_Score") -> bool:
        return self != other and self.usefulness >= other.usefulness and self.safety >= other.safety


def rank(
    points: Sequence[Point], measure_name: str, max_risks: Mapping[str, float], min_utility: float | None
) -> int | None:
    """Mark the dominated points, and return the position of the best one under the bounds, if there are any.

    `max_risks` bounds figures of a point. Under such a bound the best is the most useful point; under a bound on
    utility alone, the one that copies least. Alpha costs utility and leaves `copied` as it is, so a point is
    dominated only by one with the same alpha.
    """
    key = UTILITIES[measure_name]
    sign = -1 if measure_name == "l1-error" else 1
    # Where nobody is unique, no setting copies anyone.
    scores = {
        i: _Score(sign * point[key], -(point["copied"] or 0))
        for i, point in enumerate(points)
        if point[key] is not None
    }
    for i, point in enumerate(points):
        rivals = [score for j, score in scores.items() if _alpha(points[j]) == _alpha(point)]
        point["dominated"] = any(rival.beats(scores[i]) for rival in rivals) if i in scores else None
    if not max_risks and min_utility is None:
        return None

    allowed = [i for i in scores if min_utility is None or scores[i].usefulness >= sign * min_utility]
    for name, bound in max_risks.items():
        allowed = [i for i in allowed if points[i][name] is not None and points[i][name] <= bound]
    if "excess" in max_risks:  # as its gate would
        allowed = [i for i in allowed if not exactly_copied_view(points[i]["views"])]
    if max_risks:
        return max(allowed, key=lambda i: (scores[i].usefulness, scores[i].safety), default=None)
    return max(allowed, key=lambda i: (scores[i].safety, scores[i].usefulness), default=None)


def _alpha(point: Point) -> float | str:
    mechanism = point["mechanism"]
    return "tuned" if "alpha" in mechanism.get("tuned", ()) else mechanism["alpha"]
