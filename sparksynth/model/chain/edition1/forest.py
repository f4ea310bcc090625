"""Edition 1's trees.

They place every level by the target, even one that a single person holds, which sorts such persons into groups
of their like. Scikit-learn's ties also fall otherwise on other processors.
"""

import importlib
from collections.abc import Collection, Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from sparksynth.errors import InputError
from sparksynth.model.arrays import Array
from sparksynth.model.chain.grouping.trees import Feature, Forest, Sample, Tree, different_orders

if TYPE_CHECKING:
    from sklearn.tree._tree import Tree as FittedTree

_CLASSES = 300  # of the target's levels, the commonest are told apart in choosing splits
_PREDICTORS = 18
_SPLITTABLE = 6  # times the least group
_PRINCIPAL_AXES = 2
_POWER_ITERATIONS = 20


class UnpooledForest(Forest):
    def least_alike(self, target: int) -> int:
        return 0

    def pools(self, column: int) -> Array:
        return np.arange(self.sample.sizes[column])

    def tree(self, target: int, earlier: Sequence[int], wanted: Collection[int], least: float) -> Tree:
        """A tree whose leaves each weigh at `least` so much. It uses the `wanted` and the most telling columns."""
        classes = _classes(self.sample.codes[target], self.sample.weights)
        features = _features(self.sample, classes, earlier, wanted)
        fitted = _grown(self.sample, features, classes, least)
        return _as_arrays(fitted, features, least)


def _classes(codes: Array, weights: Array) -> Array:
    """Each code's rank, commonest first. All the rarest share the last class."""
    commonest_first = np.argsort(-np.bincount(codes, weights), kind="stable")
    rank = np.argsort(commonest_first, kind="stable")
    return np.minimum(rank[codes], _CLASSES)


def _features(sample: Sample, classes: Array, earlier: Sequence[int], wanted: Collection[int]) -> list[Feature]:
    """What the tree may split on: each useful column in its natural order, and in orders that suit the target."""
    crosstabs = {}
    for column in earlier:
        shape = (sample.sizes[column], classes.max() + 1)
        crosstabs[column] = sparse.csr_matrix((sample.weights, (sample.codes[column], classes)), shape=shape)
    most_telling = sorted(earlier, key=lambda column: -_association(crosstabs[column]))[:_PREDICTORS]

    features = []
    for column in earlier:
        if column in most_telling or column in wanted:
            orders = different_orders([sample.orders[column], *_principal_ranks(crosstabs[column])])
            features += [Feature(column, places) for places in orders]
    return features


def _association(crosstab: sparse.csr_matrix) -> float:
    """Mutual information, times the weight, less about what chance would give."""

    def sum_n_log_n(counts: Array) -> float:
        return xlogy(counts, counts).sum()

    by_level = np.ravel(crosstab.sum(1))
    by_class = np.ravel(crosstab.sum(0))
    information = (
        sum_n_log_n(crosstab.data) + sum_n_log_n(crosstab.sum()) - sum_n_log_n(by_level) - sum_n_log_n(by_class)
    )
    degrees_of_freedom = (np.count_nonzero(by_level) - 1) * (len(by_class) - 1)
    chance = min(degrees_of_freedom, crosstab.nnz) / 2
    return round(information - chance, 3)


def _principal_ranks(crosstab: sparse.csr_matrix) -> list[Array]:
    """The levels' ranks along the first two principal axes of their profiles over the target.

    Power iteration from a fixed start gives the same axes on any machine. An SVD leaves signs and ties open.
    """
    weight = np.ravel(crosstab.sum(1))
    mean_profile = np.ravel(crosstab.sum(0)) / crosstab.sum()
    profiles = sparse.diags(1 / np.maximum(weight, 1e-9)) @ crosstab
    transposed = profiles.T
    classes = len(mean_profile)

    def scores(axis: Array) -> Array:
        return (profiles @ axis - mean_profile @ axis) * (weight > 0)

    axes: list[Array] = []
    for number in range(min(_PRINCIPAL_AXES, classes - 1, int(np.count_nonzero(weight)) - 1)):
        axis = np.sin(np.arange(classes) * (number + 1.0) + 1)
        for _ in range(_POWER_ITERATIONS):
            weighted = scores(axis) * weight
            axis = transposed @ weighted - mean_profile * weighted.sum()
            along_earlier_axes = sum((other * (other @ axis) for other in axes), np.zeros(classes))
            axis = _unit_length(axis - along_earlier_axes)
        axes.append(axis)
    if not axes:
        return [np.zeros(len(weight), int)]
    return [np.unique(scores(axis).round(7), return_inverse=True)[1] for axis in axes]


def _unit_length(axis: Array) -> Array:
    """The axis scaled to length 1, or zeros if only rounding error is left of it."""
    length = np.linalg.norm(axis)
    return axis / length if length > 1e-7 else 0 * axis


def _grown(sample: Sample, features: Sequence[Feature], classes: Array, least: float) -> "FittedTree":
    """Scikit-learn's tree for the classes."""
    predictors = np.array([feature.places[sample.codes[feature.column]] for feature in features], np.float32).T
    # The margin keeps rounding from refusing a leaf of exactly that weight.
    least_share = (least - 1e-6) / sample.weights.sum()
    learner = _sklearn_tree().DecisionTreeClassifier(
        criterion="entropy",
        min_weight_fraction_leaf=min(least_share, 0.5),
        min_samples_split=max(int(_SPLITTABLE * least / sample.weights.max()), 2),
        random_state=0,
    )
    return learner.fit(predictors, classes, sample.weights).tree_


def _sklearn_tree() -> ModuleType:
    try:
        return importlib.import_module("sklearn.tree")
    except ImportError:
        raise InputError("attached columns need scikit-learn on the driver: pip install scikit-learn.") from None


def _as_arrays(fitted: "FittedTree", features: Sequence[Feature], least: float) -> Tree:
    """The tree in a form that executors can use without scikit-learn. Nodes too light to split become leaves."""
    is_leaf = (fitted.children_left < 0) | (fitted.weighted_n_node_samples < _SPLITTABLE * least)
    children = np.column_stack([fitted.children_left, fitted.children_right])
    children[is_leaf] = np.flatnonzero(is_leaf)[:, None]

    columns = np.array([feature.column for feature in features])
    starts = np.cumsum([0, *(len(feature.places) for feature in features)])
    places = np.concatenate([feature.places for feature in features])
    feature_of_node = np.maximum(fitted.feature, 0)  # a leaf has none, and any will do
    return Tree(
        column=columns[feature_of_node],
        start=starts[feature_of_node],
        threshold=fitted.threshold.astype(np.int32),
        children=children,
        places=places.astype(np.int32),
    )
