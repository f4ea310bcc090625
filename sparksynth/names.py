"""Matching the column names that a user typed with those of a table."""

import unicodedata
from collections.abc import Iterable, Sequence

from sparksynth.errors import InputError, listing


def folded(name: str) -> str:
    """The form in which names are compared: case, Unicode form and surrounding spaces do not count."""
    return unicodedata.normalize("NFC", name).strip().casefold()


def positions(wanted: Iterable[str], names: Sequence[str], setting: str) -> tuple[int, ...]:
    """Where each wanted column stands among `names`. `setting` names the asker in an error."""
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    index = {folded(name): i for i, name in enumerate(names)}
    if absent := [name for name in wanted if folded(name) not in index]:
        raise InputError(f"{setting}: there is no column {listing(absent)}. The columns are {listing(names)}.")
    if twice := repeated(wanted):
        raise InputError(f"{setting}: the column {listing(twice)} is given twice.")
    return tuple(index[folded(name)] for name in wanted)


def repeated(names: Sequence[str]) -> list[str]:
    """The first spelling of each name that occurs more than once."""
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(folded(name), []).append(name)
    return [alike[0] for alike in spellings.values() if len(alike) > 1]


def quoted(name: str) -> str:
    """The name as an SQL identifier."""
    return "`" + name.replace("`", "``") + "`"
