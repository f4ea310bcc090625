"""`sparksynth synthesize`: the main job."""

from typing import Any

from sparksynth import __version__
from sparksynth.assess import guards
from sparksynth.assess.synthesis import Draws, synthesize
from sparksynth.cli.goals import one_goal, tuned
from sparksynth.cli.job import Job
from sparksynth.cli.record import run_record, write_report
from sparksynth.cli.settings import Settings
from sparksynth.cli.tables import read_tabulation, surveyor
from sparksynth.errors import GateError, InputError
from sparksynth.io import output
from sparksynth.io.manifest import describe_domain, describe_release
from sparksynth.io.publish import Destination
from sparksynth.io.run_folder import RUN, write_json
from sparksynth.names import folded
from sparksynth.report import words


def run(job: Job) -> None:
    settings, console = job.settings, job.console
    job.check_input()
    goal, shape = one_goal(settings), _shape(settings)
    seed = job.seed()
    destination = job.destination(RUN, [settings["input"]], settings["private"])
    assert goal
    replicates, data = (settings["replicates"] or [1])[0], destination.folder / "release" / "data"
    if settings["output_table"]:
        output.check_table(job.spark, settings["output_table"], data, destination.overwrite)
    survey = surveyor(job)
    table = read_tabulation(job)
    console.warn(output.check_shape(shape, table.coding))
    if replicates > 1 and "replicate" in map(folded, table.coding.names):
        if settings["output_table"] or "replicate" in map(folded, shape.partition_by):
            raise InputError(
                "a column named 'replicate' clashes with the folders of --replicates in a table or partition."
            )
        console.warn(["a column is named 'replicate', like the release's folders: read each of them by itself."])
    with console.stage("Drawing the counts"):
        (mechanism,) = tuned(job, [goal], lambda mechanism: survey(table, mechanism).classes, drawing=True)
        draws = synthesize(table, survey(table, mechanism), mechanism, seed, replicates)
        job.callback(draws.close)
        metrics = draws.metrics()
    console.warn(metrics["warnings"])
    if faults := guards.gate_faults(metrics["observed"], settings["max_tau4"], settings["max_unique_risk"]):
        raise GateError(
            f"nothing was published: {', and '.join(faults)}. `sparksynth plan` shows what would meet the bound."
        )
    _publish(job, destination, draws, metrics, shape, seed)
    if settings["output_table"]:
        output.register_table(job.spark, settings["output_table"], data, draws, shape)
        if (
            job.spark.conf.get("spark.sql.catalogImplementation", None) == "in-memory"
            and "." not in settings["output_table"]
        ):
            console.warn(["this session's catalog is in memory, so the table lasts only as long as it does."])
    print(
        words.closing_summary(
            metrics,
            str(destination.folder / "release"),
            str(destination.private or destination.folder / "private"),
        )
    )


def _shape(settings: Settings) -> output.Shape:
    keys = ("format", "partition_by", "single_file", "shuffle", "null_marker", "escape_formulas")
    shape = output.Shape(**{key: settings[key] for key in keys if settings[key] is not None})
    clashes = [
        (
            shape.format != "csv" and (shape.null_marker or shape.escape_formulas),
            "--null-marker and --escape-formulas need --format csv.",
        ),
        (shape.single_file and shape.partition_by, "give --single-file or --partition-by, not both."),
        (
            shape.format == "csv" and settings["output_table"],
            "--output-table needs --format parquet or orc, which keep the types.",
        ),
    ]
    settings.faults += [message for clash, message in clashes if clash]
    return shape


def _publish(
    job: Job, destination: Destination, draws: Draws, metrics: dict[str, Any], shape: output.Shape, seed: str
) -> None:
    console, table = job.console, draws.table
    with destination.staged() as staging:
        with console.stage("Writing the rows"):
            output.write_rows(draws, shape, staging.folder / "release")
            write_json(staging.folder / "release" / "manifest.json", describe_release(draws, shape, __version__))
        private = staging.private
        private.make_folder(secret=True)
        metrics = {**metrics, "warnings": console.warnings}
        write_json(private / "metrics.json", metrics)
        write_json(private / "domain.json", describe_domain(table, job.settings["weight"], job.settings["where"]))
        (private / "histogram.csv").write(table.histogram.to_csv().encode())
        (private / "warnings.txt").write("".join(f"{warning}\n" for warning in console.warnings).encode())
        (private / "seed").write(f"{seed}\n".encode(), secret=True)
        write_report(job, private, lambda page: page.synthesis(metrics, draws.observed.binned, run_record(job)))
        write_json(
            private / "run.json", {**run_record(job), "run": staging.run, "output": destination.folder.path}
        )
