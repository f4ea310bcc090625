"""The real persons in a tree's groups, with the mechanism's noise. No count is used without it."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from scipy import sparse

from sparksynth.model.arrays import Array
from sparksynth.model.chain.links import Link
from sparksynth.model.mechanism import Mechanism

GroupCounts: TypeAlias = sparse.csr_matrix  # persons, with a row for each node and a column for each level


@dataclass(frozen=True, eq=False)
class Redrawn:
    table: GroupCounts  # a node has the sum of its leaves, and an added last row has 1 for every level
    totals: Array  # of each level


class Redrawer:
    def __init__(self, mechanism: Mechanism) -> None:
        self.distribution = mechanism.distribution
        self.sigma = mechanism.sigma
        self.decay = mechanism.sigma_decay

    def __call__(self, link: Link, counts: GroupCounts, rng: Generator) -> Redrawn:
        real = counts.data.astype(float)
        drawn = self.distribution.draw(real, self._sigma_at(real), rng)
        totals = np.bincount(counts.indices, drawn, link.levels)
        # Where noise does not grow with a count, a total is far nearer if it is redrawn by itself.
        if self._noise_is_flat():
            real_totals = np.bincount(counts.indices, real, link.levels)
            held = real_totals > 0
            totals[held] = self.distribution.draw(real_totals[held], self._sigma_at(real_totals[held]), rng)
        leaves = sparse.csr_matrix((drawn, counts.indices, counts.indptr), counts.shape, copy=True)
        return Redrawn(_with_fallbacks(leaves, link), totals)

    @property
    def persons_of_noise(self) -> float:
        """The standard deviation of a count of one, and at least one person. Sums get as much."""
        one = np.ones(1)
        variance = float(self.distribution.variance(one, self._sigma_at(one))[0])
        return round(max(variance, 1.0) ** 0.5, 2)

    def _sigma_at(self, counts: Array) -> Array:
        return self.sigma * counts**-self.decay

    def _noise_is_flat(self) -> bool:
        counts = np.array([1.0, 100.0])
        variance_of_small, variance_of_large = self.distribution.variance(counts, self._sigma_at(counts))
        return variance_of_large < 10 * variance_of_small


def _with_fallbacks(leaves: GroupCounts, link: Link) -> GroupCounts:
    """The leaves' counts, their sums at every node above, and a last row with 1 for every level."""
    nodes = leaves.shape[0]
    children = np.arange(1, nodes)
    to_parent = sparse.csr_matrix((np.ones(len(children), int), (link.tree.parents[1:], children)), (nodes, nodes))
    table = leaves
    passed_up = to_parent @ leaves
    while passed_up.nnz:
        table = table + passed_up
        passed_up = to_parent @ passed_up

    every_level = sparse.csr_matrix(np.ones((1, link.levels), dtype=int))
    table = sparse.vstack([table, every_level], "csr")
    table.eliminate_zeros()
    table.sort_indices()
    return table
