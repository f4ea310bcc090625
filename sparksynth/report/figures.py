"""The report's figures, as SVG. Each is drawn from tallies, so its size does not follow the data's."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator, PercentFormatter

from sparksynth.model.arrays import Array
from sparksynth.model.figures.tau import PERCENT_MOST, PERCENT_STEP, bin_edges
from sparksynth.report.drawing import BLUE, DARK, GREY, ORANGE, PALE_BLUE, short, svg

MOST_COLUMNS = 40
_MOST_REPLICATES = 20
_MOST_ANNOTATED = 8  # columns, in a heat map that has its numbers written in
_DENSITY = LinearSegmentedColormap.from_list("density", [PALE_BLUE, BLUE, "#06243b"])


def _axes(right: float = 0.97) -> tuple[Figure, Axes]:
    # Fixed margins: a layout engine would draw each figure twice.
    figure = Figure((4.7, 3.6))
    return figure, figure.add_axes((0.15, 0.14, right - 0.15, 0.82))


def tau_figure(expected: dict[str, Any] | None, observed: Sequence[dict[str, Any]]) -> str:
    figure, axes = _axes()
    sizes = np.arange(1, len(observed[0]["tau4"]))
    for name, label, colour in (("tau4", "τ4", ORANGE), ("tau3", "τ3", BLUE)):
        if expected:
            foreseen = np.array(expected[name][1 : len(sizes) + 1], dtype=float)
            axes.plot(sizes, foreseen, color=colour, label=f"{label} expected")
        seen = np.array([replicate[name][1:] for replicate in observed[:_MOST_REPLICATES]], dtype=float)
        seen_sizes = np.tile(sizes, len(seen))
        axes.plot(
            seen_sizes, seen.ravel(), "o", color=colour, markersize=4.5, label=f"{label} observed", clip_on=False
        )
    axes.set(xlabel="cell size k", ylabel="share of cells", ylim=(0, None), xticks=sizes)
    axes.legend()
    return svg(figure)


def counts_figure(binned: Array) -> str:
    """How many cells have each original and synthetic count."""
    original_bin, synthetic_bin, _, cells = binned.T
    edges = bin_edges(int(max(original_bin.max(), synthetic_bin.max())) + 1)
    figure, axes = _density(original_bin, synthetic_bin, cells, _spaced(edges), _spaced(edges))
    diagonal = _spaced(edges[[0, -1]])
    axes.plot(diagonal, diagonal, color=ORANGE, linewidth=0.9)
    axes.set(
        xlabel="original count", ylabel="synthetic count", **_count_ticks("x", edges), **_count_ticks("y", edges)
    )
    return svg(figure)


def funnel_figure(binned: Array) -> str:
    """How many of the real cells have each original count and percentage difference."""
    is_real = binned[:, 0] > 0
    original_bin, _, percent, cells = binned[is_real].T
    edges = bin_edges(int(original_bin.max()) + 1)
    percent_bin = (percent + 100) // PERCENT_STEP
    percent_edges = np.arange(-100, PERCENT_MOST + 2 * PERCENT_STEP, PERCENT_STEP) - PERCENT_STEP / 2
    figure, axes = _density(original_bin, percent_bin, cells, _spaced(edges), percent_edges)
    axes.axhline(0, color=ORANGE, linewidth=0.9)
    ticks = range(-100, PERCENT_MOST + 1, 100)
    axes.set(xlabel="original count", ylabel="difference, %", **_count_ticks("x", edges[1:]))
    axes.set_yticks(ticks, [f"≥{tick}" if tick == PERCENT_MOST else str(tick).replace("-", "−") for tick in ticks])
    return svg(figure)


def _spaced(counts: Array) -> Array:
    """A log scale that has room for 0."""
    return np.log10(np.asarray(counts) + 1.0)


def _count_ticks(axis: str, edges: Array) -> dict[str, object]:
    """The settings of an axis of counts, as `Axes.set` takes them."""
    in_between = [3, 30] if edges[-1] < 1000 else []
    candidates = [0, 1, *in_between, *10 ** np.arange(1, 16)]
    ticks = [tick for tick in candidates if edges[0] < tick < edges[-1]]
    ticks = ticks[:: 1 + len(ticks) // 9]
    return {
        f"{axis}ticks": _spaced(np.array(ticks)),
        f"{axis}ticklabels": list(map(_compact, ticks)),
        f"{axis}lim": tuple(_spaced(edges[[0, -1]])),
    }


def _compact(value: float, _: object = None) -> str:
    """For example 30k. A formatter also passes the tick's position."""
    for unit, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if value >= unit:
            return f"{value / unit:g}{suffix}"
    return f"{value:g}"


