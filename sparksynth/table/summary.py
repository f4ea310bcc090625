"""One aggregation for the levels, the histogram and the fingerprint, and the limits that guard the driver."""

from collections.abc import Collection, Mapping, Sequence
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


@dataclass(frozen=True)
class _Extent:
    """How much one column holds, without its missing level."""

    column: int
    levels: int
    records: int
    longest: int = 0  # characters in its longest label
    length: int = 0  # characters in all its labels


def summarise(cells: DataFrame, names: Sequence[str], trusted: Collection[int]) -> Summary:
    """Summarise cells with text labels. Columns not `trusted` are refused if they look like identifiers."""
    rows = _fetch_levels(_level_totals(cells, len(names)), names, trusted)
    persons: list[dict[Label, int]] = [{} for _ in names]
    records: list[dict[Label, int]] = [{} for _ in names]
    by_size = {}
    for row in rows:
        if row.column < len(names):
            persons[row.column][row.label] = int(row[SIZE])
            records[row.column][row.label] = row[RECORDS]
        elif row.label != "0":
            by_size[int(row.label)] = row
    _check([_extent_of(column, by_level) for column, by_level in enumerate(records)], names, trusted)
    return Summary(
        persons=persons,
        records=records,
        sizes={size: row.cells for size, row in by_size.items()},
        lone=sum(row.lone for row in by_size.values()),
        hashes={size: row.hash for size, row in by_size.items()},
    )


def _level_totals(cells: DataFrame, width: int) -> DataFrame:
    """Totals for each `label` of each `column`. A cell's size counts as its label in one further column."""
    columns = keys(width)
    labels = F.array(*columns, F.col(SIZE).cast("string"))
    hashed = cells.withColumn("hash", cell_hash(columns))
    spread = hashed.select(F.posexplode(labels).alias("column", "label"), SIZE, RECORDS, "hash")
    return spread.groupBy("column", "label").agg(
        F.sum(F.col(SIZE).cast("double")).alias(SIZE),
        F.sum(RECORDS).alias(RECORDS),
        F.count("*").alias("cells"),
        F.sum((F.col(RECORDS) == 1).cast("long")).alias("lone"),
        F.bit_xor("hash").alias("hash"),
    )


def _fetch_levels(levels: DataFrame, names: Sequence[str], trusted: Collection[int]) -> list[Row]:
    """All the rows. A few short ones come at once; otherwise the limits are checked before they are fetched."""
    most = limits.ALL_LEVELS // 10
    rows = levels.withColumn("label", F.substring("label", 1, _SHORT + 1)).limit(most + 1).collect()
    is_whole = len(rows) <= most and all(len(row.label or "") <= _SHORT for row in rows)
    if is_whole:
        return rows
    _check(_fetch_extents(levels, len(names)), names, trusted)
    return levels.collect()


def _fetch_extents(levels: DataFrame, width: int) -> list[_Extent]:
    length = F.length("label")
    valued = levels.where((F.col("column") < width) & F.col("label").isNotNull())
    extents = valued.groupBy("column").agg(
        F.count("*").alias("levels"),
        F.sum(RECORDS).alias("records"),
        F.max(length).alias("longest"),
        F.sum(length).alias("length"),
    )
    return [_Extent(**row.asDict()) for row in extents.orderBy("column").collect()]


def _extent_of(column: int, records_by_level: Mapping[Label, int]) -> _Extent:
    """Of levels that were fetched, whose lengths are therefore known to be safe."""
    records = [count for label, count in records_by_level.items() if label is not None]
    return _Extent(column, levels=len(records), records=sum(records))


def _check(extents: Sequence[_Extent], names: Sequence[str], trusted: Collection[int]) -> None:
    faults = []
    for extent in extents:
        name = names[extent.column]
        if extent.column not in trusted and looks_like_identifier(extent.levels, extent.records):
            faults.append(
                f"column {name!r} looks like an identifier or free text: {extent.levels:,} levels in "
                f"{extent.records:,} records, and each would be copied into the release. Leave it out with "
                "--columns, band it, or name it in --fresh-ids or --continuous; if it is a "
                "true category, name it in --allow-identifiers."
            )
        elif extent.levels > limits.LEVELS:
            faults.append(
                f"column {name!r} has {extent.levels:,} levels and the limit is {limits.LEVELS:,}. "
                "Leave it out with --columns, or band it."
            )
        elif extent.longest > limits.LABEL_LENGTH:
            faults.append(
                f"column {name!r} has a label of {extent.longest:,} characters and the limit is "
                f"{limits.LABEL_LENGTH:,}. Leave it out with --columns."
            )
    refuse(faults)
    levels = sum(extent.levels for extent in extents)
    length = sum(extent.length for extent in extents)
    if levels > limits.ALL_LEVELS or length > limits.ALL_LABEL_LENGTH:
        raise InputError(
            f"the columns together pass the limit of {limits.ALL_LEVELS:,} levels or "
            f"{limits.ALL_LABEL_LENGTH:,} characters of labels. Choose fewer with --columns."
        )
