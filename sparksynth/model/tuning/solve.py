"""Solving for sigma and alpha."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sparksynth.errors import InputError
from sparksynth.model.figures.copied import CHANCE, copied_by_chance
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning.goal import MATCH_ZEROS, Goal
from sparksynth.model.tuning.roots import Search, smallest_root, solve

LARGEST_SIGMA = 1e4  # where the search for a target stops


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
        self.matching = goal.matches_zeros
        at = classes.size == 0
        self.zeros = Classes(classes.size[at], classes.cells[at], classes.part[at], classes.probability[at])
        self.largest_alpha = 1.0 if self.template.totals.fixed else 1e6

    def attempt(self) -> Mechanism | None:
        mechanism = self._as_asked()
        if not mechanism and self.matching and self.goal.alpha is None:
            # The default alpha gives way to 0, but only where it has no solution.
            unborn = _Tuner(replace(self.goal, alpha=0), self.classes)
            found = unborn.attempt()
            if not self._with_alpha(found or self.template):
                mechanism, self.failure = found, unborn.failure
        return mechanism

    def _as_asked(self) -> Mechanism | None:
        goal = self.goal
        if (goal.sigma_target or goal.target_tau4) and not (self.classes.size == 1).any():
            self.failure = "the table has no uniques, so no target on them can be met. Give --sigma."
            return None
        mechanism = self._solve_sigma(*goal.sigma_target) if goal.sigma_target else self.template
        if mechanism and goal.target_tau4 and goal.tau4_sets_alpha:
            mechanism = self._solve_alpha(mechanism, goal.target_tau4)
        elif mechanism and not (mechanism := self._with_alpha(mechanism)):
            self.failure = (
                "no alpha gives tau1(0) = tau2(0) (match-zeros): the table is too dense for its random zeros to "
                "make up for the cells that the draw empties. Give --alpha a number, such as 0 or 0.02."
            )
        solved = {"sigma": goal.sigma_is_free, "alpha": self.matching or goal.tau4_sets_alpha}
        return mechanism and replace(mechanism, tuned=tuple(name for name in solved if solved[name]))

    def _solve_sigma(self, metric: str, asked: Any) -> Mechanism | None:
        target = copied_by_chance(self.classes) if asked == CHANCE else asked

        def curve(sigma: float) -> float:
            mechanism: Mechanism | None = replace(self.template, sigma=sigma)
            if mechanism and (metric == "tau4" or mechanism.totals.fixed):  # else alpha has no say
                mechanism = self._with_alpha(mechanism)
            if not mechanism:
                return np.nan
            expectation = Expectation(mechanism, self.classes)
            return expectation.copied() if metric == "copied" else expectation.tau_of_one(metric)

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
        figure = metric if metric == "copied" else f"{metric}(1)"
        self.failure = f"no {name} gives {figure} = {target:g} under {self.goal.model}{setting}"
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
    if not (goal.sigma_target or goal.target_tau4) or not (classes.size == 1).any():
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
    if goal.sigma_is_free and not (goal.target_tau3 or goal.target_copied):
        yield "--sigma 1 and no --alpha (alpha is then solved for)", {"sigma": 1.0, "alpha": None}
    yield f"--model gaf --nu 0{unset}", {**free, "model": "gaf", "options": {**options, "nu": 0.0}}
