"""A profile of the columns of a raw extract: exact counts of their levels, and what a sample says they are."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.extract.sample import WEIGHT, sample_cells
from sparksynth.model.arrays import Array
from sparksynth.model.columns.kinds import CATEGORY, LEFT_OUT, Kind, kind_of
from sparksynth.table.counting import Counts
from sparksynth.table.domain import FEW
from sparksynth.table.frames import RECORDS, SIZE, keys
from sparksynth.table.labels import Field
from sparksynth.table.summary import looks_like_identifier

_MOST_PAIRS = 40  # that are checked on all the records
_LEAST_RECORDS = 5  # for each level, for a determination to be no accident
_SAMPLED_LENGTH = 100  # characters of a label


@dataclass(frozen=True)
class ColumnProfile:
    name: str
    levels: int
    missing: int
    rare: int
    kind: Kind


@dataclass(frozen=True)
class Profile:
    columns: list[ColumnProfile]
    determinations: list[tuple[str, str]]  # the first column of each determines the second

    def named(self, *roles: str) -> list[str]:
        """The names of the columns that have one of these roles."""
        return [column.name for column in self.columns if column.kind.role in roles]


def profile(counts: Counts) -> Profile:
    sample = _sample(counts)
    columns = [_judged(tally, counts.fields[tally.column], sample) for tally in sorted(_tallies(counts).collect())]
    category_sizes = {
        i: column.levels + bool(column.missing) for i, column in enumerate(columns) if column.kind.role == CATEGORY
    }
    pairs = _determinations(counts, category_sizes, sample)
    return Profile(columns, [(counts.names[first], counts.names[second]) for first, second in pairs])


def _sample(counts: Counts) -> pd.DataFrame:
    """A sample of the cells, with long labels cut short."""
    columns = keys(len(counts.names))
    short_labels = [F.substring(key, 1, _SAMPLED_LENGTH).alias(key) for key in columns]
    # By records, so that survey weights do not pass for persons who share a value.
    cells = counts.frame.select(*short_labels, F.col(RECORDS).alias(SIZE))
    return sample_cells(cells, columns)


def _tallies(counts: Counts) -> DataFrame:
    """A row for each column: its number `column`, and its `levels`, `missing`, `records`, `rare` and `longest`."""
    labels = F.array(*keys(len(counts.names)))
    by_column = counts.frame.select(F.posexplode(labels).alias("column", "label"), SIZE, RECORDS)
    levels = by_column.groupBy("column", "label").agg(F.sum(SIZE).alias(SIZE), F.sum(RECORDS).alias(RECORDS))
    label = F.col("label")
    size = F.col(SIZE)
    return levels.groupBy("column").agg(
        F.count(label).alias("levels"),
        F.sum(F.when(label.isNull(), size).otherwise(0)).alias("missing"),
        F.sum(F.when(label.isNotNull(), F.col(RECORDS)).otherwise(0)).alias("records"),
        F.count_if(label.isNotNull() & (size < FEW)).alias("rare"),
        F.max(F.length(label)).alias("longest"),
    )


def _judged(tally: Row, field: Field, sample: pd.DataFrame) -> ColumnProfile:
    persons = sample.groupby(f"c{tally.column}")[WEIGHT].sum().to_dict()
    unique = looks_like_identifier(tally.levels, tally.records)
    kind = kind_of(field.name, field.type, persons, tally.levels, unique, tally.rare)
    past_the_limits = tally.levels > limits.LEVELS or (tally.longest or 0) > limits.LABEL_LENGTH
    if kind.role == CATEGORY and (unique or past_the_limits):
        kind = Kind(LEFT_OUT, "it has too many levels, or too long a label")
    return ColumnProfile(field.name, tally.levels, tally.missing, tally.rare, kind)


def _determinations(counts: Counts, sizes: dict[int, int], sample: pd.DataFrame) -> list[tuple[int, int]]:
    """Pairs in which the first column determines the second, on enough records for that to be no accident."""
    varied = [column for column, size in sizes.items() if size > 1 and counts.records >= _LEAST_RECORDS * size]
    codes = {column: pd.factorize(sample[f"c{column}"])[0] + 1 for column in varied}  # missing is 0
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
