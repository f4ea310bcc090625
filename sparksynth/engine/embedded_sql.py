"""Users' Spark SQL on the embedded engine.

Sail gives another answer than Spark to some expressions, and no error. So it gets only the kinds of condition
on which the tests find the two alike, and Spark gets the rest.
"""

import re
from itertools import pairwise

from pyspark.sql import types as T

from sparksynth.errors import UnsupportedError
from sparksynth.table.sql.tokens import TOKEN, calls_in, names_in

_KEYWORDS = "and or not in between when then else case is like ilike rlike regexp div"
_FOR_NUMBERS = (
    "cast try_cast int bigint double float abs round floor ceil pmod greatest least isnan isnull isnotnull"
)
_FOR_OTHERS = (
    "string boolean date if coalesce nvl nullif lower upper length trim substr substring left right concat lpad "
    "replace startswith endswith contains instr split array array_contains year month day dayofweek datediff "
    "add_months months_between to_date date_format current_date raise_error"
)
_NULL_TEST = re.compile(r"(?<![\w`'\"])\w+\s+is\s+(not\s+)?null\b", re.IGNORECASE)
_ARITHMETIC = re.compile(r"[*/%+]|[\w)]\s*-")


def translated(sql: str, schema: T.StructType) -> str:
    """The condition as Sail must be given it. Without branches, each side of an AND or OR is judged alone."""
    joints = [token.start() for token in TOKEN.finditer(sql) if (token["word"] or "").lower() in ("and", "or")]
    if {"case", "between"} & names_in(sql) or {"if", "coalesce", "nvl"} & set(map(str.lower, calls_in(sql))):
        joints = []
    return "".join(_translated(sql[start:end], schema) for start, end in pairwise([0, *joints, len(sql)]))


def _translated(sql: str, schema: T.StructType) -> str:
    words, calls = names_in(sql), {name.lower() for name in calls_in(sql)} - set(_KEYWORDS.split())
    valued = names_in(_NULL_TEST.sub("", sql))
    kinds = [own.dataType for own in schema if own.name.lower() in valued]
    fractions = any(token["fraction"] for token in TOKEN.finditer(sql))
    inexact = fractions or calls & {"double", "float"} or any(isinstance(own, T.FractionalType) for own in kinds)
    decimals = "decimal" in words or any(isinstance(own, T.DecimalType) for own in kinds)
    bare = TOKEN.sub(lambda token: "," if token[0].lower() in _KEYWORDS.split() else "x", sql)
    patterns = {"rlike", "regexp"} & {*words, *map(str.lower, calls_in(sql))}
    unlisted = calls - set(_FOR_NUMBERS.split()) - set(_FOR_OTHERS.split())
    mixed = inexact and (calls - set(_FOR_NUMBERS.split()) or words & {"string", "case", "like"} or "||" in bare)
    doubts = {
        f"the function {min(unlisted, default='')}() is not known": unlisted,
        "only Spark is sure to compute with fractions exactly": fractions and _ARITHMETIC.search(bare),
        "only Spark is sure to mix decimals with other values": decimals and (len(kinds) > 1 or calls),
        "only Spark is sure to mix fractions with text or branches": mixed,
        "only Spark is sure to read that regular expression": patterns and re.search(r"\\|\(\?|&&|[*+?]\+", sql),
    }
    if reason := next((reason for reason, holds in doubts.items() if holds), None):
        raise UnsupportedError(reason)
    # Sail would round text or a float to the digits of a literal such as 1.5, and then compare them.
    return sql if decimals else TOKEN.sub(lambda token: f"{token[0]}D" if token["fraction"] else token[0], sql)
