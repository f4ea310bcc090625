"""Labels as text, and back. Spark makes both conversions, and they lose nothing.

Text is what the driver holds, what a CSV release shows, and how 5 and "5" are found to be one level.
"""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, SparkSession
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
INTEGER_TYPES = ("tinyint", "smallint", "int", "bigint")
EXACT_IN_A_DOUBLE = 2**53  # whole numbers below this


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
    """The value of an SQL expression of this type, as Spark spells it."""
    return runtime_of(spark).to_text(sql, sql_type)


def from_text(sql: str, sql_type: str) -> str:
    """SQL for the value that the text stands for; null if there is none."""
    if sql_type == STRING:
        return sql
    if sql_type == "binary":
        return f"unhex({sql})"
    if sql_type == "date":  # whatever follows the day is ignored, on any engine
        sql = f"regexp_replace({sql}, '([0-9])[ T].*', '$1')"
    if sql_type == DURATION:  # the embedded engine fails on any other text
        sql = f"if({sql} rlike '^INTERVAL .-?[0-9]+ [0-9:.]+. DAY TO SECOND$', {sql}, null)"
    return f"try_cast({sql} as {sql_type})"


def retyped(spark: SparkSession, sql: str, sql_type: str) -> Column:
    """Text in the spelling that Spark gives the value, where it is a value of the type; else as it was."""
    if sql_type == "boolean":  # Spark would also read N, no and 0 as false
        return F.expr(f"if(lower({sql}) in ('true', 'false'), lower({sql}), {sql})")
    text = sql
    if sql_type in INTEGER_TYPES:  # other tools write 5 as 5.0
        text = rf"regexp_replace({sql}, '^(-?[0-9]+)[.]0+$', '$1')"
    value = from_text(text, sql_type)
    return F.coalesce(to_text(spark, value, sql_type), F.expr(sql))


def spelt(spark: SparkSession, values: Iterable[object], field: Field, setting: str) -> list[Label]:
    """A user's values for a column, spelt as its labels are. In a typed column the empty string is missing."""
    labels = [as_label(value) for value in values]
    if field.type == STRING:
        return labels
    value = from_text("label", field.type)
    rows = _frame_of_labels(spark, labels)
    spellings = rows.select("label", retyped(spark, "label", field.type), F.expr(f"{value} is null"))
    texts = []
    for label, text, cast_failed in spellings.collect():
        is_value = not cast_failed or text != label  # 5.0 is no integer until it is retyped
        if field.type == "boolean":  # the cast would also take N, no and 0
            is_value = text in ("true", "false")
        if label and not is_value:
            raise InputError(f"{setting}: {label!r} is not a value of {field.name!r}, whose type is {field.type}.")
        texts.append(text or None)
    return texts


def respelt(spark: SparkSession, labels: Iterable[Label], sql_type: str) -> list[Label]:
    """`retyped`, for labels on the driver."""
    if sql_type == STRING:
        return list(labels)
    rows = _frame_of_labels(spark, list(labels))
    return [row[0] for row in rows.select(retyped(spark, "label", sql_type)).collect()]


def _frame_of_labels(spark: SparkSession, labels: list[Label]) -> DataFrame:
    """A row for each, in order, in the one column `label`."""
    return one_row(spark, labels, "array<string>").select(F.explode("value").alias("label"))


def number(key: str) -> Column:
    """The label as a number; null if it is not one."""
    plain = F.col(key).rlike(r"^[\t-\r ]*[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?[\t-\r ]*$")
    return F.when(plain, F.expr(f"try_cast({key} as double)"))


def among(key: str, labels: Sequence[object]) -> Column:
    """Whether the label is one of these. One given as a number matches by value, so -9 is also -9.0."""
    numeric = [label for label in labels if isinstance(label, int | float) and not isinstance(label, bool)]
    numbers = [float(label) for label in numeric if abs(label) < EXACT_IN_A_DOUBLE]
    matches_text = F.col(key).isin([as_label(label) for label in labels])
    matches_number = number(key).isin(numbers)
    return F.coalesce(matches_text | matches_number, F.lit(False))


def in_order(labels: Iterable[Label]) -> Sequence[Label]:
    """The distinct labels in text order, with missing last."""
    return sorted(set(labels), key=lambda label: (label is None, label or ""))
