"""Between labels and the integer codes that UDFs work on."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from sparksynth.table.frames import keys
from sparksynth.table.labels import Field, Label, from_text


@dataclass(frozen=True)
class Coding:
    """The columns and their levels. A label's code is its position among its column's levels."""

    fields: Sequence[Field]
    levels: Sequence[Sequence[Label]]

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(len(levels) for levels in self.levels)

    @property
    def keys(self) -> list[str]:
        return keys(len(self.fields))

    def subset(self, columns: Sequence[int]) -> "Coding":
        return Coding([self.fields[i] for i in columns], [self.levels[i] for i in columns])

    def encode(
        self, cells: DataFrame, rest: Sequence[str], codes: Sequence[Mapping[Label, int]] | None = None
    ) -> DataFrame:
        """Cells with codes in place of text labels, and the `rest` of their columns.

        `codes` gives each label's code, for a table that spells the levels its own way.
        """
        codes = codes or [{label: code for code, label in enumerate(levels)} for levels in self.levels]
        labels, numbers = [list(own) for own in codes], [list(own.values()) for own in codes]

        def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            known = [pa.array(own, pa.string()) for own in labels]
            coded = [pa.array(own, pa.int32()) for own in numbers]
            for batch in batches:
                found = [
                    own.take(pc.index_in(column, texts.cast(column.type)))
                    for column, texts, own in zip(batch.columns, known, coded, strict=False)
                ]
                # A label that is no level leaves its cell out, which the draw then notices.
                yield _replaced(batch, found).filter(reduce(pc.and_, map(pc.is_valid, found)))

        return self._mapped(cells, rest, udf, T.IntegerType())

    def decode(self, cells: DataFrame, rest: Sequence[str]) -> DataFrame:
        """Cells with labels of the columns' own types in place of codes."""
        levels = self.levels

        def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            known = [pa.array(own, pa.string()) for own in levels]
            for batch in batches:
                yield _replaced(batch, [own.take(codes) for own, codes in zip(known, batch.columns, strict=False)])

        labels = [f"{from_text(key, own.type)} as {key}" for key, own in zip(self.keys, self.fields, strict=True)]
        return self._mapped(cells, rest, udf, T.StringType()).selectExpr(*labels, *rest)

    def _mapped(
        self, cells: DataFrame, rest: Sequence[str], udf: Callable[..., Any], kind: T.DataType
    ) -> DataFrame:
        """The levels travel inside the UDF, so that they reach neither the plan's text nor the event log."""
        fields = [T.StructField(key, kind) for key in self.keys]
        fields += [T.StructField(name, cells.schema[name].dataType) for name in rest]
        return cells.select(*self.keys, *rest).mapInArrow(udf, T.StructType(fields))


def _replaced(batch: pa.RecordBatch, first: list[pa.Array]) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([*first, *batch.columns[len(first) :]], batch.schema.names)
