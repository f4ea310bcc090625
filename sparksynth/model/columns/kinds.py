"""A guess, with its reason, at what a column is: a category, a continuous value, an identifier or free text.

To recognise a new kind of column, write a function from `_Column` to `Kind | None`, and give it its place in
`_GUESSES`. docs/development.md says what a new role takes.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pyarrow as pa

from sparksynth.model.arrays import Array, thinned
from sparksynth.model.columns.codes import CODE_NAME, KEY_NAME, MANY_LEVELS, WholeNumbers
from sparksynth.model.columns.identifiers import can_identify
from sparksynth.model.columns.numbers import NumberSpelling, looks_like_an_amount
from sparksynth.model.columns.packed import EPOCHS, PackedSpelling
from sparksynth.model.columns.spellings import Spelling, are_values, spelling_of
from sparksynth.model.columns.times import TimeSpelling

# The roles that a column can have.
CATEGORY = "category"
CONTINUOUS = "continuous"
IDENTIFIER = "identifier"
LEFT_OUT = "left out"

_SCATTERED = 0.2  # of the persons, in rare levels
_MEETINGS = 20  # of two records at one value, that chance would give
_TRIED_LABELS = 500
_SHORT_SCALE = 12  # from the least to the greatest of whole numbers, such as counts or scores


@dataclass(frozen=True)
class Kind:
    role: str
    reason: str = ""
    unsure: bool = False


@dataclass(frozen=True, kw_only=True)
class Tally:
    """Exact counts of a column. Only `missing` counts the records that have no value."""

    levels: int
    records: int
    missing: int
    rare: int  # the levels that few hold
    rare_records: int
    commonest_records: int
    unique: bool  # nearly every record has a value of its own

    @property
    def mostly_rare(self) -> bool:
        return self.rare > self.levels / 2

    @property
    def varied_records(self) -> int:
        """Without those at a value that most have, such as 0."""
        is_filler = self.commonest_records > self.records / 2
        return self.records - self.commonest_records if is_filler else self.records

    @property
    def is_scattered(self) -> bool:
        """Whether much of what the column tells is in levels that few hold."""
        return self.mostly_rare and self.rare_records >= _SCATTERED * self.varied_records


@dataclass(frozen=True, eq=False)
class _Column:
    """What a guess has to go on. The labels and the arrays may be of a sample."""

    name: str
    sql_type: str
    labels: list[str]
    persons: Array  # at each label
    spelling: Spelling
    is_value: Array  # whether the spelling reads each label
    tally: Tally

    @property
    def holds_values(self) -> bool:
        return are_values(dict(zip(self.labels, self.persons, strict=True)), self.spelling, self.is_value)

    @property
    def value_labels(self) -> list[str]:
        return list(compress(self.labels, self.is_value))

    @property
    def whole_numbers(self) -> WholeNumbers:
        return WholeNumbers.of(self.spelling, self.value_labels, self.persons[self.is_value])

    @property
    def named_as_key(self) -> bool:
        return bool(KEY_NAME.search(self.name)) and can_identify(self.sql_type) and not _are_amounts(self.labels)

    @property
    def named_as_code(self) -> bool:
        return self.named_as_key or bool(CODE_NAME.search(self.name))

    @property
    def only_looks_packed(self) -> bool:
        """Whether numbers that would pass for dates or times are keys or codes."""
        if not isinstance(self.spelling, PackedSpelling) or not self.spelling.could_be_a_key:
            return False
        if self.named_as_code:
            return True
        if self.spelling.layout not in EPOCHS or self.tally.commonest_records > 1 or self.spelling.shown:
            return False
        numbers = WholeNumbers.of(NumberSpelling(), self.value_labels, self.persons[self.is_value])
        # Times that lay so close would have met.
        return numbers.step == 1 and self.tally.levels**2 > _MEETINGS * 2 * int(np.ptp(numbers.values))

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


def kind_of(name: str, sql_type: str, persons: Mapping[str, float], tally: Tally) -> Kind:
    """From the `persons` by label, in the table or in a sample of it."""
    has_few_levels = tally.levels <= MANY_LEVELS
    if not persons or (has_few_levels and not tally.is_scattered):
        return Kind(CATEGORY)
    spelling, is_value = spelling_of(persons, sql_type)
    column = _Column(name, sql_type, list(persons), np.array(list(persons.values())), spelling, is_value, tally)
    if column.only_looks_packed:
        spelling, is_value = spelling_of(persons, sql_type, may_be_packed=False)
        column = replace(column, spelling=spelling, is_value=is_value)
    for guess in _FEW_SCATTERED_LEVELS if has_few_levels else _GUESSES:
        if kind := guess(column):
            return kind
    return Kind(CATEGORY) if has_few_levels else _plain_whole_numbers(column)


def as_key_of_persons(kind: Kind, name: str, sql_type: str, persons: Mapping[str, float], tally: Tally) -> Kind:
    """The kind of a column that tells whose a row is. A date of birth or a household's income does that too."""
    if _are_amounts(list(persons)):
        return kind
    if kind.role == CONTINUOUS:
        lengths = set(map(len, persons))
        numbers = [int(label) for label in persons if label.isdecimal()]
        spelling, _ = spelling_of(persons, sql_type)
        are_whole = isinstance(spelling, NumberSpelling) and len(numbers) == len(persons)
        are_serial = are_whole and (len(lengths) == 1 or max(numbers) - min(numbers) < 3 * tally.levels)
        if not (are_serial or KEY_NAME.search(name)):
            return kind
    elif kind.role != CATEGORY:
        return kind
    return key_kind("the rows that share a value look like one person's", sql_type, tally, unsure=True)


