"""What a user is told when a library cannot read a file."""

from collections.abc import Iterator
from contextlib import contextmanager

from sparksynth.errors import InputError, exhaustion
from sparksynth.io.stores.place import Place


@contextmanager
def refusing_damage(place: Place, read_as: str, likely_causes: str) -> Iterator[None]:
    """Blames the file for any error in the block, unless it is ours already, or memory or disk has run out."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own
        if exhaustion(error):
            raise
        raise InputError(
            f"{place} cannot be read as {read_as} ({type(error).__name__}): {likely_causes}. Check --input-format."
        ) from None
