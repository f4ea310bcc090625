"""The kinds of value that a setting can have. Each reads a flag's text and a TOML value alike."""

import codecs
import csv
import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sparksynth import limits
from sparksynth.io.dialect import DELIMITERS
from sparksynth.steps import Steps, is_label

MOST_REPLICATES = limits.REPLICATES


@dataclass(frozen=True)
class Kind:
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
    if isinstance(value, str):
        return (
            [item.strip() for item in next(csv.reader([value], skipinitialspace=True), [])]
            if "\n" not in value
            else value.split(",")
        )
    return value if isinstance(value, list) else [value]


def _pairs(value: Any) -> dict[str, str]:
    if not isinstance(value, dict):
        return dict(_text(item).split("=", 1) for item in (value if isinstance(value, list) else [value]))
    pairs: dict[str, str] = {}
    for key, item in value.items():  # TOML reads the dots of an unquoted key as nesting
        inner = (
            _pairs(item)
            if isinstance(item, dict)
            else {"": str(item).lower() if isinstance(item, bool) else str(item)}
        )
        pairs |= {f"{key}.{rest}".rstrip("."): text for rest, text in inner.items()}
    return pairs


def _labels(value: Any) -> list[Any]:
    return list(_checked(value, isinstance(value, list) and value and all(map(is_label, value))))


def _table(value: Any) -> dict[str, Any]:
    return dict(_checked(value, isinstance(value, dict)))


def _parts(value: Any) -> list[dict[str, Any]]:
    parts = [_table(part) for part in _checked(value, isinstance(value, list))]
    return list(
        _checked(
            parts,
            all(
                _text(part.get("where")) and {"where"} < part.keys() <= {"where", "sigma", "alpha"}
                for part in parts
            ),
        )
    )


def _character(value: Any) -> str:
    return (
        ""
        if value in ("", "none")
        else str(_checked(value, isinstance(value, str) and len(value) == 1 and value not in "\r\n"))
    )


def _encoding(value: Any) -> str:
    try:
        "a".encode(_text(value))
    except LookupError:
        raise ValueError from None
    return codecs.lookup(value).name


def whole(low: int, high: int) -> Kind:
    def read(value: Any) -> int:
        number = _number(value.replace("_", "") if isinstance(value, str) else value)
        return int(_checked(number, low <= number <= high and number.is_integer()))

    return Kind("N", f"a whole number from {low:,} to {high:,}", read)


def choice(*choices: str) -> Kind:
    return Kind(
        "|".join(choices),
        f"one of {', '.join(choices)}",
        lambda value: _checked(_text(value).lower(), value.lower() in choices),
    )


def several(kind: Kind, metavar: str) -> Kind:
    return Kind(
        metavar,
        kind.expected,
        lambda value: [kind.read(item) for item in _checked(_listed(value), _listed(value))],
    )


def repeated(kind: Kind) -> Kind:
    def read(value: Any) -> list[Any]:
        # For lists of names, a flat list without commas is one list, as in keys = ["a", "b"].
        flat = (
            kind is NAMES
            and isinstance(value, list)
            and value
            and all(isinstance(item, str) and "," not in item for item in value)
        )
        return [kind.read(item) for item in (value if isinstance(value, list | tuple) and not flat else [value])]

    return Kind(kind.metavar, f"a list in which each entry is {kind.expected}", read, repeats=True)


TEXT = Kind("TEXT", "text", _text)
SQL = Kind("SQL", "a Spark SQL condition", _text)
PATH = Kind("PATH", "a path", _text)
SEED = Kind(
    "N", "text or a whole number", lambda value: _text(str(value) if type(value) is int else value).strip()
)
NUMBER = Kind("X", "a number", _number)
SHARE = Kind("P", "a number from 0 to 1", lambda value: _checked(_number(value), 0 <= _number(value) <= 1))
ALPHA = Kind("A", "a number or match-zeros", lambda value: value if value == "match-zeros" else _number(value))
SWITCH = Kind("", "true or false", lambda value: _checked(value, isinstance(value, bool)))
NAMES = Kind(
    "A,B",
    "a list of column names",
    lambda value: [_text(name) for name in _checked(_listed(value), _listed(value))],
)
LABELS = Kind("A,B", "a list of labels", lambda value: _labels(_listed(value)))
PAIRS = Kind(
    "K=V",
    "pairs of the form key=value",
    lambda value: _pairs(list(value) if isinstance(value, tuple) else value),
    repeats=True,
)
CHARACTER = Kind("C", "one character, or none", _character)
DELIMITER = Kind(
    "C",
    "one character, or comma, semicolon, tab or bar",
    lambda value: _checked(text := _character({**DELIMITERS, "\\t": "\t", "pipe": "|"}.get(value, value)), text),
)
ENCODING = Kind("NAME", "an encoding such as utf-8", _encoding)
DATE = Kind("DATE", "a date such as 2026-01-31", lambda value: datetime.date.fromisoformat(str(value)))
LEVELS = Kind(
    None,
    "a table with a list of labels for each column",
    lambda value: {name: _labels(levels) for name, levels in _table(value).items()},
)
PREPARE = Kind(
    None,
    "a table for each column",
    lambda value: {name: Steps.parse(name, steps) for name, steps in _table(value).items()},
)
PARTS = Kind(None, "[[parts]] tables, each with `where` and with sigma, alpha or both", _parts)
