"""Where a user's SQL names a column, and the constants that it is compared with there."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from sparksynth.table.sql.tokens import TOKEN

_CONSTANT = r"""(?:(?:'x*')+|"x*"|-?(?:\d+\.?\d*|\.\d+))"""
_ENDS = r"""(?![\w.])(?!\s*([-+*/%|'"]|div\b))"""
_EQUALS = r"<=>|==?|<>|!=|is\s+(?:not\s+)?distinct\s+from"
_AFTER = re.compile(
    rf"\s*(?P<sign>{_EQUALS})\s*{_CONSTANT}{_ENDS}|\s*(?P<not>not\s+)?in\s*\(\s*{_CONSTANT}(\s*,\s*{_CONSTANT})*\s*\)"
)
_BEFORE = re.compile(rf"(?:^|[(,]|\b(?:and|or|not|when)\b)\s*(?P<own>{_CONSTANT}\s*(?P<sign>{_EQUALS})\s*)$")
_BOUNDS = re.compile(rf"\s*([<>]=?\s*{_CONSTANT}|(not\s+)?between\s*{_CONSTANT}\s*and\s*{_CONSTANT}){_ENDS}")
_ARITHMETIC_BEFORE = re.compile(r"([-+*/%]|\bdiv)\s*$")
_ARITHMETIC_AFTER = re.compile(r"\s*([-+*/%]|div\b)")
_NUMERIC_BEFORE = re.compile(
    r"((?<![<=])>|<|[<>]=|\bbetween|\b(int|bigint|double|float|(try_)?cast|abs|round|floor|ceil|pmod)\s*\()\s*$"
)
_NUMERIC_AFTER = re.compile(r"\s*(<(?!=?>)|>|(not\s+)?between\b)")
_NEAR = 2_200  # characters in which a constant before the column is looked for

Constant = str | int | float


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
    bounds: tuple[tuple[int, int, Constant], ...] = ()  # the places and values of those that it is ordered against


def uses_in(sql: str, columns: set[str]) -> Iterator[Use]:
    """Each use of these columns, whose names are in lower case."""
    plain = _masked(sql)
    for token in TOKEN.finditer(sql):
        name = (token["word"] or token["quoted"] or "").replace("``", "`").lower()
        start, end = token.span()
        if name in columns and not token["call"] and "." not in plain[start - 1 : start] + plain[end : end + 1]:
            yield _use(sql, plain, name, start, end)


def _use(sql: str, plain: str, name: str, start: int, end: int) -> Use:
    near = max(start - _NEAR, 0)
    computed = _ARITHMETIC_BEFORE.search(plain, near, start) or _ARITHMETIC_AFTER.match(plain, end)
    after, before = _AFTER.match(plain, end), _BEFORE.search(plain, near, start)
    if not computed and (found := after or before):
        start, end = (start, found.end()) if after else (found.start("own"), end)
        constants = tuple(value for *_, value in _constants(sql, plain, *found.span()))
        sign = " ".join((found["sign"] or "").split())
        negated = sign in ("<>", "!=", "is distinct from") or bool(after and after["not"])
        return Use(name, start, end, "equals", constants, negated, sign == "<=>" or "distinct" in sign)
    if bounds := _BOUNDS.match(plain, end):
        return Use(name, start, end, "number", bounds=tuple(_constants(sql, plain, *bounds.span())))
    numeric = computed or _NUMERIC_BEFORE.search(plain, near, start) or _NUMERIC_AFTER.match(plain, end)
    if numeric and not re.match(r"\s*as\s+(string|varchar|date|timestamp)", plain[end:]):
        return Use(name, start, end, "number")
    worded = re.match(r"\s*(not\s+)?([ir]?like|regexp)\b", plain[end:]) and re.match(
        r"""[^'"]*['"][^'"]*[^\W\d_]""", sql[end:]
    )
    if re.match(r"\s*is\s+(not\s+)?null\b", plain[end:]):
        return Use(name, start, end, "null")
    return Use(name, start, end, "pattern" if worded else "other")


def _constants(sql: str, plain: str, start: int, end: int) -> Iterator[tuple[int, int, Constant]]:
    for found in re.compile(_CONSTANT).finditer(plain, start, end):
        text = sql[found.start() : found.end()]
        if text[0] in "'\"":
            yield *found.span(), re.sub(r"\\(['\"\\])", r"\1", text[1:-1].replace(text[0] * 2, text[0]))
        else:
            yield *found.span(), float(text) if "." in text else int(text)


def _masked(sql: str) -> str:
    """The SQL at the same length, in lower case, with no comments and nothing of note inside quotes."""

    def masked(token: re.Match[str]) -> str:
        text = token[0]
        if text.startswith(("--", "/*")):
            return " " * len(text)
        if text[0] in "'\"`":
            return text[0] + "x" * (len(text) - 2) + text[0]
        return text.lower() if text.isascii() else re.sub(r"[^\s(]", "x", text)

    return TOKEN.sub(masked, sql)


def clause_constants(sql: str, use: Use) -> list[Constant]:
    """The constants that stand between the same AND and OR as this use, and are no argument of a text function."""
    plain = _masked(sql)
    joints = [0, *(found.start() for found in re.finditer(r"\b(and|or)\b", plain)), len(sql)]
    start, end = max(own for own in joints if own <= use.start), min(own for own in joints if own >= use.end)
    if re.search(
        r"\b(?!coalesce|nvl|nullif|ifnull|if\b|in\b|not\b|and\b|or\b|when\b)\w+\s*\(|like\b|\|\|", plain[start:end]
    ):
        return [""]
    found = _constants(sql, plain, start, end)
    return [value for at, _, value in found if not re.match(r"\w", plain[at - 1 : at])]


def equalities(sql: str, columns: set[str]) -> list[Use]:
    return [use for use in uses_in(sql, columns) if use.kind == "equals"]


def is_conjunction(sql: str) -> bool:
    """Whether every comparison in it must hold, for all that its words show."""
    return not re.search(
        r"\b(or|case|if|coalesce|nvl|false)\b|\bnot\b(?!\s+(in|null|like)\b)|!(?!=)", _masked(sql)
    )
