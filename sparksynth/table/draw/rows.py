"""What the writers need of a release's rows, however those were made."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.model.seeds import digest
from sparksynth.names import positions
from sparksynth.table.coding import Coding
from sparksynth.table.domain import Declarations
from sparksynth.table.draw.expand import Pieces
from sparksynth.table.frames import REPLICATE, fetched

_SLICE_BITS = 21  # a hash is summed in three slices, so that no sum can overflow


class Rows(ABC):
    """The synthetic rows of all the replicates, which are numbered from 1."""

    @property
    @abstractmethod
    def coding(self) -> Coding:
        """The released columns, with all their levels. Some of those may be in no row, and so are confidential."""

    @property
    @abstractmethod
    def declared(self) -> Declarations:
        """What the data holder has made public about those columns."""

    @property
    @abstractmethod
    def totals(self) -> list[int]:
        """How many rows each replicate has."""

    @property
    def replicates(self) -> int:
        return len(self.totals)

    @property
    @abstractmethod
    def released_codes(self) -> list[list[int]]:
        """For each column, the levels that some replicate has. Only these may shape a release."""

    @abstractmethod
    def pieces(self, replicate: int, coding: Coding, *, shuffle: bool, files: int | None) -> Pieces:
        """One replicate, ready to be expanded. `coding` may spell the same levels otherwise."""

    @abstractmethod
    def digests(self) -> list[str]:
        """One for each replicate. It owes nothing to the order of the rows, their format or the engine."""

    def public_coding(self) -> Coding:
        """The released columns, each with its declared levels, or else with those in the rows."""
        coding = self.coding
        declared_columns = positions(self.declared.levels, coding.names, "levels")
        public_levels = []
        for i, levels in enumerate(coding.levels):
            listed = set(levels if i in declared_columns else ())  # a file's own list is no declaration
            in_rows = {levels[code] for code in self.released_codes[i]}
            public_levels.append([level for level in levels if level in listed or level in in_rows])
        return Coding(coding.fields, public_levels)


def codes_in(frame: DataFrame, columns: Sequence[str]) -> list[list[int]]:
    """The codes that each of these columns has."""
    seen = fetched(frame.select(F.posexplode(F.array(*columns)).alias("column", "code")).distinct())
    return [sorted(seen["code"][seen["column"] == i]) for i in range(len(columns))]


def digests_of(frame: DataFrame, columns: Sequence[str], replicates: int) -> list[str]:
    """A digest of the values of these columns in each replicate's part of the frame, whatever their order.

    Runs store it, so a change here, or in the columns or their types, would stop the rerun of a stored seed.
    """
    hashed = frame.select(REPLICATE, F.xxhash64(*columns).alias("hash"))
    slices = [F.shiftright("hash", n * _SLICE_BITS).bitwiseAND(2**_SLICE_BITS - 1) for n in range(3)]
    sums = hashed.groupBy(REPLICATE).agg(F.count("*"), *map(F.sum, slices)).collect()
    by_replicate = {row[0]: list(row[1:]) for row in sums}
    return [digest(by_replicate.get(replicate)).hex()[:32] for replicate in range(1, replicates + 1)]
