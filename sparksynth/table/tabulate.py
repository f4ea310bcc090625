"""The contingency table: counts, prepared and set in their domain."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import InputError, plural
from sparksynth.extract.bands import check_rules
from sparksynth.model.columns.scale import Scale
from sparksynth.model.columns.variants import spelling_groups
from sparksynth.model.histogram import Histogram
from sparksynth.model.seeds import digest
from sparksynth.model.space import Space
from sparksynth.names import positions
from sparksynth.preparation import Steps
from sparksynth.table.bands import band_labels
from sparksynth.table.coding import Coding
from sparksynth.table.counting import Counts
from sparksynth.table.domain import FEW, Declarations, PublicTable, declared_levels, possible_cells
from sparksynth.table.frames import SIZE, discard, keep
from sparksynth.table.labels import STRING, Label, in_order
from sparksynth.table.learnt import in_settings
from sparksynth.table.prepare import Prepared, prepare
from sparksynth.table.summary import Summary, summarise
from sparksynth.table.unmatched import in_rule

if TYPE_CHECKING:
    from sparksynth.extract.extract import Extract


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
    cached: ExitStack
    prior: PublicTable | None  # the outside counts of `prior="table"`
    learnt: Sequence[str] = ()  # from the data, as faults for a private release
    classifications: dict[str, Any] = field(default_factory=dict)  # what `classify` has found so far
    extract: "Extract | None" = None  # if this is the core of one

    @property
    def cell_counts(self) -> dict[str, int]:
        """The `cells` object of `metrics.json`."""
        total, nonzero = math.prod(self.coding.sizes), self.histogram.nonzero
        return {"total": total, "structural": total - nonzero - self.histogram.zeros, "nonzero": nonzero}

    def close(self) -> None:
        """Drop the cached counts."""
        self.cached.close()


def tabulate(
    counts: Counts,
    declared: Declarations,
    steps: Mapping[str, Steps],
    allow_identifiers: Sequence[str] = (),
    prior: PublicTable | None = None,
    scales: Mapping[str, Scale] | None = None,
) -> Tabulation:
    """The table takes over the cached counts: they are dropped when it is closed, or if it is refused.

    With `scales`, even none, it is the whole of a wide extract. Its continuous columns are then put in
    their bands, and as only its core is drawn, its random zeros are not counted.
    """
    with ExitStack() as cached:
        cached.callback(counts.close)
        if not counts.records:
            raise InputError("there are no records.")
        given = dict(
            zip(positions(declared.levels, counts.names, "levels"), declared.levels.values(), strict=True)
        )
        trusted = {*given, *positions(allow_identifiers, counts.names, "allow_identifiers")}
        prepared = prepare(counts, steps, trusted, scales=scales)
        frame = prepared.frame
        if steps or scales:
            cached.callback(discard, frame := keep(frame))
        summary = summarise(frame, counts.names, trusted)
        if not summary.sizes:
            raise InputError(f"there are no records: every weight in {counts.weight!r} is 0.")
        coding = _coding(prepared, given, summary)
        cells = coding.encode(frame.where(F.col(SIZE) > 0), [SIZE])
        if scales is not None:
            cached.callback(discard, cells := keep(cells))
            check_rules(cells, coding, scales, declared.structural_zeros)
        elif math.prod(coding.sizes) > limits.CELLS:
            raise InputError(
                f"the table has more than the limit of {limits.CELLS:.0e} cells. Choose fewer --columns."
            )
        space = possible_cells(cells, coding, declared)
        zeros = space.count() - sum(summary.sizes.values()) if scales is None else 0
        histogram = Histogram({0: zeros, **summary.sizes})
        warnings, weighting = list(_level_warnings(coding, summary, set(given), declared.thresholded)), None
        for rule in declared.structural_zeros:
            warnings += in_rule(rule, coding, summary.records, "the structural zero", scales or ())
        if counts.weight is not None:
            lone = summary.lone / histogram.nonzero
            weighting = {"column": counts.weight, "records": counts.records, "cells_on_one_row": lone}
            warnings.append(
                f"the risk figures hold only if the weights in {counts.weight!r} are true counts. Survey weights "
                "void them: they make one respondent look like a large, safe cell, while the release repeats that "
                f"respondent's record. {lone:.0%} of the non-zero cells rest on one input row."
            )
        contents = [
            counts.names,
            coding.levels,
            space.fingerprint(),
            histogram.to_csv(),
            sorted(summary.hashes.items()),
        ]
        return Tabulation(
            cells=cells,
            coding=coding,
            space=space,
            histogram=histogram,
            persons=summary.persons,
            fingerprint=digest(contents).hex(),
            weighting=weighting,
            steps=prepared.steps,
            declared=declared,
            notes=[*prepared.notes, *_order_notes(coding, summary, set(given))],
            warnings=warnings,
            cached=cached.pop_all(),
            prior=prior,
            learnt=list(in_settings(steps, declared.observed_combinations)),
        )


def _coding(prepared: Prepared, given: Mapping[int, Sequence[object]], summary: Summary) -> Coding:
    spark, levels = prepared.frame.sparkSession, []
    for i, column in enumerate(prepared.fields):
        own = prepared.steps.get(column.name, Steps())
        if i in given:
            levels.append(declared_levels(spark, column, given[i], summary.records[i]))
        else:  # a band that is empty is a level all the same, so that the domain does not show it
            empty_bands = band_labels(own.cuts) if own.cuts and not own.renamed else []
            ordered = [] if own.renamed else column.variable.order  # unused ones would undo the pooling
            levels.append(in_order([*summary.persons[i], *empty_bands, *ordered]))
    return Coding(prepared.fields, levels)


def _order_notes(coding: Coding, summary: Summary, declared: set[int]) -> Iterator[str]:
    for i, column in enumerate(coding.fields):
        unused = set(column.variable.order).intersection(coding.levels[i]).difference(summary.persons[i])
        if unused and i not in declared:
            yield (
                f"the ordered categories of {column.name!r} are its levels, with {len(unused):,} that nobody "
                "has. To repeat a run that was drawn without those, declare the others under [levels]."
            )


def _level_warnings(coding: Coding, summary: Summary, declared: set[int], thresholded: bool) -> Iterator[str]:
    for i, (column, persons) in enumerate(zip(coding.fields, summary.persons, strict=True)):
        if i in declared or column.variable.order:
            continue
        if column.type == STRING and (groups := spelling_groups(persons, cautious=False)):
            yield (
                f"column {column.name!r} has {sum(map(len, groups)):,} levels that differ from another only in "
                "case, spacing, Unicode form or date spelling, which makes false uniques. --merge-levels merges "
                "them."
            )
        if any(re.fullmatch(r"(grand |sub-?)?totals?:?", label or "", re.IGNORECASE) for label in persons):
            yield (
                f"column {column.name!r} has a level that reads as a total. Rows of totals are not persons: drop "
                "them with --where."
            )
        if (rare := sum(held < FEW for held in persons.values())) and not thresholded:
            yield (
                f"column {column.name!r} has {plural(rare, 'undeclared level')} held by fewer than {FEW} persons. "
                f"A label in the release shows that someone has it: declare the levels, or use --pool {FEW}."
            )
