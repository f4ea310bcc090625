"""The chain by which columns are attached: a tree for each, and the real persons in the tree's groups."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F
from scipy import sparse

from sparksynth.extract.extract import Extract
from sparksynth.model.chain.links import Link, fit_links
from sparksynth.table.batches import gathered
from sparksynth.table.frames import SIZE, fetched, map_batches
from sparksynth.table.original import Original

_CELLS_AT_ONCE = 2**15
_GROUP_LEVEL = ["link", "node", "level"]


@dataclass(frozen=True, eq=False)
class Chain:
    """It owes nothing to the seed or the mechanism, so one serves any number of draws."""

    links: Sequence[Link]
    group_counts: Sequence[sparse.csr_matrix]  # for each link, the real persons by node and level


def fit_chain(extract: Extract) -> Chain:
    """The trees are fitted on the sample. One pass then counts all the records in their groups."""
    if not extract.attached:
        return Chain([], [])
    links = fit_links(extract.forest, list(extract.core_columns), extract.whole.space)
    return Chain(links, _group_counts(extract.whole, links))


def _group_counts(whole: Original, links: Sequence[Link]) -> list[sparse.csr_matrix]:
    """Every real record goes down every tree, and is counted by its leaf and its level."""
    columns = whole.coding.keys
    shapes = [(len(link.tree.column), link.levels) for link in links]
    names = [*_GROUP_LEVEL, SIZE]

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        tables = [sparse.csr_matrix(shape, dtype=np.int64) for shape in shapes]
        for cells in gathered((pa.Table.from_batches([batch]) for batch in batches), _CELLS_AT_ONCE):
            codes = np.array([cells[key].to_numpy() for key in columns])
            size = cells[SIZE].to_numpy()
            for i, link in enumerate(links):
                tables[i] += sparse.csr_matrix((size, (link.tree.groups(codes), codes[link.column])), shapes[i])
        for i, table in enumerate(tables):
            entries = table.tocoo()
            arrays = [np.full(entries.nnz, i), entries.row, entries.col, entries.data]
            yield pa.RecordBatch.from_arrays([pa.array(array, pa.int64()) for array in arrays], names)

    partial_counts = map_batches(whole.cells, udf, ", ".join(f"{name} long" for name in names))
    counts = fetched(partial_counts.groupBy(*_GROUP_LEVEL).agg(F.sum(SIZE).alias(SIZE)))
    tables = []
    for i, entries in counts.groupby("link"):
        table = sparse.csr_matrix((entries[SIZE], (entries["node"], entries["level"])), shapes[i])
        tables.append(table.sorted_indices())
    return tables
