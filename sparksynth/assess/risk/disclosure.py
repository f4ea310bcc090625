"""Identity and attribute disclosure, by synthpop's definitions (docs/evaluate.md)."""

from collections.abc import Iterable, Sequence
from typing import Any

from pyspark.sql import DataFrame, Row
from pyspark.sql import functions as F

from sparksynth.table.frames import DRAWN, REPLICATE, SIZE

# For one key, over the values of the sensitive column. f and d are the original and the synthetic records that
# have a value, and o and s are the key's totals of them.
_BY_KEY = {
    "o": "sum(f)",
    "s": "sum(d)",
    "o_values": "count_if(f > 0)",
    "s_values": "count_if(d > 0)",
    "o_matched": "sum(if(d > 0, f, 0))",
    "oo": "sum(f * f)",
    "os": "sum(f * d)",
    "ss": "sum(d * d)",
}
# Each key's share of the records that a measure counts.
_IDENTITY = {
    "UiO": "int(o = 1)",
    "UiS": "int(s = 1)",
    "UiOiS": "int(o = 1 and s > 0)",
    "repU": "int(o = 1 and s = 1)",
    "iS": "if(s > 0, o, 0)",
}
_ATTRIBUTE = {
    "Dorig": "if(o_values = 1, o, 0)",
    "Dsyn": "if(s_values = 1, s, 0)",
    "DiS": "if(s_values = 1, o, 0)",
    "DiSCO": "if(s_values = 1, o_matched, 0)",
    "DiSDiO": "if(s_values = 1 and o_values = 1, o_matched, 0)",
    "CAPd": "if(o > 0, oo / o, 0)",
    "CAPs": "if(s > 0, ss / s, 0)",
    "DCAP": "if(s > 0, os / s, 0)",
}
_OF_SYNTHETIC = ("UiS", "Dsyn", "CAPs")


def disclosure(
    pairs: DataFrame, keys: Sequence[str], sensitive: str | None, sensitive_margin: Iterable[int]
) -> list[dict[str, Any]]:
    """The measures of each replicate, in percent of records. `sensitive_margin` is the original's counts."""
    cell_columns = [*keys, sensitive] if sensitive else keys
    cells = pairs.groupBy(REPLICATE, *cell_columns).agg(
        F.sum(SIZE).cast("double").alias("f"), F.sum(DRAWN).cast("double").alias("d")
    )
    by_key = cells.groupBy(REPLICATE, *keys).agg(*(F.expr(sql).alias(name) for name, sql in _BY_KEY.items()))
    wanted = _IDENTITY | _ATTRIBUTE if sensitive else _IDENTITY
    summed = {**wanted, "o": "o", "s": "s"}
    sums = by_key.groupBy(REPLICATE).agg(*(F.expr(f"sum({sql})").alias(name) for name, sql in summed.items()))
    margin_squares = sum(persons**2 for persons in sensitive_margin)
    return [_measures(row, wanted, sensitive, margin_squares) for row in sorted(sums.collect())]


def _measures(sums: Row, wanted: Iterable[str], sensitive: str | None, margin_squares: int) -> dict[str, Any]:
    """One replicate's measures. Each that is undefined is None, with its reason under `undefined`."""
    measures: dict[str, float | None] = dict.fromkeys([*_IDENTITY, *_ATTRIBUTE, "baseCAPd", "TCAP"])
    for name in wanted:
        records = sums.s if name in _OF_SYNTHETIC else sums.o
        if records:
            measures[name] = 100 * sums[name] / records
    if sensitive:
        measures["baseCAPd"] = 100 * margin_squares / sums.o**2
        measures["TCAP"] = 100 * sums.DiSCO / sums.iS if sums.iS else None
    undefined = {name: _reason(name, sensitive) for name, value in measures.items() if value is None}
    return {**measures, "undefined": undefined}


def _reason(name: str, sensitive: str | None) -> str:
    """Why this measure is undefined."""
    if not sensitive and name not in _IDENTITY:
        return "no sensitive column was given"
    if name == "TCAP":
        return "no original key is in the synthetic table"
    return "the synthetic table has no rows"
