"""Fitting the plan on a sample: the columns' parts, their order, and each variable's tree and scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.chain.forest import PREDICTORS, Guide, PooledForest
from sparksynth.model.chain.links import Link, in_threads, least_group, rules_on
from sparksynth.model.chain.order import drawing_order
from sparksynth.model.chain.plan import Draw, Plan, Step, all_cells
from sparksynth.model.chain.scores.regression import Fit, Regressors, design_of, fit_regression, room_for
from sparksynth.model.chain.scores.sorting import Sorting
from sparksynth.model.chain.scores.terms import UNIT, Terms, terms_of
from sparksynth.model.chain.trees import Sample
from sparksynth.model.relations.comparisons import Comparison, Ties
from sparksynth.model.relations.measures import NUMBER, kind_of_values
from sparksynth.model.space import Constraint, Space
from sparksynth.model.variables.compounds import Compound
from sparksynth.model.variables.parting import Parting, has_days
from sparksynth.model.variables.persons import Persons, Variable
from sparksynth.model.variables.tails import Caps, with_tails

_SPREAD_WEIGHT = 0.3  # of the square of an amount's score, among what its tree tells apart
_HEAP_WEIGHT = 2
_FEW_COLUMNS = 8
_FEW_ROWS = 2  # for each person
_GROUPS_FOR_A_TERM = (2, 4)


@dataclass(frozen=True, eq=False, kw_only=True)
class Columns:
    """An extract's columns, and a sample of its persons."""

    names: Sequence[str]
    variables: Sequence[Variable]  # the columns, then their `offsets`
    offsets: Mapping[int, int]  # for each column of times that has several, their variable
    holders: Sequence[Array]  # the persons at each level of each column, in the whole table
    codes: Array
    ticks: dict[int, Array]
    weights: Array
    core: Sequence[int]
    space: Space
    ties: Ties
    min_group: int
    rows_per_person: int
    band_rows: int


@dataclass(frozen=True, eq=False)
class _Turn:
    """A variable that is to be drawn."""

    variable: int
    earlier: list[int]
    wanted: list[int]  # that its tree must be able to use
    ruled: list[int]
    rules: Space | None


def fit_plan(columns: Columns) -> tuple[Plan, list[Fit]]:
    """The plan, and the fit behind each of its draws."""
    variables = list(columns.variables)
    compounds = _compounds(columns, variables)
    sample = Persons.of_columns(columns.codes, columns.ticks, len(variables))
    for compound in compounds.values():
        compound.take_apart(sample, variables)
    caps = _give_tails(columns, sample, compounds, variables)
    cells = all_cells(sample, variables)

    forest = PooledForest(_as_sample(columns, sample, variables), columns.min_group, columns.rows_per_person)
    terms = _terms(variables, cells, forest)
    steps, turns = _steps(columns, forest.sample, compounds, variables)
    free_columns = len(columns.names) - len(columns.ties.follows)
    # With few columns, or a person's many rows, what a fit copies by accident is much of a record.
    is_wary = free_columns <= _FEW_COLUMNS or columns.rows_per_person > _FEW_ROWS
    fitted = in_threads(_Fitter(forest, variables, terms, sample, cells, turns, is_wary), len(turns))
    plan = Plan(
        variables=variables,
        terms=terms,
        caps=caps,
        steps=steps,
        draws=[draw for draw, _ in fitted],
        space=columns.space,
        group_rows=forest.group_rows,
        rows_per_person=columns.rows_per_person,
    )
    return plan, [fit for _, fit in fitted]


def _compounds(columns: Columns, variables: list[Variable]) -> dict[int, Compound]:
    """By column. Their parts join the `variables`."""
    sample = Persons.of_columns(columns.codes, columns.ticks, len(variables))
    parting = Parting(columns.names, variables, sample, columns.weights, columns.band_rows, columns.offsets)
    follows = columns.ties.follows
    by_minute = {expression.columns[0] for expression in follows.values() if expression.part == "minute"}
    compounds: dict[int, Compound | None] = {}
    for column, name in enumerate(columns.names):
        if column in follows:
            compounds[column] = parting.of_follower(column, follows[column])
        elif variables[column].has_bands and has_days(variables[column]):
            compounds[column] = parting.of_time(column)
        elif variables[column].has_bands and name in by_minute:
            compounds[column] = parting.of_clock(column)
    return {column: compound for column, compound in compounds.items() if compound}


