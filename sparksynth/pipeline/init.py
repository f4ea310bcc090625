"""Profiling the columns, and writing a configuration to start from."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from sparksynth.assess.guards import check_births
from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, faults_in, plural
from sparksynth.model.copied import CHANCE, copied_by_chance
from sparksynth.model.expected import Expectation
from sparksynth.model.goal import Goal
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.tuning import reach, solve_goal
from sparksynth.pipeline.count import read, source_of
from sparksynth.pipeline.jobs import InitJob, Result
from sparksynth.pipeline.settings import EngineSettings
from sparksynth.pipeline.value_types import is_frame
from sparksynth.preparation import Steps
from sparksynth.table.counting import Counts
from sparksynth.table.domain import FEW, Declarations
from sparksynth.table.profile import ColumnProfile, Profile, profile
from sparksynth.table.tabulate import tabulate

_BANDS = 10
_LARGE_SIGMA = 10


def run(job: InitJob, engine: Engine) -> Result:
    counts = read(job, engine, labels_only=True)
    with engine.progress.stage("Profiling the columns"):
        found = profile(counts)
    if all(column.left_out for column in found.columns):
        raise InputError(
            f"no column of {source_of(job)} is categorical: each looks like an identifier or free text."
        )
    with engine.progress.stage("Choosing the noise"):
        protection = list(_protection(_histogram(counts, found)))
    lines = [*_input(job, counts, found), *protection, *_domain(found)]
    return Result("".join(f"{line}\n" for line in lines))


def _input(job: InitJob, counts: Counts, found: Profile) -> Iterator[str]:
    records = plural(counts.records, "record")
    yield f"# Written by `sparksynth init` from {records}. The counts in these comments are confidential."
    yield "# Run `sparksynth plan --config FILE` to see the risk, then `sparksynth synthesize --config FILE`."
    for key, value in job.changed().items():
        if key not in ("config", "columns", "run_date", *EngineSettings.options()) and not is_frame(value):
            yield f"{key} = {toml(value)}"
    yield 'output = "runs/first"'
    yield "\n# Fewer and coarser columns give a denser table, and a safer and more useful release.\ncolumns = ["
    yield from map(_column, found.columns)
    for name in counts.unused:
        if job.columns is None and name != counts.weight:
            yield f"  # {toml(name)},  # left out: its values are not labels"
    yield "]"


def _column(column: ColumnProfile) -> str:
    facts = (
        f"{plural(column.levels, 'level')}, {column.missing:,} missing, {column.rare:,} held by fewer than {FEW}"
    )
    if column.left_out:
        return f"  # {toml(column.name)},  # left out: {column.left_out} ({facts})"
    return f"  {toml(column.name)},  # {facts}{'; banded below' if column.bands else ''}"


def _histogram(counts: Counts, found: Profile) -> Histogram | None:
    """Of the table that the configuration describes; None if that is past a limit, which a run will name."""
    kept = [column for column in found.columns if not column.left_out]
    steps = {own.name: Steps(quantiles=_BANDS, keep=own.codes) for own in kept if own.bands == "number"}
    steps |= {own.name: Steps(date="year", keep=own.codes) for own in kept if own.bands == "date"}
    declared = Declarations(observed_combinations=found.determinations)
    try:
        with closing(tabulate(counts.margin([own.name for own in kept]), declared, steps)) as table:
            return table.histogram
    except InputError:
        return None


def _protection(histogram: Histogram | None) -> Iterator[str]:
    yield '\nmodel = "nbi"  # with sigma_decay = 1, large counts come out far more accurately'
    placeholder = "sigma = 1.0  # a placeholder: the amount of protection is your decision"
    if not histogram:
        yield f"{placeholder}\nmax_copied = 0.6  # the gate: above it, nothing is published"
        return
    classes = Classes.of(histogram)
    chance, tuned = copied_by_chance(classes), reach(Goal(target_copied=CHANCE), classes)
    mechanism = tuned or solve_goal(Goal(sigma=1.0), classes)
    if tuned:
        yield f'target_copied = "chance"  # copy {chance:.1%} of the uniques: sigma is about {tuned.sigma:.3g}'
    else:
        yield placeholder
    if 1 in histogram.cells and (mechanism.sigma > _LARGE_SIGMA or (not tuned and chance < 0.5)):
        yield f"# Most persons are unique, and chance would copy {chance:.1%} of them. Choose fewer or coarser"
        yield "# columns: with these, no release is both safe and useful."
    if faults_in(lambda: check_births(mechanism, classes)):
        yield f"alpha = {histogram.rows / 10 / histogram.zeros:.1g}  # match-zeros would bear too many rows"
    else:
        yield "# alpha is match-zeros unless it is given"
    if uniques := histogram.cells.get(1):
        copied = Expectation(mechanism, classes).copied()
        bound = min(math.ceil(100 * (copied + 4 * math.sqrt(copied * (1 - copied) / uniques))) / 100, 1.0)
        yield "# The gate: past it nothing is published. It is just above what one such draw may give, and"
        yield f"# stays in force under --sigma or --replicates.\nmax_copied = {bound}"
    else:
        yield "# Nobody is unique in this table, so `copied` is undefined, and a gate on it would be closed."


def _domain(found: Profile) -> Iterator[str]:
    yield "\n# Impossible cells, as Spark SQL:"
    yield "# structural_zeros = [\"int(age) < 16 AND marital_status <> 'single'\"]"
    if found.determinations:
        yield "\n# In the data the first column of each pair determines the second.\nobserved_combinations = ["
        yield from (f"  {toml(list(pair))}," for pair in found.determinations)
        yield "]"
    for column in found.columns:
        heading = f"[prepare.{toml(column.name)}]"
        if column.bands == "number":
            yield f"\n{heading}\nquantiles = {_BANDS}  # or cut points of your own, such as cuts = [18, 65]"
        elif column.bands:
            yield f'\n{heading}\ndate = "year"  # or quarter, or month'
        elif column.rare and not column.left_out:
            yield f"\n# {heading}\n# pool = {FEW}"
        if column.codes:
            yield f"keep = {toml(column.codes)}"


def toml(value: Any) -> str:
    """A value in TOML. Its strings are JSON's, but for the characters that neither may hold bare."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml(key)} = {toml(item)}" for key, item in value.items()) + " }"
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f\x85\u2028\u2029]", lambda match: f"\\u{ord(match[0]):04x}", text)
