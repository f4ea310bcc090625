"""Valid inference from a release folder alone. It needs neither Spark nor Java."""

import os
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sparksynth.assess.inference import Combined, combine
from sparksynth.assess.loglinear import Design, Fit, fit
from sparksynth.errors import InputError
from sparksynth.io.read.release import read_cells
from sparksynth.io.run_folder import find_release, read_json
from sparksynth.io.storage import is_remote, locate
from sparksynth.model.arrays import Array, distinct
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.release_variance import caveats, cell_variance
from sparksynth.names import positions
from sparksynth.preparation import as_label


class Release:
    """A release on a local disk: the `release` folder, or the run folder around it.

    Each method returns a table with `estimate`; its sigma-aware standard error `se`; `raab_se`, which
    ignores sigma; `synthesis_se`, the part of `se` that the synthesis adds; and the interval `low`, `high`.
    `caveats` lists what the intervals do not cover.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        path = os.fspath(folder)
        if is_remote(path) or not (release := find_release(locate(path))):
            raise InputError(f"{path} is not a release on a local disk: there is no manifest.json in it.")
        manifest = read_json(release / "manifest.json")
        self.columns: list[str] = manifest["columns"]
        self.replicates: int = manifest["replicates"]
        self.mechanism = Mechanism.from_description(manifest["mechanism"])
        self.caveats = list(caveats(self.mechanism))
        self._cells = read_cells(release, manifest)
        if not len(self._cells.drawn):
            raise InputError(f"the release in {path} has no rows.")
        self._noise = cell_variance(self.mechanism, self._cells.drawn, self._cells.part)

    def loglinear(
        self, columns: Sequence[str], *, terms: Sequence[Sequence[str]] | None = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """A Poisson log-linear model with these interactions, by default all the two-way ones.

        A row for each `term`. The figures are NaN where a zero margin leaves no finite estimate.
        """
        at = self._positions(columns)
        levels = [list(map(as_label, self._cells.levels[i])) for i in at]
        design = Design([self.columns[i] for i in at], levels, terms)
        places = np.ravel_multi_index(tuple(self._cells.codes[:, at].T), design.sizes)
        counts, noise = (sums.reshape(-1, *design.sizes) for sums in self._sums(places, design.matrix.shape[0]))
        combined = combine([fit(design, *own) for own in zip(counts, noise, strict=True)], self.mechanism.scale)
        combined.estimate[0] -= np.log(self.mechanism.scale)
        return _table(pd.Index(design.names, name="term"), combined, confidence)

    def totals(self, columns: Sequence[str] = (), *, confidence: float = 0.95) -> pd.DataFrame:
        """Persons in each released combination of the columns, or in all, on the original's scale."""
        index, _, counts, noise = self._margin(self._positions(columns) if columns else [])
        scale = self.mechanism.scale
        fits = [Fit(s / scale, s / scale**2, d / scale**2) for s, d in zip(counts, noise, strict=True)]
        return _table(index, combine(fits, scale), confidence)

    def proportions(
        self, columns: Sequence[str], *, within: Sequence[str] = (), confidence: float = 0.95
    ) -> pd.DataFrame:
        """The share of each combination of the columns, among all persons or in each group of `within`."""
        given = positions(within, self.columns, "within")
        at = self._positions([self.columns[i] for i in (*given, *self._positions(columns))])
        index, codes, *sums = self._margin(at)
        # The replicates are pooled before dividing: a mean of ratios would keep each one's bias.
        group, (count, noise) = distinct(codes[:, : len(given)])[1], (own.mean(axis=0) for own in sums)
        whole, whole_noise = np.bincount(group, count)[group], np.bincount(group, noise)[group]
        share = count / whole
        pooled = Fit(
            share,
            share * (1 - share) / whole,
            ((1 - share) ** 2 * noise + share**2 * (whole_noise - noise)) / whole**2,
        )
        return _table(index, combine([pooled] * self.replicates, self.mechanism.scale), confidence)

    def _positions(self, columns: Sequence[str]) -> list[int]:
        if not (at := positions(columns, self.columns, "columns")):
            raise InputError("columns: give at least one.")
        return list(at)

    def _margin(self, at: list[int]) -> tuple[pd.Index, Array, Array, Array]:
        """The margin's labels and codes, and each replicate's counts and synthesis variances."""
        first, place = distinct(self._cells.codes[:, at])
        codes = self._cells.codes[first][:, at]
        labels = [
            pd.Index(np.array(self._cells.levels[i], dtype=object)[own], name=self.columns[i], dtype=object)
            for i, own in zip(at, codes.T, strict=True)
        ]
        index = pd.MultiIndex.from_arrays(labels) if len(at) > 1 else labels[0] if at else pd.Index(["all"])
        counts, noise = self._sums(place, len(first))
        return index, codes, counts, noise

    def _sums(self, place: Array, cells: int) -> list[Array]:
        slot = self._cells.replicate * cells + place
        return [
            np.bincount(slot, values, self.replicates * cells).reshape(-1, cells)
            for values in (self._cells.drawn, self._noise)
        ]


def _table(index: pd.Index, combined: Combined, confidence: float) -> pd.DataFrame:
    if not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}.")
    reach = ndtri((1 + confidence) / 2) * combined.se
    interval = {"low": combined.estimate - reach, "high": combined.estimate + reach}
    return pd.DataFrame(vars(combined) | interval, index)
