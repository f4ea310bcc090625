"""One aggregation for the levels, the histogram and the fingerprint, and the limits that guard the driver."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import InputError, refuse
from sparksynth.table.frames import RECORDS, SIZE, cell_hash, keys
from sparksynth.table.labels import Label

_SHORT = 100  # longer labels are fetched only once their lengths are known to be safe
IDENTIFIER_RECORDS = 100
IDENTIFIER_SHARE = 0.9


@dataclass(frozen=True)
class Summary:
    persons: list[dict[Label, int]]  # for each column, by level
    records: list[dict[Label, int]]
    sizes: dict[int, int]  # non-zero cells by size
    lone: int  # non-zero cells that rest on one input row
    hashes: dict[int, int]  # of the cells of each size; their order does not count


def looks_like_identifier(levels: int, records: int) -> bool:
    """Judged on the input rows that have a value, so that neither weights nor gaps hide one."""
    return records >= IDENTIFIER_RECORDS and levels >= IDENTIFIER_SHARE * records


def summarise(cells: DataFrame, names: Sequence[str], trusted: Collection[int]) -> Summary:
    """Summarise cells with text labels. Columns not `trusted` are refused if they look like identifiers."""
    columns = keys(len(names))
    spread = cells.withColumn("hash", cell_hash(columns)).select(
        F.posexplode(F.array(*columns, F.col(SIZE).cast("string"))).alias("column", "label"), SIZE, RECORDS, "hash"
    )
    levels = spread.groupBy("column", "label").agg(
        F.sum(F.col(SIZE).cast("double")).alias(SIZE),
        F.sum(RECORDS).alias(RECORDS),
        F.count("*").alias("cells"),
        F.sum((F.col(RECORDS) == 1).cast("long")).alias("lone"),
        F.bit_xor("hash").alias("hash"),
    )
    most = limits.ALL_LEVELS // 10
    rows = levels.withColumn("label", F.substring("label", 1, _SHORT + 1)).limit(most + 1).collect()
    if len(rows) > most or any(len(row.label or "") > _SHORT for row in rows):
        _check(_extents(levels, len(names)), names, trusted)
        rows = levels.collect()
    persons: list[dict[Label, int]] = [{} for _ in names]
    records: list[dict[Label, int]] = [{} for _ in names]
    by_size = {}
    for row in rows:
        if row.column < len(names):
            persons[row.column][row.label], records[row.column][row.label] = int(row[SIZE]), row[RECORDS]
        elif row.label != "0":
            by_size[int(row.label)] = row
    valued = [[n for label, n in counts.items() if label is not None] for counts in records]
    extents = [Row(column=i, levels=len(ns), records=sum(ns), longest=0, length=0) for i, ns in enumerate(valued)]
    _check(extents, names, trusted)
    sizes = {size: row.cells for size, row in by_size.items()}
    hashes = {size: row.hash for size, row in by_size.items()}
    return Summary(persons, records, sizes, sum(row.lone for row in by_size.values()), hashes)


def _extents(levels: DataFrame, width: int) -> list[Row]:
    length = F.length("label")
    valued = levels.where((F.col("column") < width) & F.col("label").isNotNull())
    return (
        valued.groupBy("column")
        .agg(
            F.count("*").alias("levels"),
            F.sum(RECORDS).alias("records"),
            F.max(length).alias("longest"),
            F.sum(length).alias("length"),
        )
        .orderBy("column")
        .collect()
    )


def _check(extents: Sequence[Row], names: Sequence[str], trusted: Collection[int]) -> None:
    faults = []
    for column in extents:
        name = names[column.column]
        if column.column not in trusted and looks_like_identifier(column.levels, column.records):
            faults.append(
                f"column {name!r} looks like an identifier or free text: {column.levels:,} levels in "
                f"{column.records:,} records, and each would be copied into the release. Leave it out with "
                "--columns, band it, or name it in --fresh-ids or --continuous; if it is a "
                "true category, name it in --allow-identifiers."
            )
        elif column.levels > limits.LEVELS:
            faults.append(
                f"column {name!r} has {column.levels:,} levels and the limit is {limits.LEVELS:,}. "
                "Leave it out with --columns, or band it."
            )
        elif column.longest > limits.LABEL_LENGTH:
            faults.append(
                f"column {name!r} has a label of {column.longest:,} characters and the limit is "
                f"{limits.LABEL_LENGTH:,}. Leave it out with --columns."
            )
    refuse(faults)
    levels, length = sum(own.levels for own in extents), sum(own.length for own in extents)
    if levels > limits.ALL_LEVELS or length > limits.ALL_LABEL_LENGTH:
        raise InputError(
            f"the columns together pass the limit of {limits.ALL_LEVELS:,} levels or "
            f"{limits.ALL_LABEL_LENGTH:,} characters of labels. Choose fewer with --columns."
        )
