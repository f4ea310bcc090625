"""Finding, in a structural zero, a comparison of a continuous column with another column."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from sparksynth.model.relations.comparisons import ABOVE, BELOW, EQUAL
from sparksynth.table.sql.tokens import TOKEN, name_of

_SIDES = {
    "<": {BELOW},
    "<=": {BELOW, EQUAL},
    ">": {ABOVE},
    ">=": {ABOVE, EQUAL},
    "=": {EQUAL},
    "==": {EQUAL},
    "<>": {BELOW, ABOVE},
    "!=": {BELOW, ABOVE},
}
_NAME = r"\w+|`(?:``|[^`])+`"
# Values are compared as their columns spell them, so a cast that keeps a value whole changes nothing.
_CAST = re.compile(
    rf"(?:(?:try_)?cast\s*\(\s*({_NAME})\s+as\s+(?:double|float|timestamp)|(?:double|float|timestamp)\s*\(\s*({_NAME}))\s*\)",
    re.IGNORECASE,
)
_COMPARISON = re.compile(rf"({_NAME})\s*(<=|>=|<>|!=|==|<|>|=)\s*({_NAME})")
_NEGATED = re.compile(r"not\b(.*)", re.IGNORECASE | re.DOTALL)
_CLOSERS = {"(": ")", "case": "end"}
_STRUCTURE = re.compile(r"[()]|\b(?:and|or|between|case|end)\b")


@dataclass(frozen=True)
class Compared:
    rule: str  # as the user wrote it
    left: str
    right: str
    impossible: frozenset[int]  # of where the left may lie beside the right
    condition: str  # SQL for the rest of the rule, if it has more


def split_rules(
    rules: Sequence[str], names: Sequence[str], continuous: Collection[str]
) -> tuple[list[str], list[Compared]]:
    """The rules, or the alternatives of rules, that levels alone decide; and those that compare values."""
    on_levels = []
    compared: list[Compared] = []
    for rule in rules:
        alternatives = _split(rule, "or")
        found = [_compared(rule, alternative, names, continuous) for alternative in alternatives]
        if any(found):
            on_levels += [alternative for alternative, each in zip(alternatives, found, strict=True) if not each]
            compared += filter(None, found)
        else:
            on_levels.append(rule)
    return on_levels, compared


def _compared(rule: str, sql: str, names: Sequence[str], continuous: Collection[str]) -> Compared | None:
    column_of = {name.lower(): name for name in names}
    conditions = _split(sql, "and")
    for i, condition in enumerate(conditions):
        negated = _NEGATED.fullmatch(condition)
        bare = _CAST.sub(lambda cast: cast[1] or cast[2], _unwrapped(negated[1]) if negated else condition)
        if not (match := _COMPARISON.fullmatch(bare)):
            continue
        left, right = (column_of.get(name_of(next(TOKEN.finditer(match[side])))) for side in (1, 3))
        if left and right and left != right and (left in continuous or right in continuous):
            sides = {BELOW, EQUAL, ABOVE} - _SIDES[match[2]] if negated else _SIDES[match[2]]
            others = " AND ".join(f"({other})" for other in conditions[:i] + conditions[i + 1 :])
            return Compared(rule, left, right, frozenset(sides), others)
    return None


def _masked(sql: str) -> str:
    """In lower case, with strings, comments and quoted names blanked. Every character keeps its place."""
    blanked = TOKEN.sub(lambda token: token[0] if token["word"] else "_" * len(token[0]), sql)
    return re.sub("[A-Z]", lambda letter: letter[0].lower(), blanked)


def _split(sql: str, word: str) -> list[str]:
    """At each use of the word that is outside all brackets."""
    sql = _unwrapped(sql)
    pieces = []
    start = 0
    opened: list[str] = []
    is_in_between = False
    for mark in _STRUCTURE.finditer(_masked(sql)):
        if mark[0] in _CLOSERS:
            opened.append(_CLOSERS[mark[0]])
        elif opened and mark[0] == opened[-1]:  # any other `end` is a column
            opened.pop()
        if opened:
            continue
        if mark[0] == word and not (word == "and" and is_in_between):
            pieces.append(sql[start : mark.start()])
            start = mark.end()
        is_in_between = mark[0] == "between" or (is_in_between and mark[0] != "and")
    return [_unwrapped(piece) for piece in [*pieces, sql[start:]]]


def _unwrapped(sql: str) -> str:
    """Without any brackets around the whole."""
    sql = sql.strip()
    if not sql.startswith("("):
        return sql
    depth = 0
    for bracket in re.finditer("[()]", _masked(sql)):
        depth += 1 if bracket[0] == "(" else -1
        if not depth:
            return _unwrapped(sql[1:-1]) if bracket.end() == len(sql) else sql
    return sql
