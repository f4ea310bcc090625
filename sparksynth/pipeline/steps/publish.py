"""The last steps of the main job: expanding the cells into rows, and publishing the run folder."""

from contextlib import ExitStack
from typing import Any

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError
from sparksynth.extract.records import Records, release_coding
from sparksynth.io.run_folder import write_json
from sparksynth.io.write.codebook import describe_codes, public_coding
from sparksynth.io.write.manifest import describe_domain, describe_release
from sparksynth.io.write.output_table import OutputTable
from sparksynth.io.write.package_columns import PACKAGES
from sparksynth.io.write.package_files import check_names, check_package
from sparksynth.io.write.publish import Destination
from sparksynth.io.write.rows import RowFormat, check_format, write_package_rows, write_rows
from sparksynth.io.write.staging import Staging
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.mechanism import Mechanism
from sparksynth.pipeline.steps.record import claim_output, run_record, write_report
from sparksynth.progress import Progress
from sparksynth.settings.jobs import Result, SynthesisJob
from sparksynth.table.draw.classify import classify
from sparksynth.table.draw.replicates import Draws
from sparksynth.table.tabulate import Tabulation


def claim_run_folder(job: SynthesisJob, engine: Engine) -> Destination:
    """Refuse, before any work, a folder or a catalog table that may not be written."""
    destination = claim_output("synthesize", job.changed(), engine)
    if job.format in PACKAGES:
        check_names(job.format, [name.strip() for name in job.columns or ()])
    if job.output_table:
        table = OutputTable(engine.spark, job.output_table, destination.folder)
        if table.ends_with_session and engine.session_ends_with_job:
            raise InputError(
                f"the table {job.output_table} would go to a catalog in memory, which ends with the job. Set "
                "spark.sql.catalogImplementation=hive, or name a table of a lasting catalog."
            )
        if table.ends_with_session:
            engine.progress.warn(
                "this session's catalog is in memory, so the table lasts only as long as it does."
            )
        table.check(job.overwrite)
    return destination


def check_writable(table: Tabulation, mechanism: Mechanism, job: SynthesisJob, progress: Progress) -> None:
    """Refuse, before the draw, a format that cannot hold this table's labels, or its size."""
    coding = release_coding(table.extract) if table.extract else table.coding
    progress.warn(*check_format(job.pick(RowFormat), coding, job.replicates[0]))
    if job.format in PACKAGES:
        expected = Expectation(mechanism, classify(table, mechanism).classes)
        progress.warn(*check_package(job.format, coding, float(expected.cells @ expected.mean)))


def publish(
    draws: Draws,
    rows: Draws | Records,
    metrics: dict[str, Any],
    seed: str,
    destination: Destination,
    job: SynthesisJob,
    engine: Engine,
) -> Result:
    table, row_format, progress, folder = draws.table, job.pick(RowFormat), engine.progress, destination.folder
    with ExitStack() as stack:
        if job.output_table:
            catalog = stack.enter_context(
                OutputTable(engine.spark, job.output_table, folder).written(rows, row_format)
            )
        staging = stack.enter_context(destination.staged())
        with progress.stage("Writing the rows"):
            _write_release(draws, rows, staging, job, engine)
        if not (private := staging.private).make_folder(secret=True):
            progress.warn(
                "this store does not let the job restrict private/, so its own access rules must protect that "
                "folder."
            )
        elif private.is_object and not destination.private:
            progress.note(
                "an object store's own rules must protect private/. --private puts it in another bucket."
            )
        write_json(private / "metrics.json", metrics)
        write_json(private / "domain.json", describe_domain(table, job.weight, job.where))
        (private / "histogram.csv").write(table.histogram.to_csv().encode())
        (private / "warnings.txt").write("".join(f"{warning}\n" for warning in progress.warnings).encode())
        (private / "seed").write(f"{seed}\n".encode(), secret=True)
        write_report(
            job, engine, private, lambda page, record: page.release(metrics, draws.observed.binned, {}, record)
        )
        write_json(private / "run.json", {**run_record(job, engine), "run": staging.run, "output": folder.path})
        if job.output_table:
            catalog.stage(staging)
    return Result(metrics, destination.private or folder / "private", folder / "release")


def _write_release(
    draws: Draws, rows: Draws | Records, staging: Staging, job: SynthesisJob, engine: Engine
) -> None:
    release = staging.folder / "release"
    row_format, has_codes = (
        job.pick(RowFormat),
        job.codes and any(own.variable.package for own in rows.coding.fields),
    )
    coding = public_coding(draws.table, rows) if has_codes or job.format in PACKAGES else rows.coding
    if job.format in PACKAGES:
        write_package_rows(rows, coding, row_format, release)
    else:
        write_rows(rows, row_format, staging, engine.save)
    if has_codes:
        write_json(release / "codebook.json", describe_codes(coding))
    write_json(release / "manifest.json", describe_release(draws, coding, row_format, has_codes))
