"""One attempt at giving some synthetic persons all their columns, step by step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array
from sparksynth.model.chain.drawing import Raking, mixed_in_pools, moved_to_totals
from sparksynth.model.chain.levels import draw_levels, nearest_within
from sparksynth.model.chain.plan import Draw, Plan, Step
from sparksynth.model.chain.redrawing import Redrawn
from sparksynth.model.chain.scores.regression import GRAIN
from sparksynth.model.chain.scores.regressors import Regressors
from sparksynth.model.chain.scores.steering import steered
from sparksynth.model.chain.scores.terms import UNIT, cells_of
from sparksynth.model.variables.bounds import Bounds, bounds_of, breaks
from sparksynth.model.variables.compounds import Compound
from sparksynth.model.variables.filling import Filling, slices_of
from sparksynth.model.variables.persons import Persons

_RAKINGS = 200
_MOST_RAKED = 100.0
_NEAR_ENOUGH = 1.0  # persons


@dataclass(frozen=True, eq=False)
class Noised:
    """All that one replicate takes from the real table. It is the same for every block of its rows."""

    replicate: int
    counts: Sequence[Redrawn]  # of each draw
    coefficients: Sequence[Array]  # of each draw
    misses: Sequence[Array]  # by which its regression is to differ from those
    fillings: dict[int, Filling]  # by variable


class Attempt:
    """Those who try again are no even sample, so neither the totals nor the regressions are theirs to meet."""

    def __init__(self, plan: Plan, noised: Noised, codes: Array, rng: Generator, is_everyone: bool) -> None:
        self.plan = plan
        self.variables = plan.variables
        self.noised = noised
        self.rng = rng
        self.is_everyone = is_everyone
        self.persons = Persons.of_columns(codes, {}, len(plan.variables))
        self.cells = np.zeros((len(plan.variables), codes.shape[1]), dtype=np.int32)

    def run(self) -> tuple[Persons, Array]:
        is_stuck = np.zeros(len(self.persons), dtype=bool)
        for step in self.plan.steps:
            is_stuck |= self._take(step)
            for comparison in step.comparisons:
                is_stuck |= breaks(comparison, self.persons, self.variables)
        if self.plan.compounds:  # their levels are not drawn, so no mask could hold them to every rule
            is_stuck |= ~self.plan.space.contains(self.persons.codes.T)
        return self.persons, is_stuck

    def _take(self, step: Step) -> Array:
        """Returns whom it left no value."""
        column = step.column
        bounding = [comparison for comparison in step.comparisons if column in (comparison.left, comparison.right)]
        bounds = bounds_of(column, bounding, self.persons, self.variables)
        if step.is_core:
            self._fill_core(step, bounds)
            is_stuck = np.zeros(len(self.persons), dtype=bool)
        elif step.compound:
            is_stuck = self._draw_parts(step.compound, step.draws, bounds)
        else:
            is_stuck = self._draw(step.draws[0], bounds, step.often_ties)
        self._note_cells(column)
        return is_stuck

    def _fill_core(self, step: Step, bounds: Bounds | None) -> None:
        """A time gets its weekday and its clock only where they keep it in the core's band."""
        column = step.column
        if column not in self.noised.fillings:
            return
        levels = self.persons.codes[column].copy()
        filling = self.noised.fillings[column]
        ticks = filling.ticks(levels, filling.ranks(levels, self.rng), bounds)
        self.persons.ticks[column] = ticks
        if not step.compound:
            return
        ruler = self.variables[column].measured
        in_band = (bounds or Bounds.open(len(levels))).within(ruler.first[levels], ruler.last[levels])
        step.compound.take_apart(self.persons, self.variables)
        self._note_cells(step.compound.lead)
        has_left = self._draw_parts(step.compound, step.draws, in_band) | ~in_band.hold(self.persons.ticks[column])
        has_left |= self.persons.codes[column] != levels
        self.persons.codes[column] = levels
        self.persons.ticks[column] = np.where(has_left, ticks, self.persons.ticks[column])

    def _draw_parts(self, compound: Compound, draws: Sequence[int], bounds: Bounds | None) -> Array:
        persons = self.persons
        bounds = compound.own_bounds(bounds, persons, self.variables)
        is_stuck = np.zeros(len(persons), dtype=bool)
        for number in draws:
            part = self.plan.draws[number].link.column
            is_stuck |= self._draw(number, compound.part_bounds(part, bounds, persons, self.variables))
            if part == compound.settled_after:
                compound.settle_day(bounds, persons, self.variables)
            self._note_cells(part)
        return is_stuck | compound.put_together(bounds, persons, self.variables)

    def _note_cells(self, variable: int) -> None:
        self.cells[variable] = cells_of(self.persons, variable, self.variables[variable])

    def _draw(self, number: int, bounds: Bounds | None, may_tie: bool = False) -> Array:
        """One variable's levels and values. Returns whom the rules left no level.

        If it `may_tie`, a value past a bound becomes that bound.
        """
        draw = self.plan.draws[number]
        link = draw.link
        counts = self.noised.counts[number]
        ruler = self.variables[link.column].ruler
        filling = self.noised.fillings.get(link.column)
        codes = self.persons.codes
        regressors, scores = self.plan.scored(draw, self.persons, self.cells)

        raking = Raking(counts.totals, _RAKINGS, _MOST_RAKED, _NEAR_ENOUGH) if self.is_everyone else None
        levels, strata = draw_levels(link, counts.table, raking, codes, self.rng)
        if self.is_everyone and filling and link.treats_alike(filling.ruler.bands):
            levels = moved_to_totals(levels, filling.ruler.bands, counts.totals, self.rng)
        if self.is_everyone:
            levels, strata = self._singled_out(number, regressors, levels, strata)
        ranks = self._ranks(draw, np.maximum(levels, 0), scores)
        if self.is_everyone:
            givers = self._in_order(number, regressors, np.maximum(levels, 0), ranks, strata)
            levels = levels[givers]
            ranks = ranks[givers]
        levels = mixed_in_pools(levels, link.pools, codes[link.ruled[:-1]], self.rng)

        if ruler and bounds is not None:
            if filling and may_tie:
                free = filling.ticks(np.maximum(levels, 0), ranks, None)
                ranks = np.select([free > bounds.most, free < bounds.least], [1.0, 0.0], ranks)
            strays = np.flatnonzero((levels >= 0) & ruler.is_value[levels] & ~bounds.meet(ruler, levels))
            levels[strays] = nearest_within(link, codes[:, strays], levels[strays], ruler, bounds.of(strays))
        codes[link.column] = np.maximum(levels, 0)
        if filling:
            self.persons.ticks[link.column] = filling.ticks(codes[link.column], ranks, bounds)
        elif ruler:
            self.persons.ticks[link.column] = ruler.single[codes[link.column]]
        return levels < 0

    def _singled_out(
        self, number: int, regressors: Regressors, levels: Array, strata: Array
    ) -> tuple[Array, Array]:
        """The levels, once each that is singled out has found its holders; and the strata without those."""
        terms = self.plan.terms[self.plan.draws[number].link.column]
        for turn, level in enumerate(terms.singled):
            levels = levels[self._givers(number, turn, regressors, strata, UNIT * (levels == level))]
            strata = np.where(levels == level, -1, strata)
        return levels, strata

    def _ranks(self, draw: Draw, levels: Array, scores: Array) -> Array:
        """Of each person within their band."""
        if not draw.sorting:
            return np.zeros(len(levels))
        ranks = self.noised.fillings[draw.link.column].ranks(levels, self.rng)
        return draw.sorting.sorted_ranks(levels, ranks, draw.link.tree.groups(self.persons.codes), scores[0])

    def _in_order(self, number: int, regressors: Regressors, levels: Array, ranks: Array, strata: Array) -> Array:
        """For each person, whose value they take."""
        target = self.plan.draws[number].link.column
        terms = self.plan.terms[target]
        ruler = self.variables[target].ruler
        givers = np.arange(len(levels))
        if not ruler:
            return givers
        cells = levels
        if filling := self.noised.fillings.get(target):
            cells = slices_of(ruler, levels, filling.ticks(levels, ranks, None))
        strata = np.where(ruler.is_value[levels], strata, -1)
        for turn in range(len(terms.singled), terms.outcomes.shape[1]):
            givers = givers[self._givers(number, turn, regressors, strata, terms.outcomes[cells[givers], turn])]
        return givers

    def _givers(self, number: int, turn: int, regressors: Regressors, strata: Array, outcomes: Array) -> Array:
        if not self.plan.draws[number].regression.is_steered[turn]:
            return np.arange(len(strata))
        fitted = np.rint(regressors.times(self.noised.coefficients[number][:, turn]) / GRAIN)
        misses = self.noised.misses[number][:, turn]
        return steered(regressors, strata, outcomes.astype(float), fitted, misses, self.rng)