def _density(x: Array, y: Array, cells: Array, x_edges: Array, y_edges: Array) -> tuple[Figure, Axes]:
    figure, axes = _axes(right=0.84)
    grid = np.zeros((len(y_edges) - 1, len(x_edges) - 1))
    np.add.at(grid, (y, x), cells)
    norm = LogNorm(1, max(grid.max(), 10))
    mesh = axes.pcolormesh(
        x_edges, y_edges, np.ma.masked_equal(grid, 0), cmap=_DENSITY, norm=norm, rasterized=True
    )
    bar = figure.colorbar(mesh, figure.add_axes((0.86, 0.14, 0.025, 0.76)), format=FuncFormatter(_compact))
    bar.ax.yaxis.set_minor_locator(NullLocator())
    bar.ax.set_title("cells", fontsize=9)
    return figure, axes


def nearest_figure(nearest: dict[str, Any]) -> str:
    figure, axes = _axes()
    distances = np.flatnonzero(np.add(nearest["original"], nearest["holdout"]))
    for shift, side, colour in ((-0.2, "original", BLUE), (0.2, "holdout", GREY)):
        shares = np.array(nearest[side])[distances]
        axes.bar(distances + shift, shares, 0.4, color=colour, label=f"persons of the {side}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set(xlabel="columns that differ from the nearest synthetic record")
    axes.margins(y=0.3)
    axes.legend()
    return svg(figure)


def heat_map(two_way: Sequence[dict[str, Any]]) -> str:
    """Half of MabsDD for each pair of columns: the share of rows that would have to move."""
    worst_first = sorted(two_way, key=lambda table: -table["MabsDD"])
    worst_columns = _columns_of(worst_first)[:MOST_COLUMNS]
    names = [name for name in _columns_of(two_way) if name in worst_columns]
    grid = np.full((len(names) - 1, len(names) - 1), np.nan)
    for table in two_way:
        if set(table["columns"]) <= set(names):
            first, second = sorted(map(names.index, table["columns"]))
            grid[second - 1, first] = table["MabsDD"] / 2

    side = min(3.2 + 0.17 * len(names), 9)
    figure = Figure((side + 0.9, side), layout="constrained")
    axes = figure.subplots()
    top = max(np.nanmax(grid), 0.001)
    image = axes.imshow(grid, cmap="YlOrRd", vmin=0, vmax=top, interpolation="nearest")
    labels = [short(name, 20) for name in names]
    axes.set_xticks(range(len(grid)), labels[:-1], rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(grid)), labels[1:])
    if len(names) <= _MOST_ANNOTATED:
        for row, column in np.argwhere(np.isfinite(grid)):
            share = grid[row, column]
            colour = "white" if share > 0.6 * top else DARK
            axes.text(column, row, f"{share:.1%}", ha="center", va="center", fontsize=8.5, color=colour)
    figure.colorbar(image, shrink=0.7, format=PercentFormatter(1))
    return svg(figure)


def _columns_of(tables: Iterable[dict[str, Any]]) -> list[str]:
    """Each column once, in the order in which the tables name them."""
    return list(dict.fromkeys(name for table in tables for name in table["columns"]))


def overlap_figure(terms: Sequence[dict[str, Any]]) -> str:
    figure, axes = _axes()
    overlaps = [term["overlap"] for term in terms if term["overlap"] is not None]
    axes.hist(overlaps, bins=20, range=(0, 1), color=BLUE, rwidth=0.9)
    axes.set(xlabel="overlap of the 95% intervals", ylabel="parameters", xlim=(0, 1))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return svg(figure)


def estimates_figure(terms: Sequence[dict[str, Any]]) -> str:
    figure, axes = _axes()
    pairs = np.array([(term["original"], term["synthetic"]) for term in terms if not term["infinite"]])
    axes.axline((0, 0), slope=1, color=ORANGE, linewidth=0.9)
    axes.plot(*pairs.T, "o", color=BLUE, markersize=3, alpha=0.6, markeredgewidth=0)
    axes.set(xlabel="original estimate", ylabel="synthetic estimate")
    return svg(figure)
