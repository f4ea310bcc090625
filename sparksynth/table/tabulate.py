"""The contingency table: counts, prepared and set in their domain, ready to be drawn."""

import math
from dataclasses import dataclass, field

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.model.grouping import Grouping
from sparksynth.model.histogram import Classes
from sparksynth.progress import Progress
from sparksynth.table.counting import Counts
from sparksynth.table.domain import possible_cells
from sparksynth.table.frames import Cache
from sparksynth.table.notices import tell_about
from sparksynth.table.original import Instructions, Original, building, code_cells
from sparksynth.table.prepare import prepare


@dataclass(frozen=True, eq=False)
class Classification:
    """How a mechanism groups the cells of a table, and how many there are in each class."""

    grouping: Grouping
    classes: Classes
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Tabulation(Original):
    """An original whose random zeros are counted, so that it can be drawn."""

    classifications: dict[str, Classification] = field(default_factory=dict)  # that `classify` has made so far

    @property
    def cell_counts(self) -> dict[str, int]:
        """The `cells` object of `metrics.json`."""
        total = math.prod(self.coding.sizes)
        nonzero = self.histogram.nonzero
        return {"total": total, "structural": total - nonzero - self.histogram.zeros, "nonzero": nonzero}


def tabulate(counts: Counts, instructions: Instructions, cache: Cache, progress: Progress) -> Tabulation:
    with building(instructions.source, progress):
        if not counts.records:
            raise InputError("there are no records.")
        prepared = prepare(counts, instructions.steps, instructions.trusted(counts.names))
        coded = code_cells(prepared, instructions, cache, made_up_levels={})
        if math.prod(coded.coding.sizes) > limits.CELLS:
            raise InputError(
                f"the table has more than the limit of {limits.CELLS:.0e} cells. Choose fewer --columns."
            )
        space = possible_cells(coded.cells, coded.coding, instructions.declared)
        original = coded.within(space, zeros=space.count() - coded.nonzero)
    tell_about(coded, progress)
    return Tabulation(**vars(original))
