"""How a setting is declared. It is declared once, and is then a field, a flag, a key and a line of help."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from sparksynth.errors import refuse
from sparksynth.settings.value_types import ValueType

Value = TypeVar("Value")


@dataclass(frozen=True)
class Option:
    type: ValueType
    help: str
    singular: str | None  # a second spelling, for a flag that repeats
    secret: bool  # kept out of messages and of run.json


def setting(
    type: ValueType, help: str, default: Any = None, singular: str | None = None, secret: bool = False
) -> Any:
    return field(default=default, repr=not secret, metadata={"option": Option(type, help, singular, secret)})


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Settings:
    def __post_init__(self) -> None:
        refuse(list(dict.fromkeys(self.faults())))

    def faults(self) -> Iterator[str]:
        """What is wrong among the values. Each group of settings adds its own."""
        return iter(())

    @classmethod
    def options(cls) -> dict[str, Option]:
        return {own.name: own.metadata["option"] for own in fields(cls)}

    def changed(self) -> dict[str, Any]:
        """The settings that are not at their defaults."""
        return {own.name: value for own in fields(self) if (value := getattr(self, own.name)) != own.default}

    def pick(self, value_class: type[Value], **rest: Any) -> Value:
        """A value of a lower layer, made of the settings that have the names of its fields."""
        return value_class(
            **{key: own for key, own in self.changed().items() if key in value_class.__annotations__}, **rest
        )
