"""The figures of a sweep: the risk-utility map and the boxplots of interval overlap."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from sparksynth.report.drawing import BLUE, COLOURS, DARK, GREY, PALE_BLUE, saved, styled
from sparksynth.report.words import UTILITIES, family_name

Point = dict[str, Any]  # one setting of a sweep, with its figures
Series = dict[tuple[str, str], list[Point]]  # points by the name of their model, and of their alpha

_MARKERS = "os^DvP<>Xph"
_MOST_LABELLED = 20  # points. On a map with more, only one line has its sigmas written in
_BOX = ("whislo", "q1", "med", "q3", "whishi")


def pictures(result: dict[str, Any]) -> dict[str, bytes]:
    """The figures as PNG files, by name."""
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
    utility = result["utility"]
    points = [point for point in result["settings"] if point[utility] is not None]
    figure = Figure((8.6, 5), layout="constrained")
    axes = figure.subplots()
    legend = _draw_lines(axes, points, utility)
    legend += _draw_bounds_and_best(axes, result)

    is_error = utility == "l1_error"
    if is_error and points and all(point[utility] > 0 for point in points):
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_inverted(is_error)
    axes.set(xlabel=f"utility: {UTILITIES[utility]}", ylabel="unique persons copied")
    axes.invert_yaxis()
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_title("Up and right is better; compare at one height and α. Numbers are σ.")
    axes.grid(alpha=0.25)
    figure.legend(handles=legend, loc="outside right upper")
    return figure


def _lines(points: Sequence[Point]) -> Series:
    """The points that differ only in sigma, by rising sigma. M is named beside alpha if it varies."""
    replicates_vary = len({point["replicates"] for point in points}) > 1
    lines: Series = {}
    for point in points:
        variant = alpha_name(point)
        if replicates_vary:
            variant += f", M = {point['replicates']}"
        lines.setdefault((family_name(point["mechanism"]), variant), []).append(point)
    for line in lines.values():
        line.sort(key=lambda point: point["mechanism"]["sigma"])
    return lines


def _draw_lines(axes: Axes, points: Sequence[Point], utility: str) -> list[Artist]:
    """Draw the points and the lines through them. Returns their entries in the legend."""
    lines = _lines(points)
    families = dict.fromkeys(family for family, _ in lines)
    variants = dict.fromkeys(variant for _, variant in lines)
    colours = dict(zip(families, cycle(COLOURS)))
    markers = dict(zip(variants, cycle(_MARKERS)))
    labelled = [name for name, line in lines.items() if len(line) > 1]
    if len(points) > _MOST_LABELLED:
        labelled = labelled[:1]

    for (family, variant), line in lines.items():
        colour = colours[family]
        places = [(point[utility], point["copied"] or 0) for point in line]
        utilities, risks = zip(*places, strict=True)
        axes.plot(utilities, risks, color=colour, linewidth=0.8, alpha=0.5)
        for place, point in zip(places, line, strict=True):
            fill = "white" if point["dominated"] else colour
            axes.plot(*place, markers[variant], color=colour, markerfacecolor=fill, markersize=6)
            if (family, variant) in labelled:
                sigma = f"{point['mechanism']['sigma']:.2g}"
                axes.annotate(sigma, place, (5, 4), textcoords="offset points", fontsize=8, color=colour)

    marker_entry = partial(Line2D, [], [], color=DARK, linestyle="")
    return [
        *(Line2D([], [], color=colour, linewidth=3, label=family) for family, colour in colours.items()),
        *(marker_entry(marker=marker, label=variant) for variant, marker in markers.items()),
        marker_entry(marker="o", markerfacecolor="white", label="hollow: dominated"),
    ]


def _draw_bounds_and_best(axes: Axes, result: dict[str, Any]) -> list[Artist]:
    """Draw what the points are judged against, and ring the best. Returns their entries in the legend."""
    legend: list[Artist] = []
    legend.append(axes.axhline(result["copied_by_chance"], color=DARK, linewidth=0.8, label="copied by chance"))
    if result["max_copied"] is not None:
        legend.append(axes.axhline(result["max_copied"], color=GREY, linestyle="--", label="bound on copied"))
    if result["min_utility"] is not None:
        legend.append(axes.axvline(result["min_utility"], color=GREY, linestyle=":", label="bound on utility"))
    if result["best"] is not None:
        best = result["settings"][result["best"]]
        place = (best[result["utility"]], best["copied"] or 0)
        legend += axes.plot(*place, "o", markersize=15, markerfacecolor="none", color=DARK, label="best")
    return legend


def overlap_boxes(points: Sequence[Point]) -> Figure | None:
    """A panel for each model and alpha, with a box for each sigma. Whiskers span all the parameters."""
    panels = _panels(points)
    if not panels:
        return None
    rows = list(dict.fromkeys(family for family, _ in panels))
    columns = list(dict.fromkeys(alpha for _, alpha in panels))
    figure = Figure((max(2.3 * len(columns), 5), 2.5 * len(rows) + 0.3), layout="constrained")
    grid = figure.subplots(len(rows), len(columns), sharey=True, squeeze=False)
    for (family, alpha), panel in panels.items():
        axes = grid[rows.index(family), columns.index(alpha)]
        axes.bxp(
            [dict(zip(_BOX, point["overlap_quartiles"], strict=True)) for point in panel],
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": PALE_BLUE, "edgecolor": BLUE},
            medianprops={"color": DARK, "linewidth": 1.5},
        )
        axes.set_xticklabels([f"{point['mechanism']['sigma']:.2g}" for point in panel])
        axes.set(title=f"{family}, {alpha}", xlabel="σ", ylim=(-0.03, 1.03))
    figure.supylabel("interval overlap", fontsize=9.5)
    return figure


def _panels(points: Sequence[Point]) -> Series:
    """The points of each panel. Poisson is sigma = 0 of the others, so it leads any with its alpha and M."""
    panels: Series = {}
    for point in points:
        if point.get("overlap_quartiles"):
            panels.setdefault((series_name(point), alpha_name(point)), []).append(point)
    poissons = {
        (family, alpha): panel for (family, alpha), panel in panels.items() if family.startswith("poisson")
    }
    others = {name: panel for name, panel in panels.items() if name not in poissons}
    for (family, alpha), poisson in poissons.items():
        for (_, other_alpha), other in others.items():
            if other_alpha == alpha and other[-1]["replicates"] == poisson[0]["replicates"]:
                other[:0] = poisson
                panels.pop((family, alpha), None)
    return panels
