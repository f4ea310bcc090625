"""The contents of `metrics.json` for an extract: those of its core, with the risk of whole records."""

from typing import Any

from sparksynth.assess.metrics import table_forecast, table_metrics
from sparksynth.assess.risk.whole_records import (
    about_attached,
    attaching_warnings,
    set_observed_risks,
    unset_expected_risks,
)
from sparksynth.extract.extract import Extract
from sparksynth.extract.records import Records
from sparksynth.model.figures.copied import copied_by_chance
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Classes


def extract_forecast(extract: Extract, expectation: Expectation, replicates: int, max_k: int) -> dict[str, Any]:
    metrics = table_forecast(extract.core, expectation, replicates, max_k)
    if extract.attached:
        _forecast_whole_records(metrics, extract)
        metrics["warnings"] = list(attaching_warnings(metrics, expectation.mechanism))
    return metrics


def extract_metrics(records: Records) -> dict[str, Any]:
    metrics = table_metrics(records.core_draws)
    if records.extract.attached:
        _forecast_whole_records(metrics, records.extract)
        _observe_whole_records(metrics, records)
        metrics["warnings"] = list(attaching_warnings(metrics, records.core_draws.mechanism))
    return metrics


def _forecast_whole_records(metrics: dict[str, Any], extract: Extract) -> None:
    metrics["attached"] = about_attached(extract)
    metrics["copied_by_chance"] = copied_by_chance(Classes.of(extract.whole.histogram))
    unset_expected_risks(metrics)


def _observe_whole_records(metrics: dict[str, Any], records: Records) -> None:
    set_observed_risks(metrics, records.observed.figures, records.together)
    metrics["rows"]["synthetic"] = records.totals
    metrics["attached"]["dropped_rows"] = records.dropped
