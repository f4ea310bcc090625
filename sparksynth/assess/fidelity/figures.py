"""The `fidelity` object of `metrics.json` and `evaluation.json`."""

from typing import Any

from sparksynth.assess.fidelity.amounts import amount_figures
from sparksynth.assess.fidelity.effects import effect_figures
from sparksynth.assess.fidelity.levels import level_shares, worst_level
from sparksynth.assess.fidelity.noise import gravity
from sparksynth.assess.fidelity.pairs import pair_figures
from sparksynth.assess.fidelity.relations import broken_relations
from sparksynth.assess.fidelity.samples import Column, Samples

_GAPS = ("worst_level", "mean", "sd", "p99", "shape")


def fidelity_figures(samples: Samples) -> dict[str, Any]:
    """Each list has its worst entry first."""
    has_rows = min(samples.sizes) > 0
    has_pairs = has_rows and len(samples.columns) > 1
    columns = [_column_figures(column, samples) for column in samples.columns] if has_rows else []
    effects = effect_figures(samples) if has_pairs else None
    undefined = {}
    if not has_pairs:
        undefined["pairs"] = "it needs two columns, and rows in each table"
    if not effects:
        undefined["effects"] = "it needs two columns that are amounts or have two levels of 100 persons or more"
    return {
        "rows": {"original": round(samples.sizes[0]), "synthetic": round(samples.sizes[1])},
        "sampled": samples.is_sampled,
        "columns": sorted(columns, key=gravity, reverse=True),
        "pairs": pair_figures(samples) if has_pairs else None,
        "effects": effects,
        "relations": broken_relations(samples) if has_pairs else [],
        "undefined": undefined,
    }


def _column_figures(column: Column, samples: Samples) -> dict[str, Any]:
    gaps = {"worst_level": worst_level(column, samples)}
    if column.spelling:
        gaps |= amount_figures(column, samples)
    if "histogram" not in gaps:
        gaps["levels"] = level_shares(column, samples)
    worst = max((name for name in _GAPS if name in gaps), key=lambda name: gravity(gaps[name]))
    return {
        "column": column.name,
        "kind": column.kind,
        "continuous": column.is_continuous,
        "worst": worst,
        "beyond_noise": gaps[worst]["beyond_noise"],
        "far": gaps[worst]["far"],
        **gaps,
    }