def _give_tails(
    columns: Columns, sample: Persons, compounds: Mapping[int, Compound], variables: list[Variable]
) -> dict[int, Caps]:
    """Amounts and differences may have tails, and times have none. Returns each variable's caps."""
    of_times = {c.lead for c in compounds.values() if not c.anchor} | {c.clock for c in compounds.values()}
    caps = {}
    for i, variable in enumerate(variables):
        if variable.has_bands:
            may_reach = i not in of_times and kind_of_values(variable.measured.spelling) == NUMBER
            values = (sample.codes[i], sample.ticks[i], columns.weights)
            ruler, caps[i] = with_tails(
                variable.measured, *values, columns.rows_per_person, columns.band_rows, may_reach
            )
            variables[i] = replace(variable, ruler=ruler)
    return caps


def _as_sample(columns: Columns, persons: Persons, variables: Sequence[Variable]) -> Sample:
    """A part's holders are those in the sample, who are never more than in the table."""
    codes = persons.codes[: len(variables)]
    sizes = [variable.size for variable in variables]
    holders = list(columns.holders)
    for i in range(len(holders), len(variables)):
        holders.append(np.bincount(codes[i], columns.weights, sizes[i]).astype(np.int64))
    orders = [variable.ruler.ranks if variable.ruler else None for variable in variables]
    return Sample(codes, columns.weights, sizes, orders, holders)


def _terms(variables: Sequence[Variable], cells: Array, forest: PooledForest) -> list[Terms]:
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


def _steps(
    columns: Columns, sample: Sample, compounds: Mapping[int, Compound], variables: Sequence[Variable]
) -> tuple[list[Step], list[_Turn]]:
    anchors = {column: list(c.anchor.columns.values()) for column, c in compounds.items() if c.anchor}
    attached = set(range(len(columns.names))) - set(columns.core)
    order = drawing_order(sample, attached, anchors, columns.ties, columns.space)
    space = replace(columns.space, sizes=tuple(sample.sizes))

    steps = []
    turns: list[_Turn] = []
    earlier: list[int] = []
    for column in [*sorted(columns.core, key=lambda column: variables[column].has_bands), *order]:
        comparisons = [
            comparison
            for comparison in columns.ties.comparisons
            if column in comparison.columns and set(comparison.columns) <= {*earlier, column}
        ]
        compared = {other for comparison in comparisons for other in comparison.columns} - {column}
        wanted = [*anchors.get(column, ()), *sorted(compared)]
        compound = compounds.get(column)
        its_turns = []
        if column in attached:
            ruled, rules = rules_on(column, earlier, space)
            its_turns.append(_Turn(column, list(earlier), [*ruled, *wanted], ruled, rules))
        if compound:
            its_turns = [_for_lead(turn, compound, variables) for turn in its_turns]
            earlier.append(compound.lead)
            for part in compound.parts[1:]:
                its_turns.append(_for_later_part(part, list(earlier), wanted, compound, variables))
                earlier.append(part)
        earlier.append(column)
        often_ties = any(_ties(columns, comparison, variables) >= columns.band_rows for comparison in comparisons)
        draws = range(len(turns), len(turns) + len(its_turns))
        steps.append(Step(column, column not in attached, compound, list(draws), comparisons, often_ties))
        turns += its_turns
    return steps, turns


def _ties(columns: Columns, comparison: Comparison, variables: Sequence[Variable]) -> float:
    """The sampled persons whose two values are the same, but for zeros."""
    sample = Persons(columns.codes, columns.ticks)
    left = sample.measures(comparison.left, variables)
    return columns.weights[(left == sample.measures(comparison.right, variables)) & (left != 0)].sum()


def _for_lead(turn: _Turn, compound: Compound, variables: Sequence[Variable]) -> _Turn:
    """The column's rules allow a level of its lead if they allow any that it can lead to."""
    ruled = [*turn.ruled[:-1], compound.lead]
    if not turn.rules or not turn.rules.constraints:
        return replace(turn, variable=compound.lead, ruled=[compound.lead], rules=None)
    overlap = compound.overlap(variables).astype(np.float32)
    constraints = []
    for rule in turn.rules.constraints:
        axis = rule.columns.index(len(ruled) - 1)
        truth = np.moveaxis(np.tensordot(overlap, rule.truth, (1, axis)) > 0, 0, axis)
        constraints.append(Constraint(rule.columns, truth))
    rules = Space((*turn.rules.sizes[:-1], len(overlap)), tuple(constraints))
    return replace(turn, variable=compound.lead, ruled=ruled, rules=rules)


def _for_later_part(
    part: int, earlier: list[int], wanted: list[int], compound: Compound, variables: Sequence[Variable]
) -> _Turn:
    truth = compound.later_levels(part, variables)
    rules = Space(truth.shape, (Constraint((0, 1), truth),))
    return _Turn(part, earlier, [*compound.parts, *wanted], [compound.lead, part], rules)


@dataclass(frozen=True, eq=False)
class _Fitter:
    forest: PooledForest
    variables: Sequence[Variable]
    terms: Sequence[Terms]
    sample: Persons
    cells: Array
    turns: Sequence[_Turn]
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
