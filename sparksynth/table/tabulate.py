"""The contingency table: counts, prepared and set in their domain."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import InputError, plural
from sparksynth.model.histogram import Histogram
from sparksynth.model.seeds import digest
from sparksynth.model.space import Space
from sparksynth.model.variants import variant_groups
from sparksynth.names import positions
from sparksynth.steps import Steps
from sparksynth.table.bands import band_labels
from sparksynth.table.coding import Coding
from sparksynth.table.counting import Counts
from sparksynth.table.domain import FEW, Declarations, declared_levels, possible_cells
from sparksynth.table.frames import SIZE, discard, keep
from sparksynth.table.labels import STRING, Label, in_order
from sparksynth.table.prepare import prepare
from sparksynth.table.summary import Summary, summarise


@dataclass(frozen=True, eq=False)
class Tabulation:
    """The non-zero `cells` (codes and size) and all that the driver knows about the table."""

    cells: DataFrame
    coding: Coding
    space: Space
    histogram: Histogram
    persons: Sequence[Mapping[Label, int]]  # the one-way margins
    fingerprint: str
    weighting: dict[str, object] | None
    steps: dict[str, Steps]
    declared: Declarations
    notes: list[str]
    warnings: list[str]
    cached: Sequence[DataFrame]

    @property
    def cell_counts(self) -> dict[str, int]:
        """The `cells` object of `metrics.json`."""
        total, nonzero = math.prod(self.coding.sizes), self.histogram.nonzero
        return {"total": total, "structural": total - nonzero - self.histogram.zeros, "nonzero": nonzero}

    def close(self) -> None:
        """Drop the cached counts."""
        for frame in reversed(self.cached):
            discard(frame)


def tabulate(
    counts: Counts, declared: Declarations, steps: Mapping[str, Steps], allow_identifiers: Sequence[str] = ()
) -> Tabulation:
    cached = [counts.cached]
    try:
        return _tabulate(counts, declared, steps, allow_identifiers, cached)
    except BaseException:
        for frame in reversed(cached):
            discard(frame)
        raise


def _tabulate(
    counts: Counts,
    declared: Declarations,
    steps: Mapping[str, Steps],
    allow_identifiers: Sequence[str],
    cached: list[DataFrame],
) -> Tabulation:
    if not counts.records:
        raise InputError("there are no records.")
    names, spark = counts.names, counts.frame.sparkSession
    given = dict(zip(positions(declared.levels, names, "levels"), declared.levels.values(), strict=True))
    trusted = {*given, *positions(allow_identifiers, names, "allow_identifiers")}
    prepared = prepare(counts, steps, trusted)
    frame = prepared.frame
    if steps:
        cached.append(frame := keep(frame))
    summary = summarise(frame, names, trusted)
    if not summary.sizes:
        raise InputError(f"there are no records: every weight in {counts.weight!r} is 0.")
    levels = []
    for i, column in enumerate(prepared.fields):
        own = prepared.steps.get(column.name, Steps())
        if i in given:
            levels.append(declared_levels(spark, column, given[i], summary.records[i]))
        else:  # a band that is empty is a level all the same, so that the domain does not show it
            empty_bands = band_labels(own.cuts) if own.cuts and not own.renamed else []
            levels.append(in_order([*summary.persons[i], *empty_bands]))
    coding = Coding(prepared.fields, levels)
    if math.prod(coding.sizes) > limits.CELLS:
        raise InputError(
            f"the table has more than {limits.CELLS:.0e} cells, which is the limit. Choose fewer --columns."
        )
    cells = coding.encode(frame.where(F.col(SIZE) > 0), [SIZE])
    space = possible_cells(cells, coding, declared)
    histogram = Histogram({0: space.count() - sum(summary.sizes.values()), **summary.sizes})
    warnings = _level_warnings(coding, summary, set(given))
    weighting: dict[str, object] | None = None
    if counts.weight is not None:
        lone = summary.lone / histogram.nonzero
        weighting = {"column": counts.weight, "records": counts.records, "cells_on_one_row": lone}
        warnings.append(
            f"the tau figures hold only if the weights in {counts.weight!r} are true counts. Survey weights void "
            "them: they make one respondent look like a large, safe cell, while the release repeats that "
            f"respondent's record. {lone:.0%} of the non-zero cells rest on one input row."
        )
    fingerprint = digest(
        [names, levels, space.fingerprint(), histogram.to_csv(), sorted(summary.hashes.items())]
    ).hex()
    return Tabulation(
        cells,
        coding,
        space,
        histogram,
        summary.persons,
        fingerprint,
        weighting,
        prepared.steps,
        declared,
        prepared.notes,
        warnings,
        cached,
    )


def _level_warnings(coding: Coding, summary: Summary, declared: set[int]) -> list[str]:
    warnings = []
    for i, column in enumerate(coding.fields):
        if i in declared:
            continue
        if column.type == STRING and (groups := variant_groups(summary.persons[i], cautious=False)):
            warnings.append(
                f"column {column.name!r} has {sum(map(len, groups)):,} levels that differ from another only in "
                "case, spacing, Unicode form or date spelling, which makes false uniques. --merge-levels merges "
                "them."
            )
        if any(
            re.fullmatch(r"(grand |sub-?)?totals?:?", label or "", re.IGNORECASE) for label in summary.persons[i]
        ):
            warnings.append(
                f"column {column.name!r} has a level that reads as a total. Rows of totals are not persons: drop "
                "them with --where."
            )
        if rare := sum(persons < FEW for persons in summary.persons[i].values()):
            warnings.append(
                f"column {column.name!r} has {plural(rare, 'undeclared level')} held by fewer than {FEW} persons. "
                f"A label in the release shows that someone has it: declare the levels, or use --pool {FEW}."
            )
    return warnings
