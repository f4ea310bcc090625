"""Synthetic categorical microdata on Apache Spark, with disclosure risk known in advance.

The names in `__all__` are the library; every other name is private. They are imported when first used, so
that planning from a histogram and analysing a release load no Spark.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparksynth.errors import GateError, InputError
    from sparksynth.model.histogram import Histogram
    from sparksynth.model.mechanism import Mechanism, Part
    from sparksynth.pipeline.analyst import Release
    from sparksynth.pipeline.dispatch import run
    from sparksynth.pipeline.library import Synthesis, Table, evaluate, plan, synthesize, tabulate, tune

__version__ = "0.1.0"
__all__ = [
    "GateError",
    "Histogram",
    "InputError",
    "Mechanism",
    "Part",
    "Release",
    "Synthesis",
    "Table",
    "evaluate",
    "plan",
    "run",
    "synthesize",
    "tabulate",
    "tune",
]
_HOMES = {"GateError": "errors", "Release": "pipeline.analyst", "run": "pipeline.dispatch"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'sparksynth' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sparksynth.{_HOMES.get(name, 'pipeline.library')}"), name)
