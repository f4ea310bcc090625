"""Sorting the cells into the classes that a mechanism tells apart: by part, prior, fitted mean or stratum."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import InputError, listing, plural, refuse
from sparksynth.model import ipf
from sparksynth.model.arrays import Array, distinct
from sparksynth.model.grouping import Grouping
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.prior import OUTSIDE, Prior
from sparksynth.model.space import Combinations, Sampler
from sparksynth.names import positions
from sparksynth.table.domain import coded_rows
from sparksynth.table.frames import SIZE, by_group, fetched, power_of_two, tally_codes
from sparksynth.table.sql.rules import truth_table
from sparksynth.table.tabulate import Tabulation
from sparksynth.table.unmatched import in_rule

_SMALL_STRATUM = 20


@dataclass(frozen=True, eq=False)
class Classification:
    """How a mechanism groups the cells of a table, and how many there are in each class."""

    grouping: Grouping
    classes: Classes
    warnings: list[str] = field(default_factory=list)


def classify(table: Tabulation, mechanism: Mechanism) -> Classification:
    """It takes a pass over the cells, so it is kept for all the mechanisms that group them alike."""
    key = repr(
        ([own.where for own in mechanism.parts], mechanism.fix_totals, mechanism.prior, mechanism.ipf_margins)
    )
    if key not in table.classifications:
        table.classifications[key] = _classified(table, mechanism)
    return table.classifications[key]


def _classified(table: Tabulation, mechanism: Mechanism) -> Classification:
    if mechanism.ipf_margins:
        return _fitted(table, mechanism)
    if mechanism.fix_totals:
        return _stratified(table, positions(mechanism.fix_totals, table.coding.names, "fix_totals"))
    if not mechanism.parts and not mechanism.prior:
        return Classification(Grouping(table.space), mechanism.classes_of(table.histogram))
    spark, space = table.cells.sparkSession, table.space
    parts = tuple(truth_table(spark, table.coding, part.where, "the part") for part in mechanism.parts)
    refuse(
        [
            f"the parts {one.where!r} and {other.where!r} overlap in {plural(shared, 'possible cell')}. A cell "
            "can be in one part only."
            for (one, first), (other, second) in combinations(zip(mechanism.parts, parts, strict=True), 2)
            if (shared := space.narrowed([first, second]).count())
        ]
    )
    grouping = Grouping(space, parts, _prior(table, mechanism.prior) if mechanism.prior else None)
    spaces = zip(mechanism.parts, grouping.part_spaces()[1:], strict=True)
    warnings = [f"the part {part.where!r} holds no possible cell." for part, own in spaces if not own.count()]
    for part in mechanism.parts:
        warnings += in_rule(part.where, table.coding, table.persons, "the part")
    return Classification(grouping, _classes(table, grouping), warnings)


def _prior(table: Tabulation, kind: str) -> Prior:
    coding, outside = table.coding, table.prior
    if kind == "margins":  # half a person more, so that a declared level that nobody has can still be born
        weights = [
            np.array([held.get(label, 0) + 0.5 for label in levels])
            for held, levels in zip(table.persons, coding.levels, strict=True)
        ]
        margins = [Combinations((i,), np.arange(len(own))[:, None], own) for i, own in enumerate(weights)]
        return Prior(margins, table.space)
    if outside is None or outside.weights is None:
        raise InputError("prior: the table of prior counts is missing.")
    columns, rows = coded_rows(table.cells.sparkSession, coding, outside, "prior")
    faults = []
    for column, codes in zip(columns, rows.T, strict=True):
        unknown = {row[columns.index(column)] for row, code in zip(outside.rows, codes, strict=True) if code < 0}
        lacking = coding.sizes[column] - len(set(codes[codes >= 0]))
        if unknown or lacking:
            named = f" ({listing(sorted(unknown, key=str), 5)})" if unknown else ""
            faults.append(
                f"prior: the levels of {coding.names[column]!r} do not match the table's. The prior has "
                f"{len(unknown):,} that the table lacks{named}, and lacks {lacking:,} that it has."
            )
    refuse(faults)
    first, rank = distinct(rows)
    counts = np.bincount(rank, outside.weights)
    if not table.space.narrowed(lists=[Combinations(columns, rows[first][counts > 0])]).count():
        raise InputError("prior: it gives no weight to any possible cell.")
    return Prior([Combinations(columns, rows[first][counts > 0], counts[counts > 0])], table.space)


def _classes(table: Tabulation, grouping: Grouping) -> Classes:
    prior = grouping.prior

    def marks(codes: Array) -> dict[str, Array]:
        steps = prior.steps(codes) if prior else np.full(len(codes), OUTSIDE)
        return {"part": grouping.part_of(codes), "step": steps}

    rows = tally_codes(table.cells, len(table.coding.sizes), [SIZE], marks, ["part", "step"]).collect()
    zeros: Counter[tuple[int, int]] = Counter()
    for part, space in enumerate(grouping.part_spaces()):
        by_step = prior.count(space) if prior else {}
        by_step[OUTSIDE] = space.count() - sum(by_step.values())
        zeros.update({(part, step): n for step, n in by_step.items()})
    for row in rows:
        zeros[row.part, row.step] -= row.cells
    listed = sorted([*map(tuple, rows), *((0, part, step, n) for (part, step), n in zeros.items() if n)])
    size, parts, steps, cells = np.array(listed, dtype=float).T
    return Classes(size, cells, parts.astype(int), prior.probability(steps) if prior else np.ones(len(size)))


def _stratified(table: Tabulation, strata: tuple[int, ...]) -> Classification:
    grouping, histogram = Grouping(table.space, strata=strata), table.histogram
    columns, sampler = [table.coding.keys[i] for i in strata], Sampler(table.space, strata)

    def tally(_: object, bucket: pd.DataFrame) -> pd.DataFrame:
        """Classes by size and by the stratum's random zeros per person, to about 2%."""
        codes = np.zeros((len(bucket), sampler.width), dtype=int)
        codes[:, strata] = bucket[columns].to_numpy()
        first, stratum = distinct(codes)
        size, cells = bucket[SIZE].to_numpy(), bucket["count"].to_numpy()
        persons = np.bincount(stratum, size * cells)
        zeros = np.maximum(sampler.mass(codes[first]) - np.bincount(stratum, cells), 0)
        band = np.rint(np.log(np.maximum(zeros / persons, 1e-12)) / 0.02)
        small = persons * (persons < _SMALL_STRATUM)
        classes = [(size, band[stratum], cells, 0 * size), (0 * band, band, zeros, small)]
        return pd.DataFrame(np.hstack(classes).T.astype(float), columns=[SIZE, "band", "cells", "small"])

    buckets = F.pmod(F.xxhash64(*columns), F.lit(power_of_two(histogram.nonzero / 200_000)))
    by_size = table.cells.groupBy(*columns, SIZE).count().withColumn("bucket", buckets)
    schema = f"{SIZE} double, band double, cells double, small double"
    found = by_group(by_size, ["bucket"], tally, schema)
    size, band, cells, small = np.array(sorted(found.groupBy(SIZE, "band").sum("cells", "small").collect())).T
    # The other random zeros are in strata whose total is 0, and stay empty.
    barren = max(histogram.zeros - cells[size == 0].sum(), 0)
    size, cells, per_person = np.append(size, 0), np.append(cells, barren), np.append(np.exp(band * 0.02), np.inf)
    kept = cells > 0
    classes = Classes(size[kept], cells[kept], np.zeros(kept.sum(), int), np.ones(kept.sum()), per_person[kept])
    warning = (
        f"the fixed totals disclose strata of fewer than {_SMALL_STRATUM} persons, which hold "
        f"{plural(int(small.sum()), 'person')} in all. Expected figures understate their risk: go by the "
        "observed ones."
    )
    return Classification(grouping, classes, [warning] if small.any() else [])


