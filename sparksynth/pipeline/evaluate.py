"""Comparing a run folder, or any tool's table, with the original."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sparksynth.assess.evaluation import Evaluation
from sparksynth.assess.measures import Measures
from sparksynth.assess.risk.gates import Gates
from sparksynth.engine.engine import Engine
from sparksynth.errors import GateError, InputError, listing
from sparksynth.io.read.sources import Source, read_counts
from sparksynth.io.read.stored_run import StoredRun
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.run_folder import find_release, stamped, write_json
from sparksynth.io.write.publish import Destination
from sparksynth.names import folded
from sparksynth.pipeline.results import Evaluated
from sparksynth.pipeline.steps.compare import Candidate, compare_with_extract, compare_with_table
from sparksynth.pipeline.steps.count import count
from sparksynth.pipeline.steps.learn import learn_extract
from sparksynth.pipeline.steps.read import read, source_of
from sparksynth.pipeline.steps.record import write_report
from sparksynth.progress import Unheard
from sparksynth.settings.groups import MIN_GROUP
from sparksynth.settings.jobs import EvaluationJob
from sparksynth.settings.output import claim_output
from sparksynth.table.counting import Counts
from sparksynth.table.frames import Cache
from sparksynth.table.original import Instructions, Original
from sparksynth.table.tabulate import tabulate

_FINE_PARTS = 64  # of each band


def run(job: EvaluationJob, engine: Engine) -> Evaluated:
    destination = claim_output("evaluate", job.changed(), engine)
    stored = _open_run(job, engine)
    as_run = _as_run(job, stored) if stored else job
    with Cache() as cache:
        way = _of_extract if as_run.is_extract else _of_table
        evaluation = way(as_run, stored, engine, cache)
    if stored:
        engine.progress.warn(*stored.add_expected(evaluation.figures, evaluation.fingerprint))
    engine.progress.warn(*evaluation.figures["warnings"])
    evaluated = _publish(evaluation, destination, job, engine)
    if faults := "; ".join(job.pick(Gates).closed_on_rows(evaluated.figures)):
        raise GateError(f"this release must not go out: {faults}. The evaluation is in {evaluated.private}.")
    return evaluated


def _of_table(job: EvaluationJob, stored: StoredRun | None, engine: Engine, cache: Cache) -> Evaluation:
    counts, instructions = _count_original(job, stored, engine, cache)
    table = tabulate(counts, instructions, cache, engine.progress)
    holdout = _count_holdout(job, table, engine, cache)
    candidate = _candidate(job, stored, engine)
    return compare_with_table(table, candidate, holdout, job.pick(Measures), engine.progress)


def _of_extract(job: EvaluationJob, stored: StoredRun | None, engine: Engine, cache: Cache) -> Evaluation:
    counts, instructions = _count_original(job, stored, engine, cache)
    scales = stored.scales() if stored else None
    extract = learn_extract(job, counts, instructions, None, cache, engine.progress, scales)
    if extract.identifiers and not stored:
        engine.progress.warn(
            f"{listing(extract.identifiers)} is not compared, so real identifiers in that table would go unseen. "
            "To check them, evaluate once more without --fresh-ids."
        )
    holdout = _count_holdout(job, extract.whole, engine, cache)
    candidate = _candidate(job, stored, engine)
    finely = None
    if (
        extract.scales and not stored
    ):  # our own values are random within their bands, but another tool's may not be
        fine_scales = {name: scale.finer(_FINE_PARTS) for name, scale in extract.scales.items()}
        finely = learn_extract(job, counts, instructions, None, cache, Unheard(), fine_scales)
    return compare_with_extract(extract, finely, candidate, holdout, job.pick(Measures), engine.progress)


def _open_run(job: EvaluationJob, engine: Engine) -> StoredRun | None:
    """None for another tool's table."""
    if not isinstance(job.synthetic, str):
        return None
    folder = engine.place(job.synthetic)
    release = find_release(folder) if folder.is_folder() else None
    if not release:
        return None
    stored = StoredRun(release, engine.place(job.private) if job.private else None)
    if not stored.domain:
        engine.progress.note(
            "the run's private folder was not found (--private), so the domain and preparation come from the "
            "settings."
        )
    return stored


