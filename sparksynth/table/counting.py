"""From rows to counts: the one scan of the input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksynth import limits
from sparksynth.errors import InputError, listing, plural, refuse
from sparksynth.names import positions, repeated
from sparksynth.table.frames import RECORDS, SIZE, discard, keep, keys, margin_of
from sparksynth.table.labels import Field, to_text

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
    cached: DataFrame
    order: tuple[str, ...]  # all the input's columns

    @property
    def names(self) -> list[str]:
        return [field.name for field in self.fields]

    @property
    def fields_in_input_order(self) -> list[Field]:
        return sorted(self.fields, key=lambda field: self.order.index(field.name))

    def margin(self, names: Sequence[str], merges: bool = True) -> "Counts":
        """The counts of some columns. Only if leaving out the others `merges` cells is there a shuffle."""
        at = positions(names, self.names, "columns")
        if merges:
            frame = margin_of(self.frame, at, [], [SIZE, RECORDS])
        else:
            frame = self.frame.select(*(f"c{i}" for i in at), SIZE, RECORDS).toDF(*keys(len(at)), SIZE, RECORDS)
        return replace(self, frame=frame, fields=tuple(self.fields[i] for i in at))

    def unordered(self) -> "Counts":
        """Without the categories that a file lists, so that they are not taken as levels."""
        fields = (replace(own, variable=replace(own.variable, order=())) for own in self.fields)
        return replace(self, fields=tuple(fields))

    def close(self) -> None:
        discard(self.cached)


@dataclass(frozen=True)
class StandIns:
    """Columns that are counted by something coarser than their values."""

    setting: str  # that names them
    columns: Sequence[str]
    text_of: Callable[[str, Field], Column]  # what is counted, from a column's SQL name


def choose(
    names: Sequence[str], columns: Sequence[str] | None, weight: str | None
) -> tuple[list[int], int | None]:
    """The positions of the columns to count, and of the weight."""
    if twice := repeated(names):
        raise InputError(f"the column {listing(twice)} appears twice. Names must differ by more than case.")
    at = None if weight is None else positions([weight], names, "weight")[0]
    others = [i for i in range(len(names)) if i != at]
    chosen = others if columns is None else list(positions(columns, names, "columns"))
    if at in chosen:
        raise InputError(f"{weight!r} is the weight, so it cannot also be one of the columns.")
    if not chosen:
        raise InputError("there is no column to synthesize.")
    if len(chosen) > limits.COLUMNS:
        raise InputError(
            f"there are {len(chosen):,} columns and the limit is {limits.COLUMNS}. Choose some with --columns."
        )
    return chosen, at


def count(
    rows: DataFrame,
    columns: Sequence[str] | None = None,
    weight: str | None = None,
    remarked: bool = False,
    stand_ins: StandIns | None = None,
) -> Counts:
    """Count rows. If `remarked`, each ends in its number of copies and a reader's remark, null for a record."""
    schema = rows.schema.fields[:-2] if remarked else rows.schema.fields
    chosen, at = choose([field.name for field in schema], columns, weight)
    fields = tuple(Field.of(schema[i]) for i in chosen)
    rows = rows.toDF(*(f"f{i}" for i in range(len(rows.columns))))
    copies = F.col(f"f{len(schema)}") if remarked else F.lit(1)
    remark = F.col(f"f{len(schema) + 1}") if remarked else F.lit(None).cast("string")
    size = records = F.sum(copies) if remarked else F.count("*")
    if at is not None:
        value, fault = _weight(f"f{at}", schema[at].dataType)
        remark = F.coalesce(remark, fault)
        # Doubles are exact far past the limit on persons, and cannot wrap around.
        size = F.least(F.sum(F.when(fault.isNull(), value * copies)), F.lit(2.0 * limits.COUNT)).cast("long")
    names = keys(len(chosen))
    labels = [
        (F.col(f"f{i}").cast("string") if field.type == "string" else F.col(f"f{i}")).alias(key)
        for i, field, key in zip(chosen, fields, names, strict=True)
    ]
    hidden = positions(stand_ins.columns, [field.name for field in fields], stand_ins.setting) if stand_ins else ()
    for i in hidden:
        assert stand_ins
        labels[i] = stand_ins.text_of(f"f{chosen[i]}", fields[i]).alias(names[i])
    groups = rows.groupBy(*labels, remark.alias(_REMARK)).agg(size.alias(SIZE), records.alias(RECORDS))
    texts = [to_text(rows.sparkSession, key, own.type).alias(key) for key, own in zip(names, fields, strict=True)]
    for i in hidden:
        texts[i] = F.col(names[i])
    cached = keep(groups.select(*texts, _REMARK, SIZE, RECORDS))
    try:
        remarks = {row[0]: row[1] for row in cached.groupBy(_REMARK).agg(F.sum(RECORDS)).collect()}
        refuse(
            [
                f"the weight {weight!r} is {fault} in {plural(remarks[fault], 'record')}. A weight must be a "
                "whole number, 0 or more."
                for fault in _BAD_WEIGHTS
                if fault in remarks
            ]
        )
    except BaseException:
        discard(cached)
        raise
    frame = cached.where(F.col(_REMARK).isNull()).drop(_REMARK)
    total = remarks.pop(None, 0)
    order = tuple(field.name for field in schema)
    unused = tuple(field.name for i, field in enumerate(schema) if i not in chosen)
    return Counts(frame, fields, unused, None if at is None else schema[at].name, total, remarks, cached, order)


def _weight(name: str, kind: T.DataType) -> tuple[Column, Column]:
    """The weight as a double, and what is wrong with it, if anything."""
    usable = isinstance(kind, T.NumericType | T.StringType)
    value = F.expr(f"try_cast({name} as double)") if usable else F.lit(None).cast("double")
    # Java reads 5d and 5f as numbers.
    plain = F.col(name).rlike(r"[0-9.]\s*$") if isinstance(kind, T.StringType) else F.lit(True)
    tests = [
        F.col(name).isNull(),
        value.isNull() | F.isnan(value) | ~plain,
        value < 0,
        (value <= limits.COUNT) & (value % 1 > 0),
        value > limits.COUNT,
    ]
    fault = F.coalesce(*(F.when(test, word) for test, word in zip(tests, _BAD_WEIGHTS, strict=True)))
    return value, fault
