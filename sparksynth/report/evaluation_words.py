"""The findings that only `evaluate` measures, in plain words."""

from collections.abc import Iterator
from typing import Any

_WORST_TABLES = 3


def evaluation_findings(figures: dict[str, Any]) -> Iterator[str]:
    """A sentence or two for each of the measures that was taken."""
    score = figures.get("k_marginal")
    if score is not None:
        yield (
            f"In a typical two-way table, {(1000 - score) / 1000:.1%} of the rows would have to move to match "
            f"the original (k-marginal score {score:.0f} of 1,000)."
        )

    two_way = [table for table in figures.get("two_way", ()) if table["MabsDD"] is not None]
    if len(two_way) > _WORST_TABLES:
        worst = sorted(two_way, key=lambda table: -table["MabsDD"])[:_WORST_TABLES]
        named = [f"{' × '.join(table['columns'])} ({table['MabsDD'] / 2:.1%})" for table in worst]
        yield f"The worst two-way tables are {', '.join(named)}."

    if nearest := figures.get("nearest"):
        yield (
            "Judging by the nearest synthetic record, a reader tells a person of the original from one of the "
            f"holdout {nearest['auc']:.1%} of the time, give or take {2 * nearest['auc_se']:.1%}. Guessing "
            "gives 50%."
        )

    model = figures.get("loglinear")
    if model and model["mean_overlap"] is not None:
        yield (
            f"In a model of {', '.join(model['columns'])}, the 95% intervals from the release overlap the "
            f"original's by {model['mean_overlap']:.0%} on average."
        )
