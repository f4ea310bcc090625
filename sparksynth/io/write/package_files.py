"""SPSS and Stata files, written on the driver through the `formats` extra."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sparksynth.errors import InputError, refuse
from sparksynth.io.extras import from_formats
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place
from sparksynth.io.write.package_columns import PACKAGES, StoredColumn, Value, is_long
from sparksynth.io.write.package_faults import column_faults, column_warnings, name_faults, size_faults
from sparksynth.model.arrays import Array
from sparksynth.table.coding import Coding
from sparksynth.table.draw.expand import COPIES, Pieces
from sparksynth.table.frames import fetched, keys

_Settings = dict[str, dict[str, object]]  # keywords of the library's writer, each with its value by column

_FILE_SETTINGS: dict[str, dict[str, object]] = {"dta": {"version": 14}, "sav": {"row_compress": True}}
_MEASURES = ("nominal", "ordinal", "scale")


def check_names(kind: str, names: Sequence[str]) -> None:
    from_formats("pyreadstat", f"--format {kind}")
    refuse(list(name_faults(names, PACKAGES[kind])))


def stored_columns(kind: str, coding: Coding) -> list[StoredColumn]:
    fields_and_levels = zip(coding.fields, coding.levels, strict=True)
    return [StoredColumn(field, levels, PACKAGES[kind]) for field, levels in fields_and_levels]


def check_package(kind: str, coding: Coding, rows: float) -> list[str]:
    """Refuse what the format cannot hold; return warnings about what it holds otherwise."""
    columns = stored_columns(kind, coding)
    faults = list(name_faults(coding.names, PACKAGES[kind]))
    for column in columns:
        faults += column_faults(column)
    faults += size_faults(kind, rows * len(columns))
    refuse(faults)
    return [warning for column in columns for warning in column_warnings(column)]


def write_package(pieces: Pieces, rows: int, columns: Sequence[StoredColumn], kind: str, file: Place) -> None:
    """`pieces` has the levels as text."""
    # The expected size has passed, and a draw may be larger, so twice the limit is let through.
    refuse(list(size_faults(kind, rows * len(columns) / 2)))
    frame, settings = _frame_and_settings(pieces, columns)
    library = from_formats("pyreadstat", f"--format {kind}")
    write = getattr(library, f"write_{kind}")
    read = getattr(library, f"read_{kind}")

    file.parent.make_folder()
    with tempfile.TemporaryDirectory(prefix="sparksynth-") as folder:
        path = file.path if isinstance(file, LocalPlace) else f"{folder}/rows"
        write(frame, path, **settings, **_FILE_SETTINGS[kind])
        _, metadata = read(path, metadataonly=True)
        written = metadata.number_rows
        if written != rows:
            raise InputError(f"{rows:,} rows were drawn, but {written:,} were written, so nothing was published.")
        if path != file.path:
            file.write(Path(path).read_bytes())


def _frame_and_settings(pieces: Pieces, columns: Sequence[StoredColumn]) -> tuple[pd.DataFrame, _Settings]:
    """Every row as it is to be stored, and what the writer must be told about the columns."""
    column_keys = keys(len(columns))
    cells = fetched(pieces.frame.orderBy(*pieces.order).select(*column_keys, COPIES))
    copies = cells[COPIES].to_numpy()
    data = {}
    settings: _Settings = {}
    for key, column in zip(column_keys, columns, strict=True):
        # A missing value gets the index -1, and so takes the last of the values.
        level_indices, levels = pd.factorize(cells.pop(key))
        values, labels = _values_and_labels(column, list(levels))
        data[column.field.name] = values.take(np.repeat(level_indices, copies))
        for keyword, setting in _column_settings(column, values, labels).items():
            if setting:
                settings.setdefault(keyword, {})[column.field.name] = setting
    return pd.DataFrame(data, copy=False), settings


def _values_and_labels(column: StoredColumn, levels: list[str]) -> tuple[Array, dict[Value, str]]:
    """An array of the levels' values, with missing last; and the labels that may go into the file."""
    values = [_storable_value(column, level) for level in levels]
    labels = _labels(column, [*column.levels, *levels])
    if not column.numeric:
        return np.array([*values, ""], dtype=object), labels

    as_integers = _is_stored_as_integers(column, values)
    number_type = int if as_integers else float

    def typed(value: Value) -> Value:
        return value if isinstance(value, str) else number_type(value)

    typed_values = [typed(0 if value == 0 else value) for value in values]  # -0.0 is stored as 0
    typed_labels = {typed(value): label for value, label in labels.items()}
    has_letters = any(isinstance(value, str) for value in values)
    dtype = object if has_letters or as_integers else float
    return np.array([*typed_values, None], dtype=dtype), typed_labels


def _storable_value(column: StoredColumn, level: str) -> Value:
    value = column.value(level)
    if value is None:
        raise InputError(
            f"column {column.field.name!r} has new values that are not numbers. Use another --format."
        )
    return value


def _labels(column: StoredColumn, levels: list[str]) -> dict[Value, str]:
    labels = {}
    for level in levels:
        label = column.label(level)
        if not label:
            continue
        value = column.value(level)
        if value is not None:
            labels[value] = label
    return labels


def _is_stored_as_integers(column: StoredColumn, values: list[Value]) -> bool:
    """Only Stata has a type for them."""
    is_whole = column.variable.whole or column.is_categorical or column.field.type.endswith(("int", "boolean"))
    if not (is_whole and column.package.is_stata):
        return False
    numbers = [value for value in values if not isinstance(value, str)]
    return bool(numbers) and all(map(is_long, numbers))


def _column_settings(column: StoredColumn, values: Array, labels: dict[Value, str]) -> dict[str, object]:
    """What the writer must be told about one column, by keyword. An empty setting is not to be passed on."""
    settings: dict[str, object] = {
        "column_labels": column.variable.description,
        "variable_value_labels": labels,
        "variable_format": column.display,
    }
    if column.package.is_spss:
        settings["missing_ranges"] = [{"lo": low, "hi": high} for low, high in column.missing]
        settings["variable_measure"] = _measure(column)
    elif column.numeric:
        letters = {value for value in (*values, *labels) if isinstance(value, str)}
        settings["missing_user_values"] = sorted(letters)
    return settings


def _measure(column: StoredColumn) -> str | None:
    if column.is_categorical:
        return "ordinal"
    return column.variable.measure if column.variable.measure in _MEASURES else None
