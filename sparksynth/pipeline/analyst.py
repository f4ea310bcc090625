"""Valid inference from a release folder alone. It needs neither Spark nor Java."""

import logging
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sparksynth.assess.inference.attached_estimates import METHODS, AttachedEstimator
from sparksynth.assess.inference.combining import Combined
from sparksynth.assess.inference.estimates import Estimator
from sparksynth.assess.inference.loglinear import Design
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

_NO_INTERVAL = "The estimates are biased, and no interval is given."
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
        if is_remote(path) or not (release := find_release(locate(path))):
            raise InputError(f"{path} is not a release on a local disk: there is no manifest.json in it.")
        manifest = read_json(release / "manifest.json")
        self.columns: list[str] = manifest["columns"]
        self.replicates: int = manifest["replicates"]
        self.mechanism = Mechanism.from_description(manifest["mechanism"])
        cells = read_cells(release, manifest)
        if not len(cells.drawn):
            raise InputError(f"the release in {path} has no rows.")
        self._levels = cells.levels
        self._core = list(positions(manifest.get("core", self.columns), self.columns, "core"))
        self._is_wide = "core" in manifest
        self._banded_core = not set(manifest.get("continuous", ())).isdisjoint(manifest.get("core", ()))
        self._estimator, cause = self._of_the_core(cells.margin(self._core) if self._is_wide else cells, manifest)
        self._bias = cause and f"alpha or a prior added rows that cannot be taken out of this release, as {cause}"
        self.caveats = [*([f"{self._bias}. {_NO_INTERVAL}"] if cause else []), *caveats(self.mechanism)]
        self._dispersion = group_dispersion(self.mechanism)
        if self._is_wide:
            rows = (cells.codes, cells.replicate, cells.drawn, cells.part, self.replicates, self.mechanism, None)
            self._estimator = AttachedEstimator(*rows, self._estimator, self._core, max(self._dispersion or 1, 1))
            self.caveats.append(_TREES)

    def _of_the_core(self, cells: ReleasedCells, manifest: dict[str, Any]) -> tuple[Estimator, str | None]:
        """Its estimator, and why alpha cannot be taken out, if it cannot."""
        cause, space, names = why_alpha_stays(self.mechanism), None, [self.columns[i] for i in self._core]
        if "possible_cells" in manifest:
            types = [manifest["types"][i] for i in self._core]
            places = places_among_labels({**manifest, "types": types}, cells.levels)
            if unmatched := [name for name, own in zip(names, places, strict=True) if (own < 0).any()]:
                cause = f"the values of {listing(unmatched)}, as read from these files, are not the manifest's"
            else:
                space = PublicSpace(manifest["possible_cells"], cells.codes, places)
        elif not cause and any(self.mechanism.births.alphas):
            earlier = "" if self._is_wide else ", from an earlier sparksynth,"
            cause = f"its manifest{earlier} does not count the possible cells"
        rows = (cells.codes, cells.replicate, cells.drawn, cells.part)
        return Estimator(*rows, self.replicates, self.mechanism, space), cause

    def loglinear(
        self, columns: Sequence[str], *, terms: Sequence[Sequence[str]] | None = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """A Poisson log-linear model with these interactions, by default all the two-way ones.

        A row for each `term`. The figures are NaN where a zero margin leaves no finite estimate.
        """
        at = self._positions(columns)
        design = Design([self.columns[i] for i in at], [list(map(as_label, self._levels[i])) for i in at], terms)
        index, margins = pd.Index(design.names, name="term"), [[at[i] for i in term] for term in design.terms]
        return self._table(lambda own: (index, own.loglinear(at, design)), margins, confidence)

    def totals(self, columns: Sequence[str] = (), *, confidence: float = 0.95) -> pd.DataFrame:
        """Persons in each released combination of the columns, or in all, on the original's scale."""
        at = self._positions(columns) if columns else []
        return self._table(lambda own: self._labelled(at, *own.totals(at)), [at], confidence)

    def proportions(
        self, columns: Sequence[str], *, within: Sequence[str] = (), confidence: float = 0.95
    ) -> pd.DataFrame:
        """The share of each combination of the columns, among all persons or in each group of `within`."""
        given, asked = list(positions(within, self.columns, "within")), self._positions(columns)
        at = self._positions([self.columns[i] for i in (*given, *asked)])
        return self._table(lambda own: self._labelled(at, *own.proportions(given, asked)), [at], confidence)

    def _positions(self, columns: Sequence[str]) -> list[int]:
        if not (at := positions(columns, self.columns, "columns")):
            raise InputError("columns: give at least one.")
        return list(at)

    def _labelled(self, at: list[int], codes: Array, found: Combined) -> tuple[pd.Index, Combined]:
        labels = [
            pd.Index(np.array(self._levels[i], dtype=object)[own], name=self.columns[i], dtype=object)
            for i, own in zip(at, codes.T, strict=True)
        ]
        return pd.MultiIndex.from_arrays(labels) if len(at) > 1 else labels[0] if at else pd.Index(["all"]), found

    def _table(
        self,
        analyse: Callable[[Estimator], tuple[pd.Index, Combined]],
        margins: list[list[int]],
        confidence: float,
    ) -> pd.DataFrame:
        """The result of an analysis that rests on these margins."""
        if not 0 < confidence < 1:
            raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}.")
        bias, fitted = self._bias, [set(self._positions(own)) for own in self.mechanism.ipf_margins]
        if fitted and any(len(margin) > 1 and not any(own >= set(margin) for own in fitted) for margin in margins):
            bias = "the log-linear fit behind this release does not keep that margin"
        attached = self._is_wide and any(not set(margin) <= set(self._core) for margin in margins)
        if attached and self._dispersion is None:
            bias = "this release's noise grows so fast with a count that it swells rare attached levels"
        if self._banded_core:
            bias = "the core has a continuous column, whose cells the rows do not show"
        try:
            index, found = analyse(self._estimator)
        except TooEntangledError:
            index, found = analyse(_as_released(self._estimator))
            bias = "the rules tie too many of these columns together for what alpha added to be taken out"
        reach = ndtri((1 + confidence) / 2) * found.se
        columns: dict[str, Any] = vars(found) | {"low": found.estimate - reach, "high": found.estimate + reach}
        if self._is_wide:
            columns["method"] = METHODS["attached" if attached else "core"]
        if bias:
            caveat = f"{bias}. {_NO_INTERVAL}"
            columns = dict.fromkeys(columns, np.nan) | {"estimate": found.estimate, "caveat": caveat}
            logging.getLogger("sparksynth").warning(caveat)
        return pd.DataFrame(columns, index)


def _as_released(own: Estimator) -> Estimator:
    return Estimator(own.codes, own.replicate, own.drawn, own.part, own.replicates, own.mechanism, None)
