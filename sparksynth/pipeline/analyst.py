"""Valid inference from a release folder alone. It needs neither Spark nor Java."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparksynth import limits
from sparksynth.assess.inference import amounts
from sparksynth.assess.inference.attached_estimates import METHODS, AttachedEstimator
from sparksynth.assess.inference.combining import Combined
from sparksynth.assess.inference.estimates import Estimator, TooManyCellsError
from sparksynth.assess.inference.fitting import UnsettledError
from sparksynth.assess.inference.intervals import NO_INTERVAL, interval_table, without_thin_groups
from sparksynth.assess.inference.loglinear import Design
from sparksynth.assess.inference.regression import Formula
from sparksynth.assess.inference.regressors import Asked
from sparksynth.errors import InputError, listing
from sparksynth.io.read.release import ReleasedCells, places_among_labels, read_cells
from sparksynth.io.run_folder import find_release, read_json
from sparksynth.io.stores.locating import locate
from sparksynth.io.stores.place import is_remote
from sparksynth.model.arrays import Array
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.public_space import PublicSpace
from sparksynth.model.release_variance import caveats, group_dispersion, why_alpha_stays
from sparksynth.model.space import TooEntangledError
from sparksynth.names import positions
from sparksynth.preparation import as_label

_TREES = (
    "for attached columns, an interaction that no tree found is weakened, and the intervals do not cover that."
)


class Release:
    """A release on a local disk: the `release` folder, or the run folder around it.

    Each method returns a table with `estimate`, less what alpha added; its sigma-aware standard error `se`;
    `raab_se`, which ignores sigma; `synthesis_se`, the part of `se` that the synthesis adds; and the interval
    `low`, `high`. Where the bias of invented rows cannot be removed, all but the estimate are NaN, and a column
    `caveat` says why. `caveats` lists what the intervals do not cover. For a wide extract, a column `method` names
    the variance behind them.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        path = os.fspath(folder)
        release = None if is_remote(path) else find_release(locate(path))
        if not release:
            raise InputError(f"{path} is not a release on a local disk: there is no manifest.json in it.")
        manifest = read_json(release / "manifest.json")
        self.columns: list[str] = manifest["columns"]
        self.replicates: int = manifest["replicates"]
        self.mechanism = Mechanism.from_description(manifest["mechanism"])
        cells = read_cells(release, manifest)
        if not len(cells.drawn):
            raise InputError(f"the release in {path} has no rows.")

        self._levels = cells.levels
        self._is_extract = "core" in manifest
        self._core = list(positions(manifest.get("core", self.columns), self.columns, "core"))
        self._has_banded_core = not set(manifest.get("continuous", ())).isdisjoint(manifest.get("core", ()))
        self._edition = manifest.get("edition", 1)
        self._min_group = max(manifest.get("min_group", 0), limits.FEW)
        self._continuous = manifest.get("continuous", [])
        self._fresh_ids = manifest.get("fresh_ids", [])
        self._dispersion = group_dispersion(self.mechanism)

        core_cells = cells.margin(self._core) if self._is_extract else cells
        space, why_rows_stay = self._possible_cells(core_cells, manifest)
        self._estimator = Estimator(
            core_cells.codes,
            core_cells.replicate,
            core_cells.drawn,
            core_cells.part,
            self.replicates,
            self.mechanism,
            space,
        )
        self._bias = None
        self.caveats = list(caveats(self.mechanism))
        if why_rows_stay:
            self._bias = (
                f"alpha or a prior added rows that cannot be taken out of this release, as {why_rows_stay}"
            )
            self.caveats.insert(0, f"{self._bias}. {NO_INTERVAL}")
        if self._is_extract:
            self._estimator = self._with_attached_columns(cells, self._estimator)
            self.caveats.append(_TREES)

    def _possible_cells(
        self, core_cells: ReleasedCells, manifest: dict[str, Any]
    ) -> tuple[PublicSpace | None, str | None]:
        """Those of the core, by which alpha is taken out; and why it cannot be, if it cannot."""
        cause = why_alpha_stays(self.mechanism)
        if "possible_cells" not in manifest:
            if not cause and any(self.mechanism.births.alphas):
                earlier = "" if self._is_extract else ", from an earlier sparksynth,"
                cause = f"its manifest{earlier} does not count the possible cells"
            return None, cause
        core_types = [manifest["types"][i] for i in self._core]
        places = places_among_labels({**manifest, "types": core_types}, core_cells.levels)
        unmatched = [self.columns[i] for i, place in zip(self._core, places, strict=True) if (place < 0).any()]
        if unmatched:
            return None, f"the values of {listing(unmatched)}, as read from these files, are not the manifest's"
        return PublicSpace(manifest["possible_cells"], core_cells.codes, places), cause

    def _with_attached_columns(self, cells: ReleasedCells, core: Estimator) -> AttachedEstimator:
        return AttachedEstimator(
            codes=cells.codes,
            replicate=cells.replicate,
            drawn=cells.drawn,
            part=cells.part,
            replicates=self.replicates,
            mechanism=self.mechanism,
            space=None,
            core=core,
            core_columns=self._core,
            dispersion=max(self._dispersion or 1, 1),
        )

    def loglinear(
        self, columns: Sequence[str], *, terms: Sequence[Sequence[str]] | None = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """A Poisson log-linear model with these interactions, by default all the two-way ones.

        A row for each `term`. The figures are NaN where a zero margin leaves no finite estimate.
        """
        chosen = self._positions(columns)
        names = [self.columns[i] for i in chosen]
        design = Design(names, [self._labels(i) for i in chosen], terms)
        index = pd.Index(design.names, name="term")
        margins = [[chosen[i] for i in term] for term in design.terms]
        return self._table(lambda estimator: (index, estimator.loglinear(chosen, design)), margins, confidence)

    def totals(self, columns: Sequence[str] = (), *, confidence: float = 0.95) -> pd.DataFrame:
        """Persons in each released combination of the columns, or in all, on the original's scale."""
        chosen = self._positions(columns) if columns else []
        return self._table(
            lambda estimator: self._labelled(chosen, *estimator.totals(chosen)), [chosen], confidence
        )

    def proportions(
        self, columns: Sequence[str], *, within: Sequence[str] = (), confidence: float = 0.95
    ) -> pd.DataFrame:
        """The share of each combination of the columns, among all persons or in each group of `within`."""
        groups = list(positions(within, self.columns, "within"))
        asked = self._positions(columns)
        both = self._positions([self.columns[i] for i in (*groups, *asked)])  # which refuses a column in each
        return self._table(
            lambda estimator: self._labelled(both, *estimator.proportions(groups, asked)), [both], confidence
        )

    def means(
        self, columns: Sequence[str], *, within: Sequence[str] = (), confidence: float = 0.95
    ) -> pd.DataFrame:
        """The mean of each column of numbers, or of `log(column)`, among all persons or in each group of `within`.

        It is of those `persons` who have a value. A group with few of them gets no interval.
        """
        groups = list(positions(within, self.columns, "within"))
        texts = [columns] if isinstance(columns, str) else list(columns)
        if not texts:
            raise InputError("columns: give at least one.")
        chosen = [Asked.parse(text, self.columns, "columns") for text in texts]
        tables = [self._means_of(asked, groups, confidence) for asked in chosen]
        table = pd.concat(tables, keys=[asked.name for asked in chosen], names=["column"])
        return table if groups else table.droplevel(1)

    def regression(self, outcome: str, predictors: Sequence[str], *, confidence: float = 0.95) -> pd.DataFrame:
        """A linear model, or a logistic one if the outcome has two levels. A row for each `term`.

        Numbers are amounts, and may be given as `log(column)`; `factor(column)` takes them as levels. The figures
        are NaN for a term that is collinear or separated. The table's `attrs` tell the `model`, its `event` and
        `baselines`, and the `persons` who are in it and `left_out`.
        """
        formula = Formula.parse(outcome, predictors, self.columns)
        chosen = self._positions(formula.columns)
        levels = {i: self._labels(i) for i in chosen}

        def analyse(estimator: Estimator) -> tuple[pd.Index, Combined]:
            terms, estimates = amounts.coefficients(
                estimator, formula, levels, self._continuous, self._least(chosen)
            )
            return pd.Index(terms, name="term"), estimates

        return self._table(analyse, [chosen], confidence, of_amounts=True)

    def _means_of(self, asked: Asked, groups: list[int], confidence: float) -> pd.DataFrame:
        both = self._positions([*(self.columns[i] for i in groups), asked.column])
        column = both[-1]
        values = amounts.values_of(asked, self._labels(column), is_declared=asked.column in self._continuous)

        def analyse(estimator: Estimator) -> tuple[pd.Index, Combined]:
            return self._labelled(groups, *amounts.means(estimator, groups, column, values))

        return without_thin_groups(self._table(analyse, [both], confidence, of_amounts=True), self._least(both))

    def _least(self, columns: list[int]) -> int:
        """The persons that a level needs. The draw does not tell apart attached levels that fewer hold."""
        return limits.FEW if set(columns) <= set(self._core) else self._min_group

    def _labels(self, column: int) -> list[str | None]:
        return list(map(as_label, self._levels[column]))

    def _positions(self, columns: Sequence[str]) -> list[int]:
        chosen = positions(columns, self.columns, "columns")
        if not chosen:
            raise InputError("columns: give at least one.")
        return list(chosen)

    def _labelled(self, columns: list[int], codes: Array, estimates: Combined) -> tuple[pd.Index, Combined]:
        labels = [
            pd.Index(np.array(self._levels[i], dtype=object)[column_codes], name=self.columns[i], dtype=object)
            for i, column_codes in zip(columns, codes.T, strict=True)
        ]
        if len(labels) > 1:
            return pd.MultiIndex.from_arrays(labels), estimates
        return labels[0] if labels else pd.Index(["all"]), estimates

    def _table(
        self,
        analyse: Callable[[Estimator], tuple[pd.Index, Combined]],
        margins: list[list[int]],
        confidence: float,
        of_amounts: bool = False,
    ) -> pd.DataFrame:
        """The result of an analysis that rests on these margins."""
        if not 0 < confidence < 1:
            raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}.")
        uses_attached = any(not set(margin) <= set(self._core) for margin in margins)
        bias = self._bias_of(margins, uses_attached)
        if of_amounts:
            bias = bias or self._bias_of_amounts(margins[0], uses_attached)
        try:
            index, estimates = analyse(self._estimator)
        except (TooManyCellsError, UnsettledError):
            index, estimates = analyse(self._estimator.as_released())
            bias = "these columns have too many cells, or too sparse ones, for what alpha added to be taken out"
        except TooEntangledError:
            index, estimates = analyse(self._estimator.as_released())
            bias = "the rules tie too many of these columns together for what alpha added to be taken out"

        widened = "amounts" if of_amounts else "attached"
        method = METHODS[widened if uses_attached else "core"] if self._is_extract else None
        return interval_table(index, estimates, confidence, method, bias)

    def _bias_of_amounts(self, columns: list[int], uses_attached: bool) -> str | None:
        """What else biases a mean or a regression."""
        if fresh := [self.columns[i] for i in columns if self.columns[i] in self._fresh_ids]:
            raise InputError(f"the identifiers in {listing(fresh)} are made up, and tell nothing. Leave them out.")
        if not (uses_attached and isinstance(self._estimator, AttachedEstimator)):
            return None
        if self._edition == 1:
            return "edition 1 drew this release, and its attached columns lose about a quarter of their effects"
        if self._estimator.born_shift > 1:
            return "alpha added many rows to the core, which cannot be taken out of the attached columns"
        return None

    def _bias_of(self, margins: list[list[int]], uses_attached: bool) -> str | None:
        """Why estimates that rest on these margins are biased, if they are."""
        if self._has_banded_core:
            return "the core has a continuous column, whose cells the rows do not show"
        if uses_attached and self._dispersion is None:
            return "this release's noise grows so fast with a count that it swells rare attached levels"
        fitted = [set(self._positions(names)) for names in self.mechanism.ipf_margins]
        interactions = [set(margin) for margin in margins if len(margin) > 1]
        if fitted and not all(any(kept >= interaction for kept in fitted) for interaction in interactions):
            return "the log-linear fit behind this release does not keep that margin"
        return self._bias
