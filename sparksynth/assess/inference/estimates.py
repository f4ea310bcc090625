"""Totals, proportions and log-linear fits from a release's cells, with what alpha added taken out."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from sparksynth.assess.inference.combining import Combined, combine
from sparksynth.assess.inference.loglinear import Design, Fit, fit
from sparksynth.model.arrays import Array, distinct
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.public_space import PublicSpace
from sparksynth.model.release_variance import EmptyCell, cell_variance, lost_per_cell


@dataclass(frozen=True, eq=False)
class Margin:
    """For each cell of a margin, as a mean over the replicates."""

    count: Array  # it can be negative
    noise: Array  # the variance that one replicate's synthesis adds
    bias: Array  # about how far the count may still be off, whatever the number of replicates


@dataclass(frozen=True, eq=False)
class Estimator:
    """The released cells of all the replicates. Without a `space`, the rows are taken as they are."""

    codes: Array
    replicate: Array  # from 0
    drawn: Array
    part: Array
    replicates: int
    mechanism: Mechanism
    space: PublicSpace | None

    @property
    def pools(self) -> bool:
        """Whether a model is fitted once, to the replicates' corrected mean, and not to each of them."""
        return self.space is not None

    def totals(self, at: Sequence[int]) -> tuple[Array, Combined]:
        """The released combinations of these columns, as codes, and the persons in each."""
        first, place = distinct(self.codes[:, at])
        own, scale = self.margin(at, self.codes[first], place), self.mechanism.scale
        persons = np.maximum(own.count, 0) / scale
        return self.codes[first][:, at], self._pooled(
            Fit(persons, persons / scale, own.noise / scale**2), own.bias / scale
        )

    def proportions(self, within: Sequence[int], at: Sequence[int]) -> tuple[Array, Combined]:
        """The released combinations of `within` and `at`, and each one's share of its group, or NaN."""
        columns = [*within, *at]
        (first, place), (heads, group) = distinct(self.codes[:, columns]), distinct(self.codes[:, within])
        # A group is not the sum of its released combinations: the others have cells to take off too.
        own, groups = (
            self.margin(columns, self.codes[first], place),
            self.margin(within, self.codes[heads], group),
        )
        whole, whole_noise, whole_bias = (values[group[first]] for values in vars(groups).values())
        whole = np.where(whole > 0, whole, np.nan)
        # The replicates are pooled before dividing: a mean of ratios would keep each one's bias.
        share = np.clip(own.count / whole, 0, 1)
        noise = ((1 - share) ** 2 * own.noise + share**2 * np.maximum(whole_noise - own.noise, 0)) / whole**2
        found = Fit(share, share * (1 - share) / whole, noise)
        return self.codes[first][:, columns], self._pooled(found, (own.bias - share * whole_bias) / whole)

    def loglinear(self, at: Sequence[int], design: Design) -> Combined:
        place, cells = np.ravel_multi_index(tuple(self.codes[:, at].T), design.sizes), design.matrix.shape[0]
        if not self.pools:
            slot, noise = self.replicate * cells + place, self._noise
            sums = [
                np.bincount(slot, own, self.replicates * cells).reshape(-1, *design.sizes)
                for own in (self.drawn, noise)
            ]
            found = combine([fit(design, *own) for own in zip(*sums, strict=True)], self.mechanism.scale)
        else:
            codes = np.zeros((cells, self.codes.shape[1]), dtype=int)
            codes[:, at] = np.indices(design.sizes).reshape(len(at), -1).T
            count, noise, bias = (
                own.reshape(design.sizes) for own in vars(self.margin(at, codes, place)).values()
            )
            # A negative count is fitted as 0. What that adds is one more bias, and widens the intervals.
            fitted = fit(design, np.maximum(count, 0), noise)
            found = self._pooled(fitted, fit(design, np.abs(count) + bias).estimate - fitted.estimate)
        found.estimate[0] -= np.log(self.mechanism.scale)
        return found

    @cached_property
    def _noise(self) -> Array:
        return cell_variance(self.mechanism, self.drawn, self.part)

    @cached_property
    def _lost(self) -> Array:
        return lost_per_cell(self.mechanism, self.drawn, self.part)

    @cached_property
    def _empty_cells(self) -> list[EmptyCell]:
        return [EmptyCell.of(self.mechanism, part) for part in range(len(self.mechanism.births.alphas))]

    def _pooled(self, mean: Fit, bias: Array) -> Combined:
        widened = replace(mean, noise=mean.noise + self.replicates * bias**2)
        return combine([widened] * self.replicates, self.mechanism.scale)

    def margin(self, at: Sequence[int], codes: Array, place: Array) -> Margin:
        """For the cells of the margin that have these `codes`; each released cell is in the one at its `place`."""

        def summed(values: Array) -> Array:
            return np.bincount(place, values, len(codes)) / self.replicates

        count, noise = summed(self.drawn), summed(self._noise)
        if self.space is None:
            return Margin(count, noise, np.zeros(len(codes)))
        chance, rows, variance, counted, wrongly_lost, noticed = np.array(
            [astuple(own) for own in self._empty_cells]
        ).T
        possible, guessed = self.space.behind(at, codes, self.replicates * (1 - chance))
        empty = np.maximum(possible - [summed(self.part == part) for part in range(len(rows))], 0)
        # A real cell that was lost is empty too, and is wrongly taken off.
        per_lost = rows / noticed
        lost = summed(per_lost[self.part] * self._lost)
        bias = np.maximum(lost - (per_lost * wrongly_lost) @ empty, 0) + rows @ guessed
        return Margin(count - rows @ empty, np.maximum(noise - counted @ empty, 0) + variance @ empty, bias)
