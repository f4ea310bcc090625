"""Solving for sigma and alpha."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sparksynth.errors import InputError, faults_in, out_of_range, refuse
from sparksynth.model.components import Law
from sparksynth.model.expected import Expectation
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.roots import Search, smallest_root, solve

MATCH_ZEROS = "match-zeros"
LARGEST_SIGMA = 1e4  # where the search for a target stops


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What the data holder asks for: a mechanism, with sigma or alpha left to the data.

    `options` are the other fields of `Mechanism`. Alpha, if None, is solved for where there is a target
    for it, and is otherwise `match-zeros`.
    """

    model: str = "nbi"
    sigma: float | None = None
    alpha: float | str | None = None
    target_tau4: float | None = None
    target_tau3: float | None = None
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        refuse([*self._faults(), *faults_in(self.template)])

    def template(self) -> Mechanism:
        """The mechanism, with stand-ins for the values to be solved for."""
        sigma = Law(self.model).family.sigma_range[0] if self.sigma is None else self.sigma
        alpha = 0.0 if self.alpha is None or isinstance(self.alpha, str) else self.alpha
        return Mechanism(model=self.model, sigma=sigma, alpha=alpha, **self.options)

    @property
    def sigma_is_free(self) -> bool:
        return self.sigma is None and Law(self.model).uses("sigma")

    @property
    def tau4_sets_alpha(self) -> bool:
        return self.target_tau4 is not None and (not self.sigma_is_free or self.target_tau3 is not None)

    def _faults(self) -> Iterator[str]:
        for name, target in {"target_tau4": self.target_tau4, "target_tau3": self.target_tau3}.items():
            if target is not None and (out_of_range(name, target, 0, 1) or target == 0):
                yield f"{name} must be a number above 0 and at most 1, not {target!r}."
        if isinstance(self.alpha, str) and self.alpha != MATCH_ZEROS:
            yield f"alpha must be a number or {MATCH_ZEROS}, not {self.alpha!r}."
        if self.sigma_is_free and self.target_tau4 is None and self.target_tau3 is None:
            yield (
                "sigma has no default, as the amount of protection is your decision. Give --sigma or "
                "--target-tau4, or use --model poisson; `sparksynth plan` compares the choices."
            )
        if self.target_tau3 is not None and not self.sigma_is_free:
            yield "target_tau3 is met by solving for sigma. Leave sigma out, and use a model that has one."
        if self.tau4_sets_alpha and self.alpha is not None:
            yield "target_tau4 has nothing to solve for, as sigma and alpha are both set. Leave one out."
        no_alpha = self.options.get("shrink") or self.options.get("ipf_margins")
        if no_alpha and (self.tau4_sets_alpha or self.alpha == MATCH_ZEROS):
            yield "alpha is not used with shrink or ipf_margins, so it cannot be solved for."
        if self.target_tau3 and self.tau4_sets_alpha and self.options.get("fix_totals") is not None:
            yield "with fixed totals, give target_tau3 or target_tau4 but not both."


def solve_goal(goal: Goal, classes: Classes) -> Mechanism:
    """The mechanism that meets the goal. Where several do, the one with the least noise."""
    tuner = _Tuner(goal, classes)
    mechanism = tuner.attempt()
    if mechanism is None:
        raise InputError(tuner.failure + _ways_out(goal, classes))
    return mechanism


def reach(goal: Goal, classes: Classes) -> Mechanism | None:
    """As `solve_goal`, with None for a goal that is out of reach."""
    return _Tuner(goal, classes).attempt()


