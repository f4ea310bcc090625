"""Today's trees. They see pools and never levels, and are fitted in whole numbers, so alike on any processor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparksynth.model.arrays import Array
from sparksynth.model.chain.grouping.features import association, is_clear, n_log_n_table, principal_ranks
from sparksynth.model.chain.grouping.growing import Entropy, Growth, SquaredError, grow
from sparksynth.model.chain.grouping.pools import pools_of
from sparksynth.model.chain.grouping.trees import Feature, Forest, Sample, Tree, different_orders
from sparksynth.model.chain.scores.regression import PLACES

_CLASSES = 300  # of the target's pools, the commonest are told apart in choosing splits
PREDICTORS = 18
_WARY_CLEARNESS = 3
_FEW_POOLS = 8
_LEAST_ALIKE = 50
_ALIKE_PER_LEVEL = 4
_MOST_PLACES = 512  # in one ordering of a column. More would cost much time, and add little


@dataclass(frozen=True, eq=False)
class Guide:
    scores: Array  # each sampled person's place on each score, with a row for each score
    outcomes: Array | None  # of an amount, with a row for each person
    is_wary: bool  # whether only what is clearly more than chance may be used


class PooledForest(Forest):
    def __init__(self, sample: Sample, min_group: int, rows_per_person: int = 1) -> None:
        super().__init__(sample, min_group, rows_per_person)
        columns = zip(sample.holders, sample.orders, strict=True)
        self._pools = [pools_of(holders, ranks, self.group_rows) for holders, ranks in columns]
        self._weights = sample.weights.astype(np.int64)
        self._n_log_n = n_log_n_table(int(self._weights.sum()))

    def pools(self, column: int) -> Array:
        return self._pools[column]

    def least_alike(self, target: int) -> int:
        """Spread more finely, the rows leave fewer gaps than a sample would, and so lie nearer to real persons."""
        holders = self.sample.holders[target].tolist()
        effective_levels = sum(holders) ** 2 // sum(persons**2 for persons in holders)
        return max(_LEAST_ALIKE, _ALIKE_PER_LEVEL * int(effective_levels))

    def most_telling_first(self, target: int, earlier: Sequence[int]) -> list[int]:
        classes = self._classes(target)
        return sorted(earlier, key=lambda column: -association(self._crosstab(column, classes), self._n_log_n))

    def guided_tree(self, target: int, predictors: Sequence[int], least: float, guide: Guide) -> Tree:
        """A tree whose leaves each weigh at `least` so much. It reads its scores after the last column."""
        classes = self._classes(target)
        width = len(self.sample.sizes)
        clearness = _WARY_CLEARNESS if guide.is_wary else 1
        features = [Feature(width + i, np.arange(PLACES)) for i in range(len(guide.scores))]
        for column in predictors:
            features += self._features(column, self._crosstab(column, classes), guide.is_wary)
        growth = Growth(self._weights, math.ceil(least), clearness, self.rows_per_person)
        criterion = Entropy(classes, self._n_log_n) if guide.outcomes is None else SquaredError(guide.outcomes)
        return grow(features, [*self.sample.codes, *guide.scores], growth, criterion)

    def _pool_by_person(self, column: int) -> Array:
        return self._pools[column][self.sample.codes[column]]

    def _classes(self, target: int) -> Array:
        """The rank of each person's pool, commonest first. All the rarest share the last class."""
        pool = self._pool_by_person(target)
        commonest_first = np.argsort(-np.bincount(pool, self._weights), kind="stable")
        rank = np.argsort(commonest_first, kind="stable")
        return np.minimum(rank[pool], _CLASSES)

    def _crosstab(self, column: int, classes: Array) -> sparse.csr_matrix:
        shape = (self._pools[column].max() + 1, classes.max() + 1)
        return sparse.csr_matrix((self._weights, (self._pool_by_person(column), classes)), shape=shape)

    def _features(self, column: int, crosstab: sparse.csr_matrix, is_wary: bool) -> list[Feature]:
        """The column's pools in their natural order, if they have one, and in orders that suit the target."""
        natural = None if self.sample.orders[column] is None else np.arange(crosstab.shape[0])
        # Many pools can always be put in an order that suits the target, even if they tell nothing of it.
        is_doubtful = is_wary and crosstab.shape[0] > _FEW_POOLS
        if is_doubtful and not is_clear(crosstab, self._n_log_n, _WARY_CLEARNESS, self.rows_per_person):
            orders = [np.arange(crosstab.shape[0])]
        else:
            orders = different_orders([natural, *principal_ranks(crosstab)])
        features = []
        for order in orders:
            places = order * _MOST_PLACES // max(order.max() + 1, _MOST_PLACES)
            features.append(Feature(column, places[self._pools[column]]))
        return features
