"""Finding the spelling in which a column writes its numbers, dates or times."""

from collections.abc import Mapping
from itertools import compress

import pyarrow as pa

from sparksynth.model.arrays import Array
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.times import TimeSpelling

Spelling = NumberSpelling | TimeSpelling
MOST_OTHER_LABELS = 20  # such as "not applicable", in a continuous column
_TRIAL_LABELS = 2000  # at most, on which every spelling is tried


def spelling_of(
    persons: Mapping[str, float], sql_type: str, date_format: str | None = None
) -> tuple[Spelling, Array]:
    """The spelling that reads most of these labels, and which of them it reads."""
    texts = list(persons)
    digits = 7 if sql_type == "float" else 12
    finalists = []
    for spelling in _best_candidates(texts, date_format)[:2]:
        _, is_value = spelling.ticks(pa.array(texts, pa.string()))
        if not is_value.any():
            return spelling, is_value
        refined = spelling.refined(list(compress(texts, is_value)), digits)
        finalists.append((refined, is_value))
    return max(finalists, key=lambda finalist: _merit(*finalist))


def _best_candidates(texts: list[str], date_format: str | None) -> list[Spelling]:
    """The spellings that tie for reading most of a sample of the texts, in the order of preference."""
    trial = texts[:: 1 + len(texts) // _TRIAL_LABELS]
    trial_array = pa.array(trial, pa.string())
    candidates: list[Spelling] = [*TimeSpelling.candidates(date_format), *NumberSpelling.candidates(trial)]
    counts_read = [int(spelling.ticks(trial_array)[1].sum()) for spelling in candidates]
    most_read = max(counts_read)
    return [spelling for spelling, count in zip(candidates, counts_read, strict=True) if count == most_read]


def _merit(spelling: Spelling, is_value: Array) -> tuple[int, bool]:
    # Months win a tie: 01/03/2020 and 01/04/2020 are two months, and not two days.
    monthly = isinstance(spelling, TimeSpelling) and spelling.monthly
    return is_value.sum(), monthly
