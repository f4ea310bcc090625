"""Values within bands that keep each band's mean.

A band is filled by one curve from a person's rank in it, u, to their share of its width: u / (u + bend (1 - u)).
A bend of 1 fills it evenly, and a large one gives a Pareto tail that is cut off at the band's end. It takes only
arithmetic that every processor does alike.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array
from sparksynth.model.variables.bounds import Bounds
from sparksynth.model.variables.rulers import Ruler
from sparksynth.model.variables.tails import Caps

SLICES = 16  # of a band, that a score tells apart
_WIDTH = 2**16  # a band's, in the units in which sums are counted
_GROWTH = 1.01  # from one bend that is tried to the next
_BENDS_EACH_WAY = 600
_RANKS = 256  # at which a curve is averaged
_BEND_OF_LEAN = np.array([1.0, 8.0, 1 / 8])  # by which a band is sliced, so that a tail's slices are alike in size


def _share_at(ranks: Array, bends: Array) -> Array:
    return ranks / (ranks + bends * (1 - ranks))


def _rank_at(shares: Array, bends: Array) -> Array:
    return _share_at(shares, 1 / bends)


def slices_of(ruler: Ruler, levels: Array, ticks: Array) -> Array:
    """Each level times `SLICES`, plus the slice of its band that the value is in."""
    widths = np.maximum(ruler.end - ruler.low, 1)[levels]
    shares = np.clip((ruler.places(ticks) - ruler.low[levels] + 0.5) / widths, 0, 1)
    within = np.minimum(_rank_at(shares, _BEND_OF_LEAN[ruler.lean][levels]) * SLICES, SLICES - 1)
    return levels * SLICES + within.astype(np.int32) * ruler.is_band[levels]


def slice_middles(ruler: Ruler) -> Array:
    """The ticks at the middle of each slice of each level."""
    levels = np.repeat(np.arange(len(ruler.low)), SLICES)
    ranks = np.tile((np.arange(SLICES) + 0.5) / SLICES, len(ruler.low))
    return Filling(ruler, _BEND_OF_LEAN[ruler.lean]).ticks(levels, ranks, None)


def band_sums(ruler: Ruler, caps: Caps, levels: Array, ticks: Array, weights: Array) -> Array:
    """Three rows with an entry for each level: its persons, and the sums of their shares of it and of squares.

    They are whole numbers, so that the sums of a table's parts add up alike in any order.
    """
    places = np.clip(ruler.places(ticks), caps.least[levels], caps.most[levels])
    widths = np.maximum(ruler.end - ruler.low, 1)[levels]
    shares = (places - ruler.low[levels] + 0.5) / widths * ruler.is_band[levels]
    terms = [1.0, np.rint(shares * _WIDTH), np.rint(shares * shares * _WIDTH)]
    return np.array([np.bincount(levels, weights * term, len(ruler.low)) for term in terms])


@dataclass(frozen=True, eq=False)
class Filling:
    ruler: Ruler
    bends: Array  # of each level

    @classmethod
    def to_means(cls, ruler: Ruler, sums: Array, least: int, noise: Array) -> "Filling":
        """Each sum moves by `noise` times a typical person's part of it. A band of fewer than `least` is even."""
        persons = np.maximum(sums[0], 1)
        means = sums[1] / _WIDTH / persons
        spreads = np.sqrt(np.maximum(sums[2] / _WIDTH / persons - means * means, 0))
        noisy_means = means + noise * spreads / persons

        rising = np.cumprod(np.full(_BENDS_EACH_WAY, _GROWTH))
        bends = np.concatenate([rising[::-1], [1.0], 1 / rising])
        ranks = (np.arange(_RANKS) + 0.5) / _RANKS
        curve_means = np.rint(_share_at(ranks, bends[:, None]) * _WIDTH).sum(axis=1) / _RANKS / _WIDTH
        nearest = np.searchsorted((curve_means[:-1] + curve_means[1:]) / 2, noisy_means)
        return cls(ruler, np.where(sums[0] >= least, bends[nearest], 1.0))

    def ticks(self, levels: Array, ranks: Array, bounds: Bounds | None) -> Array:
        """The value at each person's rank in what the `bounds` leave of their level."""
        ruler = self.ruler
        low = ruler.low[levels]
        widths = np.maximum(ruler.end[levels] - low, 1)
        bends = self.bends[levels]
        first = np.zeros_like(widths)
        last = widths - 1
        if bounds is not None:
            first = np.clip(ruler.places(bounds.least + ruler.step - 1) - low, 0, last)
            last = np.clip(ruler.places(bounds.most + ruler.step) - 1 - low, first, last)
            first_rank = _rank_at(first / widths, bends)
            ranks = first_rank + ranks * (_rank_at((last + 1) / widths, bends) - first_rank)
        places = low + np.clip((_share_at(ranks, bends) * widths).astype(np.int64), first, last)
        return np.where(ruler.is_band[levels], ruler.ticks_at(places), ruler.single[levels])

    def ranks(self, levels: Array, rng: Generator) -> Array:
        """From 0 to 1, for each person. In a tail they are evenly spaced, or chance would move the whole mean."""
        ranks = rng.random(len(levels))
        for tail in np.flatnonzero(self.ruler.lean):
            persons = rng.permutation(np.flatnonzero(levels == tail))
            ranks[persons] = (np.arange(len(persons)) + ranks[persons]) / max(len(persons), 1)
        return ranks
