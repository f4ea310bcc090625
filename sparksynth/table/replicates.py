"""The drawn replicates of a table: their cells, their observed figures and their rows."""

from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame

from sparksynth.errors import InputError
from sparksynth.model.expected import Expectation
from sparksynth.model.mechanism import Mechanism
from sparksynth.table.classify import classify
from sparksynth.table.coding import Coding
from sparksynth.table.draw import draw_cells
from sparksynth.table.expand import expand
from sparksynth.table.frames import discard, keep
from sparksynth.table.reduce import Observed, observe, observe_together
from sparksynth.table.tabulate import Tabulation


@dataclass(frozen=True, eq=False)
class Draws:
    table: Tabulation
    mechanism: Mechanism
    pairs: DataFrame
    observed: Observed
    together: dict[str, Any] | None

    @property
    def expectation(self) -> Expectation:
        return Expectation(self.mechanism, classify(self.table, self.mechanism).classes)

    @property
    def replicates(self) -> int:
        return len(self.observed.rows)

    def rows(self, replicate: int, coding: Coding | None = None, **placing: Any) -> DataFrame:
        """The rows of one replicate; `placing` is as for `expand`."""
        sizes = self.observed.rows[replicate - 1], self.observed.largest[replicate - 1]
        return expand(self.pairs, coding or self.table.coding, replicate, *sizes, **placing)

    def close(self) -> None:
        discard(self.pairs)


def draw_replicates(table: Tabulation, mechanism: Mechanism, seed: str, replicates: int) -> Draws:
    """Draw, and reduce the draws to their observed figures."""
    pairs, zeros = keep(draw_cells(table, mechanism, seed, replicates)), table.histogram.zeros
    try:
        observed = observe(pairs, zeros, replicates)
        if set(observed.original_rows) != {table.histogram.rows}:
            raise InputError(
                "some records were lost between counting and drawing: the input changed meanwhile, or holds "
                "text that is not valid UTF-8."
            )
        together = observe_together(pairs, table.coding.keys, zeros, replicates) if replicates > 1 else None
    except BaseException:
        discard(pairs)
        raise
    return Draws(table, mechanism, pairs, observed, together)
