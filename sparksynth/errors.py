"""The errors that a user can mend, and helpers to word them."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any


class InputError(ValueError):
    """A mistake in the call or the data. The message names the cause and quotes no person's record."""


class UnsupportedError(InputError):
    """Something that the embedded engine cannot do exactly as Spark does. Spark may still do it."""


class StoreError(InputError):
    """A store or a catalog cannot be used as it is set up, or does not answer."""


class GateError(Exception):
    """A draw's observed risk is above the bound that the data holder set."""


def refuse(faults: Sequence[str]) -> None:
    """Raise one error for all the faults, if there are any."""
    if len(faults) == 1:
        raise InputError(faults[0])
    if faults:
        raise InputError(f"{len(faults)} things need mending:" + "".join(f"\n  - {fault}" for fault in faults))


def listing(names: Iterable[object], most: int = 60) -> str:
    """The names, quoted and joined, cut short if there are very many."""
    shown = [repr(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def plural(number: int, noun: str) -> str:
    """For example `1 record` or `1,200 records`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def faults_of(error: InputError) -> list[str]:
    """The faults that `refuse` put into one error."""
    return str(error).split("\n  - ")[1:] or [str(error)]


def faults_in(check: Callable[[], object]) -> list[str]:
    """What a check refuses, so that it can be told together with other faults."""
    try:
        check()
    except InputError as error:
        return faults_of(error)
    return []


def out_of_range(name: str, value: Any, low: float, high: float) -> list[str]:
    """The fault, if any, of a value that must be a finite number from `low` to `high`."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    if number and math.isfinite(value) and low <= value <= high:
        return []
    given = "" if value is None else f", not {value!r}"
    return [f"{name} must be a finite number from {low:,.10g} to {high:,.10g}{given}."]


def spark_complaint(error: BaseException) -> str:
    """The first sentence of a Spark error about a plan, for messages. Never use it on an error about data."""
    first = str(error).strip().split("\n")[0]
    return re.split(r" ?SQLSTATE|; line \d|\(line \d", first)[0].rstrip(". ")[:400]


def text_of(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:  # a Java error, whose JVM has died
        return type(error).__name__


def exhaustion(error: BaseException) -> str | None:
    """What has run out, if that is the cause: "disk" or "memory". Each engine and library has its own words."""
    if re.search(
        "No space left on device|Disk quota exceeded|File too large|used disk space during", text_of(error)
    ):
        return "disk"
    memory = (
        "MemoryError|OUT_OF_MEMORY|UNABLE_TO_ACQUIRE|Resources exhausted|Not enough memory|(Cannot|to) allocate"
    )
    return "memory" if isinstance(error, MemoryError) or re.search(memory, text_of(error)) else None


def error_class(error: BaseException) -> str:
    """The name that Spark gives an error, without its text, which may quote a record."""
    names = re.findall(r"\[([A-Z][A-Z_]{4,}(?:\.[A-Z_]+)?)\]|\.(\w+(?:Exception|Error))\b", text_of(error))
    generic = ("SparkException", "ExecutionException")
    return next((name for pair in names for name in pair if name and name not in generic), type(error).__name__)
