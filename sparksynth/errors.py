"""The errors that a user can mend, and helpers to word them."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from numbers import Real
from typing import TypeGuard

_BULLET = "\n  - "  # before each of several faults
_LONGEST_COMPLAINT = 400  # characters
_OUT_OF_DISK = "No space left on device|Disk quota exceeded|File too large|used disk space during"
_OUT_OF_MEMORY = (
    "MemoryError|OUT_OF_MEMORY|UNABLE_TO_ACQUIRE|Resources exhausted|Not enough memory|(Cannot|to) allocate"
)
# Spark's own [ERROR_CLASS], or the last part of the name of a Java or Python exception.
_ERROR_NAME = r"\[([A-Z][A-Z_]{4,}(?:\.[A-Z_]+)?)\]|\.(\w+(?:Exception|Error))\b"
_WRAPPERS = ("SparkException", "ExecutionException")  # they say nothing of what went wrong


class InputError(ValueError):
    """A mistake in the call or the data. The message names the cause and quotes no person's record."""


class UnsupportedError(InputError):
    """Something that the embedded engine cannot do exactly as Spark does. Spark may still do it."""


class StoreCause(Enum):
    """Why a store or a catalog cannot be reached. The values are the words that a user is told."""

    NO_CONNECTOR = "Spark has no connector for it"
    NO_CATALOG_CONNECTOR = "Spark has no connector for that catalog"
    NO_CREDENTIALS = "no credentials were found"
    NO_BUCKET = "there is no such bucket"
    DENIED = "access is denied"
    NO_ANSWER = "the store does not answer"


class StoreError(InputError):
    """A store or a catalog cannot be used as it is set up, or does not answer. `cause` is None if none fits."""

    def __init__(self, message: str, cause: StoreCause | None = None) -> None:
        # Unpickling calls this with the message alone, and then restores the cause.
        super().__init__(message)
        self.cause = cause


class GateError(Exception):
    """A draw's observed risk is above the bound that the data holder set, or it would be a second release."""


def refuse(faults: Sequence[str]) -> None:
    """Raise one error for all the faults, if there are any."""
    if len(faults) == 1:
        raise InputError(faults[0])
    if faults:
        raise InputError(f"{len(faults)} things need mending:" + "".join(_BULLET + fault for fault in faults))


def listing(names: Iterable[object], most: int = 60) -> str:
    """The names, quoted and joined, cut short if there are very many."""
    quoted = [repr(name) for name in names]
    shown = ", ".join(quoted[:most])
    return f"{shown} and {len(quoted) - most} more" if len(quoted) > most else shown


def plural(number: int, noun: str) -> str:
    """For example `1 record` or `1,200 records`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def faults_of(error: InputError) -> list[str]:
    """The faults that `refuse` put into one error."""
    return str(error).split(_BULLET)[1:] or [str(error)]


def faults_in(check: Callable[[], object]) -> list[str]:
    """What a check refuses, so that it can be told together with other faults."""
    try:
        check()
    except InputError as error:
        return faults_of(error)
    return []


def out_of_range(name: str, value: object, low: float, high: float) -> list[str]:
    """The fault, if any, of a value that must be a finite number from `low` to `high`."""
    if _is_number(value) and math.isfinite(value) and low <= value <= high:
        return []
    instead = "" if value is None else f", not {value!r}"
    return [f"{name} must be a finite number from {low:,.10g} to {high:,.10g}{instead}."]


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool)


def spark_complaint(error: BaseException) -> str:
    """The first sentence of a Spark error about a plan, for messages. Never use it on an error about data."""
    first_line = str(error).strip().split("\n")[0]
    sentence = re.split(r" ?SQLSTATE|; line \d|\(line \d", first_line)[0]
    return sentence.rstrip(". ")[:_LONGEST_COMPLAINT]


def text_of(error: BaseException) -> str:
    """The error's message, or the name of its type if that cannot be had."""
    try:
        return str(error)
    except Exception:  # a Java error, whose JVM has died
        return type(error).__name__


def exhaustion(error: BaseException) -> str | None:
    """What has run out, if that is the cause: "disk" or "memory". Each engine and library has its own words."""
    text = text_of(error)
    if re.search(_OUT_OF_DISK, text):
        return "disk"
    if isinstance(error, MemoryError) or re.search(_OUT_OF_MEMORY, text):
        return "memory"
    return None


def error_class(error: BaseException) -> str:
    """The name that Spark gives an error, without its text, which may quote a record."""
    for spark_name, exception_name in re.findall(_ERROR_NAME, text_of(error)):
        name = spark_name or exception_name
        if name not in _WRAPPERS:
            return name
    return type(error).__name__
