"""A user's SQL predicate as a truth table over the levels of the columns it names."""

import math

import numpy as np
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import InputError, exhaustion
from sparksynth.model.space import Constraint
from sparksynth.table.coding import Coding
from sparksynth.table.conditions import condition, failure, names_in


def truth_table(spark: SparkSession, coding: Coding, sql: str, what: str) -> Constraint:
    """Where the predicate is true. Null counts as not true, as in a WHERE clause."""
    nothing = [F.lit(None).cast(field.type).alias(field.name) for field in coding.fields]
    holds, words = condition(spark.range(0).select(*nothing), sql, what), names_in(sql)
    columns = tuple(i for i, name in enumerate(coding.names) if name.lower() in words)
    own = coding.subset(columns)
    cells = math.prod(own.sizes)
    if cells > limits.RULE_CELLS:
        raise InputError(
            f"{what} {sql!r} names columns with {cells:,} combinations of levels, and the limit on rule size is "
            f"{limits.RULE_CELLS:,}. Split it into rules on fewer columns, or use a table of permitted "
            "combinations."
        )
    codes = [
        F.expr(f"(id div {math.prod(own.sizes[i + 1 :])}) % {size}").cast("int").alias(key)
        for i, (key, size) in enumerate(zip(own.keys, own.sizes, strict=True))
    ]
    place = "_" * (1 + max(map(len, coding.names)))  # no column has this name
    grid = own.decode(spark.range(0, cells, 1, 1 + cells // 1_000_000).select(*codes, "id"), ["id"])
    true = grid.toDF(*own.names, place).where(holds).select(F.col(place).alias("id"))
    try:
        bits = true.groupBy(F.expr("id div 64")).agg(F.expr("bit_or(shiftleft(1L, int(id % 64)))")).collect()
    except Exception as error:  # a failed task, whose type differs between Spark versions
        if exhaustion(error):
            raise
        raise failure(
            error,
            f"{what} {sql!r} fails on some levels. Where a column holds labels that "
            "are not numbers, write try_cast(column AS int), or compare it with quoted text.",
        ) from None
    packed = np.zeros(-(-cells // 64), dtype="<i8")
    packed[[row[0] for row in bits]] = [row[1] for row in bits]
    truth = np.unpackbits(packed.view(np.uint8), count=cells, bitorder="little")
    return Constraint(columns, truth.astype(bool).reshape(own.sizes))
