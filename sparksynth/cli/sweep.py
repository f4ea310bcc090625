"""`sparksynth sweep`: the risk-utility map of a grid of mechanisms, from one scan of the input."""

import csv
import io
from dataclasses import replace
from typing import Any

from sparksynth.assess.specific import Analysis
from sparksynth.assess.sweep import UTILITIES, Yardsticks, measure, rank
from sparksynth.assess.synthesis import synthesize
from sparksynth.assess.utility import all_margins
from sparksynth.cli.console import print_table
from sparksynth.cli.goals import goals, tuned
from sparksynth.cli.job import Job
from sparksynth.cli.record import run_record, write_report
from sparksynth.cli.tables import read_tabulation, surveyor
from sparksynth.io.run_folder import SWEEP, stamped, write_json
from sparksynth.names import positions
from sparksynth.report import words
from sparksynth.table.frames import discard, keep
from sparksynth.table.tabulate import Tabulation

_GRID: dict[str, list[Any]] = {"model": ["poisson", "nbi", "pig"], "sigma": [0.1, 0.5, 1.0, 2.0, 5.0, 10.0]}
_COLUMNS = (
    "replicates",
    "tau4",
    "tau4_together",
    "risk",
    "mean_overlap",
    "trimmed_pct_diff",
    "infinite_parameters",
    "k_marginal",
    "l1_error",
    "large_within_10",
    "dominated",
)


def run(job: Job) -> None:
    settings, console = job.settings, job.console
    job.check_input()
    asked = goals(settings, None if settings["target_tau4"] or settings["target_tau3"] else _GRID)
    utility = settings["utility"] or ("overlap" if settings["loglinear"] else "k-marginal")
    settings.faults += ["--utility overlap and --term need --loglinear."] * bool(
        (utility == "overlap" or settings["terms"]) and not settings["loglinear"]
    )
    seed = job.seed()
    destination = job.destination(SWEEP, [settings["input"]])
    table = read_tabulation(job)
    table = replace(table, cells=keep(table.cells))
    job.callback(discard, table.cells)
    survey, yardsticks = surveyor(job), _yardsticks(job, table, utility)
    counts, points = sorted(set(settings["replicates"] or [1])), []
    mechanisms = tuned(job, asked, lambda mechanism: survey(table, mechanism).classes, drawing=True)
    for number, mechanism in enumerate(mechanisms, 1):
        with console.stage(f"Setting {number} of {len(mechanisms)}"):
            draws = synthesize(table, survey(table, mechanism), mechanism, seed, counts[-1])
            try:
                points += measure(draws, counts, yardsticks)
            finally:
                draws.close()
    bounds = {"max_tau4": settings["max_tau4"], "min_utility": settings["min_utility"]}
    best = rank(points, utility, *bounds.values())
    result = stamped(
        {"utility": UTILITIES[utility], **bounds, "best": best, "settings": points, "warnings": console.warnings}
    )
    with destination.staged() as staging:
        write_json(staging.folder / "sweep.json", result)
        (staging.folder / "sweep.csv").write(_csv(points).encode())
        if write_report(job, staging.folder, lambda page: page.sweep(result, run_record(job))):
            from sparksynth.report.tradeoff import pictures

            for name, picture in pictures(result).items():
                (staging.folder / name).write(picture)
    print_table("Risk against utility", *words.sweep_table(result))
    print(f"\n{words.sweep_verdict(result)}\nKeep private: {destination.folder}")


def _yardsticks(job: Job, table: Tabulation, utility: str) -> Yardsticks:
    settings, names = job.settings, table.coding.names
    analysis = (
        Analysis(table, table.coding, settings["loglinear"], settings["terms"]) if settings["loglinear"] else None
    )
    chosen = [positions(margin, names, "margin") for margin in settings["margin"] or ()]
    return Yardsticks(
        analysis, chosen or ([] if utility == "overlap" else all_margins(len(names), min(len(names), 2)))
    )


def _csv(points: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(
        text,
        ["model", "sigma", "alpha", "nu", "sigma_decay", *_COLUMNS],
        extrasaction="ignore",
        lineterminator="\n",
    )
    writer.writeheader()
    writer.writerows({**point["mechanism"], **point} for point in points)
    return text.getvalue()
