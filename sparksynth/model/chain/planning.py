"""Fitting the plan on a sample: the columns' parts, their order, and each variable's tree and scores."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sparksynth.model.chain.fitting import Fitter, terms_for
from sparksynth.model.chain.grouping.forest import PooledForest
from sparksynth.model.chain.grouping.trees import Sample
from sparksynth.model.chain.links import in_threads
from sparksynth.model.chain.plan import Columns, Plan, all_cells
from sparksynth.model.chain.scores.regression import Fit
from sparksynth.model.chain.turns import steps_of
from sparksynth.model.relations.measures import NUMBER, kind_of_values
from sparksynth.model.variables.compounds import Compound
from sparksynth.model.variables.parting import Parting, has_days
from sparksynth.model.variables.persons import Persons, Variable
from sparksynth.model.variables.tails import Caps, with_tails

_FEW_COLUMNS = 8
_FEW_ROWS = 2  # for each person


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
    terms = terms_for(variables, cells, forest)
    steps, turns = steps_of(columns, forest.sample, compounds, variables)
    free_columns = len(columns.names) - len(columns.ties.follows)
    # With few columns, or a person's many rows, what a fit copies by accident is much of a record.
    is_wary = free_columns <= _FEW_COLUMNS or columns.rows_per_person > _FEW_ROWS
    fitted = in_threads(Fitter(forest, variables, terms, sample, cells, turns, is_wary), len(turns))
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
    compounds: dict[int, Compound | None] = {}
    for column, name in enumerate(columns.names):
        parts = {follower: each.part for follower, each in follows.items() if name in each.columns}
        if column in follows:
            compounds[column] = parting.of_follower(column, follows[column])
        elif variables[column].has_bands and has_days(variables[column]):
            compounds[column] = parting.of_time(column)
        elif variables[column].has_bands and {"hour", "minute"} & set(parts.values()):
            compounds[column] = parting.of_clock(column, parts)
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
