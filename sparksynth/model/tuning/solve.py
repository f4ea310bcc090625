"""Solving for sigma and alpha."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sparksynth.errors import InputError
from sparksynth.model.components import LARGEST_ALPHA
from sparksynth.model.figures.copied import copied_by_chance
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning.goal import MATCH_ZEROS, Goal
from sparksynth.model.tuning.roots import Search, smallest_root, solve

LARGEST_SIGMA = 1e4  # where the search for a target stops
_MOST_WAYS_OUT = 3  # in one message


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
    """The search for one goal. A step that gives None leaves its reason in `failure`."""

    def __init__(self, goal: Goal, classes: Classes) -> None:
        self.goal = goal
        self.classes = classes
        self.failure = ""
        self.template = goal.template()
        self.matches_zeros = goal.matches_zeros
        empty = classes.size == 0
        self.zeros = Classes(
            classes.size[empty], classes.cells[empty], classes.part[empty], classes.probability[empty]
        )
        self.largest_alpha = 1.0 if self.template.totals.fixed else LARGEST_ALPHA

    def attempt(self) -> Mechanism | None:
        mechanism = self._as_asked()
        alpha_is_default = self.matches_zeros and self.goal.alpha is None
        if mechanism or not alpha_is_default:
            return mechanism
        # The default alpha gives way to 0, but only where it has no solution.
        without_births = _Tuner(replace(self.goal, alpha=0), self.classes)
        fallback = without_births.attempt()
        if self._with_alpha(fallback or self.template):
            return None
        self.failure = without_births.failure
        return fallback

    def _as_asked(self) -> Mechanism | None:
        goal = self.goal
        if _has_target(goal) and not _has_uniques(self.classes):
            self.failure = "the table has no uniques, so no target on them can be met. Give --sigma."
            return None
        with_sigma = self._solve_sigma(*goal.sigma_target) if goal.sigma_target else self.template
        if with_sigma is None:
            return None
        mechanism = self._settle_alpha(with_sigma)
        if mechanism is None:
            return None
        tuned = []
        if goal.sigma_is_free:
            tuned.append("sigma")
        if self.matches_zeros or goal.tau4_sets_alpha:
            tuned.append("alpha")
        return replace(mechanism, tuned=tuple(tuned))

    def _solve_sigma(self, metric: str, asked: float | str) -> Mechanism | None:
        # The only word that a goal takes for a target is "chance".
        target = copied_by_chance(self.classes) if isinstance(asked, str) else asked
        alpha_has_a_say = metric == "tau4" or self.template.totals.fixed

        def curve(sigma: float) -> float:
            with_sigma = replace(self.template, sigma=sigma)
            mechanism = self._with_alpha(with_sigma) if alpha_has_a_say else with_sigma
            if mechanism is None:
                return np.nan
            expectation = Expectation(mechanism, self.classes)
            return expectation.copied() if metric == "copied" else expectation.tau_of_one(metric)

        search = smallest_root(curve, target, self._sigma_grid())
        if search.root is None:
            alpha = MATCH_ZEROS if self.matches_zeros else f"{self.template.alpha:g}"
            setting = f" with alpha = {alpha}" if metric == "tau4" else ""
            self._fail("sigma", metric, target, setting, search)
            return None
        return replace(self.template, sigma=search.root)

    def _sigma_grid(self) -> list[float]:
        """The ends of the model's range, with one step to a decade up to 0.01, and four from there."""
        low, high = self.template.law.family.sigma_range
        high = min(high, LARGEST_SIGMA)
        steps = np.concatenate([np.logspace(-6, -2, 4, endpoint=False), np.logspace(-2, 4, 25)])
        return [low, *steps[(steps > low) & (steps < high)], high]

    def _settle_alpha(self, mechanism: Mechanism) -> Mechanism | None:
        """The mechanism with the alpha that the goal asks for: by its target, by `match-zeros`, or as stated."""
        if self.goal.target_tau4 and self.goal.tau4_sets_alpha:
            return self._solve_alpha(mechanism, self.goal.target_tau4)
        matched = self._with_alpha(mechanism)
        if matched is None:
            self.failure = (
                "no alpha gives tau1(0) = tau2(0) (match-zeros): the table is too dense for its random zeros to "
                "make up for the cells that the draw empties. Give --alpha a number, such as 0 or 0.02."
            )
        return matched

    def _solve_alpha(self, mechanism: Mechanism, target: float) -> Mechanism | None:
        def curve(alpha: float) -> float:
            return Expectation(replace(mechanism, alpha=alpha), self.classes).tau_of_one("tau4")

        search = smallest_root(curve, target, self._alpha_grid())
        if search.root is None:
            setting = f" with sigma = {mechanism.sigma:g}" if mechanism.sigma else ""
            self._fail("alpha", "tau4", target, setting, search)
            return None
        return replace(mechanism, alpha=search.root)

    def _alpha_grid(self) -> list[float]:
        """Zero, and then about three steps to a decade, from an alpha that bears next to nothing."""
        if not len(self.zeros.cells):
            return [0.0]
        smallest = 1e-4 / max(self.zeros.cells.sum(), 1)
        steps = int(3 * np.log10(self.largest_alpha / smallest)) + 1
        return [0.0, *np.geomspace(smallest, self.largest_alpha, steps)]

    def _with_alpha(self, mechanism: Mechanism) -> Mechanism | None:
        """The mechanism with the alpha of `match-zeros`, if that was asked for; None if there is none."""
        if not self.matches_zeros:
            return mechanism
        inherits = [True, *(part.alpha is None for part in mechanism.parts)]
        if not np.take(inherits, self.zeros.part).any():  # no random zero takes this alpha
            return mechanism
        shortfall = -Expectation(mechanism, self.classes).net_births()
        if shortfall <= 0:
            return mechanism
        # Only under fixed totals does alpha change the non-zero cells; otherwise they are summed once.
        varying = self.classes if mechanism.totals.fixed else self.zeros
        start = Expectation(mechanism, varying).net_births()

        def gap(alpha: float) -> float:
            return Expectation(replace(mechanism, alpha=alpha), varying).net_births() - start - shortfall

        first_guess = max(shortfall / self.zeros.cells.sum() / mechanism.scale, 1e-290)
        low = 0.0
        high = min(first_guess, self.largest_alpha)
        while gap(high) < 0:
            if high == self.largest_alpha:
                return None
            low = high
            high = min(high * 4, self.largest_alpha)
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
            low = math.ceil(search.lowest / unit) * unit
            high = math.floor(search.highest / unit) * unit
            self.failure += f"; the reachable range is {low:.10g} to {high:.10g}."


