"""A sheet of a workbook, read on the driver as it is shown."""

import io
from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import TYPE_CHECKING

from sparksynth.errors import InputError, listing, plural
from sparksynth.io.extras import from_formats
from sparksynth.io.read.desktop import workbook_cells
from sparksynth.io.read.desktop.damage import refusing_damage
from sparksynth.io.read.desktop.workbook_cells import Appearance, Grid
from sparksynth.io.read.held import Held, Needed, check_size, held_rows
from sparksynth.io.read.signatures import workbook_file
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.read.text.header import check_names, has_row_names, header_position
from sparksynth.io.read.text.records import Record
from sparksynth.io.read.text.strays import SAMPLE, stray_end, stray_start
from sparksynth.io.stores.place import Place
from sparksynth.table.variable import number_text

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook


@dataclass(frozen=True)
class _Sheet:
    name: str
    kind: str | None  # of its workbook, such as xlsx
    stored: Grid
    appearance: Appearance


def read_workbook(place: Place, sheet: str | None, options: TextOptions, needed: Needed) -> Held:
    """The table on the named sheet, or on the only one that is not empty."""
    check_size(place)
    with refusing_damage(place, "a workbook", "it is damaged, has a password, or is of another format"):
        opened = _open(place, sheet)
    rows = _shown_rows(opened, options.keep_spaces)
    held, left_out = _table(rows, opened.appearance, options, needed, str(place))
    warnings = []
    if opened.kind == "xlsb":
        warnings.append(f"{place}: padded codes and error cells are not read from .xlsb. Save it as .xlsx.")
    notice = f"read the sheet {opened.name!r} (--sheet), less {left_out}."
    return replace(held, notices=[notice], warnings=warnings)


def _open(place: Place, asked_for: str | None) -> _Sheet:
    data = place.read()
    kind = workbook_file(place)
    calamine = from_formats("python_calamine", f"reading {place}")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    name = _sheet_name(book, asked_for, place)
    sheet = book.get_sheet_by_name(name)
    stored = sheet.to_python(skip_empty_area=False)
    if kind == "xlsx":
        appearance = workbook_cells.of_xlsx(data, name, stored, sheet.merged_cell_ranges or [])
    elif kind == "xls":
        appearance = workbook_cells.of_xls(data, name)
    elif kind == "ods":
        appearance = workbook_cells.of_ods(data, name)
    else:
        appearance = Appearance()
    return _Sheet(name, kind, stored, appearance)


def _sheet_name(book: "CalamineWorkbook", asked_for: str | None, place: Place) -> str:
    if asked_for:
        candidates = [name for name in book.sheet_names if name == asked_for]
    else:
        candidates = [name for name in book.sheet_names if book.get_sheet_by_name(name).height]
        if not candidates:
            raise InputError(f"there are no records in {place}.")
    if len(candidates) != 1:
        raise InputError(f"{place} has the sheets {listing(book.sheet_names)}. Choose one with --sheet.")
    return candidates[0]


def _shown_rows(sheet: _Sheet, keep_spaces: bool) -> list[list[str]]:
    """The text of every cell, in rows of one width."""
    padding = "" if keep_spaces else " "
    rows = [[_text(value).strip(padding) for value in row] for row in sheet.stored]
    for (row, column), text in sheet.appearance.shown.items():
        while len(rows) <= row:
            rows.append([])
        _widen(rows[row], column + 1)
        rows[row][column] = text
    width = max(map(len, rows), default=0)
    for cells in rows:
        _widen(cells, width)
    return rows


def _widen(cells: list[str], width: int) -> None:
    cells.extend([""] * (width - len(cells)))


def _text(value: object) -> str:
    if isinstance(value, float):  # a sheet shows 0.1 + 0.2 as 0.3
        shown = float(f"{value:.15g}")
        is_short = shown == float(f"{value:.12g}")
        return number_text(shown if is_short else value)
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    if isinstance(value, bool):
        return str(value).upper()
    return str(value)


