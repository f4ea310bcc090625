"""The figures of a sweep: the risk-utility map and the boxplots of interval overlap."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from sparksynth.report.drawing import BLUE, COLOURS, DARK, GREY, saved, styled
from sparksynth.report.words import UTILITIES, family_name

Point = dict[str, Any]
_BOX = ("whislo", "q1", "med", "q3", "whishi")


def pictures(result: dict[str, Any]) -> dict[str, bytes]:
    with styled():
        figures = {"map.png": risk_utility_map(result), "overlap.png": overlap_boxes(result["settings"])}
        return {name: saved(figure, "png") for name, figure in figures.items() if figure}


def alpha_name(point: Point) -> str:
    mechanism = point["mechanism"]
    return "α tuned" if "alpha" in mechanism.get("tuned", ()) else f"α = {mechanism['alpha']:.3g}"


def series_name(point: Point) -> str:
    name = family_name(point["mechanism"])
    return f"{name}, M = {point['replicates']}" if point["replicates"] > 1 else name


def risk_utility_map(result: dict[str, Any]) -> Figure:
    """A colour for each model, and a line through the values of sigma for each alpha and M."""
    key = result["utility"]
    points = [point for point in result["settings"] if point[key] is not None]
    lines: dict[tuple[str, str], list[Point]] = {}
    several = len({point["replicates"] for point in points}) > 1
    for point in points:
        rest = f"{alpha_name(point)}, M = {point['replicates']}" if several else alpha_name(point)
        lines.setdefault((family_name(point["mechanism"]), rest), []).append(point)
    colours = dict(zip(dict.fromkeys(family for family, _ in lines), cycle(COLOURS)))
    markers = dict(zip(dict.fromkeys(rest for _, rest in lines), cycle("os^DvP<>Xph")))
    labelled = next((own for own in lines.values() if len(own) > 1), None)  # on a crowded map, only this line
    figure = Figure((8.6, 5), layout="constrained")
    axes = figure.subplots()
    for (family, rest), own in lines.items():
        own.sort(key=lambda point: point["mechanism"]["sigma"])
        places = [(point[key], point["copied"] or 0) for point in own]
        axes.plot(*zip(*places, strict=True), color=colours[family], linewidth=0.8, alpha=0.5)
        for at, point in zip(places, own, strict=True):
            fill = "white" if point["dominated"] else colours[family]
            axes.plot(*at, markers[rest], color=colours[family], markerfacecolor=fill, markersize=6)
            if len(own) > 1 and (len(points) <= 20 or own is labelled):
                sigma = f"{point['mechanism']['sigma']:.2g}"
                axes.annotate(sigma, at, (5, 4), textcoords="offset points", fontsize=8, color=colours[family])
    handles = [Line2D([], [], color=colour, linewidth=3, label=family) for family, colour in colours.items()]
    marked = partial(Line2D, [], [], color=DARK, linestyle="")
    handles += [marked(marker=marker, label=rest) for rest, marker in markers.items()]
    handles.append(marked(marker="o", markerfacecolor="white", label="hollow: dominated"))
    handles.append(axes.axhline(result["copied_by_chance"], color=DARK, linewidth=0.8, label="copied by chance"))
    if result["max_copied"] is not None:
        handles.append(axes.axhline(result["max_copied"], color=GREY, linestyle="--", label="bound on copied"))
    if result["min_utility"] is not None:
        handles.append(axes.axvline(result["min_utility"], color=GREY, linestyle=":", label="bound on utility"))
    if result["best"] is not None:
        best = result["settings"][result["best"]]
        handles += axes.plot(
            best[key], best["copied"] or 0, "o", markersize=15, markerfacecolor="none", color=DARK, label="best"
        )
    if key == "l1_error" and points and all(point[key] > 0 for point in points):
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_inverted(key == "l1_error")
    axes.set(xlabel=f"utility: {UTILITIES[key]}", ylabel="unique persons copied")
    axes.invert_yaxis()
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_title("Up and right is better; compare at one height and α. Numbers are σ.")
    axes.grid(alpha=0.25)
    figure.legend(handles=handles, loc="outside right upper")
    return figure


def overlap_boxes(points: Sequence[Point]) -> Figure | None:
    """A panel for each model and alpha, with a box for each sigma. Whiskers span all the parameters."""
    panels: dict[tuple[str, str], list[Point]] = {}
    for point in points:
        if point.get("overlap_quartiles"):
            panels.setdefault((series_name(point), alpha_name(point)), []).append(point)
    for (family, alpha), own in list(panels.items()):
        if family.startswith("poisson"):  # it is sigma = 0 of the others
            mixed = [
                rest for (name, same), rest in panels.items() if same == alpha and not name.startswith("poisson")
            ]
            for other in mixed:
                if other[-1]["replicates"] == own[0]["replicates"]:
                    other[:0] = own
                    panels.pop((family, alpha), None)
    if not panels:
        return None
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*panels, strict=True))
    figure = Figure((max(2.3 * len(columns), 5), 2.5 * len(rows) + 0.3), layout="constrained")
    grid = figure.subplots(len(rows), len(columns), sharey=True, squeeze=False)
    for (family, alpha), own in panels.items():
        axes = grid[rows.index(family), columns.index(alpha)]
        boxes = [dict(zip(_BOX, point["overlap_quartiles"], strict=True)) for point in own]
        looks = {
            "boxprops": {"facecolor": "#cfe3f2", "edgecolor": BLUE},
            "medianprops": {"color": DARK, "linewidth": 1.5},
        }
        axes.bxp(boxes, showfliers=False, patch_artist=True, **looks)
        axes.set_xticklabels([f"{point['mechanism']['sigma']:.2g}" for point in own])
        axes.set(title=f"{family}, {alpha}", xlabel="σ", ylim=(-0.03, 1.03))
    figure.supylabel("interval overlap", fontsize=9.5)
    return figure
