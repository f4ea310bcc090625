"""The paper's two planning figures."""

import numpy as np
from matplotlib.figure import Figure

from sparksynth.errors import InputError
from sparksynth.model.expected import Expectation
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning import Goal, reach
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
    matched = [reach(Goal(model=model, sigma=sigma, options={"sigma_decay": decay}), classes) for sigma in sigmas]
    usual = matched[13].alpha if matched[13] else 0.0
    alphas = max(2 * usual or 0.1, 1.2 * marked.alpha if marked else 0) * np.linspace(0, 1, 25) ** 2
    with styled():
        figure = Figure((10.5, 4.3), layout="constrained")
        left, right = figure.subplots(1, 2)
        for alpha, style in {marked.alpha if marked else 0.0: "--", 0.0: "-"}.items():
            for name, colour in (("nbi", BLUE), ("pig", ORANGE)):
                risks = [risk(name, sigma, alpha) for sigma in sigmas]
                left.plot(sigmas, risks, style, color=colour, label=f"{name.upper()}, α = {alpha:.3g}")
        title = "Risk against σ (σ = 0 is Poisson)" + (f", decay {decay:g}" if decay else "")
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
        right.set(xlabel="σ", ylabel="α", ylim=(0, alphas[-1]), title=f"Risk against σ and α, {model.upper()}")
        figure.colorbar(filled, label="τ4(1)", ticks=np.linspace(0, 1, 6))
        if marked:
            value = Expectation(marked, classes).tau_of_one("tau4")
            name = mechanism_name(marked.describe())
            left.plot(marked.sigma, value, "o", color=DARK, clip_on=False, label=f"chosen: {name}")
            right.plot(marked.sigma, marked.alpha, "o", color=DARK, clip_on=False, label="chosen")
        left.legend()
        right.legend(loc="upper right", frameon=True)
        return saved(figure, kind)
