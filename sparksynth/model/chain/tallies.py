"""What the draw needs to know of the whole real table. It is all sums, so parts of the table add up to it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparksynth.model.arrays import Array
from sparksynth.model.chain.plan import Plan, all_cells
from sparksynth.model.chain.redrawing import GroupCounts
from sparksynth.model.chain.scores.regression import Aim, Fit
from sparksynth.model.variables.bounds import breaks
from sparksynth.model.variables.filling import band_sums
from sparksynth.model.variables.persons import Persons


def shapes_of(plan: Plan) -> list[tuple[int, int]]:
    """Of the tables that `tally` gives."""
    groups = [(len(draw.link.tree.column), draw.link.levels) for draw in plan.draws]
    moments = [draw.regression.coefficients.shape for draw in plan.draws]
    bands = [(3, plan.variables[i].size) for i in plan.caps]
    return [*groups, *moments, *bands, (1, len(plan.comparisons))]


def tally(plan: Plan, persons: Persons, weights: Array) -> list[sparse.csr_matrix]:
    """Each draw's persons by group and level, and then each one's moments of its residuals.

    After those come the sums of each variable's bands, and the persons who break each comparison.
    """
    variables = plan.variables
    for compound in plan.compounds:
        compound.take_apart(persons, variables)
    cells = all_cells(persons, variables)
    groups = []
    moments = []
    for draw, shape in zip(plan.draws, shapes_of(plan), strict=False):
        target = draw.link.column
        regressors, _ = plan.scored(draw, persons, cells)
        groups.append(
            sparse.csr_matrix((weights, (draw.link.tree.groups(persons.codes), persons.codes[target])), shape)
        )
        residuals = draw.regression.residuals(regressors, plan.terms[target].outcomes[cells[target]])
        moments.append(regressors.moments(residuals * weights[:, None]))
    bands = [
        band_sums(variables[i].measured, caps, persons.codes[i], persons.ticks[i], weights)
        for i, caps in plan.caps.items()
    ]
    broken = np.array([[weights[breaks(comparison, persons, variables)].sum() for comparison in plan.comparisons]])
    return [*groups, *map(sparse.csr_matrix, [*moments, *bands, broken])]


@dataclass(frozen=True, eq=False)
class Tallies:
    """They are confidential, and are used only with noise."""

    groups: Sequence[GroupCounts]  # of each draw
    aims: Sequence[Aim]  # of each draw
    bands: dict[int, Array]  # by variable
    broken: Array  # the persons who break each comparison

    @classmethod
    def of(cls, plan: Plan, fits: Sequence[Fit], tables: Sequence[sparse.csr_matrix], persons: int) -> "Tallies":
        """From the sums of what `tally` gave."""
        rest = iter(tables)
        groups = [next(rest).astype(np.int64).sorted_indices() for _ in plan.draws]
        aims = [fit.aim(next(rest).toarray(), persons) for fit in fits]
        bands = {i: next(rest).toarray() for i in plan.caps}
        return cls(groups, aims, bands, next(rest).toarray().ravel())
