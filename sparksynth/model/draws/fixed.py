"""Drawing with fixed totals, in two steps: each stratum's total among blocks, then within each block.

Every possible cell carries a mass alpha (the background), and an observed one f - alpha more. Masses add,
so an observed cell has f in all and a random zero alpha, and the background can be sampled on all the
possible cells of a stratum without knowing which are observed.
"""

import numpy as np

from sparksynth.model.arrays import Array, distinct, ragged_range
from sparksynth.model.draws.independent import Drawn
from sparksynth.model.draws.multinomial import clusters, split
from sparksynth.model.grouping import Grouping
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.seeds import generator
from sparksynth.model.space import Sampler

CELL, QUOTA = -2, -1  # kinds of row that reach a block; 0 and up number the pieces of a stratum's background
_PERSONS_PER_PIECE = 100_000


class FixedDraw:
    def __init__(self, grouping: Grouping, mechanism: Mechanism, key: bytes, blocks: int) -> None:
        self.strata, self.sampler = list(grouping.strata), Sampler(grouping.space, grouping.strata)
        self.mechanism, self.key, self.blocks = mechanism, key, blocks

    def allot(
        self, replicate: int, bucket: int, codes: Array, block: Array, size: Array, cells: Array
    ) -> dict[str, Array]:
        """Given the persons and cells of some strata in each block: the quotas, and the background's pieces."""
        alpha, scale = self.mechanism.alpha, self.mechanism.scale
        order = distinct(np.column_stack([codes, block]))[0]
        codes, block, size, cells = codes[order], block[order], size[order], cells[order]
        first, stratum = distinct(codes)
        persons = np.bincount(stratum, size)
        background = alpha * self.sampler.mass(codes[first])
        pieces = np.ceil(scale * np.minimum(background, persons) / _PERSONS_PER_PIECE).astype(int)
        owner, piece = ragged_range(pieces)
        rows = {
            "codes": np.concatenate([codes, codes[first][owner]]),
            "block": np.append(block, (bucket + piece) % self.blocks),
            "kind": np.append(np.full(len(block), QUOTA), piece),
            "mass": np.append(size - alpha * cells, background[owner] / pieces[owner]),
        }
        stratum = np.append(stratum, owner)
        order = np.argsort(stratum, kind="stable")
        rows = {name: values[order] for name, values in rows.items()}
        totals = np.floor(scale * persons + 0.5).astype(np.int64)
        rng = generator(self.key, replicate, "quotas", bucket)
        return {**rows, "size": split(totals, np.bincount(stratum), rows["mass"], self.mechanism.sigma, rng)}

    def share(self, replicate: int, block: int, codes: Array, kind: Array, size: Array, mass: Array) -> Drawn:
        """Given a block's cells, quotas and pieces: its cells' counts, then clusters that may fall on any cell."""
        rng, sigma = generator(self.key, replicate, "counts", block), self.mechanism.sigma
        order = distinct(np.column_stack([kind - CELL, codes[:, self.strata], codes]))[0]
        codes, kind, size, mass = codes[order], kind[order], size[order], mass[order]
        cell, piece = kind == CELL, kind > QUOTA
        lengths = np.bincount(distinct(codes[cell][:, self.strata])[1])
        drawn = split(size[kind == QUOTA], lengths, size[cell] - self.mechanism.alpha, sigma, rng)
        owner, persons = clusters(size[piece], mass[piece], sigma, rng)
        hit = self.sampler.draw(len(owner), rng, codes[piece][owner])
        return np.concatenate([codes[cell], hit]), np.append(size[cell], 0 * persons), np.append(drawn, persons)
