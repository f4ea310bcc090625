"""The reports: single HTML files that need no network and run no script."""

import json
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined

from sparksynth.model.arrays import Array
from sparksynth.report import figures, tradeoff, words
from sparksynth.report.drawing import styled, svg
from sparksynth.report.risk_words import Headline, percent

_MOST_MARGINS = 24
OneWay = Mapping[str, Sequence[tuple[str | None, float, float]]]


def release(
    found: dict[str, Any],
    binned: Array,
    one_way: OneWay,
    record: dict[str, Any],
    curves: Mapping[str, tuple[Array, Array, Array]] | None = None,
    orders: Mapping[str, Sequence[str]] | None = None,
) -> str:
    """The report on what `metrics.json` or, with `one_way` margins, `evaluation.json` holds."""
    two_way = [entry for entry in found.get("two_way", ()) if entry["MabsDD"] is not None]
    model = found.get("loglinear")
    fitted = model and model["mean_overlap"] is not None
    curves, errors = curves or {}, {name: _to_move(levels) for name, levels in one_way.items()}
    categories = [name for name in sorted(one_way, key=lambda name: -errors[name]) if name not in curves]
    with styled():
        drawn = {
            "curves": [
                (name, errors[name], figures.curve_figure(*curves[name]))
                for name in sorted(curves, key=lambda name: -errors[name])[:_MOST_MARGINS]
            ],
            "nearest": "nearest" in found and figures.nearest_figure(found["nearest"]),
            "tau": figures.tau_figure(found.get("expected"), found["observed"]),
            "counts": figures.counts_figure(binned),
            "funnel": figures.funnel_figure(binned),
            "margins": [
                (
                    name,
                    len(one_way[name]),
                    errors[name],
                    figures.margin_figure(one_way[name], (orders or {}).get(name, ())),
                )
                for name in categories[:_MOST_MARGINS]
            ],
            "heat": two_way and figures.heat_map(two_way),
            "overlap": model and fitted and figures.overlap_figure(model["terms"]),
            "estimates": model and fitted and figures.estimates_figure(model["terms"]),
        }
    worst = sorted(two_way, key=lambda entry: -entry["MabsDD"])[:10]
    limits = {
        "most_levels": figures.MOST_LEVELS,
        "undrawn": len(one_way) - len(categories[:_MOST_MARGINS]) - min(len(curves), _MOST_MARGINS),
        "most_columns": figures.MOST_COLUMNS,
    }
    return _render(
        "release.html", record, found=found, drawn=drawn, worst=worst, headline=Headline.of(found), **limits
    )


def _to_move(levels: Sequence[tuple[str | None, float, float]]) -> float:
    """The share of the rows that would have to move for a one-way margin to match."""
    original, synthetic = (sum(own) or 1 for own in zip(*(level[1:] for level in levels), strict=True))
    return sum(abs(own / original - drawn / synthetic) for _, own, drawn in levels) / 2


def sweep(result: dict[str, Any], record: dict[str, Any]) -> str:
    differences: dict[str, dict[str, float | None]] = {}
    for point in result["settings"]:
        if "trimmed_pct_diff" in point:
            row = f"{tradeoff.series_name(point)}, {tradeoff.alpha_name(point)}"
            differences.setdefault(row, {})[f"{point['mechanism']['sigma']:.3g}"] = point["trimmed_pct_diff"]
    sigmas = sorted({sigma for row in differences.values() for sigma in row}, key=float)
    with styled():
        boxes = tradeoff.overlap_boxes(result["settings"])
        drawn = {"map": svg(tradeoff.risk_utility_map(result)), "boxes": boxes and svg(boxes)}
    return _render("sweep.html", record, found=result, drawn=drawn, differences=differences, sigmas=sigmas)


def _render(template: str, record: dict[str, Any], **context: Any) -> str:
    # Through `resources`, the templates are also found inside the zip that --py-files ships.
    loader = FunctionLoader(
        lambda name: resources.files("sparksynth.report").joinpath(f"templates/{name}").read_text("utf-8")
    )
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": words.number, "percent": percent, "setting": _setting, "unbroken": _unbroken}
    return environment.get_template(template).render(words=words, record=record, **context)


def _unbroken(label: str) -> str:
    """A label whose formula stays on one line."""
    return re.sub(r"P\(.*\)", lambda formula: formula[0].replace(" ", "\u00a0"), label)


def _setting(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 600 else text[:600] + " …"
