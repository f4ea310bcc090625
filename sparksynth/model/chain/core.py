"""Choosing the core, and the rules as they bear on the columns drawn so far."""

from collections.abc import Collection, Sequence

import numpy as np

from sparksynth.model.arrays import distinct
from sparksynth.model.chain.grouping.trees import Forest
from sparksynth.model.space import Combinations, Constraint, Space

ALONE = 0.002  # the share of the persons who may be alone in their cell of a core that is chosen for them


def most_levels_first(sizes: Sequence[int], columns: Collection[int]) -> list[int]:
    return sorted(columns, key=lambda column: (-sizes[column], column))


def crowded_core(forest: Forest, candidates: Collection[int]) -> list[int]:
    """The columns that can be taken in turn while few are alone. More are alone in a sample than in the table.

    A table keeps every level beside its holders' other columns, so a column with pooled levels stays out.
    """
    sample = forest.sample
    ordered = most_levels_first(sample.sizes, candidates)
    core: list[int] = []
    cell = np.zeros(len(sample.weights), dtype=int)
    for column in filter(forest.has_own_places, ordered):
        _, finer_cell = distinct(np.column_stack([cell, sample.codes[column]]))
        cell_sizes = np.bincount(finer_cell, sample.weights)
        alone = cell_sizes[cell_sizes <= forest.rows_per_person].sum()
        if alone <= ALONE * sample.weights.sum():
            core.append(column)
            cell = finer_cell
    if not core:
        return ordered[-1:]  # the column with the fewest levels. Alone, it is beside nothing
    return sorted(core)


def margin_space(space: Space, columns: Sequence[int]) -> Space:
    """The possible cells of the margin on these columns."""
    return renumbered(projected(space, columns), columns)


def projected(space: Space, columns: Collection[int]) -> Space:
    """The rules on these columns alone. Each allows what some value of its other columns would allow."""
    constraints = []
    for rule in space.constraints:
        other_axes = tuple(axis for axis, column in enumerate(rule.columns) if column not in columns)
        truth = np.asarray(rule.truth.any(axis=other_axes))
        if not truth.all():
            kept_columns = tuple(column for column in rule.columns if column in columns)
            constraints.append(Constraint(kept_columns, truth))

    lists = []
    for listed in space.lists:
        kept_axes = [axis for axis, column in enumerate(listed.columns) if column in columns]
        if kept_axes:
            kept_columns = tuple(listed.columns[axis] for axis in kept_axes)
            rows = listed.rows[:, kept_axes]
            first_of_each, _ = distinct(rows)
            lists.append(Combinations(kept_columns, rows[first_of_each]))
    return Space(space.sizes, tuple(constraints), tuple(lists))


def renumbered(space: Space, columns: Sequence[int]) -> Space:
    """A space whose rules name only these columns, as a space of them alone."""

    def positions(named: Sequence[int]) -> tuple[int, ...]:
        return tuple(columns.index(column) for column in named)

    sizes = tuple(space.sizes[column] for column in columns)
    constraints = tuple(Constraint(positions(rule.columns), rule.truth) for rule in space.constraints)
    lists = tuple(Combinations(positions(listed.columns), listed.rows) for listed in space.lists)
    return Space(sizes, constraints, lists)
