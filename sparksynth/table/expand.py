"""From synthetic counts to rows, natively in Spark.

Order and file membership come from the codes and the synthetic counts alone, so they cannot tell a born
cell from a real one.
"""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.table.coding import Coding
from sparksynth.table.frames import DRAWN, REPLICATE, power_of_two

_ROWS_PER_FILE = 3_000_000
_PIECE = 50_000


def file_count(rows: float) -> int:
    return min(power_of_two(rows / _ROWS_PER_FILE), 2**16)


def expand(
    pairs: DataFrame,
    coding: Coding,
    replicate: int,
    rows: int,
    largest: int,
    *,
    shuffle: bool = False,
    files: int | None = None,
) -> DataFrame:
    """One replicate's rows, under the user's column names. It has `rows` rows, and `largest` in one cell."""
    columns = coding.keys
    cells = pairs.where((F.col(REPLICATE) == replicate) & (F.col(DRAWN) > 0))
    # A cell goes in pieces, so that no array is too long and no task gets all of a huge cell.
    pieces = cells.select(
        *columns, DRAWN, F.explode(F.expr(f"sequence(0L, ({DRAWN} - 1) div {_PIECE})")).alias("piece")
    )
    pieces = pieces.withColumn(
        "copies", F.least(F.col(DRAWN) - F.col("piece") * _PIECE, F.lit(_PIECE)).cast("int")
    )
    lopsided = largest > max(rows / file_count(rows) / 4, _PIECE)
    if files or lopsided:
        pieces = pieces.repartition(files or file_count(rows), *columns, "piece")
    elif not shuffle:
        pieces = pieces.coalesce(file_count(rows))
    order = [F.col(key) for key in columns]
    if shuffle:
        places = pieces.select(*columns, "piece", F.explode(F.sequence(F.lit(1), "copies")).alias("copy"))
        places = places.select(
            *columns, F.lit(1).alias("copies"), F.xxhash64(*columns, "piece", "copy").alias("place")
        )
        pieces, order = places.repartition(files or file_count(rows), "place"), [F.col("place")]
    ranks = [f"rank{i}" for i in range(len(order))]
    # The sort comes after the join that decodes and before the explode, where the optimizer cannot drop it.
    labelled = coding.decode(
        pieces.withColumns(dict(zip(ranks, order, strict=True))), ["copies", *ranks]
    ).sortWithinPartitions(*ranks)
    copies = F.explode(F.array_repeat(F.lit(True), "copies"))
    return labelled.select(*columns, copies).select(*columns).toDF(*coding.names)
