"""SPSS and Stata files, written on the driver through the `formats` extra."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparksynth import limits
from sparksynth.errors import InputError, refuse
from sparksynth.io.extras import from_formats
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place
from sparksynth.io.write.package_columns import PACKAGES, StoredColumn, Value, is_long, name_faults
from sparksynth.table.coding import Coding
from sparksynth.table.draw.expand import Pieces
from sparksynth.table.frames import fetched, keys


def check_names(kind: str, names: Sequence[str]) -> None:
    from_formats("pyreadstat", f"--format {kind}")
    refuse(list(name_faults(names, PACKAGES[kind])))


def stored_columns(kind: str, coding: Coding) -> list[StoredColumn]:
    return [StoredColumn(*column, PACKAGES[kind]) for column in zip(coding.fields, coding.levels, strict=True)]


def check_package(kind: str, coding: Coding, rows: float) -> list[str]:
    """Refuse what the format cannot hold; return warnings about what it holds otherwise."""
    columns = stored_columns(kind, coding)
    faults = [*name_faults(coding.names, PACKAGES[kind]), *(fault for own in columns for fault in own.faults())]
    refuse([*faults, *_size_faults(kind, rows * len(columns))])
    return [warning for column in columns for warning in column.warnings()]


def _size_faults(kind: str, values: float) -> list[str]:
    fault = (
        f"--format {kind} is written by one process, and about {values:,.0f} values (rows times columns) are past "
        f"its limit of {limits.WRITTEN_VALUES:,}. Use --format parquet, with --codes to keep the codes."
    )
    return [fault] if values > limits.WRITTEN_VALUES else []


def write_package(pieces: Pieces, rows: int, columns: Sequence[StoredColumn], kind: str, file: Place) -> None:
    """`pieces` has the levels as text."""
    refuse(_size_faults(kind, rows * len(columns) / 2))  # the expected size has passed, and a draw may be larger
    cells = fetched(pieces.frame.orderBy(*pieces.order).select(*keys(len(columns)), "copies"))
    copies, data, settings = cells["copies"].to_numpy(), {}, dict[str, dict[str, Any]]()
    for key, column in zip(keys(len(columns)), columns, strict=True):
        which, levels = pd.factorize(cells.pop(key))
        values, labels = _values(column, list(levels))
        data[column.field.name] = values.take(np.repeat(which, copies))
        for name, setting in _settings(column, values, labels).items():
            if setting:
                settings.setdefault(name, {})[column.field.name] = setting
    write = getattr(library := from_formats("pyreadstat", f"--format {kind}"), f"write_{kind}")
    extra = {"version": 14} if kind == "dta" else {"row_compress": True}
    file.parent.make_folder()
    with tempfile.TemporaryDirectory(prefix="sparksynth-") as folder:
        path = file.path if isinstance(file, LocalPlace) else f"{folder}/rows"
        write(pd.DataFrame(data, copy=False), path, **settings, **extra)
        read = getattr(library, f"read_{kind}")
        if (written := read(path, metadataonly=True)[1].number_rows) != rows:
            raise InputError(f"{rows:,} rows were drawn, but {written:,} were written, so nothing was published.")
        if path != file.path:
            file.write(Path(path).read_bytes())


def _values(column: StoredColumn, levels: list[str]) -> tuple[Any, dict[Value, str]]:
    """An array of the levels' values, with missing last; and the labels that may go into the file."""
    values = list(map(column.value, levels))
    if None in values:
        raise InputError(
            f"column {column.field.name!r} has new values that are not numbers. Use another --format."
        )
    labels = {
        value: label
        for level in (*column.levels, *levels)
        if (label := column.label(level)) and (value := column.value(level)) is not None
    }
    if not column.numeric:
        return np.array([*values, ""], dtype=object), labels
    variable, numbers = column.variable, [value for value in values if isinstance(value, float | int)]
    whole = variable.whole or column.is_categorical or column.field.type.endswith(("int", "boolean"))
    number = int if whole and column.package.name == "stata" and all(map(is_long, numbers)) and numbers else float
    labels = {key if isinstance(key, str) else number(key): label for key, label in labels.items()}
    typed = [value if isinstance(value, str) else number(value or 0) for value in values]
    tagged = any(isinstance(value, str) for value in values)
    return np.array([*typed, None], dtype=object if tagged or number is int else float), labels


def _settings(column: StoredColumn, values: Any, labels: dict[Value, str]) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "column_labels": column.variable.description,
        "variable_value_labels": labels,
        "variable_format": column.display,
    }
    if column.package.name == "stata":
        tags = {value for value in (*values, *labels) if isinstance(value, str)} if column.numeric else ()
        return settings | {"missing_user_values": sorted(tags)}
    measure = column.variable.measure if column.variable.measure in ("nominal", "ordinal", "scale") else None
    return settings | {
        "missing_ranges": [{"lo": low, "hi": high} for low, high in column.missing],
        "variable_measure": "ordinal" if column.is_categorical else measure,
    }
