"""Structural zeros that name a continuous column. One is kept exactly only if each band has one answer."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from pyspark.sql import SparkSession

from sparksynth.errors import InputError
from sparksynth.model.columns.scale import Scale
from sparksynth.table.coding import Coding
from sparksynth.table.sql.rules import truth_table
from sparksynth.table.sql.tokens import TOKEN, names_in

_WHAT = "the structural zero"
_MIDDLE_AND_TOP = (0.5, 1)  # of a band, whose label is its bottom
# In these, @ stands for the column.
_CAST = re.compile(
    r"(\b(int|bigint|double|float|date|to_date|(try_)?cast)|(?<![\w\s]))\s*\(\s*@(\s+as\s+\w+)?\s*\)"
)
_COMPUTED = re.compile(
    r"[-+*/%|&^,]\s*@|@\s*([-+*/%|&^,]|(not\s+)?(div|[ir]?like|regexp)\b)|\bdiv\s+@"
    r"|\b(?!and\b|or\b|not\b|isnull\b|isnotnull\b)\w+\s*\(\s*@\s*\)"
)


def check_rules(spark: SparkSession, coding: Coding, scales: Mapping[str, Scale], rules: Sequence[str]) -> None:
    """Refuse a rule whose answer changes inside a band, for new values could then break it."""
    for rule in rules:
        words = names_in(rule)
        named = [name for name in scales if name.lower() in words]
        if not named:
            continue
        for name in named:
            if _is_computed_with(name, rule):
                raise _inexact(rule, name)
        truth = truth_table(spark, coding, rule, _WHAT).truth
        for name in named:
            for share in _MIDDLE_AND_TOP:
                moved = _moved_within_bands(coding, name, scales[name], share)
                if (truth_table(spark, moved, rule, _WHAT).truth != truth).any():
                    raise _inexact(rule, name)


def _moved_within_bands(coding: Coding, name: str, scale: Scale, share: float) -> Coding:
    """The coding, with each of a column's bands labelled by the value this share of the way up it."""
    column = coding.names.index(name)
    value_of = dict(zip(scale.band_labels, scale.labels_at(share), strict=True))
    levels = list(coding.levels)
    levels[column] = [value_of.get(level or "", level) for level in levels[column]]
    return replace(coding, levels=levels)


def _is_computed_with(name: str, rule: str) -> bool:
    """Whether the rule does more to the column than cast it."""

    def marked(token: re.Match[str]) -> str:
        word = (token["word"] or token["quoted"] or "").lower()
        if word == name.lower() and not token["call"]:
            return "@"
        return token[0].lower() if token["word"] else "x"

    sql = TOKEN.sub(marked, rule)
    while _CAST.search(sql):
        sql = _CAST.sub(" @", sql)
    return bool(_COMPUTED.search(sql))


def _inexact(rule: str, name: str) -> InputError:
    return InputError(
        f"the structural zero {rule!r} cannot be kept exactly, as {name!r} is continuous and the answer can "
        "change inside its bands. Compare such a column with constants or, from edition 2, plainly with one other "
        "column, as in a < b. For a sum or a part of a time, give `follows`."
    )
