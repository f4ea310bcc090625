"""The regressors that the earlier variables give one regression."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from sparksynth.model.arrays import Array
from sparksynth.model.chain.scores.terms import UNIT, Terms

_MOST_REGRESSORS = 400
_PERSONS_PER_REGRESSOR = 8
_BENT_VARIABLES = 8  # the most telling ones, whose curves may bend


class Regressors:
    """Some persons' regressors, the first of which is a constant. They are looked up, and never all held."""

    def __init__(self, design: Mapping[int, int], terms: Sequence[Terms], cells: Array) -> None:
        """The `design` has how many regressors each variable gives, and `cells` a row for each variable."""
        self.tables = [
            np.full((1, 1), float(UNIT)),
            *(terms[i].regressors[:, :count] for i, count in design.items()),
        ]
        self.starts = np.cumsum([0, *map(len, self.tables)])
        persons = cells.shape[1]
        self.cells = np.zeros((persons, len(self.tables)), dtype=np.int32)
        self.cells[:, 1:] = (cells[list(design)] + self.starts[1:-1, None].astype(np.int32)).T
        pointers = np.arange(persons + 1) * len(self.tables)
        entries = (np.ones(self.cells.size), self.cells.ravel(), pointers)
        self.in_cells = sparse.csr_matrix(entries, (persons, self.starts[-1]))
        self.of_cells = _diagonal(self.tables)

    @property
    def count(self) -> int:
        return self.of_cells.shape[1]

    def times(self, coefficients: Array) -> Array:
        """Each person's sum. It is exact, as all the terms are whole numbers."""
        return self.in_cells @ (self.of_cells @ coefficients)

    def moments(self, values: Array) -> Array:
        """The sum of each regressor times these values, which have a row for each person."""
        return self.of_cells.T @ (self.in_cells.T @ values)

    def dense(self, persons: Array | slice) -> Array:
        cells = self.cells[persons] - self.starts[:-1]
        return np.hstack([table[cells[:, i]] for i, table in enumerate(self.tables)])


def _diagonal(tables: Sequence[Array]) -> sparse.csr_matrix:
    """As SciPy's `block_diag`, in a small part of its time."""
    widths = [table.shape[1] for table in tables]
    lefts = np.cumsum([0, *widths])
    columns = [
        np.tile(np.arange(left, left + table.shape[1]), len(table))
        for left, table in zip(lefts, tables, strict=False)
    ]
    pointers = np.append(0, np.cumsum(np.repeat(widths, [len(table) for table in tables])))
    values = np.concatenate([table.ravel() for table in tables])
    matrix = sparse.csr_matrix((values, np.concatenate(columns), pointers), (len(pointers) - 1, lefts[-1]))
    matrix.eliminate_zeros()
    return matrix


def room_for(persons: float) -> int:
    """The most regressors. More would fit the accidents of a small table, which are its persons."""
    return min(_MOST_REGRESSORS, int(persons) // _PERSONS_PER_REGRESSOR)


def design_of(telling_first: Sequence[int], terms: Sequence[Terms], room: int) -> dict[int, int]:
    """How many regressors each of these variables gives."""
    design = {}
    for i in telling_first:
        if 0 < terms[i].essential <= room:
            design[i] = terms[i].essential
            room -= design[i]
    bendable = [i for i in design if terms[i].regressors.shape[1] > design[i]]
    for i in bendable[:_BENT_VARIABLES]:
        more = terms[i].regressors.shape[1] - design[i]
        if more <= room:
            design[i] += more
            room -= more
    return dict(sorted(design.items()))
