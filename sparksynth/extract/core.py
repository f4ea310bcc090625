"""The core of an extract: the columns that are drawn jointly, as a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pyspark.sql import functions as F

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.model.chain.core import crowded_core, margin_space
from sparksynth.model.chain.grouping.trees import Forest
from sparksynth.model.columns.scale import Scale
from sparksynth.model.histogram import Histogram
from sparksynth.model.relations.comparisons import Ties
from sparksynth.model.seeds import digest
from sparksynth.names import folded
from sparksynth.table.counting import Counts
from sparksynth.table.domain import Declarations, PublicTable
from sparksynth.table.frames import SIZE, Cache, cell_hash, keys, margin_of
from sparksynth.table.original import Original
from sparksynth.table.tabulate import Tabulation

_PRIME = 2**31 - 1


def automatic_core(forest: Forest, whole: Original, scales: Mapping[str, Scale], ties: Ties) -> list[int]:
    """It is chosen among the categories, if there are any.

    One that lost rare labels stays out, as they would come back into the core if the user declared them. So
    do followers, and the columns that combinations tie to one, as a follower cannot choose its level to suit them.
    """
    names = whole.coding.names
    leaders = [i for i in range(len(names)) if i not in ties.follows]
    tied = {i for listed in whole.space.lists if set(listed.columns) & ties.follows.keys() for i in listed.columns}
    categories = [i for i in leaders if names[i] not in scales and i not in tied]
    unmoved = [i for i in categories if i not in whole.moves]
    return crowded_core(forest, unmoved or categories or [i for i in leaders if i not in tied] or leaders)


def values_digest(counts: Counts, ties: Ties) -> list[object]:
    """It changes with any person's exact values, and with what the columns follow or are compared with."""
    hashes = cell_hash(keys(len(counts.names)))
    sizes = F.col(SIZE) % _PRIME
    terms = [F.pmod(F.pmod(F.shiftright(hashes, bits), F.lit(_PRIME)) * sizes, F.lit(_PRIME)) for bits in (0, 32)]
    sums = counts.frame.agg(*map(F.sum, terms)).collect()[0]
    follows = [[column, str(expression)] for column, expression in ties.follows.items()]
    return [[total % _PRIME for total in sums], follows, [comparison.rule for comparison in ties.comparisons]]


def core_table(
    whole: Original,
    columns: Sequence[int],
    scales: Mapping[str, Scale],
    min_group: int,
    salt: Sequence[object],
    cache: Cache,
) -> Tabulation:
    """The margin of the whole records on these columns."""
    coding = whole.coding.subset(columns)
    space = margin_space(whole.space, columns)
    possible = space.count()
    if possible > limits.CELLS:
        raise InputError(f"the core has more than the limit of {limits.CELLS:.0e} cells. Choose fewer in --core.")
    cells = cache.keep(margin_of(whole.cells, columns, [], [SIZE]))
    cells_by_size = {row[SIZE]: row["count"] for row in cells.groupBy(SIZE).count().collect()}
    # It covers all that the attached columns rest on, so that any change to an extract gets independent noise.
    described_scales = {name: scale.describe() for name, scale in scales.items()}
    fingerprint = digest([whole.fingerprint, list(columns), min_group, described_scales, *salt]).hex()
    declared = _declared_of(whole.instructions.declared, coding.names)
    return Tabulation(
        cells=cells,
        coding=coding,
        space=space,
        histogram=Histogram({0: possible - sum(cells_by_size.values()), **cells_by_size}),
        persons=[whole.persons[i] for i in columns],
        fingerprint=fingerprint,
        weighting=whole.weighting,
        instructions=replace(whole.instructions, declared=declared),
        fitted_steps={name: steps for name, steps in whole.fitted_steps.items() if name in coding.names},
        moves={place: whole.moves[i] for place, i in enumerate(columns) if i in whole.moves},
    )


def _declared_of(declared: Declarations, names: Sequence[str]) -> Declarations:
    """What the declarations make public about these columns."""
    in_core = set(map(folded, names))
    permitted = []
    for table in declared.permitted_combinations:
        if shared := [i for i, name in enumerate(table.columns) if folded(name) in in_core]:
            rows = [[row[i] for i in shared] for row in table.rows]
            permitted.append(PublicTable([table.columns[i] for i in shared], rows))
    levels = {name: labels for name, labels in declared.levels.items() if folded(name) in in_core}
    return Declarations(levels, permitted_combinations=permitted)
