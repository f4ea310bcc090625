"""Sums of a smooth function over long ranges of whole numbers, from a few hundred of its values."""

from collections.abc import Callable, Sequence

import numpy as np

from sparksynth.model.arrays import Array

_LADDER = np.concatenate([np.arange(0, 64, 4), 64 * 1.3 ** np.arange(130)])
_STEPS = np.arange(-9.0, 10.0)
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
        first, end = low[rows, None], np.maximum(high[rows] + 1, low[rows])[:, None]
        ladder = _LADDER[end.max() > _LADDER]
        cuts = [first, end, np.broadcast_to(ladder, (len(first), len(ladder)))]
        cuts += [centre[rows, None] + np.maximum(width[rows, None], 4) * _STEPS for centre, width in peaks]
        edges = np.sort(np.clip(np.rint(np.hstack(cuts)), first, end), axis=1)
        row, panel = np.nonzero(np.diff(edges, axis=1))
        nodes, weights = _gauss_rule(edges[row, panel], edges[row, panel + 1] - edges[row, panel])
        row = np.tile(row, 4)
        total[rows] = np.bincount(row, weights * term(nodes, row + start), len(first))
    return total


def _gauss_rule(first: Array, n: Array) -> tuple[Array, Array]:
    """Nodes and weights for n whole numbers from `first`: the roots of the fourth Gram polynomial."""
    b1, b2, b3 = (np.maximum(j * j * (n * n - j * j) / (4 * (4 * j * j - 1)), 0) for j in (1, 2, 3))
    half = (b1 + b2 + b3) / 2
    gap = np.sqrt(half * half - b1 * b3)
    outer, inner = half + gap, half - gap
    share = np.where(n > 1, (b1 - inner) / np.maximum(2 * gap, 1e-9), 0.5) * n / 2
    outer, inner = np.sqrt(outer), np.where(n == 2, 0.5, np.sqrt(inner))
    nodes = np.tile(first + (n - 1) / 2, 4) + np.concatenate([-outer, -inner, inner, outer])
    weights = np.concatenate([share, n / 2 - share, n / 2 - share, share])
    return np.where(np.tile(n, 4) <= 4, np.rint(nodes), nodes), weights
