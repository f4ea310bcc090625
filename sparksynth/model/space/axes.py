"""An axis: the combinations of some tied columns, sorted into strata and classes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array, distinct
from sparksynth.model.space.rules import Combinations, Constraint


@dataclass(frozen=True, eq=False)
class Axis:
    """Combinations sorted by group: the stratum (the value of the strata's columns), then the class."""

    combinations: Combinations
    strata: Combinations
    group: Array  # of each combination: its stratum times the number of classes, plus its class
    examples: Array  # one row of codes for each class

    @classmethod
    def of(
        cls,
        tied: Combinations,
        sizes: Sequence[int],
        constraints: Sequence[Constraint],
        strata_columns: Sequence[int],
    ) -> "Axis":
        level_classes = [
            _level_classes(column, sizes[column], constraints)[codes]
            for column, codes in zip(tied.columns, tied.rows.T, strict=True)
        ]
        first_of_class, class_of = distinct(np.column_stack(level_classes))

        fixed = [i for i, column in enumerate(tied.columns) if column in strata_columns]
        first_of_stratum, stratum_of = distinct(tied.rows[:, fixed])

        group = stratum_of * len(first_of_class) + class_of
        order = np.argsort(group, kind="stable")
        weights = None if tied.weights is None else tied.weights[order]
        return cls(
            combinations=Combinations(tied.columns, tied.rows[order], weights),
            strata=Combinations(tuple(tied.columns[i] for i in fixed), tied.rows[first_of_stratum][:, fixed]),
            group=group[order],
            examples=tied.rows[first_of_class],
        )

    @property
    def class_count(self) -> int:
        return len(self.examples)

    @property
    def stratum_count(self) -> int:
        return len(self.strata.rows)


def _level_classes(column: int, size: int, constraints: Sequence[Constraint]) -> Array:
    """An id for each level of a column, shared by the levels that every constraint treats alike."""
    truths = []
    for rule in constraints:
        if column in rule.columns:
            by_level = np.moveaxis(rule.truth, rule.columns.index(column), 0).reshape(size, -1)
            truths.append(np.packbits(by_level, axis=1))
    if not truths:
        return np.zeros(size, dtype=int)
    ids: dict[bytes, int] = {}
    return np.array([ids.setdefault(row.tobytes(), len(ids)) for row in np.hstack(truths)])