def _has_target(goal: Goal) -> bool:
    return bool(goal.sigma_target or goal.target_tau4)


def _has_uniques(classes: Classes) -> bool:
    return bool((classes.size == 1).any())


def _ways_out(goal: Goal, classes: Classes) -> str:
    """Changes to the goal that were tried and do reach its target."""
    if not _has_target(goal) or not _has_uniques(classes):
        return ""
    ways = []
    for words, change in _alternatives(goal):
        try:
            if reach(replace(goal, **change), classes):
                ways.append(words)
        except InputError:
            continue  # the change does not go with the other options
        if len(ways) == _MOST_WAYS_OUT:
            break
    if not ways:
        return " No other model or alpha reaches it either: choose a target in that range, or change the columns."
    return f" It can be reached with {', or '.join(ways)}."


def _alternatives(goal: Goal) -> Iterator[tuple[str, dict[str, Any]]]:
    """The changes to try, each as the flags that make it and as fields of the goal."""
    free = {"sigma": None}
    options = {name: value for name, value in goal.options.items() if name != "nu"}
    unset = "" if goal.sigma is None else " and no --sigma"
    if goal.sigma is not None:
        yield "--sigma left out", free
    for model in ("pig", "nbi"):
        if model != goal.model:
            yield f"--model {model}{unset}", {**free, "model": model, "options": options}
    asked_alpha = MATCH_ZEROS if goal.alpha is None else goal.alpha
    for alpha in (MATCH_ZEROS, 0):
        if alpha != asked_alpha:
            yield f"--alpha {alpha}{unset}", {**free, "alpha": alpha}
    if goal.sigma_is_free and not (goal.target_tau3 or goal.target_copied):
        yield "--sigma 1 and no --alpha (alpha is then solved for)", {"sigma": 1.0, "alpha": None}
    yield f"--model gaf --nu 0{unset}", {**free, "model": "gaf", "options": {**options, "nu": 0.0}}
