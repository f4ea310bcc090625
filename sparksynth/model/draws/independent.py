"""Drawing each cell independently, one block at a time. Nothing here depends on how blocks reach it.

Random zeros are not listed. Points are thrown on the possible cells at a Poisson rate that hits each as
often as it should be born; those that land on an observed cell, or twice on one cell, are then dropped.
"""

import math

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array, distinct
from sparksynth.model.grouping import Grouping
from sparksynth.model.parameters import CellParameters
from sparksynth.model.seeds import generator
from sparksynth.model.space import Sampler

_CODES_PER_THROW = 4_000_000
LISTED_BLOCK = 2**16  # cells in a block of a table that is listed whole, for a log-linear fit

Drawn = tuple[Array, Array, Array]  # codes, original size, synthetic size


class BirthThrows:
    """The throws that find the born cells. They are numbered, and each has its own generator."""

    def __init__(self, grouping: Grouping, parameters: CellParameters, key: bytes) -> None:
        self.key = key
        self.points = 0.0
        self._parts: list[tuple[Sampler, float, int]] = []
        for part, space in enumerate([] if grouping.fit else grouping.part_spaces()):
            if not (intensity := parameters.intensity(part)):
                continue
            points = intensity * (grouping.prior.mass(space) if grouping.prior else space.count())
            if points:
                throws = math.ceil(points * len(space.sizes) / _CODES_PER_THROW)
                sampler = Sampler(grouping.prior.weighted(space) if grouping.prior else space)
                self._parts.append((sampler, points, throws))
                self.points += points
        self.throws = sum(throws for _, _, throws in self._parts)

    def throw(self, replicate: int, number: int) -> Array:
        """The distinct cells that this throw hits."""
        rng = generator(self.key, replicate, "births", number)
        ends = np.cumsum([throws for _, _, throws in self._parts])
        sampler, points, throws = self._parts[np.searchsorted(ends, number, side="right")]
        codes = sampler.draw(rng.poisson(points / throws), rng)
        return codes[distinct(codes)[0]]


class BlockDraw:
    """The synthetic counts of one block."""

    def __init__(self, grouping: Grouping, parameters: CellParameters, key: bytes) -> None:
        self.grouping, self.parameters, self.key = grouping, parameters, key

    def __call__(self, replicate: int, block: int, codes: Array, size: Array) -> Drawn:
        """Given a block's observed cells and points (size 0) in any order: its observed and born cells."""
        rng = generator(self.key, replicate, "counts", block)
        if self.grouping.fit:
            codes, size = self._listed(block, codes, size)
        else:
            # Spark hands a group over in any order; sorting ties each draw to its cell.
            first, rank = distinct(codes)
            codes, size = codes[first], np.bincount(rank, size).astype(np.int64)
        mean, sigma = self.parameters.of_cells(
            size, self.grouping.part_of(codes), self.grouping.probability(codes)
        )
        drawn = np.zeros(len(size), dtype=np.int64)
        hit = (size == 0) & (self.grouping.fit is None)
        direct = ~hit & (mean > 0)
        drawn[direct] = self.parameters.distribution.draw(mean[direct], sigma[direct], rng)
        drawn[hit] = self._born(mean[hit], sigma[hit], rng)
        kept = (size > 0) | (drawn > 0)
        return codes[kept], size[kept], drawn[kept]

    def _born(self, mean: Array, sigma: Array, rng: Generator) -> Array:
        distribution, counts = self.parameters.distribution, np.zeros(len(mean), dtype=np.int64)
        born = np.arange(len(mean))
        if self.grouping.prior:  # hit with a Poisson count's chance of being positive, which is too often
            born = born[rng.random(len(mean)) * np.expm1(-mean) > np.expm1(distribution.log_zero(mean, sigma))]
        laws, which = np.unique(mean[born] + 1j * sigma[born], return_inverse=True)
        for number, law in enumerate(laws):
            cells = born[which == number]
            counts[cells] = distribution.draw_positive(law.real, law.imag, len(cells), rng)
        return counts

    def _listed(self, block: int, codes: Array, size: Array) -> tuple[Array, Array]:
        """Every possible cell of a block, which is then a stretch of the table in row-major order."""
        space, first = self.grouping.space, block * LISTED_BLOCK
        places = np.arange(first, min(first + LISTED_BLOCK, math.prod(space.sizes)))
        sizes = np.zeros(len(places), dtype=np.int64)
        sizes[np.ravel_multi_index(tuple(codes[size > 0].T), space.sizes) - first] = size[size > 0]
        codes = np.column_stack(np.unravel_index(places, space.sizes))
        possible = space.contains(codes)
        return codes[possible], sizes[possible]
