"""The reports: single HTML files that need no network and run no script."""

import json
import re
from importlib import resources
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined

from sparksynth.model.arrays import Array
from sparksynth.model.figures.views import worst_view
from sparksynth.report import fidelity_plots, fidelity_words, figures, tradeoff, words
from sparksynth.report.drawing import styled, svg
from sparksynth.report.risk_words import Headline, percent
from sparksynth.report.verdict_words import Verdict, noise_remark, view_name

_WORST_TABLES = 10
_LONGEST_SETTING = 600  # characters


def release(result: dict[str, Any], binned: Array, record: dict[str, Any]) -> str:
    """The report on what `metrics.json` or `evaluation.json` holds."""
    two_way = [table for table in result.get("two_way", ()) if table["MabsDD"] is not None]
    model = result.get("loglinear") or {}
    is_fitted = model.get("mean_overlap") is not None
    with styled():
        drawn = {
            "nearest": figures.nearest_figure(result["nearest"]) if "nearest" in result else None,
            "tau": figures.tau_figure(result.get("expected"), result["observed"]),
            "counts": figures.counts_figure(binned),
            "funnel": figures.funnel_figure(binned),
            "heat": figures.heat_map(two_way) if two_way else None,
            "overlap": figures.overlap_figure(model["terms"]) if is_fitted else None,
            "estimates": figures.estimates_figure(model["terms"]) if is_fitted else None,
        }
    return _render(
        "release.html",
        record,
        result=result,
        headline=Headline.of(result),
        verdict=Verdict.of(result),
        worst=worst_view(result["views"]),
        view_name=view_name,
        noise_remark=noise_remark,
        drawn=drawn,
        plots=fidelity_plots,
        fidelity_words=fidelity_words,
        worst_tables=sorted(two_way, key=lambda table: -table["MabsDD"])[:_WORST_TABLES],
        most_columns=figures.MOST_COLUMNS,
    )


def sweep(result: dict[str, Any], record: dict[str, Any]) -> str:
    """The report on the settings of a sweep."""
    differences: dict[str, dict[str, float | None]] = {}  # by series, then by sigma
    for point in result["settings"]:
        if "trimmed_pct_diff" in point:
            series = f"{tradeoff.series_name(point)}, {tradeoff.alpha_name(point)}"
            sigma = f"{point['mechanism']['sigma']:.3g}"
            differences.setdefault(series, {})[sigma] = point["trimmed_pct_diff"]
    sigmas = sorted({sigma for by_sigma in differences.values() for sigma in by_sigma}, key=float)
    with styled():
        boxes = tradeoff.overlap_boxes(result["settings"])
        drawn = {"map": svg(tradeoff.risk_utility_map(result)), "boxes": svg(boxes) if boxes else None}
    return _render("sweep.html", record, result=result, drawn=drawn, differences=differences, sigmas=sigmas)


def _render(template: str, record: dict[str, Any], **context: object) -> str:
    environment = Environment(
        loader=FunctionLoader(_template_text),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": words.number, "percent": percent, "setting": _setting, "unbroken": _unbroken}
    return environment.get_template(template).render(words=words, record=record, **context)


def _template_text(name: str) -> str:
    # Through `resources`, the templates are also found inside the zip that --py-files ships.
    return resources.files("sparksynth.report").joinpath(f"templates/{name}").read_text("utf-8")


def _unbroken(label: str) -> str:
    """A label whose formula stays on one line."""
    return re.sub(r"P\(.*\)", lambda formula: formula[0].replace(" ", "\u00a0"), label)


def _setting(value: object) -> str:
    """A setting's value as the page shows it."""
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_SETTING else text[:_LONGEST_SETTING] + " …"
