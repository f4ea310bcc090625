"""Giving synthetic rows their attached columns, from each group's redrawn counts. No record is a donor."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse

from sparksynth.model.arrays import Array, distinct, ragged_range, row_ids
from sparksynth.model.chain.core import most_levels_first, projected, renumbered
from sparksynth.model.chain.trees import Sample, Tree, fit_tree
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.seeds import generator
from sparksynth.model.space import Space

_GROUP_CELLS = 10_000_000  # groups times levels, over all the columns
_ATTEMPTS = 4
_RAKINGS = 20
_MOST_RAKED = 10.0
_BALANCED_COLUMNS = 8
_GOLDEN = 40_503  # of 2**16: its multiples stay as far apart as any can
_PAIRS_AT_ONCE = 4_000_000

Table = Any  # a sparse matrix of persons, with a row for each node of a tree and a column for each level


@dataclass(frozen=True, eq=False)
class Link:
    """How one column is attached. Its `rules` are on the columns `ruled`: those drawn before, then this one."""

    column: int
    levels: int
    tree: Tree
    earlier: list[int]
    ruled: list[int]
    rules: Space | None


def fit_links(sample: Sample, core: Sequence[int], space: Space, least: int) -> list[Link]:
    """A link for every other column. Weights never pass the persons, so each group has at `least` so many."""
    order = [*core, *most_levels_first(sample.sizes, set(range(len(sample.sizes))) - set(core))]

    def link(turn: int) -> Link:
        column, known = order[turn], projected(space, order[: turn + 1])
        constraints = tuple(own for own in known.constraints if column in own.columns)
        lists = tuple(own for own in known.lists if column in own.columns)
        named = {
            i for columns in [own.columns for own in constraints] + [own.columns for own in lists] for i in columns
        }
        ruled = [*sorted(named - {column}), column]
        rules = renumbered(Space(space.sizes, constraints, lists), ruled) if named else None
        most_groups = max(_GROUP_CELLS / (len(order) - len(core)) / sample.sizes[column], 1)
        tree = fit_tree(sample, column, order[:turn], named, max(least, sample.weights.sum() / most_groups))
        return Link(column, sample.sizes[column], tree, order[:turn], ruled, rules)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as threads:
        return list(threads.map(link, range(len(core), len(order))))


class Attacher:
    """`counts` has each link's real persons by leaf and level. Only their redrawn values are ever used."""

    def __init__(self, links: Sequence[Link], counts: Sequence[Table], mechanism: Mechanism, key: bytes) -> None:
        self.links, self.counts, self.key = links, counts, key
        self.distribution, self.sigma, self.decay = mechanism.distribution, mechanism.sigma, mechanism.sigma_decay
        self._latest: tuple[int, list[tuple[Table, Array]]] = (0, [])

    def __call__(self, replicate: int, codes: Array, rng: Generator) -> Array:
        """Fill in `codes`, which has a row for each column. Returns the persons whom the rules left no level.

        The persons must be an even sample of the release, as each column's totals are met among them.
        """
        tables, todo = self.redrawn(replicate), np.arange(codes.shape[1])
        for attempt in range(_ATTEMPTS):
            own, stuck = np.ascontiguousarray(codes[:, todo]), np.zeros(len(todo), dtype=bool)
            for link, (table, totals) in zip(self.links, tables, strict=True):
                levels = _levels(link, table, None if attempt else totals, own, rng)
                own[link.column], stuck = np.maximum(levels, 0), stuck | (levels < 0)
            codes[:, todo] = own
            if not len(todo := todo[stuck]):
                break
        return todo

    def redrawn(self, replicate: int) -> list[tuple[Table, Array]]:
        """Each link's table and totals. A node has the sum of its leaves, and a last row has 1 for every level."""
        if (latest := self._latest)[0] != replicate:
            tables = [self._redrawn(replicate, *pair) for pair in zip(self.links, self.counts, strict=True)]
            latest = self._latest = (replicate, tables)
        return latest[1]

    def _redrawn(self, replicate: int, link: Link, counts: Table) -> tuple[Table, Array]:
        size, rng = counts.data.astype(float), generator(self.key, replicate, "groups", link.column)
        drawn = self.distribution.draw(*self._law(size), rng)
        totals, real = (np.bincount(counts.indices, own, link.levels) for own in (drawn, size))
        # Where noise does not grow with a count, a total is far nearer if it is redrawn by itself.
        small, large = self.distribution.variance(*self._law(np.array([1.0, 100.0])))
        if large < 10 * small:
            totals[real > 0] = self.distribution.draw(*self._law(real[real > 0]), rng)
        table = passed = sparse.csr_matrix((drawn, counts.indices, counts.indptr), counts.shape, copy=True)
        nodes = np.arange(1, counts.shape[0])
        up = sparse.csr_matrix((np.ones(len(nodes), int), (link.tree.parents[1:], nodes)), (counts.shape[0],) * 2)
        while (passed := up @ passed).nnz:
            table = table + passed
        table = sparse.vstack([table, sparse.csr_matrix(np.ones((1, link.levels), dtype=int))], "csr")
        table.eliminate_zeros()
        table.sort_indices()
        return table, totals

    def _law(self, size: Array) -> tuple[Array, Array]:
        return size, self.sigma * size**-self.decay


