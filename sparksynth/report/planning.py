"""The planning figures: `copied`, and the paper's two of tau4(1)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from sparksynth.errors import InputError
from sparksynth.model.arrays import Array
from sparksynth.model.figures.copied import copied_by_chance
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning.goal import MATCH_ZEROS, Goal
from sparksynth.model.tuning.solve import reach
from sparksynth.report.drawing import BLUE, DARK, ORANGE, saved, styled
from sparksynth.report.words import mechanism_name


def planning_figure(histogram: Histogram, chosen: Mechanism | None, kind: str) -> bytes:
    """Tau4(1) against sigma for NBI and PIG, and against sigma and alpha; the chosen point is marked."""
    if 1 not in histogram.cells:
        raise InputError(
            "--plot has nothing to draw: the table has no uniques, so tau4(1) is 0 whatever sigma and alpha are."
        )
    classes = Classes.of(histogram)
    marked = chosen if chosen and chosen.model in ("poisson", "nbi", "pig") else None
    if marked and marked.describe().keys() - {"model", "sigma", "alpha", "tuned", "sigma_decay"}:
        marked = None
    decay, model = marked.sigma_decay if marked else 0.0, "pig" if marked and marked.model == "pig" else "nbi"

    def risk(model: str, sigma: float, alpha: float) -> float:
        mechanism = Mechanism(model=model, sigma=sigma, alpha=alpha, sigma_decay=decay)
        return Expectation(mechanism, classes).tau_of_one("tau4")

    sigmas = max(10, 1.2 * marked.sigma if marked else 0) * np.linspace(0, 1, 41) ** 2
    matched = [
        reach(Goal(model=model, sigma=sigma, alpha=MATCH_ZEROS, options={"sigma_decay": decay}), classes)
        for sigma in sigmas
    ]
    usual = matched[13].alpha if matched[13] else 0.0
    alphas = max(2 * usual or 0.1, 1.2 * marked.alpha if marked else 0) * np.linspace(0, 1, 25) ** 2
    with styled():
        figure = Figure((14, 4.3), layout="constrained")
        first, left, right = figure.subplots(1, 3)
        _draw_copied(first, classes, sigmas, marked)
        for alpha, style in {marked.alpha if marked else 0.0: "--", 0.0: "-"}.items():
            for name, colour in (("nbi", BLUE), ("pig", ORANGE)):
                risks = [risk(name, sigma, alpha) for sigma in sigmas]
                left.plot(sigmas, risks, style, color=colour, label=f"{name.upper()}, α = {alpha:.3g}")
        title = "τ4(1) against σ (σ = 0 is Poisson)" + (f", decay {decay:g}" if decay else "")
        left.set(xlabel="σ", ylabel="τ4(1)", ylim=(0, 1.02), xlim=(0, sigmas[-1]), title=title)
        left.grid(alpha=0.25)
        surface = np.array([[risk(model, sigma, alpha) for sigma in sigmas] for alpha in alphas])
        filled = right.contourf(sigmas, alphas, surface, np.linspace(0, 1, 21), cmap="YlOrRd")
        if np.ptp(surface) > 0.02:
            contours = right.contour(
                sigmas, alphas, surface, np.linspace(0.1, 0.9, 9), colors=DARK, linewidths=0.6
            )
            right.clabel(contours, fmt="%.1f", fontsize=8)
        matching = [own.alpha if own else np.nan for own in matched]
        right.plot(sigmas, matching, ":", color=BLUE, linewidth=2, label="match-zeros")
        right.set(xlabel="σ", ylabel="α", ylim=(0, alphas[-1]), title=f"τ4(1) against σ and α, {model.upper()}")
        figure.colorbar(filled, label="τ4(1)", ticks=np.linspace(0, 1, 6))
        if marked:
            value = Expectation(marked, classes).tau_of_one("tau4")
            name = mechanism_name(marked.describe())
            left.plot(marked.sigma, value, "o", color=DARK, clip_on=False, label=f"chosen: {name}")
            right.plot(marked.sigma, marked.alpha, "o", color=DARK, clip_on=False, label="chosen")
        left.legend()
        right.legend(loc="upper left", frameon=True)
        return saved(figure, kind)


def _draw_copied(axes: Axes, classes: Classes, sigmas: Array, marked: Mechanism | None) -> None:
    for model, colour in (("nbi", BLUE), ("pig", ORANGE)):
        shares = [Expectation(Mechanism(model=model, sigma=sigma, alpha=0), classes).copied() for sigma in sigmas]
        axes.plot(sigmas, shares, color=colour, label=model.upper())
    axes.axhline(copied_by_chance(classes), color=DARK, linewidth=0.8, label="chance alone")
    if marked:
        axes.plot(
            marked.sigma, Expectation(marked, classes).copied(), "o", color=DARK, clip_on=False, label="chosen"
        )
    axes.set(xlabel="σ", ylim=(0, 1.02), xlim=(0, sigmas[-1]), title="Unique persons copied, whatever α is")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.25)
    axes.legend()
