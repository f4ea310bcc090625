"""The main job: read, count, tune, draw, gate, expand and publish."""

from contextlib import ExitStack, closing
from typing import Any

from sparksynth.assess.gates import Gates
from sparksynth.assess.metrics import metrics_of
from sparksynth.engine.engine import Engine
from sparksynth.model.mechanism import Mechanism
from sparksynth.pipeline.count import count
from sparksynth.pipeline.draw import draw, read_seed
from sparksynth.pipeline.goals import tune
from sparksynth.pipeline.jobs import Result, SynthesisJob
from sparksynth.pipeline.publish import claim_run_folder, publish
from sparksynth.progress import Progress
from sparksynth.table.replicates import Draws
from sparksynth.table.tabulate import Tabulation


def run(job: SynthesisJob, engine: Engine) -> Result:
    gates, replicates, progress = job.pick(Gates), job.replicates[0], engine.progress
    seed = read_seed(job, engine)
    destination = claim_run_folder(job, engine)
    with count(job, engine, job.prior) as table:
        with progress.stage("Tuning"):
            mechanism = tune(table, job.goal)
        draws, metrics = draw_and_gate(table, mechanism, seed, replicates, job.allow_many_births, gates, progress)
        with closing(draws):
            return publish(draws, metrics, seed, destination, job, engine)


def draw_and_gate(
    table: Tabulation,
    mechanism: Mechanism,
    seed: str,
    replicates: int,
    allow_many_births: bool,
    gates: Gates,
    progress: Progress,
) -> tuple[Draws, dict[str, Any]]:
    """Draws that have passed the gates, and their metrics. The library's `synthesize` is this step alone."""
    with progress.stage("Drawing the counts"):
        draws = draw(table, mechanism, seed, replicates, allow_many_births, progress)
    with ExitStack() as unless_passed:
        unless_passed.callback(draws.close)
        metrics = metrics_of(table, draws.expectation, replicates, draws)
        progress.warn(*metrics["warnings"])
        gates.check(metrics)
        unless_passed.pop_all()
    return draws, {**metrics, "warnings": progress.warnings}
