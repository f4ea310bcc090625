"""The last step of the main job: expanding the rows, and publishing the run folder."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from sparksynth.engine.engine import Engine
from sparksynth.io.run_folder import write_json
from sparksynth.io.stores.place import Place
from sparksynth.io.write.codebook import describe_codes
from sparksynth.io.write.manifest import manifest_of
from sparksynth.io.write.output_table import OutputTable
from sparksynth.io.write.package_columns import PACKAGES
from sparksynth.io.write.publish import Destination
from sparksynth.io.write.rows import RowFormat, write_package_rows, write_rows
from sparksynth.io.write.staging import Staging
from sparksynth.model.arrays import Array
from sparksynth.model.histogram import Histogram
from sparksynth.model.seeds import Seed
from sparksynth.pipeline.results import Published
from sparksynth.pipeline.steps.record import run_record, write_report
from sparksynth.pipeline.steps.rerun import check_rerun, rows_digest
from sparksynth.progress import Progress
from sparksynth.settings.jobs import SynthesisJob
from sparksynth.table.draw.replicates import Draws
from sparksynth.table.draw.rows import Rows


@dataclass(frozen=True, eq=False)
class Description:
    """How some rows were made. Only the `method` is public."""

    method: dict[str, Any]  # for the manifest
    domain: dict[str, Any]  # domain.json
    draw_id: str
    histogram: Histogram  # of the table that was drawn
    binned: Array  # its cells' counts before and after, for the report

    @classmethod
    def of(cls, draws: Draws, method: dict[str, Any], domain: dict[str, Any]) -> "Description":
        return cls(method, domain, draws.draw_id, draws.table.histogram, draws.observed.binned)


@dataclass(frozen=True, eq=False)
class Synthetic:
    """What either way of the data hands over: rows that have passed the gates, their figures and description."""

    rows: Rows
    metrics: dict[str, Any]
    description: Description


def publish(
    synthetic: Synthetic, seed: Seed, destination: Destination, job: SynthesisJob, engine: Engine
) -> Published:
    folder = destination.folder
    draw_id = synthetic.description.draw_id
    digest = rows_digest(synthetic.rows.digests())
    check_rerun(destination, draw_id, digest, engine)

    with ExitStack() as stack:
        catalog_table = None
        if job.output_table:
            output_table = OutputTable(engine.spark, job.output_table, folder)
            catalog_table = stack.enter_context(output_table.written(synthetic.rows, job.pick(RowFormat)))
        staging = stack.enter_context(destination.staged())
        with engine.progress.stage("Writing the rows"):
            _write_release(synthetic, staging, job, engine)
        _make_private_folder(staging.private, destination, engine.progress)
        _write_private(synthetic, seed, staging.private, job, engine)
        identity = {"run": staging.run, "output": folder.path, "draw_id": draw_id, "rows_digest": digest}
        write_json(staging.private / "run.json", run_record(job, engine) | identity)
        if catalog_table:
            catalog_table.stage(staging)
    return Published(synthetic.metrics, destination.private or folder / "private", folder / "release")


def _write_release(synthetic: Synthetic, staging: Staging, job: SynthesisJob, engine: Engine) -> None:
    rows = synthetic.rows
    release = staging.folder / "release"
    row_format = job.pick(RowFormat)
    is_package = job.format in PACKAGES
    has_codes = job.codes and any(field.variable.package for field in rows.coding.fields)
    has_orders = any(field.variable.order for field in rows.coding.fields)
    # A codebook, a package's file and the manifest's orders list levels, which must then be public ones.
    coding = rows.public_coding() if has_codes or is_package or has_orders else rows.coding
    if is_package:
        write_package_rows(rows, coding, row_format, release)
    else:
        write_rows(rows, row_format, staging, engine.save)
    if has_codes:
        write_json(release / "codebook.json", describe_codes(coding))
    write_json(release / "manifest.json", manifest_of(synthetic.description.method, coding, row_format, has_codes))


def _make_private_folder(private: Place, destination: Destination, progress: Progress) -> None:
    is_restricted = private.make_folder(secret=True)
    if not is_restricted:
        progress.warn(
            "this store does not let the job restrict private/, so its own access rules must protect that folder."
        )
    elif private.is_object and not destination.private:
        progress.note("an object store's own rules must protect private/. --private puts it in another bucket.")


def _write_private(synthetic: Synthetic, seed: Seed, private: Place, job: SynthesisJob, engine: Engine) -> None:
    metrics = synthetic.metrics
    description = synthetic.description
    write_json(private / "metrics.json", metrics)
    write_json(private / "domain.json", description.domain)
    (private / "histogram.csv").write(description.histogram.to_csv().encode())
    (private / "warnings.txt").write("".join(f"{warning}\n" for warning in engine.progress.warnings).encode())
    (private / "seed").write(f"{seed.text}\n".encode(), secret=True)
    write_report(job, engine, private, lambda page, record: page.release(metrics, description.binned, record))