class _Tuner:
    def __init__(self, goal: Goal, classes: Classes) -> None:
        self.goal, self.classes, self.failure = goal, classes, ""
        self.template = goal.template()
        self.matching = goal.alpha in (None, MATCH_ZEROS) and not goal.tau4_sets_alpha and self.template.uses_alpha
        at = classes.size == 0
        self.zeros = Classes(classes.size[at], classes.cells[at], classes.part[at], classes.probability[at])
        self.largest_alpha = 1.0 if self.template.totals.fixed else 1e6

    def attempt(self) -> Mechanism | None:
        goal = self.goal
        targeted = goal.target_tau3 or goal.target_tau4
        if targeted and not (self.classes.size == 1).any():
            self.failure = "the table has no uniques, so tau3(1) and tau4(1) cannot be tuned. Give --sigma."
            return None
        mechanism: Mechanism | None = self.template
        if goal.sigma_is_free and targeted:
            mechanism = self._solve_sigma("tau3" if goal.target_tau3 else "tau4", targeted)
        if mechanism and goal.target_tau4 and goal.tau4_sets_alpha:
            mechanism = self._solve_alpha(mechanism, goal.target_tau4)
        elif mechanism and not (mechanism := self._with_alpha(mechanism)):
            self.failure = (
                "no alpha gives tau1(0) = tau2(0) (match-zeros): the table is too dense for its random zeros to "
                "make up for the cells that the draw empties. Give --alpha a number, such as 0 or 0.02."
            )
        solved = {"sigma": goal.sigma_is_free, "alpha": self.matching or goal.tau4_sets_alpha}
        return mechanism and replace(mechanism, tuned=tuple(name for name in solved if solved[name]))

    def _solve_sigma(self, metric: str, target: float) -> Mechanism | None:
        def curve(sigma: float) -> float:
            mechanism: Mechanism | None = replace(self.template, sigma=sigma)
            if mechanism and (metric == "tau4" or mechanism.totals.fixed):  # else alpha has no say
                mechanism = self._with_alpha(mechanism)
            return Expectation(mechanism, self.classes).tau_of_one(metric) if mechanism else np.nan

        low, high = self.template.law.family.sigma_range
        steps = np.concatenate([np.logspace(-6, -2, 4, endpoint=False), np.logspace(-2, 4, 25)])
        high = min(high, LARGEST_SIGMA)
        search = smallest_root(curve, target, [low, *steps[(steps > low) & (steps < high)], high])
        if search.root is None:
            alpha = MATCH_ZEROS if self.matching else f"{self.template.alpha:g}"
            self._fail("sigma", metric, target, f" with alpha = {alpha}" if metric == "tau4" else "", search)
            return None
        return replace(self.template, sigma=search.root)

    def _solve_alpha(self, mechanism: Mechanism, target: float) -> Mechanism | None:
        def curve(alpha: float) -> float:
            return Expectation(replace(mechanism, alpha=alpha), self.classes).tau_of_one("tau4")

        smallest = 1e-4 / max(self.zeros.cells.sum(), 1)
        steps = np.geomspace(smallest, self.largest_alpha, int(3 * np.log10(self.largest_alpha / smallest)) + 1)
        search = smallest_root(curve, target, [0.0, *steps] if len(self.zeros.cells) else [0.0])
        if search.root is None:
            setting = f" with sigma = {mechanism.sigma:g}" if mechanism.sigma else ""
            self._fail("alpha", "tau4", target, setting, search)
            return None
        return replace(mechanism, alpha=search.root)

    def _with_alpha(self, mechanism: Mechanism) -> Mechanism | None:
        """The mechanism with the alpha of `match-zeros`, if that was asked for; None if there is none."""
        if not self.matching:
            return mechanism
        inherits = [True, *(part.alpha is None for part in mechanism.parts)]
        if not np.take(inherits, self.zeros.part).any():
            return mechanism
        shortfall = -Expectation(mechanism, self.classes).net_births()
        if shortfall <= 0:
            return mechanism
        # Only under fixed totals does alpha change the non-zero cells; otherwise they are summed once.
        varying = self.classes if mechanism.totals.fixed else self.zeros
        start = Expectation(mechanism, varying).net_births()

        def gap(alpha: float) -> float:
            return Expectation(replace(mechanism, alpha=alpha), varying).net_births() - start - shortfall

        low, high = 0.0, max(shortfall / self.zeros.cells.sum() / mechanism.scale, 1e-290)
        while gap(high := min(high, self.largest_alpha)) < 0:
            if high == self.largest_alpha:
                return None
            low, high = high, high * 4
        return replace(mechanism, alpha=solve(gap, low, high))

    def _fail(self, name: str, metric: str, target: float, setting: str, search: Search) -> None:
        self.failure = f"no {name} gives {metric}(1) = {target:g} under {self.goal.model}{setting}"
        if np.isnan(search.lowest):
            self.failure += ": match-zeros has no solution, as the table is too dense."
        elif search.highest - search.lowest < 1e-9:
            self.failure += f": it stays at {search.lowest:.3g} whatever {name} is."
        else:
            # Rounded inward, so that both ends can be asked for.
            unit = 10.0 ** (math.floor(math.log10(search.highest - search.lowest)) - 2)
            low, high = math.ceil(search.lowest / unit) * unit, math.floor(search.highest / unit) * unit
            self.failure += f"; the reachable range is {low:.10g} to {high:.10g}."


def _ways_out(goal: Goal, classes: Classes) -> str:
    """Changes to the goal that were tried and do reach its target."""
    if not (goal.target_tau4 or goal.target_tau3) or not (classes.size == 1).any():
        return ""
    found = []
    for words, change in _alternatives(goal):
        try:
            if reach(replace(goal, **change), classes):
                found.append(words)
        except InputError:
            continue  # the change does not go with the other options
        if len(found) == 3:
            break
    if not found:
        return " No other model or alpha reaches it either: choose a target in that range, or change the columns."
    return f" It can be reached with {', or '.join(found)}."


def _alternatives(goal: Goal) -> Iterator[tuple[str, dict[str, Any]]]:
    free = {"sigma": None}
    options = {name: value for name, value in goal.options.items() if name != "nu"}
    unset = "" if goal.sigma is None else " and no --sigma"
    if goal.sigma is not None:
        yield "--sigma left out", free
    for model in ("pig", "nbi"):
        if model != goal.model:
            yield f"--model {model}{unset}", {**free, "model": model, "options": options}
    for alpha in (MATCH_ZEROS, 0):
        if alpha != (MATCH_ZEROS if goal.alpha is None else goal.alpha):
            yield f"--alpha {alpha}{unset}", {**free, "alpha": alpha}
    if goal.sigma_is_free and not goal.target_tau3:
        yield "--sigma 1 and no --alpha (alpha is then solved for)", {"sigma": 1.0, "alpha": None}
    yield f"--model gaf --nu 0{unset}", {**free, "model": "gaf", "options": {**options, "nu": 0.0}}
