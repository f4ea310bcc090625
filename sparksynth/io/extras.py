"""The libraries of the `formats` extra, which only some files need."""

import importlib
from types import ModuleType

from sparksynth.errors import InputError


def from_formats(module: str, purpose: str) -> ModuleType:
    """The imported module. `purpose` says what it is needed for, should it be absent."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{purpose} needs the formats extra: pip install ".[formats]" in the sparksynth folder.'
        ) from None
