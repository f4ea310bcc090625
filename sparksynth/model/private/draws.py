"""The private draw of a table, a block at a time, with empty cells born by the very law of the others.

An empty cell must be born with chance p = q^T / (1 + q). A Poisson number of points, with a whole mean M, is
thrown uniformly on the N possible cells, so that each is hit independently with chance h = 1 - exp(-M / N). M is
chosen so that h is above p, and an empty cell that is hit is born with chance p / h.
"""

import math
from decimal import Decimal, localcontext
from typing import cast

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import INT64_ROOM, Array, distinct
from sparksynth.model.draws.independent import Drawn, merged_cells, observed_or_born
from sparksynth.model.guarantee import Privacy
from sparksynth.model.private.stream import Stream
from sparksynth.model.space import Sampler, Space

_CODES_PER_THROW = 1_000_000
_SPARE_DIGITS = 80


class UniformSampler(Sampler):
    """Every possible cell exactly as often as any other, as its weights are integers."""

    def __init__(self, space: Space) -> None:
        super().__init__(space, dtype=object)
        for i, step in enumerate(self.steps):
            if step.table.max() < INT64_ROOM:
                self.steps[i] = step._replace(table=step.table.astype(np.int64))

    def _below(self, totals: Array, rng: Generator) -> Array:
        return np.asarray(cast(Stream, rng).below(totals))


class PrivateThrows:
    """The throws that find the born cells. They depend on the possible cells alone, which are public."""

    def __init__(self, space: Space, privacy: Privacy, key: bytes) -> None:
        self.privacy = privacy
        self.key = key
        self.cells = space.count() if privacy.is_pure else 0
        self.throws = 0
        self.mean = 0  # of the number of points in one throw
        if self.cells:
            with localcontext(prec=self._precision):
                needed = int(-self.cells * (1 - self._birth_chance()).ln()) + 2
            self.throws = _divide_up(needed * len(space.sizes), _CODES_PER_THROW)
            self.mean = _divide_up(needed, self.throws)
            self.sampler = UniformSampler(space)
        self.points = float(self.throws * self.mean)

    def throw(self, replicate: int, number: int) -> Array:
        """The distinct cells that this throw hits."""
        stream = Stream(self.key, replicate, "private births", number)
        points = stream.poisson(self.mean)
        # A stream stands in for the generator, as a uniform sampler asks it for integers alone.
        codes = self.sampler.draw(points, cast(Generator, stream))
        first, _ = distinct(codes)
        return codes[first]

    def kept_digits(self, bits: int) -> int:
        """The first binary digits of p / h."""
        with localcontext(prec=self._precision + math.ceil(bits * math.log10(2))):
            hit = 1 - (-Decimal(self.throws * self.mean) / self.cells).exp()
            return int(self._birth_chance() / hit * 2**bits)

    @property
    def _precision(self) -> int:
        return len(str(self.cells)) + _SPARE_DIGITS

    def _birth_chance(self) -> Decimal:
        q = self.privacy.q()
        return q ** int(self.privacy.threshold or 0) / (1 + q)


class PrivateDraw:
    """The synthetic counts of one block."""

    def __init__(self, births: PrivateThrows) -> None:
        self.births = births

    def __call__(self, replicate: int, block: int, codes: Array, size: Array) -> Drawn:
        """Given a block's observed cells and points (size 0) in any order: its observed and born cells."""
        rate = self.births.privacy.rate
        threshold = int(self.births.privacy.threshold or 0)
        stream = Stream(self.births.key, replicate, "private counts", block)
        codes, size = merged_cells(codes, size)
        drawn = np.zeros(len(size), np.int64)

        # The difference of two geometric numbers is the two-sided noise.
        real = np.flatnonzero(size)
        added = stream.geometric(rate, len(real))
        taken = stream.geometric(rate, len(real))
        drawn[real] = size[real] + added - taken
        drawn[drawn < threshold] = 0

        hit = np.flatnonzero(size == 0)
        born = hit[stream.chance(self.births.kept_digits, len(hit))]
        drawn[born] = stream.geometric(rate, len(born)) + threshold
        return observed_or_born(codes, size, drawn)


def _divide_up(top: int, bottom: int) -> int:
    """The quotient rounded up, exactly for integers of any size."""
    return -(-top // bottom)
