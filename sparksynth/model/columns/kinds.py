"""A guess, with its reason, at what a column is: a category, a continuous value, an identifier or free text.

To recognise a new kind of column, write a function from `_Column` to `Kind | None`, and give it its place in
`_GUESSES`. docs/development.md says what a new role takes.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pyarrow as pa

from sparksynth.model.arrays import Array
from sparksynth.model.columns.identifiers import can_identify
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.scale import MOST_OTHER_LABELS, Spelling, spelling_of
from sparksynth.model.columns.times import TimeSpelling

# The roles that a column can have.
CATEGORY = "category"
CONTINUOUS = "continuous"
IDENTIFIER = "identifier"
LEFT_OUT = "left out"

_MANY_LEVELS = 50
_SHORT_RUN = 120  # whole numbers, such as ages, that are better kept as they are

_WORD_START = r"(^|[\W_])"
_WORD_END = r"($|[\W_])"
_KEY_NAME = re.compile(
    rf"{_WORD_START}(id|key|ssn|nino|upn|uid|uuid|rownames){_WORD_END}"
    rf"|{_WORD_START}(no|nr|num|number|ref)$"
    r"|(?-i:[a-z]I[dD])$",  # as in personId
    re.IGNORECASE,
)
_CODE_WORDS = (
    "code|cd|type|cat|class|zip|postcode|fips|sic|soc|icd[0-9]*|diag|diagnosis|isco|naics|nace"
    "|area|district|region"
)
_CODE_NAME = re.compile(f"{_WORD_START}({_CODE_WORDS}){_WORD_END}", re.IGNORECASE)


@dataclass(frozen=True)
class Kind:
    role: str
    reason: str = ""
    unsure: bool = False


@dataclass(frozen=True, eq=False)
class _Column:
    """What a guess has to go on. The labels and the arrays are of the sample."""

    name: str
    sql_type: str
    labels: list[str]
    persons: Array  # at each label
    spelling: Spelling
    is_value: Array  # whether the spelling reads each label
    unique: bool  # nearly every record of the table has a value of its own
    mostly_rare: bool  # most of the table's levels are held by few

    @property
    def value_labels(self) -> list[str]:
        return list(compress(self.labels, self.is_value))

    @property
    def named_as_key(self) -> bool:
        return bool(_KEY_NAME.search(self.name)) and can_identify(self.sql_type)

    @property
    def named_as_code(self) -> bool:
        return self.named_as_key or bool(_CODE_NAME.search(self.name))

    @property
    def wordy(self) -> bool:
        return bool(np.mean([" " in label.strip() for label in self.labels]) > 0.3)

    @property
    def values_have_one_length(self) -> bool:
        return len(set(map(len, self.value_labels))) == 1

    @property
    def zero_padded(self) -> bool:
        return isinstance(self.spelling, NumberSpelling) and self.spelling.width > 1

    @property
    def share_seldom_seen(self) -> float:
        """The share of the labels that at most two persons hold."""
        return float((self.persons <= 2).mean())


def kind_of(name: str, sql_type: str, persons: Mapping[str, float], levels: int, unique: bool, rare: int) -> Kind:
    """From a sample's `persons` by label, and the table's `levels`, of which `rare` are held by few.

    `unique` is whether nearly every record has a value of its own.
    """
    if levels <= _MANY_LEVELS or not persons:
        return Kind(CATEGORY)
    spelling, is_value = spelling_of(persons, sql_type)
    column = _Column(
        name=name,
        sql_type=sql_type,
        labels=list(persons),
        persons=np.array(list(persons.values())),
        spelling=spelling,
        is_value=is_value,
        unique=unique,
        mostly_rare=rare > levels / 2,
    )
    for guess in _GUESSES:
        if kind := guess(column):
            return kind
    return _plain_whole_numbers(column)


def _named_identifier(column: _Column) -> Kind | None:
    is_time_or_fraction = isinstance(column.spelling, TimeSpelling) or column.spelling.decimals > 0
    is_measurement = column.is_value.mean() > 0.5 and is_time_or_fraction
    if column.named_as_key and column.mostly_rare and not column.wordy and not is_measurement:
        return Kind(IDENTIFIER, "it is named as one, and few share a value")
    return None


def _text(column: _Column) -> Kind | None:
    other_labels = (~column.is_value).sum()
    if other_labels <= min(MOST_OTHER_LABELS, column.is_value.sum()):
        return None
    if column.unique and not column.wordy and can_identify(column.sql_type):
        return Kind(IDENTIFIER, "nearly every record has its own")
    persons = column.persons
    many_hold_rare_labels = persons[persons < 3].sum() > persons.sum() / 4
    if column.unique or (many_hold_rare_labels and column.mostly_rare):
        return Kind(LEFT_OUT, "it looks like free text")
    return Kind(CATEGORY)


def _dates_or_times(column: _Column) -> Kind | None:
    if isinstance(column.spelling, TimeSpelling):
        return Kind(CONTINUOUS, f"dates or times, spelt {column.spelling.pattern or 'as a time of day'}")
    return None


def _named_codes_that_recur(column: _Column) -> Kind | None:
    if column.named_as_code and column.share_seldom_seen < 0.3:
        return Kind(CATEGORY, "codes, going by its name", unsure=True)
    return None


def _written_as_amounts(column: _Column) -> Kind | None:
    spelling = column.spelling
    if not isinstance(spelling, NumberSpelling):
        return None
    if spelling.prefix or spelling.suffix or spelling.grouped:
        return Kind(CONTINUOUS, "amounts, going by how they are written")
    if spelling.decimals > 0:
        return Kind(CONTINUOUS, "amounts, with fractions", unsure=column.share_seldom_seen < 0.02)
    return None


def _serial_numbers(column: _Column) -> Kind | None:
    if not column.unique or not can_identify(column.sql_type):
        return None
    one_length = column.values_have_one_length
    if column.zero_padded or one_length or (column.persons == 1).all():
        some_repeat = bool((column.persons > 1).any())
        return Kind(IDENTIFIER, "whole numbers that seldom repeat", unsure=not one_length or some_repeat)
    return None


def _written_as_codes(column: _Column) -> Kind | None:
    if column.zero_padded:
        return Kind(CATEGORY, "codes, as they are padded with zeros")
    if column.named_as_code and column.values_have_one_length:
        return Kind(CATEGORY, "codes, going by its name", unsure=True)
    return None


# The first to give a kind decides, so each guess sees only the columns that those above it have passed over.
_GUESSES: tuple[Callable[[_Column], Kind | None], ...] = (
    _named_identifier,
    _text,
    _dates_or_times,
    # Only numbers are left.
    _named_codes_that_recur,
    _written_as_amounts,
    # Only whole numbers are left.
    _serial_numbers,
    _written_as_codes,
)


def _plain_whole_numbers(column: _Column) -> Kind:
    """The last guess. Neighbouring amounts are about as common, or mostly occur once. Codes are neither."""
    ticks, _ = column.spelling.ticks(pa.array(column.value_labels, pa.string()))
    values = np.sort(ticks)
    persons = column.persons[column.is_value][np.argsort(ticks)]
    gaps = np.diff(values)
    step = max(int(np.gcd.reduce(gaps)), 1)

    run_length = (values[-1] - values[0]) // step + 1
    if run_length <= _SHORT_RUN and (persons < 10).mean() < 0.25:
        return Kind(CATEGORY, "a short run of whole numbers, which can be kept as they are")
    if (persons <= 2).mean() > 0.3:
        return Kind(CONTINUOUS, "amounts, as many values are rare")
    if _is_smooth(persons):
        is_flat = bool(persons.std() < persons.mean() / 3)
        return Kind(CONTINUOUS, "amounts, as neighbouring values are about as common", unsure=is_flat)
    if np.median(gaps) == step and values[0] <= 0:
        return Kind(CONTINUOUS, "amounts, as they fill a range from 0", unsure=True)
    reason = "codes, as values recur and neighbours differ widely in how common they are"
    return Kind(CATEGORY, reason, unsure=True)


def _is_smooth(persons: Array) -> bool:
    """Whether each value is about as common as the one before it."""
    jumps = np.abs(np.diff(np.sqrt(persons)))  # counting noise alone makes these about 0.5
    usual_jumps = np.maximum(0.5, 0.1 * np.sqrt(persons[1:]))
    return bool(np.median(jumps / usual_jumps) < 1.6)
