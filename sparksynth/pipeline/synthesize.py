"""The main job: read, count, tune, draw, attach, gate, expand and publish."""

from contextlib import ExitStack, closing
from typing import Any

from sparksynth.assess.metrics import metrics_of
from sparksynth.assess.risk.gates import Gates
from sparksynth.assess.risk.guards import check_births
from sparksynth.engine.engine import Engine
from sparksynth.errors import refuse
from sparksynth.extract.records import Records, whole_records
from sparksynth.model.mechanism import Mechanism
from sparksynth.pipeline.attaching import check_options
from sparksynth.pipeline.steps.count import count
from sparksynth.pipeline.steps.publish import check_writable, claim_run_folder, publish
from sparksynth.pipeline.steps.seed import choose_seed
from sparksynth.progress import Progress
from sparksynth.settings import combinations as privacy
from sparksynth.settings.goals import tune
from sparksynth.settings.jobs import Result, SynthesisJob
from sparksynth.table.draw.classify import classify
from sparksynth.table.draw.replicates import Draws, draw_replicates
from sparksynth.table.learnt import in_table
from sparksynth.table.tabulate import Tabulation


def run(job: SynthesisJob, engine: Engine) -> Result:
    gates, replicates, progress = job.pick(Gates), job.replicates[0], engine.progress
    seed = choose_seed(job, engine)
    destination = claim_run_folder(job, engine)
    with count(job, engine, job.prior, private=job.is_private) as table:
        check_options(job, table)
        with progress.stage("Tuning"):
            mechanism = tune(table, job.goal, progress)
        check_writable(table, mechanism, job, progress)
        drawn = draw_and_gate(table, mechanism, seed, replicates, job.allow_many_births, gates, progress)
        draws, rows, metrics = drawn
        with closing(draws), closing(rows):
            return publish(draws, rows, metrics, seed, destination, job, engine)


def draw_and_gate(
    table: Tabulation,
    mechanism: Mechanism,
    seed: str,
    replicates: int,
    allow_many_births: bool,
    gates: Gates,
    progress: Progress,
) -> tuple[Draws, Draws | Records, dict[str, Any]]:
    """Draws that have passed the gates, their rows and metrics. The library's `synthesize` is this step alone."""
    progress.warn(*classify(table, mechanism).warnings)
    progress.warn(*privacy.warnings(mechanism, seed, gated=gates != Gates()))
    refuse(list(in_table(table, mechanism)))
    if not allow_many_births:
        check_births(mechanism, classify(table, mechanism).classes)
    with progress.stage("Drawing the counts"):
        draws = draw_replicates(table, mechanism, seed, replicates)
    with ExitStack() as unless_passed:
        unless_passed.callback(draws.close)
        records = None
        if table.extract:
            with progress.stage("Attaching the columns"):
                records = unless_passed.enter_context(closing(whole_records(draws, table.extract, seed)))
            progress.warn(*records.warnings)
        metrics = metrics_of(table, draws.expectation, replicates, draws, records=records)
        progress.warn(*metrics["warnings"])
        gates.check(metrics)
        unless_passed.pop_all()
    return draws, records or draws, {**metrics, "warnings": progress.warnings}
