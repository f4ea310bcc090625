"""SPSS, Stata, SAS and Excel files, read on the driver through the `formats` extra."""

import importlib
import io
import tempfile
from collections import Counter
from datetime import datetime, time
from pathlib import Path
from typing import Any

import pandas as pd

from sparksynth import limits
from sparksynth.errors import InputError, listing, plural
from sparksynth.io.read.dialect import TextOptions
from sparksynth.io.read.header import check_names, header_position
from sparksynth.io.read.records import Record
from sparksynth.io.storage import Place

FORMATS = ("spss", "stata", "sas", "excel")
_READERS = {
    "spss": "read_sav",
    "por": "read_por",
    "stata": "read_dta",
    "sas": "read_sas7bdat",
    "xpt": "read_xport",
}
Sheet = tuple[list[str], pd.DataFrame, list[str]]  # the column names, the values as text, and notices


def read_statistical(place: Place, kind: str, options: TextOptions, sheet: str | None) -> Sheet:
    if place.size() > limits.DRIVER_FILE_BYTES:
        raise InputError(
            f"{place} is past the limit of {limits.DRIVER_FILE_BYTES:,} bytes for its format. Export it as CSV "
            "or Parquet."
        )
    try:
        library = importlib.import_module("python_calamine" if kind == "excel" else "pyreadstat")
    except ImportError:
        raise InputError(
            f'reading {place} needs the formats extra: pip install ".[formats]" in the sparksynth folder.'
        ) from None
    try:
        if kind == "excel":
            return _workbook(library, place, options, sheet)
        return _labelled(library, place, kind, options)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(
            f"{place} cannot be read as {kind} ({type(error).__name__}). Check --input-format and --encoding."
        ) from None


def _text(value: Any) -> str | None:
    """A value as its program shows it: these formats store 5 as 5.0, and a date as a midnight."""
    if pd.isna(value) or value == "":
        return None
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return str(value).upper() if isinstance(value, bool) else str(value)


def _labelled(library: Any, place: Place, kind: str, options: TextOptions) -> Sheet:
    suffix = place.name.lower().rpartition(".")[2]
    reader = _READERS[suffix if suffix in ("por", "xpt") else kind]
    settings: dict[str, Any] = {"encoding": options.encoding} if options.encoding else {}
    if reader not in ("read_por", "read_xport"):
        settings["user_missing"] = True  # "Refused" and "Don't know" are categories
    with tempfile.TemporaryDirectory() as folder:

        def local(file: Place) -> str:
            if file.uri.startswith("file:"):
                return file.path
            (Path(folder) / file.name).write_bytes(file.read())
            return str(Path(folder) / file.name)

        frame, meta = getattr(library, reader)(local(place), **settings)
        labels = dict(meta.variable_value_labels)
        catalogs = [place.parent / f"{stem}.sas7bcat" for stem in (place.name.rpartition(".")[0], "formats")]
        if kind == "sas" and (catalog := next((file for file in catalogs if file.exists()), None)):
            formats = library.read_sas7bcat(local(catalog))[1].value_labels
            labels |= {column: formats[name] for column, name in meta.variable_to_label.items() if name in formats}
    for column in frame:
        named = labels.get(column, {})
        texts = {value: named.get(value) or _text(value) for value in frame[column].dropna().unique()}
        shared = Counter(texts.values())  # two codes with one label stay two levels
        texts |= {value: f"{text} ({_text(value)})" for value, text in texts.items() if text and shared[text] > 1}
        frame[column] = frame[column].astype(object).map(texts)
    labelled = sum(bool(labels.get(column)) for column in frame)
    return list(frame.columns), frame, [f"used the value labels of {plural(labelled, 'column')} of {place.name}."]


def _workbook(library: Any, place: Place, options: TextOptions, sheet: str | None) -> Sheet:
    book = library.CalamineWorkbook.from_filelike(io.BytesIO(place.read()))
    sheets = [
        name for name in book.sheet_names if (name == sheet if sheet else book.get_sheet_by_name(name).height)
    ]
    if not sheets and not sheet:
        raise InputError(f"there are no records in {place}.")
    if len(sheets) != 1:
        raise InputError(f"{place} has the sheets {listing(book.sheet_names)}. Choose one with --sheet.")
    grid = book.get_sheet_by_name(sheets[0]).to_python(skip_empty_area=False)
    padding = "" if options.keep_spaces else " "
    rows = [[(_text(value) or "").strip(padding) for value in row] for row in grid]
    records = [Record(line, row, not any(row), "") for line, row in enumerate(rows, 1)][options.skip_lines or 0 :]
    at = -1 if options.header else header_position(records[:300], options.skip_lines is None, str(place))
    if at is None:
        raise InputError(f"there are no records in {place}.")
    names = list(options.header or [name.strip() for name in records[at].fields])
    check_names(names, str(place))
    keep_blanks = options.keep_blank_rows or len(names) == 1
    kept = [record for record in records[at + 1 :] if keep_blanks or not record.blank]
    body = [[field or None for field in record.fields] for record in kept]
    frame = pd.DataFrame(body, columns=range(len(names)), dtype=object)
    if unnamed := [i + 1 for i, name in enumerate(names) if not name and frame[i].notna().any()]:
        raise InputError(
            f"{place}: column {unnamed[0]} has values but a blank name. Name it, or check --skip-lines."
        )
    skipped = len(rows) - len(body) - (not options.header)
    notice = (
        f"read the sheet {sheets[0]!r} (--sheet), less {plural(skipped, 'title or blank row')} (--skip-lines)."
    )
    return [name for name in names if name], frame[[i for i, name in enumerate(names) if name]], [notice]
