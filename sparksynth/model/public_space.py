"""The possible cells as far as a release may tell of them: enough to count those behind a margin.

Only a label that is declared or released is named. Of the other levels, and of the combinations in a list, only
the number is given. Where a rule or the margin would tell those apart, their cells are guessed.
"""

import base64
import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparksynth.model.arrays import Array, distinct
from sparksynth.model.grouping import Grouping
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.space import Combinations, Constraint, Sampler, Space

_UNSEEN_BIRTHS = 3  # a level that was expected to bear more cells than this would hardly be missing from the rows

Labels = Mapping[int, Mapping[int, str | None]]  # by column, then by code


def public_alpha(mechanism: Mechanism, born_cells: float) -> float:
    """A tuned alpha, to about the precision that so many born cells show anyway, and to two digits at least."""
    if not mechanism.alpha:
        return 0.0
    step = min(mechanism.alpha / math.sqrt(max(born_cells, 1)), mechanism.alpha / 10)
    return round(mechanism.alpha, -math.floor(math.log10(step)))


def ruled_columns(grouping: Grouping) -> list[int]:
    """The columns that a structural zero or a part names."""
    rules = (*grouping.space.constraints, *grouping.parts)
    return sorted({column for rule in rules for column in rule.columns})


def describe_space(grouping: Grouping, named: Labels, permitted: Collection[int] = ()) -> dict[str, Any]:
    """The manifest's `possible_cells`.

    `named` has the public labels, by code, of the `ruled_columns` and of the columns in a `permitted` list.
    Such a list may be public, so a count of its rows with another label could tell which label that is.
    """
    sizes = grouping.space.sizes
    ruled = ruled_columns(grouping)
    axes = [_counted(axis, named, permitted) for axis in grouping.space.tied_columns()]
    return {
        "axes": sorted(axes, key=lambda axis: axis["columns"]),
        "uncounted_levels": [size - len(named[i]) if i in permitted else 0 for i, size in enumerate(sizes)],
        "labels": [list(named[i].values()) if i in ruled else None for i in range(len(sizes))],
        "rules": [_packed(rule, named) for rule in grouping.space.constraints],
        "parts": [_packed(part, named) for part in grouping.parts],
    }


def _counted(axis: Combinations, named: Labels, permitted: Collection[int]) -> dict[str, Any]:
    """An axis as the manifest has it: its columns, and how many of its combinations may be told of."""
    public = np.ones(len(axis.rows), dtype=bool)
    for column, codes in zip(axis.columns, axis.rows.T, strict=True):
        if column in permitted:
            public &= np.isin(codes, list(named[column]))
    return {"columns": sorted(axis.columns), "combinations": int(public.sum())}


def _packed(rule: Constraint, named: Labels) -> dict[str, Any]:
    """A rule as the manifest has it: its truth table over the public labels, as compressed bits."""
    public_codes = [np.array(list(named[column]), dtype=int) for column in rule.columns]
    truth = rule.truth[np.ix_(*public_codes)]
    bits = zlib.compress(np.packbits(np.ravel(truth)).tobytes())
    return {"columns": list(rule.columns), "truth": base64.b64encode(bits).decode()}


def _unpacked(rule: Mapping[str, Any], sizes: Sequence[int]) -> Constraint:
    """The rule that `_packed` describes."""
    shape = [sizes[column] for column in rule["columns"]]
    bits = zlib.decompress(base64.b64decode(rule["truth"]))
    truth = np.unpackbits(np.frombuffer(bits, np.uint8), count=math.prod(shape))
    return Constraint(tuple(rule["columns"]), truth.astype(bool).reshape(shape))


@dataclass(frozen=True)
class _AxisCount:
    """How many combinations of some columns a release shows, and how many there are in all."""

    columns: set[int]
    seen: int
    total: int


class PublicSpace:
    """`described` as above, for a release with these `codes`. `places` says, for each column, where each of its
    released levels stands among the described labels; if there are none, it numbers those levels."""

    def __init__(self, described: Mapping[str, Any], codes: Array, places: Sequence[Array]) -> None:
        self._places = places
        sizes = tuple(
            len(released if labels is None else labels)
            for labels, released in zip(described["labels"], places, strict=True)
        )
        self._axes, lists = _seen_axes(described["axes"], sizes, _placed(codes, places))
        rules = tuple(_unpacked(rule, sizes) for rule in described["rules"])
        parts = tuple(_unpacked(part, sizes) for part in described["parts"])
        grouping = Grouping(Space(sizes, rules, tuple(lists)), parts)
        self._ruled = set(ruled_columns(grouping))
        for column, uncounted in enumerate(described["uncounted_levels"]):
            if uncounted:
                self._axes.append(_AxisCount({column}, seen=sizes[column], total=sizes[column] + uncounted))
                self._ruled.add(column)
        self._part_spaces = grouping.part_spaces()
        self._part_cells = [float(space.count()) for space in self._part_spaces]

    def behind(self, columns: Sequence[int], codes: Array, births: Array) -> tuple[Array, Array]:
        """The possible cells of each part (rows) behind these cells of a margin, and how many of them are guessed.

        `codes` has all the columns, of which the margin's `columns` count. A cell of each part is born `births`
        times in all.
        """
        codes = _placed(codes, self._places)
        born = float(births @ self._part_cells)
        known = np.array([Sampler(space, columns).mass(codes) for space in self._part_spaces])
        sure_factor = 1.0
        guessed_factor = 1.0
        for axis in self._axes:
            if axis.columns.isdisjoint({*columns, *self._ruled}):  # nothing tells the unseen from the seen
                sure_factor *= axis.total / axis.seen
            elif not axis.columns <= set(columns):
                credible = min(1, _UNSEEN_BIRTHS * axis.seen / max(born, 1))
                guessed_factor *= 1 + (axis.total / axis.seen - 1) * credible
        sure = known * sure_factor
        return sure * guessed_factor, sure * (guessed_factor - 1)


def _seen_axes(
    described_axes: Sequence[Mapping[str, Any]], sizes: Sequence[int], codes: Array
) -> tuple[list[_AxisCount], list[Combinations]]:
    """The counts of each axis, and the released combinations of those that are not simply a column's levels."""
    counts = []
    lists = []
    for axis in described_axes:
        columns = tuple(axis["columns"])
        total = axis["combinations"]
        seen = sizes[columns[0]]
        if len(columns) > 1 or total < seen:
            first, _ = distinct(codes[:, columns])
            lists.append(Combinations(columns, codes[first][:, columns]))
            seen = len(first)
        counts.append(_AxisCount(set(columns), seen, total))
    return counts, lists


def _placed(codes: Array, places: Sequence[Array]) -> Array:
    """A release's codes, renumbered as the described labels are."""
    return np.column_stack([place_of[column] for place_of, column in zip(places, codes.T, strict=True)])
