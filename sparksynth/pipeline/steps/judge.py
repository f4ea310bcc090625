"""Giving what was drawn its verdict, and holding it to the data holder's gates."""

from typing import Any

from sparksynth.assess.measures import Measures
from sparksynth.assess.risk.gates import Gates
from sparksynth.assess.risk.scrutiny import scrutinised
from sparksynth.assess.risk.sides import Real, Released
from sparksynth.errors import GateError
from sparksynth.model.figures.views import worst_view
from sparksynth.progress import Progress
from sparksynth.report.verdict_words import way_to_lower


def judge(
    metrics: dict[str, Any], real: Real, released: Released, measures: Measures, gates: Gates, progress: Progress
) -> dict[str, Any]:
    """The metrics, with the verdict and all the job's warnings so far, if they pass the gates."""
    with progress.stage("Judging the release"):
        metrics = scrutinised(metrics, real, released, measures)
    progress.warn(*metrics["warnings"])
    faults = [*gates.closed_on_rows(metrics), *gates.closed(metrics, "observed")]
    if faults:
        raise GateError(f"nothing was published: {'; '.join(faults)}. {_advice(metrics, gates)}")
    return {**metrics, "warnings": progress.warnings}


def _advice(metrics: dict[str, Any], gates: Gates) -> str:
    if any(Gates(max_excess=gates.max_excess).closed_on_rows(metrics)):
        return way_to_lower(metrics, worst_view(metrics["views"]))
    if any(gates.closed_on_rows(metrics)):
        return "Make those keys coarser, or leave one out."
    if "attached" in metrics:
        return "A larger --min-group, a smaller --core or fewer --replicates lowers the risk."
    return "`sparksynth plan` shows what would meet the bound."
