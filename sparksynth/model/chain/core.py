"""Choosing the core, and the rules as they bear on the columns drawn so far."""

from collections.abc import Collection, Sequence

import numpy as np

from sparksynth.model.arrays import distinct
from sparksynth.model.chain.trees import Sample
from sparksynth.model.space import Combinations, Constraint, Space

ALONE = 0.002  # the share of the persons who may be alone in their cell of a core that is chosen for them


def most_levels_first(sizes: Sequence[int], columns: Collection[int]) -> list[int]:
    return sorted(columns, key=lambda i: (-sizes[i], i))


def crowded_core(sample: Sample, candidates: Collection[int]) -> list[int]:
    """The columns that can be taken in turn while few are alone. More are alone in a sample than in the table."""
    core: list[int] = []
    cell = np.zeros(len(sample.weights), dtype=int)
    for column in (ordered := most_levels_first(sample.sizes, candidates)):
        finer = distinct(np.column_stack([cell, sample.codes[column]]))[1]
        if (np.bincount(finer, sample.weights) <= 1).sum() <= ALONE * sample.weights.sum():
            core, cell = [*core, column], finer
    return sorted(core or ordered[-1:])


def projected(space: Space, columns: Collection[int]) -> Space:
    """The rules on these columns alone. Each allows what some value of its other columns would allow."""
    constraints, lists = [], []
    for rule in space.constraints:
        others = tuple(axis for axis, column in enumerate(rule.columns) if column not in columns)
        if not (truth := np.asarray(rule.truth.any(axis=others))).all():
            constraints.append(Constraint(tuple(column for column in rule.columns if column in columns), truth))
    for known in space.lists:
        if at := [axis for axis, column in enumerate(known.columns) if column in columns]:
            rows = known.rows[:, at]
            lists.append(Combinations(tuple(known.columns[axis] for axis in at), rows[distinct(rows)[0]]))
    return Space(space.sizes, tuple(constraints), tuple(lists))


def renumbered(space: Space, columns: Sequence[int]) -> Space:
    """A space whose rules name only these columns, as a space of them alone."""
    constraints = [Constraint(tuple(map(columns.index, own.columns)), own.truth) for own in space.constraints]
    lists = [Combinations(tuple(map(columns.index, own.columns)), own.rows) for own in space.lists]
    return Space(tuple(space.sizes[i] for i in columns), tuple(constraints), tuple(lists))


def margin_space(space: Space, columns: Sequence[int]) -> Space:
    return renumbered(projected(space, columns), columns)
