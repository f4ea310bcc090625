"""Giving the core's synthetic rows their other columns and their values. No record is a donor."""

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array
from sparksynth.model.chain.attempt import Attempt, Noised
from sparksynth.model.chain.plan import Plan
from sparksynth.model.chain.redrawing import Redrawer
from sparksynth.model.chain.scores.regression import whole_normals
from sparksynth.model.chain.scores.terms import UNIT
from sparksynth.model.chain.tallies import Tallies
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.seeds import generator
from sparksynth.model.variables.filling import Filling
from sparksynth.model.variables.persons import Persons

_ATTEMPTS = 8  # at a person whom the rules leave no value


class Attacher:
    def __init__(self, plan: Plan, tallies: Tallies, mechanism: Mechanism, key: bytes) -> None:
        self.plan = plan
        self.tallies = tallies
        self.key = key
        self.redraw = Redrawer(mechanism)
        self._latest: Noised | None = None  # one value, so that no thread sees parts of two replicates

    def __call__(self, replicate: int, codes: Array, rng: Generator) -> tuple[Persons, Array]:
        """Whole persons, from the core's `codes` among those of all the columns; and whom the rules left no value.

        The persons must be an even sample of the release, as the totals and the regressions are met among them.
        """
        noised = self.noised(replicate)
        persons, is_stuck = Attempt(self.plan, noised, codes, rng, is_everyone=True).run()
        todo = np.flatnonzero(is_stuck)
        for _ in range(_ATTEMPTS - 1):
            if not len(todo):
                break
            again, is_stuck = Attempt(self.plan, noised, codes[:, todo], rng, is_everyone=False).run()
            persons.codes[:, todo] = again.codes
            for variable, ticks in again.ticks.items():
                persons.ticks[variable][todo] = ticks
            todo = todo[is_stuck]
        return persons, todo

    def noised(self, replicate: int) -> Noised:
        noised = self._latest
        if noised is None or noised.replicate != replicate:
            noised = self._latest = self._with_noise(replicate)
        return noised

    def _with_noise(self, replicate: int) -> Noised:
        plan = self.plan
        persons_of_noise = self.redraw.persons_of_noise
        counts = []
        misses = []
        for draw, groups, aim in zip(plan.draws, self.tallies.groups, self.tallies.aims, strict=True):
            rng = generator(self.key, replicate, "groups", draw.link.column)
            counts.append(self.redraw(draw.link, groups, rng))
            misses.append(aim.misses(persons_of_noise, plan.rows_per_person, rng))
        fillings = {}
        for i, sums in self.tallies.bands.items():
            normals = whole_normals(generator(self.key, replicate, "bands", i), sums.shape[1:]) / UNIT
            noise = normals * persons_of_noise * plan.rows_per_person
            fillings[i] = Filling.to_means(plan.variables[i].measured, sums, plan.group_rows, noise)
        return Noised(replicate, counts, [aim.coefficients for aim in self.tallies.aims], misses, fillings)
