"""The risk-utility map of a grid of mechanisms, from one scan of the input."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sparksynth.assess.measures import Measures
from sparksynth.assess.risk.guards import check_births
from sparksynth.assess.risk.sides import Real, Released
from sparksynth.assess.sweep import (
    UTILITIES,
    Point,
    UtilityMeasures,
    extract_points,
    rank,
    table_points,
    with_excess,
)
from sparksynth.assess.utility.margins import all_margins
from sparksynth.assess.utility.model_comparison import ModelComparison
from sparksynth.engine.engine import Engine
from sparksynth.extract.attach import attach
from sparksynth.extract.chain import fit_chain
from sparksynth.io.run_folder import stamped, write_json
from sparksynth.io.write.publish import Destination
from sparksynth.model.figures.copied import copied_by_chance
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.seeds import Seed
from sparksynth.model.tuning.goal import Goal
from sparksynth.names import positions
from sparksynth.pipeline.results import Swept
from sparksynth.pipeline.steps.count import count
from sparksynth.pipeline.steps.learn import learn_extract
from sparksynth.pipeline.steps.privacy import CHOOSING
from sparksynth.pipeline.steps.record import write_report
from sparksynth.pipeline.steps.seed import choose_seed
from sparksynth.pipeline.steps.tune import each_goal, tune
from sparksynth.progress import Progress
from sparksynth.settings.jobs import SweepJob
from sparksynth.settings.output import claim_output
from sparksynth.table.draw.classify import classify
from sparksynth.table.draw.replicates import Draws, draw_replicates
from sparksynth.table.frames import Cache
from sparksynth.table.original import Original
from sparksynth.table.tabulate import Tabulation, tabulate

_CSV_COLUMNS = (
    "model sigma alpha nu sigma_decay replicates tau4 tau4_together risk mean_overlap trimmed_pct_diff "
    "infinite_parameters k_marginal l1_error large_within_10 dominated copied exposed epsilon "
    "threshold delta excess"
)


@dataclass(frozen=True)
class _Map:
    points: list[Point]
    histogram: Histogram  # of the records whose risk the points give
    core: list[str] | None = None  # if columns are attached to one


def run(job: SweepJob, engine: Engine) -> Swept:
    seed = choose_seed(job, engine)
    destination = claim_output("sweep", job.changed(), engine)
    with Cache() as cache:
        way = _of_extract if job.is_extract else _of_table
        risk_utility_map = way(job, seed, engine, cache)
    figures = _figures(risk_utility_map, job, engine.progress)
    return _publish(figures, destination, job, engine)


def _of_table(job: SweepJob, seed: Seed, engine: Engine, cache: Cache) -> _Map:
    counts, instructions = count(job, engine, cache, job.prior_file, job.is_private)
    table = tabulate(counts, instructions, cache, engine.progress)
    table = replace(table, cells=cache.keep(table.cells))
    measures = _measures(job, table)
    real = Real.of_table(table)

    def measure(draws: Draws, _: Cache) -> list[Point]:
        points = table_points(draws, job.replicate_counts, measures)
        return with_excess(points, real, Released.of_draws(draws), job.keys)

    return _Map(_over_the_grid(table, measure, job, seed.secret, engine.progress), table.histogram)


def _of_extract(job: SweepJob, seed: Seed, engine: Engine, cache: Cache) -> _Map:
    counts, instructions = count(job, engine, cache, job.prior_file, job.is_private)
    extract = learn_extract(job, counts, instructions, seed.edition, cache, engine.progress)
    measures = _measures(job, extract.whole)
    real = Real.of_extract(extract)
    with engine.progress.stage("Fitting the trees"):
        chain = fit_chain(extract)

    def measure(core_draws: Draws, setting_cache: Cache) -> list[Point]:
        records = attach(extract, chain, core_draws, seed.secret, setting_cache)
        points = extract_points(records, job.replicate_counts, measures)
        return with_excess(points, real, Released.of_records(records), job.keys)

    points = _over_the_grid(extract.core, measure, job, seed.secret, engine.progress)
    return _Map(points, extract.whole.histogram, extract.core.coding.names if extract.attached else None)


def _measures(job: SweepJob, original: Original) -> UtilityMeasures:
    names = original.coding.names
    Measures(keys=job.keys).check(names)
    margins = [positions(margin, names, "margin") for margin in job.margin]
    if not margins and job.chosen_utility != "overlap":
        margins = all_margins(len(names), min(len(names), 2))
    model = ModelComparison(original, original.coding, job.loglinear, job.terms) if job.loglinear else None
    return UtilityMeasures(model, margins)


def _over_the_grid(
    table: Tabulation, measure: Callable[[Draws, Cache], list[Point]], job: SweepJob, seed: str, progress: Progress
) -> list[Point]:
    """Draw the table under each setting in turn, and measure those draws.

    No row is released, so the checks that `draw` makes for differential privacy do not apply.
    """
    goals = job.goals
    progress.warn(*classify(table, goals[0].template()).warnings)
    if job.is_private:
        progress.warn(CHOOSING)
    mechanisms = each_goal(goals, partial(_drawable, table, job.allow_many_births, progress), progress)
    points = []
    for number, mechanism in enumerate(mechanisms, 1):
        with progress.stage(f"Setting {number} of {len(mechanisms)}"), Cache() as cache:
            draws = draw_replicates(table, mechanism, seed, max(job.replicates), cache)
            points += measure(draws, cache)
    return points


def _drawable(table: Tabulation, allow_many_births: bool, progress: Progress, goal: Goal) -> Mechanism:
    mechanism = tune(table, goal, progress)
    if not allow_many_births:
        check_births(mechanism, classify(table, mechanism).classes)
    return mechanism


def _figures(risk_utility_map: _Map, job: SweepJob, progress: Progress) -> dict[str, Any]:
    """The contents of sweep.json."""
    risk_bounds = {
        "copied": job.max_copied,
        "excess": job.max_excess,
        "exposed": job.max_exposed,
        "risk": job.max_tau4,
    }
    given_bounds = {name: bound for name, bound in risk_bounds.items() if bound is not None}
    figures: dict[str, Any] = {
        "utility": UTILITIES[job.chosen_utility],
        "max_copied": job.max_copied,
        "max_excess": job.max_excess,
        "max_exposed": job.max_exposed,
        "max_tau4": job.max_tau4,
        "min_utility": job.min_utility,
        "copied_by_chance": copied_by_chance(Classes.of(risk_utility_map.histogram)),
        "best": rank(risk_utility_map.points, job.chosen_utility, given_bounds, job.min_utility),
    }
    if risk_utility_map.core:
        figures["core"] = risk_utility_map.core
    return stamped({**figures, "settings": risk_utility_map.points, "warnings": progress.warnings})


def _publish(figures: dict[str, Any], destination: Destination, job: SweepJob, engine: Engine) -> Swept:
    with destination.staged() as staging:
        write_json(staging.folder / "sweep.json", figures)
        (staging.folder / "sweep.csv").write(_csv(figures["settings"]).encode())
        has_report = write_report(job, engine, staging.folder, lambda page, record: page.sweep(figures, record))
        if has_report:
            from sparksynth.report.tradeoff import pictures

            for name, picture in pictures(figures).items():
                (staging.folder / name).write(picture)
    return Swept(figures, destination.folder)


def _csv(points: list[Point]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _CSV_COLUMNS.split(), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows({**point["mechanism"], **point} for point in points)
    return text.getvalue()
