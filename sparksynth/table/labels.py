"""Labels as text, and back. Spark makes both conversions, and they lose nothing.

Text is what the driver holds, what a CSV release shows, and how 5 and "5" are found to be one level.
"""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pyspark.sql import Column, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksynth.errors import InputError
from sparksynth.preparation import as_label
from sparksynth.table.frames import one_row
from sparksynth.table.runtime import runtime_of
from sparksynth.table.variable import Variable

Label = str | None
STRING = "string"
DURATION = "interval day to second"


@dataclass(frozen=True)
class Field:
    """A column: its name as the user knows it, its SQL type, and what its file says about it."""

    name: str
    type: str
    variable: Variable = dataclasses.field(default_factory=Variable, compare=False, repr=False)

    @classmethod
    def of(cls, field: T.StructField) -> "Field":
        kind = field.dataType
        if isinstance(kind, T.StringType | T.CharType | T.VarcharType | T.NullType):
            return cls(field.name, STRING)
        if not holds_labels(kind):
            raise InputError(
                f"column {field.name!r} has the type {kind.typeName()}, whose values are not labels. "
                "Leave it out with --columns."
            )
        return cls(field.name, kind.simpleString())


def holds_labels(kind: T.DataType) -> bool:
    return isinstance(kind, T.AtomicType | T.NullType) and kind.typeName() != "variant"


def to_text(spark: SparkSession, sql: str, sql_type: str) -> Column:
    return runtime_of(spark).to_text(sql, sql_type)


def from_text(sql: str, sql_type: str) -> str:
    """SQL for the value that the text stands for; null if there is none."""
    if sql_type == STRING:
        return sql
    if sql_type == "date":  # whatever follows the day is ignored, on any engine
        sql = f"regexp_replace({sql}, '([0-9])[ T].*', '$1')"
    if sql_type == DURATION:  # the embedded engine fails on any other text
        sql = f"if({sql} rlike '^INTERVAL .-?[0-9]+ [0-9:.]+. DAY TO SECOND$', {sql}, null)"
    return f"unhex({sql})" if sql_type == "binary" else f"try_cast({sql} as {sql_type})"


def retyped(spark: SparkSession, sql: str, sql_type: str) -> Column:
    """Text in the spelling that Spark gives the value, where it is a value of the type; else as it was."""
    if sql_type == "boolean":  # Spark would also read N, no and 0 as false
        return F.expr(f"if(lower({sql}) in ('true', 'false'), lower({sql}), {sql})")
    if sql_type in ("tinyint", "smallint", "int", "bigint"):  # other tools write 5 as 5.0
        whole = rf"regexp_replace({sql}, '^(-?[0-9]+)[.]0+$', '$1')"
        return F.coalesce(to_text(spark, from_text(whole, sql_type), sql_type), F.expr(sql))
    return F.coalesce(to_text(spark, from_text(sql, sql_type), sql_type), F.expr(sql))


def spelt(spark: SparkSession, values: Iterable[object], field: Field, setting: str) -> list[Label]:
    """A user's values for a column, spelt as its labels are. In a typed column the empty string is missing."""
    labels = [as_label(value) for value in values]
    if field.type == STRING:
        return labels
    value = from_text("label", field.type)
    rows = one_row(spark, labels, "array<string>").select(F.explode("value").alias("label"))
    found = rows.select("label", retyped(spark, "label", field.type), F.expr(f"{value} is null")).collect()
    for label, text, invalid in found:
        if label and (text not in ("true", "false") if field.type == "boolean" else invalid and text == label):
            raise InputError(f"{setting}: {label!r} is not a value of {field.name!r}, whose type is {field.type}.")
    return [text or None for _, text, _ in found]


def respelt(spark: SparkSession, labels: Iterable[Label], sql_type: str) -> list[Label]:
    """`retyped`, for labels on the driver."""
    if sql_type == STRING:
        return list(labels)
    rows = one_row(spark, list(labels), "array<string>").select(F.explode("value").alias("label"))
    return [row[0] for row in rows.select(retyped(spark, "label", sql_type)).collect()]


def number(key: str) -> Column:
    """The label as a number; null if it is not one."""
    plain = F.col(key).rlike(r"^[\t-\r ]*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?[\t-\r ]*$")
    return F.when(plain, F.expr(f"try_cast({key} as double)"))


def among(key: str, labels: Sequence[object]) -> Column:
    """Whether the label is one of these. One given as a number matches by value, so -9 is also -9.0."""
    numeric = [label for label in labels if isinstance(label, int | float) and not isinstance(label, bool)]
    numbers = [float(label) for label in numeric if abs(label) < 2**53]
    return F.coalesce(F.col(key).isin(list(map(as_label, labels))) | number(key).isin(numbers), F.lit(False))


def in_order(labels: Iterable[Label]) -> Sequence[Label]:
    """The distinct labels in text order, with missing last."""
    return sorted(set(labels), key=lambda label: (label is None, label or ""))
