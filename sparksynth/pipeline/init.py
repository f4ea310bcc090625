"""Profiling the columns, and writing a configuration to start from."""

from dataclasses import replace

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError
from sparksynth.extract.profile import Profile, profile
from sparksynth.model.columns.kinds import CATEGORY, CONTINUOUS, LEFT_OUT, Kind
from sparksynth.pipeline.advice.columns import domain_lines, input_lines, new_value_lines
from sparksynth.pipeline.advice.method import method_lines
from sparksynth.pipeline.advice.private import private_lines
from sparksynth.pipeline.results import Configured
from sparksynth.pipeline.steps.read import read, source_of
from sparksynth.settings.jobs import InitJob
from sparksynth.table.counting import Counts
from sparksynth.table.frames import Cache

_NOT_PRIVATE = Kind(LEFT_OUT, "under differential privacy it must be banded with `cuts` or `date`, or stay out")


def run(job: InitJob, engine: Engine) -> Configured:
    with Cache() as cache:
        counts = read(job, engine, cache, is_private=job.with_levels, labels_only=True)
        with engine.progress.stage("Profiling the columns"):
            columns = profile(counts)
        if not columns.named(CATEGORY, CONTINUOUS):
            raise InputError(
                f"no column of {source_of(job)} is categorical: each looks like an identifier or free text."
            )
        if job.with_levels:
            lines = _for_privacy(job, counts, columns)
        else:
            with engine.progress.stage("Choosing the noise"):
                method = method_lines(counts, columns)
            lines = [
                *input_lines(job, counts, columns),
                *new_value_lines(columns),
                *method,
                *domain_lines(columns),
            ]
    return Configured("".join(f"{line}\n" for line in lines))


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
