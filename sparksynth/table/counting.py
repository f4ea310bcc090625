"""From rows to counts: the one scan of the input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksynth import limits
from sparksynth.errors import InputError, listing, plural, refuse
from sparksynth.names import positions, repeated
from sparksynth.table.frames import RECORDS, SIZE, discard, keep, keys, margin_of
from sparksynth.table.labels import STRING, Field, to_text

_REMARK = "remark"
_BAD_WEIGHTS = ("missing", "not a number", "negative", "fractional", "above the limit of 1e15")


@dataclass(frozen=True, eq=False)
class Counts:
    """A row of `frame` for each combination in the input: its labels as text, its size and its records."""

    frame: DataFrame
    fields: tuple[Field, ...]
    unused: tuple[str, ...]  # the input's other columns
    weight: str | None
    records: int
    remarks: dict[str, int]  # rows that a reader set aside, by its remark
    cached: DataFrame  # what `frame` is read from, until `close`
    order: tuple[str, ...]  # all the input's columns
    uncounted: "Uncounted | None" = None

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def fields_in_input_order(self) -> list[Field]:
        return sorted(self.fields, key=lambda field: self.order.index(field.name))

    def margin(self, names: Sequence[str], merges: bool = True) -> "Counts":
        """The counts of some columns. Only if leaving out the others `merges` cells is there a shuffle."""
        columns = positions(names, self.names, "columns")
        if merges:
            frame = margin_of(self.frame, columns, [], [SIZE, RECORDS])
        else:
            frame = self.frame.select(*(f"c{i}" for i in columns), SIZE, RECORDS)
            frame = frame.toDF(*keys(len(columns)), SIZE, RECORDS)
        return replace(self, frame=frame, fields=tuple(self.fields[i] for i in columns))

    def unordered(self) -> "Counts":
        """Without the categories that a file lists, so that they are not taken as levels."""
        fields = (replace(field, variable=replace(field.variable, order=())) for field in self.fields)
        return replace(self, fields=tuple(fields))

    def close(self) -> None:
        discard(self.cached)


@dataclass(frozen=True)
class StandIns:
    """Columns that are counted by something coarser than their values."""

    setting: str  # that names them
    columns: Sequence[str]
    text_of: Callable[[str, Field], Column]  # what is counted, from a column's SQL name


@dataclass(frozen=True, eq=False)
class Uncounted:
    """The values that had stand-ins. They are kept nowhere, so each use of `rows` reads the input again."""

    fields: tuple[Field, ...]
    rows: DataFrame  # a column for each field, in its own type, and the records


def choose(
    names: Sequence[str], columns: Sequence[str] | None, weight: str | None
) -> tuple[list[int], int | None]:
    """The positions of the columns to count, and of the weight."""
    if twice := repeated(names):
        raise InputError(f"the column {listing(twice)} appears twice. Names must differ by more than case.")
    weight_position = None if weight is None else positions([weight], names, "weight")[0]
    if columns is None:
        chosen = [i for i in range(len(names)) if i != weight_position]
    else:
        chosen = list(positions(columns, names, "columns"))
    if weight_position in chosen:
        raise InputError(f"{weight!r} is the weight, so it cannot also be one of the columns.")
    if not chosen:
        raise InputError("there is no column to synthesize.")
    if len(chosen) > limits.COLUMNS:
        raise InputError(
            f"there are {len(chosen):,} columns and the limit is {limits.COLUMNS}. Choose some with --columns."
        )
    return chosen, weight_position


def count(
    rows: DataFrame,
    columns: Sequence[str] | None = None,
    weight: str | None = None,
    remarked: bool = False,
    stand_ins: StandIns | None = None,
) -> Counts:
    """Count rows. If `remarked`, each ends in its number of copies and a reader's remark, null for a record."""
    schema = rows.schema.fields[:-2] if remarked else rows.schema.fields
    names = [field.name for field in schema]
    chosen, weight_position = choose(names, columns, weight)
    fields = tuple(Field.of(schema[i]) for i in chosen)
    rows = rows.toDF(*(_sql_name(i) for i in range(len(rows.columns))))
    totals = _totals(schema, weight_position, remarked)
    labels, texts = _labels(rows.sparkSession, chosen, fields, stand_ins)
    groups = rows.groupBy(*labels, totals.remark.alias(_REMARK))
    cells = groups.agg(totals.size.alias(SIZE), totals.records.alias(RECORDS))
    cached = keep(cells.select(*texts, _REMARK, SIZE, RECORDS))
    try:
        records_by_remark = {row[0]: row[1] for row in cached.groupBy(_REMARK).agg(F.sum(RECORDS)).collect()}
        _refuse_bad_weights(weight, records_by_remark)
    except BaseException:
        discard(cached)
        raise
    records = records_by_remark.pop(None, 0)
    return Counts(
        frame=cached.where(F.col(_REMARK).isNull()).drop(_REMARK),
        fields=fields,
        unused=tuple(name for i, name in enumerate(names) if i not in chosen),
        weight=None if weight_position is None else names[weight_position],
        records=records,
        remarks=records_by_remark,
        cached=cached,
        order=tuple(names),
        uncounted=_uncounted(rows, chosen, fields, stand_ins, totals) if stand_ins else None,
    )