def _table(
    rows: list[list[str]], appearance: Appearance, options: TextOptions, needed: Needed, file: str
) -> tuple[Held, str]:
    """The table among these rows, and words for what was left out."""
    names, body = _names_and_body(rows, options, file)
    first_row = body[0].line - 1 if body else len(rows)
    _check_computed(appearance, first_row, names, needed, file)
    filled = [record for record in body if not record.blank]
    strays = [*stray_start(filled[:SAMPLE], options, file), *stray_end(filled[-SAMPLE:], options, file)]

    _fill_merged(rows, appearance, first_row)  # and so the body, whose fields are these very rows
    if options.footer_rows:
        body = _above_footer(body, filled, options.footer_rows)
    if not options.keep_blank_rows and len(names) != 1:  # in a single column, a blank row is a missing value
        body = [record for record in body if any(record.fields)]
    kept = [[text or None for text in record.fields] for record in body]

    row_names = has_row_names(names, kept[:SAMPLE])
    unnamed = _unnamed_column(names, kept, row_names) if needed("") else None
    if unnamed is not None:
        fault = f"{file}: column {unnamed + 1} has values but a blank name. Name it, or check --skip-lines."
        raise InputError(strays[0] if strays else fault)

    rows_of_names = 0 if options.header else 1
    left_out = f"{plural(len(rows) - len(kept) - rows_of_names, 'title or blank row')} (--skip-lines)"
    if row_names:
        left_out += " and an unnamed column of row names"
    return replace(held_rows(names, kept, needed), strays=strays), left_out


def _names_and_body(rows: list[list[str]], options: TextOptions, file: str) -> tuple[list[str], list[Record]]:
    """The columns' names, and the records below the header."""
    records = [Record(line, row, not any(row), "") for line, row in enumerate(rows, 1)]
    records = records[options.skip_lines or 0 :]
    if options.header:
        names = list(options.header)
        header_start = -1  # as if the given names stood just above the first record
    else:
        position = header_position(records[:SAMPLE], options.skip_lines is None, file)
        if position is None:
            raise InputError(f"there are no records in {file}.")
        names = [text.strip() for text in records[position].fields]
        header_start = position
    if rows and len(names) != len(rows[0]):
        raise InputError(f"--header names {plural(len(names), 'column')}, and {file} has {len(rows[0])}.")
    check_names(names, file)
    body_start = header_start + (options.header_rows or 1)
    return names, records[body_start:]


def _check_computed(appearance: Appearance, first_row: int, names: list[str], needed: Needed, file: str) -> None:
    columns = {column for row, column in appearance.uncomputed if row >= first_row and column < len(names)}
    uncomputed = {names[column] for column in columns if needed(names[column])}
    if uncomputed:
        raise InputError(
            f"{file}: the formulas in {listing(sorted(uncomputed))} have no stored values. Open the workbook in a "
            "spreadsheet and save it first."
        )


def _fill_merged(rows: list[list[str]], appearance: Appearance, first_row: int) -> None:
    """Give every cell of a merged range the text of its first, from `first_row` down."""
    for (top, left), (bottom, right) in appearance.merged:
        starts_in_body = first_row <= top < len(rows) and left < len(rows[top])
        if not starts_in_body:
            continue
        text = rows[top][left]
        for row in rows[top : bottom + 1]:
            for column in range(left, min(right + 1, len(row))):
                row[column] = text


def _above_footer(body: list[Record], filled: list[Record], footer_rows: int) -> list[Record]:
    """The records above the footer, whose length counts only rows that are `filled`."""
    if len(filled) <= footer_rows:
        return []
    footer_line = filled[-footer_rows].line
    return [record for record in body if record.line < footer_line]


def _unnamed_column(names: list[str], rows: list[list[str | None]], row_names: bool) -> int | None:
    """The position of the first column that has values but no name, other than one of row names."""
    first = 1 if row_names else 0
    for column in range(first, len(names)):
        if not names[column] and any(row[column] for row in rows):
            return column
    return None
