"""Expected risk and utility, before any draw. From a histogram it imports no Spark."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from sparksynth.assess.metrics import metrics_of
from sparksynth.assess.risk.gates import Gates
from sparksynth.assess.risk.guards import check_births
from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, faults_in
from sparksynth.model.figures import tau
from sparksynth.model.figures.copied import CHANCE, copied_by_chance
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning.recommend import at_equal_risk
from sparksynth.settings.combinations import CHOOSING
from sparksynth.settings.goals import classes_of, each_goal, note_dense_table, tune
from sparksynth.settings.jobs import PlanJob, Result
from sparksynth.table.learnt import in_table

if TYPE_CHECKING:
    from sparksynth.table.tabulate import Tabulation

_SHORTLIST = 8


def run(job: PlanJob, engine: Engine) -> Result:
    if job.histogram:
        histogram = Histogram.from_csv(engine.small_file(job.histogram).read_text(), job.histogram)
        return _plan(histogram, histogram, job, engine)
    from sparksynth.pipeline.attaching import check_options
    from sparksynth.pipeline.steps.count import count
    from sparksynth.table.draw.classify import classify

    with count(job, engine, job.prior, private=job.is_private) as table:
        check_options(job, table)
        engine.progress.warn(*classify(table, job.goals[0].template()).warnings)
        refusals = (fault for goal in job.goals for fault in in_table(table, goal.template()))
        engine.progress.warn(*(f"synthesize would refuse this: {fault}" for fault in refusals))
        return _plan(table, table.histogram, job, engine)


def forecast(table: "Tabulation | Histogram", mechanism: Mechanism, replicates: int, max_k: int) -> dict[str, Any]:
    return metrics_of(table, Expectation(mechanism, classes_of(table, mechanism)), replicates, most=max_k)


def _plan(table: "Tabulation | Histogram", histogram: Histogram, job: PlanJob, engine: Engine) -> Result:
    """One mechanism's figures, or a list of them for a comparison."""
    goals, progress = job.goals, engine.progress
    if job.recommend:
        mechanisms = _recommended(table, job)
        note_dense_table(goals[0], mechanisms[0], progress)
    else:
        mechanisms = each_goal(goals, partial(tune, table, progress=progress), progress)
    plans = [forecast(table, own, m, job.max_k or tau.MOST) for own in mechanisms for m in job.replicates]
    chosen = mechanisms[0] if job.recommend or len(goals) == len(plans) == 1 else None
    for plan in plans:
        plan["warnings"] += [CHOOSING] * ("privacy" in plan)
    if job.plot:
        _plot(job.plot, histogram, chosen, engine)
    if not chosen:
        return Result(plans, histogram=histogram)
    progress.warn(*plans[0]["warnings"])
    if not job.allow_many_births:
        refusals = faults_in(lambda: check_births(chosen, classes_of(table, chosen)))
        progress.warn(*(f"synthesize would refuse this: {fault}" for fault in refusals))
    gates = job.pick(Gates)
    if "attached" in plans[0]:  # these two cannot be foreseen
        gates = replace(gates, max_copied=None, max_exposed=None)
    for fault in gates.closed(plans[0], "expected"):
        progress.warn(f"{fault}, so most runs would publish nothing.")
    others = {"runners_up": plans[1:]} if job.recommend else {}
    return Result({**plans[0], "warnings": progress.warnings, **others}, histogram=histogram)


def _recommended(table: "Tabulation | Histogram", job: PlanJob) -> list[Mechanism]:
    """The mechanisms of least error among those that are expected to pass the gates."""
    classes, replicates, gates = classes_of(table, job.goals[0].template()), max(job.replicates), job.pick(Gates)
    levels = [copied_by_chance(classes) if own == CHANCE else float(own) for own in job.target_copied[:1]]
    if job.max_copied:  # which bounds all the replicates together
        levels.append(1 - (1 - job.max_copied) ** (1 / replicates))
    tau4, models = job.max_tau4 or next(iter(job.target_tau4), None), [own.lower() for own in job.model]
    found = at_equal_risk(classes, job.goals[0], models, min(levels, default=None), tau4)
    if (classes.size == 1).any():
        gates = replace(gates, max_tau4=tau4)
        found = [own for own in found if _passes(Expectation(own, classes), replicates, gates)]
    if not found:
        raise InputError(
            "no mechanism keeps the expected risk within the bounds with this alpha. Lower --target-copied, "
            "raise the other bounds, try another --alpha, or use fewer or coarser columns."
        )
    # The paper's own mechanism stays in the list, as the yardstick.
    plain = [own for own in found[_SHORTLIST:] if own.model in ("nbi", "pig") and not own.sigma_decay]
    return found[:_SHORTLIST] + plain[:1]


def _passes(expectation: Expectation, replicates: int, gates: Gates) -> bool:
    metrics = {"expected": expectation.risks()}
    if replicates > 1:
        metrics["together"] = {"replicates": replicates, "expected": expectation.together(replicates)}
    return not any(gates.closed(metrics, "expected"))


def _plot(path: str, histogram: Histogram, chosen: Mechanism | None, engine: Engine) -> None:
    try:
        from sparksynth.report.planning import planning_figure
    except ImportError as error:
        raise InputError(f"--plot needs {error.name}, which is not installed here.") from None
    picture = planning_figure(histogram, chosen, path.rpartition(".")[2].lower())
    try:
        engine.place(path).write(picture)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
