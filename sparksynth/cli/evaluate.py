"""`sparksynth evaluate`: compare a run folder, or any tool's table, with the original."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sparksynth.assess.evaluation import Measures, evaluate
from sparksynth.cli.goals import one_goal
from sparksynth.cli.job import Job
from sparksynth.cli.record import run_record, write_report
from sparksynth.cli.tables import read_input, read_tabulation, source_of, tabulate_counts
from sparksynth.errors import InputError, listing
from sparksynth.io.dialect import TextOptions
from sparksynth.io.manifest import stored_domain
from sparksynth.io.run_folder import (
    EVALUATION,
    data_folder,
    find_release,
    read_json,
    stamped,
    unescaped,
    write_json,
)
from sparksynth.io.sources import Source, read_counts
from sparksynth.io.storage import Place
from sparksynth.model.mechanism import Mechanism
from sparksynth.names import folded
from sparksynth.report import words
from sparksynth.table.align import align, check_columns
from sparksynth.table.counting import Counts, count
from sparksynth.table.tabulate import Tabulation

_NOISE = {"model", "sigma", "nu", "sigma_decay", "scale"}


@dataclass(frozen=True)
class _Run:
    """A release of ours, and what its private folder holds if that is at hand."""

    release: Place
    manifest: dict[str, Any]
    domain: dict[str, Any] | None
    metrics: dict[str, Any] | None


def run(job: Job) -> None:
    settings, console = job.settings, job.console
    job.check_input()
    settings.require("synthetic")
    job.check_exists("synthetic")
    asked = {
        "keys": settings["keys"] or (),
        "sensitive": settings["sensitive"] or (),
        "loglinear": settings["loglinear"],
        "terms": settings["terms"],
    }
    measures = settings.attempt(lambda: Measures(margins=settings["margin"], **asked))
    # Only flags state a table's noise: a configuration's mechanism is that of its own run.
    settings.values = {
        key: value for key, value in settings.values.items() if key not in _NOISE or key in settings.flags
    }
    stated = one_goal(settings) if settings.flags & _NOISE else None
    destination = job.destination(EVALUATION, [settings["input"], settings["synthetic"]])
    assert measures
    ours = _open_run(job)
    table = _original(job, ours)
    measures.check(table.coding.names)
    same_table = ours and ours.domain and ours.domain["fingerprint"] == table.fingerprint
    if ours and ours.domain and not same_table:
        console.warn(
            ["the input is not the table from which this run was drawn, so its expected figures are left out."]
        )
    mechanism = (
        Mechanism.from_description((ours.metrics or ours.manifest)["mechanism"])
        if ours
        else stated.template()
        if stated
        else None
    )
    with console.stage("Counting the synthetic rows"):
        replicates = _read_release(job, ours) if ours else [_read_other(job, table)]
        escaped = ours and ours.manifest.get("csv", {}).get("escape_formulas")
        aligned = align(table, replicates, prepared=bool(ours), restore=unescaped if escaped else str)
    with console.stage("Measuring"):
        evaluation = evaluate(table, aligned, len(replicates), measures, mechanism)
    figures = evaluation.figures
    if ours and ours.metrics and same_table:
        figures["expected"] = ours.metrics["expected"]
        if "together" in ours.metrics:
            figures["together"]["expected"] = ours.metrics["together"]["expected"]
        if ours.metrics["rows"]["synthetic"] != figures["rows"]["synthetic"]:
            console.warn(
                [
                    "the release does not have the number of rows that its run recorded: it was altered, or is "
                    "another run's."
                ]
            )
    if table.weighting:
        figures["weights"] = table.weighting
    console.warn(figures["warnings"])
    figures["warnings"] = console.warnings
    with destination.staged() as staging:
        write_json(staging.folder / "evaluation.json", stamped(figures))
        reported = write_report(
            job,
            staging.folder,
            lambda page: page.evaluation(figures, evaluation.binned, evaluation.one_way, run_record(job)),
        )
    print(
        "\n".join(
            [
                *words.findings(figures),
                f"Keep private: {destination.folder / ('report.html' if reported else 'evaluation.json')}",
            ]
        )
    )


def _open_run(job: Job) -> _Run | None:
    folder = job.place(job.settings["synthetic"])
    if not folder.is_folder() or not (release := find_release(folder)):
        return None
    private = job.place(job.settings["private"]) if job.settings["private"] else release.parent / "private"
    manifest = read_json(release / "manifest.json")
    if job.settings["private"] or (private / "domain.json").exists():
        return _Run(release, manifest, read_json(private / "domain.json"), read_json(private / "metrics.json"))
    job.console.note(
        [
            "the run's private folder was not found (--private), so the domain and preparation come from the "
            "settings."
        ]
    )
    return _Run(release, manifest, None, None)


def _original(job: Job, ours: _Run | None) -> Tabulation:
    settings = job.settings
    if ours:
        columns = ours.manifest["columns"]
        if settings["columns"] and {*map(folded, settings["columns"])} != {*map(folded, columns)}:
            raise InputError(
                f"a run is evaluated on its own columns, {listing(columns)}, not {listing(settings['columns'])}. "
                "Choose among them with --margin."
            )
        settings.values["columns"] = columns
    if not ours or not ours.domain:
        return read_tabulation(job, releasing=False)
    source = replace(source_of(settings), where=settings["where"] or ours.domain["where"])
    counts = read_input(job, source, columns, settings["weight"] or ours.domain["weight"])
    return tabulate_counts(job, counts, *stored_domain(ours.domain), columns)


def _read_release(job: Job, ours: _Run) -> list[Counts]:
    manifest, replicates = ours.manifest, []
    text = TextOptions(
        delimiter=",", encoding="utf-8", skip_lines=0, null_marker=manifest.get("csv", {}).get("null_marker")
    )
    for m in range(1, manifest["replicates"] + 1):
        folder = data_folder(ours.release, m, manifest["replicates"])
        if folder.exists() and not any(name[0] != "." for name in folder.names()):  # partitioned, and without rows
            replicates.append(
                count(job.spark.range(0).selectExpr(*["''"] * len(manifest["columns"])).toDF(*manifest["columns"]))
            )
        else:
            replicates.append(
                read_counts(
                    job.spark, Source(path=folder.path, format=manifest["format"], text=text), allow_empty=True
                ).counts
            )
        job.callback(replicates[-1].close)
    return replicates


def _read_other(job: Job, table: Tabulation) -> Counts:
    settings = job.settings
    source = Source(path=settings["synthetic"], text=TextOptions(null_marker=settings["input_null_marker"]))
    read = partial(read_counts, job.spark, columns=settings["columns"], weight=settings["synthetic_weight"])
    try:
        reading = read(source)
    except InputError:  # the reading flags describe the original, and serve here only where detection fails
        flagged = replace(source, text=source_of(settings).text, sheet=settings["sheet"])
        if flagged == source:
            raise
        reading = read(flagged)
    job.callback(reading.counts.close)
    job.console.note(f"the synthetic table: {notice}" for notice in reading.notices)
    check_columns(table.coding.names, reading.counts.names)
    return reading.counts
