"""Bands for numbers and for dates, on text labels."""

import math
from collections.abc import Sequence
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
    shown = [np.format_float_positional(cut + 0.0, trim="-") for cut in cuts]
    between = [f"{low} to <{high}" for low, high in pairwise(shown)]
    return [f"<{shown[0]}", *between, f"{shown[-1]}+"] if cuts else ["all"]


def number_band(key: str, cuts: Sequence[float]) -> Column:
    value, labels = number(key), band_labels(cuts)
    reached = F.size(
        F.filter(F.array(*map(F.lit, map(float, cuts))).cast("array<double>"), lambda cut: cut <= value)
    )
    return F.when(value.isNotNull(), F.get(F.array(*map(F.lit, labels)), reached))


def date_band(key: str, sql_type: str, period: str, pattern: str | None) -> Column:
    """The label's year, quarter or month; null if it is no date. Text must be ISO unless there is a pattern."""
    if pattern:
        date = F.try_to_timestamp(F.col(key), F.lit(pattern))
    elif sql_type == STRING:
        # A month or a quarter stands for its first day, where the band is no finer.
        month = f"if({key} rlike 'Q', int(right({key}, 1)) * 3 - 2, int(right({key}, 2)))"
        coarse = r"^\d{4}-(\d\d)$" if period == "month" else r"^\d{4}-(\d\d|Q[1-4])$"
        first = f"concat(left({key}, 5), lpad(string({month}), 2, '0'), '-01')"
        date = F.when(F.col(key).rlike(r"^\d{4}-\d\d?-\d\d?([ T]|$)"), F.expr(from_text(key, "date")))
        date = date.when(F.col(key).rlike(coarse), F.expr(from_text(first, "date")))
    else:
        date = F.expr(from_text(key, sql_type if sql_type.startswith("timestamp") else "date"))
    return F.date_format(date, PERIODS[period])


def quantile_cuts(cells: DataFrame, key: str, bands: int) -> list[float]:
    """Exact quantiles, each rounded as coarsely as the spread of the values around it allows."""
    values = cells.groupBy(number(key).alias("value")).agg(F.sum(SIZE).alias(SIZE))
    values = values.where(F.col("value").isNotNull() & (F.col(SIZE) > 0))
    # Each value's stretch of the persons, in half-bands. Only values whose stretch holds a mark come back.
    whole = Window.partitionBy(F.col(SIZE) > 0)  # all of them: Spark warns of a window without partitions
    upto, total = F.sum(SIZE).over(whole.orderBy("value")), F.sum(SIZE).over(whole)
    last, before = (F.floor(persons * (2 * bands) / total) for persons in (upto, upto - F.col(SIZE)))
    rows = values.select("value", before.alias("before"), last.alias("last")).where("last > before").collect()
    marks = {mark: row.value for row in rows for mark in range(row.before + 1, row.last + 1)}
    cuts = set()
    for mark in range(2, 2 * bands if marks else 0, 2):
        gap = marks[mark + 1] - marks[mark - 1]
        cuts.add(round(marks[mark], -math.floor(math.log10(gap / 4))) if gap > 0 else marks[mark])
    return sorted(cuts)
