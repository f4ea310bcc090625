"""The drawn replicates of a table: their cells, their observed figures and their rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.seeds import derive_key, digest
from sparksynth.table.coding import Coding
from sparksynth.table.domain import Declarations
from sparksynth.table.draw.cells import draw_cells
from sparksynth.table.draw.classify import classify, expectation_of
from sparksynth.table.draw.expand import Pieces, cut
from sparksynth.table.draw.observe import Observed, observe, observe_together
from sparksynth.table.draw.rows import Rows, codes_in, digests_of
from sparksynth.table.frames import DRAWN, Cache
from sparksynth.table.tabulate import Tabulation


@dataclass(frozen=True, eq=False)
class Draws(Rows):
    table: Tabulation
    expectation: Expectation
    draw_id: str  # stands for the seed, the table and the mechanism, and reveals none of them
    pairs: DataFrame  # as `draw_cells` gives them
    observed: Observed
    together: dict[str, Any] | None  # the figures of several replicates taken together

    @property
    def mechanism(self) -> Mechanism:
        return self.expectation.mechanism

    @property
    def released_cells(self) -> DataFrame:
        return self.pairs.where(F.col(DRAWN) > 0)

    @property
    def coding(self) -> Coding:
        return self.table.coding

    @property
    def declared(self) -> Declarations:
        return self.table.instructions.declared

    @property
    def totals(self) -> list[int]:
        return self.observed.rows

    @cached_property
    def released_codes(self) -> list[list[int]]:
        return codes_in(self.released_cells, self.coding.keys)

    def pieces(self, replicate: int, coding: Coding, *, shuffle: bool, files: int | None) -> Pieces:
        return cut(self.pairs, coding, replicate, self.totals[replicate - 1], shuffle=shuffle, files=files)

    def digests(self) -> list[str]:
        return digests_of(self.released_cells, [*self.coding.keys, DRAWN], self.replicates)


def draw_replicates(table: Tabulation, mechanism: Mechanism, seed: str, replicates: int, cache: Cache) -> Draws:
    """Draw, and reduce the draws to their observed figures."""
    expectation = expectation_of(table, mechanism)
    grouping = classify(table, mechanism).grouping
    # Only this key reaches the executors, inside the UDFs; the seed stays on the driver.
    key = derive_key(seed, table.fingerprint + grouping.fingerprint(), mechanism)
    pairs = cache.keep(draw_cells(table, expectation, key, replicates))

    zeros = table.histogram.zeros
    observed = observe(pairs, zeros, replicates, mechanism.scale)
    if set(observed.original_rows) != {table.histogram.rows}:
        raise InputError(
            "some records were lost between counting and drawing: the input changed meanwhile, or holds "
            "text that is not valid UTF-8."
        )
    together = None
    if replicates > 1:
        together = observe_together(pairs, table.coding.keys, zeros, replicates, mechanism.scale)
    draw_id = digest(["draw_id", key.hex()]).hex()[:32]
    return Draws(table, expectation, draw_id, pairs, observed, together)
