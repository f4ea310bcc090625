"""Columns that are worked out from others, as a total is from its parts."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from sparksynth.model.arrays import Array
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.persons.pairs import Rows

_MOST_FITTED = 2000  # rows
_LEAST_CELLS = 20  # different combinations, for a fit to be no accident
_NEARLY_ALL = 0.9  # of them
_SLACK = 0.05  # of a standard deviation, for rounding


def derived_column(rows: Rows, columns: Sequence[int], levels: Sequence[Sequence[str | None]]) -> int | None:
    """The most varied of these columns that is a weighted sum of the others, in nearly every row."""
    if not levels:
        return None
    numbers = {
        column: NumberSpelling().values(pa.array(levels[column], pa.string()))[rows.codes[column, :_MOST_FITTED]]
        for column in columns
    }
    numeric = [column for column in columns if np.isfinite(numbers[column]).mean() > 0.5]
    if len(numeric) < 3:
        return None
    table = np.column_stack([numbers[column] for column in numeric])
    cells = np.unique(table[np.isfinite(table).all(axis=1)], axis=0)
    if len(cells) < max(_LEAST_CELLS, 3 * len(numeric)):
        return None
    most_varied_first = np.argsort(-cells.std(axis=0), kind="stable").tolist()
    return next((numeric[i] for i in most_varied_first if _is_a_sum(cells[:, i], np.delete(cells, i, 1))), None)


def _is_a_sum(target: Array, others: Array) -> bool:
    design = np.column_stack([others, np.ones(len(target))])
    fits = np.ones(len(target), dtype=bool)
    for _ in range(4):  # each fit leaves out the worst of the last, which may be mistyped
        weights = np.linalg.lstsq(design[fits], target[fits], rcond=None)[0]
        misses = np.abs(design @ weights - target)
        fits = misses <= np.quantile(misses, _NEARLY_ALL)
    return bool(misses[fits].max() < _SLACK * target[fits].std())
