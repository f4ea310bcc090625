"""A user's SQL predicate as a truth table over the levels of the columns it names."""

import math
from collections.abc import Sequence

import numpy as np
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import InputError, exhaustion
from sparksynth.model.arrays import Array
from sparksynth.model.space import Constraint
from sparksynth.table.coding import Coding
from sparksynth.table.labels import Field
from sparksynth.table.sql.conditions import condition, failure
from sparksynth.table.sql.tokens import names_in
from sparksynth.table.sql.views import View, with_views

_CELLS_PER_TASK = 1_000_000


def is_too_large(coding: Coding, sql: str) -> bool:
    """Whether the predicate's columns have too many combinations of levels for a truth table."""
    return math.prod(coding.sizes[i] for i in _named_columns(coding, sql)) > limits.RULE_CELLS


def _named_columns(coding: Coding, sql: str) -> tuple[int, ...]:
    words = names_in(sql)
    return tuple(i for i, name in enumerate(coding.names) if name.lower() in words)


def truth_table(spark: SparkSession, coding: Coding, sql: str, what: str) -> Constraint:
    """Where the predicate is true. Null counts as not true, as in a WHERE clause."""
    columns = _named_columns(coding, sql)
    named = coding.subset(columns)
    meant, views = with_views(sql, {field.name: field.variable for field in named.fields})
    viewed, sources = _coding_with_views(named, views)
    view_fields = viewed.fields[len(columns) :]
    holds = condition(_empty_frame(spark, [*coding.fields, *view_fields]), sql, what, meant)
    cells = math.prod(named.sizes)
    if is_too_large(coding, sql):
        raise InputError(
            f"{what} {sql!r} names columns with {cells:,} combinations of levels, and the limit on rule size is "
            f"{limits.RULE_CELLS:,}. Split it into rules on fewer columns, or use a table of permitted "
            "combinations."
        )
    id_name = "_" * (1 + max(map(len, coding.names)))  # no column has this name
    grid = _grid(spark, named.sizes, viewed, sources).toDF(*viewed.names, id_name)
    true_ids = grid.where(holds).select(F.col(id_name).alias("id"))
    truth = _fetch_truth(true_ids, cells, f"{what} {sql!r}")
    return Constraint(columns, truth.reshape(named.sizes))


def _coding_with_views(named: Coding, views: Sequence[View]) -> tuple[Coding, list[int]]:
    """The named columns and then their views; and for each of those, the named column whose codes it shares."""
    lower_names = [name.lower() for name in named.names]
    fields = list(named.fields)
    levels = list(named.levels)
    sources = list(range(len(fields)))
    for view in views:
        source = lower_names.index(view.use.column)
        texts, sql_type = view.of(named.levels[source])
        fields.append(Field(view.name, sql_type))
        levels.append(texts)
        sources.append(source)
    return Coding(fields, levels), sources


def _empty_frame(spark: SparkSession, fields: Sequence[Field]) -> DataFrame:
    return spark.range(0).select(*(F.lit(None).cast(field.type).alias(field.name) for field in fields))


def _grid(spark: SparkSession, sizes: Sequence[int], viewed: Coding, sources: Sequence[int]) -> DataFrame:
    """A row for each cell of a table with these `sizes`: its labels, then its `id` in row-major order."""
    cells = math.prod(sizes)
    codes = []
    for key, source in zip(viewed.keys, sources, strict=True):
        stride = math.prod(sizes[source + 1 :])
        codes.append(F.expr(f"(id div {stride}) % {sizes[source]}").cast("int").alias(key))
    ids = spark.range(0, cells, 1, 1 + cells // _CELLS_PER_TASK)
    return viewed.decode(ids.select(*codes, "id"), ["id"])


def _fetch_truth(true_ids: DataFrame, cells: int, subject: str) -> Array:
    """For each of the cells, whether its `id` is among these. They reach the driver as bits, 64 to a word."""
    try:
        by_word = true_ids.groupBy(F.expr("id div 64"))
        words = by_word.agg(F.expr("bit_or(shiftleft(1L, int(id % 64)))")).collect()
    except Exception as error:  # a failed task, whose type differs between Spark versions
        if exhaustion(error):
            raise
        raise failure(
            error,
            f"{subject} fails on some levels. Where a column holds labels that "
            "are not numbers, write try_cast(column AS int), or compare it with quoted text.",
        ) from None
    packed = np.zeros(math.ceil(cells / 64), dtype="<i8")
    packed[[position for position, _ in words]] = [bits for _, bits in words]
    return np.unpackbits(packed.view(np.uint8), count=cells, bitorder="little").astype(bool)
