"""Values in a form in which those of different columns can be added and compared, however each is spelt.

A measure is a float: a number itself, or a time's microseconds since 1970, or a clock's since midnight. It is NaN
where there is no value. Only arithmetic that every processor does alike is used on it.
"""

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.columns.spellings import Spelling
from sparksynth.model.columns.times import TimeSpelling

# The kinds of value, in the words of an error. Only values of one kind can be compared.
NUMBER = "numbers"
TIME = "dates or times"
CLOCK = "times of day"
LABEL = "labels"  # which have no measure
_FAR = 2.0**61  # ticks


def kind_of_values(spelling: Spelling | None) -> str:
    if spelling is None:
        return LABEL
    if isinstance(spelling, TimeSpelling):
        return TIME if spelling.pattern else CLOCK
    return NUMBER


def measures_of(spelling: Spelling, ticks: Array, is_value: Array | bool = True) -> Array:
    if isinstance(spelling, TimeSpelling):
        measures = spelling.positions(ticks).astype(np.int64).astype(float)
    elif spelling.decimals >= 0:
        measures = ticks / float(10**spelling.decimals)
    else:
        measures = ticks * float(10**-spelling.decimals)
    return np.where(is_value, measures, np.nan)


def nearest_ticks(spelling: Spelling, measures: Array) -> Array:
    """Of measures that are all values. A time is in the month that it falls in, if ticks are months."""
    if isinstance(spelling, TimeSpelling):
        micros = np.rint(np.clip(measures, -_FAR, _FAR)).astype(np.int64)
        if spelling.monthly:
            return micros.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
        return micros
    if spelling.decimals >= 0:
        ticks = measures * float(10**spelling.decimals)
    else:
        ticks = measures / float(10**-spelling.decimals)
    return np.rint(np.clip(ticks, -_FAR, _FAR)).astype(np.int64)
