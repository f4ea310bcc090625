"""The names of the views of a record, and how their figures are read."""

from collections.abc import Mapping
from typing import Any

WHOLE = "whole"
CATEGORIES = "categories"
AMOUNTS = "amounts"
CORE = "core"
KEYS = "keys"  # followed by their names
NEAR = "near"

CLEAR = 3  # standard errors

_NEARLY_ALL = 0.9  # of the cells
_LEAST_CELLS = {WHOLE: 2, CATEGORIES: 10}  # fewer categories would too often keep their counts by luck

Views = Mapping[str, Mapping[str, Any]]


def worst_view(views: Views) -> str:
    """The one with the largest excess; of two that tie, the plainer."""
    return max(views, key=lambda view: views[view]["excess"])


def is_clear(view: Mapping[str, Any]) -> bool:
    """Whether its excess is beyond sampling noise."""
    return bool(view["excess"] > CLEAR * view["excess_se"])


def exactly_copied_view(views: Views) -> str | None:
    """One in which nearly every cell has its real count. Where few are unique, that shows in no excess."""
    for view, least_cells in _LEAST_CELLS.items():
        if view in views and views[view]["cells"] >= least_cells and views[view]["unchanged"] >= _NEARLY_ALL:
            return view
    return None
