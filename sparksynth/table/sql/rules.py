"""A user's SQL predicate as a truth table over the levels of the columns it names."""

import math
from dataclasses import replace

import numpy as np
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import InputError, exhaustion
from sparksynth.model.space import Constraint
from sparksynth.table.coding import Coding
from sparksynth.table.labels import Field
from sparksynth.table.sql.conditions import condition, failure
from sparksynth.table.sql.tokens import names_in
from sparksynth.table.sql.views import with_views


def truth_table(spark: SparkSession, coding: Coding, sql: str, what: str) -> Constraint:
    """Where the predicate is true. Null counts as not true, as in a WHERE clause."""
    columns = tuple(i for i, name in enumerate(coding.names) if name.lower() in names_in(sql))
    own = coding.subset(columns)
    meant, views = with_views(sql, {field.name: field.variable for field in own.fields})
    sources = [[name.lower() for name in own.names].index(view.use.column) for view in views]
    values = [view.of(own.levels[i]) for view, i in zip(views, sources, strict=True)]
    further = [Field(view.name, sql_type) for view, (_, sql_type) in zip(views, values, strict=True)]
    nothing = [F.lit(None).cast(field.type).alias(field.name) for field in (*coding.fields, *further)]
    holds = condition(spark.range(0).select(*nothing), sql, what, meant)
    cells = math.prod(own.sizes)
    if cells > limits.RULE_CELLS:
        raise InputError(
            f"{what} {sql!r} names columns with {cells:,} combinations of levels, and the limit on rule size is "
            f"{limits.RULE_CELLS:,}. Split it into rules on fewer columns, or use a table of permitted "
            "combinations."
        )
    viewed = replace(own, fields=[*own.fields, *further], levels=[*own.levels, *(texts for texts, _ in values)])
    codes = [
        F.expr(f"(id div {math.prod(own.sizes[i + 1 :])}) % {own.sizes[i]}").cast("int").alias(key)
        for i, key in zip([*range(len(columns)), *sources], viewed.keys, strict=True)
    ]
    place = "_" * (1 + max(map(len, coding.names)))  # no column has this name
    grid = viewed.decode(spark.range(0, cells, 1, 1 + cells // 1_000_000).select(*codes, "id"), ["id"])
    true = grid.toDF(*viewed.names, place).where(holds).select(F.col(place).alias("id"))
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
