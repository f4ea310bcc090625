"""Whether a column's numbers measure something or only name things, going by its name and by their counts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pyarrow as pa

from sparksynth.model.arrays import Array
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.spellings import Spelling, spelling_of

MANY_LEVELS = 50
_SHORT_RUN = 120  # whole numbers, such as ages

_WORD_START = r"(^|[\W_])"
_WORD_END = r"($|[\W_])"
KEY_NAME = re.compile(
    rf"{_WORD_START}(id|key|ssn|nino|upn|uid|uuid|rownames){_WORD_END}"
    rf"|{_WORD_START}(no|nr|num|number|ref)$"
    r"|(?-i:[a-z]I[dD])$",  # as in personId
    re.IGNORECASE,
)
_CODE_WORDS = (
    "code|cd|type|cat|class|zip|postcode|fips|sic|soc|icd[0-9]*|diag|diagnosis|isco|naics|nace"
    "|occ[0-9]*|occupation|industry|snomed|area|district|region"
)
CODE_NAME = re.compile(f"{_WORD_START}({_CODE_WORDS}){_WORD_END}", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class WholeNumbers:
    """Neighbouring amounts are about as common, or mostly occur once, or heap on round ones. Codes do not."""

    values: Array  # rising
    persons: Array  # at each

    @classmethod
    def of(cls, spelling: Spelling, labels: list[str], persons: Array) -> "WholeNumbers":
        ticks, _ = spelling.ticks(pa.array(labels, pa.string()))
        order = np.argsort(ticks)
        return cls(ticks[order], persons[order])

    @property
    def step(self) -> int:
        return max(int(np.gcd.reduce(np.diff(self.values))), 1)

    @property
    def are_dense(self) -> bool:
        return bool(np.median(np.diff(self.values)) == self.step)

    @property
    def are_short_run(self) -> bool:
        run_length = (self.values[-1] - self.values[0]) // self.step + 1
        return bool(run_length <= _SHORT_RUN and (self.persons < 10).mean() < 0.25)

    @property
    def are_often_rare(self) -> bool:
        return bool((self.persons <= 2).mean() > 0.3)

    @property
    def are_smooth(self) -> bool:
        """Whether each value is about as common as the one before it."""
        jumps = np.abs(np.diff(np.sqrt(self.persons)))  # counting noise alone makes these about 0.5
        usual_jumps = np.maximum(0.5, 0.1 * np.sqrt(self.persons[1:]))
        return bool(np.median(jumps / usual_jumps) < 1.6)

    @property
    def are_heaped(self) -> bool:
        """Whether multiples of five stand out from their neighbours, as where people round what they report."""
        places = np.flatnonzero(self.values[1:-1] % 5 == 0) + 1
        neighbours = np.maximum(self.persons[places - 1], self.persons[places + 1])
        return len(places) >= 5 and bool((self.persons[places] > neighbours).mean() > 0.7)

    @property
    def are_skewed(self) -> bool:
        """Whether they thin out toward the top, as incomes do. Serial numbers fill their range evenly."""
        low, middle, high = np.quantile(self.values, [0.05, 0.5, 0.95])
        return bool(middle - low < 0.35 * (high - low))

    @property
    def fill_range_from_zero(self) -> bool:
        return self.are_dense and bool(self.values[0] <= 0)

    @property
    def are_uneven(self) -> bool:
        signs_of_amounts = [self.are_often_rare, self.are_smooth, self.are_heaped, self.fill_range_from_zero]
        return not self.are_short_run and not any(signs_of_amounts)


def are_codes(name: str, sql_type: str, persons: Mapping[str, float]) -> bool:
    """Whether one of a column's numbers is no nearer to the next than to any other."""
    spelling, is_value = spelling_of(persons, sql_type)
    if not isinstance(spelling, NumberSpelling) or not is_value.any():
        return False
    if KEY_NAME.search(name) or CODE_NAME.search(name) or spelling.width > 1:
        return True
    if is_value.sum() <= MANY_LEVELS or spelling.decimals > 0:
        return False
    held = np.array(list(persons.values()))
    return WholeNumbers.of(spelling, list(compress(persons, is_value)), held[is_value]).are_uneven
