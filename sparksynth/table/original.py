"""The real records as coded cells in their domain: what a release is drawn from, and measured against."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypedDict

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError
from sparksynth.limits import FEW
from sparksynth.model.columns.rare import Moves
from sparksynth.model.histogram import Histogram
from sparksynth.model.seeds import digest
from sparksynth.model.space import Space
from sparksynth.names import positions
from sparksynth.preparation import Steps
from sparksynth.progress import Progress
from sparksynth.table.bands import band_labels
from sparksynth.table.coding import Coding
from sparksynth.table.domain import Declarations, PublicTable, declared_levels
from sparksynth.table.frames import SIZE, Cache
from sparksynth.table.holders import after_moves, moved, rare_label_moves
from sparksynth.table.labels import Label, in_order
from sparksynth.table.prepare import Prepared
from sparksynth.table.summary import Summary, summarise


@dataclass(frozen=True, kw_only=True)
class Instructions:
    """What the data holder says about a table."""

    source: str  # names the input in an error
    declared: Declarations
    steps: Mapping[str, Steps] = field(default_factory=dict)
    allow_identifiers: Sequence[str] = ()
    refuses_identifiers: bool = True  # it need not, where no label can reach a release
    prior: PublicTable | None = None  # the outside counts of `prior="table"`
    min_holders: int | None = None
    rows_per_person: int = 1  # where persons recur, the rows that count as one of them

    @property
    def least_rows(self) -> int:
        """Behind an undeclared label, for it not to be rare."""
        return (self.min_holders or FEW) * self.rows_per_person

    def declared_levels(self, names: Sequence[str]) -> dict[int, Sequence[object]]:
        """By the positions of their columns among `names`."""
        levels = self.declared.levels
        return dict(zip(positions(levels, names, "levels"), levels.values(), strict=True))

    def listed(self, names: Sequence[str]) -> set[int]:
        """The columns whose every label the data holder has listed."""
        listed = set(self.declared_levels(names))
        for table in self.declared.permitted_combinations:
            listed.update(positions(table.columns, names, "permitted_combinations"))
        return listed

    def trusted(self, names: Sequence[str]) -> set[int]:
        """The columns that are accepted even if they look like identifiers."""
        allowed = self.allow_identifiers if self.refuses_identifiers else names
        return {*self.declared_levels(names), *positions(allowed, names, "allow_identifiers")}


class Weighting(TypedDict):
    """The `weights` object of `metrics.json`."""

    column: str
    records: int
    cells_on_one_row: float


@dataclass(frozen=True, eq=False)
class Original:
    """The non-zero `cells`, as codes and a size, and all that the driver knows about them."""

    cells: DataFrame
    coding: Coding
    space: Space
    histogram: Histogram
    persons: Sequence[Mapping[Label, int]]  # the one-way margins
    fingerprint: str  # of the cells and the domain. It goes into a draw's key, so it decides a seed's rows
    weighting: Weighting | None
    instructions: Instructions
    fitted_steps: Mapping[str, Steps]  # with what they learnt from the data filled in
    moves: Mapping[int, Moves]  # by column: where `min_holders` sent each rare label


@dataclass(frozen=True, eq=False)
class CodedCells:
    """Prepared cells with codes for labels, before their domain is settled."""

    cells: DataFrame
    coding: Coding
    summary: Summary
    prepared: Prepared
    instructions: Instructions
    moves: Mapping[int, Moves]

    @property
    def nonzero(self) -> int:
        return sum(self.summary.sizes.values())

    @property
    def weighting(self) -> Weighting | None:
        counts = self.prepared.counts
        if counts.weight is None:
            return None
        on_one_row = self.summary.lone / self.nonzero
        return Weighting(column=counts.weight, records=counts.records, cells_on_one_row=on_one_row)

    def within(self, space: Space, zeros: int) -> Original:
        """With these possible cells, and this many random zeros in the histogram."""
        histogram = Histogram({0: zeros, **self.summary.sizes})
        hashes = sorted(self.summary.hashes.items())
        contents = [self.coding.names, self.coding.levels, space.fingerprint(), histogram.to_csv(), hashes]
        return Original(
            cells=self.cells,
            coding=self.coding,
            space=space,
            histogram=histogram,
            persons=self.summary.persons,
            fingerprint=digest(contents).hex(),
            weighting=self.weighting,
            instructions=self.instructions,
            fitted_steps=self.prepared.steps,
            moves=self.moves,
        )


@contextmanager
def building(source: str, progress: Progress) -> Iterator[None]:
    """The stage in which an original is built. Its errors name the input."""
    with progress.stage("Building the table"):
        try:
            yield
        except InputError as error:
            raise InputError(f"{source}: {error}") from None


def code_cells(
    prepared: Prepared, instructions: Instructions, cache: Cache, made_up_levels: Mapping[str, Sequence[str]]
) -> CodedCells:
    """`made_up_levels` are, by column, labels that stand for no person's own value."""
    counts = prepared.counts
    frame = cache.keep(counts.frame) if prepared.regrouped else counts.frame
    summary = summarise(frame, counts.names, instructions.trusted(counts.names))
    if not summary.sizes:
        raise InputError(f"there are no records: every weight in {counts.weight!r} is 0.")
    moves = {}
    if instructions.min_holders:
        listed = instructions.listed(counts.names)
        moves = rare_label_moves(prepared, summary, instructions.least_rows, listed, made_up_levels)
        prepared = after_moves(prepared, moves, summary)
    if moves:
        frame = cache.keep(moved(frame, len(counts.names), moves))
        summary = summarise(frame, counts.names, range(len(counts.names)))
    coding = _coding(prepared, instructions.declared_levels(counts.names), summary)
    cells = coding.encode(frame.where(F.col(SIZE) > 0), [SIZE])
    return CodedCells(cells, coding, summary, prepared, instructions, moves)


def _coding(prepared: Prepared, declared: Mapping[int, Sequence[object]], summary: Summary) -> Coding:
    spark = prepared.counts.frame.sparkSession
    levels = []
    for i, column in enumerate(prepared.counts.fields):
        if i in declared:
            levels.append(declared_levels(spark, column, declared[i], summary.records[i]))
            continue
        steps = prepared.steps.get(column.name, Steps())
        unused: list[str] = []
        if not steps.renamed:  # levels that nobody has would undo the pooling
            unused += column.variable.order
            if steps.cuts:  # a band that is empty is a level all the same, so that the domain does not show it
                unused += band_labels(steps.cuts)
        levels.append(in_order([*summary.persons[i], *unused]))
    return Coding(prepared.counts.fields, levels)
