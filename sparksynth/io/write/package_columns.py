"""How each released column is stored in an SPSS or Stata file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count

from sparksynth.io.package_times import Clock
from sparksynth.table.labels import STRING, Field, Label
from sparksynth.table.variable import TAG, number_in, number_text

Value = float | str  # a number, a text, or the letter of one of Stata's missing values

FIRST_TAG = -99_901  # SPSS has no lettered missing values, so they count down from this code
_TAGS = "abcdefghijklmnopqrstuvwxyz_"
_LAST_TAG = FIRST_TAG - len(_TAGS) + 1

_LOWEST_LONG = -2_147_483_647
_HIGHEST_LONG = 2_147_483_620  # Stata keeps those above it for missing values
# New codes follow the highest code that is below this bound, so that Stata can still label them.
_FOLLOWED_BELOW = 2e9
_POSITIVE_CODES_TRIED = 300_000  # as a range of missing codes may have no upper end

_WHOLE_TYPES = ("boolean", "tinyint", "smallint", "int", "bigint")


@dataclass(frozen=True, kw_only=True)
class Package:
    """What a package's files can hold."""

    name: str
    title: str
    name_pattern: str
    reserved_pattern: str
    name_rule: str  # in words
    name_bytes: int
    text_bytes: int
    label_bytes: int

    @property
    def is_stata(self) -> bool:
        return self.name == "stata"

    @property
    def is_spss(self) -> bool:
        return self.name == "spss"


PACKAGES = {
    "sav": Package(
        name="spss",
        title="SPSS",
        name_pattern=r"[^\W\d_][\w.$#@]*(?<!\.)",
        reserved_pattern="(?i)all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with",
        name_rule="a letter, then letters, digits, _ and dots, in at most 64 bytes",
        name_bytes=64,
        text_bytes=32_767,
        label_bytes=120,
    ),
    "dta": Package(
        name="stata",
        title="Stata",
        name_pattern=r"[^\W\d]\w{0,31}",
        reserved_pattern=(
            r"_all|_b|byte|_coef|_cons|double|float|if|in|int|long|_n|_N|_pi|_pred|_rc|_skip|str\d+|strL|using|with"
        ),
        name_rule="a letter or _, then letters, digits and _, in at most 32 characters",
        name_bytes=128,
        text_bytes=2_044,
        label_bytes=32_000,
    ),
}


