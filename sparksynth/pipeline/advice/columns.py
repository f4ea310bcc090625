"""The parts of `init`'s configuration that name the input, its columns and their roles."""

from collections.abc import Iterator

from sparksynth.assess.risk.verdict import HIGH_EXCESS
from sparksynth.errors import plural
from sparksynth.extract.profile import ColumnProfile, Profile
from sparksynth.limits import FEW
from sparksynth.model.columns.kinds import CATEGORY, CONTINUOUS, IDENTIFIER, LEFT_OUT, Kind
from sparksynth.model.seeds import NEWEST_EDITION
from sparksynth.settings.groups import EngineSettings
from sparksynth.settings.jobs import InitJob
from sparksynth.settings.toml_text import toml
from sparksynth.settings.value_types import is_frame
from sparksynth.table.counting import Counts

_NOT_CARRIED_OVER = ("config", "columns", "run_date", "with_levels", *EngineSettings.options())
# For each role that has a list of its own, how that list starts.
_HEADINGS = {
    IDENTIFIER: "# These come back as new identifiers, one for each row.\nfresh_ids = [",
    CONTINUOUS: "# These come back as new values, drawn within narrow bands.\ncontinuous = [",
}
_IF_UNSURE = {
    CATEGORY: "add it to `continuous` if it is an amount",
    CONTINUOUS: "take it off this list if it is a code",
    IDENTIFIER: "take it off this list if it is a category, or move it to `continuous` if it is an amount",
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
    for column in profile.columns:
        if column.is_survey_weight:
            yield f"# {toml(column.name)} may be a survey weight. If so, the rows are a sample, and the release"
            yield "# stands for that sample. Keep it as a column: as `weight` it would void the risk figures."


def protection_lines(profile: Profile) -> Iterator[str]:
    yield f"\nedition = {NEWEST_EDITION}  # how an extract is drawn. Another would give a seed other rows"
    yield "# No undeclared label that fewer persons hold is released. Text joins one label, or becomes missing;"
    yield f"# a number or a date goes to the nearest common one.\nmin_holders = {FEW}"
    if profile.person_columns:
        yield f"# The rows look as if they are not separate persons, going by {toml(profile.person_columns)}."
        yield "# So every threshold counts this many rows as one, and the verdict will not be the good one."
        yield "# If each row is a person after all, delete this line."
        yield f"rows_per_person = {profile.rows_per_person}"
    yield "# The gate: if more of the persons can be recognised beyond chance, or the release is an exact copy,"
    yield f"# nothing is published.\nmax_excess = {HIGH_EXCESS}"
    yield '# To gate what can be learnt of a known person: keys = [["area", "age"]], sensitive, max_disclosed.'


def _column_line(column: ColumnProfile) -> str:
    tally = column.tally
    facts = f"{plural(tally.levels, 'level')}, {tally.missing:,} missing, {tally.rare:,} held by fewer than {FEW}"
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
