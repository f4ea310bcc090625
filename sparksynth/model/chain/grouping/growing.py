"""Growing a tree, each of whose splits gains most by a criterion. Of splits that tie, the first is taken.

Sums are of whole numbers, and the rest is arithmetic that every processor does alike.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.chain.grouping.features import information_of_noise
from sparksynth.model.chain.grouping.trees import Feature, Tree

_SPLITTABLE = 6  # times the least group. Splits of smaller nodes mostly fit noise, and so tell of persons


@dataclass(frozen=True, eq=False)
class Growth:
    """How far a tree is grown."""

    weights: Array  # of each person
    least: int  # the weight of a leaf
    clearness: int  # the standard deviations by which a split's gain must pass that of a cut of pure noise
    rows_per_person: int  # each person's rows are only one piece of evidence


class Criterion(Protocol):
    def sums(self, persons: Array, weights: Array, bins: Array, bin_count: int) -> tuple[Array, Array]:
        """What is summed over each bin, and each bin's weight. `bins` has a row for each of these persons."""

    def gains(self, left: Array, left_weight: Array, whole: Array, weight: int) -> Array:
        """Of each cut, from the sums on its left and those of the whole node."""

    def chance(self, persons: Array, weights: Array, whole: Array, clearness: int) -> float:
        """The gain that a split must pass. One that only fits noise copies the sample's accidents: its persons."""


@dataclass(frozen=True, eq=False)
class Entropy:
    classes: Array  # of each person
    n_log_n: Array

    def sums(self, persons: Array, weights: Array, bins: Array, bin_count: int) -> tuple[Array, Array]:
        classes = self.classes[persons]
        has_class = np.bincount(classes) > 0
        class_count = int(has_class.sum())
        cells = bins * class_count + (has_class.cumsum() - 1)[classes, None]
        counts = np.bincount(cells.ravel(), _repeated(weights, bins), bin_count * class_count)
        counts = counts.astype(np.int64, copy=False).reshape(bin_count, class_count)
        return counts, counts.sum(axis=1)

    def gains(self, left: Array, left_weight: Array, whole: Array, weight: int) -> Array:
        entropy = self.n_log_n[left_weight] - self.n_log_n.take(left).sum(axis=1)
        entropy += self.n_log_n[weight - left_weight] - self.n_log_n.take(whole - left).sum(axis=1)
        return self.n_log_n[weight] - self.n_log_n[whole].sum() - entropy

    def chance(self, persons: Array, weights: Array, whole: Array, clearness: int) -> float:
        return information_of_noise(len(whole) - 1, clearness)


@dataclass(frozen=True, eq=False)
class SquaredError:
    outcomes: Array  # whole numbers, with a row for each person

    def sums(self, persons: Array, weights: Array, bins: Array, bin_count: int) -> tuple[Array, Array]:
        flat = bins.ravel()
        weighted = self.outcomes[persons] * weights[:, None]
        sums = [np.bincount(flat, outcome.repeat(bins.shape[1]), bin_count) for outcome in weighted.T]
        bin_weights = np.bincount(flat, _repeated(weights, bins), bin_count)
        return np.column_stack(sums).astype(np.int64), bin_weights.astype(np.int64)

    def gains(self, left: Array, left_weight: Array, whole: Array, weight: int) -> Array:
        gains = np.zeros(len(left))
        for left_sums, whole_sum in zip(left.T, whole, strict=True):
            gains += (left_sums * weight - left_weight * whole_sum).astype(float) ** 2
        return gains / (left_weight * (weight - left_weight) * float(weight))

    def chance(self, persons: Array, weights: Array, whole: Array, clearness: int) -> float:
        """In pure noise, a cut gains each outcome's variance times about a chi-squared, whose tail is long."""
        weight = weights.sum()
        squares = (self.outcomes[persons].astype(np.int64) ** 2 * weights[:, None]).sum(axis=0)
        variances = np.maximum(squares / weight - (whole / weight) ** 2, 0)
        deviation = math.sqrt(2 * math.fsum(variances**2))
        return math.fsum(variances) + clearness * deviation + clearness**2 * variances.max()


def _repeated(weights: Array, bins: Array) -> Array | None:
    return weights.repeat(bins.shape[1]) if weights.max() > 1 else None  # none is far quicker


def grow(features: Sequence[Feature], codes: Sequence[Array], growth: Growth, criterion: Criterion) -> Tree:
    splitter = _Splitter(features, codes, growth, criterion)
    cuts: list[int] = []
    children = []
    waiting = deque([np.arange(len(growth.weights))])  # the persons of each node, in the order of their numbers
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


class _Splitter:
    """A bin is one place of one feature, and they are numbered end to end. A cut is the last bin to go left."""

    def __init__(
        self, features: Sequence[Feature], codes: Sequence[Array], growth: Growth, criterion: Criterion
    ) -> None:
        bin_counts = [feature.places.max() + 1 for feature in features]
        self.first_bins = np.cumsum([0, *bin_counts[:-1]])
        self.feature_of_bin = np.repeat(np.arange(len(features)), bin_counts)
        places = np.column_stack([feature.places[codes[feature.column]] for feature in features])
        self.bins = places + self.first_bins  # a row for each person
        self.growth = growth
        self.criterion = criterion

    def sides(self, persons: Array, cut: int) -> tuple[Array, Array]:
        goes_left = self.bins[persons, self.feature_of_bin[cut]] <= cut
        return persons[goes_left], persons[~goes_left]

    def best_cut(self, persons: Array) -> int | None:
        growth = self.growth
        weights = growth.weights[persons]
        weight = int(weights.sum())
        if weight < _SPLITTABLE * growth.least:
            return None
        their_bins = self.bins[persons]
        has_bin = np.bincount(their_bins.ravel()) > 0
        bins = np.flatnonzero(has_bin)
        sums, bin_weights = self.criterion.sums(
            persons, weights, (has_bin.cumsum() - 1).take(their_bins), len(bins)
        )

        # Every person is in one bin of each feature, so each earlier feature has added the whole node once.
        running = sums.cumsum(axis=0)
        whole = running[-1] // len(self.first_bins)
        left_weight = bin_weights.cumsum() - self.feature_of_bin[bins] * weight
        allowed = np.flatnonzero(np.minimum(left_weight, weight - left_weight) >= growth.least)
        if not len(allowed):
            return None
        left = running[allowed] - self.feature_of_bin[bins[allowed], None] * whole
        gains = self.criterion.gains(left, left_weight[allowed], whole, weight)
        if gains.max() <= growth.rows_per_person * self.criterion.chance(
            persons, weights, whole, growth.clearness
        ):
            return None
        return int(bins[allowed[gains.argmax()]])
