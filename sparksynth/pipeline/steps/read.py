"""The one scan of a job's input, which counts its records."""

from collections.abc import Sequence
from dataclasses import replace

from sparksynth.engine.engine import Engine
from sparksynth.extract.identifiers import counted_by_form
from sparksynth.io.read.desktop.package_labels import CodeOptions
from sparksynth.io.read.sources import Source, read_counts
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.names import folded
from sparksynth.settings.groups import ExtractSettings, InputSettings
from sparksynth.table.counting import Counts
from sparksynth.table.frames import Cache


def read(job: InputSettings, engine: Engine, cache: Cache, is_private: bool, labels_only: bool = False) -> Counts:
    """Under differential privacy, no level may be named or listed by what the data holds."""
    spark = engine.spark
    source = replace(source_of(job), is_private=is_private)
    identifiers = counted_by_form(job.fresh_ids) if isinstance(job, ExtractSettings) and job.fresh_ids else None
    with engine.progress.stage("Counting the records"):
        reading = read_counts(
            spark, source, job.columns, job.weight, labels_only=labels_only, stand_ins=identifiers
        )
    cache.callback(reading.counts.close)
    engine.input_table = reading.table
    engine.progress.note(*reading.notices)
    engine.progress.warn(*reading.warnings)
    return reading.counts.unordered() if is_private else reading.counts


def source_of(job: InputSettings) -> Source:
    return Source(
        data=job.input,
        table=job.input_table,
        version=job.input_version,
        format=job.input_format,
        options=job.input_options or {},
        where=job.where,
        text=replace(job.pick(TextOptions), null_marker=job.input_null_marker),
        sheet=job.sheet,
        codes=CodeOptions(codes=job.codes, numbers=_used_as_numbers(job)),
    )


def _used_as_numbers(job: InputSettings) -> dict[str, Sequence[object]]:
    """The columns whose values are used as numbers or dates, each with the labels that are kept apart."""
    numbers: dict[str, Sequence[object]] = {job.weight: ()} if job.weight else {}
    if isinstance(job, ExtractSettings):
        numbers |= dict.fromkeys([*job.continuous, *job.fresh_ids], ())
        for name, steps in (job.prepare or {}).items():
            if steps.bands and folded(name) not in map(folded, numbers):
                numbers[name] = steps.keep
    return numbers
