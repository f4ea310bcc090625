"""How a setting is declared. It is declared once, and is then a field, a flag, a key and a line of help."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from sparksynth.settings.value_types import ValueType

Value = TypeVar("Value")


@dataclass(frozen=True)
class Option:
    type: ValueType
    help: str
    singular: str | None  # a second spelling, for a flag that repeats
    secret: bool  # kept out of messages and of run.json


def setting(
    type: ValueType, help: str, default: object = None, singular: str | None = None, secret: bool = False
) -> Any:
    """A field of a group of settings. Like `dataclasses.field`, it passes for a value of the field's type."""
    return field(default=default, repr=not secret, metadata={"option": Option(type, help, singular, secret)})


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(choices), 1)
    return f" Did you mean {close[0]}?" if close else ""


@dataclass(frozen=True, kw_only=True)
class Settings:
    @classmethod
    def options(cls) -> dict[str, Option]:
        return {declared.name: declared.metadata["option"] for declared in fields(cls)}

    def changed(self) -> dict[str, Any]:
        """The settings that are not at their defaults."""
        keys = [declared.name for declared in fields(self) if getattr(self, declared.name) != declared.default]
        return {key: getattr(self, key) for key in keys}

    def pick(self, value_class: type[Value]) -> Value:
        """A value of a lower layer, made of the settings that have the names of its fields."""
        wanted = value_class.__annotations__
        return value_class(**{key: value for key, value in self.changed().items() if key in wanted})
