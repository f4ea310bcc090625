"""Giving synthetic rows their attached columns, from each group's redrawn counts. No record is a donor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from scipy import sparse

from sparksynth.model.arrays import Array, distinct, row_ids
from sparksynth.model.chain.drawing import allowed_shares, mixed_in_pools, raked, share_out, spread_order
from sparksynth.model.chain.links import Link
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.seeds import generator

_ATTEMPTS = 4  # at a person whom the rules leave no level
_BALANCED_COLUMNS = 8  # the earlier columns by which persons count as alike

GroupCounts: TypeAlias = (
    sparse.csr_matrix
)  # persons, with a row for each node of a tree and a column for each level


@dataclass(frozen=True, eq=False)
class Redrawn:
    """A link's counts, with the mechanism's noise."""

    table: GroupCounts  # a node has the sum of its leaves, and an added last row has 1 for every level
    totals: Array  # of each level


class Attacher:
    """`counts` has each link's real persons by leaf and level. Only their redrawn values are ever used."""

    def __init__(
        self, links: Sequence[Link], counts: Sequence[GroupCounts], mechanism: Mechanism, key: bytes
    ) -> None:
        self.links = links
        self.counts = counts
        self.key = key
        self.distribution = mechanism.distribution
        self.sigma = mechanism.sigma
        self.decay = mechanism.sigma_decay
        # One value, so that no thread sees one replicate's number beside another's counts.
        self._latest: tuple[int, list[Redrawn]] = (0, [])

    def __call__(self, replicate: int, codes: Array, rng: Generator) -> Array:
        """Fill in `codes`, which has a row for each column. Returns the persons whom the rules left no level.

        The persons must be an even sample of the release, as each column's totals are met among them.
        """
        redrawn = self.redrawn(replicate)
        todo = np.arange(codes.shape[1])
        for attempt in range(_ATTEMPTS):
            todo_codes = np.ascontiguousarray(codes[:, todo])
            stuck = np.zeros(len(todo), dtype=bool)
            for link, counts in zip(self.links, redrawn, strict=True):
                # Those who try again are no even sample, so the totals are not theirs to meet.
                totals = counts.totals if attempt == 0 else None
                levels = _draw_levels(link, counts.table, totals, todo_codes, rng)
                todo_codes[link.column] = np.maximum(levels, 0)
                stuck |= levels < 0
            codes[:, todo] = todo_codes
            todo = todo[stuck]
            if not len(todo):
                break
        return todo

    def redrawn(self, replicate: int) -> list[Redrawn]:
        """Each link's counts for this replicate. They are the same for every block of its rows."""
        latest_replicate, redrawn = self._latest
        if latest_replicate != replicate:
            pairs = zip(self.links, self.counts, strict=True)
            redrawn = [self._redraw(replicate, link, counts) for link, counts in pairs]
            self._latest = (replicate, redrawn)
        return redrawn

    def _redraw(self, replicate: int, link: Link, counts: GroupCounts) -> Redrawn:
        rng = generator(self.key, replicate, "groups", link.column)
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


def _likeness(link: Link, codes: Array, rng: Generator) -> Array:
    """Each person's cell on a few of the earlier columns, taken at random while the cells stay large enough."""
    columns = []
    cells = 1
    for column in rng.permutation(link.earlier)[:_BALANCED_COLUMNS]:
        finer_cells = cells * (int(codes[column].max()) + 1)
        if finer_cells * link.least_alike <= codes.shape[1]:
            columns.append(column)
            cells = finer_cells
    return row_ids(codes[columns].T)


def _draw_levels(link: Link, table: GroupCounts, totals: Array | None, codes: Array, rng: Generator) -> Array:
    """A level for each person, or -1. A group with no possible level falls back on its parent."""
    last_resort = table.shape[0] - 1  # the row with every level, on which the root falls back
    fallback = np.append(last_resort, link.tree.parents[1:])
    likeness = _likeness(link, codes, rng)

    node = link.tree.groups(codes)
    levels = np.full(len(node), -1)
    todo = np.arange(len(node))
    while len(todo):
        if link.rules:
            # Persons of one node differ in what the rules allow them, so each context is a stratum.
            context = codes[link.ruled[:-1]][:, todo].T
            first, stratum = distinct(np.column_stack([node, context]))
            shares = allowed_shares(link.rules, table, node[first], context[first])
        else:
            stratum = node
            shares = table
        is_everyone = len(todo) == len(levels)
        if totals is not None and is_everyone:
            persons = np.bincount(stratum, minlength=shares.shape[0])
            shares = raked(shares, persons, totals)
        order = spread_order(stratum, likeness[todo], rng)
        drawn = share_out(stratum, order, shares, rng)
        levels[todo] = drawn

        falls_back = (drawn < 0) & (node != last_resort)
        todo = todo[falls_back]
        node = fallback[node[falls_back]]
    return mixed_in_pools(levels, link.pools, codes[link.ruled[:-1]], rng)
