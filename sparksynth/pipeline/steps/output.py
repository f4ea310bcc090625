"""Refusing, as early as it can be known, an output that could not be published."""

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError
from sparksynth.io.write.output_table import OutputTable
from sparksynth.io.write.package_columns import PACKAGES
from sparksynth.io.write.package_files import check_names, check_package
from sparksynth.io.write.publish import Destination
from sparksynth.io.write.rows import RowFormat, check_format
from sparksynth.model.mechanism import Mechanism
from sparksynth.progress import Progress
from sparksynth.settings.jobs import SynthesisJob
from sparksynth.settings.output import claim_output
from sparksynth.table.coding import Coding
from sparksynth.table.draw.classify import expectation_of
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


def check_writable(
    released: Coding, table: Tabulation, mechanism: Mechanism, job: SynthesisJob, progress: Progress
) -> None:
    """Refuse, before the draw, a format that cannot hold the released labels, or the expected rows."""
    progress.warn(*check_format(job.pick(RowFormat), released, job.replicates[0]))
    if job.format in PACKAGES:
        progress.warn(*check_package(job.format, released, expectation_of(table, mechanism).rows()))
