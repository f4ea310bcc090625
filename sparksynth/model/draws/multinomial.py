"""Sharing out fixed totals: the multinomial (sigma = 0) and the Dirichlet-multinomial with shapes mass / sigma.

Under both, a group of cells behaves as one cell with their summed mass. So a total can be split among blocks
first and within each block later, and the result is exactly that of one draw.
"""

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array, ragged_range


def split(totals: Array, lengths: Array, mass: Array, sigma: float, rng: Generator) -> Array:
    """A count for each `mass`. Each total is shared among a run of them, by halving all the runs together."""
    counts = np.zeros(len(mass), dtype=np.int64)
    cumulative = np.concatenate([[0], np.cumsum(mass, dtype=np.longdouble)])
    end = np.cumsum(lengths)
    first = end - lengths
    while len(totals):
        single = end - first == 1
        counts[first[single]] = totals[single]
        unsettled = ~single & (totals > 0)
        first, end, totals = first[unsettled], end[unsettled], totals[unsettled]
        middle = (first + end) // 2
        left = (cumulative[middle] - cumulative[first]).astype(float)
        right = (cumulative[end] - cumulative[middle]).astype(float)
        share = left / (left + right)
        if sigma > 0:
            both = (left > 0) & (right > 0)
            share[both] = rng.beta(left[both] / sigma, right[both] / sigma)
        taken = rng.binomial(totals, share)
        # The left halves, and then the right ones, are the next runs.
        first = np.append(first, middle)
        end = np.append(middle, end)
        totals = np.append(taken, totals - taken)
    return counts


def clusters(totals: Array, mass: Array, sigma: float, rng: Generator) -> tuple[Array, Array]:
    """Break each total into clusters that go to uniformly drawn cells: each cluster's total, and its size.

    This is the Pólya urn on cells that share `mass` equally, without listing them: the i-th person starts
    a cluster with chance mass / (mass + i sigma), and otherwise joins a random earlier person.
    """
    owner, place = ragged_range(totals)
    person = np.arange(len(owner))
    starts = rng.random(len(owner)) * (mass[owner] + sigma * place) < mass[owner]
    earlier_person = person - place + rng.integers(np.maximum(place, 1))
    leader = np.where(starts, person, earlier_person)
    while True:  # follow each chain back to the person who started the cluster
        above = leader[leader]
        if (above == leader).all():
            break
        leader = above
    leaders, sizes = np.unique(leader, return_counts=True)
    return owner[leaders], sizes
