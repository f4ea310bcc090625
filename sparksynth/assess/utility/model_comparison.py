"""Specific utility: one log-linear model, fitted to the original's margin and to each replicate's."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.assess.inference.combining import combine, compare, plain
from sparksynth.assess.inference.loglinear import Design, Fit, fit
from sparksynth.model.arrays import Array
from sparksynth.model.grouping import Grouping
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.release_variance import caveats, cell_variance
from sparksynth.names import positions
from sparksynth.table.coding import Coding
from sparksynth.table.frames import DRAWN, REPLICATE, SIZE, fetched
from sparksynth.table.labels import Label
from sparksynth.table.original import Original


class ModelComparison:
    """The model on some columns of a table. `coding` may have levels that only a synthetic table has."""

    def __init__(
        self, original: Original, coding: Coding, columns: Sequence[str], terms: Sequence[Sequence[str]] | None
    ) -> None:
        self.coding = coding
        self.columns = positions(columns, coding.names, "loglinear")
        self.original_rows = original.histogram.rows
        self.orders = [_baseline_first(coding.levels[i], original.persons[i]) for i in self.columns]
        levels = [
            [coding.levels[i][code] for code in order] for i, order in zip(self.columns, self.orders, strict=True)
        ]
        self.design = Design([coding.names[i] for i in self.columns], levels, terms)
        as_replicate = original.cells.withColumn(REPLICATE, F.lit(1))
        self.original = fit(self.design, self._margins(as_replicate, 1, [SIZE])[0, 0])

    def fits(self, pairs: DataFrame, replicates: int) -> list[Fit]:
        """Each replicate's fit, without the variance that the synthesis adds."""
        return [fit(self.design, drawn) for (drawn,) in self._margins(pairs, replicates, [DRAWN])]

    def compare(
        self, fits: Sequence[Fit], rows: Sequence[int], scale: float, aware: bool = False
    ) -> dict[str, Any]:
        combined = combine(fits, float(np.mean(rows)) / self.original_rows)
        combined.estimate[0] -= np.log(scale)
        names = [self.coding.names[i] for i in self.columns]
        return {"columns": names, **compare(self.design, self.original, combined, aware)}

    def evaluate(
        self, pairs: DataFrame, rows: Sequence[int], mechanism: Mechanism | None, grouping: Grouping
    ) -> dict[str, Any]:
        """With sigma-aware errors if the mechanism is known, and the bias that the born cells cause."""
        if mechanism is None:
            return self.compare(self.fits(pairs, len(rows)), rows, 1.0)
        in_real_cells = F.when(F.col(SIZE) > 0, F.col(DRAWN)).otherwise(0)
        noisy = self._with_noise(pairs, mechanism, grouping).withColumn("unborn", in_real_cells)
        drawn, noise, unborn = self._margins(noisy, len(rows), [DRAWN, "noise", "unborn"]).swapaxes(0, 1)
        fits = [fit(self.design, counts, variance) for counts, variance in zip(drawn, noise, strict=True)]

        notes = list(caveats(mechanism))
        if any(mechanism.births.alphas):
            notes.append(
                "this fit takes the rows as they are, with those that alpha added. `Release` takes them out."
            )
        figures = {**self.compare(fits, rows, mechanism.scale, aware=True), "caveats": notes}
        if born := float(drawn.sum() - unborn.sum()):
            self._add_alpha_bias(figures, fits, unborn, born / sum(rows))
        return figures

    def _add_alpha_bias(
        self, figures: dict[str, Any], fits: Sequence[Fit], unborn: Array, born_share: float
    ) -> None:
        """How far each estimate moves when the born cells are left out."""
        with_born = np.mean([replicate.estimate for replicate in fits], axis=0)
        without_born = np.mean([fit(self.design, counts).estimate for counts in unborn], axis=0)
        shifts = with_born - without_born
        in_errors = np.abs(shifts) / np.sqrt(self.original.variance)
        finite = in_errors[np.isfinite(in_errors)]
        typical = np.median(finite) if len(finite) else np.nan
        figures["alpha_bias"] = {"born_share": born_share, "median_shift_in_se": plain(typical)}
        for term, shift in zip(figures["terms"], shifts, strict=True):
            term["alpha_bias"] = plain(shift)

    def _with_noise(self, pairs: DataFrame, mechanism: Mechanism, grouping: Grouping) -> DataFrame:
        keys = self.coding.keys

        def udf(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
            for batch in batches:
                part = grouping.part_of(batch[keys].to_numpy())
                yield batch.assign(noise=cell_variance(mechanism, batch[DRAWN].to_numpy(), part))

        return pairs.mapInPandas(udf, pairs.withColumn("noise", F.lit(0.0)).schema)

    def _margins(self, pairs: DataFrame, replicates: int, sums: Sequence[str]) -> Array:
        """The model's table, for each replicate and each column to sum."""
        keys = [self.coding.keys[i] for i in self.columns]
        cells = fetched(pairs.groupBy(REPLICATE, *keys).agg(*(F.sum(name).alias(name) for name in sums)))
        places = [np.argsort(order)[cells[key]] for key, order in zip(keys, self.orders, strict=True)]
        margins = np.zeros((replicates, len(sums), *self.design.sizes))
        for j, name in enumerate(sums):
            margins[(cells[REPLICATE] - 1, j, *places)] = cells[name]
        return margins


def _baseline_first(levels: Sequence[Label], persons: Mapping[Label, int]) -> list[int]:
    """The codes, led by the first that someone has: an empty baseline would make every parameter infinite."""
    baseline = next(code for code, label in enumerate(levels) if persons.get(label))
    return [baseline, *(code for code in range(len(levels)) if code != baseline)]
