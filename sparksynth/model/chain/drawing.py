"""The steps from counts to a level for each person, in the order in which they are taken.

A stratum is the persons who draw from the same counts. `shares` has those counts: a row for each stratum, and a
column for each level.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import sparse

from sparksynth.model.arrays import Array, ragged_range, row_ids
from sparksynth.model.space import Space

_PAIRS_AT_ONCE = 4_000_000  # of a stratum and a level, that are checked against the rules
_WHOLE = 2**24  # about what a stratum's raked shares add up to
_GOLDEN = 40_503  # of 2**16: its multiples stay as far apart as any can


@dataclass(frozen=True)
class Raking:
    """How hard a column's `totals` are met."""

    totals: Array
    rounds: int
    most_factor: float  # by which a level's shares may grow or shrink
    near_enough: float = 0.0  # persons, at every level


def allowed_shares(rules: Space, table: sparse.csr_matrix, nodes: Array, context: Array) -> sparse.csr_matrix:
    """These nodes' rows of the table, less the levels that the rules forbid beside each one's `context`."""
    batch_of_node = np.cumsum(np.diff(table.indptr)[nodes]) // _PAIRS_AT_ONCE
    batch_starts = np.flatnonzero(np.diff(batch_of_node)) + 1
    parts = []
    for batch in np.split(np.arange(len(nodes)), batch_starts):
        shares = table[nodes[batch]]
        row_of_entry, _ = ragged_range(np.diff(shares.indptr))
        cells = np.column_stack([context[batch][row_of_entry], shares.indices])
        shares.data = shares.data * rules.contains(cells)
        shares.eliminate_zeros()
        parts.append(shares)
    return sparse.vstack(parts, "csr")


def raked(shares: sparse.csr_matrix, persons: Array, raking: Raking) -> sparse.csr_matrix:
    """The shares, with each level's scaled so that the strata's `persons` meet the column's totals.

    Synthetic persons do not fall into the groups quite as real ones do. Left alone, that adds up along the chain.
    """
    totals = raking.totals
    stratum_sums = np.ravel(shares.sum(1))
    wanted = totals * persons[stratum_sums > 0].sum() / max(totals.sum(), 1)
    transposed = shares.T
    factor = np.ones(len(totals))
    for _ in range(raking.rounds):
        persons_per_share = persons / np.maximum(shares @ factor, 1e-9)
        expected = factor * (transposed @ persons_per_share)
        if np.abs(expected - wanted).max() < raking.near_enough:
            break
        factor = np.clip(factor * (wanted + 1) / (expected + 1), 1 / raking.most_factor, raking.most_factor)
    scaled = shares.data * factor[shares.indices] / np.repeat(stratum_sums, np.diff(shares.indptr))
    # In whole numbers, so that the last digits of this machine's arithmetic change no row. None rounds to 0.
    whole = np.rint(scaled * _WHOLE + 0.75).astype(np.int64)
    return sparse.csr_matrix((whole, shares.indices, shares.indptr), shares.shape)


def spread_order(stratum: Array, likeness: Array, rng: Generator) -> Array:
    """The persons by stratum, and within each in a random order in which those who are alike lie far apart.

    They then get different levels, which takes sampling noise out of the margins that no tree looks at.
    """
    shuffled = rng.permutation(len(stratum))
    alike_together = shuffled[np.lexsort((likeness[shuffled], _narrowed(stratum[shuffled])))]
    turns = (np.arange(len(alike_together)) * _GOLDEN + rng.integers(2**16)).astype(np.uint16)
    return alike_together[np.lexsort((turns, _narrowed(stratum[alike_together])))]


def _narrowed(numbers: Array) -> Array:
    """The numbers in the smallest type that holds them, as short numbers sort far faster."""
    return numbers.astype(np.min_scalar_type(numbers.max()))


def share_out(stratum: Array, order: Array, shares: sparse.csr_matrix, rng: Generator) -> Array:
    """Each person's level, or -1 where their stratum has no shares.

    It is systematic sampling, so that a stratum's shares are met to the nearest row: the shares are laid end to
    end, and the persons stand along them in this `order`, evenly spaced from a random start.
    """
    if not shares.nnz:
        return np.full(len(stratum), -1)
    persons = np.bincount(stratum, minlength=shares.shape[0])
    random_start = rng.random(len(persons))
    cumulative = np.append(0, np.cumsum(shares.data))
    bounds = cumulative[shares.indptr]

    # From here, arrays have an entry for each person, in `order`.
    ordered_stratum, place = ragged_range(persons)
    start = bounds[:-1][ordered_stratum]
    length = np.diff(bounds)[ordered_stratum]
    fraction = (place + random_start[ordered_stratum]) / persons[ordered_stratum]
    point = start + np.minimum((fraction * length).astype(np.int64), length - 1)
    entry = np.searchsorted(cumulative, point, side="right") - 1

    levels = np.empty(len(stratum), dtype=int)
    levels[order] = np.where(length > 0, shares.indices[entry], -1)
    return levels


def mixed_in_pools(levels: Array, pools: Array, context: Array, rng: Generator) -> Array:
    """The levels, dealt afresh among the persons who drew from one pool, and whom the rules treat alike.

    A level that few hold would otherwise stay in its holders' groups, and so show what they are like.
    """
    shares_its_pool = np.bincount(pools)[pools] > 1
    persons = np.flatnonzero((levels >= 0) & shares_its_pool[levels])
    if not len(persons):
        return levels
    lot = row_ids(np.column_stack([pools[levels[persons]], context[:, persons].T]))
    shuffled = rng.permutation(len(persons))
    takers = persons[np.argsort(lot, kind="stable")]
    givers = persons[shuffled[np.argsort(lot[shuffled], kind="stable")]]
    mixed = levels.copy()
    mixed[takers] = levels[givers]
    return mixed


def moved_to_totals(levels: Array, bands: Array, totals: Array, rng: Generator) -> Array:
    """The levels, with those in the `bands`, which rise, moved along them if they are far from their totals.

    Raking cannot give a group a band that nobody in it has, so the nearest bands make up for that.
    """
    rank_of_level = np.full(len(totals) + 1, -1)  # the last is for a level of -1
    rank_of_level[bands] = np.arange(len(bands))
    ranks = rank_of_level[levels]
    persons = np.flatnonzero(ranks >= 0)
    wanted = np.rint(np.cumsum(totals[bands]) * len(persons) / max(totals[bands].sum(), 1))
    drawn = np.cumsum(np.bincount(ranks[persons], minlength=len(bands)))
    if not totals[bands].any() or np.abs(drawn - wanted).max() ** 2 <= len(persons) / 4:  # a standard error
        return levels
    persons = rng.permutation(persons)
    moved = levels.copy()
    moved[persons[np.argsort(ranks[persons], kind="stable")]] = np.repeat(
        bands, np.diff(wanted, prepend=0).astype(int)
    )
    return moved
