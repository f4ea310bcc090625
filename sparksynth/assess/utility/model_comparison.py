"""Specific utility: one log-linear model, fitted to the original's margin and to each replicate's."""

from collections.abc import Iterator, Sequence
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
from sparksynth.table.tabulate import Tabulation


class ModelComparison:
    """The model on some columns of a table. `coding` may have levels that only a synthetic table has."""

    def __init__(
        self, table: Tabulation, coding: Coding, columns: Sequence[str], terms: Sequence[Sequence[str]] | None
    ) -> None:
        self.at = positions(columns, coding.names, "loglinear")
        self.coding, self.rows = coding, table.histogram.rows
        # The baseline is the first level that someone has: an empty one would make every parameter infinite.
        self.orders, levels = [], []
        for i in self.at:
            first = next(code for code, label in enumerate(coding.levels[i]) if table.persons[i].get(label))
            self.orders.append([first, *(code for code in range(coding.sizes[i]) if code != first)])
            levels.append([coding.levels[i][code] for code in self.orders[-1]])
        self.design = Design([coding.names[i] for i in self.at], levels, terms)
        as_replicate = table.cells.withColumn(REPLICATE, F.lit(1))
        self.original = fit(self.design, self._margins(as_replicate, 1, [SIZE])[0, 0])

    def fits(self, pairs: DataFrame, replicates: int) -> list[Fit]:
        """Each replicate's fit, without the variance that the synthesis adds."""
        return [fit(self.design, drawn) for (drawn,) in self._margins(pairs, replicates, [DRAWN])]

    def compare(
        self, fits: Sequence[Fit], rows: Sequence[int], scale: float, aware: bool = False
    ) -> dict[str, Any]:
        combined = combine(fits, float(np.mean(rows)) / self.rows)
        combined.estimate[0] -= np.log(scale)
        columns = [self.coding.names[i] for i in self.at]
        return {"columns": columns, **compare(self.design, self.original, combined, aware)}

    def evaluate(
        self, pairs: DataFrame, rows: Sequence[int], mechanism: Mechanism | None, grouping: Grouping
    ) -> dict[str, Any]:
        """With sigma-aware errors if the mechanism is known, and the bias that the born cells cause."""
        if mechanism is None:
            return self.compare(self.fits(pairs, len(rows)), rows, 1.0)
        real = F.when(F.col(SIZE) > 0, F.col(DRAWN)).otherwise(0)
        noisy = self._with_noise(pairs, mechanism, grouping).withColumn("real", real)
        margins = self._margins(noisy, len(rows), [DRAWN, "noise", "real"])
        fits = [fit(self.design, drawn, noise) for drawn, noise, _ in margins]
        notes = list(caveats(mechanism))
        if any(mechanism.births.alphas):
            notes.append(
                "this fit takes the rows as they are, with those that alpha added. `Release` takes them out."
            )
        result = {**self.compare(fits, rows, mechanism.scale, aware=True), "caveats": notes}
        if born := float(margins[:, 0].sum() - margins[:, 2].sum()):
            unborn = [fit(self.design, counts).estimate for counts in margins[:, 2]]
            shifts = np.mean([own.estimate for own in fits], axis=0) - np.mean(unborn, axis=0)
            in_errors = np.abs(shifts) / np.sqrt(self.original.variance)
            typical = np.median(in_errors[np.isfinite(in_errors)]) if np.isfinite(in_errors).any() else np.nan
            result["alpha_bias"] = {"born_share": born / sum(rows), "median_shift_in_se": plain(typical)}
            for term, shift in zip(result["terms"], shifts, strict=True):
                term["alpha_bias"] = plain(shift)
        return result

    def _with_noise(self, pairs: DataFrame, mechanism: Mechanism, grouping: Grouping) -> DataFrame:
        columns = self.coding.keys

        def udf(batches: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
            for batch in batches:
                part = grouping.part_of(batch[columns].to_numpy())
                yield batch.assign(noise=cell_variance(mechanism, batch[DRAWN].to_numpy(), part))

        return pairs.mapInPandas(udf, pairs.withColumn("noise", F.lit(0.0)).schema)

    def _margins(self, pairs: DataFrame, replicates: int, sums: Sequence[str]) -> Array:
        """The model's table, for each replicate and each column to sum."""
        columns = [self.coding.keys[i] for i in self.at]
        found = fetched(pairs.groupBy(REPLICATE, *columns).agg(*(F.sum(name).alias(name) for name in sums)))
        codes = [np.argsort(order)[found[key]] for key, order in zip(columns, self.orders, strict=True)]
        margins = np.zeros((replicates, len(sums), *self.design.sizes))
        for j, name in enumerate(sums):
            margins[(found[REPLICATE] - 1, j, *codes)] = found[name]
        return margins
