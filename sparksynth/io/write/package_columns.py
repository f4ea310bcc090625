"""How each released column is stored in an SPSS or Stata file, and what those formats cannot hold."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, count

from sparksynth.errors import listing
from sparksynth.io.package_times import Clock
from sparksynth.table.labels import DURATION, STRING, Field, Label
from sparksynth.table.variable import TAG, number_in, number_text

Value = float | str  # a number, a text, or the letter of one of Stata's missing values
_FIRST_TAG = -99_901  # SPSS has no lettered missing values, so they count down from this code
_TAGS = "abcdefghijklmnopqrstuvwxyz_"


@dataclass(frozen=True)
class Package:
    name: str
    title: str
    names: str  # a pattern
    reserved: str
    name_rule: str
    text_bytes: int
    label_bytes: int


PACKAGES = {
    "sav": Package(
        "spss",
        "SPSS",
        r"[^\W\d_][\w.$#@]*(?<!\.)",
        "(?i)all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with",
        "a letter, then letters, digits, _ and dots, in at most 64 bytes",
        32_767,
        120,
    ),
    "dta": Package(
        "stata",
        "Stata",
        r"[^\W\d]\w{0,31}",
        r"_all|_b|byte|_coef|_cons|double|float|if|in|int|long|_n|_N|_pi|_pred|_rc|_skip|str\d+|strL|using|with",
        "a letter or _, then letters, digits and _, in at most 32 characters",
        2_044,
        32_000,
    ),
}


def name_faults(names: Sequence[str], package: Package) -> Iterator[str]:
    longest = 64 if package.name == "spss" else 128
    if bad := [
        name
        for name in names
        if not re.fullmatch(package.names, name)
        or re.fullmatch(package.reserved, name)
        or len(name.encode()) > longest
    ]:
        yield (
            f"{package.title} cannot hold the name {listing(bad)}: a name is {package.name_rule}, and no reserved "
            "word. Rename the column, or use another --format."
        )


class StoredColumn:
    """`levels` are those that may be named in the file. The ones that have no code get new codes."""

    def __init__(self, field: Field, levels: Sequence[Label], package: Package) -> None:
        self.field, self.variable, self.package = field, field.variable, package
        self.levels, self.has_null = [level for level in levels if level is not None], None in levels
        variable = self.variable
        self.original = Clock.of(variable.package, variable.display) if variable.is_time else None
        shows = self.original.shows if self.original else {"date": "date"}.get(field.type, "")
        shows = "datetime" if field.type.startswith("timestamp") else shows
        self.clock = self.original if variable.package == package.name else Clock.showing(package.name, shows)
        self.is_categorical = bool(variable.order) or (variable.bands is not None and variable.numeric)
        if self.is_categorical:
            self.clock = None
        typed = field.type not in (STRING, "binary") and not field.type.startswith("interval")
        self.numeric = self.is_categorical or ((variable.numeric or typed) and bool(self.clock or not shows))
        self.new_codes: dict[str, float] = {"false": 0, "true": 1} if field.type == "boolean" else {}
        uncoded = [level for level in self.levels if self.value(level) is None] if self.numeric else []
        if variable.numeric or variable.order:
            listed = {level: place for place, level in enumerate(variable.order or variable.bands or ())}
            uncoded = [
                *(variable.bands or ()),
                *sorted(uncoded, key=lambda own: (listed.get(own, len(listed)), own)),
            ]
            self.new_codes |= dict(zip(dict.fromkeys(uncoded), self._free_codes(), strict=False))

    def value(self, level: str) -> Value | None:
        """None if it cannot be stored."""
        code = self.variable.code_of(level)
        if not self.numeric:
            return code or level
        if level in self.new_codes or code is None or self.variable.order:
            return self.new_codes.get(level)
        if self.variable.numeric and TAG.fullmatch(code):
            letter = code[1].lower()
            return letter if self.package.name == "stata" else _FIRST_TAG - _TAGS.index(letter)
        is_number = code in self.variable.labels or self.variable.is_missing(code)
        if self.variable.bands is not None and self.variable.is_time and not is_number:
            return None
        stored = self.clock.number(code) if self.clock and not is_number else None
        return number_in(code) if stored is None else stored

    def label(self, level: str) -> str | None:
        return level if level in self.new_codes else self.variable.labels.get(self.variable.code_of(level) or "")

    @property
    def missing(self) -> list[tuple[Value, Value]]:
        """As SPSS defines them."""
        if self.variable.package != "spss" and any(self._is_tag(level) for level in self.levels):
            return [(_FIRST_TAG - len(_TAGS) + 1, _FIRST_TAG)]
        return list(self.variable.missing)

    @property
    def display(self) -> str | None:
        """That of a text is left out, as its width tells of the longest real value."""
        if self.clock:
            return self.clock.display
        if self.is_categorical or self.field.type in ("boolean", "tinyint", "smallint", "int", "bigint"):
            return "F8.0" if self.package.name == "spss" else "%12.0g"
        if self.numeric and self.variable.package == self.package.name:
            return self.variable.display or None
        return "F8.0" if self.variable.whole and self.package.name == "spss" else None

    def renamed(self) -> dict[str, str]:
        """The level of each stored code that would not be read back as it."""
        codes = {
            level: self._read_back(value) for level in self.levels if (value := self.value(level)) is not None
        }
        return {code: level for level, code in codes.items() if code != level}

    def faults(self) -> Iterator[str]:
        package, stata = self.package, self.package.name == "stata"
        values = {level: self.value(level) for level in self.levels}
        labels = {value: label for level, value in values.items() if (label := self.label(level))}
        texts = [] if self.numeric else [str(value) for value in values.values()]
        description = self.variable.description
        causes = {
            "values that have no exact number there": not all(map(self._is_exact, values, values.values()))
            or len(set(values.values())) < len(values),
            "the missing value ._": stata and self.numeric and "_" in values.values(),
            "both the empty string and missing values": "" in texts and self.has_null,
            "text that ends in a space, or has a zero byte": any(re.search(r" \Z|\0", text) for text in texts),
            f"text of over {package.text_bytes:,} bytes": any(
                len(own.encode()) > package.text_bytes for own in texts
            ),
            f"a label of over {package.label_bytes:,} bytes": any(
                len(label.encode()) > package.label_bytes for label in labels.values()
            ),
            "labels on text or fractions": stata and not all(map(self._takes_stata_label, labels)),
            "so long a description": len(description) > 80 if stata else len(description.encode()) > 255,
        }
        for cause in (cause for cause, holds in causes.items() if holds):
            yield (
                f"{package.title} cannot hold column {self.field.name!r}, which has {cause}. Recode it, leave it "
                "out, or use another --format."
            )

    def warnings(self) -> Iterator[str]:
        name, variable = self.field.name, self.variable
        if self.package.name == "stata" and variable.missing:
            yield (
                f"Stata has no missing codes like SPSS's, so those of {name!r} are ordinary labelled codes there."
            )
        if self.package.name == "spss" and self.missing != list(variable.missing):
            yield (
                f"in SPSS the missing values .a, .b and so on of {name!r} are {_FIRST_TAG}, {_FIRST_TAG - 1} and "
                "so on."
            )
        if not self.numeric and (variable.numeric or self.field.type in ("binary", DURATION)):
            yield f"{self.package.title} has no type for {name!r}, so it is written as text."

    def _is_tag(self, level: str) -> bool:
        return self.variable.numeric and bool(TAG.fullmatch(self.variable.code_of(level) or ""))

    def _takes_stata_label(self, value: Value | None) -> bool:
        return self.numeric and (isinstance(value, str) or (value is not None and is_long(value)))

    def _is_exact(self, level: str, value: Value | None) -> bool:
        if value is None or isinstance(value, str) or level in self.new_codes or self.variable.numeric:
            return value is not None
        if self.clock:
            return self.package.name == "stata" or not re.search(r"\.\d{6}", level)
        return Decimal(repr(value)) == Decimal(level) and abs(value) < 8.9e307

    def _read_back(self, value: Value) -> str:
        if isinstance(value, str):
            return f".{value}" if self.numeric else value
        plain = not self.clock or any(low <= value <= high for low, high in self.missing)  # type: ignore[operator]
        labelled = value in self.new_codes.values() or number_text(value) in self.variable.labels
        return (self.clock and not (plain or labelled) and self.clock.text(value, True)) or number_text(value)

    def _free_codes(self) -> Iterator[int]:
        """Bands count from 1. Any other new level comes after the codes that the file labels."""
        used = {value for level in self.levels if isinstance(value := self.value(level), float | int)}
        if not self.is_categorical:
            used |= {number for code in self.variable.labels if (number := number_in(code)) is not None}
        first = 1 if self.is_categorical else 1 + int(max((own for own in used if 0 < own < 2e9), default=0))
        codes = chain(range(first, first + 300_000), count(-1, -1))
        return (code for code in codes if code not in used and not self.variable.is_missing(str(code)))


def is_long(value: float) -> bool:
    """Whether Stata's widest integer holds it."""
    return float(value).is_integer() and -2_147_483_647 <= value <= 2_147_483_620
