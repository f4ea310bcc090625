"""A profile of the columns of a raw extract: exact counts of their levels, and what a sample says they are."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from pyspark.sql import Row
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.extract.sample import WEIGHT, sample_cells
from sparksynth.model.columns.kinds import CATEGORY, FREE_TEXT, Kind, kind_of
from sparksynth.table.counting import Counts
from sparksynth.table.domain import FEW
from sparksynth.table.frames import RECORDS, SIZE, keys
from sparksynth.table.labels import Field
from sparksynth.table.summary import looks_like_identifier

_MOST_PAIRS = 40  # that are checked on all the records
_SHOWN = 100  # characters of a label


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
    determinations: list[tuple[str, str]]

    def named(self, *roles: str) -> list[str]:
        return [column.name for column in self.columns if column.kind.role in roles]


def profile(counts: Counts) -> Profile:
    columns, label, size = keys(len(counts.names)), F.col("label"), F.col(SIZE)
    spread = counts.frame.select(F.posexplode(F.array(*columns)).alias("column", "label"), SIZE, RECORDS)
    levels = spread.groupBy("column", "label").agg(F.sum(SIZE).alias(SIZE), F.sum(RECORDS).alias(RECORDS))
    rows = levels.groupBy("column").agg(
        F.count(label).alias("levels"),
        F.sum(F.when(label.isNull(), size).otherwise(0)).alias("missing"),
        F.sum(F.when(label.isNotNull(), F.col(RECORDS)).otherwise(0)).alias("records"),
        F.count_if(label.isNotNull() & (size < FEW)).alias("rare"),
        F.max(F.length(label)).alias("longest"),
    )
    # By records, so that survey weights do not pass for persons who share a value.
    cut = counts.frame.select(
        *(F.substring(key, 1, _SHOWN).alias(key) for key in columns), F.col(RECORDS).alias(SIZE)
    )
    sample = sample_cells(cut, columns)
    found = [_judged(row, counts.fields[row.column], sample) for row in sorted(rows.collect())]
    sizes = {i: own.levels + bool(own.missing) for i, own in enumerate(found) if own.kind.role == CATEGORY}
    return Profile(found, [(counts.names[a], counts.names[b]) for a, b in _determinations(counts, sizes, sample)])


def _judged(row: Row, field: Field, sample: pd.DataFrame) -> ColumnProfile:
    persons = sample.groupby(f"c{row.column}")[WEIGHT].sum().to_dict()
    unique = looks_like_identifier(row.levels, row.records)
    kind = kind_of(field.name, field.type, persons, row.levels, unique, row.rare)
    if kind.role == CATEGORY and (
        unique or row.levels > limits.LEVELS or (row.longest or 0) > limits.LABEL_LENGTH
    ):
        kind = Kind(FREE_TEXT, "it has too many levels, or too long a label")
    return ColumnProfile(field.name, row.levels, row.missing, row.rare, kind)


def _determinations(counts: Counts, sizes: dict[int, int], sample: pd.DataFrame) -> list[tuple[int, int]]:
    """Pairs in which the first column determines the second, on enough records for that to be no accident."""
    varied = [i for i, size in sizes.items() if size > 1 and counts.records >= 5 * size]
    codes = {i: pd.factorize(sample[f"c{i}"])[0] + 1 for i in varied}

    def holds(first: int, second: int) -> bool:
        value = np.zeros(codes[first].max() + 1, dtype=int)
        value[codes[first]] = codes[second]
        return bool((value[codes[first]] == codes[second]).all())

    pairs = [(a, b) if sizes[a] >= sizes[b] else (b, a) for a, b in combinations(varied, 2)]
    if not (pairs := [pair for pair in pairs if holds(*pair)][:_MOST_PAIRS]):
        return []
    labels = F.array(*(F.array(f"c{a}", f"c{b}") for a, b in pairs))
    spread = counts.frame.select(F.posexplode(labels).alias("pair", "labels"))
    seen = spread.selectExpr("pair", "labels[0] as a", "labels[1] as b").distinct().groupBy("pair").count()
    return [pairs[i] for i, met in sorted(seen.collect()) if met == sizes[pairs[i][0]]]
