"""The possible cells as far as a release may tell of them: enough to count those behind a margin.

Only a label that is declared or released is named. Of the other levels, and of the combinations in a list, only
the number is given. Where a rule or the margin would tell those apart, their cells are guessed.
"""

import base64
import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from sparksynth.model.arrays import Array, distinct
from sparksynth.model.grouping import Grouping
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.space import Combinations, Constraint, Sampler, Space, tied_columns

_UNSEEN_BIRTHS = 3  # a level that was expected to bear more cells than this would hardly be missing from the rows


def public_alpha(mechanism: Mechanism, born_cells: float) -> float:
    """A tuned alpha, to about the precision that so many born cells show anyway, and to two digits at least."""
    if not mechanism.alpha:
        return 0.0
    step = min(mechanism.alpha / math.sqrt(max(born_cells, 1)), mechanism.alpha / 10)
    return round(mechanism.alpha, -math.floor(math.log10(step)))


def ruled_columns(grouping: Grouping) -> list[int]:
    return sorted({column for rule in (*grouping.space.constraints, *grouping.parts) for column in rule.columns})


def describe_space(
    grouping: Grouping, named: Mapping[int, Mapping[int, str | None]], permitted: Collection[int] = ()
) -> dict[str, Any]:
    """The manifest's `possible_cells`.

    `named` has the public labels, by code, of the `ruled_columns` and of the columns in a `permitted` list.
    Such a list may be public, so a count of its rows with another label could tell which label that is.
    """
    sizes, ruled = grouping.space.sizes, ruled_columns(grouping)

    def counted(axis: Combinations) -> dict[str, Any]:
        public = np.ones(len(axis.rows), dtype=bool)
        for column, codes in zip(axis.columns, axis.rows.T, strict=True):
            if column in permitted:
                public &= np.isin(codes, list(named[column]))
        return {"columns": sorted(axis.columns), "combinations": int(public.sum())}

    def packed(rule: Constraint) -> dict[str, Any]:
        truth = rule.truth[np.ix_(*(np.array(list(named[column]), dtype=int) for column in rule.columns))]
        bits = zlib.compress(np.packbits(np.ravel(truth)).tobytes())
        return {"columns": list(rule.columns), "truth": base64.b64encode(bits).decode()}

    return {
        "axes": sorted(map(counted, tied_columns(grouping.space)), key=lambda axis: axis["columns"]),
        "uncounted_levels": [size - len(named[i]) if i in permitted else 0 for i, size in enumerate(sizes)],
        "labels": [list(named[i].values()) if i in ruled else None for i in range(len(sizes))],
        "rules": list(map(packed, grouping.space.constraints)),
        "parts": list(map(packed, grouping.parts)),
    }


class PublicSpace:
    """`described` as above, for a release with these `codes`. `places` says, for each column, where each of its
    released levels stands among the described labels; if there are none, it numbers those levels."""

    def __init__(self, described: Mapping[str, Any], codes: Array, places: Sequence[Array]) -> None:
        self._places, codes = places, _placed(codes, places)
        named = zip(described["labels"], places, strict=True)
        sizes = tuple(len(own if labels is None else labels) for labels, own in named)

        def unpacked(rule: Mapping[str, Any]) -> Constraint:
            shape, bits = [sizes[i] for i in rule["columns"]], zlib.decompress(base64.b64decode(rule["truth"]))
            truth = np.unpackbits(np.frombuffer(bits, np.uint8), count=math.prod(shape))
            return Constraint(tuple(rule["columns"]), truth.astype(bool).reshape(shape))

        lists = []
        self._axes: list[tuple[set[int], int, int]] = []  # the columns; their combinations seen, and in all
        for axis in described["axes"]:
            columns = tuple(axis["columns"])
            if len(columns) > 1 or axis["combinations"] < sizes[columns[0]]:
                lists.append(Combinations(columns, codes[distinct(codes[:, columns])[0]][:, columns]))
                self._axes.append((set(columns), len(lists[-1].rows), axis["combinations"]))
            else:
                self._axes.append((set(columns), sizes[columns[0]], axis["combinations"]))
        space = Space(sizes, tuple(map(unpacked, described["rules"])), tuple(lists))
        grouping = Grouping(space, tuple(map(unpacked, described["parts"])))
        self._ruled, self._parts = set(ruled_columns(grouping)), grouping.part_spaces()
        for i, uncounted in enumerate(described["uncounted_levels"]):
            if uncounted:
                self._axes.append(({i}, sizes[i], sizes[i] + uncounted))
                self._ruled.add(i)
        self._cells = [float(own.count()) for own in self._parts]

    def behind(self, at: Sequence[int], codes: Array, births: Array) -> tuple[Array, Array]:
        """The possible cells of each part (rows) behind these cells of a margin, and how many of them are guessed.

        `codes` has all the columns, of which those `at` count. A cell of each part is born `births` times in all.
        """
        codes, born = _placed(codes, self._places), float(births @ self._cells)
        known = np.array([Sampler(space, at).mass(codes) for space in self._parts])
        sure = guessed = 1.0
        for columns, seen, total in self._axes:
            if columns.isdisjoint({*at, *self._ruled}):
                sure *= total / seen
            elif not columns <= set(at):
                guessed *= 1 + (total / seen - 1) * min(1, _UNSEEN_BIRTHS * seen / max(born, 1))
        return known * sure * guessed, known * sure * (guessed - 1)


def _placed(codes: Array, places: Sequence[Array]) -> Array:
    return np.column_stack([own[column] for own, column in zip(places, codes.T, strict=True)])
