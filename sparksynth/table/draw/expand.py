"""From synthetic counts to rows.

Order and file membership come from the released labels and counts alone. A code would give away how many labels
sort before its own, released or not, so codes serve only to sort. The seed is not used, so the order cannot test
a guess at it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from sparksynth.table.coding import Coding
from sparksynth.table.frames import DRAWN, REPLICATE, keys, power_of_two
from sparksynth.table.labels import DURATION

PLACE = "place"  # a number that decides a piece's file
COPIES = "copies"  # how many rows a piece stands for

_ROWS_PER_FILE = 3_000_000
_MOST_FILES = 2**16
_PIECE = 50_000  # rows


def file_count(rows: float) -> int:
    return min(power_of_two(rows / _ROWS_PER_FILE), _MOST_FILES)


@dataclass(frozen=True, eq=False)
class Pieces:
    """A table before its expansion: labels, and how many `copies` of them are rows.

    A piece's `place` decides its file. Within a file, pieces go in the `order` of these columns.
    """

    frame: DataFrame
    names: Sequence[str]
    order: Sequence[str]
    files: int

    def rows(self) -> DataFrame:
        """The rows, under the user's column names, in a partition for each file."""
        columns = keys(len(self.names))
        # The sort comes before the explode, where the optimizer cannot drop it.
        ordered = self.frame.repartition(self.files, PLACE).sortWithinPartitions(*self.order)
        copied = ordered.select(*columns, F.explode(F.array_repeat(F.lit(True), COPIES)))
        return copied.select(*columns).toDF(*self.names)


def cut(
    pairs: DataFrame, coding: Coding, replicate: int, rows: int, *, shuffle: bool = False, files: int | None = None
) -> Pieces:
    """The pieces of one replicate, which has this many `rows`."""
    columns = coding.keys
    ranks = [f"rank{i}" for i in range(len(columns))]  # the codes, which stay beside the labels for sorting
    cells = pairs.where((F.col(REPLICATE) == replicate) & (F.col(DRAWN) > 0))
    cells = cells.withColumns({rank: F.col(key) for rank, key in zip(ranks, columns, strict=True)})
    cells = coding.decode(cells, [*ranks, DRAWN])
    # A cell goes in pieces, so that no array is too long and no task gets all of a huge cell.
    pieces = cells.withColumn("piece", F.explode(F.expr(f"sequence(0L, ({DRAWN} - 1) div {_PIECE})")))
    copies = F.least(F.col(DRAWN) - F.col("piece") * _PIECE, F.lit(_PIECE)).cast("int")
    pieces = pieces.select(*columns, *ranks, copies.alias(COPIES), _place(coding).alias(PLACE))
    order = ranks
    if shuffle:  # every row is a piece, with a place of its own
        pieces = pieces.withColumn("copy", F.explode(F.sequence(F.lit(1), COPIES)))
        pieces = pieces.withColumns({PLACE: F.xxhash64(PLACE, "copy"), COPIES: F.lit(1)})
        order = [PLACE]
    return Pieces(pieces, coding.names, order, files or file_count(rows))


def _place(coding: Coding) -> Column:
    """A hash of a piece's labels and its number."""
    labels = [  # the embedded engine cannot hash a duration
        F.col(key).cast("string") if field.type == DURATION else F.col(key)
        for key, field in zip(coding.keys, coding.fields, strict=True)
    ]
    # The hash skips nulls, so their places go in as well.
    nulls = [F.col(key).isNull() for key in coding.keys]
    return F.xxhash64(*labels, *nulls, "piece")
