"""The types of value that a setting can have. Each reads a flag's text and a TOML value alike."""

import codecs
import csv
import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sparksynth.io.read.text.dialect import DELIMITERS
from sparksynth.preparation import Steps, is_label


@dataclass(frozen=True)
class ValueType:
    """`read` raises ValueError or TypeError for a value that is not `expected`. No `metavar` means no flag."""

    metavar: str | None
    expected: str
    read: Callable[[Any], Any]
    repeats: bool = False


def _checked(value: Any, fits: object) -> Any:
    if not fits:
        raise ValueError
    return value


def _text(value: Any) -> str:
    return str(_checked(value, isinstance(value, str) and value.strip()))


def _number(value: Any) -> float:
    return float(_checked(value, not isinstance(value, bool)))


def _listed(value: Any) -> list[Any]:
    """A TOML array, or comma-separated text in which quotes protect a comma."""
    if isinstance(value, str) and "\n" not in value:
        return [item.strip() for item in next(csv.reader([value], skipinitialspace=True), [])]
    if isinstance(value, str):
        return value.split(",")
    return value if isinstance(value, list) else [value]


def _pairs(value: Any) -> dict[str, str]:
    if not isinstance(value, dict):
        return dict(_text(item).split("=", 1) for item in (value if isinstance(value, list | tuple) else [value]))
    pairs: dict[str, str] = {}
    for key, item in value.items():  # TOML reads the dots of an unquoted key as nesting
        if isinstance(item, dict):
            pairs |= {f"{key}.{rest}": text for rest, text in _pairs(item).items()}
        else:
            pairs[key] = str(item).lower() if isinstance(item, bool) else str(_checked(item, item is not None))
    return pairs


def _labels(value: Any) -> list[Any]:
    return list(_checked(value, isinstance(value, list) and value and all(map(is_label, value))))


def _table(value: Any) -> dict[str, Any]:
    return dict(_checked(value, isinstance(value, dict)))


def _parts(value: Any) -> list[dict[str, Any]]:
    parts = [_table(part) for part in _checked(value, isinstance(value, list))]
    for part in parts:
        _checked(part, _text(part.get("where")) and {"where"} < part.keys() <= {"where", "sigma", "alpha"})
    return parts


def _character(value: Any) -> str:
    if value in ("", "none"):
        return ""
    return str(_checked(value, isinstance(value, str) and len(value) == 1 and value not in "\r\n"))


def _delimiter(value: Any) -> str:
    character = _character({**DELIMITERS, "\\t": "\t", "pipe": "|"}.get(value, value))
    return str(_checked(character, character))


def _date(value: Any) -> datetime.date:
    return value.date() if isinstance(value, datetime.datetime) else datetime.date.fromisoformat(str(value))


def is_frame(value: Any) -> bool:
    """Whether it is a Spark DataFrame, classic or Connect, without importing Spark."""
    return type(value).__module__.startswith("pyspark.sql") and hasattr(type(value), "sparkSession")


def _encoding(value: Any) -> str:
    try:
        "a".encode(_text(value))
    except LookupError:
        raise ValueError from None
    return codecs.lookup(value).name


def whole(low: int, high: int) -> ValueType:
    def read(value: Any) -> int:
        number = _number(value.replace("_", "") if isinstance(value, str) else value)
        return int(_checked(number, low <= number <= high and number.is_integer()))

    return ValueType("N", f"a whole number from {low:,} to {high:,}", read)


def choice(*choices: str) -> ValueType:
    def read(value: Any) -> str:
        return str(_checked(_text(value).lower(), value.lower() in choices))

    return ValueType("|".join(choices), f"one of {', '.join(choices)}", read)


def several(item: ValueType, metavar: str, expected: str | None = None) -> ValueType:
    def read(value: Any) -> list[Any]:
        return [item.read(own) for own in _checked(_listed(value), _listed(value))]

    return ValueType(metavar, expected or item.expected, read)


def repeated(item: ValueType) -> ValueType:
    """A list in a file; a tuple of the values of a flag that was given several times."""

    def read(value: Any) -> list[Any]:
        # For lists of names, a flat list without commas is one list, as in keys = ["a", "b"].
        flat = isinstance(value, list) and value and all(isinstance(own, str) and "," not in own for own in value)
        if (flat and item is NAMES) or not isinstance(value, list | tuple):
            return [item.read(value)]
        return [item.read(own) for own in value]

    return ValueType(item.metavar, f"a list in which each entry is {item.expected}", read, repeats=True)


def by_column(expected: str, read: Callable[[str, Any], Any]) -> ValueType:
    return ValueType(None, expected, lambda value: {name: read(name, own) for name, own in _table(value).items()})


TEXT = ValueType("TEXT", "text", _text)
SQL = ValueType("SQL", "a Spark SQL condition", _text)
PATH = ValueType("PATH", "a path", _text)
DATA = ValueType("PATH", "a path or a Spark DataFrame", lambda value: value if is_frame(value) else _text(value))
SEED = ValueType("N", "text or a whole number", lambda own: _text(str(own) if type(own) is int else own).strip())
VERSION = ValueType("V", SEED.expected, SEED.read)
NUMBER = ValueType("X", "a number", _number)
SHARE = ValueType("P", "a number from 0 to 1", lambda value: _checked(_number(value), 0 <= _number(value) <= 1))
ALPHA = ValueType("A", "a number or match-zeros", lambda own: own if own == "match-zeros" else _number(own))
COPIED = ValueType("P", "a number or chance", lambda own: own if own == "chance" else _number(own))
SWITCH = ValueType("", "true or false", lambda value: _checked(value, isinstance(value, bool)))
NAMES = several(TEXT, "A,B", "a list of column names")
WIDTHS = several(whole(1, 10**6), "N,N", "a list of whole numbers above 0")
LABELS = ValueType("A,B", "a list of labels", lambda value: _labels(_listed(value)))
PAIRS = ValueType("K=V", "pairs of the form key=value", _pairs, repeats=True)
CHARACTER = ValueType("C", "one character, or none", _character)
DELIMITER = ValueType("C", "one character, or comma, semicolon, tab or bar", _delimiter)
ENCODING = ValueType("NAME", "an encoding such as utf-8", _encoding)
DATE = ValueType("DATE", "a date such as 2026-01-31", _date)
LEVELS = by_column("a table with a list of labels for each column", lambda _, levels: _labels(levels))
PREPARE = by_column("a table for each column", Steps.parse)
PARTS = ValueType(None, "[[parts]] tables, each with `where` and with sigma, alpha or both", _parts)
