"""Small public files that shape the domain: codebooks, permitted combinations and priors."""

import io
import json
from typing import Any

import pyarrow.parquet

from sparksynth import limits
from sparksynth.errors import InputError, listing
from sparksynth.io.read.packing import head
from sparksynth.io.read.text import exact as text_exact
from sparksynth.io.read.text.delimited import dialect_of
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.read.text.encodings import check_western
from sparksynth.io.read.text.fast import NOT_UTF8
from sparksynth.io.stores.place import Place
from sparksynth.names import folded
from sparksynth.preparation import is_label
from sparksynth.table.domain import PublicTable


def read_table(place: Place, encoding: str | None = None) -> PublicTable:
    """A delimited or Parquet file, whole."""
    if not place.exists() or place.is_folder():
        raise InputError(f"there is no file {place}.")
    if place.size() > limits.DRIVER_FILE_BYTES:
        raise InputError(f"{place} is past the limit of {limits.DRIVER_FILE_BYTES:,} bytes.")
    if place.read(4) == b"PAR1":
        table = pyarrow.parquet.read_table(io.BytesIO(place.read()))
        columns = [column.to_pylist() for column in table.columns]
        return PublicTable(table.column_names, list(zip(*columns, strict=True)))
    options, rows = TextOptions(encoding=encoding), []
    if dialect := dialect_of(place, options):
        named = [i for i, name in enumerate(dialect.names) if name]
        for values, remark in text_exact.rows(io.BytesIO(head(place, -1)), dialect, options, "", all_named=True):
            if remark is None:
                rows.append([values[i] or "" for i in named])
            elif remark.startswith(NOT_UTF8):
                return read_table(place, "cp1252")
            elif remark.startswith(text_exact.FAULT):
                raise InputError(f"{place}, {remark.split('|', 2)[2]}.")
    if not dialect or not rows:
        raise InputError(f"there are no records in {place}.")
    if dialect.encoding == "cp1252":
        texts = [*dialect.names, *(text for row in rows for text in row)]
        check_western((text.encode("cp1252") for text in texts), str(place), "Save it as UTF-8.")
    return PublicTable([name for name in dialect.names if name], rows)


def read_codebook(place: Place) -> dict[str, list[Any]]:
    """Levels by column: from a table with the columns `column` and `level`, or from JSON.

    A JSON entry is a list of levels, or an object whose `values` are that list, or have the levels as
    keys, with `min` and `max` for a range of whole numbers. Other entries declare nothing.
    """
    if place.name.lower().endswith(".json"):
        try:
            entries = json.loads(place.read_text())
        except json.JSONDecodeError as error:
            raise InputError(f"{place}, line {error.lineno}: not valid JSON ({error.msg}).") from None
        if not isinstance(entries, dict):
            raise InputError(f"{place} must hold an object with an entry for each column.")
        return {column: levels for column, entry in entries.items() if (levels := _json_levels(entry))}
    table = read_table(place)
    names = [folded(name) for name in table.columns]
    if not {"column", "level"} <= set(names):
        raise InputError(
            f"the codebook {place} must have the columns 'column' and 'level', not {listing(table.columns)}."
        )
    levels_by_column: dict[str, list[Any]] = {}
    for row in table.rows:
        levels_by_column.setdefault(str(row[names.index("column")]), []).append(row[names.index("level")])
    return levels_by_column


def _json_levels(entry: Any) -> list[Any]:
    values = entry.get("values") if isinstance(entry, dict) else entry
    if isinstance(values, dict) and {"min", "max"} <= values.keys():
        low, high = values["min"], values["max"]
        if type(low) is not int or type(high) is not int or high - low >= limits.LEVELS:
            return []
        return [*(key for key in values if key not in ("min", "max")), *range(low, high + 1)]
    listed = values if isinstance(values, list | dict) else []
    return [value for value in listed if value is None or is_label(value)]
