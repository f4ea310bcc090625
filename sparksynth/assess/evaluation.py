"""All the measures of a synthetic table against its original: the contents of `evaluation.json`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.assess.align import Aligned
from sparksynth.assess.measures import Measures
from sparksynth.assess.risk.disclosure import disclosure
from sparksynth.assess.risk.guards import near_copy, risk_warnings
from sparksynth.assess.risk.nearest import nearest_records
from sparksynth.assess.risk.whole_records import whole_warnings, with_risks
from sparksynth.assess.utility.margins import all_margins, averaged, k_marginal, utility
from sparksynth.assess.utility.model_comparison import ModelComparison
from sparksynth.errors import plural
from sparksynth.extract.records import categories_of, on_categories
from sparksynth.formats import FORMAT_VERSION
from sparksynth.model.arrays import Array
from sparksynth.model.chain.core import margin_space
from sparksynth.model.columns.scale import Scale
from sparksynth.model.figures.copied import NEAR_COPY, copied_by_chance, worst
from sparksynth.model.grouping import Grouping
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.space import Space
from sparksynth.names import positions
from sparksynth.table.domain import possible_cells
from sparksynth.table.draw.observe import observe, observe_together
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE, discard, keep, margin_of
from sparksynth.table.sql.rules import truth_table
from sparksynth.table.tabulate import Tabulation


@dataclass(frozen=True, eq=False)
class Evaluation:
    figures: dict[str, Any]
    binned: Array
    one_way: dict[str, list[tuple[str | None, float, float]]]  # label, original, mean synthetic
    curves: dict[str, tuple[Array, Array, Array]]  # of continuous columns: values, and both tables' persons there
    orders: dict[str, list[str]]  # of each column's levels, where the file gave one


def evaluate(
    table: Tabulation,
    aligned: Aligned,
    replicates: int,
    measures: Measures,
    mechanism: Mechanism | None,
    holdout: DataFrame | None = None,
) -> Evaluation:
    """The table may be the core of a wide extract. `aligned` and the `holdout` then have all its columns."""
    core, coding = table, aligned.coding
    table = core.extract.whole if core.extract else core
    attached = core.extract.attached if core.extract else []
    analysis = ModelComparison(table, coding, measures.loglinear, measures.terms) if measures.loglinear else None
    same_levels = coding.sizes == table.coding.sizes
    space = table.space if same_levels else possible_cells(table.cells, coding, table.declared)
    pairs, scale = keep(aligned.pairs), mechanism.scale if mechanism else 1.0
    try:
        # Of another tool's table, only its size says how far the counts were scaled up.
        evident = (
            scale if mechanism else max(round(aligned.persons[0].total() / replicates / table.histogram.rows), 1)
        )
        figures, binned = _risk(core, pairs, coding.keys, space, replicates, evident)
        rows = figures["rows"]["synthetic"]
        figures |= _utility(pairs, coding.names, measures, table.histogram.rows, rows, scale)
        for name in ("copied", "exposed"):
            if figures[name] is None:
                figures["undefined"][name] = figures["observed"][0]["undefined"][name]
        figures["disclosure"] = _disclosure(table, pairs, measures)
        figures["loglinear"] = None
        if analysis:
            noise = None if attached else mechanism
            rules = [part.where for part in noise.parts] if noise else []
            parts = tuple(truth_table(pairs.sparkSession, coding, rule, "the part") for rule in rules)
            figures["loglinear"] = analysis.evaluate(pairs, rows, noise, Grouping(space, parts))
            for name in ("synthetic_se", "overlap_aware", "mean_overlap_aware") if attached else ():
                figures["loglinear"]["undefined"][name] = "the release has attached columns"
        else:
            figures["undefined"]["loglinear"] = "no model was asked for: give --loglinear"
        if holdout:
            figures["nearest"] = nearest_records(table.cells, holdout, pairs, coding, sum(rows))
    finally:
        discard(pairs)
    if table.weighting:
        figures["weights"] = table.weighting
    if mechanism and mechanism.is_private:
        figures["privacy"] = mechanism.privacy.describe(replicates, bool(table.weighting))
    figures["unmatched_levels"] = aligned.unmatched
    described = mechanism and mechanism.describe()
    head = {"format_version": FORMAT_VERSION, "columns": coding.names, "mechanism": described}
    one_way = {}
    for i, name in enumerate(coding.names):
        original, synthetic, levels = table.persons[i], aligned.persons[i], enumerate(coding.levels[i])
        one_way[name] = [(label, float(original.get(label, 0)), synthetic[k] / replicates) for k, label in levels]
    orders = {
        own.name: own.variable.in_order(set(levels))
        for own, levels in zip(coding.fields, coding.levels, strict=True)
    }
    curves = {
        name: _curve(own, one_way[name]) for name, own in (core.extract.scales if core.extract else {}).items()
    }
    return Evaluation({**head, **figures, "warnings": _warnings(figures)}, binned, one_way, curves, orders)


def _curve(scale: Scale, levels: Sequence[tuple[str | None, float, float]]) -> tuple[Array, Array, Array]:
    tops = dict(zip(scale.band_labels, scale.labels_at(1), strict=True))
    ticks, valid = scale.spelling.ticks(pa.array([tops.get(own[0] or "", own[0]) for own in levels], pa.string()))
    order = np.flatnonzero(valid)[np.argsort(ticks[valid])]
    original, synthetic = np.array([own[1:] for own in levels])[order].T
    return scale.spelling.positions(ticks[order]), original, synthetic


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
    extract = table.extract
    if extract:
        cells = margin_of(possible, extract.core, [REPLICATE], [SIZE, DRAWN])
        figures, binned = _observed(table, cells, margin_space(space, extract.core), replicates, scale)
        figures["core"] = table.coding.names
        if kept := categories_of(extract):
            figures["categories"] = on_categories(possible, [columns[i] for i in kept])
    else:
        figures, binned = _observed(table, possible, space, replicates, scale)
    if extract and extract.attached:
        table = extract.whole
        figures["attached"] = {"columns": extract.attached, "uniques": table.histogram.cells.get(1, 0)}
        figures["observed"] = list(
            map(with_risks, figures["observed"], observe(possible, 0, replicates, scale).figures)
        )
        if together := figures.get("together"):
            together["observed"] = with_risks(
                together["observed"], observe_together(possible, columns, 0, replicates, scale)
            )
    synthetic = [own["rows"] + outside for own, outside in zip(figures["observed"], impossible, strict=True)]
    rows = {"original": table.histogram.rows, "synthetic": synthetic, "impossible": impossible}
    headline = {name: worst(figures, name) for name in ("copied", "exposed")}
    return {
        **headline,
        "copied_by_chance": copied_by_chance(Classes.of(table.histogram)),
        "rows": rows,
        **figures,
    }, binned


def _observed(
    table: Tabulation, pairs: DataFrame, space: Space, replicates: int, scale: float
) -> tuple[dict[str, Any], Array]:
    total, cells, nonzero = Space(space.sizes).count(), space.count(), table.histogram.nonzero
    observed = observe(pairs, cells - nonzero, replicates, scale)
    figures: dict[str, Any] = {
        "cells": {"total": total, "structural": total - cells, "nonzero": nonzero},
        "observed": observed.figures,
    }
    if replicates > 1:
        together = observe_together(pairs, table.coding.keys, cells - nonzero, replicates, scale)
        figures["together"] = {"replicates": replicates, "observed": together}
    return figures, observed.binned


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
    if "attached" in figures:
        return [*warnings, *whole_warnings(figures)]
    if "privacy" in figures:
        copied = figures["observed"][0]["copied"] or 0
        return warnings + [near_copy(copied)] * (copied >= NEAR_COPY)
    births = any(own["born_cells"] for own in figures["observed"])
    return [*warnings, *risk_warnings(figures["observed"][0], births)]
