"""The main job. Its data goes one of two ways, and each ends in a `Synthetic`, which is published.

a table     count ─▶ tabulate ─▶ tune ─▶ draw ─▶ judge ─▶ check ─▶ publish
an extract  count ─▶ learn ─▶ [ tune and draw its core, as a table ] ─▶ attach ─▶ judge ─▶ check ─▶ publish
"""

from sparksynth.assess.extract_metrics import extract_metrics
from sparksynth.assess.fidelity import sampling
from sparksynth.assess.measures import Measures
from sparksynth.assess.metrics import table_metrics
from sparksynth.assess.risk.gates import Gates
from sparksynth.assess.risk.sides import Real, Released
from sparksynth.engine.engine import Engine
from sparksynth.extract.attach import attach
from sparksynth.extract.chain import fit_chain
from sparksynth.io.write.domain import extract_domain, table_domain
from sparksynth.io.write.manifest import extract_method, table_method
from sparksynth.model.seeds import NEWEST_EDITION, Seed
from sparksynth.pipeline.results import Published
from sparksynth.pipeline.steps.check import check
from sparksynth.pipeline.steps.count import count
from sparksynth.pipeline.steps.draw import draw
from sparksynth.pipeline.steps.judge import judge
from sparksynth.pipeline.steps.learn import learn_extract
from sparksynth.pipeline.steps.output import check_writable, claim_run_folder
from sparksynth.pipeline.steps.publish import Description, Synthetic, publish
from sparksynth.pipeline.steps.seed import choose_seed
from sparksynth.pipeline.steps.tune import tune
from sparksynth.progress import Progress
from sparksynth.settings.jobs import SynthesisJob
from sparksynth.table.coding import Coding
from sparksynth.table.draw.replicates import Draws
from sparksynth.table.frames import Cache
from sparksynth.table.tabulate import Tabulation, tabulate


def run(job: SynthesisJob, engine: Engine) -> Published:
    seed = choose_seed(job, engine)
    destination = claim_run_folder(job, engine)
    with Cache() as cache:
        way = _from_extract if job.is_extract else _from_table
        synthetic = way(job, seed, engine, cache)
        return publish(synthetic, seed, destination, job, engine)


def _from_table(job: SynthesisJob, seed: Seed, engine: Engine, cache: Cache) -> Synthetic:
    progress = engine.progress
    counts, instructions = count(job, engine, cache, job.prior_file, job.is_private)
    table = tabulate(counts, instructions, cache, progress)
    measures = _measures(job, table.coding)
    draws = _tune_and_draw(table, table.coding, job, seed.secret, cache, progress)
    metrics = table_metrics(draws)
    real = Real.of_table(table)
    released = Released.of_draws(draws)
    metrics = judge(metrics, real, released, measures, job.pick(Gates), progress)
    metrics = check(metrics, lambda: sampling.of_cells(real, released), progress)
    description = Description.of(
        draws, table_method(draws, seed.edition), table_domain(table, job.weight, job.where)
    )
    return Synthetic(draws, metrics, description)


def _from_extract(job: SynthesisJob, seed: Seed, engine: Engine, cache: Cache) -> Synthetic:
    progress = engine.progress
    counts, instructions = count(job, engine, cache, job.prior_file, job.is_private)
    extract = learn_extract(job, counts, instructions, seed.edition, cache, progress)
    measures = _measures(job, extract.whole.coding)
    with progress.stage("Learning the columns"):  # first, so that its errors cost no draw
        chain = fit_chain(extract)
    core_draws = _tune_and_draw(extract.core, extract.release_coding, job, seed.secret, cache, progress)
    with progress.stage("Attaching the columns"):
        records = attach(extract, chain, core_draws, seed.secret, cache)
        metrics = extract_metrics(records)
    progress.warn(*records.warnings)
    real = Real.of_extract(extract)
    released = Released.of_records(records)
    metrics = judge(metrics, real, released, measures, job.pick(Gates), progress)
    is_old_edition = extract.edition.number < NEWEST_EDITION
    metrics = check(metrics, lambda: sampling.of_records(real, released, records), progress, is_old_edition)
    description = Description.of(
        core_draws, extract_method(records), extract_domain(extract, job.weight, job.where)
    )
    return Synthetic(records, metrics, description)


def _measures(job: SynthesisJob, coding: Coding) -> Measures:
    """Checked now, so that a wrong name among the keys costs no draw."""
    measures = job.pick(Measures)
    measures.check(coding.names)
    return measures


def _tune_and_draw(
    table: Tabulation, released: Coding, job: SynthesisJob, seed: str, cache: Cache, progress: Progress
) -> Draws:
    """`released` has the columns that will be written, so that a format that cannot hold them costs no draw."""
    with progress.stage("Tuning"):
        mechanism = tune(table, job.goal, progress)
    check_writable(released, table, mechanism, job, progress)
    return draw(
        table,
        mechanism,
        seed,
        cache,
        progress,
        replicates=job.replicates[0],
        gates=job.pick(Gates),
        allow_many_births=job.allow_many_births,
    )
