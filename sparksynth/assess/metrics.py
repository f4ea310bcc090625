"""The contents of `metrics.json`."""

from typing import TYPE_CHECKING, Any

from sparksynth.assess.risk.guards import privacy_warnings, risk_warnings, scale_warnings, together_warning
from sparksynth.assess.risk.whole_records import of_whole_records
from sparksynth.formats import FORMAT_VERSION
from sparksynth.model.figures import tau
from sparksynth.model.figures.copied import copied_by_chance
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Histogram

if TYPE_CHECKING:  # planning from a histogram must not import Spark
    from sparksynth.extract.records import Records
    from sparksynth.table.draw.replicates import Draws
    from sparksynth.table.tabulate import Tabulation


def metrics_of(
    table: "Tabulation | Histogram",
    expectation: Expectation,
    replicates: int,
    draws: "Draws | None" = None,
    most: int = tau.MOST,
    records: "Records | None" = None,
) -> dict[str, Any]:
    """The expected figures, with tau up to k = `most`, and the observed ones if there are `draws`."""
    mechanism, expected = expectation.mechanism, expectation.figures(most)
    if isinstance(table, Histogram):  # it does not count the structural zeros
        histogram, cells = table, {"total": table.zeros + table.nonzero, "structural": 0, "nonzero": table.nonzero}
    else:
        histogram, cells = table.histogram, table.cell_counts
    # Where the expected figures are only approximate, the observed ones speak instead.
    judged = draws.observed.figures[0] if draws and "approximate" in expected else expected
    if mechanism.is_private:
        warnings = list(privacy_warnings(mechanism, expected, histogram.rows))
    else:
        warnings = list(risk_warnings(judged, births=expected["born_rows"] > 0))
        warnings += scale_warnings(mechanism.scale, expected["born_rows"] / expected["rows"])
    metrics: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "mechanism": mechanism.describe(),
        "cells": cells,
        "rows": {"original": histogram.rows, "synthetic": draws.observed.rows if draws else []},
        "copied_by_chance": copied_by_chance(expectation.classes),
        "expected": expected,
        "observed": draws.observed.figures if draws else [],
        "warnings": warnings,
    }
    if mechanism.is_private:
        weighted = not isinstance(table, Histogram) and bool(table.weighting)
        metrics["privacy"] = mechanism.privacy.describe(replicates, weighted)
    if replicates > 1:
        metrics["together"] = {"replicates": replicates, "expected": expectation.together(replicates)}
    if draws and draws.together:
        metrics["together"]["observed"] = draws.together
        if (copied := draws.together["copied"]) is not None:
            warnings.append(together_warning(replicates, copied))
    if not isinstance(table, Histogram) and table.weighting:
        metrics["weights"] = table.weighting
    if not isinstance(table, Histogram):
        metrics["core"] = table.coding.names
        if records and records.categories:
            metrics["categories"] = records.categories
        if table.extract and table.extract.attached:
            return of_whole_records(metrics, table.extract, mechanism, records)
    return metrics
