"""How much of an extract is copied once its continuous columns, which always differ, are set aside."""

from collections.abc import Sequence
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.extract.extract import Extract
from sparksynth.extract.pairs import packed, paired
from sparksynth.extract.records import Records
from sparksynth.model.figures.copied import copied_by_chance
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE


def categories_of_records(records: Records) -> dict[str, Any] | None:
    """The `categories` object of `metrics.json`, if it has one."""
    extract = records.extract
    if not _is_mixed(extract):
        return None
    words = packed(extract.whole.coding, extract.categories)
    return _copied_on(paired(extract, records.frame, records.replicates, words), list(words))


def categories_of_pairs(extract: Extract, pairs: DataFrame) -> dict[str, Any] | None:
    """The same for `evaluation.json`, from pairs of whole records."""
    if not _is_mixed(extract):
        return None
    return _copied_on(pairs, [extract.whole.coding.keys[i] for i in extract.categories])


def _is_mixed(extract: Extract) -> bool:
    return bool(extract.scales and extract.categories)


def _copied_on(pairs: DataFrame, columns: Sequence[str]) -> dict[str, Any]:
    """`copied`, by all the replicates together, and `copied_by_chance`, on these columns of the pairs alone."""
    size_once = F.sum(F.when(F.col(REPLICATE) == 1, F.col(SIZE)).otherwise(0))
    margin = pairs.groupBy(*columns).agg(size_once.alias(SIZE), F.sum(DRAWN).alias(DRAWN))
    by_size = margin.where(F.col(SIZE) > 0).groupBy(SIZE).agg(F.count("*"), F.count_if(F.col(DRAWN) > 0)).collect()
    histogram = Histogram({size: cells for size, cells, _ in by_size})
    copied = next((released / cells for size, cells, released in by_size if size == 1), None)
    return {"copied": copied, "copied_by_chance": copied_by_chance(Classes.of(histogram))}
