"""Identity and attribute disclosure, by synthpop's definitions (docs/evaluate.md)."""

from collections.abc import Iterable, Sequence
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.table.frames import DRAWN, REPLICATE, SIZE

# For one key, over the values of the sensitive column.
_BY_KEY = {
    "o": "sum(f)",
    "s": "sum(d)",
    "o_values": "count_if(f > 0)",
    "s_values": "count_if(d > 0)",
    "found": "sum(if(d > 0, f, 0))",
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
    "DiSCO": "if(s_values = 1, found, 0)",
    "DiSDiO": "if(s_values = 1 and o_values = 1, found, 0)",
    "CAPd": "if(o > 0, oo / o, 0)",
    "CAPs": "if(s > 0, ss / s, 0)",
    "DCAP": "if(s > 0, os / s, 0)",
}
_OF_SYNTHETIC = ("UiS", "Dsyn", "CAPs")


def disclosure(
    pairs: DataFrame, keys: Sequence[str], sensitive: str | None, sensitive_margin: Iterable[int]
) -> list[dict[str, Any]]:
    """The measures of each replicate, in percent of records. `sensitive_margin` is the original's counts."""
    cells = pairs.groupBy(REPLICATE, *keys, *([sensitive] if sensitive else []))
    counts = cells.agg(F.sum(SIZE).cast("double").alias("f"), F.sum(DRAWN).cast("double").alias("d"))
    by_key = counts.groupBy(REPLICATE, *keys).agg(*(F.expr(sql).alias(name) for name, sql in _BY_KEY.items()))
    wanted = _IDENTITY | (_ATTRIBUTE if sensitive else {})
    sums = by_key.groupBy(REPLICATE).agg(
        *(F.expr(f"sum({sql})").alias(name) for name, sql in {**wanted, "o": "o", "s": "s"}.items())
    )
    squares, results = sum(persons**2 for persons in sensitive_margin), []
    for row in sorted(sums.collect()):
        measures: dict[str, Any] = dict.fromkeys([*_IDENTITY, *_ATTRIBUTE, "baseCAPd", "TCAP"])
        for name in wanted:
            if total := row.s if name in _OF_SYNTHETIC else row.o:
                measures[name] = 100 * row[name] / total
        if sensitive:
            measures["baseCAPd"] = 100 * squares / row.o**2
            measures["TCAP"] = 100 * row.DiSCO / row.iS if row.iS else None
        undefined = {name: _reason(name, sensitive) for name, value in measures.items() if value is None}
        results.append({**measures, "undefined": undefined})
    return results


def _reason(name: str, sensitive: str | None) -> str:
    if not sensitive and name not in _IDENTITY:
        return "no sensitive column was given"
    return "no original key is in the synthetic table" if name == "TCAP" else "the synthetic table has no rows"
