"""An extract: its whole records, with the continuous columns in bands, and the table of its core."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sparksynth.model.chain.editions import Edition
from sparksynth.model.chain.grouping.trees import Forest
from sparksynth.model.columns.scale import Scale
from sparksynth.model.relations.comparisons import Ties
from sparksynth.table.coding import Coding
from sparksynth.table.counting import Counts
from sparksynth.table.labels import Field
from sparksynth.table.original import Original
from sparksynth.table.tabulate import Tabulation

_ANY_IDENTIFIER = ["0"]  # one level, which stands for all the new ones


@dataclass(frozen=True, eq=False)
class Extract:
    counts: Counts  # of the columns of `whole`, with the input's own labels
    whole: Original  # every column but the identifiers. It is never drawn, so its random zeros are not counted
    core: Tabulation  # the table that is drawn
    core_columns: Sequence[int]  # among those of `whole`
    scales: Mapping[str, Scale]  # of the continuous columns
    identifiers: Mapping[str, Sequence[str]]  # the forms of each one's real values
    fields: Sequence[Field]  # of the release, in order
    level_rules: Sequence[str]  # the structural zeros that levels alone decide. The rest are among the `ties`
    ties: Ties
    min_group: int
    band_rows: int  # the fewest in a band or a heap
    edition: Edition
    forest: Forest  # on a sample of `whole`

    @property
    def attached(self) -> list[str]:
        return [name for i, name in enumerate(self.whole.coding.names) if i not in self.core_columns]

    @property
    def categories(self) -> list[int]:
        """The columns of `whole` that are not continuous."""
        return [i for i, name in enumerate(self.whole.coding.names) if name not in self.scales]

    @property
    def release_coding(self) -> Coding:
        """All the released columns. A band stands for its values."""
        levels = dict(zip(self.whole.coding.names, self.whole.coding.levels, strict=True))
        return Coding(self.fields, [levels.get(field.name, _ANY_IDENTIFIER) for field in self.fields])
