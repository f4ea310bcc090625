"""The types of value that a setting can have. Each reads a flag's text and a TOML value alike."""

import codecs
import csv
import datetime
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeGuard, TypeVar

from sparksynth.io.read.text.dialect import DELIMITERS
from sparksynth.preparation import Steps, is_label

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Kind = TypeVar("Kind")


@dataclass(frozen=True)
class ValueType:
    """`read` raises ValueError or TypeError for a value that is not `expected`. No `metavar` means no flag."""

    metavar: str | None
    expected: str
    read: Callable[[object], object]
    repeats: bool = False

    @property
    def is_path(self) -> bool:
        return self.metavar == "PATH"


def is_frame(value: object) -> "TypeGuard[DataFrame]":
    """Whether it is a Spark DataFrame, classic or Connect, without importing Spark."""
    return type(value).__module__.startswith("pyspark.sql") and hasattr(type(value), "sparkSession")


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


def _as(kind: type[Kind], value: object) -> Kind:
    if not isinstance(value, kind):
        raise TypeError
    return value


def _text(value: object) -> str:
    text = _as(str, value)
    _require(text.strip())
    return str(text)


def _text_or_whole(value: object) -> str:
    return str(value) if type(value) is int else _text(value).strip()


def _data(value: object) -> "str | DataFrame":
    return value if is_frame(value) else _text(value)


def _number(value: Any) -> float:
    """Of whatever `float` takes, but for true and false."""
    _require(not isinstance(value, bool))
    return float(value)


def _share(value: object) -> float:
    share = _number(value)
    _require(0 <= share <= 1)
    return share


def _listed(value: object) -> list[object]:
    """A TOML array, or comma-separated text in which quotes protect a comma."""
    if not isinstance(value, str):
        return value if isinstance(value, list) else [value]
    if "\n" in value:
        return list(value.split(","))
    return [entry.strip() for entry in next(csv.reader([value], skipinitialspace=True), [])]


def _pairs(value: object) -> dict[str, str]:
    if not isinstance(value, dict):
        entries = value if isinstance(value, list | tuple) else [value]
        return dict(_text(entry).split("=", 1) for entry in entries)
    pairs: dict[str, str] = {}
    for key, entry in value.items():
        _require(entry is not None)
        if isinstance(entry, dict):  # TOML reads the dots of an unquoted key as nesting
            pairs |= {f"{key}.{rest}": text for rest, text in _pairs(entry).items()}
        else:
            pairs[key] = str(entry).lower() if isinstance(entry, bool) else str(entry)
    return pairs


def _labels(value: object) -> list[object]:
    labels = _as(list, value)
    _require(labels and all(map(is_label, labels)))
    return list(labels)


def _parts(value: object) -> list[dict[str, object]]:
    parts = [dict(_as(dict, part)) for part in _as(list, value)]
    for part in parts:
        _text(part.get("where"))
        _require({"where"} < part.keys() <= {"where", "sigma", "alpha"})
    return parts


def _character(value: object) -> str:
    if value in ("", "none"):
        return ""
    character = _as(str, value)
    _require(len(character) == 1 and character not in "\r\n")
    return str(character)


def _delimiter(value: object) -> str:
    text = _as(str, value)
    character = _character({**DELIMITERS, "\\t": "\t", "pipe": "|"}.get(text, text))
    _require(character)
    return character


def _date(value: object) -> datetime.date:
    return value.date() if isinstance(value, datetime.datetime) else datetime.date.fromisoformat(str(value))


def _encoding(value: object) -> str:
    name = _text(value)
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError from None
    return codecs.lookup(name).name


def whole(low: int, high: int) -> ValueType:
    def read(value: object) -> int:
        number = _number(value.replace("_", "") if isinstance(value, str) else value)
        _require(low <= number <= high and number.is_integer())
        return int(number)

    return ValueType("N", f"a whole number from {low:,} to {high:,}", read)


def number_or(word: str, metavar: str) -> ValueType:
    return ValueType(metavar, f"a number or {word}", lambda value: value if value == word else _number(value))


def choice(*choices: str) -> ValueType:
    def read(value: object) -> str:
        chosen = _text(value).lower()
        _require(chosen in choices)
        return chosen

    return ValueType("|".join(choices), f"one of {', '.join(choices)}", read)


def several(entry_type: ValueType, metavar: str, expected: str | None = None) -> ValueType:
    def read(value: object) -> list[object]:
        entries = _listed(value)
        _require(entries)
        return [entry_type.read(entry) for entry in entries]

    return ValueType(metavar, expected or entry_type.expected, read)


def repeated(entry_type: ValueType) -> ValueType:
    """A list in a file; a tuple of the values of a flag that was given several times."""

    def read(value: object) -> list[object]:
        if not isinstance(value, list | tuple) or (entry_type is NAMES and _is_one_list_of_names(value)):
            return [entry_type.read(value)]
        return [entry_type.read(entry) for entry in value]

    return ValueType(
        entry_type.metavar, f"a list in which each entry is {entry_type.expected}", read, repeats=True
    )


def _is_one_list_of_names(value: object) -> bool:
    """A flat list without commas, as in keys = ["a", "b"]."""
    if not isinstance(value, list) or not value:
        return False
    return all(isinstance(entry, str) and "," not in entry for entry in value)


def by_column(expected: str, read_column: Callable[[str, object], object]) -> ValueType:
    def read(value: object) -> dict[str, object]:
        return {name: read_column(name, entry) for name, entry in _as(dict, value).items()}

    return ValueType(None, expected, read)


TEXT = ValueType("TEXT", "text", _text)
SQL = ValueType("SQL", "a Spark SQL condition", _text)
PATH = ValueType("PATH", "a path", _text)
DATA = ValueType("PATH", "a path or a Spark DataFrame", _data)
SEED = ValueType("N", "text or a whole number", _text_or_whole)
VERSION = ValueType("V", "text or a whole number", _text_or_whole)
NUMBER = ValueType("X", "a number", _number)
SHARE = ValueType("P", "a number from 0 to 1", _share)
ALPHA = number_or("match-zeros", "A")
COPIED = number_or("chance", "P")
SWITCH = ValueType("", "true or false", lambda value: _as(bool, value))
NAMES = several(TEXT, "A,B", "a list of column names")
WIDTHS = several(whole(1, 10**6), "N,N", "a list of whole numbers above 0")
LABELS = ValueType("A,B", "a list of labels", lambda value: _labels(_listed(value)))
PAIRS = ValueType("K=V", "pairs of the form key=value", _pairs, repeats=True)
CHARACTER = ValueType("C", "one character, or none", _character)
DELIMITER = ValueType("C", "one character, or comma, semicolon, tab or bar", _delimiter)
ENCODING = ValueType("NAME", "an encoding such as utf-8", _encoding)
DATE = ValueType("DATE", "a date such as 2026-01-31", _date)
LEVELS = by_column("a table with a list of labels for each column", lambda _, levels: _labels(levels))
FOLLOWS = by_column("a table with an expression for each column", lambda _, text: _text(text))
PREPARE = by_column("a table for each column", Steps.parse)
PARTS = ValueType(None, "[[parts]] tables, each with `where` and with sigma, alpha or both", _parts)
