"""Setting an extract's synthetic records beside its real ones, cell by cell."""

from collections.abc import Iterable, Mapping
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.extract.extract import Extract
from sparksynth.table.coding import Coding
from sparksynth.table.draw.observe import Observed, observe, observe_together
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE, Cache

_WORD_SPAN = 2**62


def observe_records(
    extract: Extract, records: DataFrame, replicates: int, scale: float
) -> tuple[Observed, dict[str, Any] | None]:
    """As `observe_whole`, of a frame with a row for each synthetic person."""
    coding = extract.whole.coding
    words = packed(coding, range(len(coding.names)))
    with Cache() as cache:
        pairs = cache.keep(paired(extract, records, replicates, words))
        return observe_whole(pairs, list(words), replicates, scale)


def observe_whole(
    pairs: DataFrame, columns: list[str], replicates: int, scale: float
) -> tuple[Observed, dict[str, Any] | None]:
    """The observed figures of whole records: of each replicate and, if there are several, of all together.

    Their random zeros are not counted, so only the rows and the risks of persons mean anything here, and not tau.
    """
    zeros = 0
    observed = observe(pairs, zeros, replicates, scale)
    together = observe_together(pairs, columns, zeros, replicates, scale) if replicates > 1 else None
    return observed, together


def paired(extract: Extract, records: DataFrame, replicates: int, by: Mapping[str, str]) -> DataFrame:
    """The real and synthetic persons in each cell. `by` names the SQL that tells cells apart."""
    both = stacked(extract, records, replicates, by)
    return both.groupBy(*by, REPLICATE).agg(F.sum(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN))


def stacked(extract: Extract, records: DataFrame, replicates: int, by: Mapping[str, str]) -> DataFrame:
    """The same, before the rows of a cell are added up."""
    columns = [f"{sql} as {name}" for name, sql in by.items()]
    each_replicate = f"explode(sequence(1, {replicates})) as {REPLICATE}"
    real = extract.whole.cells.selectExpr(*columns, each_replicate, SIZE, f"0L as {DRAWN}")
    synthetic = records.selectExpr(*columns, REPLICATE, f"0L as {SIZE}", f"1L as {DRAWN}")
    return real.union(synthetic)


def packed(coding: Coding, columns: Iterable[int]) -> dict[str, str]:
    """SQL, by name, for a record's codes as a few long numbers, which are far quicker to compare."""
    words: list[list[str]] = [[]]
    span = 1
    for i in columns:
        if span * coding.sizes[i] >= _WORD_SPAN:
            words.append([])
            span = 1
        words[-1].append(f"{coding.keys[i]} * {span}L")
        span *= coding.sizes[i]
    return {f"word{i}": " + ".join(terms) for i, terms in enumerate(words)}
