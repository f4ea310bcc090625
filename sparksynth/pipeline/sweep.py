"""The risk-utility map of a grid of mechanisms, from one scan of the input."""

import csv
import io
from contextlib import closing
from dataclasses import replace
from typing import Any

from sparksynth.assess.model_comparison import ModelComparison
from sparksynth.assess.sweep import UTILITIES, UtilityMeasures, measure, rank
from sparksynth.assess.utility import all_margins
from sparksynth.engine.engine import Engine
from sparksynth.io.run_folder import stamped, write_json
from sparksynth.model.tuning import Goal
from sparksynth.names import positions
from sparksynth.pipeline.count import count
from sparksynth.pipeline.draw import draw, read_seed
from sparksynth.pipeline.folders import claim_output, write_report
from sparksynth.pipeline.goals import each_goal, tune
from sparksynth.pipeline.jobs import Result, SweepJob
from sparksynth.table.frames import discard, keep
from sparksynth.table.tabulate import Tabulation

_CSV_COLUMNS = (
    "model sigma alpha nu sigma_decay replicates tau4 tau4_together risk mean_overlap trimmed_pct_diff "
    "infinite_parameters k_marginal l1_error large_within_10 dominated"
)


def run(job: SweepJob, engine: Engine) -> Result:
    seed, progress, goals, counts = read_seed(job, engine), engine.progress, job.goals, sorted(set(job.replicates))
    destination = claim_output("sweep", job.given(), engine)
    utility = job.utility or ("overlap" if job.loglinear else "k-marginal")
    with count(job, engine, job.prior) as table:
        table = replace(table, cells=keep(table.cells))
        table.cached.callback(discard, table.cells)
        measures = _measures(job, table, utility)

        def points_of(goal: Goal) -> list[dict[str, Any]]:
            with progress.stage(f"Setting {goals.index(goal) + 1} of {len(goals)}"):
                draws = draw(table, tune(table, goal), seed, counts[-1], job.allow_many_births, progress)
                with closing(draws):
                    return measure(draws, counts, measures)

        points = [point for own in each_goal(goals, points_of, progress) for point in own]
    bounds = {"max_tau4": job.max_tau4, "min_utility": job.min_utility}
    ranked = {"utility": UTILITIES[utility], **bounds, "best": rank(points, utility, *bounds.values())}
    result = stamped({**ranked, "settings": points, "warnings": progress.warnings})
    with destination.staged() as staging:
        write_json(staging.folder / "sweep.json", result)
        (staging.folder / "sweep.csv").write(_csv(points).encode())
        if write_report(job, engine, staging.folder, lambda page, record: page.sweep(result, record)):
            from sparksynth.report.tradeoff import pictures

            for name, picture in pictures(result).items():
                (staging.folder / name).write(picture)
    return Result(result, destination.folder)


def _measures(job: SweepJob, table: Tabulation, utility: str) -> UtilityMeasures:
    names = table.coding.names
    margins = [positions(margin, names, "margin") for margin in job.margin]
    if not margins and utility != "overlap":
        margins = all_margins(len(names), min(len(names), 2))
    model = ModelComparison(table, table.coding, job.loglinear, job.terms) if job.loglinear else None
    return UtilityMeasures(model, margins)


def _csv(points: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _CSV_COLUMNS.split(), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows({**point["mechanism"], **point} for point in points)
    return text.getvalue()
