"""The parts of `init`'s configuration that name the input, its columns and their roles."""

from collections.abc import Iterator

from sparksynth.errors import plural
from sparksynth.extract.profile import ColumnProfile, Profile
from sparksynth.model.columns.kinds import CATEGORY, CONTINUOUS, IDENTIFIER, LEFT_OUT, Kind
from sparksynth.settings.groups import EngineSettings
from sparksynth.settings.jobs import InitJob
from sparksynth.settings.toml_text import toml
from sparksynth.settings.value_types import is_frame
from sparksynth.table.counting import Counts
from sparksynth.table.domain import FEW

_NOT_CARRIED_OVER = ("config", "columns", "run_date", "with_levels", *EngineSettings.options())
# For each role that has a list of its own, how that list starts.
_HEADINGS = {
    IDENTIFIER: "# These come back as new identifiers, one for each row.\nfresh_ids = [",
    CONTINUOUS: "# These come back as new values, drawn within narrow bands.\ncontinuous = [",
}
_IF_UNSURE = {
    CATEGORY: "add it to `continuous` if it is an amount",
    CONTINUOUS: "take it off this list if it is a code",
    IDENTIFIER: "move it to `continuous` if it is an amount",
}


def input_lines(job: InitJob, counts: Counts, profile: Profile) -> Iterator[str]:
    records = plural(counts.records, "record")
    yield f"# Written by `sparksynth init` from {records}. The counts in these comments are confidential."
    yield "# Run `sparksynth plan --config FILE` to see the risk, then `sparksynth synthesize --config FILE`."
    for key, value in job.changed().items():
        if key not in _NOT_CARRIED_OVER and not is_frame(value):
            yield f"{key} = {toml(value)}"
    yield 'output = "runs/first"'
    yield "\n# Leave out what the researchers do not need.\ncolumns = ["
    yield from map(_column_line, profile.columns)
    for name in counts.unused:
        if job.columns is None and name != counts.weight:
            yield f"  # {toml(name)},  # left out: its values are not labels"
    yield "]"


def _column_line(column: ColumnProfile) -> str:
    facts = (
        f"{plural(column.levels, 'level')}, {column.missing:,} missing, {column.rare:,} held by fewer than {FEW}"
    )
    if column.kind.role == LEFT_OUT:
        return f"  # {toml(column.name)},  # left out: {column.kind.reason} ({facts})"
    reason = f"; {_reason(column.kind)}" if column.kind.role == CATEGORY and column.kind.reason else ""
    return f"  {toml(column.name)},  # {facts}{reason}"


def _reason(kind: Kind) -> str:
    return f"{kind.reason}. Unsure: {_IF_UNSURE[kind.role]}" if kind.unsure else kind.reason


def new_value_lines(profile: Profile) -> Iterator[str]:
    for role, heading in _HEADINGS.items():
        if columns := [column for column in profile.columns if column.kind.role == role]:
            yield f"\n{heading}"
            for column in columns:
                yield f"  {toml(column.name)},  # {_reason(column.kind)}"
            yield "]"


def domain_lines(profile: Profile) -> Iterator[str]:
    yield "\n# Impossible cells, as Spark SQL:"
    yield "# structural_zeros = [\"int(age) < 16 AND marital_status <> 'single'\"]"
    if profile.determinations:
        yield "\n# In the data the first column of each pair determines the second.\nobserved_combinations = ["
        for pair in profile.determinations:
            yield f"  {toml(list(pair))},"
        yield "]"
    for column in profile.columns:
        if column.rare and column.kind.role == CATEGORY:
            yield f"\n# [prepare.{toml(column.name)}]\n# pool = {FEW}"
