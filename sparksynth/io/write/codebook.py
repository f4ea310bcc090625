"""The levels that a release may name, and `release/codebook.json`, which says what its codes stand for."""

from typing import Any

from sparksynth.extract.records import Records
from sparksynth.names import positions
from sparksynth.table.coding import Coding
from sparksynth.table.draw.replicates import Draws
from sparksynth.table.tabulate import Tabulation


def public_coding(table: Tabulation, rows: Draws | Records) -> Coding:
    """The released columns, each with its declared levels, or else with those in the rows. Bands are no levels."""
    extract, coding, levels = table.extract, rows.coding, []
    declared = positions((extract.whole if extract else table).declared.levels, coding.names, "levels")
    for i, (field, own) in enumerate(zip(coding.fields, coding.levels, strict=True)):
        listed = set(own if i in declared else field.variable.order)
        shown = {own[code] for code in rows.released_codes[i]} | listed
        if extract and field.name in extract.scales:
            shown -= set(extract.scales[field.name].band_labels)
        fresh = extract and field.name in extract.identifiers
        levels.append([level for level in own if level in shown and not fresh])
    return Coding(coding.fields, levels)


def describe_codes(public: Coding) -> dict[str, Any]:
    """In the form that --codebook reads. A column without labels has no `values`."""
    book: dict[str, Any] = {}
    for field, levels in zip(public.fields, public.levels, strict=True):
        variable, codes = field.variable, [level for level in levels if level is not None]
        book[field.name] = {"description": variable.description}
        if variable.labels:
            book[field.name]["values"] = {level or "": variable.labels.get(level or "") for level in levels}
        if missing := list(filter(variable.is_missing, codes)):
            book[field.name]["missing"] = missing
    return book
