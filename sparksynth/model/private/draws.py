"""The private draw of a table, a block at a time, with empty cells born by the very law of the others.

An empty cell must be born with chance p = q^T / (1 + q). A Poisson number of points, with a whole mean M, is
thrown uniformly on the N possible cells, so that each is hit independently with chance h = 1 - exp(-M / N). M is
chosen so that h is above p, and an empty cell that is hit is born with chance p / h.
"""

import math
from decimal import Decimal, localcontext
from typing import Any

import numpy as np

from sparksynth.model.arrays import Array, distinct
from sparksynth.model.draws.independent import Drawn
from sparksynth.model.guarantee import Privacy
from sparksynth.model.private.stream import Stream
from sparksynth.model.space import Sampler, Space

_CODES_PER_THROW = 1_000_000
_SPARE_DIGITS = 80


class UniformSampler(Sampler):
    """Every possible cell exactly as often as any other, as its weights are integers."""

    def __init__(self, space: Space) -> None:
        super().__init__(space, dtype=object)
        self.steps = [(own, table.astype(np.int64) if table.max() < 2**62 else table) for own, table in self.steps]

    def _below(self, totals: Array, rng: Any) -> Array:
        return np.asarray(rng.below(totals))


class PrivateThrows:
    """They depend on the possible cells alone, which are public."""

    def __init__(self, space: Space, privacy: Privacy, key: bytes) -> None:
        self.privacy, self.key, self.cells = privacy, key, space.count() if privacy.is_pure else 0
        self.throws = self.mean = 0
        if self.cells:
            with localcontext(prec=self._precision):
                needed = int(-self.cells * (1 - self._birth_chance()).ln()) + 2
            self.throws = -(-needed * len(space.sizes) // _CODES_PER_THROW)
            self.mean, self.sampler = -(-needed // self.throws), UniformSampler(space)
        self.points = float(self.throws * self.mean)

    def throw(self, replicate: int, number: int) -> Array:
        """The distinct cells that this throw hits."""
        stream: Any = Stream(self.key, replicate, "private births", number)
        codes = self.sampler.draw(stream.poisson(self.mean), stream)
        return codes[distinct(codes)[0]]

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
        privacy, stream = self.births.privacy, Stream(self.births.key, replicate, "private counts", block)
        first, rank = distinct(codes)
        codes, size = codes[first], np.bincount(rank, size).astype(np.int64)
        real, hit, drawn = np.flatnonzero(size), np.flatnonzero(size == 0), np.zeros(len(size), np.int64)
        # The difference of two geometric numbers is the two-sided noise.
        drawn[real] = (
            size[real] + stream.geometric(privacy.rate, len(real)) - stream.geometric(privacy.rate, len(real))
        )
        drawn[drawn < (threshold := int(privacy.threshold or 0))] = 0
        born = hit[stream.chance(self.births.kept_digits, len(hit))]
        drawn[born] = stream.geometric(privacy.rate, len(born)) + threshold
        kept = (size > 0) | (drawn > 0)
        return codes[kept], size[kept], drawn[kept]
