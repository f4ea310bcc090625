"""Small public files that shape the domain: codebooks, permitted combinations and priors."""

import io
import json
from itertools import chain

import pyarrow.parquet

from sparksynth import limits
from sparksynth.errors import InputError, listing
from sparksynth.io.read.packing import head
from sparksynth.io.read.text import exact
from sparksynth.io.read.text.detection import dialect_of
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.read.text.encodings import check_western
from sparksynth.io.read.text.remarks import FAULT, NOT_UTF8, Remark
from sparksynth.io.stores.place import Place
from sparksynth.names import folded
from sparksynth.preparation import is_label
from sparksynth.table.domain import PublicTable

_PARQUET_MAGIC = b"PAR1"


def read_table(place: Place, encoding: str | None = None) -> PublicTable:
    """A delimited or Parquet file, whole."""
    if not place.exists() or place.is_folder():
        raise InputError(f"there is no file {place}.")
    if place.size() > limits.DRIVER_FILE_BYTES:
        raise InputError(f"{place} is past the limit of {limits.DRIVER_FILE_BYTES:,} bytes.")
    if place.read(len(_PARQUET_MAGIC)) == _PARQUET_MAGIC:
        return _parquet_table(place)
    return _delimited_table(place, encoding)


def _parquet_table(place: Place) -> PublicTable:
    table = pyarrow.parquet.read_table(io.BytesIO(place.read()))
    columns = [column.to_pylist() for column in table.columns]
    return PublicTable(table.column_names, list(zip(*columns, strict=True)))


def _delimited_table(place: Place, encoding: str | None) -> PublicTable:
    options = TextOptions(encoding=encoding)
    dialect = dialect_of(place, options)
    if dialect is None:
        raise InputError(f"there are no records in {place}.")
    named = dialect.named
    contents = io.BytesIO(head(place, -1))
    rows = []
    for values, remark in exact.rows(contents, dialect, options, file="", all_named=True):
        if remark is None:
            rows.append([values[i] or "" for i in named])
        elif remark.startswith(NOT_UTF8):
            return _delimited_table(place, "cp1252")
        elif remark.startswith(FAULT):
            raise InputError(f"{place}, {Remark.of(remark).fault}.")
    if not rows:
        raise InputError(f"there are no records in {place}.")
    if dialect.encoding == "cp1252":
        texts = chain(dialect.names, chain.from_iterable(rows))
        check_western((text.encode("cp1252") for text in texts), str(place), "Save it as UTF-8.")
    return PublicTable([dialect.names[i] for i in named], rows)


def read_codebook(place: Place) -> dict[str, list[object]]:
    """Levels by column: from a table with the columns `column` and `level`, or from JSON.

    A JSON entry is a list of levels, or an object whose `values` are that list, or have the levels as
    keys, with `min` and `max` for a range of whole numbers. Other entries declare nothing.
    """
    if place.name.lower().endswith(".json"):
        return _json_codebook(place)
    table = read_table(place)
    names = [folded(name) for name in table.columns]
    if "column" not in names or "level" not in names:
        raise InputError(
            f"the codebook {place} must have the columns 'column' and 'level', not {listing(table.columns)}."
        )
    column_position = names.index("column")
    level_position = names.index("level")
    levels_by_column: dict[str, list[object]] = {}
    for row in table.rows:
        levels_by_column.setdefault(str(row[column_position]), []).append(row[level_position])
    return levels_by_column


def _json_codebook(place: Place) -> dict[str, list[object]]:
    try:
        entries = json.loads(place.read_text())
    except json.JSONDecodeError as error:
        raise InputError(f"{place}, line {error.lineno}: not valid JSON ({error.msg}).") from None
    if not isinstance(entries, dict):
        raise InputError(f"{place} must hold an object with an entry for each column.")
    levels_by_column = {column: _json_levels(entry) for column, entry in entries.items()}
    return {column: levels for column, levels in levels_by_column.items() if levels}


def _json_levels(entry: object) -> list[object]:
    """The levels that an entry declares, if any."""
    values = entry.get("values") if isinstance(entry, dict) else entry
    if isinstance(values, dict) and "min" in values and "max" in values:
        return _range_levels(values)
    if isinstance(values, list | dict):
        return [value for value in values if value is None or is_label(value)]
    return []


def _range_levels(values: dict[str, object]) -> list[object]:
    """The other keys, and then the whole numbers from `min` to `max`. Nothing if those are no such range."""
    low = values["min"]
    high = values["max"]
    # Not `isinstance`, for which true and false are whole numbers.
    if type(low) is not int or type(high) is not int or high - low >= limits.LEVELS:
        return []
    other_keys = [key for key in values if key not in ("min", "max")]
    return [*other_keys, *range(low, high + 1)]
