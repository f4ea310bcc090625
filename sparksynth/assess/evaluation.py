"""All the measures of a synthetic table against its original: the contents of `evaluation.json`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.assess.disclosure import disclosure
from sparksynth.assess.guards import risk_warnings
from sparksynth.assess.measures import Measures
from sparksynth.assess.model_comparison import ModelComparison
from sparksynth.assess.utility import all_margins, averaged, k_marginal, utility
from sparksynth.errors import plural
from sparksynth.formats import FORMAT_VERSION
from sparksynth.model.arrays import Array
from sparksynth.model.copied import copied_by_chance, worst
from sparksynth.model.grouping import Grouping
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.space import Space
from sparksynth.names import positions
from sparksynth.table.align import Aligned
from sparksynth.table.domain import possible_cells
from sparksynth.table.frames import DRAWN, REPLICATE, discard, keep
from sparksynth.table.reduce import observe, observe_together
from sparksynth.table.rules import truth_table
from sparksynth.table.tabulate import Tabulation


@dataclass(frozen=True, eq=False)
class Evaluation:
    figures: dict[str, Any]
    binned: Array
    one_way: dict[str, list[tuple[str | None, float, float]]]  # label, original, mean synthetic


def evaluate(
    table: Tabulation, aligned: Aligned, replicates: int, measures: Measures, mechanism: Mechanism | None
) -> Evaluation:
    coding = aligned.coding
    analysis = ModelComparison(table, coding, measures.loglinear, measures.terms) if measures.loglinear else None
    same_levels = coding.sizes == table.coding.sizes
    space = table.space if same_levels else possible_cells(table.cells, coding, table.declared)
    pairs, scale = keep(aligned.pairs), mechanism.scale if mechanism else 1.0
    try:
        # Of another tool's table, only its size says how far the counts were scaled up.
        evident = (
            scale if mechanism else max(round(aligned.persons[0].total() / replicates / table.histogram.rows), 1)
        )
        figures, binned = _risk(table, pairs, coding.keys, space, replicates, evident)
        rows = figures["rows"]["synthetic"]
        figures |= _utility(pairs, coding.names, measures, table.histogram.rows, rows, scale)
        for name in ("copied", "exposed"):
            if figures[name] is None:
                figures["undefined"][name] = figures["observed"][0]["undefined"][name]
        figures["disclosure"] = _disclosure(table, pairs, measures)
        figures["loglinear"] = None
        if analysis:
            rules = [part.where for part in mechanism.parts] if mechanism else []
            parts = tuple(truth_table(pairs.sparkSession, coding, rule, "the part") for rule in rules)
            figures["loglinear"] = analysis.evaluate(pairs, rows, mechanism, Grouping(space, parts))
        else:
            figures["undefined"]["loglinear"] = "no model was asked for: give --loglinear"
    finally:
        discard(pairs)
    if table.weighting:
        figures["weights"] = table.weighting
    figures["unmatched_levels"] = aligned.unmatched
    described = mechanism and mechanism.describe()
    head = {"format_version": FORMAT_VERSION, "columns": coding.names, "mechanism": described}
    one_way = {}
    for i, name in enumerate(coding.names):
        original, synthetic, levels = table.persons[i], aligned.persons[i], enumerate(coding.levels[i])
        one_way[name] = [(label, float(original.get(label, 0)), synthetic[k] / replicates) for k, label in levels]
    return Evaluation({**head, **figures, "warnings": _warnings(figures)}, binned, one_way)


def _risk(
    table: Tabulation, pairs: DataFrame, columns: list[str], space: Space, replicates: int, scale: float
) -> tuple[dict[str, Any], Array]:
    """The risk figures, which leave out impossible cells, and how many rows are in those."""
    possible, impossible = pairs, [0] * replicates
    if space.constraints or space.lists:

        def udf(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
            for batch in batches:
                yield batch.assign(possible=space.contains(batch[columns].to_numpy()))

        marked = pairs.mapInPandas(udf, pairs.withColumn("possible", F.lit(True)).schema)
        possible = marked.where("possible")
        for replicate, rows in marked.where("not possible").groupBy(REPLICATE).sum(DRAWN).collect():
            impossible[replicate - 1] = rows
    total, cells, nonzero = Space(space.sizes).count(), space.count(), table.histogram.nonzero
    observed = observe(possible, cells - nonzero, replicates, scale)
    synthetic = [inside + outside for inside, outside in zip(observed.rows, impossible, strict=True)]
    figures: dict[str, Any] = {
        "cells": {"total": total, "structural": total - cells, "nonzero": nonzero},
        "rows": {"original": table.histogram.rows, "synthetic": synthetic, "impossible": impossible},
        "observed": observed.figures,
    }
    if replicates > 1:
        together = observe_together(possible, columns, cells - nonzero, replicates, scale)
        figures["together"] = {"replicates": replicates, "observed": together}
    headline = {name: worst(figures, name) for name in ("copied", "exposed")}
    return {
        **headline,
        "copied_by_chance": copied_by_chance(Classes.of(table.histogram)),
        **figures,
    }, observed.binned


def _utility(
    pairs: DataFrame, names: list[str], measures: Measures, original: int, rows: list[int], scale: float
) -> dict[str, Any]:
    two_way = all_margins(len(names), 2)
    asked = [positions(margin, names, "margin") for margin in measures.margin] or all_margins(len(names), 1, 2)
    margins = list(dict.fromkeys([*asked, *two_way]))
    found = utility(pairs, len(names), margins, original, rows, scale)
    entries = {
        margin: {"columns": [names[i] for i in margin], **averaged(own)}
        for margin, own in zip(margins, found, strict=True)
    }
    score = k_marginal([entries[margin] for margin in two_way])
    return {
        "utility": [entries[margin] for margin in asked],
        "two_way": [
            {key: entries[margin][key] for key in ("columns", "MabsDD", "S_pMSE", "L1")} for margin in two_way
        ],
        "k_marginal": score,
        "undefined": {"k_marginal": "it needs two columns, and rows in each table"} if score is None else {},
    }


def _disclosure(table: Tabulation, pairs: DataFrame, measures: Measures) -> list[dict[str, Any]]:
    names, columns, entries = table.coding.names, table.coding.keys, []
    targets: Sequence[int | None] = positions(measures.sensitive, names, "sensitive") or [None]
    for own in measures.keys:
        at = positions(own, names, "keys")
        for target in targets:
            sensitive, name = (None, None) if target is None else (columns[target], names[target])
            margin = [] if target is None else list(table.persons[target].values())
            found = disclosure(pairs, [columns[i] for i in at], sensitive, margin)
            entries.append({"keys": [names[i] for i in at], "target": name, **averaged(found)})
    return entries


def _warnings(figures: dict[str, Any]) -> list[str]:
    warnings = [
        f"column {entry['column']!r} has {plural(entry[side]['levels'], 'level')} found only in the {table}, in "
        f"{plural(entry[side]['rows'], 'row')}."
        for entry in figures["unmatched_levels"]
        for side, table in (("only_original", "original"), ("only_synthetic", "synthetic table"))
        if entry[side]["levels"]
    ]
    if impossible := sum(figures["rows"]["impossible"]):
        warnings.append(
            f"{plural(impossible, 'synthetic row')} fall in impossible cells. They count in utility, but not in "
            "tau."
        )
    if figures["loglinear"] and (infinite := figures["loglinear"]["infinite"]["either"]):
        warnings.append(
            f"{infinite:,} of the {figures['loglinear']['parameters']:,} log-linear parameters have no finite "
            "estimate in one table or both, because of zero margins. The mean overlap leaves them out."
        )
    births = any(own["born_cells"] for own in figures["observed"])
    return [*warnings, *risk_warnings(figures["observed"][0], births)]
