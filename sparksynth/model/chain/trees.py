"""Trees that group persons by the columns drawn before. They are fitted on a sample, and travel as arrays."""

import importlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from sparksynth.errors import InputError
from sparksynth.model.arrays import Array

_CLASSES = 300  # of the target's levels, the commonest are told apart in choosing splits
_PREDICTORS = 18
_SPLITTABLE = 6  # times the least group. Splits of smaller nodes mostly fit noise, and so tell of persons


@dataclass(frozen=True, eq=False)
class Sample:
    """Cells as codes, with a row for each column. No weight is more than its cell's persons."""

    codes: Array
    weights: Array
    sizes: Sequence[int]
    orders: Sequence[Array | None]  # for each column, the rank of each level, if its levels have an order


@dataclass(frozen=True, eq=False)
class Tree:
    """At a node, a person goes right if their level of its `column` has a place above its `threshold`."""

    column: Array
    start: Array  # of that column's places
    threshold: Array
    children: Array  # left and right; a leaf's are itself
    places: Array

    @property
    def parents(self) -> Array:
        """The root's is itself."""
        parents, inner = np.zeros(len(self.column), dtype=int), np.flatnonzero(~self.is_leaf)
        parents[self.children[inner]] = inner[:, None]
        return parents

    @property
    def is_leaf(self) -> Array:
        return self.children[:, 0] == np.arange(len(self.column))

    def groups(self, codes: Array) -> Array:
        """The leaf of each person. `codes` has a row for each column."""
        flat, children, is_leaf = codes.ravel(), self.children.ravel(), self.is_leaf
        rows, column = np.arange(codes.shape[1]), self.column * codes.shape[1]
        found, node = np.zeros(len(rows), dtype=int), np.zeros(len(rows), dtype=int)
        while len(rows):
            for _ in range(4):
                place = self.places.take(self.start.take(node) + flat.take(column.take(node) + rows))
                node = children.take(2 * node + (place > self.threshold.take(node)))
            found[rows] = node
            going = ~is_leaf.take(node)
            rows, node = rows[going], node[going]
        return found


def fit_tree(sample: Sample, target: int, earlier: Sequence[int], wanted: Collection[int], least: float) -> Tree:
    """A tree whose every leaf has a weight of at `least`. It uses the `wanted` columns, and the most telling."""
    y = _classes(sample.codes[target], sample.weights)
    tables = {
        i: sparse.csr_matrix((sample.weights, (sample.codes[i], y)), shape=(sample.sizes[i], y.max() + 1))
        for i in earlier
    }
    telling = sorted(earlier, key=lambda i: -_association(tables[i]))[:_PREDICTORS]
    features = [
        (i, places)
        for i in earlier
        if i in telling or i in wanted
        for places in _distinct([sample.orders[i], *_principal_ranks(tables[i])])
    ]
    x = np.array([places[sample.codes[i]] for i, places in features], dtype=np.float32).T
    # The margin keeps rounding from refusing a leaf of exactly that weight.
    share = (least - 1e-6) / sample.weights.sum()
    learner = _library().DecisionTreeClassifier(
        criterion="entropy",
        min_weight_fraction_leaf=min(share, 0.5),
        min_samples_split=max(int(_SPLITTABLE * least / sample.weights.max()), 2),
        random_state=0,
    )
    fitted = learner.fit(x, y, sample.weights).tree_
    leaf = (fitted.children_left < 0) | (fitted.weighted_n_node_samples < _SPLITTABLE * least)
    feature = np.maximum(fitted.feature, 0)
    children = np.column_stack([fitted.children_left, fitted.children_right])
    children[leaf] = np.flatnonzero(leaf)[:, None]
    starts = np.cumsum([0, *(len(places) for _, places in features)])
    columns, places = np.array([i for i, _ in features]), np.concatenate([own for _, own in features])
    return Tree(
        columns[feature], starts[feature], fitted.threshold.astype(np.int32), children, places.astype(np.int32)
    )


def _library() -> Any:
    try:
        return importlib.import_module("sklearn.tree")
    except ImportError:
        raise InputError("attached columns need scikit-learn on the driver: pip install scikit-learn.") from None


def _classes(codes: Array, weights: Array) -> Array:
    rank = np.argsort(np.argsort(-np.bincount(codes, weights), kind="stable"), kind="stable")
    return np.minimum(rank[codes], _CLASSES)


def _association(table: Any) -> float:
    """Mutual information, times the weight, less about what chance would give."""
    rows, columns, total = np.ravel(table.sum(1)), np.ravel(table.sum(0)), table.sum()
    terms = [xlogy(own, own).sum() for own in (table.data, total, rows, columns)]
    chance = min((np.count_nonzero(rows) - 1) * (len(columns) - 1), table.nnz) / 2
    return round(terms[0] + terms[1] - terms[2] - terms[3] - chance, 3)


def _principal_ranks(table: Any) -> list[Array]:
    """The levels' ranks along the first two principal axes of their profiles over the target.

    Power iteration from a fixed start gives the same axes on any machine. An SVD leaves signs and ties open.
    """
    weight, mean = np.ravel(table.sum(1)), np.ravel(table.sum(0)) / table.sum()
    profiles = sparse.diags(1 / np.maximum(weight, 1e-9)) @ table

    def scores(axis: Array) -> Array:
        return (profiles @ axis - mean @ axis) * (weight > 0)

    axes: list[Array] = []
    for number in range(min(2, len(mean) - 1, int(np.count_nonzero(weight)) - 1)):
        axis, back = np.sin(np.arange(len(mean)) * (number + 1.0) + 1), profiles.T
        for _ in range(20):
            weighted = scores(axis) * weight
            axis = back @ weighted - mean * weighted.sum()
            axis -= sum((other * (other @ axis) for other in axes), np.zeros(len(axis)))
            axis = axis / norm if (norm := np.linalg.norm(axis)) > 1e-7 else 0 * axis
        axes.append(axis)
    return [np.unique(scores(axis).round(7), return_inverse=True)[1] for axis in axes] or [
        np.zeros(len(weight), int)
    ]


def _distinct(orders: Sequence[Array | None]) -> list[Array]:
    """Less any order that is another, or another reversed."""
    kept: list[Array] = []
    for order in orders:
        if order is not None and not any(np.ptp(order - own) == 0 or np.ptp(order + own) == 0 for own in kept):
            kept.append(order)
    return kept
