"""The risk-utility map of a grid of mechanisms, from one scan of the input."""

import csv
import io
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from sparksynth.assess.risk.guards import check_births
from sparksynth.assess.sweep import UTILITIES, UtilityMeasures, measure, measure_records, rank
from sparksynth.assess.utility.margins import all_margins
from sparksynth.assess.utility.model_comparison import ModelComparison
from sparksynth.engine.engine import Engine
from sparksynth.extract.records import whole_records
from sparksynth.io.run_folder import stamped, write_json
from sparksynth.model.figures.copied import copied_by_chance
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning.goal import Goal
from sparksynth.names import positions
from sparksynth.pipeline.attaching import check_options
from sparksynth.pipeline.steps.count import count
from sparksynth.pipeline.steps.record import claim_output, write_report
from sparksynth.pipeline.steps.seed import choose_seed
from sparksynth.progress import Progress
from sparksynth.settings.combinations import CHOOSING
from sparksynth.settings.goals import each_goal, tune
from sparksynth.settings.jobs import Result, SweepJob
from sparksynth.table.draw.classify import classify
from sparksynth.table.draw.replicates import draw_replicates
from sparksynth.table.frames import discard, keep
from sparksynth.table.tabulate import Tabulation

_CSV_COLUMNS = (
    "model sigma alpha nu sigma_decay replicates tau4 tau4_together risk mean_overlap trimmed_pct_diff "
    "infinite_parameters k_marginal l1_error large_within_10 dominated copied exposed epsilon "
    "threshold delta"
)


def run(job: SweepJob, engine: Engine) -> Result:
    seed, progress, goals, counts = (
        choose_seed(job, engine),
        engine.progress,
        job.goals,
        sorted(set(job.replicates)),
    )
    destination = claim_output("sweep", job.changed(), engine)
    utility = job.utility or ("overlap" if job.loglinear else "k-marginal")
    with count(job, engine, job.prior, private=job.is_private) as table:
        check_options(job, table)
        table = replace(table, cells=keep(table.cells))
        table.cached.callback(discard, table.cells)
        whole = table.extract.whole if table.extract else table
        measures, points = _measures(job, whole, utility), []
        progress.warn(*classify(table, goals[0].template()).warnings)
        progress.warn(*[CHOOSING] * job.is_private)
        mechanisms = each_goal(goals, partial(_drawable, table, job.allow_many_births, progress), progress)
        for number, mechanism in enumerate(mechanisms, 1):
            stage = progress.stage(f"Setting {number} of {len(mechanisms)}")
            with stage, closing(draw_replicates(table, mechanism, seed, counts[-1])) as draws:
                if table.extract:
                    with closing(whole_records(draws, table.extract, seed)) as records:
                        points += measure_records(draws, records, counts, measures)
                else:
                    points += measure(draws, counts, measures)
    risks = {"copied": job.max_copied, "exposed": job.max_exposed, "risk": job.max_tau4}
    best = rank(points, utility, {name: own for name, own in risks.items() if own is not None}, job.min_utility)
    bounds = {key: getattr(job, key) for key in ("max_copied", "max_exposed", "max_tau4", "min_utility")}
    chance = copied_by_chance(Classes.of(whole.histogram))
    ranked = {"utility": UTILITIES[utility], **bounds, "copied_by_chance": chance, "best": best}
    if table.extract and table.extract.attached:
        ranked["core"] = table.coding.names
    result = stamped({**ranked, "settings": points, "warnings": progress.warnings})
    with destination.staged() as staging:
        write_json(staging.folder / "sweep.json", result)
        (staging.folder / "sweep.csv").write(_csv(points).encode())
        if write_report(job, engine, staging.folder, lambda page, record: page.sweep(result, record)):
            from sparksynth.report.tradeoff import pictures

            for name, picture in pictures(result).items():
                (staging.folder / name).write(picture)
    return Result(result, destination.folder)


def _drawable(table: Tabulation, allow_many_births: bool, progress: Progress, goal: Goal) -> Mechanism:
    mechanism = tune(table, goal, progress)
    if not allow_many_births:
        check_births(mechanism, classify(table, mechanism).classes)
    return mechanism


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
