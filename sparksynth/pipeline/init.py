"""Profiling the columns, and writing a configuration to start from."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from sparksynth.engine.engine import Engine
from sparksynth.errors import InputError, plural
from sparksynth.pipeline.count import read, source_of
from sparksynth.pipeline.jobs import InitJob, Result
from sparksynth.pipeline.settings import EngineSettings
from sparksynth.pipeline.value_types import is_frame
from sparksynth.table.counting import Counts
from sparksynth.table.domain import FEW
from sparksynth.table.profile import ColumnProfile, Profile, profile

_BANDS = 10


def run(job: InitJob, engine: Engine) -> Result:
    counts = read(job, engine, labels_only=True)
    with engine.progress.stage("Profiling the columns"):
        found = profile(counts)
    if all(column.left_out for column in found.columns):
        raise InputError(
            f"no column of {source_of(job)} is categorical: each looks like an identifier or free text."
        )
    lines = [*_input(job, counts, found), *_mechanism(counts, found), *_domain(found)]
    return Result("".join(f"{line}\n" for line in lines))


def _input(job: InitJob, counts: Counts, found: Profile) -> Iterator[str]:
    records = plural(counts.records, "record")
    yield f"# Written by `sparksynth init` from {records}. The counts in these comments are confidential."
    yield "# Run `sparksynth plan --config FILE` to choose sigma, then `sparksynth synthesize --config FILE`."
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


def _mechanism(counts: Counts, found: Profile) -> Iterator[str]:
    yield '\nmodel = "nbi"\nsigma = 1.0  # a placeholder: the amount of protection is your decision'
    if found.cells < 2 * found.nonzero:
        # Bands multiply the cells, by up to a hundred years for a date.
        bands = math.prod(_BANDS if own.bands == "number" else 100 for own in found.columns if own.bands)
        alpha = min(0.02, counts.records / 10 / found.cells / bands)
        yield f"alpha = {alpha:.1g}  # the table may be too dense for match-zeros"
    else:
        yield "# alpha is match-zeros unless it is given"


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
