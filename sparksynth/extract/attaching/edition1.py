"""Edition 1's chain, which stored seeds rest on. Nothing here may change, and nothing new may use it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.random import Generator
from scipy import sparse

from sparksynth.extract.attaching.chain import Chain, Filled, Filler, summed_tables
from sparksynth.extract.extract import Extract
from sparksynth.model.arrays import Array
from sparksynth.model.chain.edition1.attacher import Attacher, fit_links
from sparksynth.model.chain.edition1.forest import UnpooledForest
from sparksynth.model.chain.links import Link
from sparksynth.model.mechanism import Mechanism
from sparksynth.table.frames import SIZE
from sparksynth.table.original import Original


@dataclass(frozen=True, eq=False)
class _Trees(Chain):
    links: Sequence[Link]
    group_counts: Sequence[sparse.csr_matrix]  # for each link, the real persons by node and level
    band_ranges: dict[int, Array]

    def filler(self, mechanism: Mechanism, key: bytes) -> Filler:
        attacher = Attacher(self.links, self.group_counts, mechanism, key)
        band_ranges = self.band_ranges

        def fill(replicate: int, codes: Array, rng: Generator) -> Filled:
            kept = np.delete(np.arange(codes.shape[1]), attacher(replicate, codes, rng))
            codes = codes[:, kept]
            shuffle = rng.integers(2**62, size=len(kept))
            places = {i: _within_bands(codes[i], ranges, rng) for i, ranges in band_ranges.items()}
            return Filled(kept, codes, shuffle, places, offsets={})

        return fill


def fit_trees(extract: Extract) -> Chain:
    """The trees are fitted on the sample. One pass then counts all the records in their groups."""
    whole = extract.whole
    band_ranges = {
        i: extract.scales[name].ranges(whole.coding.levels[i])
        for i, name in enumerate(whole.coding.names)
        if name in extract.scales
    }
    if not extract.attached:
        return _Trees([], [], band_ranges)
    assert isinstance(extract.forest, UnpooledForest)
    links = fit_links(extract.forest, list(extract.core_columns), whole.space)
    return _Trees(links, _group_counts(whole, links), band_ranges)


def _group_counts(whole: Original, links: Sequence[Link]) -> list[sparse.csr_matrix]:
    """Every real record goes down every tree, and is counted by its leaf and its level."""
    columns = whole.coding.keys
    shapes = [(len(link.tree.column), link.levels) for link in links]

    def tally(cells: pa.Table) -> list[sparse.csr_matrix]:
        codes = np.array([cells[key].to_numpy() for key in columns])
        size = cells[SIZE].to_numpy()
        return [
            sparse.csr_matrix((size, (link.tree.groups(codes), codes[link.column])), shape)
            for link, shape in zip(links, shapes, strict=True)
        ]

    return [table.astype(np.int64).sorted_indices() for table in summed_tables(whole.cells, tally, shapes)]


def _within_bands(codes: Array, ranges: Array, rng: Generator) -> Array:
    """A new value for each person, drawn evenly from their band. `ranges` has each level's start and end."""
    low, end = ranges
    end = np.maximum(end, low + 1)  # a level that is no band gets a number too, which is never spelt
    return rng.integers(low[codes], end[codes])