class StoredColumn:
    """`levels` are those that may be named in the file. The ones that have no code get new codes."""

    def __init__(self, field: Field, levels: Sequence[Label], package: Package) -> None:
        variable = field.variable
        self.field = field
        self.variable = variable
        self.package = package
        self.levels = [level for level in levels if level is not None]
        self.has_null = None in levels

        is_banded = variable.bands is not None and variable.numeric
        self.is_categorical = bool(variable.order) or is_banded
        self.clock = None if self.is_categorical else _clock(field, package)
        self.numeric = self.is_categorical or _fits_numbers(field, self.clock)

        self.new_codes: dict[str, float] = {"false": 0, "true": 1} if field.type == "boolean" else {}
        if variable.numeric or variable.order:
            self.new_codes |= dict(zip(self._uncoded_levels(), self._free_codes(), strict=False))

    def value(self, level: str) -> Value | None:
        """What the file stores for a level. None if it cannot be stored."""
        code = self.variable.code_of(level)
        if not self.numeric:
            return code or level
        if level in self.new_codes or code is None or self.variable.order:
            return self.new_codes.get(level)
        if self._is_tag(code):
            letter = code[1].lower()
            return letter if self.package.is_stata else FIRST_TAG - _TAGS.index(letter)
        if code in self.variable.labels or self.variable.is_missing(code):  # a number, even among times
            return number_in(code)
        if self.variable.bands is not None and self.variable.is_time:
            return None
        as_time = self.clock.number(code) if self.clock else None
        return number_in(code) if as_time is None else as_time

    def label(self, level: str) -> str | None:
        """The value label that the file gives a level, if any."""
        if level in self.new_codes:
            return level
        return self.variable.labels.get(self.variable.code_of(level) or "")

    @cached_property
    def missing(self) -> list[tuple[Value, Value]]:
        """The ranges of missing codes, as SPSS defines them."""
        codes = (self.variable.code_of(level) or "" for level in self.levels)
        if self.variable.package != "spss" and any(map(self._is_tag, codes)):
            return [(_LAST_TAG, FIRST_TAG)]
        return list(self.variable.missing)

    @property
    def display(self) -> str | None:
        """Its format. That of a text is left out, as its width tells of the longest real value."""
        if self.clock:
            return self.clock.display
        if self.is_categorical or self.field.type in _WHOLE_TYPES:
            return "F8.0" if self.package.is_spss else "%12.0g"
        if self.numeric and self.variable.package == self.package.name:
            return self.variable.display or None
        return "F8.0" if self.variable.whole and self.package.is_spss else None

    def renamed(self) -> dict[str, str]:
        """The level of each stored code that would not be read back as it."""
        level_by_code = {}
        for level in self.levels:
            value = self.value(level)
            if value is None:
                continue
            code = self._read_back(value)
            if code != level:
                level_by_code[code] = level
        return level_by_code

    def _is_tag(self, code: str) -> bool:
        return self.variable.numeric and bool(TAG.fullmatch(code))

    def _read_back(self, value: Value) -> str:
        """The code that our reader gives for a stored value."""
        if isinstance(value, str):
            return f".{value}" if self.numeric else value
        if self.clock and not self._is_missing_or_labelled(value):
            return self.clock.text(value, in_full=True) or number_text(value)
        return number_text(value)

    def _is_missing_or_labelled(self, value: float) -> bool:
        # The missing codes of a numeric column are numbers.
        is_missing = any(low <= value <= high for low, high in self.missing)  # type: ignore[operator]
        return is_missing or value in self.new_codes.values() or number_text(value) in self.variable.labels

    def _uncoded_levels(self) -> list[str]:
        """Those that need new codes: every band, and then the rest, in the variable's order if it has one."""
        bands = self.variable.bands or ()
        rank = {level: place for place, level in enumerate(self.variable.order or bands)}
        uncoded = [level for level in self.levels if self.value(level) is None]
        uncoded.sort(key=lambda level: (rank.get(level, len(rank)), level))
        return list(dict.fromkeys([*bands, *uncoded]))

    def _free_codes(self) -> Iterator[int]:
        """Bands count from 1. Any other new level comes after the codes that the file labels."""
        used = {value for value in map(self.value, self.levels) if isinstance(value, float | int)}
        if self.is_categorical:
            first = 1
        else:
            used |= {number for number in map(number_in, self.variable.labels) if number is not None}
            highest = max((code for code in used if 0 < code < _FOLLOWED_BELOW), default=0)
            first = int(highest) + 1
        candidates = chain(range(first, first + _POSITIVE_CODES_TRIED), count(-1, -1))
        return (code for code in candidates if code not in used and not self.variable.is_missing(str(code)))


def _original_clock(field: Field) -> Clock | None:
    """The clock of the file that the column was read from."""
    variable = field.variable
    return Clock.of(variable.package, variable.display) if variable.is_time else None


def _kind_of_time(field: Field) -> str:
    """What a clock for this column must show. Empty if it does not hold times."""
    if field.type.startswith("timestamp"):
        return "datetime"
    if original := _original_clock(field):
        return original.shows
    return "date" if field.type == "date" else ""


def _clock(field: Field, package: Package) -> Clock | None:
    if field.variable.package == package.name:
        return _original_clock(field)
    return Clock.showing(package.name, _kind_of_time(field))


def _fits_numbers(field: Field, clock: Clock | None) -> bool:
    """Whether its values can be stored as numbers. Times can only where the package has a clock for them."""
    if _kind_of_time(field) and not clock:
        return False
    is_text = field.type in (STRING, "binary") or field.type.startswith("interval")
    return field.variable.numeric or not is_text


def is_long(value: float) -> bool:
    """Whether Stata's widest integer holds it."""
    return float(value).is_integer() and _LOWEST_LONG <= value <= _HIGHEST_LONG
