"""What a file says about a column: the codes behind its labels, its missing codes, or the order of its levels."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sparksynth.preparation import Steps, as_label

TAG = re.compile(r"\.[A-Za-z_]")  # a special missing value of Stata or SAS
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True, kw_only=True)
class Variable:
    """A code is the text of a stored value. A level is what is counted: the code, or what is `shown` for it."""

    package: str = ""  # spss, stata or sas
    numeric: bool = False
    whole: bool = False  # stored as integers
    is_time: bool = False
    display: str = ""  # the package's format
    description: str = ""
    measure: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    missing: Sequence[tuple[Any, Any]] = ()  # SPSS's ranges of missing codes
    shown: Mapping[str, str] = field(default_factory=dict)
    by_code: bool = False  # a text that is both a code and a label means the code
    unanswered: Sequence[str] = ()  # the levels that are missing codes
    made: Collection[str] = ()  # levels that preparation gave it
    bands: Sequence[str] | None = None  # in order, if it was banded
    order: Sequence[str] = ()  # of an ordered category

    @cached_property
    def _behind(self) -> dict[str, str]:
        return {level: code for code, level in self.shown.items()}

    @cached_property
    def _by_label(self) -> dict[str, list[str]]:
        codes: dict[str, list[str]] = {}
        for code, label in self.labels.items():
            codes.setdefault(label, []).append(code)
        return codes

    @property
    def has_number_labels(self) -> bool:
        """As where years were encoded 1, 2, 3."""
        return any(number_in(label) not in (None, number_in(code)) for code, label in self.labels.items())

    def code_of(self, level: str) -> str | None:
        """None for a level that only looks like a code."""
        return self._behind.get(level, None if level in self.shown else level)

    def is_missing(self, code: str) -> bool:
        value = number_in(code) if self.numeric else code
        tagged = self.numeric and bool(TAG.fullmatch(code))
        return tagged or (value is not None and any(low <= value <= high for low, high in self.missing))

    def levels_of(self, value: Any) -> list[Any]:
        """The levels that a user means by a code or a label. Any other value comes back as it is."""
        text = as_label(value)
        if not self.package or not text or text in self.made:
            return [value]
        if text in self._behind:
            return [text]
        code, labelled = self._as_code(text), self._by_label.get(text, [])
        is_code = code in self.labels or (self.numeric and number_in(text) is not None)
        codes = [code] if not labelled or (self.by_code and is_code) else labelled
        levels = [self.shown.get(own, own) for own in codes]
        return [value] if levels == [text] else levels

    def meaning(self, steps: Steps, numbers: bool) -> Steps:
        """The steps in terms of levels. A column that is read as `numbers` keeps its missing codes apart."""

        def levels(values: Sequence[Any]) -> list[Any]:
            return [level for value in values for level in self.levels_of(value)]

        def target(new: Any) -> Any:
            """A code or label of a level that stays is that level. Otherwise it is a new label."""
            found = self.levels_of(new)
            return found[0] if len(found) == 1 and found[0] not in levels(list(steps.recode)) else new

        recode = {level: target(new) for old, new in steps.recode.items() for level in self.levels_of(old)}
        kept = list(dict.fromkeys([*levels(steps.keep), *(self.unanswered if numbers else ())]))
        return replace(steps, missing=levels(steps.missing) or (), recode=recode, keep=kept or ())

    def in_order(self, levels: Collection[str | None]) -> list[str]:
        """The levels in the file's order, or that of their codes. Empty if the file gives none."""
        if self.order:
            return [level for level in self.order if level in levels]
        if not (self.shown and self.numeric) or self.bands is not None:
            return []
        numbers = {level: number_in(self.code_of(level) or "") for level in levels if level is not None}
        return sorted(
            (level for level in numbers if numbers[level] is not None), key=lambda own: numbers[own] or 0
        )

    def _as_code(self, text: str) -> str:
        if not self.numeric:
            return text
        if self.package != "spss" and TAG.fullmatch(tag := "." + text.removeprefix(".")):
            return tag.lower() if self.package == "stata" else tag.upper()
        return text if (number := number_in(text)) is None else number_text(number)


def number_in(text: str) -> float | None:
    return float(text) if _NUMBER.fullmatch(text) else None


def number_text(number: float) -> str:
    """These files store 5 as 5.0."""
    return str(int(number)) if float(number).is_integer() else str(number)