def _fitted(table: Tabulation, mechanism: Mechanism) -> Classification:
    sizes = table.coding.sizes
    margins = [positions(margin, table.coding.names, "ipf_margins") for margin in mechanism.ipf_margins]
    margins += [(i,) for i in range(len(sizes)) if not any(i in margin for margin in margins)]
    if (total := math.prod(sizes)) > limits.IPF_CELLS or len(sizes) > 30:
        raise InputError(
            f"ipf_margins: a log-linear fit holds the whole table, which has {total:,} cells in {len(sizes)} "
            f"columns. The limit is {limits.IPF_CELLS:,} cells in 30 columns: choose fewer, or use a prior."
        )
    cells = fetched(table.cells)
    counts, possible = np.zeros(sizes), np.ones(total, dtype=bool)
    counts[tuple(cells[table.coding.keys].to_numpy().T)] = cells[SIZE]
    if table.space.constraints or table.space.lists:
        for places in np.array_split(np.arange(total), 1 + total // 500_000):
            possible[places] = table.space.contains(np.column_stack(np.unravel_index(places, sizes)))
    fit, classes = ipf.fit(counts, possible.reshape(sizes), margins)
    misfit = f"a margin is still out by {fit.misfit:.2g} of its count"
    warnings = [] if fit.converged else [f"the IPF fit did not converge in {fit.cycles} cycles: {misfit}."]
    return Classification(Grouping(table.space, fit=fit), classes, warnings)
