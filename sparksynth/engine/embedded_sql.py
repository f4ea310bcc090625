"""Users' Spark SQL on the embedded engine.

Sail gives another answer than Spark to some expressions, and no error. So it gets only the kinds of condition
on which the tests find the two alike, and Spark gets the rest.
"""

import re
from itertools import pairwise

from pyspark.sql import types as T

from sparksynth.errors import UnsupportedError
from sparksynth.table.sql.tokens import TOKEN, calls_in, names_in


def _words(text: str) -> set[str]:
    return set(text.split())


_KEYWORDS = _words("and or not in between when then else case is like ilike rlike regexp div")
# The functions on which the engines agree: for any number, and as long as no fraction is involved.
_FOR_NUMBERS = _words(
    "cast try_cast int bigint double float abs round floor ceil pmod greatest least isnan isnull isnotnull"
)
_FOR_OTHERS = _words(
    "string boolean date if coalesce nvl nullif lower upper length trim substr substring left right concat lpad "
    "replace startswith endswith contains instr split array array_contains year month day dayofweek datediff "
    "add_months months_between to_date date_format current_date raise_error"
)
_NULL_TEST = re.compile(r"(?<![\w`'\"])\w+\s+is\s+(not\s+)?null\b", re.IGNORECASE)
_ARITHMETIC = re.compile(r"[*/%+]|[\w)]\s*-")
_DOUBTFUL_REGEX = re.compile(r"\\|\(\?|&&|[*+?]\+")  # an escape, a special group, an intersection, a possessive


def translated(sql: str, schema: T.StructType) -> str:
    """The condition as Sail must be given it. Without branches, each side of an AND or OR is judged alone."""
    joints = [] if _has_branches(sql) else _joints(sql)
    clauses = [sql[start:end] for start, end in pairwise([0, *joints, len(sql)])]
    return "".join(_translated_clause(clause, schema) for clause in clauses)


def _has_branches(sql: str) -> bool:
    """BETWEEN counts too, as its AND joins no conditions."""
    return bool({"case", "between"} & names_in(sql) or {"if", "coalesce", "nvl"} & _called(sql))


def _joints(sql: str) -> list[int]:
    """Where each AND and OR starts."""
    return [token.start() for token in TOKEN.finditer(sql) if (token["word"] or "").lower() in ("and", "or")]


def _called(sql: str) -> set[str]:
    """The words before an opening bracket, in lower case. Some may be keywords."""
    return {name.lower() for name in calls_in(sql)}


def _translated_clause(sql: str, schema: T.StructType) -> str:
    used_names = names_in(_NULL_TEST.sub("", sql))  # a test for null does not use the value
    column_types = [field.dataType for field in schema if field.name.lower() in used_names]
    if doubt := _doubt(sql, column_types):
        raise UnsupportedError(doubt)
    if _has_decimals(sql, column_types):
        return sql
    # Sail would round text or a float to the digits of a literal such as 1.5, and then compare them.
    return TOKEN.sub(lambda token: f"{token[0]}D" if token["fraction"] else token[0], sql)


def _has_decimals(sql: str, column_types: list[T.DataType]) -> bool:
    return "decimal" in names_in(sql) or any(isinstance(kind, T.DecimalType) for kind in column_types)


def _doubt(sql: str, column_types: list[T.DataType]) -> str | None:
    """Why Sail may give another answer than Spark, if it may."""
    words = names_in(sql)
    called = _called(sql)
    functions = called - _KEYWORDS
    if unlisted := functions - _FOR_NUMBERS - _FOR_OTHERS:
        return f"the function {min(unlisted)}() is not known"

    # Without its names and literals, in which a sign such as + or || would mean nothing.
    operators = TOKEN.sub(lambda token: "," if token[0].lower() in _KEYWORDS else "x", sql)
    has_fraction_literal = any(token["fraction"] for token in TOKEN.finditer(sql))
    if has_fraction_literal and _ARITHMETIC.search(operators):
        return "only Spark is sure to compute with fractions exactly"

    if _has_decimals(sql, column_types) and (len(column_types) > 1 or functions):
        return "only Spark is sure to mix decimals with other values"

    has_fraction_column = any(isinstance(kind, T.FractionalType) for kind in column_types)
    has_fractions = has_fraction_literal or has_fraction_column or functions & {"double", "float"}
    has_text_or_branches = functions - _FOR_NUMBERS or words & {"string", "case", "like"} or "||" in operators
    if has_fractions and has_text_or_branches:
        return "only Spark is sure to mix fractions with text or branches"

    has_regex = {"rlike", "regexp"} & (words | called)
    if has_regex and _DOUBTFUL_REGEX.search(sql):
        return "only Spark is sure to read that regular expression"
    return None
