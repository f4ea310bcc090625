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

_CURVES = (("nbi", BLUE), ("pig", ORANGE))
# A mechanism is a point on these panels only if it is one of these models, with nothing more than these keys.
_MARKED_MODELS = ("poisson", "nbi", "pig")
_MARKED_KEYS = {"model", "sigma", "alpha", "tuned", "sigma_decay"}
_MIDDLING_SIGMA = 13  # its place among the sigmas: about a tenth of the largest


def planning_figure(histogram: Histogram, chosen: Mechanism | None, kind: str) -> bytes:
    """Tau4(1) against sigma for NBI and PIG, and against sigma and alpha; the chosen point is marked."""
    if 1 not in histogram.cells:
        raise InputError(
            "--plot has nothing to draw: the table has no uniques, so tau4(1) is 0 whatever sigma and alpha are."
        )
    classes = Classes.of(histogram)
    marked = chosen if chosen and _can_be_marked(chosen) else None
    sigmas = _grid(top=10, steps=41, marked=marked.sigma if marked else 0)
    with styled():
        figure = Figure((14, 4.3), layout="constrained")
        left, middle, right = figure.subplots(1, 3)
        _draw_copied(left, classes, sigmas, marked)
        _draw_tau4_curves(middle, classes, sigmas, marked)
        _draw_tau4_surface(figure, right, classes, sigmas, marked)
        return saved(figure, kind)


def _can_be_marked(mechanism: Mechanism) -> bool:
    return mechanism.model in _MARKED_MODELS and mechanism.describe().keys() <= _MARKED_KEYS


def _grid(top: float, steps: int, marked: float) -> Array:
    """Values from 0 to `top`, or on past the marked one. They are closest together near 0."""
    return max(top, 1.2 * marked) * np.linspace(0, 1, steps) ** 2


def _tau4_by_sigma(classes: Classes, model: str, sigmas: Array, alpha: float, decay: float) -> list[float]:
    mechanisms = (Mechanism(model=model, sigma=sigma, alpha=alpha, sigma_decay=decay) for sigma in sigmas)
    return [Expectation(mechanism, classes).tau_of_one("tau4") for mechanism in mechanisms]


def _draw_copied(axes: Axes, classes: Classes, sigmas: Array, marked: Mechanism | None) -> None:
    for model, colour in _CURVES:
        shares = [Expectation(Mechanism(model=model, sigma=sigma, alpha=0), classes).copied() for sigma in sigmas]
        axes.plot(sigmas, shares, color=colour, label=model.upper())
    axes.axhline(copied_by_chance(classes), color=DARK, linewidth=0.8, label="chance alone")
    if marked:
        copied = Expectation(marked, classes).copied()
        axes.plot(marked.sigma, copied, "o", color=DARK, clip_on=False, label="chosen")
    axes.set(xlabel="σ", ylim=(0, 1.02), xlim=(0, sigmas[-1]), title="Unique persons copied, whatever α is")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.25)
    axes.legend()


def _draw_tau4_curves(axes: Axes, classes: Classes, sigmas: Array, marked: Mechanism | None) -> None:
    decay = marked.sigma_decay if marked else 0.0
    line_styles = {marked.alpha: "--"} if marked else {}
    line_styles[0.0] = "-"
    for alpha, style in line_styles.items():
        for model, colour in _CURVES:
            tau4s = _tau4_by_sigma(classes, model, sigmas, alpha, decay)
            axes.plot(sigmas, tau4s, style, color=colour, label=f"{model.upper()}, α = {alpha:.3g}")
    title = "τ4(1) against σ (σ = 0 is Poisson)"
    if decay:
        title += f", decay {decay:g}"
    axes.set(xlabel="σ", ylabel="τ4(1)", ylim=(0, 1.02), xlim=(0, sigmas[-1]), title=title)
    axes.grid(alpha=0.25)
    if marked:
        tau4 = Expectation(marked, classes).tau_of_one("tau4")
        label = f"chosen: {mechanism_name(marked.describe())}"
        axes.plot(marked.sigma, tau4, "o", color=DARK, clip_on=False, label=label)
    axes.legend()


def _draw_tau4_surface(
    figure: Figure, axes: Axes, classes: Classes, sigmas: Array, marked: Mechanism | None
) -> None:
    decay = marked.sigma_decay if marked else 0.0
    model = "pig" if marked and marked.model == "pig" else "nbi"
    goals = [Goal(model=model, sigma=sigma, alpha=MATCH_ZEROS, options={"sigma_decay": decay}) for sigma in sigmas]
    matched = [reach(goal, classes) for goal in goals]
    middling = matched[_MIDDLING_SIGMA]
    top_alpha = 2 * middling.alpha if middling and middling.alpha else 0.1
    alphas = _grid(top=top_alpha, steps=25, marked=marked.alpha if marked else 0)

    surface = np.array([_tau4_by_sigma(classes, model, sigmas, alpha, decay) for alpha in alphas])
    filled = axes.contourf(sigmas, alphas, surface, np.linspace(0, 1, 21), cmap="YlOrRd")
    if np.ptp(surface) > 0.02:
        contours = axes.contour(sigmas, alphas, surface, np.linspace(0.1, 0.9, 9), colors=DARK, linewidths=0.6)
        axes.clabel(contours, fmt="%.1f", fontsize=8)
    matching_alphas = [mechanism.alpha if mechanism else np.nan for mechanism in matched]
    axes.plot(sigmas, matching_alphas, ":", color=BLUE, linewidth=2, label="match-zeros")
    axes.set(xlabel="σ", ylabel="α", ylim=(0, alphas[-1]), title=f"τ4(1) against σ and α, {model.upper()}")
    figure.colorbar(filled, label="τ4(1)", ticks=np.linspace(0, 1, 6))
    if marked:
        axes.plot(marked.sigma, marked.alpha, "o", color=DARK, clip_on=False, label="chosen")
    axes.legend(loc="upper left", frameon=True)
