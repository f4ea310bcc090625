"""Checking how like the original some rows are. It changes no row, and closes no gate."""

from collections.abc import Callable
from typing import Any

from sparksynth.assess.fidelity.figures import fidelity_figures
from sparksynth.assess.fidelity.samples import Samples
from sparksynth.progress import Progress
from sparksynth.report.fidelity_words import fidelity_warnings

CHECKING = "Checking the fidelity"


def check(
    metrics: dict[str, Any], take_samples: Callable[[], Samples], progress: Progress, is_old_edition: bool = False
) -> dict[str, Any]:
    """A run's metrics, with `fidelity` and all the job's warnings so far."""
    with progress.stage(CHECKING):
        metrics = with_fidelity(metrics, take_samples(), is_old_edition)
    progress.warn(*metrics["warnings"])
    return {**metrics, "warnings": progress.warnings}


def with_fidelity(figures: dict[str, Any], samples: Samples, is_old_edition: bool = False) -> dict[str, Any]:
    """The figures of `metrics.json` or `evaluation.json`, with `fidelity` and its warnings."""
    figures = {**figures, "fidelity": fidelity_figures(samples)}
    return {**figures, "warnings": [*figures["warnings"], *fidelity_warnings(figures, is_old_edition)]}
