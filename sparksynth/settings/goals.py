"""From settings to the goals that they ask for, and from goals to mechanisms."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

from sparksynth.errors import InputError, faults_in, faults_of, refuse
from sparksynth.model.components import Law
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism, Part
from sparksynth.model.tuning.goal import Goal
from sparksynth.model.tuning.solve import solve_goal
from sparksynth.progress import Progress
from sparksynth.settings.groups import MechanismSettings

if TYPE_CHECKING:
    from sparksynth.table.tabulate import Tabulation

_PRIVACY = ("epsilon", "threshold", "delta")
AXES = ("model", "sigma", "alpha", "target_copied", "target_tau4", "sigma_decay", "nu", *_PRIVACY)
# The parameter that a model must have, to take each setting.
_PARAMETERS = {key: key for key in ("sigma", "sigma_decay", "nu", "alpha", *_PRIVACY)}
_PARAMETERS |= {"target_copied": "sigma", "target_tau4": "target"}


def goals_of(settings: MechanismSettings, default_sigmas: Sequence[float] = ()) -> list[Goal]:
    """A goal for each point of the grid. With no target, `default_sigmas` compare the paper's models."""
    axes = {key: getattr(settings, key) or [None] for key in AXES}
    axes["model"] = [model.lower() for model in settings.model] or ["nbi"]
    if default_sigmas and not (settings.target_copied or settings.target_tau4 or settings.target_tau3):
        axes["sigma"] = settings.sigma or default_sigmas
        axes["model"] = axes["model"] if settings.model else _papers_models(settings)
    goals, faults = [], []
    for point in product(*axes.values()):
        own = dict(zip(AXES, point, strict=True))
        for key, parameter in _PARAMETERS.items():
            # Each model takes only the parameters that it uses. One that none uses stays, to be refused.
            in_vain = getattr(settings, key) and not any(Law(model).uses(parameter) for model in axes["model"])
            if not Law(own["model"]).uses(parameter) and not in_vain:
                own[key] = None
        options = shared_options(settings) | {"sigma_decay": own["sigma_decay"] or 0.0, "nu": own["nu"]}
        options |= {key: own[key] for key in _PRIVACY if own[key] is not None}
        targets = {key: own[key] for key in ("target_copied", "target_tau4")} | {
            "target_tau3": settings.target_tau3
        }
        try:
            goals.append(
                Goal(model=own["model"], sigma=own["sigma"], alpha=own["alpha"], **targets, options=options)
            )
        except InputError as error:
            faults += faults_of(error)
    refuse(list(dict.fromkeys(faults)))
    return [goal for i, goal in enumerate(goals) if goal not in goals[:i]]


def shared_options(settings: MechanismSettings) -> dict[str, Any]:
    """The options of `Mechanism` that are the same all over a grid."""
    return {
        "scale": settings.scale,
        "parts": tuple(Part(**part) for part in settings.parts),
        "fix_totals": tuple(settings.fix_totals) if settings.fix_totals or settings.fix_total else None,
        "prior": settings.prior if settings.prior in (None, "margins") else "table",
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


def classes_of(table: "Tabulation | Histogram", mechanism: Mechanism) -> Classes:
    if isinstance(table, Histogram):
        return mechanism.classes_of(table)
    from sparksynth.table.draw.classify import classify  # only now, as it imports Spark

    return classify(table, mechanism).classes


def tune(table: "Tabulation | Histogram", goal: Goal, progress: Progress) -> Mechanism:
    """The mechanism to draw with: sigma and alpha as the goal gives them, or solved for on this table."""
    mechanism = solve_goal(goal, classes_of(table, goal.template()))
    note_dense_table(goal, mechanism, progress)
    return mechanism


def note_dense_table(goal: Goal, mechanism: Mechanism, progress: Progress) -> None:
    notice = "the table is too dense for the default alpha (match-zeros), so alpha is 0. --alpha sets another."
    if goal.matches_zeros and "alpha" not in mechanism.tuned and notice not in progress.notices:
        progress.note(notice)


def each_goal(goals: Sequence[Goal], step: Callable[[Goal], Mechanism], progress: Progress) -> list[Mechanism]:
    """Each goal's mechanism. Among several, one that is refused only gets a warning."""
    results, failures = [], []
    for goal in goals:
        try:
            results.append(step(goal))
        except InputError as error:
            failures.append(str(error))
    if not results:
        refuse(list(dict.fromkeys(failures)))
    progress.warn(*(f"a setting was left out: {failure}" for failure in failures))
    return results
