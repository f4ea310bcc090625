"""`excess` and its `views`. A noisy column hides a copy from the whole record, but not from a view without it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.assess.risk.near_copies import near_copies
from sparksynth.assess.risk.sides import Real, Released
from sparksynth.extract.pairs import packed
from sparksynth.model.figures.copied import copied_by_chance
from sparksynth.model.figures.excess import Copying, chance_of_copy
from sparksynth.model.figures.views import AMOUNTS, CATEGORIES, CORE, KEYS, NEAR, WHOLE
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.names import positions
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE

_LEAST_UNIQUE = 0.02  # of the persons, for near copies to be sought. No view's excess can pass its share


@dataclass(frozen=True)
class _Tally:
    """Of the real cells of one view."""

    cells: dict[int, int]  # by size
    copied: list[int]  # the uniques that each replicate has
    copied_by_any: int
    unchanged: int  # the most cells that one replicate has with exactly their real counts


def excess_figures(
    real: Real,
    released: Released,
    keys: Sequence[Sequence[str]],
    in_detail: Sequence[tuple[Real, Released]] = (),
    is_ours: bool = True,
) -> dict[str, Any]:
    """`excess` and `views`. An extract that has both kinds of column also gets `categories`.

    Near copies are also sought `in_detail`, which has the same two sides in finer bands. Another tool may
    keep the real amounts beside new categories, so unless the release `is_ours`, they are a view too.
    """
    names = real.original.coding.names
    times = released.times(real.persons)
    columns_by_view = _columns_by_view(real, keys, is_ours)
    tallies = {columns: _tally(released, columns) for columns in set(columns_by_view.values())}
    views = {}
    for view, columns in columns_by_view.items():
        tally = tallies[columns]
        views[view] = {
            "columns": [names[i] for i in columns],
            **_worst_copying(tally, real.persons, times).describe(),
            "cells": sum(tally.cells.values()),
            "unchanged": tally.unchanged / sum(tally.cells.values()),
        }
    whole = columns_by_view[WHOLE]
    near = _near(real, released, tallies[whole])
    for fine_real, fine_released in in_detail:
        near += _near(fine_real, fine_released, _tally(fine_released, whole))
    if near:
        views[NEAR] = {"columns": names, **max(near, key=lambda copying: copying.excess).describe()}

    figures = {"excess": max(view["excess"] for view in views.values()), "views": views}
    if real.scales and CATEGORIES in views:
        figures["categories"] = _as_categories(tallies[columns_by_view[CATEGORIES]])
    return figures


def _near(real: Real, released: Released, whole: _Tally) -> list[Copying]:
    """Empty where next to nobody is unique."""
    exact = _copying_together(whole, real.persons, released.times(real.persons))
    return [near_copies(real, released, exact)] if exact.uniques >= _LEAST_UNIQUE * real.persons else []


def _columns_by_view(real: Real, keys: Sequence[Sequence[str]], is_ours: bool) -> dict[str, tuple[int, ...]]:
    names = real.original.coding.names
    whole = tuple(range(len(names)))
    new_values = positions(real.scales, names, "continuous") if real.scales else real.amounts
    parts = {CATEGORIES: tuple(i for i in whole if i not in new_values), CORE: tuple(real.core)}
    if not is_ours and len(real.amounts) > 1:
        parts[AMOUNTS] = tuple(real.amounts)
    views = {WHOLE: whole} | {view: columns for view, columns in parts.items() if 0 < len(columns) < len(whole)}
    for key_names in keys:
        columns = positions(key_names, names, "keys")
        views[f"{KEYS} {','.join(names[i] for i in columns)}"] = columns
    return views


def _tally(released: Released, columns: Sequence[int]) -> _Tally:
    words = packed(released.coding, columns)
    pairs = released.pairs.selectExpr(*(f"{sql} as {name}" for name, sql in words.items()), REPLICATE, SIZE, DRAWN)
    summed = pairs.groupBy(*words, REPLICATE).agg(F.sum(SIZE).alias(SIZE), F.sum(DRAWN).alias(DRAWN))
    cells = summed.where(F.col(SIZE) > 0)
    is_unchanged = (F.col(DRAWN) > 0) & (F.abs(F.col(DRAWN) - F.col(SIZE) * F.lit(float(released.scale))) < 0.5)
    by_size = cells.groupBy(REPLICATE, SIZE).agg(
        F.count("*"), F.count_if(F.col(DRAWN) > 0), F.count_if(is_unchanged)
    )

    cells_by_size = {}
    copied = [0] * released.replicates
    unchanged: Counter[int] = Counter()
    for replicate, size, count, present, same in by_size.collect():
        cells_by_size[size] = count
        unchanged[replicate] += same
        if size == 1:
            copied[replicate - 1] = present
    copied_by_any = _copied_by_any(cells, list(words)) if released.replicates > 1 else copied[0]
    return _Tally(dict(sorted(cells_by_size.items())), copied, copied_by_any, max(unchanged.values()))


def _copied_by_any(cells: DataFrame, columns: Sequence[str]) -> int:
    return cells.where((F.col(SIZE) == 1) & (F.col(DRAWN) > 0)).select(*columns).distinct().count()


def _copying(tally: _Tally, persons: int, copied: int, times: float) -> Copying:
    uniques = tally.cells.get(1, 0)
    if not uniques:
        return Copying(persons, uniques=0, copied=0, chance=0, tried=0)
    return Copying(persons, uniques, copied / uniques, chance_of_copy(tally.cells, times), tried=uniques)


def _copying_together(tally: _Tally, persons: int, times: Sequence[float]) -> Copying:
    return _copying(tally, persons, tally.copied_by_any, sum(times))


def _worst_copying(tally: _Tally, persons: int, times: Sequence[float]) -> Copying:
    """That of all the replicates together, unless one of them alone passes both it and chance."""
    together = _copying_together(tally, persons, times)
    if len(times) == 1:
        return together
    alone = _copying(tally, persons, *max(zip(tally.copied, times, strict=True)))
    return alone if alone.excess > max(together.excess, 0) else together


def _as_categories(tally: _Tally) -> dict[str, Any]:
    uniques = tally.cells.get(1)
    return {
        "copied": tally.copied_by_any / uniques if uniques else None,
        "copied_by_chance": copied_by_chance(Classes.of(Histogram(tally.cells))),
    }