def _sql_name(position: int) -> str:
    """What a column of the input is called during the scan, so that any name of the user's works."""
    return f"f{position}"


class _Totals(NamedTuple):
    """What is summed over the rows that have the same labels and the same `remark`."""

    remark: Column  # why a row is set aside: a reader's remark or its weight's fault; null for a record
    size: Column
    records: Column
    copies: Column  # of one row


def _totals(schema: Sequence[T.StructField], weight_position: int | None, remarked: bool) -> _Totals:
    if remarked:
        copies = F.col(_sql_name(len(schema)))
        remark = F.col(_sql_name(len(schema) + 1))
        records = F.sum(copies)
    else:
        copies = F.lit(1)
        remark = F.lit(None).cast("string")
        records = F.count("*")
    if weight_position is None:
        return _Totals(remark, size=records, records=records, copies=copies)
    weight, fault = _weight(_sql_name(weight_position), schema[weight_position].dataType)
    # Doubles are exact far past the limit on persons, and cannot wrap around.
    persons = F.sum(F.when(fault.isNull(), weight * copies))
    size = F.least(persons, F.lit(2.0 * limits.COUNT)).cast("long")
    return _Totals(F.coalesce(remark, fault), size, records, copies)


def _labels(
    spark: SparkSession, chosen: Sequence[int], fields: Sequence[Field], stand_ins: StandIns | None
) -> tuple[list[Column], list[Column]]:
    """The labels that rows are grouped by, and the text of each.

    Values become text only after the grouping: once for a cell, not once for a row.
    """
    label_keys = keys(len(chosen))
    labels = []
    texts = []
    for position, field, key in zip(chosen, fields, label_keys, strict=True):
        label = F.col(_sql_name(position))
        if field.type == STRING:
            label = label.cast("string")
        labels.append(label.alias(key))
        texts.append(to_text(spark, key, field.type).alias(key))
    if stand_ins:
        for i in positions(stand_ins.columns, [field.name for field in fields], stand_ins.setting):
            labels[i] = stand_ins.text_of(_sql_name(chosen[i]), fields[i]).alias(label_keys[i])
            texts[i] = F.col(label_keys[i])
    return labels, texts


def _uncounted(
    rows: DataFrame, chosen: Sequence[int], fields: Sequence[Field], stand_ins: StandIns, totals: _Totals
) -> Uncounted:
    columns = positions(stand_ins.columns, [field.name for field in fields], stand_ins.setting)
    values = rows.where(totals.remark.isNull()).select(*(_sql_name(chosen[i]) for i in columns), totals.copies)
    return Uncounted(tuple(fields[i] for i in columns), values.toDF(*keys(len(columns)), RECORDS))


def _weight(name: str, kind: T.DataType) -> tuple[Column, Column]:
    """The weight as a double, and what is wrong with it, if anything."""
    usable = isinstance(kind, T.NumericType | T.StringType)
    value = F.expr(f"try_cast({name} as double)") if usable else F.lit(None).cast("double")
    # Java reads 5d and 5f as numbers.
    ends_as_a_number = F.col(name).rlike(r"[0-9.]\s*$") if isinstance(kind, T.StringType) else F.lit(True)
    tests = [  # in the order of _BAD_WEIGHTS
        F.col(name).isNull(),
        value.isNull() | F.isnan(value) | ~ends_as_a_number,
        value < 0,
        (value <= limits.COUNT) & (value % 1 > 0),
        value > limits.COUNT,
    ]
    fault = F.coalesce(*(F.when(test, word) for test, word in zip(tests, _BAD_WEIGHTS, strict=True)))
    return value, fault


def _refuse_bad_weights(weight: str | None, records_by_remark: dict[str, int]) -> None:
    refuse(
        [
            f"the weight {weight!r} is {fault} in {plural(records_by_remark[fault], 'record')}. A weight must be "
            "a whole number, 0 or more."
            for fault in _BAD_WEIGHTS
            if fault in records_by_remark
        ]
    )
