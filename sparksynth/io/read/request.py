"""What a job wants of a source: which columns and records, counted. Every reader hands its rows to it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import and_
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError, listing
from sparksynth.names import folded, quoted
from sparksynth.table import unmatched
from sparksynth.table.counting import Counts, StandIns, count
from sparksynth.table.frames import RECORDS
from sparksynth.table.labels import Field, holds_labels
from sparksynth.table.sql.comparisons import equalities, is_conjunction
from sparksynth.table.sql.conditions import condition
from sparksynth.table.sql.tokens import VIEW, names_in
from sparksynth.table.variable import Variable

_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__|_row")  # unnamed, from pandas, Dask and R's jsonlite


@dataclass(eq=False)
class Request:
    """With `labels_only` and no `columns`, columns of arrays and the like are left out and not refused."""

    columns: Sequence[str] | None
    weight: str | None
    where: str | None
    labels_only: bool
    stand_ins: StandIns | None
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    table: dict[str, Any] = field(default_factory=dict)
    _unfiltered: DataFrame | None = None  # the rows that were last counted
    _variables: Mapping[str, Variable] = field(default_factory=dict)

    @cached_property
    def filtered(self) -> set[str]:
        return {folded(name) for name in names_in(self.where or "")}

    @cached_property
    def _named(self) -> set[str]:
        return {*map(folded, [*(self.columns or ()), self.weight or ""]), *self.filtered} - {""}

    def needs(self, name: str) -> bool:
        starred = name and re.search(r"[(,]\s*\*", self.where or "")
        return (
            folded(name) in self._named or bool(starred) or (self.columns is None and not _INDEX.fullmatch(name))
        )

    def doubt(self, strays: Sequence[str]) -> None:
        """Refuse rows that do not look like records, unless a filter may be there to drop them."""
        if strays and not self.where:
            raise InputError(strays[0])
        self.warnings += [f"{stray} It is counted unless --where drops it." for stray in strays]

    def count(
        self,
        rows: DataFrame,
        remarked: bool = False,
        variables: Mapping[str, Variable] | None = None,
        meant: str | None = None,
    ) -> Counts:
        """`remarked` is as for `count`. `meant` is the filter, if it names views among the columns."""
        self._unfiltered, self._variables = rows, variables or {}
        if self.where:
            wanted = condition(
                rows.drop(*rows.columns[-2:]) if remarked else rows, self.where, "the filter", meant
            )
            if remarked:  # a row that is no record must stay, for its remark
                wanted = F.when(F.col(rows.columns[-1]).isNull(), wanted).otherwise(True)
            rows = rows.where(wanted)
        if meant:
            rows = rows.drop(*(name for name in rows.columns if name.startswith(VIEW)))
        counts = count(rows, self._chosen(rows, remarked), self.weight, remarked, self.stand_ins)
        return replace(counts, fields=tuple(map(self._described, counts.fields)))

    def _chosen(self, rows: DataFrame, remarked: bool) -> Sequence[str] | None:
        if self.columns is not None:
            return self.columns
        fields = rows.schema.fields[: -2 if remarked else None]
        index = [own.name for own in fields if _INDEX.fullmatch(own.name)]
        notice = f"left out the unnamed index {listing(index)}. Name it in --columns to keep it."
        if index and notice not in self.notices:
            self.notices.append(notice)
        kept = [own.name for own in fields if holds_labels(own.dataType) or not self.labels_only]
        return [name for name in kept if name not in index and folded(name) != folded(self.weight or "")]

    def _described(self, own: Field) -> Field:
        return replace(own, variable=self._variables.get(own.name, own.variable))

    def unmatched(self, found: bool) -> list[str]:
        """Warnings for labels in the filter that no record has. `found` is whether it kept any record.

        It takes a second look at their columns, so those that the kept records must have are not looked for.
        """
        rows, where = self._unfiltered, self.where
        if rows is None or not where:
            return []
        fields = [self._described(Field.of(own)) for own in rows.schema if holds_labels(own.dataType)]
        fields = [own for own in fields if folded(own.name) in self.filtered]
        uses = equalities(where, {own.name.lower() for own in fields}) if found and is_conjunction(where) else []
        sure = [use for use in uses if not use.negated and len(use.constants) == 1]
        mentions = [
            own
            for own in unmatched.in_sql(where, fields, "--where")
            if not any(
                (use.column, *use.constants) == (fields[own.columns[0]].name.lower(), own.value) for use in sure
            )
        ]
        if not mentions:
            return []
        if not self._variables:  # and those narrow the look, as to one partition
            narrowing = [condition(rows, where[use.start : use.end], "the filter") for use in sure]
            rows = rows.where(reduce(and_, narrowing, F.lit(True)))
        remarked = rows.columns[-1].strip("_") == ""
        labels = [F.col(quoted(own.name)).cast("string").alias(f"c{i}") for i, own in enumerate(fields)]
        cells = rows.select(*labels, (F.col(rows.columns[-2]) if remarked else F.lit(1)).alias(RECORDS))
        return unmatched.in_cells(cells, fields, mentions)


def remark_columns(names: Sequence[str]) -> list[str]:
    """Names for a row's copies and its remark, which none of these columns has."""
    remark = "_" * (1 + max(map(len, names)))
    return [f"{remark}_", remark]
