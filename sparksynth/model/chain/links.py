"""A link for each attached variable: its tree, whose leaves are its groups, and the rules that bear on it."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from sparksynth.model.arrays import Array, distinct
from sparksynth.model.chain.core import projected, renumbered
from sparksynth.model.chain.grouping.trees import Forest, Tree
from sparksynth.model.space import Space

_GROUP_CELLS = 10_000_000  # groups times levels, over all the links
_MOST_THREADS = 8

Fitted = TypeVar("Fitted")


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
    is_later_part: bool = False  # of a time. Its one rule is on the lead and itself

    @property
    def balanced(self) -> list[int]:
        """The columns over whose levels its own may be spread evenly.

        Minutes that were spread so over each hour would leave fewer gaps than a sample, and so hit more persons.
        """
        return [column for column in self.earlier if not (self.is_later_part and column == self.ruled[0])]

    def contexts(self, codes: Array) -> Array:
        """For each person, a row of what the rules go by. Leads that they treat alike count as one."""
        contexts = codes[self.ruled[:-1]].T
        if not (self.is_later_part and self.rules):
            return contexts
        first_alike, kind_of_lead = distinct(self.rules.constraints[0].truth.astype(int))
        return first_alike[kind_of_lead][contexts]

    def treats_alike(self, levels: Array) -> bool:
        """Whether no truth table of its rules allows one of these levels where it forbids another."""
        for rule in self.rules.constraints if self.rules else ():
            axis = rule.columns.index(len(self.ruled) - 1)
            truth = rule.truth.take(levels, axis)
            if (truth.any(axis) != truth.all(axis)).any():
                return False
        return True


def least_group(forest: Forest, column: int, links: int) -> float:
    """Weights never pass the persons, so each group has `group_rows` or more."""
    most_groups = max(_GROUP_CELLS / links / forest.sample.sizes[column], 1)
    return max(forest.group_rows, forest.sample.weights.sum() / most_groups)


def in_threads(fit: Callable[[int], Fitted], links: int) -> list[Fitted]:
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as threads:
        return list(threads.map(fit, range(links)))


def rules_on(column: int, earlier: Sequence[int], space: Space) -> tuple[list[int], Space | None]:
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
