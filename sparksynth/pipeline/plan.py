"""Expected risk and utility, before any draw. From a histogram it imports no Spark."""

from functools import partial
from typing import TYPE_CHECKING, Any

from sparksynth.assess.gates import Gates
from sparksynth.assess.guards import check_births
from sparksynth.assess.metrics import metrics_of
from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, faults_in
from sparksynth.model import recommend, tau
from sparksynth.model.expected import Expectation
from sparksynth.model.histogram import Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.pipeline.goals import classes_of, each_goal, tune
from sparksynth.pipeline.jobs import PlanJob, Result

if TYPE_CHECKING:
    from sparksynth.table.tabulate import Tabulation


def run(job: PlanJob, engine: Engine) -> Result:
    if job.histogram:
        histogram = Histogram.from_csv(engine.small_file(job.histogram).read_text(), job.histogram)
        return _plan(histogram, histogram, job, engine)
    from sparksynth.pipeline.count import count
    from sparksynth.table.classify import classify

    with count(job, engine, job.prior) as table:
        engine.progress.warn(*classify(table, job.goals[0].template()).warnings)
        return _plan(table, table.histogram, job, engine)


def forecast(table: "Tabulation | Histogram", mechanism: Mechanism, replicates: int, max_k: int) -> dict[str, Any]:
    return metrics_of(table, Expectation(mechanism, classes_of(table, mechanism)), replicates, most=max_k)


def _plan(table: "Tabulation | Histogram", histogram: Histogram, job: PlanJob, engine: Engine) -> Result:
    """One mechanism's figures, or a list of them for a comparison."""
    goals, progress = job.goals, engine.progress
    if job.recommend:
        classes = classes_of(table, goals[0].template())
        mechanisms = recommend.shortlist(
            classes, job.recommended_tau4 or 0, job.max_unique_risk, goals[0], job.model
        )
    else:
        mechanisms = each_goal(goals, partial(tune, table), progress)
    plans = [forecast(table, own, m, job.max_k or tau.MOST) for own in mechanisms for m in job.replicates]
    chosen = mechanisms[0] if job.recommend or len(goals) == len(plans) == 1 else None
    if job.plot:
        _plot(job.plot, histogram, chosen, engine)
    if not chosen:
        return Result(plans, histogram=histogram)
    progress.warn(*plans[0]["warnings"])
    if not job.allow_many_births:
        refusals = faults_in(lambda: check_births(chosen, classes_of(table, chosen)))
        progress.warn(*(f"synthesize would refuse this: {fault}" for fault in refusals))
    figures = {**plans[0], "warnings": progress.warnings}
    if job.recommend:
        return Result({**figures, "runners_up": plans[1:]}, histogram=histogram)
    for fault in job.pick(Gates).closed([figures["expected"]], "expected"):
        progress.warn(f"{fault}, so most runs would publish nothing.")
    return Result(figures, histogram=histogram)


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
