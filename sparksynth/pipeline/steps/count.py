"""The first step of a job: its records, counted, and what its settings say about their table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, refuse
from sparksynth.io.read.public_tables import read_codebook, read_table
from sparksynth.names import folded, positions
from sparksynth.pipeline.steps.read import read, source_of
from sparksynth.preparation import Steps
from sparksynth.settings import combinations
from sparksynth.settings.groups import ExtractSettings
from sparksynth.table import unmatched
from sparksynth.table.bands import band_labels
from sparksynth.table.counting import Counts
from sparksynth.table.domain import Declarations
from sparksynth.table.frames import Cache
from sparksynth.table.original import Instructions

Levels = Mapping[str, Sequence[object]]
Value = TypeVar("Value")


def count(
    job: ExtractSettings, engine: Engine, cache: Cache, prior_file: str | None, is_private: bool
) -> tuple[Counts, Instructions]:
    # The small files come first, so that a fault in one costs no scan.
    codebook = read_codebook(engine.small_file(job.codebook)) if job.codebook else {}
    permitted = [read_table(engine.small_file(path)) for path in job.permitted_combinations]
    prior = None
    if prior_file:
        prior = read_table(engine.small_file(prior_file)).with_weights(f"the prior {prior_file}")
    refuse(list(combinations.with_chosen_columns(job)))

    counts = read(job, engine, cache, is_private)

    levels = _declared_levels(job, counts, codebook)
    if is_private and job.changed().get("threshold"):
        levels = _public_bands(job, counts, levels) | levels
    instructions = Instructions(
        source=str(source_of(job)),
        declared=Declarations(levels, job.structural_zeros, job.observed_combinations, permitted, is_private),
        steps=_steps(job, counts, levels),
        allow_identifiers=job.allow_identifiers,
        prior=prior,
        min_holders=job.min_holders,
        rows_per_person=job.rows_per_person,
    )
    engine.progress.warn(*unmatched.in_steps(counts, job.prepare or {}, job.missing))
    return counts, instructions


def _in_use(by_column: Mapping[str, Value] | None, counts: Counts) -> dict[str, Value]:
    """A configuration may cover more of the input's columns than this run uses."""
    unused = set(map(folded, counts.unused))
    return {name: value for name, value in (by_column or {}).items() if folded(name) not in unused}


def _declared_levels(job: ExtractSettings, counts: Counts, codebook: Levels) -> dict[str, Sequence[object]]:
    """Those under `levels`, and the codebook's for the other columns whose labels stay as they are."""
    chosen = set(map(folded, counts.names))
    if codebook and chosen.isdisjoint(map(folded, codebook)):
        raise InputError(f"the codebook {job.codebook} declares none of the columns.")
    in_settings = _in_use(job.levels, counts)
    relabelled = [name for name, steps in (job.prepare or {}).items() if steps.relabels]
    left_to_codebook = chosen.difference(map(folded, [*in_settings, *relabelled, *job.continuous, *job.fresh_ids]))
    in_codebook = {name: levels for name, levels in codebook.items() if folded(name) in left_to_codebook}
    return in_codebook | in_settings


def _public_bands(job: ExtractSettings, counts: Counts, declared: Levels) -> dict[str, Sequence[object]]:
    """The levels of the columns that `cuts` band, which owe nothing to the data. Missing is always one."""
    variables = {folded(field.name): field.variable for field in counts.fields}
    undeclared = variables.keys() - map(folded, declared)
    levels: dict[str, Sequence[object]] = {}
    for name, steps in _in_use(job.prepare, counts).items():
        if steps.cuts and folded(name) in undeclared:
            variable = variables[folded(name)]
            missing_codes = filter(variable.is_missing, variable.labels)
            levels[name] = [*band_labels(steps.cuts), *steps.keep, *missing_codes, ""]
    return levels


def _steps(job: ExtractSettings, counts: Counts, declared: Levels) -> dict[str, Steps]:
    """Each column's own steps, with those that flags ask for in every column."""
    given = _in_use(job.prepare, counts)
    given_by_position = dict(zip(positions(given, counts.names, "prepare"), given.values(), strict=True))
    declared_columns = positions(declared, counts.names, "levels")
    steps_by_name = {}
    for i, field in enumerate(counts.fields):
        steps = given_by_position.get(i, Steps())
        if job.missing:
            steps = replace(steps, missing=[*steps.missing, *job.missing])
        if field.variable.package:
            as_numbers = steps.bands or folded(field.name) in map(folded, job.continuous)
            steps = field.variable.meaning(steps, as_numbers)
        if i not in declared_columns:
            steps = replace(steps, merge=steps.merge or job.merge_levels, pool=steps.pool or job.pool)
        if steps != Steps():
            steps_by_name[field.name] = steps
    return steps_by_name
