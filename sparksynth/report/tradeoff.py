"""The figures of a sweep: the risk-utility map and the boxplots of interval overlap."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from sparksynth.report.drawing import BLUE, COLOURS, DARK, GREY, saved, styled
from sparksynth.report.words import UTILITIES, family_name

Point = dict[str, Any]


def pictures(result: dict[str, Any]) -> dict[str, bytes]:
    with styled():
        figures = {"map.png": risk_utility_map(result), "overlap.png": overlap_boxes(result["settings"])}
        return {name: saved(figure, "png") for name, figure in figures.items() if figure}


def alpha_name(point: Point) -> str:
    mechanism = point["mechanism"]
    return "α tuned" if "alpha" in mechanism.get("tuned", ()) else f"α = {mechanism['alpha']:.3g}"


def risk_utility_map(result: dict[str, Any]) -> Figure:
    """A colour for each model, and a line through the values of sigma for each alpha and M."""
    key = result["utility"]
    points = [point for point in result["settings"] if None not in (point[key], point["risk"])]
    lines: dict[tuple[str, str], list[Point]] = {}
    several = len({point["replicates"] for point in points}) > 1
    for point in points:
        lines.setdefault(
            (family_name(point["mechanism"]), alpha_name(point) + f", M = {point['replicates']}" * several), []
        ).append(point)
    colours = dict(zip(dict.fromkeys(family for family, _ in lines), cycle(COLOURS)))
    markers = dict(zip(dict.fromkeys(rest for _, rest in lines), cycle("os^DvP<>Xph")))
    labelled = next((own for own in lines.values() if len(own) > 1), None)  # on a crowded map, only this line
    figure = Figure((8.6, 5), layout="constrained")
    axes = figure.subplots()
    for (family, rest), own in lines.items():
        own.sort(key=lambda point: point["mechanism"]["sigma"])
        axes.plot(
            [point[key] for point in own],
            [1 - point["risk"] for point in own],
            color=colours[family],
            linewidth=0.8,
            alpha=0.5,
        )
        for point in own:
            at, fill = (point[key], 1 - point["risk"]), "white" if point["dominated"] else colours[family]
            axes.plot(*at, markers[rest], color=colours[family], markerfacecolor=fill, markersize=6)
            if len(own) > 1 and (len(points) <= 20 or own is labelled):
                axes.annotate(
                    f"{point['mechanism']['sigma']:.2g}",
                    at,
                    (5, 4),
                    textcoords="offset points",
                    fontsize=8,
                    color=colours[family],
                )
    handles = [Line2D([], [], color=colour, linewidth=3, label=family) for family, colour in colours.items()]
    handles += [
        Line2D([], [], color=DARK, marker=marker, linestyle="", label=rest) for rest, marker in markers.items()
    ]
    handles.append(
        Line2D([], [], color=DARK, marker="o", markerfacecolor="white", linestyle="", label="hollow: dominated")
    )
    if result["max_tau4"] is not None:
        handles.append(axes.axhline(1 - result["max_tau4"], color=GREY, linestyle="--", label="bound on risk"))
    if result["min_utility"] is not None:
        handles.append(axes.axvline(result["min_utility"], color=GREY, linestyle=":", label="bound on utility"))
    if result["best"] is not None:
        best = result["settings"][result["best"]]
        handles += axes.plot(
            best[key], 1 - best["risk"], "o", markersize=15, markerfacecolor="none", color=DARK, label="best"
        )
    if key == "l1_error" and points and all(point[key] > 0 for point in points):
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_inverted(key == "l1_error")
    axes.set(
        xlabel=f"utility: {UTILITIES[key]}",
        ylabel="privacy: 1 − τ4(1)",
        title="Up and to the right is better. Numbers are σ.",
    )
    axes.grid(alpha=0.25)
    figure.legend(handles=handles, loc="outside right upper")
    return figure


def overlap_boxes(points: Sequence[Point]) -> Figure | None:
    """A panel for each model and alpha, with a box for each sigma. Whiskers span all the parameters."""
    panels: dict[tuple[str, str], list[Point]] = {}
    for point in points:
        if point.get("overlap_quartiles"):
            family = family_name(point["mechanism"]) + f", M = {point['replicates']}" * (point["replicates"] > 1)
            panels.setdefault((family, alpha_name(point)), []).append(point)
    if len(panels) > 1:  # Poisson is sigma = 0 of the others
        for (family, alpha), own in list(panels.items()):
            mixed = [
                other
                for (name, same), other in panels.items()
                if same == alpha
                and not name.startswith("poisson")
                and other[-1]["replicates"] == own[0]["replicates"]
            ]
            if family.startswith("poisson") and mixed:
                for other in mixed:
                    other[:0] = own
                del panels[family, alpha]
    if not panels:
        return None
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*panels, strict=True))
    figure = Figure((max(2.3 * len(columns), 5), 2.5 * len(rows) + 0.3), layout="constrained")
    grid = figure.subplots(len(rows), len(columns), sharey=True, squeeze=False)
    for (family, alpha), own in panels.items():
        axes = grid[rows.index(family), columns.index(alpha)]
        boxes = [
            {
                "label": f"{point['mechanism']['sigma']:.2g}",
                **dict(zip(("whislo", "q1", "med", "q3", "whishi"), point["overlap_quartiles"], strict=True)),
            }
            for point in own
        ]
        axes.bxp(
            boxes,
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": "#cfe3f2", "edgecolor": BLUE},
            medianprops={"color": DARK, "linewidth": 1.5},
        )
        axes.set(title=f"{family}, {alpha}", xlabel="σ", ylim=(-0.03, 1.03))
    figure.supylabel("interval overlap", fontsize=9.5)
    return figure
