"""What a job wants of a source: which columns and records, counted. Every reader hands its rows to it.

A reader's rows may be *remarked*: each then ends in two more columns, its number of copies and a remark, which is
null if the row is a record.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError, listing
from sparksynth.names import folded, quoted
from sparksynth.table import unmatched
from sparksynth.table.counting import Counts, StandIns, count
from sparksynth.table.frames import RECORDS
from sparksynth.table.labels import Field, holds_labels
from sparksynth.table.sql.comparisons import Use, equalities, is_conjunction
from sparksynth.table.sql.conditions import condition
from sparksynth.table.sql.tokens import VIEW, names_in
from sparksynth.table.variable import Variable

_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__|_row")  # unnamed, from pandas, Dask and R's jsonlite
_STAR_ARGUMENT = re.compile(r"[(,]\s*\*")  # as in hash(*), which uses every column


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
        """The folded names that the filter uses."""
        return {folded(name) for name in names_in(self.where or "")}

    @cached_property
    def _named(self) -> set[str]:
        """The folded names that the columns, the weight or the filter give."""
        names = {folded(name) for name in self.columns or ()}
        if self.weight:
            names.add(folded(self.weight))
        return (names | self.filtered) - {""}

    def needs(self, name: str) -> bool:
        """Whether the values of this column must be read."""
        if folded(name) in self._named:
            return True
        if name and _STAR_ARGUMENT.search(self.where or ""):
            return True
        return self.columns is None and not _INDEX.fullmatch(name)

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
        where_on_views: str | None = None,
    ) -> Counts:
        """The counts of the rows that pass. `where_on_views` is the filter, if it names views of columns."""
        self._unfiltered = rows
        self._variables = variables or {}
        if self.where:
            rows = _kept_rows(rows, self.where, remarked, where_on_views)
        if where_on_views:
            views = [name for name in rows.columns if name.startswith(VIEW)]
            rows = rows.drop(*views)
        counts = count(rows, self._chosen(rows, remarked), self.weight, remarked, self.stand_ins)
        return replace(counts, fields=tuple(map(self._described, counts.fields)))

    def _chosen(self, rows: DataFrame, remarked: bool) -> Sequence[str]:
        """The columns to count: those that were named, or else all but the weight and any unnamed index."""
        if self.columns is not None:
            return self.columns
        schema = rows.schema.fields[:-2] if remarked else rows.schema.fields
        index = [column.name for column in schema if _INDEX.fullmatch(column.name)]
        notice = f"left out the unnamed index {listing(index)}. Name it in --columns to keep it."
        if index and notice not in self.notices:
            self.notices.append(notice)
        names = [column.name for column in schema if holds_labels(column.dataType) or not self.labels_only]
        return [name for name in names if name not in index and folded(name) != folded(self.weight or "")]

    def _described(self, column: Field) -> Field:
        """The column, with what its file says about it."""
        return replace(column, variable=self._variables.get(column.name, column.variable))

    def unmatched(self, kept_any: bool) -> list[str]:
        """Warnings for labels in the filter that no record has. `kept_any` is whether it kept any record.

        It takes a second look at their columns, so those that the kept records must have are not looked for.
        """
        rows = self._unfiltered
        if rows is None or not self.where:
            return []
        fields = [self._described(Field.of(column)) for column in rows.schema if holds_labels(column.dataType)]
        fields = [column for column in fields if folded(column.name) in self.filtered]
        required = _required_equalities(self.where, fields) if kept_any else []
        mentions = [
            mention
            for mention in unmatched.in_sql(self.where, fields, "--where")
            if not _is_among(mention, required, fields)
        ]
        if not mentions:
            return []
        if not self._variables:  # what the kept records must have narrows the look, as to one partition
            rows = _narrowed(rows, self.where, required)
        return unmatched.in_cells(_as_cells(rows, fields), fields, mentions)


def remark_columns(names: Sequence[str]) -> list[str]:
    """Names for a row's copies and its remark, which none of these columns has."""
    remark = "_" * (1 + max(map(len, names)))
    return [f"{remark}_", remark]


def _kept_rows(rows: DataFrame, where: str, remarked: bool, where_on_views: str | None) -> DataFrame:
    if not remarked:
        return rows.where(condition(rows, where, "the filter", where_on_views))
    copies, remark = rows.columns[-2:]
    holds = condition(rows.drop(copies, remark), where, "the filter", where_on_views)
    # A row that is no record must stay, for its remark.
    return rows.where(F.when(F.col(remark).isNull(), holds).otherwise(True))


def _required_equalities(where: str, fields: Sequence[Field]) -> list[Use]:
    """The filter's comparisons of a column with one label, which every record that it keeps must have."""
    if not is_conjunction(where):
        return []
    uses = equalities(where, {column.name.lower() for column in fields})
    return [use for use in uses if not use.negated and len(use.constants) == 1]


def _is_among(mention: unmatched.Mention, uses: Sequence[Use], fields: Sequence[Field]) -> bool:
    name = fields[mention.columns[0]].name.lower()
    return any(use.column == name and use.constants == (mention.value,) for use in uses)


def _narrowed(rows: DataFrame, where: str, uses: Sequence[Use]) -> DataFrame:
    """The rows for which these stretches of the filter hold."""
    all_hold = F.lit(True)
    for use in uses:
        all_hold = all_hold & condition(rows, where[use.start : use.end], "the filter")
    return rows.where(all_hold)


def _as_cells(rows: DataFrame, fields: Sequence[Field]) -> DataFrame:
    """Each row's labels as text, and the number of records that it stands for."""
    remarked = rows.columns[-1].strip("_") == ""  # as `remark_columns` names it
    records = F.col(rows.columns[-2]) if remarked else F.lit(1)
    labels = [F.col(quoted(column.name)).cast("string").alias(f"c{i}") for i, column in enumerate(fields)]
    return rows.select(*labels, records.alias(RECORDS))