def _as_run(job: EvaluationJob, stored: StoredRun) -> EvaluationJob:
    """The job, with the settings by which the run read its input."""
    manifest = stored.manifest
    columns = manifest["columns"]
    if job.columns and set(map(folded, job.columns)) != set(map(folded, columns)):
        raise InputError(
            f"a run is evaluated on its own columns, {listing(columns)}, not {listing(job.columns)}. "
            "Choose among them with --margin."
        )
    job = replace(
        job,
        columns=columns,
        core=manifest.get("core", ()),
        continuous=manifest.get("continuous", ()),
        fresh_ids=manifest.get("fresh_ids", ()),
        min_group=manifest.get("min_group", MIN_GROUP),
        min_holders=manifest.get("min_holders"),
        rows_per_person=manifest.get("rows_per_person", 1),
        codes="codes" in manifest,
        edition=manifest.get("edition", 1),
        follows=None,
    )
    if not stored.domain:
        return job
    _, steps = stored.declarations()
    where = job.where or stored.domain["where"]
    weight = job.weight or stored.domain["weight"]
    return replace(job, where=where, weight=weight, prepare=steps)


def _count_original(
    job: EvaluationJob, stored: StoredRun | None, engine: Engine, cache: Cache
) -> tuple[Counts, Instructions]:
    """Nothing is released here, so a column that looks like an identifier does no harm."""
    is_private = bool(stored and stored.mechanism.is_private)
    if not stored or not stored.domain:
        counts, instructions = count(job, engine, cache, None, is_private)
        # Another tool's table is set beside the labels as they are, so that it is seen to have the rare ones.
        min_holders = job.min_holders if stored else None
        return counts, replace(instructions, refuses_identifiers=False, min_holders=min_holders)
    counts = read(job, engine, cache, is_private)
    if "ordered" not in stored.domain:  # that run did not take a file's categories as levels
        counts = counts.unordered()
    declared, steps = stored.declarations()
    declared = replace(declared, thresholded=is_private)
    instructions = Instructions(
        source=str(source_of(job)),
        declared=declared,
        steps=steps,
        allow_identifiers=stored.domain.get("allow_identifiers", ()),
        refuses_identifiers=False,
        min_holders=job.min_holders,
        rows_per_person=job.rows_per_person,
    )
    return counts, instructions


def _count_holdout(job: EvaluationJob, original: Original, engine: Engine, cache: Cache) -> Counts | None:
    """It is read as the original is."""
    if job.holdout is None:
        return None
    weight = original.weighting["column"] if original.weighting else None
    source = replace(source_of(job), data=job.holdout, table=None, version=None, format=None, options={})
    with engine.progress.stage("Counting the holdout"):
        counts = read_counts(engine.spark, source, original.coding.names, weight).counts
    cache.callback(counts.close)
    return counts


def _candidate(job: EvaluationJob, stored: StoredRun | None, engine: Engine) -> Candidate:
    if stored:
        replicates = stored.counts(engine.spark)
        return Candidate(
            replicates=replicates, mechanism=stored.mechanism, is_prepared=True, restore=stored.restore
        )
    return Candidate(replicates=_count_other_table(job, engine), mechanism=job.stated_mechanism, is_prepared=False)


def _count_other_table(job: EvaluationJob, engine: Engine) -> Iterator[Counts]:
    original = source_of(job)
    detected = Source(
        data=job.synthetic, text=TextOptions(null_marker=job.input_null_marker), codes=original.codes
    )
    attempt = partial(read_counts, engine.spark, columns=job.columns, weight=job.synthetic_weight)
    try:
        reading = attempt(detected)
    except InputError:  # the reading flags describe the original, and serve here only where detection fails
        as_flagged = replace(detected, text=original.text, sheet=job.sheet)
        if as_flagged == detected:
            raise
        reading = attempt(as_flagged)
    engine.progress.note(*(f"the synthetic table: {notice}" for notice in reading.notices))
    yield reading.counts


def _publish(evaluation: Evaluation, destination: Destination, job: EvaluationJob, engine: Engine) -> Evaluated:
    figures = stamped({**evaluation.figures, "warnings": engine.progress.warnings})
    with destination.staged() as staging:
        write_json(staging.folder / "evaluation.json", figures)
        has_report = write_report(
            job, engine, staging.folder, lambda page, record: page.release(figures, evaluation.binned, record)
        )
    return Evaluated(figures, destination.folder / ("report.html" if has_report else "evaluation.json"))
