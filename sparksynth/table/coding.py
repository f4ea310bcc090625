"""Between labels and the integer codes that UDFs work on."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import types as T

from sparksynth.table.frames import BatchFunction, keys, map_batches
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
        labels_by_column = [list(code_of) for code_of in codes]
        codes_by_column = [list(code_of.values()) for code_of in codes]

        def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            known_labels = [pa.array(labels, pa.string()) for labels in labels_by_column]
            known_codes = [pa.array(numbers, pa.int32()) for numbers in codes_by_column]
            for batch in batches:
                coded = [
                    numbers.take(pc.index_in(column, labels.cast(column.type)))
                    for column, labels, numbers in zip(batch.columns, known_labels, known_codes, strict=False)
                ]
                # A label that is no level leaves its cell out, which the draw then notices.
                all_are_levels = reduce(pc.and_, map(pc.is_valid, coded))
                yield _replaced(batch, coded).filter(all_are_levels)

        return self._mapped(cells, rest, udf, T.IntegerType())

    def decode(self, cells: DataFrame, rest: Sequence[str]) -> DataFrame:
        """Cells with labels of the columns' own types in place of codes."""
        levels_by_column = self.levels

        def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            known_labels = [pa.array(levels, pa.string()) for levels in levels_by_column]
            for batch in batches:
                texts = [labels.take(codes) for labels, codes in zip(known_labels, batch.columns, strict=False)]
                yield _replaced(batch, texts)

        return self.typed(self._mapped(cells, rest, udf, T.StringType()), rest)

    def typed(self, texts: DataFrame, rest: Sequence[str]) -> DataFrame:
        """Labels of the columns' own types in place of text, and then the `rest`, which is SQL."""
        columns = zip(self.keys, self.fields, strict=True)
        labels = [f"{from_text(key, field.type)} as {key}" for key, field in columns]
        return texts.selectExpr(*labels, *rest)

    def _mapped(self, cells: DataFrame, rest: Sequence[str], udf: BatchFunction, kind: T.DataType) -> DataFrame:
        """The levels travel inside the UDF, so that they reach neither the plan's text nor the event log."""
        fields = [T.StructField(key, kind) for key in self.keys]
        fields += [T.StructField(name, cells.schema[name].dataType) for name in rest]
        return map_batches(cells.select(*self.keys, *rest), udf, T.StructType(fields))


def _replaced(batch: pa.RecordBatch, first: list[pa.Array]) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays([*first, *batch.columns[len(first) :]], batch.schema.names)
