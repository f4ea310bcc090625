"""The last steps of the main job: expanding the cells into rows, and publishing the run folder."""

from typing import Any

from sparksynth.engine.engine import Engine
from sparksynth.io.run_folder import write_json
from sparksynth.io.storage import Place
from sparksynth.io.write.catalog import check_table, register_table
from sparksynth.io.write.codebook import describe_codes, public_coding
from sparksynth.io.write.manifest import describe_domain, describe_release
from sparksynth.io.write.package_columns import PACKAGES
from sparksynth.io.write.package_files import check_names, check_package
from sparksynth.io.write.publish import Destination
from sparksynth.io.write.rows import RowFormat, check_format, write_package_rows, write_rows
from sparksynth.model.expected import Expectation
from sparksynth.model.mechanism import Mechanism
from sparksynth.pipeline.folders import claim_output, run_record, write_report
from sparksynth.pipeline.jobs import Result, SynthesisJob
from sparksynth.progress import Progress
from sparksynth.table.classify import classify
from sparksynth.table.records import Records, release_coding
from sparksynth.table.replicates import Draws
from sparksynth.table.tabulate import Tabulation


def claim_run_folder(job: SynthesisJob, engine: Engine) -> Destination:
    """Refuse, before any work, a folder or a catalog table that may not be written."""
    destination = claim_output("synthesize", job.changed(), engine)
    if job.format in PACKAGES:
        check_names(job.format, [name.strip() for name in job.columns or ()])
    if name := job.output_table:
        check_table(engine.spark, name, destination.folder / "release/data", job.overwrite)
        if "." not in name and engine.spark.conf.get("spark.sql.catalogImplementation", None) == "in-memory":
            engine.progress.warn(
                "this session's catalog is in memory, so the table lasts only as long as it does."
            )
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
    with destination.staged() as staging:
        with progress.stage("Writing the rows"):
            _write_release(draws, rows, staging.folder / "release", job, engine)
        private = staging.private
        private.make_folder(secret=True)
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
        register_table(engine.spark, job.output_table, folder / "release/data", rows, row_format)
    return Result(metrics, destination.private or folder / "private", folder / "release")


def _write_release(draws: Draws, rows: Draws | Records, release: Place, job: SynthesisJob, engine: Engine) -> None:
    row_format, has_codes = (
        job.pick(RowFormat),
        job.codes and any(own.variable.package for own in rows.coding.fields),
    )
    coding = public_coding(draws.table, rows) if has_codes or job.format in PACKAGES else rows.coding
    if job.format in PACKAGES:
        write_package_rows(rows, coding, row_format, release)
    else:
        write_rows(rows, row_format, release, engine.save)
    if has_codes:
        write_json(release / "codebook.json", describe_codes(coding))
    write_json(release / "manifest.json", describe_release(draws, coding, row_format, has_codes))
