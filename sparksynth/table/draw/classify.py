"""Sorting the cells into the classes that a mechanism tells apart: by part, prior, fitted mean or stratum."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import InputError, listing, plural, refuse
from sparksynth.model import ipf
from sparksynth.model.arrays import Array, distinct
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.grouping import Grouping
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism, Part
from sparksynth.model.prior import OUTSIDE, Prior
from sparksynth.model.space import Combinations, Constraint, Sampler, Space
from sparksynth.names import positions
from sparksynth.table.domain import coded_rows
from sparksynth.table.frames import SIZE, by_group, fetched, power_of_two, tally_codes
from sparksynth.table.sql.rules import truth_table
from sparksynth.table.tabulate import Classification, Tabulation
from sparksynth.table.unmatched import in_rule

_SMALL_STRATUM = 20  # persons
_BAND_WIDTH = 0.02  # of the logarithm of a stratum's random zeros per person
_CELLS_PER_BUCKET = 200_000
_MOST_IPF_COLUMNS = 30
_CELLS_AT_ONCE = 500_000


def classify(table: Tabulation, mechanism: Mechanism) -> Classification:
    """It takes a pass over the cells, so it is kept for all the mechanisms that group them alike."""
    part_rules = [part.where for part in mechanism.parts]
    key = repr((part_rules, mechanism.fix_totals, mechanism.prior, mechanism.ipf_margins))
    if key not in table.classifications:
        table.classifications[key] = _classified(table, mechanism)
    return table.classifications[key]


def expectation_of(table: Tabulation, mechanism: Mechanism) -> Expectation:
    return Expectation(mechanism, classify(table, mechanism).classes)


def _classified(table: Tabulation, mechanism: Mechanism) -> Classification:
    if mechanism.ipf_margins:
        return _by_fitted_mean(table, mechanism.ipf_margins)
    if mechanism.fix_totals:
        return _by_stratum(table, positions(mechanism.fix_totals, table.coding.names, "fix_totals"))
    if mechanism.parts or mechanism.prior:
        return _by_part_and_prior(table, mechanism)
    return Classification(Grouping(table.space), mechanism.classes_of(table.histogram))


def _by_part_and_prior(table: Tabulation, mechanism: Mechanism) -> Classification:
    spark = table.cells.sparkSession
    predicates = tuple(truth_table(spark, table.coding, part.where, "the part") for part in mechanism.parts)
    refuse(list(_overlaps(mechanism.parts, predicates, table.space)))
    prior = None
    if mechanism.prior:
        prior = _prior_of_margins(table) if mechanism.prior == "margins" else _prior_from_outside(table)
    grouping = Grouping(table.space, predicates, prior)

    warnings = []
    for part, space in zip(mechanism.parts, grouping.part_spaces()[1:], strict=True):
        if not space.count():
            warnings.append(f"the part {part.where!r} holds no possible cell.")
    for part in mechanism.parts:
        warnings += in_rule(part.where, table.coding, table.persons, "the part")
    return Classification(grouping, _classes(table, grouping), warnings)


def _overlaps(parts: Sequence[Part], predicates: Sequence[Constraint], space: Space) -> Iterator[str]:
    for first, second in combinations(range(len(parts)), 2):
        if shared := space.narrowed([predicates[first], predicates[second]]).count():
            yield (
                f"the parts {parts[first].where!r} and {parts[second].where!r} overlap in "
                f"{plural(shared, 'possible cell')}. A cell can be in one part only."
            )


def _prior_of_margins(table: Tabulation) -> Prior:
    margins = []
    for i, (persons, levels) in enumerate(zip(table.persons, table.coding.levels, strict=True)):
        # Half a person more, so that a declared level that nobody has can still be born.
        weights = np.array([persons.get(label, 0) + 0.5 for label in levels])
        margins.append(Combinations((i,), np.arange(len(levels))[:, None], weights))
    return Prior(margins, table.space)


def _prior_from_outside(table: Tabulation) -> Prior:
    coding = table.coding
    outside = table.instructions.prior
    if outside is None or outside.weights is None:
        raise InputError("prior: the table of prior counts is missing.")
    columns, rows = coded_rows(table.cells.sparkSession, coding, outside, "prior")

    faults = []
    for place, (column, codes) in enumerate(zip(columns, rows.T, strict=True)):
        unknown = {row[place] for row, code in zip(outside.rows, codes, strict=True) if code < 0}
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
    weighted_rows = rows[first][counts > 0]
    if not table.space.narrowed(lists=[Combinations(columns, weighted_rows)]).count():
        raise InputError("prior: it gives no weight to any possible cell.")
    return Prior([Combinations(columns, weighted_rows, counts[counts > 0])], table.space)


def _classes(table: Tabulation, grouping: Grouping) -> Classes:
    """By size, part and step of the prior. The random zeros are the possible cells less the observed ones."""
    prior = grouping.prior

    def marks(codes: Array) -> dict[str, Array]:
        steps = prior.steps(codes) if prior else np.full(len(codes), OUTSIDE)
        return {"part": grouping.part_of(codes), "step": steps}

    observed = tally_codes(table.cells, len(table.coding.sizes), [SIZE], marks, ["part", "step"]).collect()
    zeros: Counter[tuple[int, int]] = Counter()
    for part, space in enumerate(grouping.part_spaces()):
        possible_by_step = prior.count(space) if prior else {}
        possible_by_step[OUTSIDE] = space.count() - sum(possible_by_step.values())
        zeros.update({(part, step): possible for step, possible in possible_by_step.items()})
    for row in observed:
        zeros[row.part, row.step] -= row.cells

    empty = [(0, part, step, cells) for (part, step), cells in zeros.items() if cells]
    size, parts, steps, cells = np.array(sorted([*map(tuple, observed), *empty]), dtype=float).T
    probability = prior.probability(steps) if prior else np.ones(len(size))
    return Classes(size, cells, parts.astype(int), probability)


def _by_stratum(table: Tabulation, strata: tuple[int, ...]) -> Classification:
    size, band, cells, in_small_strata = _tally_strata(table, strata)
    # The other random zeros are in strata whose total is 0, and stay empty.
    barren = max(table.histogram.zeros - cells[size == 0].sum(), 0)
    size = np.append(size, 0)
    cells = np.append(cells, barren)
    zeros_per_person = np.append(np.exp(band * _BAND_WIDTH), np.inf)
    used = cells > 0
    classes = Classes(
        size[used], cells[used], np.zeros(used.sum(), int), np.ones(used.sum()), zeros_per_person[used]
    )
    warnings = []
    if in_small_strata.any():
        warnings.append(
            f"the fixed totals disclose strata of fewer than {_SMALL_STRATUM} persons, which hold "
            f"{plural(int(in_small_strata.sum()), 'person')} in all. Expected figures understate their risk: go "
            "by the observed ones."
        )
    return Classification(Grouping(table.space, strata=strata), classes, warnings)


def _tally_strata(table: Tabulation, strata: tuple[int, ...]) -> Array:
    """Classes by size and by a band of their stratum's random zeros per person.

    Its four rows are each class's size, its band, its cells, and its persons in small strata.
    """
    columns = [table.coding.keys[i] for i in strata]
    sampler = Sampler(table.space, strata)

    def tally(_: object, bucket: pd.DataFrame) -> pd.DataFrame:
        codes = np.zeros((len(bucket), sampler.width), dtype=int)
        codes[:, strata] = bucket[columns].to_numpy()
        first, stratum = distinct(codes)
        size = bucket[SIZE].to_numpy()
        cells = bucket["count"].to_numpy()
        persons = np.bincount(stratum, size * cells)
        zeros = np.maximum(sampler.mass(codes[first]) - np.bincount(stratum, cells), 0)
        band = np.rint(np.log(np.maximum(zeros / persons, 1e-12)) / _BAND_WIDTH)
        in_small_strata = np.where(persons < _SMALL_STRATUM, persons, 0)
        nonzero_classes = (size, band[stratum], cells, np.zeros(len(size)))
        zero_classes = (np.zeros(len(band)), band, zeros, in_small_strata)
        classes = np.hstack([nonzero_classes, zero_classes]).T.astype(float)
        return pd.DataFrame(classes, columns=[SIZE, "band", "cells", "small"])

    buckets = power_of_two(table.histogram.nonzero / _CELLS_PER_BUCKET)
    by_size = table.cells.groupBy(*columns, SIZE).count()
    by_size = by_size.withColumn("bucket", F.pmod(F.xxhash64(*columns), F.lit(buckets)))
    tallies = by_group(by_size, ["bucket"], tally, f"{SIZE} double, band double, cells double, small double")
    return np.array(sorted(tallies.groupBy(SIZE, "band").sum("cells", "small").collect())).T


def _by_fitted_mean(table: Tabulation, ipf_margins: Sequence[Sequence[str]]) -> Classification:
    sizes = table.coding.sizes
    margins = [positions(margin, table.coding.names, "ipf_margins") for margin in ipf_margins]
    margins += [(i,) for i in range(len(sizes)) if not any(i in margin for margin in margins)]
    total = math.prod(sizes)
    if total > limits.IPF_CELLS or len(sizes) > _MOST_IPF_COLUMNS:
        raise InputError(
            f"ipf_margins: a log-linear fit holds the whole table, which has {total:,} cells in {len(sizes)} "
            f"columns. The limit is {limits.IPF_CELLS:,} cells in {_MOST_IPF_COLUMNS} columns: choose fewer, or "
            "use a prior."
        )
    cells = fetched(table.cells)
    counts = np.zeros(sizes)
    counts[tuple(cells[table.coding.keys].to_numpy().T)] = cells[SIZE]
    possible = np.ones(total, dtype=bool)
    if table.space.constraints or table.space.lists:
        for places in np.array_split(np.arange(total), 1 + total // _CELLS_AT_ONCE):
            possible[places] = table.space.contains(np.column_stack(np.unravel_index(places, sizes)))

    fit, classes = ipf.fit(counts, possible.reshape(sizes), margins)
    warnings = []
    if not fit.converged:
        warnings.append(
            f"the IPF fit did not converge in {fit.cycles} cycles: a margin is still out by {fit.misfit:.2g} of "
            "its count."
        )
    return Classification(Grouping(table.space, fit=fit), classes, warnings)
