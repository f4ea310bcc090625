"""Where a user's SQL names a column, and the constants that it is compared with there."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sparksynth.table.sql.tokens import TOKEN, name_of

# These patterns read masked SQL, in which quotes hold nothing but x. Those named BEFORE end at a column's name,
# and those named AFTER start behind it.
_CONSTANT = r"""(?:(?:'x*')+|"x*"|-?(?:\d+\.?\d*|\.\d+))"""
_ENDS = r"""(?![\w.])(?!\s*([-+*/%|'"]|div\b))"""  # the constant does not start a longer expression
_EQUALS = r"<=>|==?|<>|!=|is\s+(?:not\s+)?distinct\s+from"
_EQUALITY_BEFORE = re.compile(
    rf"(?:^|[(,]|\b(?:and|or|not|when)\b)\s*(?P<left_side>{_CONSTANT}\s*(?P<sign>{_EQUALS})\s*)$"
)
_EQUALITY_AFTER = re.compile(
    rf"\s*(?P<sign>{_EQUALS})\s*{_CONSTANT}{_ENDS}|\s*(?P<not>not\s+)?in\s*\(\s*{_CONSTANT}(\s*,\s*{_CONSTANT})*\s*\)"
)
_BOUNDS_AFTER = re.compile(rf"\s*([<>]=?\s*{_CONSTANT}|(not\s+)?between\s*{_CONSTANT}\s*and\s*{_CONSTANT}){_ENDS}")
_ARITHMETIC_BEFORE = re.compile(r"([-+*/%]|\bdiv)\s*$")
_ARITHMETIC_AFTER = re.compile(r"\s*([-+*/%]|div\b)")
_NUMERIC_BEFORE = re.compile(
    r"((?<![<=])>|<|[<>]=|\bbetween|\b(int|bigint|double|float|(try_)?cast|abs|round|floor|ceil|pmod)\s*\()\s*$"
)
_NUMERIC_AFTER = re.compile(r"\s*(<(?!=?>)|>|(not\s+)?between\b)")
_CAST_TO_NO_NUMBER_AFTER = re.compile(r"\s*as\s+(string|varchar|date|timestamp)")
_NULL_TEST_AFTER = re.compile(r"\s*is\s+(not\s+)?null\b")
_LIKE_AFTER = re.compile(r"\s*(not\s+)?([ir]?like|regexp)\b")
# Whatever may change a value before it is compared: LIKE, ||, or a function that does more than choose.
_TEXT_FUNCTION = re.compile(
    r"\b(?!coalesce|nvl|nullif|ifnull|if\b|in\b|not\b|and\b|or\b|when\b)\w+\s*\(|like\b|\|\|"
)
_ALTERNATIVE = re.compile(r"\b(or|case|if|coalesce|nvl|false)\b|\bnot\b(?!\s+(in|null|like)\b)|!(?!=)")

_LETTER_IN_NEXT_STRING = re.compile(r"""[^'"]*['"][^'"]*[^\W\d_]""")  # reads the SQL as it was written
_NEAR = 2_200  # characters in which a constant before the column is looked for

Constant = str | int | float


class Literal(NamedTuple):
    """A constant, and where it stands in the SQL."""

    start: int
    end: int
    value: Constant


@dataclass(frozen=True)
class Use:
    """A stretch of the SQL. Its `kind` is `equals`, `number`, `pattern`, `null` or `other`."""

    column: str  # in lower case
    start: int
    end: int
    kind: str
    constants: tuple[Constant, ...] = ()  # that it equals
    negated: bool = False
    null_safe: bool = False
    bounds: tuple[Literal, ...] = ()  # that it is ordered against


def uses_in(sql: str, columns: set[str]) -> Iterator[Use]:
    """Each use of these columns, whose names are in lower case."""
    masked = _masked(sql)
    for token in TOKEN.finditer(sql):
        name = name_of(token)
        start, end = token.span()
        is_qualified = "." in (masked[start - 1 : start], masked[end : end + 1])
        if name in columns and not token["call"] and not is_qualified:
            yield _use(sql, masked, name, start, end)


def equalities(sql: str, columns: set[str]) -> list[Use]:
    """The uses that test one of these columns for being, or not being, among some constants."""
    return [use for use in uses_in(sql, columns) if use.kind == "equals"]


def clause_constants(sql: str, use: Use) -> list[Constant]:
    """The constants that stand between the same AND and OR as this use.

    If a text function stands there too, they tell nothing of the column, and the empty string takes their place.
    """
    masked = _masked(sql)
    joints = [0, *(joint.start() for joint in re.finditer(r"\b(and|or)\b", masked)), len(sql)]
    start = max(joint for joint in joints if joint <= use.start)
    end = min(joint for joint in joints if joint >= use.end)
    if _TEXT_FUNCTION.search(masked[start:end]):
        return [""]
    constants = []
    for literal in _literals(sql, masked, start, end):
        continues_a_word = re.match(r"\w", masked[literal.start - 1 : literal.start])  # as the 1 of q1 does
        if not continues_a_word:
            constants.append(literal.value)
    return constants


def is_conjunction(sql: str) -> bool:
    """Whether every comparison in it must hold, for all that its words show."""
    return not _ALTERNATIVE.search(_masked(sql))


def _use(sql: str, masked: str, name: str, start: int, end: int) -> Use:
    """The use of the column whose name stands from `start` to `end`, judged by the words around it."""
    near = max(start - _NEAR, 0)
    in_arithmetic = _ARITHMETIC_BEFORE.search(masked, near, start) or _ARITHMETIC_AFTER.match(masked, end)
    if not in_arithmetic:
        if after := _EQUALITY_AFTER.match(masked, end):
            return _equality(sql, masked, name, start, after.end(), after)
        if before := _EQUALITY_BEFORE.search(masked, near, start):
            return _equality(sql, masked, name, before.start("left_side"), end, before)
    if bounds := _BOUNDS_AFTER.match(masked, end):
        return Use(name, start, end, "number", bounds=tuple(_literals(sql, masked, *bounds.span())))
    is_numeric = in_arithmetic or _NUMERIC_BEFORE.search(masked, near, start) or _NUMERIC_AFTER.match(masked, end)
    if is_numeric and not _CAST_TO_NO_NUMBER_AFTER.match(masked, end):
        return Use(name, start, end, "number")
    if _NULL_TEST_AFTER.match(masked, end):
        return Use(name, start, end, "null")
    if _LIKE_AFTER.match(masked, end) and _LETTER_IN_NEXT_STRING.match(sql, end):
        return Use(name, start, end, "pattern")
    return Use(name, start, end, "other")


def _equality(sql: str, masked: str, name: str, start: int, end: int, comparison: re.Match[str]) -> Use:
    """The use that spans a whole equality. `comparison` matched its sign, or its IN, and its constants."""
    constants = tuple(literal.value for literal in _literals(sql, masked, *comparison.span()))
    sign = " ".join((comparison["sign"] or "").split())
    is_not_in = bool(comparison.groupdict().get("not"))
    negated = is_not_in or sign in ("<>", "!=", "is distinct from")
    null_safe = sign == "<=>" or "distinct" in sign
    return Use(name, start, end, "equals", constants, negated, null_safe)


def _literals(sql: str, masked: str, start: int, end: int) -> Iterator[Literal]:
    for match in re.compile(_CONSTANT).finditer(masked, start, end):
        yield Literal(match.start(), match.end(), _value_of(sql[match.start() : match.end()]))


def _value_of(text: str) -> Constant:
    """The value of a number or a quoted string in SQL."""
    if text[0] not in "'\"":
        return float(text) if "." in text else int(text)
    quote = text[0]
    undoubled = text[1:-1].replace(quote * 2, quote)
    return re.sub(r"\\(['\"\\])", r"\1", undoubled)


def _masked(sql: str) -> str:
    """The SQL at the same length, in lower case, with no comments and nothing of note inside quotes."""

    def mask(token: re.Match[str]) -> str:
        text = token[0]
        if text.startswith(("--", "/*")):
            return " " * len(text)
        if text[0] in "'\"`":
            return text[0] + "x" * (len(text) - 2) + text[0]
        # Beyond ASCII, lower case may have another length.
        return text.lower() if text.isascii() else re.sub(r"[^\s(]", "x", text)

    return TOKEN.sub(mask, sql)
