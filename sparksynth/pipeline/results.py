"""What each job gives back. Its `figures` are what `sparksynth.run` returns; the rest is for the command."""

from dataclasses import dataclass
from typing import Any

from sparksynth.io.stores.place import Place
from sparksynth.model.histogram import Histogram
from sparksynth.settings.jobs import PlanJob


@dataclass(frozen=True)
class Published:
    figures: dict[str, Any]
    private: Place
    release: Place


@dataclass(frozen=True)
class Demonstrated:
    census: Published
    survey: Published

    @property
    def figures(self) -> dict[str, Any]:
        return self.census.figures


@dataclass(frozen=True)
class Planned:
    figures: dict[str, Any] | list[dict[str, Any]]  # a list for a comparison
    histogram: Histogram
    job: PlanJob


@dataclass(frozen=True)
class Configured:
    figures: str  # the text of a configuration


@dataclass(frozen=True)
class Evaluated:
    figures: dict[str, Any]
    private: Place


@dataclass(frozen=True)
class Swept:
    figures: dict[str, Any]
    private: Place


Result = Published | Demonstrated | Planned | Configured | Evaluated | Swept
