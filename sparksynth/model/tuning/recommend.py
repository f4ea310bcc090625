"""The noise models side by side: each copies as many unique persons as the others, and has the same alpha."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sparksynth.errors import InputError
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning.goal import Goal
from sparksynth.model.tuning.solve import reach, solve_goal

_JUST_UNDER = 1 - 1e-9  # so that rounding does not put a figure above the bound that it was tuned to
_NEGLIGIBLE_SIGMA = 1e-6
# The first that can be tuned is the yardstick, so the paper's own models lead.
_CANDIDATES: list[tuple[str, dict[str, Any]]] = [
    ("nbi", {"sigma_decay": 0.0}),
    ("pig", {"sigma_decay": 0.0}),
    ("nbi", {"sigma_decay": 0.5}),
    ("pig", {"sigma_decay": 0.5}),
    ("nbi", {"sigma_decay": 1.0}),
    ("pig", {"sigma_decay": 1.0}),
    ("nbi", {"sigma_decay": 2.0}),
    ("pig", {"sigma_decay": 2.0}),
    ("delaporte", {"nu": 0.5, "sigma_decay": 0.0}),
    ("delaporte", {"nu": 0.5, "sigma_decay": 1.0}),
    ("sichel", {"nu": -2.0, "sigma_decay": 0.0}),
    ("sichel", {"nu": -2.0, "sigma_decay": 1.0}),
    ("double-poisson", {}),
    ("gaf", {"nu": 0.0}),
    ("gaf", {"nu": 0.5}),
    ("gaf", {"nu": 1.0}),
]


def at_equal_risk(
    classes: Classes, base: Goal, models: Sequence[str], copied: float | None, tau4: float | None
) -> list[Mechanism]:
    """The candidates that can copy as many as the yardstick does, at its alpha; least expected error first.

    `base` is the Poisson with the alpha and options that all share. The yardstick is tuned to `copied` or, without
    that, to `tau4`. If the Poisson itself is within that bound, it is the yardstick.
    """

    def error_of(mechanism: Mechanism) -> float:
        return Expectation(mechanism, classes).error()

    poisson = solve_goal(base, classes)
    if not (classes.size == 1).any():  # nobody can be copied, so there is no risk to make equal
        return [poisson]

    mildest = Expectation(poisson, classes)
    if copied is None:
        bound = tau4 or 0
        target = {"target_tau4": bound * _JUST_UNDER}
        poisson_is_enough = mildest.tau_of_one("tau4") <= bound
    else:
        target = {"target_copied": copied * _JUST_UNDER}
        poisson_is_enough = mildest.copied() <= copied
    yardstick = poisson if poisson_is_enough else next(_tuned(classes, base, models, target), None)
    if yardstick is None:
        return []

    same_alpha = replace(base, alpha=yardstick.alpha if yardstick.uses_alpha else None)
    yardsticks = [poisson, yardstick]  # never more is copied than by the Poisson, whatever born cells do for tau4
    if copied is None and not poisson_is_enough:
        # The most accurate model may need more noise than the yardstick to meet that bound. Then all get as much.
        rivals = _tuned(classes, same_alpha, models, target)
        yardsticks.append(min(rivals, key=error_of, default=yardstick))
    least_copied = min(Expectation(mechanism, classes).copied() for mechanism in yardsticks)

    equals = list(_tuned(classes, same_alpha, models, {"target_copied": least_copied}))
    if poisson_is_enough and _is_wanted("poisson", models):  # a mixture is then the Poisson over again
        equals = [poisson, *(mechanism for mechanism in equals if mechanism.sigma > _NEGLIGIBLE_SIGMA)]
    if "alpha" in yardstick.tuned:
        equals = [_with_alpha_tuned(mechanism) for mechanism in equals]
    return sorted(equals, key=error_of)


def _tuned(classes: Classes, base: Goal, models: Sequence[str], target: dict[str, Any]) -> Iterator[Mechanism]:
    """The candidates that can meet the target, each tuned to it."""
    for model, options in _CANDIDATES:
        if not _is_wanted(model, models):
            continue
        try:
            goal = Goal(model=model, alpha=base.alpha, options={**base.options, **options}, **target)
        except InputError:
            continue  # it does not go with the other options
        if mechanism := reach(goal, classes):
            yield mechanism


def _is_wanted(model: str, models: Sequence[str]) -> bool:
    """Whether the model is among those asked for. To name none is to ask for all."""
    return not models or model in models


def _with_alpha_tuned(mechanism: Mechanism) -> Mechanism:
    """The mechanism, marked as having an alpha that was solved for from the data."""
    if "alpha" in mechanism.tuned:
        return mechanism
    return replace(mechanism, tuned=(*mechanism.tuned, "alpha"))
