"""What a table's domain or preparation has learnt from the data. Published, it would void differential privacy."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from sparksynth.errors import listing
from sparksynth.model.mechanism import Mechanism
from sparksynth.names import folded
from sparksynth.preparation import Steps

if TYPE_CHECKING:  # settings are checked before Spark is imported
    from sparksynth.table.tabulate import Tabulation


def voids(cause: str, way_out: str) -> str:
    return f"{cause}, which would void the guarantee of geometric. {way_out}."


def in_settings(steps: Mapping[str, Steps], observed_combinations: Sequence[Sequence[str]]) -> Iterator[str]:
    ways = {
        "quantiles": ("takes its bands from the data", "Give `cuts`"),
        "pool": ("chooses the rare levels from the data", "Give a `recode`, or let the threshold hide them"),
        "merge": ("chooses spellings from the data", "Give a `recode`"),
    }
    for key, (cause, way_out) in ways.items():
        if columns := [name for name, own in steps.items() if getattr(own, key)]:
            yield voids(f"`{key}` of {listing(columns)} {cause}", way_out)
    if observed_combinations:
        yield voids(
            "observed_combinations publishes which combinations the data has",
            "Give public ones as permitted_combinations or structural_zeros",
        )


def in_table(table: "Tabulation", mechanism: Mechanism) -> Iterator[str]:
    if not mechanism.is_private:
        return
    yield from table.learnt
    if not mechanism.privacy.is_pure:
        return
    coding, declared = table.coding, set(map(folded, table.declared.levels))
    if undeclared := [name for name in coding.names if folded(name) not in declared]:
        yield (
            f"--threshold needs every level declared, and {listing(undeclared)} has none: a label from the data "
            "would show that someone has it. Declare public [levels] or a --codebook, or give --delta instead."
        )
    # Which of the two a declared "" stands for would otherwise depend on the data.
    if blank := [
        name for name, own in zip(coding.names, coding.levels, strict=True) if "" in own and name not in undeclared
    ]:
        yield (
            f'under --threshold a declared "" is the missing value, and {listing(blank)} has the empty string. '
            'List "" under `missing`, or recode it.'
        )
