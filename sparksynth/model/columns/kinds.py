"""A guess, with its reason, at what a column is: a category, a continuous value, an identifier or free text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sparksynth.model.arrays import Array
from sparksynth.model.columns.identifiers import can_identify
from sparksynth.model.columns.scale import MOST_OTHER_LABELS, spelling_of
from sparksynth.model.columns.times import TimeSpelling

CATEGORY, CONTINUOUS, IDENTIFIER, FREE_TEXT = "category", "continuous", "identifier", "free text"
_MANY_LEVELS = 50
_SHORT_RUN = 120  # whole numbers, such as ages, that are better kept as they are


def _named(words: str) -> re.Pattern[str]:
    return re.compile(rf"(^|[\W_])({words})($|[\W_])", re.IGNORECASE)


_KEY = re.compile(
    _named("id|key|ssn|nino|upn|uid|uuid|rownames").pattern
    + r"|(^|[\W_])(no|nr|num|number|ref)$|(?-i:[a-z]I[dD])$",
    re.I,
)
_CODE = _named(
    "code|cd|type|cat|class|zip|postcode|fips|sic|soc|icd[0-9]*|diag|diagnosis|isco|naics|nace|area|district|region"
)


@dataclass(frozen=True)
class Kind:
    role: str
    reason: str = ""
    unsure: bool = False


def kind_of(name: str, sql_type: str, persons: Mapping[str, float], levels: int, unique: bool, rare: int) -> Kind:
    """From a sample's `persons` by label, and the table's `levels`, of which `rare` are held by few.

    `unique` is whether nearly every record has a value of its own.
    """
    held, key = np.array(list(persons.values())), bool(_KEY.search(name)) and can_identify(sql_type)
    if levels <= _MANY_LEVELS or not persons:
        return Kind(CATEGORY)
    spelling, read = spelling_of(persons, sql_type)
    texts = [text for text, ok in zip(persons, read, strict=True) if ok]
    wordy = np.mean([" " in text.strip() for text in persons]) > 0.3
    measured = read.mean() > 0.5 and (isinstance(spelling, TimeSpelling) or spelling.decimals > 0)
    if key and not wordy and not measured and rare > levels / 2:
        return Kind(IDENTIFIER, "it is named as one, and few share a value")
    if (~read).sum() > min(MOST_OTHER_LABELS, read.sum()):
        if unique and not wordy and can_identify(sql_type):
            return Kind(IDENTIFIER, "nearly every record has its own")
        if unique or (held[held < 3].sum() > held.sum() / 4 and rare > levels / 2):
            return Kind(FREE_TEXT, "it looks like free text")
        return Kind(CATEGORY)
    if isinstance(spelling, TimeSpelling):
        return Kind(CONTINUOUS, f"dates or times, spelt {spelling.pattern or 'as a time of day'}")
    recurring = (held <= 2).mean() < 0.3
    if (key or _CODE.search(name)) and recurring:
        return Kind(CATEGORY, "codes, going by its name", unsure=True)
    if spelling.prefix or spelling.suffix or spelling.grouped:
        return Kind(CONTINUOUS, "amounts, going by how they are written")
    if spelling.decimals > 0:
        return Kind(CONTINUOUS, "amounts, with fractions", unsure=bool((held <= 2).mean() < 0.02))
    ticks = spelling.ticks(pa.array(texts, pa.string()))[0]
    same_length = len(set(map(len, texts))) == 1
    if unique and (spelling.width > 1 or same_length or (held == 1).all()) and can_identify(sql_type):
        return Kind(
            IDENTIFIER, "whole numbers that seldom repeat", unsure=not same_length or bool((held > 1).any())
        )
    if spelling.width > 1:
        return Kind(CATEGORY, "codes, as they are padded with zeros")
    if (key or _CODE.search(name)) and same_length:
        return Kind(CATEGORY, "codes, going by its name", unsure=True)
    return _whole_numbers(np.sort(ticks), held[read][np.argsort(ticks)])


def _whole_numbers(values: Array, held: Array) -> Kind:
    """Amounts that are near each other are about as common, or mostly occur once. Codes are neither."""
    step = max(int(np.gcd.reduce(np.diff(values))), 1)
    run = (values[-1] - values[0]) // step + 1
    jumps = np.abs(np.diff(np.sqrt(held)))  # counting noise alone makes these about 0.5
    smooth = np.median(jumps / np.maximum(0.5, 0.1 * np.sqrt(held[1:]))) < 1.6
    if run <= _SHORT_RUN and (held < 10).mean() < 0.25:
        return Kind(CATEGORY, "a short run of whole numbers, which can be kept as they are")
    if (held <= 2).mean() > 0.3:
        return Kind(CONTINUOUS, "amounts, as many values are rare")
    if smooth:
        return Kind(
            CONTINUOUS, "amounts, as neighbouring values are about as common", unsure=held.std() < held.mean() / 3
        )
    dense = np.median(np.diff(values)) == step and values[0] <= 0
    if dense:
        return Kind(CONTINUOUS, "amounts, as they fill a range from 0", unsure=True)
    return Kind(
        CATEGORY, "codes, as values recur and neighbours differ widely in how common they are", unsure=True
    )
