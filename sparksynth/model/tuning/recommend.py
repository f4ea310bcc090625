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
# The first that can be tuned is the yardstick, so the paper's own models lead.
_CANDIDATES: list[tuple[str, dict[str, Any]]] = [
    *((model, {"sigma_decay": decay}) for decay in (0.0, 0.5, 1.0, 2.0) for model in ("nbi", "pig")),
    *(("delaporte", {"nu": 0.5, "sigma_decay": decay}) for decay in (0.0, 1.0)),
    *(("sichel", {"nu": -2.0, "sigma_decay": decay}) for decay in (0.0, 1.0)),
    ("double-poisson", {}),
    *(("gaf", {"nu": nu}) for nu in (0.0, 0.5, 1.0)),
]


def at_equal_risk(
    classes: Classes, base: Goal, models: Sequence[str], copied: float | None, tau4: float | None
) -> list[Mechanism]:
    """The candidates that can copy as many as the yardstick does, at its alpha; least expected error first.

    `base` is the Poisson with the alpha and options that all share. The yardstick is tuned to `copied` or, without
    that, to `tau4`. If the Poisson itself is within that bound, it is the yardstick.
    """
    poisson = solve_goal(base, classes)
    mildest = Expectation(poisson, classes)
    if not (classes.size == 1).any():  # nobody can be copied, so there is no risk to make equal
        return [poisson]
    figure, bound = ("target_tau4", tau4 or 0) if copied is None else ("target_copied", copied)
    enough = (mildest.tau_of_one("tau4") if copied is None else mildest.copied()) <= bound
    tuned = _tuned(classes, base, models, {figure: bound * _JUST_UNDER})
    if not (yardstick := poisson if enough else next(tuned, None)):
        return []
    same_alpha = replace(base, alpha=yardstick.alpha if yardstick.uses_alpha else None)
    yardsticks = [poisson, yardstick]  # never more is copied than by the Poisson, whatever born cells do for tau4
    if copied is None and not enough:
        # The most accurate model may need more noise than the yardstick to meet that bound. Then all get as much.
        rivals = _tuned(classes, same_alpha, models, {figure: bound * _JUST_UNDER})
        yardsticks.append(min(rivals, key=lambda own: Expectation(own, classes).error(), default=yardstick))
    level = min(Expectation(own, classes).copied() for own in yardsticks)
    found = list(_tuned(classes, same_alpha, models, {"target_copied": level}))
    if enough and (not models or "poisson" in models):  # a mixture is then the Poisson over again
        found = [poisson, *(own for own in found if own.sigma > 1e-6)]
    if "alpha" in yardstick.tuned:
        found = [replace(own, tuned=tuple(dict.fromkeys([*own.tuned, "alpha"]))) for own in found]
    return sorted(found, key=lambda mechanism: Expectation(mechanism, classes).error())


def _tuned(classes: Classes, base: Goal, models: Sequence[str], target: dict[str, Any]) -> Iterator[Mechanism]:
    for model, own in _CANDIDATES:
        try:
            goal = Goal(model=model, alpha=base.alpha, options={**base.options, **own}, **target)
        except InputError:
            continue  # it does not go with the other options
        if (not models or model in models) and (mechanism := reach(goal, classes)):
            yield mechanism
