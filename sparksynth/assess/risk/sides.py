"""The two sides that a verdict compares, as any job can give them: the real persons, and the released rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from sparksynth.assess.align import Aligned
from sparksynth.extract.extract import Extract
from sparksynth.extract.pairs import stacked
from sparksynth.extract.records import Records
from sparksynth.extract.sample import coded_sample
from sparksynth.model.arrays import Array
from sparksynth.model.chain.grouping.trees import Sample
from sparksynth.model.columns.scale import Scale
from sparksynth.model.columns.spellings import Spelling, spelling_of
from sparksynth.model.figures.near import places_of
from sparksynth.model.persons.pairs import Rows
from sparksynth.model.relations.comparisons import Ties
from sparksynth.table.coding import Coding
from sparksynth.table.draw.replicates import Draws
from sparksynth.table.original import Original

_MANY_VALUES = 20  # a column of numbers or dates with more is an amount, and nearness means something in it


@dataclass(frozen=True, eq=False)
class Real:
    original: Original
    scales: Mapping[str, Scale]
    core: Sequence[int]  # empty, unless columns are attached to it
    take_sample: Callable[[], Sample]
    ties: Ties

    @classmethod
    def of_table(cls, table: Original) -> "Real":
        return cls(table, {}, (), lambda: coded_sample(table, {}), Ties())

    @classmethod
    def of_extract(cls, extract: Extract) -> "Real":
        core = extract.core_columns if extract.attached else ()
        return cls(extract.whole, extract.scales, core, lambda: extract.forest.sample, extract.ties)

    @property
    def persons(self) -> int:
        return self.original.histogram.rows

    @cached_property
    def sample(self) -> Sample:
        return self.take_sample()

    @cached_property
    def sampled_rows(self) -> Rows:
        return Rows.of_cells(self.sample.codes, self.sample.weights, self.persons)

    @cached_property
    def amounts(self) -> dict[int, Spelling]:
        """The continuous columns, and the others that have many numbers or dates."""
        spellings = {}
        for i, field in enumerate(self.original.coding.fields):
            persons = self.labelled(i)
            if field.name in self.scales:
                spellings[i] = self.scales[field.name].spelling
            elif len(persons) > _MANY_VALUES:
                spelling, is_value = spelling_of(persons, field.type)
                if is_value.mean() > 0.5:
                    spellings[i] = spelling
        return spellings

    def labelled(self, column: int) -> dict[str, int]:
        """The persons at each label, without the missing."""
        persons = self.original.persons[column]
        return {
            label: persons[label] for label in self.original.coding.levels[column] if label and label in persons
        }

    def places(self, coding: Coding) -> list[Array | None]:
        """For each amount, where each of the coding's levels lies among the real persons."""
        places: list[Array | None] = [None] * len(coding.levels)
        for i, spelling in self.amounts.items():
            ticks, is_value = spelling.ticks(pa.array(coding.levels[i], pa.string()))
            persons = np.array([self.original.persons[i].get(level, 0) for level in coding.levels[i]])
            places[i] = places_of(ticks, is_value, persons)
        return places


@dataclass(frozen=True, eq=False)
class Released:
    """`pairs` has codes, `replicate`, `size` and `drawn`. A cell may be in several rows, which add up."""

    pairs: DataFrame
    coding: Coding  # the original's, and then any levels that only the release has
    rows: Sequence[int]  # of each replicate
    scale: float
    find_codes: Callable[[], Sequence[Sequence[int]]]  # that each column has in some replicate

    @classmethod
    def of_draws(cls, draws: Draws) -> "Released":
        return cls(draws.pairs, draws.coding, draws.totals, draws.mechanism.scale, lambda: draws.released_codes)

    @classmethod
    def of_records(cls, records: Records) -> "Released":
        coding = records.extract.whole.coding
        pairs = stacked(records.extract, records.frame, records.replicates, {key: key for key in coding.keys})
        return cls(pairs, coding, records.totals, records.core_draws.mechanism.scale, lambda: records.whole_codes)

    @classmethod
    def of_aligned(cls, aligned: Aligned, scale: float) -> "Released":
        return cls(aligned.pairs, aligned.coding, aligned.rows, scale, lambda: list(map(list, aligned.persons)))

    @property
    def replicates(self) -> int:
        return len(self.rows)

    def times(self, persons: int) -> list[float]:
        """How large each replicate is beside the original. Rows past its scale may be junk, and do not count."""
        return [min(rows / persons, self.scale) for rows in self.rows]
