"""Comparing a run folder, or any tool's table, with the original."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial

from sparksynth.assess.evaluation import Evaluation, evaluate
from sparksynth.assess.measures import Measures
from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, listing
from sparksynth.io.read.dialect import TextOptions
from sparksynth.io.read.sources import Source, read_counts
from sparksynth.io.read.stored_run import StoredRun
from sparksynth.io.run_folder import find_release, stamped, write_json
from sparksynth.model.mechanism import Mechanism
from sparksynth.names import folded
from sparksynth.pipeline.count import build_table, count, read, source_of
from sparksynth.pipeline.folders import claim_output, write_report
from sparksynth.pipeline.jobs import EvaluationJob, Result
from sparksynth.progress import Progress
from sparksynth.table.align import align, check_columns
from sparksynth.table.counting import Counts
from sparksynth.table.tabulate import Tabulation


def run(job: EvaluationJob, engine: Engine) -> Result:
    destination, progress = claim_output("evaluate", job.changed(), engine), engine.progress
    ours, measures = _open_run(job, engine), job.pick(Measures)
    with _original(job, ours, engine) as table:
        if ours:
            found = compare(table, ours.counts(engine.spark), measures, ours.mechanism, progress, ours.restore)
            progress.warn(*ours.add_expected(found.figures, table.fingerprint))
        else:
            found = compare(table, _read_other(job, engine), measures, job.stated_mechanism, progress)
    progress.warn(*found.figures["warnings"])
    figures = stamped({**found.figures, "warnings": progress.warnings})
    with destination.staged() as staging:
        write_json(staging.folder / "evaluation.json", figures)
        reported = write_report(
            job,
            engine,
            staging.folder,
            lambda page, record: page.release(figures, found.binned, found.one_way, record),
        )
    return Result(figures, destination.folder / ("report.html" if reported else "evaluation.json"))


def compare(
    table: Tabulation,
    replicates: Iterable[Counts],
    measures: Measures,
    mechanism: Mechanism | None,
    progress: Progress,
    restore: Callable[[str], str] | None = None,
) -> Evaluation:
    """Our own rows come with `restore`, which undoes any escaping. Other rows get the table's preparation."""
    measures.check(table.coding.names)
    with ExitStack() as cached:
        with progress.stage("Counting the synthetic rows"):
            counted = [cached.enter_context(closing(counts)) for counts in replicates]
            for counts in counted:
                check_columns(table.coding.names, list(map(restore or str, counts.names)))
            aligned = align(table, counted, prepared=bool(restore), restore=restore or str)
        with progress.stage("Measuring"):
            return evaluate(table, aligned, len(counted), measures, mechanism)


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


def _original(job: EvaluationJob, ours: StoredRun | None, engine: Engine) -> closing[Tabulation]:
    if ours:
        columns = ours.manifest["columns"]
        if job.columns and {*map(folded, job.columns)} != {*map(folded, columns)}:
            raise InputError(
                f"a run is evaluated on its own columns, {listing(columns)}, not {listing(job.columns)}. "
                "Choose among them with --margin."
            )
        job = replace(job, columns=columns)
    if not ours or not ours.domain:
        return count(job, engine, releasing=False)
    job = replace(job, where=job.where or ours.domain["where"], weight=job.weight or ours.domain["weight"])
    counts, name = read(job, engine), str(source_of(job))
    return closing(build_table(counts, name, *ours.declarations(), columns, None, engine.progress))


def _read_other(job: EvaluationJob, engine: Engine) -> Iterator[Counts]:
    source = Source(data=job.synthetic, text=TextOptions(null_marker=job.input_null_marker))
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
