"""Growing a tree, each of whose splits leaves the least entropy. Of splits that tie, the first is taken."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.chain.features import HALF_A_NAT
from sparksynth.model.chain.trees import Feature, Tree

_SPLITTABLE = 6  # times the least group. Splits of smaller nodes mostly fit noise, and so tell of persons


@dataclass(frozen=True, eq=False)
class Target:
    """What a tree is grown for, and how far."""

    classes: Array  # of each person
    weights: Array
    least: int  # the weight of a leaf
    clearness: int  # the standard deviations by which a split's gain must pass that of a cut of pure noise
    rows_per_person: int  # each person's rows are only one piece of evidence


def grow(features: Sequence[Feature], codes: Array, target: Target, n_log_n: Array) -> Tree:
    splitter = _Splitter(features, codes, target, n_log_n)
    cuts: list[int] = []
    children = []
    waiting = deque([np.arange(codes.shape[1])])  # the persons of each node, in the order of the nodes' numbers
    while waiting:
        node = len(cuts)
        persons = waiting.popleft()
        cut = splitter.best_cut(persons)
        if cut is None:
            cuts.append(0)  # any will do
            children.append((node, node))
            continue
        left = node + len(waiting) + 1
        cuts.append(cut)
        children.append((left, left + 1))
        waiting.extend(splitter.sides(persons, cut))

    feature_of_node = splitter.feature_of_bin[cuts]
    columns = np.array([feature.column for feature in features])
    starts = np.cumsum([0, *(len(feature.places) for feature in features)])
    return Tree(
        column=columns[feature_of_node],
        start=starts[feature_of_node],
        threshold=(cuts - splitter.first_bins[feature_of_node]).astype(np.int32),
        children=np.array(children),
        places=np.concatenate([feature.places for feature in features]).astype(np.int32),
    )


def _gain_by_chance(classes: int, clearness: int) -> int:
    """In pure noise, twice the gain of a cut, in nats, is about chi-squared.

    A split that only fits noise copies the sample's accidents, which are its persons.
    """
    degrees_of_freedom = classes - 1
    return HALF_A_NAT * (degrees_of_freedom + math.isqrt(2 * degrees_of_freedom * clearness**2))


class _Splitter:
    """A bin is one place of one feature, and they are numbered end to end. A cut is the last bin to go left."""

    def __init__(self, features: Sequence[Feature], codes: Array, target: Target, n_log_n: Array) -> None:
        bin_counts = [feature.places.max() + 1 for feature in features]
        self.first_bins = np.cumsum([0, *bin_counts[:-1]])
        self.feature_of_bin = np.repeat(np.arange(len(features)), bin_counts)
        places = np.column_stack([feature.places[codes[feature.column]] for feature in features])
        self.bins = places + self.first_bins  # a row for each person
        self.classes = target.classes
        self.weights = target.weights
        self.least = target.least
        self.clearness = target.clearness
        self.rows_per_person = target.rows_per_person
        self.n_log_n = n_log_n

    def sides(self, persons: Array, cut: int) -> tuple[Array, Array]:
        goes_left = self.bins[persons, self.feature_of_bin[cut]] <= cut
        return persons[goes_left], persons[~goes_left]

    def best_cut(self, persons: Array) -> int | None:
        total = self.weights[persons].sum()
        if total < _SPLITTABLE * self.least:
            return None
        bins, counts = self._counts(persons)
        if counts.shape[1] < 2:
            return None
        running = counts.cumsum(axis=0)
        # Every person is in one bin of each feature, so each earlier feature has added the whole node once.
        by_class = running[-1] // len(self.first_bins)
        left = running - self.feature_of_bin[bins, None] * by_class
        left_weight = left.sum(axis=1)
        allowed = np.flatnonzero(np.minimum(left_weight, total - left_weight) >= self.least)
        if not len(allowed):
            return None
        left = left[allowed]
        left_weight = left_weight[allowed]
        entropy = self.n_log_n[left_weight] - self.n_log_n.take(left).sum(axis=1)
        entropy += self.n_log_n[total - left_weight] - self.n_log_n.take(by_class - left).sum(axis=1)
        gain = self.n_log_n[total] - self.n_log_n[by_class].sum() - entropy.min()
        if gain <= self.rows_per_person * _gain_by_chance(len(by_class), self.clearness):
            return None
        return int(bins[allowed[entropy.argmin()]])

    def _counts(self, persons: Array) -> tuple[Array, Array]:
        """The bins that these persons are in, and their weights by those bins and by the classes they have."""
        classes = self.classes[persons]
        has_class = np.bincount(classes) > 0
        class_count = int(has_class.sum())
        cells = self.bins[persons]
        has_bin = np.bincount(cells.ravel()) > 0
        bins = np.flatnonzero(has_bin)
        cells = ((has_bin.cumsum() - 1) * class_count).take(cells)
        cells += (has_class.cumsum() - 1)[classes, None]
        weights = self.weights[persons]
        cell_weights = weights.repeat(cells.shape[1]) if weights.max() > 1 else None  # none is far quicker
        counts = np.bincount(cells.ravel(), cell_weights, len(bins) * class_count)
        return bins, counts.astype(np.int64, copy=False).reshape(len(bins), class_count)
