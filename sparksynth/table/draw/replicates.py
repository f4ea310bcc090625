"""The drawn replicates of a table: their cells, their observed figures and their rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import InputError
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.mechanism import Mechanism
from sparksynth.table.coding import Coding
from sparksynth.table.draw.cells import draw_cells
from sparksynth.table.draw.classify import classify
from sparksynth.table.draw.expand import Pieces, cut
from sparksynth.table.draw.observe import Observed, observe, observe_together
from sparksynth.table.draw.rows import Rows
from sparksynth.table.frames import DRAWN, discard, fetched, keep
from sparksynth.table.tabulate import Tabulation


@dataclass(frozen=True, eq=False)
class Draws(Rows):
    table: Tabulation
    mechanism: Mechanism
    pairs: DataFrame
    observed: Observed
    together: dict[str, Any] | None

    @property
    def expectation(self) -> Expectation:
        return Expectation(self.mechanism, classify(self.table, self.mechanism).classes)

    @property
    def coding(self) -> Coding:
        return self.table.coding

    @property
    def totals(self) -> list[int]:
        return self.observed.rows

    def pieces(self, replicate: int, coding: Coding | None = None, **placing: Any) -> Pieces:
        """One replicate, ready to be expanded; `placing` is as for `cut`."""
        return cut(
            self.pairs, coding or self.table.coding, replicate, self.observed.rows[replicate - 1], **placing
        )

    @cached_property
    def released_codes(self) -> list[list[int]]:
        """For each column, the levels that some replicate has. Only these may shape a release."""
        return codes_in(self.pairs.where(F.col(DRAWN) > 0), self.coding.keys)

    def close(self) -> None:
        discard(self.pairs)


def codes_in(cells: DataFrame, keys: list[str]) -> list[list[int]]:
    found = fetched(cells.select(F.posexplode(F.array(*keys)).alias("column", "code")).distinct())
    return [sorted(found["code"][found["column"] == i]) for i in range(len(keys))]


def draw_replicates(table: Tabulation, mechanism: Mechanism, seed: str, replicates: int) -> Draws:
    """Draw, and reduce the draws to their observed figures."""
    pairs, zeros = keep(draw_cells(table, mechanism, seed, replicates)), table.histogram.zeros
    try:
        observed = observe(pairs, zeros, replicates, mechanism.scale)
        if set(observed.original_rows) != {table.histogram.rows}:
            raise InputError(
                "some records were lost between counting and drawing: the input changed meanwhile, or holds "
                "text that is not valid UTF-8."
            )
        together = None
        if replicates > 1:
            together = observe_together(pairs, table.coding.keys, zeros, replicates, mechanism.scale)
    except BaseException:
        discard(pairs)
        raise
    return Draws(table, mechanism, pairs, observed, together)
