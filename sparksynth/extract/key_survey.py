"""Two more looks at the real identifiers, for their patterns and for room among them. Only tallies come back."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from sparksynth.model.arrays import Array
from sparksynth.model.persons.fresh_keys import MOST_OUTLINES, Supply
from sparksynth.model.persons.key_patterns import ANY, Outline
from sparksynth.table.frames import RECORDS, fetched, map_batches

_TOTALS = ("keys", "persons", "checksum")
_LONGEST = 100  # characters of a key that has a pattern


@dataclass(frozen=True)
class Survey:
    """Of one column."""

    keys: int = 0  # different ones
    outlines: Sequence[Outline] = ()  # the common ones, commonest first
    checksum: int = 0  # of the keys that have those


def survey(real_keys: DataFrame, least: int, rows_per_person: int) -> dict[int, Survey]:
    """By column. `real_keys` has `column`, `key` and records. An outline is common if `least` persons have it."""
    outlines = _outlines(real_keys, rows_per_person)
    in_column = Window.partitionBy("column")
    ranked = outlines.select(
        "*",
        F.sum("keys").over(in_column).alias("all_keys"),
        F.row_number().over(in_column.orderBy(F.desc("keys"), "outline")).alias("rank"),
    )
    common = ranked.where(
        (F.col("rank") <= MOST_OUTLINES) & (F.col("persons") >= least) & (F.col("outline") != "")
    )
    surveys: dict[int, Survey] = {}
    for row in sorted(common.collect(), key=lambda row: row["rank"]):
        so_far = surveys.get(row["column"], Survey())
        found = [*so_far.outlines, _outline(row["outline"], row["keys"], row["characters"])]
        surveys[row["column"]] = Survey(row["all_keys"], found, so_far.checksum ^ row["checksum"])
    return surveys


def _outlines(real_keys: DataFrame, rows_per_person: int) -> DataFrame:
    """A row for each outline of each column, with the persons who have each character at each position."""
    distinct = real_keys.groupBy("column", "key").agg(F.sum(RECORDS).alias(RECORDS))
    outline = F.when(F.length("key") <= _LONGEST, F.regexp_replace("key", "[0-9A-Za-z]", ANY)).otherwise("")
    outlined = distinct.select("*", outline.alias("outline"), F.xxhash64("key").alias("hash"))
    # Position 0 stands for the whole key.
    spread = outlined.withColumn("position", F.explode(F.expr("sequence(0, length(outline))")))
    character = F.expr("if(position = 0, '', substring(key, position, 1))").alias("character")
    by_character = spread.groupBy("column", "outline", "position", character).agg(
        F.count("*").alias("keys"),
        F.least(F.count("*"), F.floor(F.sum(RECORDS) / rows_per_person)).alias("persons"),
        F.bit_xor("hash").alias("checksum"),
    )
    of_whole_keys = [F.max(F.when(F.col("position") == 0, F.col(name))).alias(name) for name in _TOTALS]
    characters = F.collect_list(F.struct("position", "character", "persons")).alias("characters")
    return by_character.groupBy("column", "outline").agg(*of_whole_keys, characters)


def _outline(text: str, keys: int, characters: Sequence[Any]) -> Outline:
    holders: list[Counter[str]] = [Counter() for _ in range(1 + len(text))]
    for position, character, persons in characters:
        holders[position][character] = persons
    return Outline(text, keys, holders[1:])


def taken_blocks(
    real_keys: DataFrame, supplies: Mapping[int, Sequence[Supply]], rows: int
) -> dict[int, list[Array]]:
    """For each supply of each column, the blocks that hold a real key."""

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for column, of_column in supplies.items():
                keys = batch["key"].filter(pc.equal(batch["column"], column)).to_pylist()
                for number, supply in enumerate(of_column):
                    blocks = pa.array(supply.taken(keys, rows), pa.int64())
                    arrays = [pa.repeat(column, len(blocks)), pa.repeat(number, len(blocks)), blocks]
                    yield pa.RecordBatch.from_arrays(arrays, ["column", "supply", "block"])

    found = map_batches(real_keys.select("column", "key"), udf, "column long, supply long, block long")
    taken = fetched(found.distinct())
    return {
        column: [
            taken["block"][(taken["column"] == column) & (taken["supply"] == number)].to_numpy()
            for number in range(len(of_column))
        ]
        for column, of_column in supplies.items()
    }
