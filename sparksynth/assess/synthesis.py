"""One draw of a table, with its expected and observed risk."""

from dataclasses import dataclass
from typing import Any

from pyspark.sql import DataFrame

from sparksynth.assess.guards import risk_warnings
from sparksynth.assess.metrics import expected_metrics
from sparksynth.errors import InputError
from sparksynth.model.mechanism import Mechanism
from sparksynth.table.coding import Coding
from sparksynth.table.draw import draw
from sparksynth.table.expand import expand
from sparksynth.table.frames import discard, keep
from sparksynth.table.reduce import Observed, observe, observe_together
from sparksynth.table.survey import Survey
from sparksynth.table.tabulate import Tabulation


@dataclass(frozen=True, eq=False)
class Draws:
    table: Tabulation
    survey: Survey
    mechanism: Mechanism
    pairs: DataFrame
    observed: Observed
    together: dict[str, Any] | None

    @property
    def replicates(self) -> int:
        return len(self.observed.rows)

    def rows(self, replicate: int, coding: Coding | None = None, **layout: Any) -> DataFrame:
        """The rows of one replicate; `layout` is as for `expand`."""
        sizes = self.observed.rows[replicate - 1], self.observed.largest[replicate - 1]
        return expand(self.pairs, coding or self.table.coding, replicate, *sizes, **layout)

    def metrics(self) -> dict[str, Any]:
        table = self.table
        metrics = expected_metrics(
            self.mechanism, self.survey.classes, table.histogram, table.cell_counts, self.replicates
        )
        metrics["rows"]["synthetic"], metrics["observed"] = self.observed.rows, self.observed.figures
        if table.weighting:
            metrics["weights"] = table.weighting
        if self.together:
            metrics["together"]["observed"] = self.together
        warnings = metrics["warnings"]
        if "approximate" in metrics["expected"]:
            births = metrics["expected"]["born_rows"] > 0  # the observed figures are exact, so they speak instead
            stale = risk_warnings(metrics["expected"], births)
            warnings = risk_warnings(self.observed.figures[0], births) + [w for w in warnings if w not in stale]
        if self.together and self.together["tau4"][1] is not None:
            warnings.append(
                f"whoever holds all {self.replicates} replicates can average them: tau4(1) of their rounded mean "
                f"is {self.together['tau4'][1]:.2f}."
            )
        return {**metrics, "warnings": [*table.warnings, *self.survey.warnings, *warnings]}

    def close(self) -> None:
        discard(self.pairs)


def synthesize(table: Tabulation, survey: Survey, mechanism: Mechanism, seed: str, replicates: int) -> Draws:
    """Draw, and reduce the draws to their observed figures."""
    pairs, zeros = keep(draw(table, survey, mechanism, seed, replicates)), table.histogram.zeros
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
    return Draws(table, survey, mechanism, pairs, observed, together)
