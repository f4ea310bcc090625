"""Bands for numbers and for dates, on text labels."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from sparksynth.table.frames import SIZE
from sparksynth.table.labels import STRING, from_text, number

PERIODS = {"year": "yyyy", "quarter": "yyyy-'Q'Q", "month": "yyyy-MM"}
PERIOD_LABEL = r"^\d{4}(-Q\d|-\d\d)?$"


def band_labels(cuts: Sequence[float]) -> list[str]:
    """A label for each band. The outer ones are open, so that no label gives away the least or greatest value."""
    if not cuts:
        return ["all"]
    shown = [np.format_float_positional(cut + 0.0, trim="-") for cut in cuts]  # the sum turns -0.0 into 0.0
    between = [f"{low} to <{high}" for low, high in pairwise(shown)]
    return [f"<{shown[0]}", *between, f"{shown[-1]}+"]


def number_band(key: str, cuts: Sequence[float]) -> Column:
    """The band that the label falls in; null if it is no number."""
    value = number(key)
    all_cuts = F.array(*(F.lit(float(cut)) for cut in cuts)).cast("array<double>")
    cuts_reached = F.size(F.filter(all_cuts, lambda cut: cut <= value))
    labels = F.array(*(F.lit(label) for label in band_labels(cuts)))
    return F.when(value.isNotNull(), F.get(labels, cuts_reached))


def date_band(key: str, sql_type: str, period: str, pattern: str | None) -> Column:
    """The label's year, quarter or month; null if it is no date. Text must be ISO unless there is a pattern."""
    if pattern:
        date = F.try_to_timestamp(F.col(key), F.lit(pattern))
    elif sql_type == STRING:
        date = _iso_date(key, period)
    elif sql_type.startswith("timestamp"):
        date = F.expr(from_text(key, sql_type))
    else:
        date = F.expr(from_text(key, "date"))
    return F.date_format(date, PERIODS[period])


def period_months(labels: Iterable[str]) -> dict[str, int]:
    """For each label that is a year, a quarter or a month, the months from the year 0 to its start."""
    months = {}
    for label in filter(re.compile(PERIOD_LABEL).match, labels):
        year, _, part = label.partition("-")
        month = 3 * int(part[1]) - 2 if part.startswith("Q") else int(part or 1)
        months[label] = 12 * int(year) + month - 1
    return months


def _iso_date(key: str, period: str) -> Column:
    """The date in ISO text. A month or a quarter stands for its first day, where the `period` is no finer."""
    is_day = F.col(key).rlike(r"^\d{4}-\d\d?-\d\d?([ T]|$)")
    is_period = F.col(key).rlike(r"^\d{4}-(\d\d)$" if period == "month" else r"^\d{4}-(\d\d|Q[1-4])$")
    first_month = f"if({key} rlike 'Q', int(right({key}, 1)) * 3 - 2, int(right({key}, 2)))"
    first_day = f"concat(left({key}, 5), lpad(string({first_month}), 2, '0'), '-01')"
    return F.when(is_day, F.expr(from_text(key, "date"))).when(is_period, F.expr(from_text(first_day, "date")))


def quantile_cuts(cells: DataFrame, key: str, bands: int) -> list[float]:
    """Exact quantiles, each rounded as coarsely as the spread of the values around it allows."""
    # The even marks are the cuts, and the odd ones are the middles of the bands.
    value_at = _values_at_marks(cells, key, 2 * bands)
    if not value_at:
        return []
    cuts = set()
    for mark in range(2, 2 * bands, 2):
        cut = value_at[mark]
        spread = value_at[mark + 1] - value_at[mark - 1]
        if spread > 0:
            decimals = -math.floor(math.log10(spread / 4))
            cut = round(cut, decimals)
        cuts.add(cut)
    return sorted(cuts)


def _values_at_marks(cells: DataFrame, key: str, marks: int) -> dict[int, float]:
    """The value at each of the marks 1, 2, ..., which lie evenly among the persons. Empty if none has a number."""
    persons = F.col(SIZE)
    values = cells.groupBy(number(key).alias("value")).agg(F.sum(SIZE).alias(SIZE))
    values = values.where(F.col("value").isNotNull() & (persons > 0))
    everyone = Window.partitionBy(persons > 0)  # all of them: Spark warns of a window without partitions
    running_total = F.sum(SIZE).over(everyone.orderBy("value"))
    total = F.sum(SIZE).over(everyone)
    # Each value has a stretch of the persons. Only values whose stretch holds a mark come back.
    mark_before = F.floor((running_total - persons) * marks / total)
    last_mark = F.floor(running_total * marks / total)
    stretches = values.select("value", mark_before.alias("before"), last_mark.alias("last"))
    rows = stretches.where("last > before").collect()
    return {mark: row.value for row in rows for mark in range(row.before + 1, row.last + 1)}
