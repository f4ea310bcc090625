"""A wide extract: the table of whole records, with continuous columns in bands, and the table of its core."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.extract.sample import WEIGHT, sample_cells
from sparksynth.model.arrays import Array
from sparksynth.model.chain.core import margin_space
from sparksynth.model.chain.trees import Sample
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.scale import Scale
from sparksynth.model.histogram import Histogram
from sparksynth.model.seeds import digest
from sparksynth.names import folded
from sparksynth.table.domain import Declarations, PublicTable
from sparksynth.table.frames import SIZE, discard, keep, margin_of
from sparksynth.table.labels import Field, Label
from sparksynth.table.tabulate import Tabulation


@dataclass(frozen=True, eq=False)
class Extract:
    """What a core's table needs to become whole records again."""

    whole: Tabulation
    core: Sequence[int]  # among the columns of `whole`
    scales: Mapping[str, Scale]  # of the continuous columns
    identifiers: Mapping[str, Sequence[str]]  # the forms of each one's real values
    fields: Sequence[Field]  # of the release, in order
    min_group: int
    sample: Sample

    @property
    def attached(self) -> list[str]:
        return [name for i, name in enumerate(self.whole.coding.names) if i not in self.core]


def coded_sample(whole: Tabulation, scales: Mapping[str, Scale]) -> Sample:
    coding = whole.coding
    taken = sample_cells(whole.cells, coding.keys)
    orders = [_order(levels, scales.get(name)) for name, levels in zip(coding.names, coding.levels, strict=True)]
    codes = np.ascontiguousarray(taken[coding.keys].to_numpy(np.int32).T)
    return Sample(codes, taken[WEIGHT].to_numpy(), coding.sizes, orders)


def _order(levels: Sequence[Label], scale: Scale | None) -> Array | None:
    """Each level's rank by value, if most are values. The others come first."""
    spelling = scale.spelling if scale else NumberSpelling(decimals=6)
    ticks, valid = spelling.ticks(pa.array(levels, pa.string()))
    if not scale and valid.mean() <= 0.5:
        return None
    return np.argsort(np.lexsort((ticks * valid, valid)))


def core_table(extract: Extract) -> Tabulation:
    """The table that is drawn. Closing it closes the whole."""
    whole, core = extract.whole, extract.core
    coding, space = whole.coding.subset(core), margin_space(whole.space, core)
    if (possible := space.count()) > limits.CELLS:
        raise InputError(f"the core has more than the limit of {limits.CELLS:.0e} cells. Choose fewer in --core.")
    whole.cached.callback(discard, cells := keep(margin_of(whole.cells, core, [], [SIZE])))
    sizes = dict(map(tuple, cells.groupBy(SIZE).count().collect()))
    scales = {name: own.describe() for name, own in extract.scales.items()}
    return replace(
        whole,
        cells=cells,
        coding=coding,
        space=space,
        histogram=Histogram({0: possible - sum(sizes.values()), **sizes}),
        persons=[whole.persons[i] for i in core],
        fingerprint=digest([whole.fingerprint, list(core), extract.min_group, scales]).hex(),
        declared=_declared_of(whole.declared, coding.names),
        classifications={},
        extract=extract,
    )


def _declared_of(declared: Declarations, names: Sequence[str]) -> Declarations:
    """What the declarations make public about these columns."""
    own, lists = set(map(folded, names)), []
    for known in declared.permitted_combinations:
        if at := [i for i, name in enumerate(known.columns) if folded(name) in own]:
            lists.append(PublicTable([known.columns[i] for i in at], [[row[i] for i in at] for row in known.rows]))
    levels = {name: given for name, given in declared.levels.items() if folded(name) in own}
    return Declarations(levels, permitted_combinations=lists)
