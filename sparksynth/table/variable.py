"""What a file says about a column: the codes behind its labels, its missing codes, or the order of its levels."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from sparksynth.preparation import Steps, as_label

TAG = re.compile(r"\.[A-Za-z_]")  # a special missing value of Stata or SAS
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")

_Value = TypeVar("_Value")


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
    labels: Mapping[str, str] = field(default_factory=dict)  # by code
    missing: Sequence[tuple[Any, Any]] = ()  # SPSS's ranges of missing codes: of numbers, or of text
    shown: Mapping[str, str] = field(default_factory=dict)  # the level for a code
    by_code: bool = False  # a text that is both a code and a label means the code
    unanswered: Sequence[str] = ()  # the levels that are missing codes
    made: Collection[str] = ()  # levels that preparation gave it
    bands: Sequence[str] | None = None  # in order, if it was banded
    order: Sequence[str] = ()  # of an ordered category

    # It travels inside UDFs, and a `cached_property` cannot be pickled before Python 3.12.
    @property
    def _code_by_level(self) -> dict[str, str]:
        if "code_by_level" not in vars(self):
            vars(self)["code_by_level"] = {level: code for code, level in self.shown.items()}
        return vars(self)["code_by_level"]

    @property
    def _codes_by_label(self) -> dict[str, list[str]]:
        if "codes_by_label" not in vars(self):
            codes: dict[str, list[str]] = {}
            for code, label in self.labels.items():
                codes.setdefault(label, []).append(code)
            vars(self)["codes_by_label"] = codes
        return vars(self)["codes_by_label"]

    @property
    def has_number_labels(self) -> bool:
        """Whether a label is a number other than its code, as where years were encoded 1, 2, 3."""
        return any(number_in(label) not in (None, number_in(code)) for code, label in self.labels.items())

    def code_of(self, level: str) -> str | None:
        """The code behind a level. None for a level that only looks like a code."""
        if level in self._code_by_level:
            return self._code_by_level[level]
        return None if level in self.shown else level

    def is_missing(self, code: str) -> bool:
        if self.numeric and TAG.fullmatch(code):
            return True
        value = number_in(code) if self.numeric else code
        return value is not None and any(low <= value <= high for low, high in self.missing)

    def is_no_answer(self, level: str) -> bool:
        """Whether the level stands for one of the file's missing codes."""
        code = self.code_of(level)
        return level in self.unanswered or (code is not None and self.is_missing(code))

    def levels_of(self, value: _Value) -> list[_Value | str]:
        """The levels that a user means by a code or a label. Any other value comes back as it is."""
        text = as_label(value)
        if not self.package or not text or text in self.made:
            return [value]
        if text in self._code_by_level:
            return [text]
        levels: list[_Value | str] = [self.shown.get(code, code) for code in self._codes_meant(text)]
        return [value] if levels == [text] else levels

    def meaning(self, steps: Steps, numbers: bool) -> Steps:
        """The steps in terms of levels. A column that is read as `numbers` keeps its missing codes apart."""
        recoded = self._levels_of_all(steps.recode)

        def target(new: object) -> object:
            """A code or label of a level that stays is that level. Otherwise it is a new label."""
            levels = self.levels_of(new)
            stays = len(levels) == 1 and levels[0] not in recoded
            return levels[0] if stays else new

        recode = {level: target(new) for old, new in steps.recode.items() for level in self.levels_of(old)}
        missing = self._levels_of_all(steps.missing)
        kept = self._levels_of_all(steps.keep)
        if numbers:
            kept += self.unanswered
        kept = list(dict.fromkeys(kept))
        # An empty list would not equal the default of a step that is not taken.
        return replace(steps, missing=missing or (), recode=recode, keep=kept or ())

    def in_order(self, levels: Collection[str | None]) -> list[str]:
        """The levels in the file's order, or that of their codes. Empty if the file gives none."""
        if self.order:
            return [level for level in self.order if level in levels]
        has_numeric_codes = bool(self.shown) and self.numeric and self.bands is None
        if not has_numeric_codes:
            return []
        codes: dict[str, float] = {}
        for level in levels:
            if level is None:
                continue
            code = number_in(self.code_of(level) or "")
            if code is not None:
                codes[level] = code
        return sorted(codes, key=lambda level: codes[level])

    def _levels_of_all(self, values: Iterable[object]) -> list[object]:
        return [level for value in values for level in self.levels_of(value)]

    def _codes_meant(self, text: str) -> list[str]:
        """The codes that have this label, or else the text as a code. `by_code` settles a text that is both."""
        code = self._as_code(text)
        if text not in self._codes_by_label:
            return [code]
        is_code = code in self.labels or (self.numeric and number_in(text) is not None)
        return [code] if self.by_code and is_code else self._codes_by_label[text]

    def _as_code(self, text: str) -> str:
        """The text, spelt as the file's codes are."""
        if not self.numeric:
            return text
        tag = "." + text.removeprefix(".")
        if self.package != "spss" and TAG.fullmatch(tag):
            return tag.lower() if self.package == "stata" else tag.upper()
        number = number_in(text)
        return text if number is None else number_text(number)


def number_in(text: str) -> float | None:
    """The number that the whole text spells; None if it spells none."""
    return float(text) if _NUMBER.fullmatch(text) else None


def number_text(number: float) -> str:
    """The number, with no fraction if it is whole: these files store 5 as 5.0."""
    return str(int(number)) if float(number).is_integer() else str(number)
