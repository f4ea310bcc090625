"""The steps of the draw, and for each variable, what it is drawn after and the rules that bear on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksynth.model.chain.grouping.trees import Sample
from sparksynth.model.chain.links import rules_on
from sparksynth.model.chain.order import drawing_order
from sparksynth.model.chain.plan import Columns, Step
from sparksynth.model.relations.comparisons import Comparison
from sparksynth.model.space import Constraint, Space
from sparksynth.model.variables.compounds import Compound
from sparksynth.model.variables.persons import Persons, Variable


@dataclass(frozen=True, eq=False)
class Turn:
    """A variable that is to be drawn."""

    variable: int
    earlier: list[int]
    wanted: list[int]  # that its tree must be able to use
    ruled: list[int]
    rules: Space | None
    is_later_part: bool = False  # of a compound. Its one rule is then on the lead and itself


def steps_of(
    columns: Columns, sample: Sample, compounds: Mapping[int, Compound], variables: Sequence[Variable]
) -> tuple[list[Step], list[Turn]]:
    anchors = {column: list(c.anchor.columns.values()) for column, c in compounds.items() if c.anchor}
    attached = set(range(len(columns.names))) - set(columns.core)
    banded = {column for column in attached if variables[column].has_bands}
    order = drawing_order(sample, attached, banded, anchors, columns.ties, columns.space)
    space = replace(columns.space, sizes=tuple(sample.sizes))

    steps = []
    turns: list[Turn] = []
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
            its_turns.append(Turn(column, list(earlier), [*ruled, *wanted], ruled, rules))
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


def _for_lead(turn: Turn, compound: Compound, variables: Sequence[Variable]) -> Turn:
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
) -> Turn:
    truth = compound.later_levels(part, variables)
    rules = Space(truth.shape, (Constraint((0, 1), truth),))
    return Turn(part, earlier, [*compound.parts, *wanted], [compound.lead, part], rules, is_later_part=True)
