"""The search for the mechanism with the least expected error under a bound on risk."""

from dataclasses import replace
from typing import Any

from sparksynth.errors import InputError
from sparksynth.model.expected import Outlook
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning import Goal, reach

_CANDIDATES: list[tuple[str, dict[str, Any]]] = [
    ("poisson", {}),
    *((model, {"sigma_decay": decay}) for model in ("nbi", "pig") for decay in (0.0, 0.5, 1.0, 2.0)),
    *(("delaporte", {"nu": 0.5, "sigma_decay": decay}) for decay in (0.0, 1.0)),
    *(("sichel", {"nu": -2.0, "sigma_decay": decay}) for decay in (0.0, 1.0)),
    ("double-poisson", {}),
    *(("gaf", {"nu": nu}) for nu in (0.0, 0.5, 1.0)),
]


def candidates(
    classes: Classes, max_tau4: float, max_unique_risk: float | None, base: Goal, models: list[str] | None
) -> list[Mechanism]:
    """Each mechanism at the least sigma that keeps the expected tau4(1) within the bound; least error first.

    All take the alpha and the options of `base`, so that they differ in their noise alone.
    """
    found = []
    for model, own in _CANDIDATES:
        if models and model not in models:
            continue
        try:
            tuned = Goal(
                model=model,
                alpha=base.alpha,
                options={**base.options, **own},
                target_tau4=None if model == "poisson" else max_tau4,
            )
        except InputError:
            continue  # it does not go with the other options
        mildest = reach(replace(tuned, sigma=tuned.template().sigma, target_tau4=None), classes)
        safe = mildest and not Outlook(mildest, classes).tau_of_one("tau4") > max_tau4
        mechanism = mildest if safe else reach(tuned, classes) if tuned.target_tau4 else None
        # With sigma = 0 a mixture is the Poisson over again.
        if mechanism and (mechanism.sigma or model in ("poisson", "gaf") or (models and "poisson" not in models)):
            found.append(mechanism)
    if max_unique_risk is not None:
        found = [own for own in found if Outlook(own, classes).unique_risk() <= max_unique_risk]
    return sorted(found, key=lambda mechanism: Outlook(mechanism, classes).error())
