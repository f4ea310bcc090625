"""Each variable's terms, regression and tree, from the sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.chain.grouping.forest import PREDICTORS, Guide, PooledForest
from sparksynth.model.chain.links import Link, least_group
from sparksynth.model.chain.plan import Draw
from sparksynth.model.chain.scores.regression import Fit, fit_regression
from sparksynth.model.chain.scores.regressors import Regressors, design_of, room_for
from sparksynth.model.chain.scores.sorting import Sorting
from sparksynth.model.chain.scores.terms import UNIT, Terms, terms_of
from sparksynth.model.chain.turns import Turn
from sparksynth.model.variables.persons import Persons, Variable

_SPREAD_WEIGHT = 0.3  # of the square of an amount's score, among what its tree tells apart
_HEAP_WEIGHT = 2
_GROUPS_FOR_A_TERM = (2, 4)


def terms_for(variables: Sequence[Variable], cells: Array, forest: PooledForest) -> list[Terms]:
    """Where there is no room for them all, a level needs more persons to have one."""
    weights = forest.sample.weights
    for groups in _GROUPS_FOR_A_TERM:
        least = groups * forest.group_rows
        terms = [terms_of(each, cells[i], weights, forest.pools(i), least) for i, each in enumerate(variables)]
        if 2 * sum(each.essential for each in terms) <= _room(forest):
            break
    return terms


def _room(forest: PooledForest) -> int:
    return room_for(forest.sample.weights.sum() / forest.rows_per_person)


@dataclass(frozen=True, eq=False)
class Fitter:
    forest: PooledForest
    variables: Sequence[Variable]
    terms: Sequence[Terms]
    sample: Persons
    cells: Array
    turns: Sequence[Turn]
    is_wary: bool

    def __call__(self, number: int) -> tuple[Draw, Fit]:
        forest = self.forest
        turn = self.turns[number]
        target = turn.variable
        weights = forest.sample.weights
        telling = forest.most_telling_first(target, turn.earlier)
        design = design_of(telling, self.terms, _room(forest))
        regressors = Regressors(design, self.terms, self.cells)
        wary = forest.rows_per_person * self.is_wary
        fit = fit_regression(design, regressors, self.terms[target], self.cells[target], weights, wary)

        scores = fit.regression.scores(regressors)
        outcomes = _what_to_tell_apart(self.terms[target], self.cells[target])
        guide = Guide(fit.regression.places(scores), outcomes, self.is_wary)
        used = {*telling[:PREDICTORS], *turn.wanted}
        predictors = [variable for variable in turn.earlier if variable in used]
        tree = forest.guided_tree(target, predictors, least_group(forest, target, len(self.turns)), guide)
        link = Link(
            column=target,
            levels=self.variables[target].size,
            pools=forest.pools(target),
            least_alike=forest.least_alike(target),
            tree=tree,
            earlier=turn.earlier,
            ruled=turn.ruled,
            rules=turn.rules,
            is_later_part=turn.is_later_part,
        )
        sorting = self._sorting(link, guide, scores[0], fit.scale) if self.variables[target].has_bands else None
        return Draw(link, fit.regression, sorting), fit

    def _sorting(self, link: Link, guide: Guide, scores: Array, scale: int) -> Sorting:
        target = link.column
        scales = self.terms[target].scales
        assert scales is not None
        groups = link.tree.groups(np.vstack([self.forest.sample.codes, guide.scores]))
        levels = self.sample.codes[target]
        bands = np.where(self.variables[target].measured.is_band[levels], levels, -1)
        nodes = len(link.tree.column)
        return Sorting.fitted(
            nodes, groups, scores, scales[self.cells[target], scale], bands, self.sample.ticks[target]
        )


def _what_to_tell_apart(terms: Terms, cells: Array) -> Array | None:
    """Of an amount: its score, its spread, and its large heaps. A category's tree tells its levels apart."""
    if terms.scales is None:
        return None
    score = terms.scales[:, 0]
    spread = np.rint(_SPREAD_WEIGHT * score**2 / UNIT)
    heaps = _HEAP_WEIGHT * terms.outcomes[:, : len(terms.singled)]
    return np.column_stack([score, spread, heaps])[cells]
