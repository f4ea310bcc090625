"""Pools of levels. Each has enough persons to be a group, so that no tree can single out a level that few hold."""

import numpy as np

from sparksynth.model.arrays import Array


def pools_of(holders: Array, ranks: Array | None, least: int) -> Array:
    """The pool of each level, numbered from 0. Levels that have `ranks` are pooled with their neighbours."""
    if ranks is None:
        return _rarest_together(holders, least)
    return _runs(holders[np.argsort(ranks)], least)[ranks]


def _rarest_together(holders: Array, least: int) -> Array:
    """One pool for all the rare levels. If that is still too small, the next rarest joins it."""
    in_pool = holders < least
    if 0 < holders[in_pool].sum() < least and not in_pool.all():
        others = np.flatnonzero(~in_pool)
        in_pool[others[np.argmin(holders[others])]] = True
    pool_names = np.where(in_pool, -1, np.arange(len(holders)))
    return np.unique(pool_names, return_inverse=True)[1]


def _runs(holders: Array, least: int) -> Array:
    """Runs of neighbours, each closed once it has at `least` so many. What is left over joins the last."""
    runs = np.zeros(len(holders), dtype=int)
    closed = 0
    in_run = 0
    for place, persons in enumerate(holders.tolist()):
        runs[place] = closed
        in_run += persons
        if in_run >= least:
            closed += 1
            in_run = 0
    return np.minimum(runs, max(closed - 1, 0))
