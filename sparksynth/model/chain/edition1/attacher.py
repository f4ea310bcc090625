"""Edition 1's links, one for each attached column, and how it gives synthetic rows their levels."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from sparksynth.model.arrays import Array
from sparksynth.model.chain.core import most_levels_first
from sparksynth.model.chain.drawing import Raking
from sparksynth.model.chain.edition1.forest import UnpooledForest
from sparksynth.model.chain.levels import draw_levels
from sparksynth.model.chain.links import Link, in_threads, least_group, rules_on
from sparksynth.model.chain.redrawing import GroupCounts, Redrawer, Redrawn
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.seeds import generator
from sparksynth.model.space import Space

_ATTEMPTS = 4  # at a person whom the rules leave no level


def fit_links(forest: UnpooledForest, core: Sequence[int], space: Space) -> list[Link]:
    sample = forest.sample
    attached = most_levels_first(sample.sizes, set(range(len(sample.sizes))) - set(core))

    def fit_link(turn: int) -> Link:
        column = attached[turn]
        earlier = [*core, *attached[:turn]]
        ruled, rules = rules_on(column, earlier, space)
        tree = forest.tree(column, earlier, wanted=ruled, least=least_group(forest, column, len(attached)))
        levels = sample.sizes[column]
        return Link(column, levels, forest.pools(column), forest.least_alike(column), tree, earlier, ruled, rules)

    return in_threads(fit_link, len(attached))


class Attacher:
    """`counts` has each link's real persons by leaf and level. Only their redrawn values are ever used."""

    def __init__(
        self, links: Sequence[Link], counts: Sequence[GroupCounts], mechanism: Mechanism, key: bytes
    ) -> None:
        self.links = links
        self.counts = counts
        self.key = key
        self.redraw = Redrawer(mechanism)
        # One value, so that no thread sees one replicate's number beside another's counts.
        self._latest: tuple[int, list[Redrawn]] = (0, [])

    def __call__(self, replicate: int, codes: Array, rng: Generator) -> Array:
        """Fill in `codes`, which has a row for each column. Returns the persons whom the rules left no level."""
        redrawn = self.redrawn(replicate)
        todo = np.arange(codes.shape[1])
        for attempt in range(_ATTEMPTS):
            todo_codes = np.ascontiguousarray(codes[:, todo])
            stuck = np.zeros(len(todo), dtype=bool)
            for link, counts in zip(self.links, redrawn, strict=True):
                # Those who try again are no even sample, so the totals are not theirs to meet.
                raking = Raking(counts.totals, rounds=20, most_factor=10.0) if attempt == 0 else None
                levels, _ = draw_levels(link, counts.table, raking, todo_codes, rng)
                todo_codes[link.column] = np.maximum(levels, 0)
                stuck |= levels < 0
            codes[:, todo] = todo_codes
            todo = todo[stuck]
            if not len(todo):
                break
        return todo

    def redrawn(self, replicate: int) -> list[Redrawn]:
        """Each link's counts for this replicate. They are the same for every block of its rows."""
        latest_replicate, redrawn = self._latest
        if latest_replicate != replicate:
            redrawn = [
                self.redraw(link, counts, generator(self.key, replicate, "groups", link.column))
                for link, counts in zip(self.links, self.counts, strict=True)
            ]
            self._latest = (replicate, redrawn)
        return redrawn
