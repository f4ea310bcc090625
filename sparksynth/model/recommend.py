"""The search for the mechanism with the least expected error under a bound on risk."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sparksynth.errors import InputError
from sparksynth.model.expected import Expectation
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning import Goal, reach

MOST_TAU3 = 0.5  # born cells alone can meet a bound on tau4(1), while every real count is copied
_RUNNERS_UP = 7
_CANDIDATES: list[tuple[str, dict[str, Any]]] = [
    ("poisson", {}),
    *((model, {"sigma_decay": decay}) for model in ("nbi", "pig") for decay in (0.0, 0.5, 1.0, 2.0)),
    *(("delaporte", {"nu": 0.5, "sigma_decay": decay}) for decay in (0.0, 1.0)),
    *(("sichel", {"nu": -2.0, "sigma_decay": decay}) for decay in (0.0, 1.0)),
    ("double-poisson", {}),
    *(("gaf", {"nu": nu}) for nu in (0.0, 0.5, 1.0)),
]


def shortlist(
    classes: Classes, max_tau4: float, max_unique_risk: float | None, base: Goal, models: Sequence[str]
) -> list[Mechanism]:
    """Each mechanism at the least sigma that keeps the expected tau4(1) within the bound; least error first.

    All take the alpha and the options of `base`, so that they differ in their noise alone.
    """
    found = []
    for model, own in _CANDIDATES:
        if models and model not in models:
            continue
        target = None if model == "poisson" else max_tau4
        try:
            tuned = Goal(model=model, alpha=base.alpha, options={**base.options, **own}, target_tau4=target)
        except InputError:
            continue  # it does not go with the other options
        least = _least_sigma(tuned)
        mildest = reach(replace(tuned, sigma=least, target_tau4=None), classes)
        safe = mildest and not Expectation(mildest, classes).tau_of_one("tau4") > max_tau4
        mechanism = mildest if safe else reach(tuned, classes) if tuned.target_tau4 else None
        repeats_poisson = model != "poisson" and (not models or "poisson" in models)  # if sigma is 0
        if mechanism and mechanism.sigma >= least and (mechanism.sigma or not repeats_poisson):
            found.append(mechanism)
    if max_unique_risk is not None:
        found = [own for own in found if Expectation(own, classes).unique_risk() <= max_unique_risk]
    if not found:
        raise InputError(
            "no mechanism keeps the expected risk within the bounds with this alpha. Raise --max-tau4 or "
            "--max-unique-risk, try another --alpha, or use fewer or coarser columns."
        )
    found.sort(key=lambda mechanism: Expectation(mechanism, classes).error())
    # The paper's own mechanism stays in the list, as the yardstick.
    plain = [own for own in found[1 + _RUNNERS_UP :] if own.model in ("nbi", "pig") and not own.sigma_decay]
    return found[: 1 + _RUNNERS_UP] + plain[:1]


def _least_sigma(goal: Goal) -> float:
    """The sigma below which most uniques would keep their count; 0 for a Poisson mixture, where they never do."""
    options = {key: value for key, value in goal.options.items() if key == "nu"}
    if goal.model == "poisson":
        return 0.0
    one_unique = Classes.of(Histogram({1: 1}))
    found = reach(Goal(model=goal.model, alpha=0, target_tau3=MOST_TAU3, options=options), one_unique)
    return found.sigma if found else 0.0