def key_kind(reason: str, sql_type: str, tally: Tally, unsure: bool = False) -> Kind:
    """Every row gets a fresh identifier, so one that many rows lack is left out."""
    is_general = tally.varied_records > 0.8 * (tally.records + tally.missing)
    return Kind(IDENTIFIER if is_general and can_identify(sql_type) else LEFT_OUT, reason, unsure)


def _are_amounts(labels: list[str]) -> bool:
    tried = thinned(labels, _TRIED_LABELS)
    return 2 * sum(map(looks_like_an_amount, tried)) > len(tried)


def _scattered_labels(column: _Column) -> Kind | None:
    if not column.holds_values and column.tally.rare_records > column.tally.records / 2:
        return Kind(LEFT_OUT, "few persons hold each of its labels")
    return None


def _scattered_values(column: _Column) -> Kind | None:
    """A few values that few hold each: a sparse or mostly-zero amount, a sparse date, or any in a small table."""
    if not column.holds_values or column.sql_type in ("boolean", "binary"):
        return None
    if isinstance(column.spelling, TimeSpelling):
        return _dates_or_times(column)
    if column.named_as_key:
        return key_kind("it is named as an identifier, and few share a value", column.sql_type, column.tally)
    ticks, _ = column.spelling.ticks(pa.array(column.value_labels, pa.string()))
    are_labels = column.spelling.decimals == 0 and (
        np.ptp(ticks) <= _SHORT_SCALE or column.whole_numbers.are_listed
    )
    return None if are_labels else Kind(CONTINUOUS, "amounts, as few persons hold each value")


def _named_identifier(column: _Column) -> Kind | None:
    is_time_or_fraction = isinstance(column.spelling, TimeSpelling) or column.spelling.decimals > 0
    is_measurement = column.is_value.mean() > 0.5 and is_time_or_fraction
    if column.named_as_key and column.tally.mostly_rare and not column.wordy and not is_measurement:
        return key_kind("it is named as an identifier, and few share a value", column.sql_type, column.tally)
    return None


def _text(column: _Column) -> Kind | None:
    if column.holds_values:
        return None
    if column.tally.mostly_rare and _are_amounts(column.labels):
        return Kind(LEFT_OUT, "amounts, but too many are spelt unlike the rest", unsure=True)
    if column.tally.unique and not column.wordy and can_identify(column.sql_type):
        return key_kind("nearly every record has its own", column.sql_type, column.tally)
    persons = column.persons
    many_hold_rare_labels = persons[persons < 3].sum() > persons.sum() / 4
    if column.tally.unique or (many_hold_rare_labels and column.tally.mostly_rare):
        return Kind(LEFT_OUT, "it looks like free text")
    return _scattered_labels(column) or Kind(CATEGORY)


def _dates_or_times(column: _Column) -> Kind | None:
    if isinstance(column.spelling, TimeSpelling):
        return Kind(CONTINUOUS, f"dates or times, {column.spelling.wording}")
    return None


def _named_codes_that_recur(column: _Column) -> Kind | None:
    if column.named_as_code and column.share_seldom_seen < 0.3:
        return Kind(CATEGORY, "codes, going by its name", unsure=True)
    return None


def _written_as_amounts(column: _Column) -> Kind | None:
    spelling = column.spelling
    if not isinstance(spelling, NumberSpelling):
        return None
    if spelling.has_marks_of_amounts:
        return Kind(CONTINUOUS, "amounts, going by how they are written")
    if spelling.decimals > 0:
        return Kind(CONTINUOUS, "amounts, with fractions", unsure=column.share_seldom_seen < 0.02)
    return None


def _serial_numbers(column: _Column) -> Kind | None:
    if not column.tally.unique or not can_identify(column.sql_type):
        return None
    one_length = column.values_have_one_length
    if column.tally.missing > column.tally.records and not column.zero_padded:  # as an amount that few are paid
        return None
    are_even = (column.persons == 1).all() and not column.whole_numbers.are_skewed
    if column.zero_padded or one_length or are_even:
        some_repeat = bool((column.persons > 1).any())
        return Kind(IDENTIFIER, "whole numbers that seldom repeat", unsure=not one_length or some_repeat)
    return None


def _written_as_codes(column: _Column) -> Kind | None:
    if column.zero_padded:
        return Kind(CATEGORY, "codes, as they are padded with zeros")
    if column.named_as_code and column.values_have_one_length:
        return Kind(CATEGORY, "codes, going by its name", unsure=True)
    if column.whole_numbers.are_listed:
        return Kind(CATEGORY, "codes, as numbers of one length recur while those beside them do not", unsure=True)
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
_FEW_SCATTERED_LEVELS = (_scattered_labels, _scattered_values)


def _plain_whole_numbers(column: _Column) -> Kind:
    """The last guess."""
    numbers = column.whole_numbers
    if numbers.are_short_run:
        return Kind(CATEGORY, "a short run of whole numbers, which can be kept as they are")
    if numbers.are_often_rare:
        return Kind(CONTINUOUS, "amounts, as many values are rare")
    if numbers.are_smooth:
        is_flat = bool(numbers.persons.std() < numbers.persons.mean() / 3)
        return Kind(CONTINUOUS, "amounts, as neighbouring values are about as common", unsure=is_flat)
    if numbers.are_heaped:
        return Kind(CONTINUOUS, "amounts, as round values are commoner than their neighbours")
    if numbers.fill_range_from_zero:
        return Kind(CONTINUOUS, "amounts, as they fill a range from 0", unsure=True)
    reason = "codes, as values recur and neighbours differ widely in how common they are"
    return Kind(CATEGORY, reason, unsure=True)
