"""A profile of the columns of a raw extract: what each is, going by its values and by who holds them."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.extract.levels import SAMPLED_LENGTH, Levels, levels_of, rows_of_few_persons
from sparksynth.extract.sample import WEIGHT, sample_cells
from sparksynth.limits import FEW
from sparksynth.model.arrays import Array
from sparksynth.model.columns.kinds import (
    CATEGORY,
    CONTINUOUS,
    IDENTIFIER,
    LEFT_OUT,
    Kind,
    Tally,
    as_key_of_persons,
    key_kind,
    kind_of,
)
from sparksynth.model.columns.rare import is_truer_in_bands
from sparksynth.model.persons.hints import hints_of, is_survey_weight
from sparksynth.model.persons.identifying import Identifying, identifying
from sparksynth.model.persons.pairs import Rows
from sparksynth.model.persons.recurrence import Recurrence, find_recurrence
from sparksynth.model.relations.finding.columns import Column
from sparksynth.model.relations.finding.search import derived_columns
from sparksynth.table.counting import Counts
from sparksynth.table.frames import RECORDS, SIZE, keys
from sparksynth.table.labels import Field

_MOST_PAIRS = 40  # that are checked on all the records
_LEAST_RECORDS = 5  # for each level, for a determination to be no accident
_NEARLY_ALL = 0.8  # of the records
_TRUER_IN_BANDS = Kind(CONTINUOUS, "numbers or dates, whose rare values would else be moved far")
_ALL_RARE = Kind(LEFT_OUT, "few persons hold each of its labels")
_TOO_FEW_FOR_A_BAND = Kind(LEFT_OUT, "too few persons have one of its amounts or dates to hide among the others")


@dataclass(frozen=True)
class ColumnProfile:
    name: str
    tally: Tally
    kind: Kind
    is_survey_weight: bool


@dataclass(frozen=True)
class Profile:
    columns: list[ColumnProfile]
    determinations: list[tuple[str, str]]  # the first column of each determines the second
    person_columns: list[str]  # if rows recur, those that tell whose a row is
    rows_per_person: int

    def named(self, *roles: str) -> list[str]:
        """The names of the columns that have one of these roles."""
        return [column.name for column in self.columns if column.kind.role in roles]


def profile(counts: Counts, min_group: int) -> Profile:
    sample = _sample(counts)
    levels = levels_of(counts, sample)
    found = [
        identifying(field.name, field.type, *each.some_rows)
        for field, each in zip(counts.fields, levels, strict=True)
    ]
    columns = list(map(_judged, counts.fields, levels, found))

    recurrence = _recurrence(counts, sample, levels, columns, found)
    recurrence = recurrence or _recurrence_of_a_key(counts, levels, columns, found)
    rows_per_person = 1
    if recurrence:
        for i in recurrence.keys:
            field = counts.fields[i]
            kind = as_key_of_persons(columns[i].kind, field.name, field.type, levels[i].persons, levels[i].tally)
            columns[i] = replace(columns[i], kind=kind)
        rows_per_person = _rows_per_person(counts, levels, columns, recurrence)
    columns = [
        _unless_cut_short(column, field, each, FEW * rows_per_person, min_group * rows_per_person)
        for column, field, each in zip(columns, counts.fields, levels, strict=True)
    ]
    least_banded = _least_banded(min_group * rows_per_person, counts, sample)
    columns = [_unless_too_sparse(column, least_banded) for column in columns]

    category_sizes = {
        i: column.tally.levels + bool(column.tally.missing)
        for i, column in enumerate(columns)
        if column.kind.role == CATEGORY
    }
    pairs = _determinations(counts, category_sizes, sample)
    return Profile(
        columns=columns,
        determinations=[(counts.names[first], counts.names[second]) for first, second in pairs],
        person_columns=[counts.names[i] for i in recurrence.person] if recurrence else [],
        rows_per_person=rows_per_person,
    )


def _sample(counts: Counts) -> pd.DataFrame:
    """A sample of the cells, with long labels cut short."""
    columns = keys(len(counts.names))
    short_labels = [F.substring(key, 1, SAMPLED_LENGTH).alias(key) for key in columns]
    # By records, so that survey weights do not pass for persons who share a value.
    cells = counts.frame.select(*short_labels, F.col(RECORDS).alias(SIZE))
    return sample_cells(cells, columns)


def _judged(field: Field, levels: Levels, found: Identifying | None) -> ColumnProfile:
    tally = levels.tally
    if found and found.is_key:
        kind = key_kind(f"it holds {found.what}", field.type, tally)
    elif found:
        kind = Kind(LEFT_OUT, f"it holds {found.what}")
    else:
        kind = kind_of(field.name, field.type, levels.persons, tally)
    past_the_limits = tally.levels > limits.LEVELS or levels.longest > limits.LABEL_LENGTH
    if kind.role == CATEGORY and (tally.unique or past_the_limits):
        kind = Kind(LEFT_OUT, "it has too many levels, or too long a label")
    is_weight = not found and is_survey_weight(field.name, levels.persons, tally)
    return ColumnProfile(field.name, tally, kind, is_weight)


def _recurrence(
    counts: Counts,
    sample: pd.DataFrame,
    levels: list[Levels],
    columns: list[ColumnProfile],
    found: list[Identifying | None],
) -> Recurrence | None:
    if counts.weight or len(levels) < 2:  # a row of a counted table is a cell
        return None
    codes = np.array([_codes(sample, i) for i in range(len(levels))], dtype=np.int32)
    rows = Rows.of_cells(codes, sample[WEIGHT].to_numpy(), counts.records)
    identifiers = [i for i, identifier in enumerate(found) if identifier]
    by_code = [[None, *pd.factorize(sample[key])[1]] for key in keys(len(levels))]
    hints = hints_of(counts.names, [each.persons for each in levels], identifiers, by_code)
    recurrence = find_recurrence(rows, hints)
    # The parts of a date go with it as a person's traits go with their key.
    if recurrence and (derived := _derived(counts, sample, columns)):
        codes[derived] = 0
        return find_recurrence(Rows.of_cells(codes, sample[WEIGHT].to_numpy(), counts.records), hints)
    return recurrence


def _derived(counts: Counts, sample: pd.DataFrame, columns: list[ColumnProfile]) -> list[int]:
    """Those that only repeat what others say."""
    sampled = []
    for i in _released(columns):
        field = counts.fields[i]
        texts = pa.array(sample[f"c{i}"], pa.string(), from_pandas=True)
        sampled.append(Column.read(field.name, texts, field.type, columns[i].kind.role == CONTINUOUS))
    return [counts.names.index(name) for name in derived_columns(sampled)]


def _recurrence_of_a_key(
    counts: Counts, levels: list[Levels], columns: list[ColumnProfile], found: list[Identifying | None]
) -> Recurrence | None:
    """A sample can miss the few persons who have many rows. If a key tells who they are, they are counted."""
    for i, (column, identifier) in enumerate(zip(columns, found, strict=True)):
        tally = column.tally
        is_key = column.kind.role == IDENTIFIER or bool(identifier and identifier.is_sure)
        if is_key and not counts.weight and tally.mostly_rare and tally.commonest_records > 2:
            most_rows = rows_of_few_persons(counts, levels, [i], _released(columns))
            return Recurrence.of_some(i, most_rows) if most_rows >= 2 * FEW else None
    return None


def _released(columns: list[ColumnProfile]) -> list[int]:
    return [i for i, column in enumerate(columns) if column.kind.role in (CATEGORY, CONTINUOUS)]


def _codes(sample: pd.DataFrame, column: int) -> Array:
    return pd.factorize(sample[f"c{column}"])[0] + 1  # missing is 0


def _rows_per_person(
    counts: Counts, levels: list[Levels], columns: list[ColumnProfile], recurrence: Recurrence
) -> int:
    """A typical person's, or more if a value that a few persons hold would otherwise pass for a common one."""
    if recurrence.most_rows:
        return recurrence.rows
    most_rows = rows_of_few_persons(counts, levels, recurrence.person, _released(columns))
    return max(recurrence.rows, most_rows // FEW + 1)


def _unless_cut_short(
    column: ColumnProfile, field: Field, levels: Levels, least_rows: int, group_rows: int
) -> ColumnProfile:
    """A category must come through `min_holders`, which moves each level of fewer than `least_rows`."""
    if column.kind.role != CATEGORY or not column.tally.levels:
        return column
    if is_truer_in_bands(field.name, field.type, levels.persons, least_rows, group_rows):
        return replace(column, kind=_TRUER_IN_BANDS)
    tally = column.tally
    if tally.commonest_records < least_rows or tally.rare_records > _NEARLY_ALL * tally.records:
        return replace(column, kind=_ALL_RARE)
    return column


def _least_banded(group_rows: int, counts: Counts, sample: pd.DataFrame) -> float:
    """The records that a continuous column needs, to fill a band in the sample that its bands are fitted on."""
    share = sample[WEIGHT].sum() / max(counts.records, 1)
    return group_rows if share >= 1 else 2 * group_rows / share


def _unless_too_sparse(column: ColumnProfile, least_banded: float) -> ColumnProfile:
    if column.kind.role == CONTINUOUS and column.tally.varied_records < least_banded:
        return replace(column, kind=_TOO_FEW_FOR_A_BAND)
    return column


def _determinations(counts: Counts, sizes: dict[int, int], sample: pd.DataFrame) -> list[tuple[int, int]]:
    """Pairs in which the first column determines the second, on enough records for that to be no accident."""
    varied = [column for column, size in sizes.items() if size > 1 and counts.records >= _LEAST_RECORDS * size]
    codes = {column: _codes(sample, column) for column in varied}
    larger_first = [(a, b) if sizes[a] >= sizes[b] else (b, a) for a, b in combinations(varied, 2)]
    in_sample = [(first, second) for first, second in larger_first if _determines(codes[first], codes[second])]
    candidates = in_sample[:_MOST_PAIRS]
    if not candidates:
        return []
    met = _combinations_met(counts, candidates)
    return [(first, second) for first, second in candidates if met[first, second] == sizes[first]]


def _determines(first_codes: Array, second_codes: Array) -> bool:
    """Whether each code of the first column always comes with the same code of the second."""
    partner = np.zeros(first_codes.max() + 1, dtype=int)
    partner[first_codes] = second_codes
    return bool((partner[first_codes] == second_codes).all())


def _combinations_met(counts: Counts, pairs: list[tuple[int, int]]) -> dict[tuple[int, int], int]:
    """How many combinations of labels each pair of columns has, in all the records."""
    labels = F.array(*(F.array(f"c{first}", f"c{second}") for first, second in pairs))
    by_pair = counts.frame.select(F.posexplode(labels).alias("pair", "labels"))
    distinct = by_pair.selectExpr("pair", "labels[0] as a", "labels[1] as b").distinct()
    return {pairs[pair]: met for pair, met in distinct.groupBy("pair").count().collect()}
