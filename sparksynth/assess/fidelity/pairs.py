"""Every two-way table of the columns, each taken in a few groups, so that no table is too sparse to judge."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sparksynth.assess.fidelity.noise import FAR, gravity
from sparksynth.assess.fidelity.samples import Column, Samples, commonest, grouping, quantiles
from sparksynth.model.arrays import Array

_GROUPS = 12  # of a column
_LEAST_GROUPS = 4
_ALL_GROUPS = 800  # of all the columns, as the work grows with its square
_AMOUNT_GROUPS = 5
_ROWS_AT_ONCE = 4096
_LARGE = 0.05  # of the rows, that would have to move beyond those that noise moves
_MOST_LISTED = 10
_MOST_IN_GRID = 20  # columns


def pair_figures(samples: Samples) -> dict[str, Any]:
    """The `worst` pairs, how many are `far`, and a `grid` of the columns that have the worst."""
    names = [column.name for column in samples.columns]
    most = int(np.clip(_ALL_GROUPS // len(names), _LEAST_GROUPS, _GROUPS))
    groups = [_groups(column, samples, most) for column in samples.columns]
    starts = np.cumsum([0, *(int(of_label.max()) + 1 for of_label in groups)])
    real, synthetic = (_crosstabs(samples, side, groups, starts) / samples.rows_per_person for side in (0, 1))
    real_total, synthetic_total = (size / samples.rows_per_person for size in samples.sizes)

    def by_pair(cells: Array) -> Array:
        return np.add.reduceat(np.add.reduceat(cells, starts[:-1], axis=0), starts[:-1], axis=1)

    gaps = np.abs(synthetic / synthetic_total - real / real_total)
    pooled = (real + synthetic) / (real_total + synthetic_total)
    variances = pooled * (1 / real_total + 1 / synthetic_total)
    chi_square = by_pair(gaps**2 / np.maximum(variances, 1e-300))
    freedom = by_pair((pooled > 0).astype(float)) - 1
    beyond = np.maximum(np.sqrt(chi_square) - np.sqrt(freedom), 0)
    to_move = by_pair(gaps) / 2
    by_noise = by_pair(np.sqrt(2 / np.pi * variances * np.maximum(1 - pooled, 0))) / 2
    is_far = (beyond >= FAR) & (to_move - by_noise >= _LARGE)

    entries: list[dict[str, Any]] = [
        {
            "columns": [names[i], names[j]],
            "to_move": round(float(to_move[i, j]), 4),
            "by_noise": round(float(by_noise[i, j]), 4),
            "beyond_noise": round(float(beyond[i, j]), 1),
            "far": bool(is_far[i, j]),
        }
        for i, j in zip(*np.triu_indices(len(names), 1), strict=True)
    ]
    entries.sort(key=gravity, reverse=True)
    worst_names = list(dict.fromkeys(name for entry in entries for name in entry["columns"]))
    shown = sorted(map(names.index, worst_names[:_MOST_IN_GRID]))
    return {
        "far": sum(entry["far"] for entry in entries),
        "worst": entries[:_MOST_LISTED],
        "grid": {
            "columns": [names[i] for i in shown],
            "beyond_noise": [beyond[i, shown[:place]].round(1).tolist() for place, i in enumerate(shown)],
        },
    }


def _groups(column: Column, samples: Samples, most: int) -> Array:
    """Each label's group: its fifth of the persons for an amount, or else itself if it is among the commonest."""
    real, synthetic = samples.sampled(column)
    if not column.spelling or not len(column.values):
        return grouping(commonest(real, 1, most - 1), len(real))
    # Cuts from both tables together favour neither.
    by_rank = np.bincount(column.ranks, real + synthetic, len(column.values) + 1)[:-1]
    parts = min(_AMOUNT_GROUPS, most - 1)
    cuts = np.unique([*quantiles(by_rank, np.arange(1, parts) / parts), len(column.values) - 1])
    return np.searchsorted(cuts, column.ranks)


def _crosstabs(samples: Samples, side: int, groups: Sequence[Array], starts: Array) -> Array:
    """The persons in each group of each column, against those of every other."""
    weights = samples.weights[side]
    crosstabs = np.zeros((starts[-1], starts[-1]))
    for first in range(0, len(weights), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        roots = np.sqrt(weights[rows])
        marks = np.zeros((len(roots), starts[-1]))
        for column, of_label, start in zip(samples.columns, groups, starts, strict=False):
            marks[np.arange(len(roots)), start + of_label[column.codes[side][rows]]] = roots
        crosstabs += marks.T @ marks
    return crosstabs.round()
