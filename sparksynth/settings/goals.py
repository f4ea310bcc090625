"""From the settings of a mechanism to the goals that they ask for."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

from sparksynth.errors import InputError, faults_in, faults_of, refuse
from sparksynth.model.components import Law
from sparksynth.model.mechanism import Mechanism, Part
from sparksynth.model.tuning.goal import Goal
from sparksynth.settings.groups import MechanismSettings

_PRIVACY = ("epsilon", "threshold", "delta")
AXES = ("model", "sigma", "alpha", "target_copied", "target_tau4", "sigma_decay", "nu", *_PRIVACY)
# The parameter that a model must have, to take each setting.
_PARAMETERS = {key: key for key in ("sigma", "sigma_decay", "nu", "alpha", *_PRIVACY)}
_PARAMETERS |= {"target_copied": "sigma", "target_tau4": "target"}


def goals_of(settings: MechanismSettings, default_sigmas: Sequence[float] = ()) -> list[Goal]:
    """A goal for each point of the grid. With no target, `default_sigmas` compare the paper's models."""
    axes = {key: getattr(settings, key) or [None] for key in AXES}
    axes["model"] = [model.lower() for model in settings.model] or ["nbi"]
    has_target = settings.target_copied or settings.target_tau4 or settings.target_tau3
    if default_sigmas and not has_target:
        axes["sigma"] = settings.sigma or default_sigmas
        if not settings.model:
            axes["model"] = _papers_models(settings)

    goals = []
    faults = []
    for values in product(*axes.values()):
        point = _without_unused(dict(zip(AXES, values, strict=True)), settings, axes["model"])
        try:
            goal = _goal_at(point, settings)
        except InputError as error:
            faults += faults_of(error)
            continue
        if goal not in goals:
            goals.append(goal)
    refuse(list(dict.fromkeys(faults)))
    return goals


def _without_unused(point: dict[str, Any], settings: MechanismSettings, models: Sequence[str]) -> dict[str, Any]:
    """Each model takes only the parameters that it uses. One that none uses stays, to be refused."""
    taken = dict(point)
    for key, parameter in _PARAMETERS.items():
        given_in_vain = getattr(settings, key) and not any(Law(model).uses(parameter) for model in models)
        if not Law(point["model"]).uses(parameter) and not given_in_vain:
            taken[key] = None
    return taken


def _goal_at(point: dict[str, Any], settings: MechanismSettings) -> Goal:
    options = shared_options(settings)
    options |= {"sigma_decay": point["sigma_decay"] or 0.0, "nu": point["nu"]}
    options |= {key: point[key] for key in _PRIVACY if point[key] is not None}
    return Goal(
        model=point["model"],
        sigma=point["sigma"],
        alpha=point["alpha"],
        target_copied=point["target_copied"],
        target_tau4=point["target_tau4"],
        target_tau3=settings.target_tau3,
        options=options,
    )


def shared_options(settings: MechanismSettings) -> dict[str, Any]:
    """The options of `Mechanism` that are the same all over a grid."""
    return {
        "scale": settings.scale,
        "parts": tuple(Part(**part) for part in settings.parts),
        "fix_totals": tuple(settings.fix_totals) if settings.fix_totals or settings.fix_total else None,
        "prior": "table" if settings.prior_file else settings.prior,
        "shrink": settings.shrink,
        "ipf_margins": settings.ipf_margins,
    }


def _papers_models(settings: MechanismSettings) -> list[str]:
    """Poisson, NBI and PIG, less those that the other options rule out."""
    usable = []
    for model in ("poisson", "nbi", "pig"):
        probe = partial(Mechanism, model=model, sigma=0, alpha=0, **shared_options(settings))
        decays = settings.sigma_decay if settings.sigma_decay and Law(model).uses("sigma_decay") else [0]
        if not any(faults_in(partial(probe, sigma_decay=decay)) for decay in decays):
            usable.append(model)
    return usable or ["nbi"]
