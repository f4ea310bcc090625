"""Holding what was drawn to the data holder's gates."""

from typing import Any

from sparksynth.assess.risk.gates import Gates
from sparksynth.progress import Progress


def judge(metrics: dict[str, Any], gates: Gates, progress: Progress) -> dict[str, Any]:
    """The metrics, with all the job's warnings so far, if they pass the gates."""
    progress.warn(*metrics["warnings"])
    gates.check(metrics)
    return {**metrics, "warnings": progress.warnings}
