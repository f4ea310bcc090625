"""The contents of `metrics.json` for a table: a forecast, to which a draw adds its observed figures."""

from typing import TYPE_CHECKING, Any

from sparksynth.assess.risk.guards import privacy_warnings, risk_warnings, scale_warnings, together_warning
from sparksynth.formats import FORMAT_VERSION
from sparksynth.model.figures import tau
from sparksynth.model.figures.copied import copied_by_chance
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Histogram
from sparksynth.model.mechanism import Mechanism

if TYPE_CHECKING:  # planning from a histogram must not import Spark
    from sparksynth.table.draw.replicates import Draws
    from sparksynth.table.tabulate import Tabulation


def histogram_forecast(
    histogram: Histogram, expectation: Expectation, replicates: int, max_k: int
) -> dict[str, Any]:
    """The expected figures, with tau up to `max_k`."""
    mechanism = expectation.mechanism
    expected = expectation.figures(max_k)
    metrics: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "mechanism": mechanism.describe(),
        # A histogram does not count the structural zeros.
        "cells": {"total": histogram.zeros + histogram.nonzero, "structural": 0, "nonzero": histogram.nonzero},
        "rows": {"original": histogram.rows, "synthetic": []},
        "copied_by_chance": copied_by_chance(expectation.classes),
        "expected": expected,
        "observed": [],
        "warnings": _warnings(mechanism, expected, expected, histogram),
    }
    if mechanism.is_private:
        metrics["privacy"] = mechanism.privacy.describe(replicates, False)
    if replicates > 1:
        metrics["together"] = {"replicates": replicates, "expected": expectation.together(replicates)}
    return metrics


def table_forecast(table: "Tabulation", expectation: Expectation, replicates: int, max_k: int) -> dict[str, Any]:
    metrics = histogram_forecast(table.histogram, expectation, replicates, max_k)
    metrics["cells"] = table.cell_counts
    if table.weighting:
        metrics["weights"] = table.weighting
        if expectation.mechanism.is_private:
            metrics["privacy"] = expectation.mechanism.privacy.describe(replicates, True)
    metrics["core"] = table.coding.names
    return metrics


def table_metrics(draws: "Draws") -> dict[str, Any]:
    metrics = table_forecast(draws.table, draws.expectation, draws.replicates, tau.MOST)
    metrics["rows"]["synthetic"] = draws.totals
    metrics["observed"] = draws.observed.figures
    expected = metrics["expected"]
    if "approximate" in expected:  # the observed figures then speak instead
        metrics["warnings"] = _warnings(draws.mechanism, expected, metrics["observed"][0], draws.table.histogram)
    if draws.together:
        metrics["together"]["observed"] = draws.together
        if draws.together["copied"] is not None:
            metrics["warnings"].append(together_warning(draws.replicates, draws.together["copied"]))
    return metrics


def _warnings(
    mechanism: Mechanism, expected: dict[str, Any], judged: dict[str, Any], histogram: Histogram
) -> list[str]:
    if mechanism.is_private:
        return list(privacy_warnings(mechanism, expected, histogram.rows))
    return [
        *risk_warnings(judged, histogram.cells.get(1, 0), births=expected["born_rows"] > 0),
        *scale_warnings(mechanism.scale, expected["born_rows"] / expected["rows"]),
    ]
