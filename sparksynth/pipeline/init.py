"""Profiling the columns, and writing a configuration to start from."""

from dataclasses import replace

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, listing, plural
from sparksynth.extract.profile import Profile, profile
from sparksynth.model.columns.kinds import CATEGORY, CONTINUOUS, LEFT_OUT, Kind
from sparksynth.pipeline.advice.columns import input_lines, new_value_lines, protection_lines
from sparksynth.pipeline.advice.method import choose_method
from sparksynth.pipeline.advice.private import private_lines
from sparksynth.pipeline.advice.relation_lines import relation_lines
from sparksynth.pipeline.advice.relations import advise_relations
from sparksynth.pipeline.results import Configured
from sparksynth.pipeline.steps.read import read, source_of
from sparksynth.settings.groups import MIN_GROUP
from sparksynth.settings.jobs import InitJob
from sparksynth.table.counting import Counts
from sparksynth.table.frames import SIZE, Cache

_NOT_PRIVATE = Kind(LEFT_OUT, "under differential privacy it must be banded with `cuts` or `date`, or stay out")


def run(job: InitJob, engine: Engine) -> Configured:
    with Cache() as cache:
        counts = read(job, engine, cache, is_private=job.with_levels, labels_only=True)
        with engine.progress.stage("Profiling the columns"):
            columns = profile(counts, MIN_GROUP)
        if not job.with_levels:
            _check_size(job, counts, columns)
        if not columns.named(CATEGORY, CONTINUOUS):
            raise InputError(
                f"no column of {source_of(job)} is categorical: each looks like an identifier or free text."
            )
        if left_out := columns.named(LEFT_OUT):
            engine.progress.note(f"left out: {listing(left_out, 20)}. The configuration says why.")
        if job.with_levels:
            lines = _for_privacy(job, counts, columns)
        else:
            with engine.progress.stage("Finding the relations"):
                columns, advice = advise_relations(counts, columns)
            with engine.progress.stage("Choosing the noise"):
                method, advice = choose_method(counts, columns, advice)
            lines = [
                *input_lines(job, counts, columns),
                *new_value_lines(columns),
                *protection_lines(columns),
                *method,
                *relation_lines(columns, advice),
            ]
    return Configured("".join(f"{line}\n" for line in lines))


def _check_size(job: InitJob, counts: Counts, columns: Profile) -> None:
    persons = counts.frame.agg({SIZE: "sum"}).collect()[0][0] or 0
    if columns.person_columns:
        persons //= columns.rows_per_person
    least = MIN_GROUP if columns.person_columns else 2 * MIN_GROUP
    if persons >= least:
        return
    size = f"it has {plural(persons, 'person')}"
    if columns.person_columns:
        evidence = listing(columns.person_columns, 6)
        size = f"going by {evidence} its rows recur, and count as {plural(persons, 'person')}"
    raise InputError(
        f"{source_of(job)} is too small to protect: {size}, and it takes {least} for anyone to hide among the "
        "others. Give a larger extract, or publish a few totals in its place."
    )


def _for_privacy(job: InitJob, counts: Counts, columns: Profile) -> list[str]:
    """Only categories can be private as they are."""
    categories = columns.named(CATEGORY)
    if not categories:
        raise InputError(
            f"no column of {source_of(job)} is a category. Band some with `cuts`, and declare the levels."
        )
    others_left_out = [
        column if column.name in categories else replace(column, kind=_NOT_PRIVATE) for column in columns.columns
    ]
    columns = replace(columns, columns=others_left_out)
    return [*input_lines(job, counts, columns), *private_lines(counts.margin(categories))]
