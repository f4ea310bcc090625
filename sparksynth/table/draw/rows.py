"""What the writers need of a release's rows, however those were made."""

from abc import ABC, abstractmethod

from sparksynth.table.coding import Coding
from sparksynth.table.draw.expand import Pieces


class Rows(ABC):
    """The synthetic rows of all the replicates, which are numbered from 1."""

    @property
    @abstractmethod
    def coding(self) -> Coding:
        """The released columns, with all their levels. Some of those may be in no row, and so are confidential."""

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
