"""The risk figures of `evaluation.json`. They leave out the synthetic rows that are in impossible cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.assess.align import Aligned
from sparksynth.assess.risk.whole_records import about_attached, set_observed_risks
from sparksynth.extract.extract import Extract
from sparksynth.extract.pairs import observe_whole
from sparksynth.model.arrays import Array
from sparksynth.model.chain.core import margin_space
from sparksynth.model.figures.copied import RISKS, copied_by_chance, worst
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.space import Space
from sparksynth.table.draw.observe import observe, observe_together
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE, margin_of
from sparksynth.table.original import Original


@dataclass(frozen=True, eq=False)
class Risk:
    figures: dict[str, Any]
    binned: Array  # as in `Observed`


def table_risk(aligned: Aligned, mechanism: Mechanism | None) -> Risk:
    scale = evident_scale(aligned, mechanism)
    possible, impossible_rows = _split_by_domain(aligned)
    on_cells = _on_cells(aligned.original, possible, aligned.space, aligned.replicates, scale)
    return _with_headline(on_cells, aligned.original, impossible_rows)


def extract_risk(extract: Extract, aligned: Aligned, mechanism: Mechanism | None) -> Risk:
    """`aligned` has the whole records. The figures on cells are those of their margin on the core."""
    scale = evident_scale(aligned, mechanism)
    replicates = aligned.replicates
    possible, impossible_rows = _split_by_domain(aligned)
    core_pairs = margin_of(possible, extract.core_columns, [REPLICATE], [SIZE, DRAWN])
    core_space = margin_space(aligned.space, extract.core_columns)
    on_cells = _on_cells(extract.core, core_pairs, core_space, replicates, scale)

    figures = on_cells.figures
    figures["core"] = extract.core.coding.names
    if extract.attached:
        figures["attached"] = about_attached(extract)
        observed, together = observe_whole(possible, aligned.coding.keys, replicates, scale)
        set_observed_risks(figures, observed.figures, together)
    return _with_headline(on_cells, extract.whole if extract.attached else extract.core, impossible_rows)


def evident_scale(aligned: Aligned, mechanism: Mechanism | None) -> float:
    """Of another tool's table, only its size says how far the counts were scaled up."""
    if mechanism:
        return mechanism.scale
    rows = aligned.persons[0].total() / aligned.replicates
    return max(round(rows / aligned.original.histogram.rows), 1)


def _split_by_domain(aligned: Aligned) -> tuple[DataFrame, list[int]]:
    """The pairs of the possible cells, and how many rows each replicate has in the others."""
    space = aligned.space
    columns = aligned.coding.keys
    impossible_rows = [0] * aligned.replicates
    if not (space.constraints or space.lists):
        return aligned.pairs, impossible_rows

    def udf(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for batch in batches:
            yield batch.assign(possible=space.contains(batch[columns].to_numpy()))

    marked = aligned.pairs.mapInPandas(udf, aligned.pairs.withColumn("possible", F.lit(True)).schema)
    for replicate, rows in marked.where("not possible").groupBy(REPLICATE).sum(DRAWN).collect():
        impossible_rows[replicate - 1] = rows
    return marked.where("possible"), impossible_rows


def _on_cells(table: Original, pairs: DataFrame, space: Space, replicates: int, scale: float) -> Risk:
    total = Space(space.sizes).count()
    possible = space.count()
    nonzero = table.histogram.nonzero
    observed = observe(pairs, possible - nonzero, replicates, scale)
    figures: dict[str, Any] = {
        "cells": {"total": total, "structural": total - possible, "nonzero": nonzero},
        "observed": observed.figures,
    }
    if replicates > 1:
        together = observe_together(pairs, table.coding.keys, possible - nonzero, replicates, scale)
        figures["together"] = {"replicates": replicates, "observed": together}
    return Risk(figures, observed.binned)


def _with_headline(risk: Risk, original: Original, impossible_rows: list[int]) -> Risk:
    possible_rows = [replicate["rows"] for replicate in risk.figures["observed"]]
    synthetic_rows = [inside + outside for inside, outside in zip(possible_rows, impossible_rows, strict=True)]
    headline = {
        **{name: worst(risk.figures, name) for name in RISKS},
        "copied_by_chance": copied_by_chance(Classes.of(original.histogram)),
        "rows": {"original": original.histogram.rows, "synthetic": synthetic_rows, "impossible": impossible_rows},
    }
    return Risk(headline | risk.figures, risk.binned)
