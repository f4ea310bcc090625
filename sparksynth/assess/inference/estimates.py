"""Totals, proportions and log-linear fits from a release's cells, with what alpha added taken out."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from sparksynth import limits
from sparksynth.assess.inference.combining import Combined, combine
from sparksynth.assess.inference.loglinear import Design, Fit, fit
from sparksynth.model.arrays import Array, distinct
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.public_space import PublicSpace
from sparksynth.model.release_variance import EmptyCell, cell_variance, lost_per_cell


class TooManyCellsError(Exception):
    """A margin whose empty cells cannot all be listed."""


@dataclass(frozen=True, eq=False)
class Margin:
    """For each cell of a margin, as a mean over the replicates."""

    count: Array  # it can be negative
    noise: Array  # the variance that one replicate's synthesis adds
    bias: Array  # about how far the count may still be off, whatever the number of replicates


@dataclass(frozen=True, eq=False)
class Cells:
    """A `Margin` on the original's scale, with the codes of its own columns."""

    codes: Array
    is_released: Array
    persons: Array
    noise: Array
    bias: Array
    misfit: float = 0.0  # the part of `noise`, for each person, that stands for what the draw's models miss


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

    def as_released(self) -> "Estimator":
        """One that takes the rows as they are."""
        return Estimator(self.codes, self.replicate, self.drawn, self.part, self.replicates, self.mechanism, None)

    def totals(self, columns: Sequence[int]) -> tuple[Array, Combined]:
        """The released combinations of these columns, as codes, and the persons in each."""
        first, place = distinct(self.codes[:, columns])
        margin = self.margin(columns, self.codes[first], place)
        scale = self.mechanism.scale
        persons = np.maximum(margin.count, 0) / scale
        mean = Fit(estimate=persons, variance=persons / scale, noise=margin.noise / scale**2)
        return self.codes[first][:, columns], self.pooled(mean, margin.bias / scale)

    def proportions(self, within: Sequence[int], columns: Sequence[int]) -> tuple[Array, Combined]:
        """The released combinations of `within` and `columns`, and each one's share of its group, or NaN."""
        all_columns = [*within, *columns]
        first, place = distinct(self.codes[:, all_columns])
        cells = self.margin(all_columns, self.codes[first], place)

        # A group is not the sum of its released combinations: the others have cells to take off too.
        first_of_group, group_place = distinct(self.codes[:, within])
        groups = self.margin(within, self.codes[first_of_group], group_place)
        group = group_place[first]
        whole = np.where(groups.count > 0, groups.count, np.nan)[group]

        # The replicates are pooled before dividing: a mean of ratios would keep each one's bias.
        share = np.clip(cells.count / whole, 0, 1)
        noise_of_the_rest = np.maximum(groups.noise[group] - cells.noise, 0)
        noise = ((1 - share) ** 2 * cells.noise + share**2 * noise_of_the_rest) / whole**2
        mean = Fit(estimate=share, variance=share * (1 - share) / whole, noise=noise)
        bias = (cells.bias - share * groups.bias[group]) / whole
        return self.codes[first][:, all_columns], self.pooled(mean, bias)

    def loglinear(self, columns: Sequence[int], design: Design) -> Combined:
        """The parameters of a model of these columns, with the intercept at the size of the original."""
        place = np.ravel_multi_index(tuple(self.codes[:, columns].T), design.sizes)
        combined = self._fit_pooled(columns, design, place) if self.pools else self._fit_each(design, place)
        combined.estimate[0] -= np.log(self.mechanism.scale)
        return combined

    def cells(self, columns: Sequence[int]) -> Cells:
        """Those of these columns: the released ones and, if alpha is taken out, the empty ones too."""
        if self.space is None:
            first, place = distinct(self.codes[:, columns])
            codes = self.codes[first]
        else:
            sizes = (self.codes[:, columns].max(axis=0) + 1).tolist()
            if math.prod(sizes) > limits.MODEL_CELLS:
                raise TooManyCellsError
            place = np.ravel_multi_index(tuple(self.codes[:, columns].T), sizes)
            codes = self._every_cell(columns, sizes)
        margin = self.margin(columns, codes, place)
        scale = self.mechanism.scale
        return Cells(
            codes=codes[:, columns],
            is_released=np.bincount(place, minlength=len(codes)) > 0,
            persons=margin.count / scale,
            noise=margin.noise / scale**2,
            bias=margin.bias / scale,
        )

    def _every_cell(self, columns: Sequence[int], sizes: Sequence[int]) -> Array:
        """The codes of a margin's cells in row-major order, with 0 in the other columns."""
        codes = np.zeros((math.prod(sizes), self.codes.shape[1]), dtype=int)
        codes[:, columns] = np.indices(sizes).reshape(len(columns), -1).T
        return codes

    def _fit_each(self, design: Design, place: Array) -> Combined:
        cells = design.matrix.shape[0]
        slot = self.replicate * cells + place

        def by_replicate(values: Array) -> Array:
            return np.bincount(slot, values, self.replicates * cells).reshape(-1, *design.sizes)

        tables = zip(by_replicate(self.drawn), by_replicate(self.cell_noise), strict=True)
        return combine([fit(design, counts, noise) for counts, noise in tables], self.mechanism.scale)

    def _fit_pooled(self, columns: Sequence[int], design: Design, place: Array) -> Combined:
        margin = self.margin(columns, self._every_cell(columns, design.sizes), place)
        count = margin.count.reshape(design.sizes)
        # A negative count is fitted as 0. What that adds is one more bias, and widens the intervals.
        fitted = fit(design, np.maximum(count, 0), margin.noise.reshape(design.sizes))
        shifted = fit(design, np.abs(count) + margin.bias.reshape(design.sizes))
        return self.pooled(fitted, shifted.estimate - fitted.estimate)

    @cached_property
    def cell_noise(self) -> Array:
        return cell_variance(self.mechanism, self.drawn, self.part)

    @cached_property
    def _lost(self) -> Array:
        return lost_per_cell(self.mechanism, self.drawn, self.part)

    @cached_property
    def _empty_cells(self) -> list[EmptyCell]:
        return [EmptyCell.of(self.mechanism, part) for part in range(len(self.mechanism.births.alphas))]

    def pooled(self, mean: Fit, bias: Array) -> Combined:
        """An estimate from the replicates' mean, with errors widened by a bias that averaging leaves whole."""
        widened = replace(mean, noise=mean.noise + self.replicates * bias**2)
        return combine([widened] * self.replicates, self.mechanism.scale)

    def margin(self, columns: Sequence[int], codes: Array, place: Array) -> Margin:
        """For the cells of the margin that have these `codes`; each released cell is in the one at its `place`."""

        def summed(values: Array) -> Array:
            return np.bincount(place, values, len(codes)) / self.replicates

        count = summed(self.drawn)
        noise = summed(self.cell_noise)
        if self.space is None:
            return Margin(count, noise, np.zeros(len(codes)))

        # The fields of `EmptyCell`, each as an array by part.
        by_part = np.array([astuple(cell) for cell in self._empty_cells])
        chance, rows, variance, counted, wrongly_lost, noticed = by_part.T
        possible, guessed = self.space.behind(columns, codes, births=self.replicates * (1 - chance))
        released = [summed(self.part == part) for part in range(len(by_part))]
        empty = np.maximum(possible - released, 0)

        # A real cell that was lost is empty too, and is wrongly taken off.
        rows_per_lost = rows / noticed
        lost_rows = summed(rows_per_lost[self.part] * self._lost)
        wrongly_lost_rows = (rows_per_lost * wrongly_lost) @ empty
        return Margin(
            count=count - rows @ empty,
            noise=np.maximum(noise - counted @ empty, 0) + variance @ empty,
            bias=np.maximum(lost_rows - wrongly_lost_rows, 0) + rows @ guessed,
        )
