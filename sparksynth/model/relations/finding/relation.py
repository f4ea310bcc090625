"""What every relation has, and how much evidence one takes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from sparksynth.limits import FEW
from sparksynth.model.arrays import Array
from sparksynth.model.relations.finding.columns import Columns

LEAST_PERSONS = 25  # who bear a relation out


@dataclass(frozen=True)
class Evidence:
    """The thresholds on persons, in rows."""

    rows_per_person: int = 1

    @property
    def least(self) -> int:
        """That a relation rests on."""
        return LEAST_PERSONS * self.rows_per_person

    @property
    def few(self) -> int:
        """That hold any label or value which it names."""
        return FEW * self.rows_per_person


class Relation(ABC):
    """It holds no value of any one row, and can be judged on any table that has its columns."""

    exceptions = 0.0  # the share of the judged rows that may break it

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """Of its columns."""

    @property
    @abstractmethod
    def sentence(self) -> str:
        """What holds, with no full stop."""

    @abstractmethod
    def judged(self, columns: Columns) -> Array:
        """Whether it says anything of each row."""

    @abstractmethod
    def broken(self, columns: Columns) -> Array:
        """Whether each row breaks it."""
