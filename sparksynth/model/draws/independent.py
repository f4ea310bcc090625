"""Drawing each cell independently, one block at a time. Nothing here depends on how blocks reach it.

Random zeros are not listed. Points are thrown on the possible cells at a Poisson rate that hits each as
often as it should be born; those that land on an observed cell, or twice on one cell, are then dropped.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array, distinct, distinct_pairs
from sparksynth.model.grouping import Grouping
from sparksynth.model.parameters import CellParameters
from sparksynth.model.seeds import generator
from sparksynth.model.space import Sampler

_CODES_PER_THROW = 4_000_000
LISTED_BLOCK = 2**16  # cells in a block of a table that is listed whole, for a log-linear fit


class Drawn(NamedTuple):
    """Some cells, with their size before and after the draw."""

    codes: Array
    original: Array
    synthetic: Array


def merged_cells(codes: Array, size: Array) -> tuple[Array, Array]:
    """The codes and the size of each distinct cell among observed cells and points, in sorted order."""
    # Spark hands a group over in any order; sorting ties each draw to its cell.
    first, rank = distinct(codes)
    return codes[first], np.bincount(rank, size).astype(np.int64)


def observed_or_born(codes: Array, size: Array, drawn: Array) -> Drawn:
    """The cells, less the random zeros that stayed empty."""
    kept = (size > 0) | (drawn > 0)
    return Drawn(codes[kept], size[kept], drawn[kept])


@dataclass(frozen=True, eq=False)
class _PartThrows:
    """The throws at one part of the table."""

    sampler: Sampler
    points: float  # expected, in all of them
    throws: int


class BirthThrows:
    """The throws that find the born cells. They are numbered, and each has its own generator."""

    def __init__(self, grouping: Grouping, parameters: CellParameters, key: bytes) -> None:
        self.key = key
        self.points = 0.0
        self._parts: list[_PartThrows] = []
        spaces = [] if grouping.fit else grouping.part_spaces()  # under a fit, every cell is listed
        for part, space in enumerate(spaces):
            intensity = parameters.intensity(part)
            if not intensity:
                continue
            mass = grouping.prior.mass(space) if grouping.prior else space.count()
            points = intensity * mass
            if points:
                throws = math.ceil(points * len(space.sizes) / _CODES_PER_THROW)
                sampler = Sampler(grouping.prior.weighted(space) if grouping.prior else space)
                self._parts.append(_PartThrows(sampler, points, throws))
                self.points += points
        self.throws = sum(part.throws for part in self._parts)

    def throw(self, replicate: int, number: int) -> Array:
        """The distinct cells that this throw hits."""
        rng = generator(self.key, replicate, "births", number)
        ends = np.cumsum([part.throws for part in self._parts])
        part = self._parts[np.searchsorted(ends, number, side="right")]
        points = rng.poisson(part.points / part.throws)
        codes = part.sampler.draw(points, rng)
        first, _ = distinct(codes)
        return codes[first]


class BlockDraw:
    """The synthetic counts of one block."""

    def __init__(self, grouping: Grouping, parameters: CellParameters, key: bytes) -> None:
        self.grouping = grouping
        self.parameters = parameters
        self.key = key

    def __call__(self, replicate: int, block: int, codes: Array, size: Array) -> Drawn:
        """Given a block's observed cells and points (size 0) in any order: its observed and born cells."""
        rng = generator(self.key, replicate, "counts", block)
        if self.grouping.fit:
            codes, size = self._listed(block, codes, size)
        else:
            codes, size = merged_cells(codes, size)
        part = self.grouping.part_of(codes)
        mean, sigma = self.parameters.of_cells(size, part, self.grouping.probability(codes))
        drawn = np.zeros(len(size), dtype=np.int64)
        hit = (size == 0) & (self.grouping.fit is None)  # under a fit, a zero is listed and drawn like the rest
        direct = ~hit & (mean > 0)
        drawn[direct] = self.parameters.distribution.draw(mean[direct], sigma[direct], rng)
        drawn[hit] = self._born(mean[hit], sigma[hit], rng)
        return observed_or_born(codes, size, drawn)

    def _born(self, mean: Array, sigma: Array, rng: Generator) -> Array:
        """The counts of the random zeros that were hit."""
        distribution = self.parameters.distribution
        born = np.arange(len(mean))
        if self.grouping.prior:  # hit with a Poisson count's chance of being positive, which is too often
            hit_chance = -np.expm1(-mean)
            birth_chance = -np.expm1(distribution.log_zero(mean, sigma))
            born = born[rng.random(len(mean)) * hit_chance < birth_chance]
        counts = np.zeros(len(mean), dtype=np.int64)
        means, sigmas, law_of = distinct_pairs(mean[born], sigma[born])
        for law in range(len(means)):
            cells = born[law_of == law]
            counts[cells] = distribution.draw_positive(means[law], sigmas[law], len(cells), rng)
        return counts

    def _listed(self, block: int, codes: Array, size: Array) -> tuple[Array, Array]:
        """Every possible cell of a block, which is then a stretch of the table in row-major order."""
        space = self.grouping.space
        first = block * LISTED_BLOCK
        places = np.arange(first, min(first + LISTED_BLOCK, math.prod(space.sizes)))
        observed = size > 0
        observed_places = np.ravel_multi_index(tuple(codes[observed].T), space.sizes)
        sizes = np.zeros(len(places), dtype=np.int64)
        sizes[observed_places - first] = size[observed]
        codes = np.column_stack(np.unravel_index(places, space.sizes))
        possible = space.contains(codes)
        return codes[possible], sizes[possible]
