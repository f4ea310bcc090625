"""Between labels and the integer codes that UDFs work on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.table.frames import keys, one_row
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
        for i, (key, own) in enumerate(zip(self.keys, codes, strict=True)):
            entries = [{f"label{i}": label, f"code{i}": code} for label, code in own.items()]
            listed = one_row(cells.sparkSession, entries, f"array<struct<label{i}: string, code{i}: int>>")
            cells = cells.join(
                F.broadcast(listed.select(F.inline("value"))), F.expr(f"{key} <=> label{i}"), "inner"
            )
        return cells.select(*(F.col(f"code{i}").alias(key) for i, key in enumerate(self.keys)), *rest)

    def decode(self, cells: DataFrame, rest: Sequence[str]) -> DataFrame:
        """Cells with labels of the columns' own types in place of codes."""
        levels = one_row(cells.sparkSession, [list(levels) for levels in self.levels], "array<array<string>>")
        labels = [
            F.expr(from_text(f"value[{i}][{key}]", field.type)).alias(key)
            for i, (key, field) in enumerate(zip(self.keys, self.fields, strict=True))
        ]
        return cells.crossJoin(F.broadcast(levels)).select(*labels, *rest)
