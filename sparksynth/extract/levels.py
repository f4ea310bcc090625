"""The levels of a raw extract's columns: exact tallies of them, and as many as the driver needs to see."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from sparksynth.extract.sample import WEIGHT
from sparksynth.limits import FEW
from sparksynth.model.columns.kinds import Tally
from sparksynth.model.persons.recurrence import MOST_ROWS
from sparksynth.table.counting import Counts
from sparksynth.table.frames import RECORDS, SIZE, Cache, cell_hash, fetched, keys
from sparksynth.table.summary import looks_like_identifier

SAMPLED_LENGTH = 100  # characters of a label
_MOST_LABELS = 3000  # of one column, that are fetched
_FILLER_ROWS = 2000
_FILLER_SHARE = 0.1  # of the records
_GRAIN = 2**30


@dataclass(frozen=True, eq=False)
class Levels:
    tally: Tally
    longest: int  # characters
    persons: dict[str, float]  # records by label: all of them if there are few labels, else a sample's
    some_labels: dict[str, float]  # an even sample of the labels, each with all its records

    @property
    def fillers(self) -> list[str]:
        """Labels such as "none", which too many records have for them to be one person's."""
        tally = self.tally
        most_records = min(_FILLER_ROWS, _FILLER_SHARE * (tally.records + tally.missing))
        most_seen = most_records * sum(self.persons.values()) / max(tally.records, 1)
        return [label for label, seen in self.persons.items() if seen > most_seen]

    @property
    def some_rows(self) -> tuple[dict[str, float], float]:
        """`some_labels`, and the like share of all the records."""
        tally = self.tally
        return self.some_labels, (tally.records + tally.missing) * _share_fetched(tally.levels)


def levels_of(counts: Counts, sample: pd.DataFrame) -> list[Levels]:
    """A sample of the rows can miss all of a column that few gave, so the labels are sampled too."""
    labels = F.array(*keys(len(counts.names)))
    by_column = counts.frame.select(F.posexplode(labels).alias("column", "label"), SIZE, RECORDS)
    totals = by_column.groupBy("column", "label").agg(F.sum(SIZE).alias(SIZE), F.sum(RECORDS).alias(RECORDS))
    with Cache() as cache:
        totals = cache.keep(totals)
        tallies = sorted(_tallies(totals).collect())
        some = _some_labels(totals, [_share_fetched(tally.levels) for tally in tallies])

    levels = []
    for tally in tallies:
        some_labels = some[some["column"] == tally.column].groupby("label")[RECORDS].sum().to_dict()
        persons = some_labels
        if tally.levels > _MOST_LABELS:
            persons = sample.groupby(f"c{tally.column}")[WEIGHT].sum().to_dict()
        levels.append(Levels(_as_tally(tally), tally.longest or 0, persons, some_labels))
    return levels


def _share_fetched(levels: int) -> float:
    return _MOST_LABELS / max(levels, _MOST_LABELS)


def _tallies(totals: DataFrame) -> DataFrame:
    label = F.col("label")
    records = F.when(label.isNotNull(), F.col(RECORDS)).otherwise(0)
    is_rare = label.isNotNull() & (F.col(SIZE) < FEW)
    return totals.groupBy("column").agg(
        F.count(label).alias("levels"),
        F.sum(records).alias("records"),
        F.sum(F.col(RECORDS) - records).alias("missing"),
        F.count_if(is_rare).alias("rare"),
        F.sum(F.when(is_rare, records).otherwise(0)).alias("rare_records"),
        F.max(records).alias("commonest_records"),
        F.max(F.length(label)).alias("longest"),
    )


def _as_tally(row: Row) -> Tally:
    return Tally(
        levels=row.levels,
        records=row.records,
        missing=row.missing,
        rare=row.rare,
        rare_records=row.rare_records,
        commonest_records=row.commonest_records,
        unique=looks_like_identifier(row.levels, row.records),
    )


def _some_labels(totals: DataFrame, shares: Sequence[float]) -> pd.DataFrame:
    bounds = F.array(*(F.lit(int(share * _GRAIN)) for share in shares))
    is_taken = F.pmod(F.xxhash64("label"), F.lit(_GRAIN)) < F.get(bounds, F.col("column"))
    taken = totals.where(F.col("label").isNotNull() & is_taken)
    return fetched(taken.select("column", F.substring("label", 1, SAMPLED_LENGTH).alias("label"), RECORDS))


def rows_of_few_persons(
    counts: Counts, levels: Sequence[Levels], person: Sequence[int], columns: Sequence[int]
) -> int:
    """The most rows that a value of these columns has, of the values that few persons hold."""
    if not columns:
        return 0
    all_keys = keys(len(counts.names))
    person_keys = [all_keys[i] for i in person]
    # Rows that name nobody, by a gap or by a filler that is too common for one person, count as several persons.
    is_nobody = F.coalesce(*person_keys).isNull()
    if len(person) == 1 and (fillers := levels[person[0]].fillers):
        is_nobody |= F.col(person_keys[0]).isin(fillers)
    labels = F.posexplode(F.array(*(all_keys[i] for i in columns))).alias("column", "label")
    spread = counts.frame.select(labels, F.when(~is_nobody, cell_hash(person_keys)).alias("person"), RECORDS)
    by_person = spread.groupBy("column", "label", "person").agg(F.sum(RECORDS).alias(RECORDS))
    persons = F.when(F.col("person").isNull(), F.col(RECORDS)).otherwise(F.ceil(F.col(RECORDS) / MOST_ROWS))
    by_label = by_person.groupBy("column", "label").agg(
        F.sum(persons).alias("persons"), F.sum(RECORDS).alias(RECORDS)
    )
    held_by_few = by_label.where(F.col("label").isNotNull() & (F.col("persons") < FEW))
    return int(held_by_few.agg(F.max(RECORDS)).collect()[0][0] or 0)
