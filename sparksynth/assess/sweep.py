"""Risk and utility over a grid of mechanisms, on cell counts alone."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyspark.sql import functions as F

from sparksynth.assess.utility.margins import Margin, k_marginal, mean_of, utility
from sparksynth.assess.utility.model_comparison import ModelComparison
from sparksynth.extract.records import Records, paired
from sparksynth.model.figures.copied import worst
from sparksynth.table.draw.observe import observe_together
from sparksynth.table.draw.replicates import Draws
from sparksynth.table.frames import REPLICATE, SIZE, keep

UTILITIES = {"overlap": "mean_overlap", "k-marginal": "k_marginal", "l1-error": "l1_error"}


@dataclass(frozen=True)
class UtilityMeasures:
    """How utility is measured: by a log-linear model, on margins, or both."""

    analysis: ModelComparison | None
    margins: Sequence[Margin]


def measure(draws: Draws, counts: Sequence[int], measures: UtilityMeasures) -> list[dict[str, Any]]:
    """A point of the map for each number of replicates in `counts`, from the first so many of the draws."""
    table, observed, scale, analysis = draws.table, draws.observed, draws.mechanism.scale, measures.analysis
    fits = analysis.fits(draws.pairs, draws.replicates) if analysis else []
    points = []
    for m in counts:
        pairs = draws.pairs.where(F.col(REPLICATE) <= m)
        singly = mean_of("tau4", [{"tau4": figures["tau4"][1]} for figures in observed.figures[:m]])
        own: dict[str, Any] = {"observed": observed.figures[:m]}
        together = None
        if m > 1:
            whole = draws.together if m == draws.replicates else None
            whole = whole or observe_together(pairs, table.coding.keys, table.histogram.zeros, m, scale)
            own["together"], together = {"observed": whole}, whole["tau4"][1]
        point = {
            "mechanism": draws.mechanism.describe(),
            "replicates": m,
            "rows": observed.rows[:m],
            "born_cells": mean_of("born_cells", observed.figures[:m]),
            "copied": worst(own, "copied"),
            "exposed": worst(own, "exposed"),
            "tau4": singly,
            "tau4_together": together,
            "risk": max((value for value in (singly, together) if value is not None), default=None),
            "large_within_10": mean_of("10", [figures["within"]["large"] for figures in observed.figures[:m]]),
        }
        if analysis:
            compared = analysis.compare(fits[:m], observed.rows[:m], scale)
            overlaps = [term["overlap"] for term in compared["terms"] if term["overlap"] is not None]
            point |= {key: compared[key] for key in ("mean_overlap", "trimmed_pct_diff")}
            point["infinite_parameters"] = compared["infinite"]["either"]
            quartiles = np.percentile(overlaps, [0, 25, 50, 75, 100]).tolist() if overlaps else None
            point["overlap_quartiles"] = quartiles
        if measures.margins:  # of the replicates pooled, as an analyst would use them
            once = F.when(F.col(REPLICATE) == 1, F.col(SIZE)).otherwise(0)
            pooled, rows = pairs.withColumns({SIZE: once, REPLICATE: F.lit(1)}), [sum(observed.rows[:m])]
            found = utility(
                pooled, len(table.coding.keys), measures.margins, table.histogram.rows, rows, scale * m
            )
            entries = [own[0] for own in found]
            point |= {"k_marginal": k_marginal(entries), "l1_error": mean_of("L1", entries)}
        points.append(point)
    return points


def measure_records(
    draws: Draws, records: Records, counts: Sequence[int], measures: UtilityMeasures
) -> list[dict[str, Any]]:
    """As `measure`, for a wide extract. The figures on cells are the core's; the rest are of whole records."""
    whole = records.extract.whole
    pairs = keep(
        paired(records.extract, records.frame, records.replicates, {key: key for key in whole.coding.keys})
    )
    with closing(Draws(whole, draws.mechanism, pairs, records.observed, records.together)) as all_columns:
        points = measure(all_columns, counts, measures)
    on_cells = ("born_cells", "tau4", "tau4_together", "risk", "large_within_10")
    cores = measure(draws, counts, UtilityMeasures(None, ()))
    return [point | {key: core[key] for key in on_cells} for point, core in zip(points, cores, strict=True)]


def rank(
    points: Sequence[dict[str, Any]], measure_name: str, max_risks: Mapping[str, float], min_utility: float | None
) -> int | None:
    """Mark the dominated points, and return the position of the best one under the bounds, if there are any.

    `max_risks` bounds figures of a point. Under such a bound the best is the most useful point; under a bound on
    utility alone, the one that copies least. Alpha costs utility and leaves `copied` as it is, so a point is
    dominated only by one with the same alpha.
    """
    key, sign = UTILITIES[measure_name], -1 if measure_name == "l1-error" else 1
    # Where nobody is unique, no setting copies anyone.
    scores = {i: (sign * own[key], -(own["copied"] or 0)) for i, own in enumerate(points) if own[key] is not None}
    for i, point in enumerate(points):
        rivals = [score for j, score in scores.items() if _alpha(points[j]) == _alpha(point)]
        own = scores.get(i)
        point["dominated"] = own and any(
            other != own and other[0] >= own[0] and other[1] >= own[1] for other in rivals
        )
    if not max_risks and min_utility is None:
        return None
    allowed = [i for i in scores if min_utility is None or scores[i][0] >= sign * min_utility]
    for name, bound in max_risks.items():
        allowed = [i for i in allowed if points[i][name] is not None and points[i][name] <= bound]
    return max(allowed, key=lambda i: scores[i] if max_risks else scores[i][::-1], default=None)


def _alpha(point: dict[str, Any]) -> float | str:
    mechanism = point["mechanism"]
    return "tuned" if "alpha" in mechanism.get("tuned", ()) else mechanism["alpha"]
