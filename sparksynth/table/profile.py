"""A profile of the columns of a raw extract. No more than a few labels reach the driver."""

import re
from dataclasses import dataclass
from itertools import combinations

from pyspark.sql import Row
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.table import bands
from sparksynth.table.counting import Counts
from sparksynth.table.domain import FEW
from sparksynth.table.frames import RECORDS, SIZE, discard, keep, keys
from sparksynth.table.labels import STRING
from sparksynth.table.summary import looks_like_identifier

_MANY_LEVELS = 50  # numbers or dates with more are worth banding
_MOST_CODES = 5  # other labels, such as "not applicable", that a column of numbers may hold
_MOST_PAIRED = 40  # columns among which dependencies are sought
_NAMED_AS_KEY = re.compile(
    r"(^|[\W_])(id|key|no|nr|num|number|ref|ssn|nino|upn|uid|uuid)($|[\W_])|(?-i:[a-z]I[dD])$", re.IGNORECASE
)


@dataclass(frozen=True)
class ColumnProfile:
    name: str
    levels: int
    missing: int
    rare: int
    left_out: str | None  # why it should be
    bands: str | None  # "number" or "date", if it should be banded
    codes: list[str]  # the common labels that are neither


@dataclass(frozen=True)
class Profile:
    columns: list[ColumnProfile]
    determinations: list[tuple[str, str]]


def profile(counts: Counts) -> Profile:
    spread = counts.frame.select(
        F.posexplode(F.array(*keys(len(counts.names)))).alias("column", "label"), SIZE, RECORDS
    )
    levels = keep(spread.groupBy("column", "label").agg(F.sum(SIZE).alias(SIZE), F.sum(RECORDS).alias(RECORDS)))
    label, size = F.col("label"), F.col(SIZE)
    kind = F.when(bands.number("label").isNotNull(), "number").when(
        bands.date_band("label", STRING, "year", None).isNotNull(), "date"
    )
    valued = levels.withColumn("kind", kind)
    try:
        rows = (
            valued.groupBy("column")
            .agg(
                F.count(label).alias("levels"),
                F.sum(F.when(label.isNull(), size).otherwise(0)).alias("missing"),
                F.sum(F.when(label.isNotNull(), F.col(RECORDS)).otherwise(0)).alias("records"),
                F.count_if(label.isNotNull() & (size < FEW)).alias("rare"),
                F.max(F.length(label)).alias("longest"),
                F.count_if(F.col("kind") == "number").alias("number"),
                F.count_if(F.col("kind") == "date").alias("date"),
                F.count_if((F.col("kind") == "number") & label.contains(".")).alias("fractions"),
                F.count_if(label.rlike("^0[0-9]+$")).alias("padded"),
            )
            .orderBy("column")
            .collect()
        )
        banded = [row.column for row in rows if _band_kind(row, counts.names[row.column])]
        others = valued.where(
            F.col("column").isin(banded) & label.isNotNull() & F.col("kind").isNull() & (size >= FEW)
        )
        codes = others.select("column", F.substring(label, 1, limits.LABEL_LENGTH)).collect() if banded else []
    finally:
        discard(levels)
    columns = [
        _judged(row, counts.names[row.column], sorted(text for i, text in codes if i == row.column))
        for row in rows
    ]
    plain = [i for i, column in enumerate(columns) if not (column.left_out or column.bands)]
    sizes = {i: columns[i].levels + bool(columns[i].missing) for i in plain}
    pairs = _determinations(counts, sizes)
    return Profile(columns, [(counts.names[a], counts.names[b]) for a, b in pairs])


def _band_kind(row: Row, name: str) -> str | None:
    kind = "number" if row.number >= row.date else "date"
    if row.levels <= _MANY_LEVELS or row.levels - row[kind] > _MOST_CODES or _NAMED_AS_KEY.search(name):
        return None
    # Whole numbers that are all different, or padded with zeros, are codes and not amounts.
    codes = row.padded or (not row.fractions and looks_like_identifier(row.levels, row.records))
    return None if kind == "number" and codes else kind


def _judged(row: Row, name: str, codes: list[str]) -> ColumnProfile:
    wanted = _band_kind(row, name)
    kind = wanted if wanted and row[wanted] + len(codes) == row.levels else None
    left_out = None
    mostly_rare_key = _NAMED_AS_KEY.search(name) and row.rare > row.levels / 2
    if not kind and (looks_like_identifier(row.levels, row.records) or mostly_rare_key):
        left_out = "it looks like an identifier or free text"
    elif not kind and (row.levels > limits.LEVELS or (row.longest or 0) > limits.LABEL_LENGTH):
        left_out = "it has too many levels, or too long a label"
    elif wanted and not kind:
        left_out = f"it needs bands, but a few rare labels are not {wanted}s; list them under `missing`"
    return ColumnProfile(name, row.levels, row.missing, row.rare, left_out, kind, codes if kind else [])


def _determinations(counts: Counts, sizes: dict[int, int]) -> list[tuple[int, int]]:
    """Pairs in which the first column determines the second, on enough records for that to be no accident."""
    varied = [i for i, size in sizes.items() if size > 1 and counts.records >= 5 * size][:_MOST_PAIRED]
    pairs = [(a, b) if sizes[a] >= sizes[b] else (b, a) for a, b in combinations(varied, 2)]
    if not pairs:
        return []
    labels = F.array(*keys(len(counts.names))).alias("labels")
    listed = F.from_json(F.lit(str([list(pair) for pair in pairs])), "array<array<int>>")
    spread = counts.frame.select(labels).select("labels", F.posexplode(listed).alias("pair", "columns"))
    seen = (
        spread.selectExpr("pair", "get(labels, columns[0])", "get(labels, columns[1])")
        .distinct()
        .groupBy("pair")
        .count()
    )
    return [pairs[i] for i, met in sorted(seen.collect()) if met == sizes[pairs[i][0]]]
