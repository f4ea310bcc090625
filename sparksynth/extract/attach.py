"""From the core's synthetic counts to whole rows: one pass counts the real groups, and one attaches every column.

Rows are attached in blocks that come from the core's codes, so the constants here decide a seed's rows.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from scipy import sparse

from sparksynth.extract.extract import Extract
from sparksynth.model.chain.links import Attacher, Link, Table, fit_links
from sparksynth.model.columns.identifiers import permuted
from sparksynth.model.seeds import generator
from sparksynth.table.batches import gathered
from sparksynth.table.draw.expand import file_count
from sparksynth.table.draw.replicates import Draws
from sparksynth.table.frames import (
    BLOCK,
    DRAWN,
    REPLICATE,
    SIZE,
    block_of,
    by_group,
    code_frame,
    code_schema,
    fetched,
    keys,
    power_of_two,
)

_BLOCK_ROWS = 2**17
_BLOCK_VALUES = 2**22


def attach(draws: Draws, extract: Extract, key: bytes) -> DataFrame:
    """A row for each synthetic person: the codes of all the columns, `replicate`, and a random `place`.

    The continuous column i also has `v{i}`, its value's place on the scale, and identifier i has `id{i}`.
    """
    coding, core, totals, identifiers = (
        extract.whole.coding,
        list(extract.core),
        draws.observed.rows,
        len(extract.identifiers),
    )
    links = fit_links(extract.sample, core, extract.whole.space, extract.min_group) if extract.attached else []
    attacher = Attacher(links, _group_counts(extract, links), draws.mechanism, key)
    ranges = {
        i: extract.scales[name].ranges(coding.levels[i])
        for i, name in enumerate(coding.names)
        if name in extract.scales
    }
    width, columns = len(coding.names), keys(len(core))
    pieces = _in_blocks(draws, width)
    firsts = _first_rows(pieces) if identifiers else {}

    def udf(group: tuple[int, int], cells: pd.DataFrame) -> pd.DataFrame:
        replicate, rng = group[0], generator(key, group[0], "attach", group[1])
        cells = cells.sort_values(columns)  # they come in any order
        codes = np.zeros((width, cells[DRAWN].sum()), dtype=np.int32)
        codes[core] = np.repeat(cells[columns].to_numpy().T, cells[DRAWN].to_numpy(), axis=1)
        kept = np.delete(np.arange(codes.shape[1]), attacher(replicate, codes, rng))
        codes = codes[:, kept]
        rest = {REPLICATE: replicate, "place": rng.integers(2**62, size=len(kept))}
        for i, (low, end) in ranges.items():
            rest[f"v{i}"] = rng.integers(low[codes[i]], np.maximum(end, low + 1)[codes[i]])
        for i in range(identifiers):
            mixer = generator(key, replicate, "identifiers", i)
            rest[f"id{i}"] = permuted(firsts[group] + kept, totals[replicate - 1], mixer)
        return code_frame(codes.T, **rest)

    longs = ["place", *(f"v{i}" for i in ranges), *(f"id{i}" for i in range(identifiers))]
    schema = code_schema(width, ", ".join([f"{REPLICATE} int", *(f"{name} long" for name in longs)]))
    return by_group(pieces, [REPLICATE, BLOCK], udf, schema, file_count(sum(totals) * width))


def _in_blocks(draws: Draws, width: int) -> DataFrame:
    """The core's released cells, dealt out row by row, so that each block is an even sample of the release."""
    columns = draws.table.coding.keys
    # From the expected rows, so that one more replicate does not change the others.
    rows = float(draws.expectation.cells @ draws.expectation.mean)
    blocks = power_of_two(rows / min(_BLOCK_ROWS, _BLOCK_VALUES // width))
    cells = draws.pairs.where(F.col(DRAWN) > 0)
    pieces = cells.withColumn("turn", F.explode(F.expr(f"sequence(0L, least({DRAWN}, {blocks}L) - 1)")))
    drawn = F.expr(f"({DRAWN} - turn + {blocks - 1}) div {blocks}")
    block = ((block_of(columns, blocks) + F.col("turn")) % blocks).cast("int")
    return pieces.select(*columns, REPLICATE, drawn.alias(DRAWN), block.alias(BLOCK))


def _first_rows(pieces: DataFrame) -> dict[tuple[int, int], int]:
    """The number of each block's first row, within its replicate."""
    firsts, blocks = {}, sorted(pieces.groupBy(REPLICATE, BLOCK).sum(DRAWN).collect())
    for replicate, own in itertools.groupby(blocks, lambda row: row[0]):
        rows = 0
        for _, block, drawn in own:
            firsts[replicate, block], rows = rows, rows + drawn
    return firsts


def _group_counts(extract: Extract, links: Sequence[Link]) -> list[Table]:
    """Every real record goes down every tree, and is counted by its leaf and its level."""
    if not links:
        return []
    columns, shapes = extract.whole.coding.keys, [(len(link.tree.column), link.levels) for link in links]

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        tables = [sparse.csr_matrix(shape, dtype=np.int64) for shape in shapes]
        for cells in gathered((pa.Table.from_batches([batch]) for batch in batches), 2**15):
            codes, size = np.array([cells[key].to_numpy() for key in columns]), cells[SIZE].to_numpy()
            for i, link in enumerate(links):
                tables[i] += sparse.csr_matrix((size, (link.tree.groups(codes), codes[link.column])), shapes[i])
        for i, table in enumerate(own.tocoo() for own in tables):
            found = [np.full(table.nnz, i), table.row, table.col, table.data]
            yield pa.RecordBatch.from_arrays(
                [pa.array(own, pa.int64()) for own in found], ["link", "node", "level", SIZE]
            )

    mapper: Callable[..., DataFrame] = extract.whole.cells.mapInArrow
    partial = mapper(udf, f"link long, node long, level long, {SIZE} long")
    found = fetched(partial.groupBy("link", "node", "level").agg(F.sum(SIZE).alias(SIZE)))
    tables = [
        sparse.csr_matrix((own[SIZE], (own["node"], own["level"])), shapes[i]) for i, own in found.groupby("link")
    ]
    return [table.sorted_indices() for table in tables]
