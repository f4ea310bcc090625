"""Comparing a run folder, or any tool's table, with the original."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

from sparksynth.assess.align import align, check_columns
from sparksynth.assess.evaluation import Evaluation, evaluate
from sparksynth.assess.measures import Measures
from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, listing
from sparksynth.io.read.sources import Source, read_counts
from sparksynth.io.read.stored_run import StoredRun
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.run_folder import find_release, stamped, write_json
from sparksynth.model.mechanism import Mechanism
from sparksynth.names import folded
from sparksynth.pipeline.steps.count import count, read, source_of, table_of
from sparksynth.pipeline.steps.record import claim_output, write_report
from sparksynth.progress import Progress
from sparksynth.settings.groups import MIN_GROUP
from sparksynth.settings.jobs import EvaluationJob, Result
from sparksynth.table.counting import Counts
from sparksynth.table.prepare import prepare
from sparksynth.table.tabulate import Tabulation


def run(job: EvaluationJob, engine: Engine) -> Result:
    destination, progress = claim_output("evaluate", job.changed(), engine), engine.progress
    ours, measures = _open_run(job, engine), job.pick(Measures)
    as_run = _as_run(job, ours) if ours else job
    with _original(as_run, ours, engine) as table:
        whole = table.extract.whole if table.extract else table
        holdout = _read_holdout(as_run, whole, engine)
        if ours:
            found = compare(
                table, ours.counts(engine.spark), measures, ours.mechanism, progress, ours.restore, holdout
            )
            progress.warn(*ours.add_expected(found.figures, whole.fingerprint))
        else:
            found = compare(
                table, _read_other(job, engine), measures, job.stated_mechanism, progress, None, holdout
            )
    progress.warn(*found.figures["warnings"])
    figures = stamped({**found.figures, "warnings": progress.warnings})
    with destination.staged() as staging:
        write_json(staging.folder / "evaluation.json", figures)
        reported = write_report(
            job,
            engine,
            staging.folder,
            lambda page, record: page.release(
                figures, found.binned, found.one_way, record, found.curves, found.orders
            ),
        )
    return Result(figures, destination.folder / ("report.html" if reported else "evaluation.json"))


def compare(
    table: Tabulation,
    replicates: Iterable[Counts],
    measures: Measures,
    mechanism: Mechanism | None,
    progress: Progress,
    restore: Callable[[str], str] | None = None,
    holdout: Counts | None = None,
) -> Evaluation:
    """Our own rows come with `restore`, which undoes any escaping. Other rows get the table's preparation."""
    extract = table.extract
    whole, scales, identifiers = (
        (extract.whole, extract.scales, extract.identifiers) if extract else (table, {}, {})
    )
    measures.check(whole.coding.names)
    with ExitStack() as cached:
        with progress.stage("Counting the synthetic rows"):
            counted = []
            for counts in replicates:
                cached.enter_context(closing(counts))
                kept = [
                    name for name in counts.names if folded((restore or str)(name)) not in map(folded, identifiers)
                ]
                check_columns(whole.coding.names, list(map(restore or str, kept)))
                counted.append(counts if kept == counts.names else counts.margin(kept))
            aligned = align(whole, counted, bool(restore), restore or str, scales)
        with progress.stage("Measuring"):
            unseen = prepare(holdout, whole.steps, scales=scales).frame if holdout else None
            return evaluate(table, aligned, len(counted), measures, mechanism, unseen)


def _open_run(job: EvaluationJob, engine: Engine) -> StoredRun | None:
    folder = engine.place(job.synthetic) if isinstance(job.synthetic, str) else None
    if not folder or not folder.is_folder() or not (release := find_release(folder)):
        return None
    ours = StoredRun(release, engine.place(job.private) if job.private else None)
    if not ours.domain:
        engine.progress.note(
            "the run's private folder was not found (--private), so the domain and preparation come from the "
            "settings."
        )
    return ours


def _as_run(job: EvaluationJob, ours: StoredRun) -> EvaluationJob:
    """The job, with the settings by which the run read its input."""
    columns, manifest, domain = ours.manifest["columns"], ours.manifest, ours.domain
    if job.columns and {*map(folded, job.columns)} != {*map(folded, columns)}:
        raise InputError(
            f"a run is evaluated on its own columns, {listing(columns)}, not {listing(job.columns)}. "
            "Choose among them with --margin."
        )
    wide = {key: manifest.get(key, ()) for key in ("core", "continuous", "fresh_ids")}
    job = replace(
        job, columns=columns, **wide, min_group=manifest.get("min_group", MIN_GROUP), codes="codes" in manifest
    )
    if not domain:
        return job
    where, weight = job.where or domain["where"], job.weight or domain["weight"]
    return replace(job, where=where, weight=weight, prepare=ours.declarations()[1])


def _original(job: EvaluationJob, ours: StoredRun | None, engine: Engine) -> closing[Tabulation]:
    private = bool(ours and ours.mechanism.is_private)
    if not ours or not ours.domain:
        return count(job, engine, releasing=False, private=private)
    counts = read(job, engine, identifiers=job.fresh_ids, private=private)
    if "ordered" not in ours.domain:  # that run did not take a file's categories as levels
        counts = counts.unordered()
    declared, steps = ours.declarations()
    return closing(
        table_of(job, counts, replace(declared, thresholded=private), steps, engine.progress, scales=ours.scales())
    )


def _read_holdout(job: EvaluationJob, table: Tabulation, engine: Engine) -> Counts | None:
    """It is read as the original is."""
    if job.holdout is None:
        return None
    weight = table.weighting and str(table.weighting["column"])
    source = replace(source_of(job), data=job.holdout, table=None, version=None, format=None, options={})
    with engine.progress.stage("Counting the holdout"):
        counts = read_counts(engine.spark, source, table.coding.names, weight or None).counts
    return engine.enter_context(closing(counts))


def _read_other(job: EvaluationJob, engine: Engine) -> Iterator[Counts]:
    text = TextOptions(null_marker=job.input_null_marker)
    source = Source(data=job.synthetic, text=text, codes=source_of(job).codes)
    attempt = partial(read_counts, engine.spark, columns=job.columns, weight=job.synthetic_weight)
    try:
        reading = attempt(source)
    except InputError:  # the reading flags describe the original, and serve here only where detection fails
        flagged = replace(source, text=source_of(job).text, sheet=job.sheet)
        if flagged == source:
            raise
        reading = attempt(flagged)
    engine.progress.note(*(f"the synthetic table: {notice}" for notice in reading.notices))
    yield reading.counts
