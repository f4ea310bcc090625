"""A level of one link's variable for each synthetic person, from their group's redrawn counts."""

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array, distinct, row_ids
from sparksynth.model.chain.drawing import Raking, allowed_shares, raked, share_out, spread_order
from sparksynth.model.chain.links import Link
from sparksynth.model.chain.redrawing import GroupCounts
from sparksynth.model.variables.bounds import Bounds
from sparksynth.model.variables.rulers import Ruler

_BALANCED_COLUMNS = 8  # the earlier columns by which persons count as alike


def draw_levels(
    link: Link, table: GroupCounts, raking: Raking | None, codes: Array, rng: Generator
) -> tuple[Array, Array]:
    """A level for each person, or -1; and the stratum that they drew it in, or -1 if theirs had none to give.

    A group with no possible level falls back on its parent.
    """
    likeness = _likeness(link, codes, rng)
    node = link.tree.groups(codes)
    contexts = link.contexts(codes)
    levels = np.full(len(node), -1)
    strata = levels
    todo = np.arange(len(node))
    while len(todo):
        if link.rules:
            # Persons of one node differ in what the rules allow them, so each context is a stratum.
            context = contexts[todo]
            first, stratum = distinct(np.column_stack([node, context]))
            shares = allowed_shares(link.rules, table, node[first], context[first])
        else:
            stratum = node
            shares = table
        is_everyone = len(todo) == len(levels)
        if raking and is_everyone:
            persons = np.bincount(stratum, minlength=shares.shape[0])
            shares = raked(shares, persons, raking)
        order = spread_order(stratum, likeness[todo], rng)
        drawn = share_out(stratum, order, shares, rng)
        levels[todo] = drawn
        if is_everyone:
            strata = np.where(drawn >= 0, stratum, -1)
        todo, node = _fallen_back(link, todo[drawn < 0], node[drawn < 0])
    return levels, strata


def nearest_within(link: Link, codes: Array, levels: Array, ruler: Ruler, bounds: Bounds) -> Array:
    """In place of each of these levels, the nearest that has a value within the person's bounds, or -1.

    To draw again would move the column's mean further.
    """
    rising = np.flatnonzero(ruler.is_value)
    rising = rising[np.argsort(ruler.first[rising] // 2 + ruler.last[rising] // 2, kind="stable")]
    is_above = ruler.first[levels] > bounds.most
    levels_below = np.searchsorted(np.sort(ruler.last), bounds.least)
    levels_not_above = np.searchsorted(np.sort(ruler.first), bounds.most, "right")
    context = codes[link.ruled[:-1]].T
    first, stratum = distinct(np.column_stack([is_above, levels_below, levels_not_above, context]))

    person = np.repeat(first, len(rising))
    level = np.tile(rising, len(first))
    is_allowed = bounds.of(person).meet(ruler, level)
    if link.rules:
        is_allowed &= link.rules.contains(np.column_stack([context[person], level]))
    is_allowed = is_allowed.reshape(len(first), len(rising))
    nearest = np.where(is_above[first], rising[::-1][is_allowed[:, ::-1].argmax(1)], rising[is_allowed.argmax(1)])
    return np.where(is_allowed.any(axis=1), nearest, -1)[stratum]


def _fallen_back(link: Link, persons: Array, node: Array) -> tuple[Array, Array]:
    """Those who have a node to fall back on, and that node. The root's is the row with every level."""
    last_resort = len(link.tree.column)
    fallback = np.append(last_resort, link.tree.parents[1:])
    can_fall_back = node != last_resort
    return persons[can_fall_back], fallback[node[can_fall_back]]


def _likeness(link: Link, codes: Array, rng: Generator) -> Array:
    """Each person's cell on a few of the earlier columns, taken at random while the cells stay large enough."""
    columns = []
    cells = 1
    for column in rng.permutation(link.balanced)[:_BALANCED_COLUMNS]:
        finer_cells = cells * (int(codes[column].max()) + 1)
        if finer_cells * link.least_alike <= codes.shape[1]:
            columns.append(column)
            cells = finer_cells
    return row_ids(codes[columns].T)
