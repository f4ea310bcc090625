"""A link for each attached column: its tree, whose leaves are its groups, and the rules that bear on it."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from sparksynth.model.arrays import Array
from sparksynth.model.chain.core import most_levels_first, projected, renumbered
from sparksynth.model.chain.trees import Forest, Tree
from sparksynth.model.space import Space

_GROUP_CELLS = 10_000_000  # groups times levels, over all the columns
_MOST_THREADS = 8


@dataclass(frozen=True, eq=False)
class Link:
    """How one column is attached. Its `rules` are on the columns `ruled`: those drawn before, then this one."""

    column: int
    levels: int
    pools: Array  # of each level
    least_alike: int
    tree: Tree
    earlier: list[int]
    ruled: list[int]
    rules: Space | None


def fit_links(forest: Forest, core: Sequence[int], space: Space) -> list[Link]:
    """A link for every other column. Weights never pass the persons, so each group has `group_rows` or more."""
    sample = forest.sample
    attached = most_levels_first(sample.sizes, set(range(len(sample.sizes))) - set(core))

    def fit_link(turn: int) -> Link:
        column = attached[turn]
        earlier = [*core, *attached[:turn]]
        levels = sample.sizes[column]
        ruled, rules = _rules_on(column, earlier, space)
        most_groups = max(_GROUP_CELLS / len(attached) / levels, 1)
        least_group = max(forest.group_rows, sample.weights.sum() / most_groups)
        tree = forest.tree(column, earlier, wanted=ruled, least=least_group)
        return Link(column, levels, forest.pools(column), forest.least_alike(column), tree, earlier, ruled, rules)

    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
        return list(threads.map(fit_link, range(len(attached))))


def _rules_on(column: int, earlier: Sequence[int], space: Space) -> tuple[list[int], Space | None]:
    """The columns that share a rule with this one, then itself; and those rules, if any, as a space of them."""
    so_far = projected(space, [*earlier, column])
    constraints = tuple(rule for rule in so_far.constraints if column in rule.columns)
    lists = tuple(listed for listed in so_far.lists if column in listed.columns)
    if not constraints and not lists:
        return [column], None
    named = {other for rule in constraints for other in rule.columns}
    named |= {other for listed in lists for other in listed.columns}
    ruled = [*sorted(named - {column}), column]
    return ruled, renumbered(Space(space.sizes, constraints, lists), ruled)
