"""Profiling the columns, and writing a configuration to start from."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import replace

from sparksynth.assess.risk.guards import check_births
from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, faults_in, plural
from sparksynth.extract.profile import ColumnProfile, Profile, profile
from sparksynth.model.columns.kinds import CATEGORY, CONTINUOUS, FREE_TEXT, IDENTIFIER, Kind
from sparksynth.model.columns.scale import Scale
from sparksynth.model.figures.copied import CHANCE, copied_by_chance
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.tuning.goal import Goal
from sparksynth.model.tuning.solve import reach, solve_goal
from sparksynth.pipeline.init_private import private_settings
from sparksynth.pipeline.steps.count import read, source_of
from sparksynth.pipeline.wide import wide_table
from sparksynth.preparation import Steps
from sparksynth.progress import Progress
from sparksynth.settings.groups import MIN_GROUP, EngineSettings, WideSettings
from sparksynth.settings.jobs import InitJob, Result
from sparksynth.settings.toml_text import toml
from sparksynth.settings.value_types import is_frame
from sparksynth.table.counting import Counts
from sparksynth.table.domain import FEW, Declarations
from sparksynth.table.tabulate import Tabulation, tabulate

_CROWDED = 1 / 3  # with more of the persons unique than this, columns are attached
_LARGE_SIGMA = 10
_DECAY = {"sigma_decay": 1.0}


def run(job: InitJob, engine: Engine) -> Result:
    counts = read(job, engine, labels_only=True, private=job.with_levels)
    with engine.progress.stage("Profiling the columns"):
        found = profile(counts)
    if not found.named(CATEGORY, CONTINUOUS):
        raise InputError(
            f"no column of {source_of(job)} is categorical: each looks like an identifier or free text."
        )
    if job.with_levels:
        return _private(job, counts, found)
    with engine.progress.stage("Choosing the noise"):
        protection = list(_method(job, counts, found))
    lines = [*_input(job, counts, found), *_new_values(found), *protection, *_domain(found)]
    return Result("".join(f"{line}\n" for line in lines))


def _private(job: InitJob, counts: Counts, found: Profile) -> Result:
    """Only categories can be private as they are."""
    if not (categories := found.named(CATEGORY)):
        raise InputError(
            f"no column of {source_of(job)} is a category. Band some with `cuts`, and declare the levels."
        )
    reason = "under differential privacy it must be banded with `cuts` or `date`, or stay out"
    columns = [
        own if own.name in categories else replace(own, kind=Kind(FREE_TEXT, reason)) for own in found.columns
    ]
    lines = [*_input(job, counts, replace(found, columns=columns)), *private_settings(counts.margin(categories))]
    return Result("".join(f"{line}\n" for line in lines))


def _input(job: InitJob, counts: Counts, found: Profile) -> Iterator[str]:
    records = plural(counts.records, "record")
    yield f"# Written by `sparksynth init` from {records}. The counts in these comments are confidential."
    yield "# Run `sparksynth plan --config FILE` to see the risk, then `sparksynth synthesize --config FILE`."
    for key, value in job.changed().items():
        if key not in ("config", "columns", "run_date", "with_levels", *EngineSettings.options()) and not is_frame(
            value
        ):
            yield f"{key} = {toml(value)}"
    yield 'output = "runs/first"'
    yield "\n# Leave out what the researchers do not need.\ncolumns = ["
    yield from map(_column, found.columns)
    for name in counts.unused:
        if job.columns is None and name != counts.weight:
            yield f"  # {toml(name)},  # left out: its values are not labels"
    yield "]"


def _column(column: ColumnProfile) -> str:
    facts = (
        f"{plural(column.levels, 'level')}, {column.missing:,} missing, {column.rare:,} held by fewer than {FEW}"
    )
    if column.kind.role == FREE_TEXT:
        return f"  # {toml(column.name)},  # left out: {column.kind.reason} ({facts})"
    reason = f"; {_reason(column)}" if column.kind.role == CATEGORY and column.kind.reason else ""
    return f"  {toml(column.name)},  # {facts}{reason}"


def _reason(column: ColumnProfile) -> str:
    advice = {
        CATEGORY: "add it to `continuous` if it is an amount",
        CONTINUOUS: "take it off this list if it is a code",
    }
    doubt = f". Unsure: {advice.get(column.kind.role, 'move it to `continuous` if it is an amount')}"
    return column.kind.reason + (doubt if column.kind.unsure else "")


def _new_values(found: Profile) -> Iterator[str]:
    headings = {
        IDENTIFIER: "# These come back as new identifiers, one for each row.\nfresh_ids = [",
        CONTINUOUS: "# These come back as new values, drawn within narrow bands.\ncontinuous = [",
    }
    for role, heading in headings.items():
        if listed := [f"  {toml(own.name)},  # {_reason(own)}" for own in found.columns if own.kind.role == role]:
            yield from [f"\n{heading}", *listed, "]"]


def _method(job: InitJob, counts: Counts, found: Profile) -> Iterator[str]:
    """The core and the mechanism, for the table that the configuration describes."""
    declared, continuous = Declarations(observed_combinations=found.determinations), found.named(CONTINUOUS)
    settings = WideSettings(input="the extract", core=["auto"], continuous=continuous)

    def build(own: Counts, steps: Mapping[str, Steps], scales: Mapping[str, Scale]) -> Tabulation:
        return tabulate(own, declared, steps, scales=scales)

    try:
        chosen = counts.margin(found.named(CATEGORY, CONTINUOUS))
        with closing(wide_table(settings, chosen, declared, {}, build, Progress())) as core:
            assert core.extract
            whole = core.extract.whole.histogram
            sparse = whole.cells.get(1, 0) > _CROWDED * whole.rows and len(chosen.names) > 2
            if core.extract.attached and (sparse or continuous):
                return _attaching(core.coding.names, core.histogram, whole)
            return _protection(Histogram({**whole.cells, 0: core.extract.whole.space.count() - whole.nonzero}))
    except InputError:  # the table is past a limit, which a run will name
        return _protection(None)


def _attaching(names: list[str], core: Histogram, whole: Histogram) -> Iterator[str]:
    uniques, chance = whole.cells.get(1, 0), copied_by_chance(Classes.of(whole))
    everywhere, here = uniques / whole.rows, core.cells.get(1, 0) / core.rows
    yield f"\n# On all the columns {everywhere:.0%} of the persons are unique, and on these {here:.1%}. So"
    yield f"# these are drawn jointly, and the others are attached through trees.\ncore = {toml(names)}"
    yield f"# min_group = {MIN_GROUP}  # the fewest persons behind a draw: more gives less risk and less detail"
    yield "\n# Every count moves by about one person, which hides small counts and does not swell rare levels."
    yield 'model = "gaf"\nnu = 0\nsigma = 1.0'
    yield "alpha = 0  # the core is crowded, so invented cells would hide nobody"
    if uniques:
        bound = min(math.ceil(100 * (1 - (1 - chance) ** 3 + 0.1 + 2 / math.sqrt(uniques))) / 100, 1.0)
        yield f"# The gate: past it nothing is published. Chance alone would copy {chance:.1%} of the uniques."
        yield f"# What a draw copies cannot be forecast, so tighten this after a first run.\nmax_copied = {bound}"


def _protection(histogram: Histogram | None) -> Iterator[str]:
    yield '\n# The table is drawn whole, with every interaction.\nmodel = "nbi"'
    yield "sigma_decay = 1  # small counts get the full noise, and large ones stay accurate"
    placeholder = "sigma = 1.0  # a placeholder: the amount of protection is your decision"
    if not histogram:
        yield f"{placeholder}\nmax_copied = 0.6  # the gate: above it, nothing is published"
        return
    classes = Classes.of(histogram)
    chance, tuned = copied_by_chance(classes), reach(Goal(target_copied=CHANCE, options=_DECAY), classes)
    mechanism = tuned or solve_goal(Goal(sigma=1.0, options=_DECAY), classes)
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
        if column.rare and column.kind.role == CATEGORY:
            yield f"\n# [prepare.{toml(column.name)}]\n# pool = {FEW}"
