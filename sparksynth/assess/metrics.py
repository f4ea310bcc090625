"""The contents of `metrics.json`."""

from typing import Any

from sparksynth.assess.guards import risk_warnings, scale_warnings
from sparksynth.formats import FORMAT_VERSION
from sparksynth.model import tau
from sparksynth.model.expected import Outlook
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism


def expected_metrics(
    mechanism: Mechanism,
    classes: Classes,
    histogram: Histogram,
    cells: dict[str, int] | None = None,
    replicates: int = 1,
    most: int = tau.MOST,
) -> dict[str, Any]:
    """All that is known before the draw. `cells` counts the structural zeros, which a histogram does not."""
    outlook = Outlook(mechanism, classes)
    expected = outlook.figures(most)
    metrics = {
        "format_version": FORMAT_VERSION,
        "mechanism": mechanism.describe(),
        "cells": cells
        or {"total": histogram.zeros + histogram.nonzero, "structural": 0, "nonzero": histogram.nonzero},
        "rows": {"original": histogram.rows, "synthetic": []},
        "expected": expected,
        "observed": [],
        "warnings": risk_warnings(expected, births=expected["born_rows"] > 0)
        + scale_warnings(mechanism.scale, expected["born_rows"] / expected["rows"]),
    }
    if replicates > 1:
        metrics["together"] = {"replicates": replicates, "expected": outlook.together(replicates)}
    return metrics
