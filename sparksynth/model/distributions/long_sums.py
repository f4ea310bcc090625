"""Sums of a smooth function over long ranges of whole numbers, from a few hundred of its values."""

from collections.abc import Callable, Sequence

import numpy as np

from sparksynth.model.arrays import Array

_LADDER = np.concatenate([np.arange(0, 64, 4), 64 * 1.3 ** np.arange(130)])  # cuts that widen from zero
_STEPS = np.arange(-9.0, 10.0)  # cuts around a peak, in its widths
_NODES = 4  # of the Gauss rule, whose formulas are for this number alone
_ROWS_AT_ONCE = 4096


def long_sum(
    term: Callable[[Array, Array], Array], low: Array, high: Array, peaks: Sequence[tuple[Array, Array]]
) -> Array:
    """For each row, the sum of term(k, row) over the whole numbers k from `low` to `high`.

    The range is cut into panels, narrow near zero and around each (centre, width) of `peaks`. A panel of
    up to four numbers is summed exactly. A longer one takes the four-point Gauss rule for sums, whose
    nodes lie between the whole numbers, so `term` must be smooth in k.
    """
    total = np.zeros(len(low))
    for start in range(0, len(low), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        edges = _panel_edges(low, high, peaks, rows)
        row, panel = np.nonzero(np.diff(edges, axis=1))
        first = edges[row, panel]
        nodes, weights = _gauss_rule(first, edges[row, panel + 1] - first)
        row_of_node = np.tile(row, _NODES)
        total[rows] = np.bincount(row_of_node, weights * term(nodes, row_of_node + start), len(edges))
    return total


def _panel_edges(low: Array, high: Array, peaks: Sequence[tuple[Array, Array]], rows: slice) -> Array:
    """For each of these rows, the sorted whole numbers at which its range is cut. Some may be equal."""
    first = low[rows, None]
    end = np.maximum(high[rows] + 1, low[rows])[:, None]
    ladder = _LADDER[end.max() > _LADDER]
    cuts = [first, end, np.broadcast_to(ladder, (len(first), len(ladder)))]
    for centre, width in peaks:
        cuts.append(centre[rows, None] + np.maximum(width[rows, None], _NODES) * _STEPS)
    return np.sort(np.clip(np.rint(np.hstack(cuts)), first, end), axis=1)


def _gauss_rule(first: Array, n: Array) -> tuple[Array, Array]:
    """Nodes and weights for n whole numbers from `first`: the roots of the fourth Gram polynomial."""
    # With these coefficients of the recurrence, that polynomial is x^4 - (b1 + b2 + b3) x^2 + b1 b3.
    b1, b2, b3 = (np.maximum(j * j * (n * n - j * j) / (4 * (4 * j * j - 1)), 0) for j in (1, 2, 3))
    half = (b1 + b2 + b3) / 2
    gap = np.sqrt(half * half - b1 * b3)
    outer_square = half + gap
    inner_square = half - gap

    outer = np.sqrt(outer_square)
    inner = np.where(n == 2, 0.5, np.sqrt(inner_square))
    nodes = np.tile(first + (n - 1) / 2, _NODES) + np.concatenate([-outer, -inner, inner, outer])
    is_exact = np.tile(n, _NODES) <= _NODES

    outer_weight = np.where(n > 1, (b1 - inner_square) / np.maximum(2 * gap, 1e-9), 0.5) * n / 2
    inner_weight = n / 2 - outer_weight
    weights = np.concatenate([outer_weight, inner_weight, inner_weight, outer_weight])
    return np.where(is_exact, np.rint(nodes), nodes), weights
