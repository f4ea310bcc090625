"""From settings to the mechanisms that they ask for."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

from sparksynth.assess.guards import check_births
from sparksynth.cli.job import Job
from sparksynth.cli.options import OPTIONS
from sparksynth.cli.settings import Settings
from sparksynth.errors import InputError, refuse
from sparksynth.model.distributions import MODELS, MixedPoisson
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism, Part
from sparksynth.model.tuning import Goal, tune

_GRID = ("model", "sigma", "alpha", "target_tau4", "sigma_decay", "nu")
_USED: dict[str, Callable[[str], object]] = {
    "sigma": lambda model: model != "poisson",
    "sigma_decay": lambda model: model != "poisson" and issubclass(MODELS.get(model, MixedPoisson), MixedPoisson),
    "nu": lambda model: model not in MODELS or MODELS[model].nu_range,
}


def shared_options(settings: Settings) -> dict[str, Any]:
    """The options of `Mechanism` that are the same all over a grid."""
    options = {key: settings[key] for key in ("scale", "shrink", "ipf_margins") if settings[key] is not None}
    if settings["fix_totals"] or settings["fix_total"]:
        options["fix_totals"] = tuple(settings["fix_totals"] or ())
    if settings["prior"]:
        options["prior"] = "margins" if settings["prior"] == "margins" else "table"
    if settings["parts"]:
        options["parts"] = tuple(Part(**part) for part in settings["parts"])
    return options


def one_goal(settings: Settings) -> Goal | None:
    """The goal of a command that draws one mechanism. Faults are noted in the settings."""
    lists = [key for key in (*_GRID, "replicates") if len(settings[key] or ()) > 1]
    settings.faults += [
        f"{OPTIONS[key].flags[0]} takes one value here; plan and sweep compare several." for key in lists
    ]
    return next(iter(goals(settings)), None)


def goals(settings: Settings, defaults: dict[str, list[Any]] | None = None) -> list[Goal]:
    """A goal for each point of the grid. Faults are noted in the settings.

    Where several models are compared, each takes only the parameters that it uses. `defaults` fill the axes
    that were not given, where they go with what was.
    """
    axes = {key: settings[key] or (defaults or {}).get(key) or [None] for key in _GRID}
    axes["model"] = [(model or "nbi").lower() for model in axes["model"]]
    if defaults and not settings["model"]:  # leave out the default models that the other options rule out
        fixed, fitted = settings["fix_total"] or settings["fix_totals"], settings["ipf_margins"]
        axes["model"] = axes["model"][
            : 1 if fixed and settings["sigma_decay"] != [1] else 2 if fixed or fitted else None
        ]
    if settings.faulty & {"sigma", "target_tau4", "target_tau3"} and axes["sigma"] == [None]:
        axes["sigma"] = [1.0]  # that fault is noted; do not add a false one
    wanted = {key for model in axes["model"] for key in _USED if _USED[key](model)}
    found: list[Goal] = []
    for model, sigma, alpha, target, decay, nu in product(*axes.values()):
        sigma, decay, nu = (
            value if _USED[key](model) or (settings[key] and key not in wanted) else None
            for key, value in zip(_USED, (sigma, decay, nu), strict=True)
        )
        options = shared_options(settings) | {
            key: value for key, value in (("sigma_decay", decay), ("nu", nu)) if value is not None
        }
        given = {
            "model": model,
            "sigma": sigma,
            "alpha": alpha,
            "target_tau4": target,
            "target_tau3": settings["target_tau3"],
        }
        goal = settings.attempt(partial(Goal, **given, options=options))
        if goal and goal not in found:
            found.append(goal)
    return found


def tuned(
    job: Job, asked: list[Goal], classes_of: Callable[[Mechanism], Classes], drawing: bool
) -> list[Mechanism]:
    """The goals' mechanisms. Among several, one that is out of reach or would be refused only gets a warning."""
    mechanisms, failures = [], []
    for goal in asked:
        classes = classes_of(goal.template())
        try:
            mechanism = tune(goal, classes)
            if drawing and not job.settings["allow_many_births"]:
                check_births(mechanism, classes)
            mechanisms.append(mechanism)
        except InputError as error:
            failures.append(str(error))
    if not mechanisms:
        refuse(list(dict.fromkeys(failures)))
    job.console.warn(f"a setting was left out: {failure}" for failure in failures)
    return mechanisms
