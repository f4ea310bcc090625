"""A user's SQL predicate as a truth table over the levels of the columns it names."""

import math
import re

import numpy as np
from pyspark.errors import AnalysisException, ParseException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksynth import limits
from sparksynth.errors import InputError, error_class, listing, spark_complaint
from sparksynth.model.space import Constraint
from sparksynth.table.coding import Coding

_TOKEN = re.compile(
    r"""[rR]'[^']*' | '(?:\\.|[^'\\])*' | "(?:\\.|[^"\\])*" | --[^\n]* | /\*.*?\*/
    | `(?P<quoted>(?:``|[^`])*)` | (?P<word>\w+)(?P<call>\s*\()?""",
    re.VERBOSE | re.DOTALL,
)
_UNSTEADY = re.compile(r"rand(n|om|str)?|uuid|uniform|shuffle|monotonically_increasing_id|spark_partition_id")


def check_predicate(frame: DataFrame, sql: str, what: str) -> None:
    """Refuse SQL that is not a repeatable true-or-false condition on the rows of this frame."""
    if len(sql) > limits.RULE_LENGTH:
        raise InputError(f"{what} has {len(sql):,} characters and the limit is {limits.RULE_LENGTH:,}.")
    if calls := [m["word"] for m in _TOKEN.finditer(sql) if m["call"] and _UNSTEADY.fullmatch(m["word"].lower())]:
        raise InputError(f"{what} {sql!r} calls {calls[0]}(), so it would not give the same answer twice.")
    try:
        kinds = [field.dataType for field in frame.select(F.expr(sql)).schema]
        if kinds != [T.BooleanType()]:
            raise InputError(f"{what} {sql!r} is not a true-or-false condition.")
        _ = frame.where(F.expr(sql)).schema
    except ParseException as error:
        raise InputError(f"{what} {sql!r} does not parse: {spark_complaint(error)}.") from None
    except AnalysisException as error:
        complaint = spark_complaint(error).split(" Did you mean")[0].rstrip(".")
        raise InputError(
            f"{what} {sql!r} cannot be used: {complaint}. The columns are {listing(frame.columns)}."
        ) from None


def truth_table(spark: SparkSession, coding: Coding, sql: str, what: str) -> Constraint:
    """Where the predicate is true. Null counts as not true, as in a WHERE clause."""
    nothing = [F.lit(None).cast(field.type).alias(field.name) for field in coding.fields]
    check_predicate(spark.range(0).select(*nothing), sql, what)
    tokens = [m["word"] or m["quoted"] or "" for m in _TOKEN.finditer(sql) if not m["call"]]
    words = {token.replace("``", "`").lower() for token in tokens}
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
    true = grid.toDF(*own.names, place).where(F.expr(sql)).select(F.col(place).alias("id"))
    try:
        bits = true.groupBy(F.expr("id div 64")).agg(F.expr("bit_or(shiftleft(1L, int(id % 64)))")).collect()
    except Exception as error:  # a failed task, whose type differs between Spark versions
        raise InputError(
            f"{what} {sql!r} fails on some levels ({error_class(error)}). Where a column holds labels that "
            "are not numbers, write try_cast(column AS int), or compare it with quoted text."
        ) from None
    packed = np.zeros(-(-cells // 64), dtype="<i8")
    packed[[row[0] for row in bits]] = [row[1] for row in bits]
    truth = np.unpackbits(packed.view(np.uint8), count=cells, bitorder="little")
    return Constraint(columns, truth.astype(bool).reshape(own.sizes))