def _levels(link: Link, table: Table, totals: Array | None, codes: Array, rng: Generator) -> Array:
    """A level for each person, or -1. A group with no possible level falls back on its parent."""
    node, anything = link.tree.groups(codes), table.shape[0] - 1
    parents, levels, todo = (
        np.append(anything, link.tree.parents[1:]),
        np.full(len(node), -1),
        np.arange(len(node)),
    )
    likeness = row_ids(codes[rng.permutation(link.earlier)[:_BALANCED_COLUMNS]].T)
    while len(todo):
        if link.rules:
            context = codes[link.ruled[:-1]][:, todo].T
            first, stratum = distinct(np.column_stack([node, context]))
            shares = _possible(link.rules, table, node[first], context[first])
        else:
            stratum, shares = node, table
        if totals is not None and len(todo) == len(levels):
            shares = _raked(shares, np.bincount(stratum, minlength=shares.shape[0]), totals)
        levels[todo] = found = _share_out(stratum, _spread(stratum, likeness[todo], rng), shares, rng)
        again = (found < 0) & (node != anything)
        todo, node = todo[again], parents[node[again]]
    return levels


def _possible(rules: Space, table: Table, nodes: Array, context: Array) -> Table:
    """These nodes' rows of the table, less the levels that the rules forbid beside each one's `context`."""
    batch = np.cumsum(np.diff(table.indptr)[nodes]) // _PAIRS_AT_ONCE
    parts = []
    for at in np.split(np.arange(len(nodes)), np.flatnonzero(np.diff(batch)) + 1):
        own = table[nodes[at]]
        row = ragged_range(np.diff(own.indptr))[0]
        own.data = own.data * rules.contains(np.column_stack([context[at][row], own.indices]))
        own.eliminate_zeros()
        parts.append(own)
    return sparse.vstack(parts, "csr")


def _raked(shares: Table, persons: Array, totals: Array) -> Table:
    """The shares, with each level's scaled so that the strata's `persons` meet the column's totals.

    Synthetic persons do not fall into the groups quite as real ones do. Left alone, that adds up along the chain.
    """
    mass = np.ravel(shares.sum(1))
    wanted, factor = totals * persons[mass > 0].sum() / max(totals.sum(), 1), np.ones(len(totals))
    for _ in range(_RAKINGS):
        expected = factor * (shares.T @ (persons / np.maximum(shares @ factor, 1e-9)))
        factor = np.clip(factor * (wanted + 1) / (expected + 1), 1 / _MOST_RAKED, _MOST_RAKED)
    # In whole numbers, so that the last digits of this machine's arithmetic change no row.
    scaled = shares.data * factor[shares.indices] / np.repeat(mass, np.diff(shares.indptr))
    return sparse.csr_matrix(
        (np.rint(scaled * 2**24 + 0.75).astype(np.int64), shares.indices, shares.indptr), shares.shape
    )


def _spread(stratum: Array, likeness: Array, rng: Generator) -> Array:
    """A random order within each stratum, in which persons who are alike lie far apart.

    They then get different levels, which takes sampling noise out of the margins that no tree looks at.
    """
    mixed = rng.permutation(len(stratum))
    alike = mixed[np.lexsort((likeness[mixed], _narrow(stratum[mixed])))]
    turns = (np.arange(len(alike)) * _GOLDEN + rng.integers(2**16)).astype(np.uint16)
    return alike[np.lexsort((turns, _narrow(stratum[alike])))]


def _narrow(numbers: Array) -> Array:
    """Short numbers sort far faster."""
    return numbers.astype(np.min_scalar_type(numbers.max()))


def _share_out(stratum: Array, order: Array, shares: Table, rng: Generator) -> Array:
    """Systematic sampling, so that a stratum's shares are met to the nearest row. -1 where it has none."""
    if not shares.nnz:
        return np.full(len(stratum), -1)
    size, upto = np.bincount(stratum, minlength=shares.shape[0]), np.append(0, np.cumsum(shares.data))
    own, place = ragged_range(size)
    start, total = upto[shares.indptr[:-1]][own], np.diff(upto[shares.indptr])[own]
    target = start + np.minimum(
        ((place + rng.random(len(size))[own]) / size[own] * total).astype(np.int64), total - 1
    )
    levels = np.empty(len(stratum), dtype=int)
    levels[order] = np.where(total > 0, shares.indices[np.searchsorted(upto, target, side="right") - 1], -1)
    return levels
