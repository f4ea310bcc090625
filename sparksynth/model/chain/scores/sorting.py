"""Who lies low in a band and who high, where a fit nearly determines an amount.

A band is then wide beside what is left to chance. So its persons are ranked by their fit plus noise, with as much
noise as makes their ranks agree with their fits as the real ones do. The band's values stay as they are.
"""

from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array, ragged_range
from sparksynth.model.chain.scores.steering import normal_quantiles, sort_keys
from sparksynth.model.chain.scores.terms import UNIT

_FAR = UNIT // 4  # from the mean fit of a band
_MOST_PERSONS = 2**14  # on whom the sharpness is chosen
_SHARPNESSES = np.rint(np.cumprod(np.full(40, 1.25)) * 4)  # in sixteenths


@dataclass(frozen=True, eq=False)
class Sorting:
    """A person's fit is their score, corrected by their group's mean residual."""

    corrections: Array  # of each node
    sharpness: float  # of the fit, beside the noise

    @classmethod
    def fitted(
        cls, nodes: int, groups: Array, scores: Array, real: Array, bands: Array, ticks: Array
    ) -> "Sorting":
        """On a sample in a random order, whose persons have these `real` scores. One in no band has -1."""
        persons = np.maximum(np.bincount(groups, minlength=nodes), 1)
        corrections = np.rint(np.bincount(groups, real - scores, nodes) / persons)
        some = np.flatnonzero(bands >= 0)[:_MOST_PERSONS]
        bands = bands[some]
        fits = scores[some] + corrections[groups[some]]
        deviations = fits - np.rint(np.bincount(bands, fits) / np.maximum(np.bincount(bands), 1))[bands]
        # Small deviations are mostly the errors of the fit, and a few wild ones must not decide either.
        shares = np.clip(deviations / _FAR, -1, 1)
        evidence = np.rint(2**20 * shares * shares * shares)

        def agreement(order: Array) -> float:
            sizes = np.bincount(bands)
            band, place = ragged_range(sizes)
            return float(evidence[order] @ ((2 * place + 1 - sizes[band]) * UNIT // sizes[band]))

        wanted = agreement(np.lexsort((ticks[some], bands)))
        chance = np.arange(len(some)) / max(len(some), 1)
        sharpness = 0.0
        for sharper in _SHARPNESSES.tolist():
            if agreement(_order(bands, fits, chance, sharper)) >= wanted:
                break
            sharpness = sharper
        return cls(corrections, sharpness)

    def sorted_ranks(self, levels: Array, ranks: Array, groups: Array, scores: Array) -> Array:
        """The ranks within each level, dealt anew."""
        if not self.sharpness:
            return ranks
        order = _order(levels, scores + self.corrections[groups], ranks, self.sharpness)
        dealt = np.empty(len(ranks))
        dealt[order] = ranks[np.lexsort((ranks, levels))]
        return dealt


def _order(levels: Array, fits: Array, chance: Array, sharpness: float) -> Array:
    return np.argsort(sort_keys(levels, fits * sharpness + 16 * normal_quantiles(chance)), kind="stable")
