"""Expected risk and utility, before any draw. From a histogram it imports no Spark."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from sparksynth.assess.metrics import histogram_forecast, table_forecast
from sparksynth.assess.risk.gates import Gates
from sparksynth.assess.risk.guards import check_births
from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, faults_in
from sparksynth.model.figures import tau
from sparksynth.model.figures.copied import CHANCE, copied_by_chance
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning.recommend import at_equal_risk
from sparksynth.pipeline.results import Planned
from sparksynth.pipeline.steps.privacy import CHOOSING
from sparksynth.pipeline.steps.tune import classes_of, each_goal, note_dense_table, tune
from sparksynth.progress import Progress
from sparksynth.settings import combinations
from sparksynth.settings.jobs import PlanJob

if TYPE_CHECKING:
    from sparksynth.table.tabulate import Tabulation

_SHORTLIST = 8

Forecast = Callable[[Expectation, int, int], dict[str, Any]]  # for so many replicates, with tau up to some k


def run(job: PlanJob, engine: Engine) -> Planned:
    if not job.histogram:
        return _of_input(job, engine)
    histogram = Histogram.from_csv(engine.small_file(job.histogram).read_text(), job.histogram)
    return _plan(histogram, partial(histogram_forecast, histogram), job, engine)


def _of_input(job: PlanJob, engine: Engine) -> Planned:
    from sparksynth.assess.extract_metrics import extract_forecast
    from sparksynth.pipeline.steps.count import count
    from sparksynth.pipeline.steps.learn import learn_extract
    from sparksynth.table.draw.classify import classify
    from sparksynth.table.frames import Cache
    from sparksynth.table.tabulate import tabulate

    progress = engine.progress
    with Cache() as cache:
        counts, instructions = count(job, engine, cache, job.prior_file, job.is_private)
        if job.is_extract:
            extract = learn_extract(job, counts, instructions, None, cache, progress)
            table = extract.core
            forecast = partial(extract_forecast, extract)
        else:
            table = tabulate(counts, instructions, cache, progress)
            forecast = partial(table_forecast, table)
        goals = job.goals
        progress.warn(*classify(table, goals[0].template()).warnings)
        for goal in goals:
            _warn_of_refusals(combinations.with_table(table, goal.template()), progress)
        return _plan(table, forecast, job, engine)


def _plan(table: "Tabulation | Histogram", forecast: Forecast, job: PlanJob, engine: Engine) -> Planned:
    """One mechanism's figures, or a list of them for a comparison."""
    progress = engine.progress
    histogram = table if isinstance(table, Histogram) else table.histogram
    goals = job.goals
    if job.recommend:
        mechanisms = _recommended(classes_of(table, goals[0].template()), job)
        note_dense_table(goals[0], mechanisms[0], progress)
    else:
        mechanisms = each_goal(goals, partial(tune, table, progress=progress), progress)

    plans = []
    for mechanism in mechanisms:
        expectation = Expectation(mechanism, classes_of(table, mechanism))
        for replicates in job.replicates:
            plans.append(forecast(expectation, replicates, job.max_k or tau.MOST))
            if mechanism.is_private:
                plans[-1]["warnings"].append(CHOOSING)
    chosen = mechanisms[0] if job.recommend or len(goals) == len(plans) == 1 else None
    if job.plot:
        _plot(job.plot, histogram, chosen, engine)
    if not chosen:
        return Planned(plans, histogram, job)

    _warn_of_chosen(chosen, classes_of(table, chosen), plans[0], job, progress)
    figures = {**plans[0], "warnings": progress.warnings}
    if job.recommend:
        figures["runners_up"] = plans[1:]
    return Planned(figures, histogram, job)


def _warn_of_chosen(
    mechanism: Mechanism, classes: Classes, plan: dict[str, Any], job: PlanJob, progress: Progress
) -> None:
    progress.warn(*plan["warnings"])
    if not job.allow_many_births:
        _warn_of_refusals(faults_in(lambda: check_births(mechanism, classes)), progress)
    gates = job.pick(Gates)
    if "attached" in plan:  # these two cannot be foreseen
        gates = replace(gates, max_copied=None, max_exposed=None)
    for fault in gates.closed(plan, "expected"):
        progress.warn(f"{fault}, so most runs would publish nothing.")


def _warn_of_refusals(faults: Iterable[str], progress: Progress) -> None:
    progress.warn(*(f"synthesize would refuse this: {fault}" for fault in faults))


def _recommended(classes: Classes, job: PlanJob) -> list[Mechanism]:
    """The mechanisms of least error among those that are expected to pass the gates."""
    replicates = max(job.replicates)
    tau4 = job.max_tau4 or next(iter(job.target_tau4), None)
    models = [model.lower() for model in job.model]
    ranked = at_equal_risk(classes, job.goals[0], models, _share_to_copy(classes, job), tau4)
    if (classes.size == 1).any():
        gates = replace(job.pick(Gates), max_tau4=tau4)
        ranked = [mechanism for mechanism in ranked if _passes(Expectation(mechanism, classes), replicates, gates)]
    if not ranked:
        raise InputError(
            "no mechanism keeps the expected risk within the bounds with this alpha. Lower --target-copied, "
            "raise the other bounds, try another --alpha, or use fewer or coarser columns."
        )
    # The paper's own mechanism stays in the list, as the yardstick.
    papers = [other for other in ranked[_SHORTLIST:] if other.model in ("nbi", "pig") and not other.sigma_decay]
    return ranked[:_SHORTLIST] + papers[:1]


def _share_to_copy(classes: Classes, job: PlanJob) -> float | None:
    """By one replicate: the lower of the target and what the gate allows."""
    shares = []
    if job.target_copied:
        target = job.target_copied[0]
        shares.append(copied_by_chance(classes) if target == CHANCE else float(target))
    if job.max_copied:  # which bounds all the replicates together
        shares.append(1 - (1 - job.max_copied) ** (1 / max(job.replicates)))
    return min(shares, default=None)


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
