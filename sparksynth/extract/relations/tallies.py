"""Counting the rows that keep and break each relation, in one pass."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from sparksynth.model.columns.rare import Moves
from sparksynth.model.relations.finding.columns import Column
from sparksynth.model.relations.finding.relation import Evidence, Relation
from sparksynth.table.counting import Counts
from sparksynth.table.frames import SIZE, keys, map_batches

_TALLIES = ("judged", "broken", "broken_when_moved")


@dataclass(frozen=True, eq=False)
class Tallied:
    """A relation, and its rows in the whole table."""

    relation: Relation
    judged: int
    broken: int
    broken_when_moved: int  # once the rare labels have gone, which is when a job judges its rules


@dataclass(frozen=True, eq=False)
class Moved:
    """What a job does to the labels of a column."""

    empty: Column  # with its spelling, and no rows
    moves: Moves  # of a category
    words: Collection[str | None]  # beside the values of a continuous column, those that are sure to stay

    @classmethod
    def of(cls, column: Column, moves: Moves, evidence: Evidence) -> "Moved":
        is_common_word = np.isnan(column.label_measures) & (column.holders >= evidence.least)
        words = {column.labels[code] for code in np.flatnonzero(is_common_word)}
        return cls(column.at(np.arange(0)), moves, words)

    def after(self, column: Column) -> Column:
        if not column.is_continuous:
            labels = [self.moves.get(label, label) if label else label for label in column.labels]
            return column.relabelled(labels) if self.moves else column
        labels = list(column.labels)
        for code in np.flatnonzero(np.isnan(column.label_measures)):
            labels[code] = labels[code] if labels[code] in self.words else None
        return column if labels == column.labels else column.relabelled(labels)


def tallied(counts: Counts, columns: Sequence[Moved], relations: Sequence[Relation]) -> list[Tallied]:
    """`columns` are those of the counts. Their labels travel inside the UDF, so that they reach no log."""

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        totals = np.zeros((len(relations), len(_TALLIES)), dtype=np.int64)
        for batch in batches:
            *texts, sizes = batch.columns
            real = {
                each.empty.name: each.empty.with_texts(text) for each, text in zip(columns, texts, strict=True)
            }
            moved = {each.empty.name: each.after(real[each.empty.name]) for each in columns}
            for i, relation in enumerate(relations):
                marks = [relation.judged(real), relation.broken(real), relation.broken(moved)]
                totals[i] += np.array(marks) @ sizes.to_numpy()
        arrays = [np.arange(len(relations), dtype=np.int64), *totals.T]
        yield pa.RecordBatch.from_arrays(list(map(pa.array, arrays)), ["relation", *_TALLIES])

    schema = ", ".join(f"{name} long" for name in ("relation", *_TALLIES))
    by_partition = map_batches(counts.frame.select(*keys(len(columns)), SIZE), udf, schema)
    rows = by_partition.groupBy("relation").agg(*map(F.sum, _TALLIES)).collect()
    return [Tallied(relations[place], *totals) for place, *totals in sorted(rows)]
