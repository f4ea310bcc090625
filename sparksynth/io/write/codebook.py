"""`release/codebook.json`, which says what the codes of a release stand for."""

from typing import Any

from sparksynth.table.coding import Coding


def describe_codes(public: Coding) -> dict[str, Any]:
    """In the form that --codebook reads. A column without labels has no `values`."""
    book: dict[str, Any] = {}
    for field, levels in zip(public.fields, public.levels, strict=True):
        variable = field.variable
        entry: dict[str, Any] = {"description": variable.description}
        if variable.labels:
            entry["values"] = {level or "": variable.labels.get(level or "") for level in levels}
        if missing := [code for code in levels if code is not None and variable.is_missing(code)]:
            entry["missing"] = missing
        book[field.name] = entry
    return book
