"""`sparksynth init`: profile the columns, and print a configuration to start from."""

import json
import math
import re
from typing import Any

from sparksynth.cli.job import Job
from sparksynth.cli.options import GROUPS
from sparksynth.cli.tables import read_input, source_of
from sparksynth.errors import InputError, plural
from sparksynth.table.domain import FEW
from sparksynth.table.profile import ColumnProfile, profile

_BANDS = 10


def run(job: Job) -> None:
    settings = job.settings
    job.check_input()
    settings.settle()
    counts = read_input(job, source_of(settings), settings["columns"], settings["weight"], profiling=True)
    with job.console.stage("Profiling the columns"):
        found = profile(counts)
    kept = [column for column in found.columns if not column.left_out]
    if not kept:
        raise InputError(
            f"no column of {source_of(settings)} is categorical: each looks like an identifier or free text."
        )
    reading = [
        key
        for key in ("input", "weight", *(option.key for option in GROUPS["reading"]))
        if settings[key] is not None
    ]
    dense = found.cells < 2 * found.nonzero
    # Bands multiply the cells, by up to a hundred years for a date.
    alpha = min(
        0.02,
        counts.records
        / 10
        / found.cells
        / math.prod(_BANDS if c.bands == "number" else 100 for c in kept if c.bands),
    )
    lines = [
        f"# Written by `sparksynth init` from {plural(counts.records, 'record')}. The counts in these comments "
        "are confidential.",
        "# Run `sparksynth plan --config FILE` to choose sigma, then `sparksynth synthesize --config FILE`.",
        *(f"{key} = {toml(settings[key])}" for key in reading),
        'output = "runs/first"',
        "",
        "# Fewer and coarser columns give a denser table, and a safer and more useful release.",
        "columns = [",
        *(
            f"  {'# ' * bool(column.left_out)}{toml(column.name)},  # {_comment(column)}"
            for column in found.columns
        ),
        *(
            f"  # {toml(name)},  # left out: its values are not labels"
            for name in counts.unused
            if settings["columns"] is None and name != counts.weight
        ),
        "]",
        "",
        'model = "nbi"',
        "sigma = 1.0  # a placeholder: the amount of protection is your decision",
        *(
            [f"alpha = {alpha:.1g}  # the table may be too dense for match-zeros"]
            if dense
            else ["# alpha is match-zeros unless it is given"]
        ),
        "",
        "# Impossible cells, as Spark SQL:",
        "# structural_zeros = [\"int(age) < 16 AND marital_status <> 'single'\"]",
    ]
    if found.determinations:
        lines += [
            "",
            "# In the data the first column of each pair determines the second.",
            "observed_combinations = [",
        ]
        lines += [*(f"  {toml(list(pair))}," for pair in found.determinations), "]"]
    for column in kept:
        if column.bands:
            step = (
                f"quantiles = {_BANDS}  # or cut points of your own, such as cuts = [18, 65]"
                if column.bands == "number"
                else 'date = "year"  # or quarter, or month'
            )
            lines += [
                "",
                f"[prepare.{toml(column.name)}]",
                step,
                *([f"keep = {toml(column.codes)}"] if column.codes else []),
            ]
        elif column.rare:
            lines += ["", f"# [prepare.{toml(column.name)}]", f"# pool = {FEW}"]
    print("\n".join(lines))


def _comment(column: ColumnProfile) -> str:
    facts = (
        f"{plural(column.levels, 'level')}, {column.missing:,} missing, {column.rare:,} held by fewer than {FEW}"
    )
    return (
        f"left out: {column.left_out} ({facts})"
        if column.left_out
        else facts + "; banded below" * bool(column.bands)
    )


def toml(value: Any) -> str:
    """A value in TOML. Its strings are JSON's, but for the characters that neither may hold bare."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml(key)} = {toml(item)}" for key, item in value.items()) + " }"
    return re.sub(
        "[\x7f\x85\u2028\u2029]", lambda match: f"\\u{ord(match[0]):04x}", json.dumps(value, ensure_ascii=False)
    )
