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

# The kinds of row that reach a block; 0 and up number the pieces of a stratum's background.
CELL = -2
QUOTA = -1
_PERSONS_PER_PIECE = 100_000


class FixedDraw:
    """The two steps: `allot` for each bucket of strata, and then `share` for each block."""

    def __init__(self, grouping: Grouping, mechanism: Mechanism, key: bytes, blocks: int) -> None:
        self.strata = list(grouping.strata)
        self.sampler = Sampler(grouping.space, grouping.strata)
        self.mechanism = mechanism
        self.key = key
        self.blocks = blocks

    def allot(
        self, replicate: int, bucket: int, codes: Array, block: Array, size: Array, cells: Array
    ) -> dict[str, Array]:
        """Given the persons and cells of some strata in each block: the quotas, and the background's pieces."""
        alpha = self.mechanism.alpha
        scale = self.mechanism.scale
        order, _ = distinct(np.column_stack([codes, block]))
        codes, block, size, cells = codes[order], block[order], size[order], cells[order]

        first, stratum_of_quota = distinct(codes)
        persons = np.bincount(stratum_of_quota, size)
        background = alpha * self.sampler.mass(codes[first])
        pieces = np.ceil(scale * np.minimum(background, persons) / _PERSONS_PER_PIECE).astype(int)
        stratum_of_piece, piece = ragged_range(pieces)

        # Each column has the quotas, and then the pieces.
        rows = {
            "codes": np.concatenate([codes, codes[first][stratum_of_piece]]),
            "block": np.append(block, (bucket + piece) % self.blocks),
            "kind": np.append(np.full(len(block), QUOTA), piece),
            "mass": np.append(size - alpha * cells, background[stratum_of_piece] / pieces[stratum_of_piece]),
        }
        stratum = np.append(stratum_of_quota, stratum_of_piece)
        by_stratum = np.argsort(stratum, kind="stable")
        rows = {name: values[by_stratum] for name, values in rows.items()}

        totals = np.floor(scale * persons + 0.5).astype(np.int64)
        rng = generator(self.key, replicate, "quotas", bucket)
        rows["size"] = split(totals, np.bincount(stratum), rows["mass"], self.mechanism.sigma, rng)
        return rows

    def share(self, replicate: int, block: int, codes: Array, kind: Array, size: Array, mass: Array) -> Drawn:
        """Given a block's cells, quotas and pieces: its cells' counts, then clusters that may fall on any cell."""
        rng = generator(self.key, replicate, "counts", block)
        sigma = self.mechanism.sigma
        kind_code = kind - CELL  # from 0 up, as codes are
        order, _ = distinct(np.column_stack([kind_code, codes[:, self.strata], codes]))
        codes, kind, size, mass = codes[order], kind[order], size[order], mass[order]
        is_cell = kind == CELL
        is_quota = kind == QUOTA
        is_piece = kind > QUOTA

        _, stratum = distinct(codes[is_cell][:, self.strata])
        above_background = size[is_cell] - self.mechanism.alpha
        counts = split(size[is_quota], np.bincount(stratum), above_background, sigma, rng)

        piece_of_cluster, persons = clusters(size[is_piece], mass[is_piece], sigma, rng)
        hit = self.sampler.draw(len(piece_of_cluster), rng, codes[is_piece][piece_of_cluster])
        return Drawn(
            codes=np.concatenate([codes[is_cell], hit]),
            original=np.append(size[is_cell], np.zeros_like(persons)),
            synthetic=np.append(counts, persons),
        )
