"""Whether a column's numbers measure something or only name things, going by its name and by their counts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pyarrow as pa

from sparksynth.limits import FEW
from sparksynth.model.arrays import Array
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.spellings import Spelling, spelling_of

MANY_LEVELS = 50
_SHORT_RUN = 120  # whole numbers, such as ages
_FEWEST_LISTED = 5  # codes
_SLIPS = 0.02  # of the persons, who may have a mistyped code
_AROUND = 5  # numbers on each side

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
    def are_listed(self) -> bool:
        """Whether they come from a list, as postal and status codes do.

        A household's or a region's amount recurs too, but its values thin out toward the ends.
        """
        is_common = self.persons >= FEW
        if not is_common.all() and self.persons[~is_common].sum() <= _SLIPS * self.persons.sum():
            without_slips = WholeNumbers(self.values[is_common], self.persons[is_common])
            if without_slips.are_listed:
                return True
        if len(self.values) < _FEWEST_LISTED or self.step > 1 or not self._have_one_length:
            return False
        if len(self.values) <= MANY_LEVELS:
            return self._are_few_clusters
        are_long = bool(np.median(self.values) >= 1000)
        return are_long and self._recur_alone and (self._are_flat or self._are_clustered)

    @property
    def _have_one_length(self) -> bool:
        """Of three digits or more, but for lost leading zeros and a few slips. Years do not count."""
        digits = np.floor(np.log10(np.maximum(self.values, 1))) + 1
        usual = np.median(digits)
        are_years = ((self.values >= 1500) & (self.values <= 2100)).mean() > 0.8
        least_share = 0.8 if usual >= 5 else 0.95
        are_alike = (digits == usual).mean() >= least_share and (digits > usual).mean() <= 0.02
        return bool(usual >= 3 and are_alike and not are_years)

    @property
    def _recur_alone(self) -> bool:
        """Whether most persons are at a number that is not round, and far commoner than those around it."""
        is_odd = self.values % 5 != 0
        running = np.append(0, np.cumsum(self.persons))
        first = np.searchsorted(self.values, self.values - _AROUND)
        end = np.searchsorted(self.values, self.values + _AROUND, side="right")
        usual = (running[end] - running[first] - self.persons) / (2 * _AROUND)
        stands_out = self.persons >= np.maximum(3, 2 * usual + 3 * np.sqrt(usual))
        weights = np.minimum(self.persons, np.quantile(self.persons, 0.98))  # so that a heap has little say
        return bool(weights[is_odd & stands_out].sum() > 0.35 * weights.sum())

    @property
    def _are_flat(self) -> bool:
        lowest, low, middle, high, highest = np.quantile(self.values, [0.02, 0.1, 0.5, 0.9, 0.98])
        have_no_tails = max(low - lowest, highest - high) < 0.18 * (high - low)
        return bool(have_no_tails and abs((middle - low) / (high - low) - 0.5) < 0.15)

    @property
    def _are_clustered(self) -> bool:
        """Away from the ends, the gaps between amounts have a mean of about 1.5 times their median."""
        ends = len(self.values) // 10
        gaps = np.diff(self.values[ends : len(self.values) - ends])
        return bool(gaps.mean() > 3 * np.median(gaps))

    @property
    def _are_few_clusters(self) -> bool:
        """As 200, 201, 301, 302, 404 and 500 are."""
        gaps = np.diff(self.values)
        are_apart = (gaps >= 40).sum() >= 2 and (gaps <= 4).mean() >= 0.2
        return bool(are_apart and np.median(self.persons) >= 3)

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
    if spelling.decimals > 0:
        return False
    held = np.array(list(persons.values()))
    numbers = WholeNumbers.of(spelling, list(compress(persons, is_value)), held[is_value])
    return numbers.are_listed or (is_value.sum() > MANY_LEVELS and numbers.are_uneven)
