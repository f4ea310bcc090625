"""The view of near copies, from a bounded sample of the unique persons.

A table that the driver can hold is searched whole. A larger one is cut into blocks on some of its columns, and a
person is compared within theirs. That is done in two ways, as noise in a block's own columns would hide a copy.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import functions as F

from sparksynth.assess.risk.sides import Real, Released
from sparksynth.model.arrays import Array, distinct
from sparksynth.model.figures.excess import Copying
from sparksynth.model.figures.near import NearTally, Points
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE, fetched, map_batches

_VALUES = 2_000_000  # real and released together, on the driver, for each way of blocking
_MOST_CELLS = 100_000
_LEAST_BLOCKS = 8  # in those values
_PROBES = 1000
_MOST_PROBES = 4000
_FEW_COLUMNS = 8
_COARSE_BITS = 11  # an amount's place, less these bits, is its fifth of the persons
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_BLOCK = "block"
_WAY = "way"


@dataclass(frozen=True, eq=False)
class _Blocking:
    coarse_codes: dict[int, Array]  # for each column that it uses: each level's own code, or its fifth
    share: float  # of the blocks, that are taken

    def blocks(self, codes: Array) -> Array:
        """A hash for each record, from 0 to 2**53. Those below that times the `share` are taken."""
        hashes = np.ones(codes.shape[1], dtype=np.uint64)
        for column, coarse in self.coarse_codes.items():
            hashes = (hashes + coarse[codes[column]].astype(np.uint64)) * _MIXER
            hashes ^= hashes >> np.uint64(29)
        return ((hashes * _MIXER) >> np.uint64(11)).astype(np.int64)


def near_copies(real: Real, released: Released, exact: Copying) -> Copying:
    """The `exact` copies of whole records are all counted, so only the near ones are left to the sample."""
    places = real.places(released.coding)
    times = sum(released.times(real.persons))
    cells = _fetch_blocks(released, _blockings(real, released, places))
    ways = []
    for _, of_one_way in cells.groupby(_WAY):
        tally = _tally(of_one_way, released.coding.keys, places)
        near, near_by_chance = tally.shares(times)
        copied = exact.copied + (1 - exact.copied) * near
        chance = exact.chance + (1 - exact.chance) * near_by_chance
        ways.append(Copying(exact.persons, exact.uniques, copied, chance, tally.tried or exact.tried))
    return max(ways, key=lambda copying: copying.excess, default=exact)


def _blockings(real: Real, released: Released, places: Sequence[Array | None]) -> list[_Blocking]:
    sizes = released.coding.sizes
    most_cells = real.original.histogram.nonzero + sum(released.rows)
    share = min(_VALUES / len(sizes), _MOST_CELLS) / most_cells
    if share >= 1:
        return [_Blocking({}, 1.0)]
    coarse_codes = [
        np.arange(size) if place is None else place.astype(int) >> _COARSE_BITS
        for size, place in zip(sizes, places, strict=True)
    ]
    # A copy is likelier to keep its categories than its amounts.
    columns = sorted(range(len(sizes)), key=lambda i: (places[i] is not None, -sizes[i]))
    first = _fine_enough(real.sample.codes, coarse_codes, columns, share)
    second = _fine_enough(real.sample.codes, coarse_codes, [*columns[len(first) :], *first[::-1]], share)
    ways = [first] if set(first) == set(second) else [first, second]
    return [_Blocking({i: coarse_codes[i] for i in way}, share) for way in ways]


def _fine_enough(sample: Array, coarse_codes: Sequence[Array], columns: Sequence[int], share: float) -> list[int]:
    """The first of these columns that make even the largest block small, beside the share that is taken."""
    block = np.zeros(sample.shape[1], dtype=int)
    for used, column in enumerate(columns, 1):
        coarse = coarse_codes[column][sample[column]]
        _, block = distinct(np.column_stack([block, coarse - coarse.min()]))
        if np.bincount(block).max() <= max(share * len(block) / _LEAST_BLOCKS, 3):
            return list(columns[:used])
    return list(columns)


def _fetch_blocks(released: Released, blockings: Sequence[_Blocking]) -> pd.DataFrame:
    """The cells of the blocks that are taken, in an order that owes nothing to the engine."""
    columns = released.coding.keys
    names = [*columns, SIZE, DRAWN, _WAY, _BLOCK]

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            codes = np.array([batch[key].to_numpy() for key in columns])
            for way, blocking in enumerate(blockings):
                blocks = blocking.blocks(codes)
                is_taken = blocks < blocking.share * 2**53
                taken = batch.filter(pa.array(is_taken))
                arrays = [*taken.columns, np.full(len(taken), way, dtype=np.int64), blocks[is_taken]]
                yield pa.RecordBatch.from_arrays(arrays, names)

    size_once = F.when(F.col(REPLICATE) == 1, F.col(SIZE)).otherwise(0).cast("long").alias(SIZE)
    pairs = released.pairs.select(*columns, size_once, F.col(DRAWN).cast("long").alias(DRAWN))
    schema = ", ".join([*(f"{key} int" for key in columns), *(f"{name} long" for name in names[len(columns) :])])
    taken = map_batches(pairs.where(F.col(SIZE) + F.col(DRAWN) > 0), udf, schema)
    cells = taken.groupBy(_WAY, _BLOCK, *columns).agg(F.sum(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN))
    return fetched(cells).sort_values([_WAY, _BLOCK, *columns], ignore_index=True)


def _tally(cells: pd.DataFrame, columns: list[str], places: Sequence[Array | None]) -> NearTally:
    codes = cells[columns].to_numpy().T
    sizes = cells[SIZE].to_numpy()
    drawn = cells[DRAWN].to_numpy()
    blocks = cells[_BLOCK].to_numpy()
    uncopied = np.flatnonzero((sizes == 1) & (drawn == 0))
    shuffled = uncopied[np.argsort(np.random.default_rng(0).random(len(uncopied)))]
    # Chance is least certain where records have few columns, and there a comparison costs least.
    probes = shuffled[: _MOST_PROBES if len(columns) <= _FEW_COLUMNS else _PROBES]

    tally = NearTally()
    for block in np.unique(blocks[probes]):
        within = slice(np.searchsorted(blocks, block), np.searchsorted(blocks, block, "right"))
        its_probes = probes[blocks[probes] == block] - within.start
        tally.add(Points.of(codes[:, within], places), sizes[within], drawn[within], its_probes)
    return tally
