"""`excess`: the share of the persons who can be recognised in a release beyond chance, in one view of a record."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import factorial, gammainc

_MOST_OTHERS = 30  # in a person's cell. Larger cells count alike, as they tell nothing of the uniques
_RATES = np.append(0, np.geomspace(0.01, 60, 60))
_ITERATIONS = 1000
_VARIANCES = 3.5  # times the binomial one, as random halves of real tables show


def chance_of_copy(cells: Mapping[int, int], times: float) -> float:
    """The share of the uniques that a fresh sample of the population, `times` as large, would also have.

    The others in a person's cell are Poisson, at the cell's rate. The mixture of rates is fitted to the `cells`
    of each size by EM. Halving the table would need no fit, but gives the lower chance of a table half as large.
    """
    persons = np.zeros(_MOST_OTHERS + 1)
    for size, count in cells.items():
        if size:
            persons[min(size - 1, _MOST_OTHERS)] += size * count
    others = np.arange(_MOST_OTHERS)[:, None]
    likelihood = np.vstack([_RATES**others * np.exp(-_RATES) / factorial(others), gammainc(_MOST_OTHERS, _RATES)])
    shares = persons / persons.sum()
    mixture = np.full(len(_RATES), 1 / len(_RATES))
    for _ in range(_ITERATIONS):
        mixture *= (shares / np.maximum(likelihood @ mixture, 1e-300)) @ likelihood
    of_uniques = mixture * np.exp(-_RATES)
    return round(float(of_uniques @ -np.expm1(-_RATES * times) / of_uniques.sum()), 9)


@dataclass(frozen=True)
class Copying:
    """Of the persons who are unique in a view: the share that a release has, and the share that chance would."""

    persons: int
    uniques: int
    copied: float
    chance: float
    tried: int  # the uniques on whom `copied` was measured

    @property
    def excess(self) -> float:
        return max(self._as_excess(self.copied - self.chance), -self.uniques / self.persons)

    @property
    def se(self) -> float:
        """Of `copied` less `chance`, were the release a fresh sample. The fit makes `chance` the less certain."""
        tried = max(self.tried, 1)
        share = (self.chance * tried + 1) / (tried + 2)  # never quite 0 or 1
        return math.sqrt(_VARIANCES * share * (1 - share) / tried)

    def describe(self) -> dict[str, Any]:
        """An entry of `views`. Where nobody is unique, nobody can be recognised."""
        return {
            "unique": self.uniques / self.persons,
            "uniques": self.uniques,
            "copied": self.copied if self.uniques else None,
            "chance": self.chance if self.uniques else None,
            "excess": self.excess,
            "copied_se": self.se if self.uniques else None,
            "excess_se": self._as_excess(self.se),
        }

    def _as_excess(self, share: float) -> float:
        return self.uniques / self.persons * share / max(1 - self.chance, 1e-9)
