"""A sheet of a workbook, read on the driver as it is shown."""

import io
from dataclasses import replace
from datetime import datetime, time
from typing import Any

from sparksynth.errors import InputError, exhaustion, listing, plural
from sparksynth.io.extras import from_formats
from sparksynth.io.read.desktop import workbook_cells
from sparksynth.io.read.desktop.workbook_cells import Appearance
from sparksynth.io.read.held import Held, Needed, check_size, held_rows
from sparksynth.io.read.signatures import workbook_file
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.read.text.header import check_names, has_row_names, header_position
from sparksynth.io.read.text.records import Record
from sparksynth.io.read.text.strays import SAMPLE, stray_end, stray_start
from sparksynth.io.stores.place import Place
from sparksynth.table.variable import number_text


def read_workbook(place: Place, sheet: str | None, options: TextOptions, needed: Needed) -> Held:
    check_size(place)
    try:
        sheet, grid, appearance = _open(place, sheet)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own
        if exhaustion(error):
            raise
        raise InputError(
            f"{place} cannot be read as a workbook ({type(error).__name__}): it is damaged, has a password, or is "
            "of another format. Check --input-format."
        ) from None
    padding = "" if options.keep_spaces else " "
    rows = [[_text(value).strip(padding) for value in row] for row in grid]
    for (row, column), text in appearance.shown.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    width = max(map(len, rows), default=0)
    held = _table([row + [""] * (width - len(row)) for row in rows], appearance, options, needed, str(place))
    warnings = []
    if workbook_file(place) == "xlsb":
        warnings.append(f"{place}: padded codes and error cells are not read from .xlsb. Save it as .xlsx.")
    return replace(held, notices=[f"read the sheet {sheet!r} (--sheet), {held.notices[0]}"], warnings=warnings)


def _open(place: Place, sheet: str | None) -> tuple[str, list[list[Any]], Appearance]:
    data, kind = place.read(), workbook_file(place)
    book = from_formats("python_calamine", f"reading {place}").CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [
        name for name in book.sheet_names if (name == sheet if sheet else book.get_sheet_by_name(name).height)
    ]
    if not sheets and not sheet:
        raise InputError(f"there are no records in {place}.")
    if len(sheets) != 1:
        raise InputError(f"{place} has the sheets {listing(book.sheet_names)}. Choose one with --sheet.")
    own = book.get_sheet_by_name(sheet := sheets[0])
    grid = own.to_python(skip_empty_area=False)
    if kind == "xlsx":
        return sheet, grid, workbook_cells.of_xlsx(data, sheet, grid, own.merged_cell_ranges)
    readers = {"xls": workbook_cells.of_xls, "ods": workbook_cells.of_ods}
    return sheet, grid, readers[kind](data, sheet) if kind in readers else Appearance()


def _text(value: Any) -> str:
    if isinstance(value, float):  # a sheet shows 0.1 + 0.2 as 0.3
        shown = float(f"{value:.15g}")
        return number_text(shown if shown == float(f"{value:.12g}") else value)
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return str(value).upper() if isinstance(value, bool) else str(value)


def _table(rows: list[list[str]], appearance: Appearance, options: TextOptions, needed: Needed, name: str) -> Held:
    records = [Record(line, row, not any(row), "") for line, row in enumerate(rows, 1)][options.skip_lines or 0 :]
    at = -1 if options.header else header_position(records[:SAMPLE], options.skip_lines is None, name)
    if at is None:
        raise InputError(f"there are no records in {name}.")
    names = list(options.header or [text.strip() for text in records[at].fields])
    if rows and len(names) != len(rows[0]):
        raise InputError(f"--header names {plural(len(names), 'column')}, and {name} has {len(rows[0])}.")
    check_names(names, name)
    body = records[at + (options.header_rows or 1) :]
    first = body[0].line - 1 if body else len(rows)
    if formulas := sorted(
        {names[i] for row, i in appearance.uncomputed if row >= first and i < len(names) and needed(names[i])}
    ):
        raise InputError(
            f"{name}: the formulas in {listing(formulas)} have no stored values. Open the workbook in a "
            "spreadsheet and save it first."
        )
    filled = [record for record in body if not record.blank]
    strays = [*stray_start(filled[:SAMPLE], options, name), *stray_end(filled[-SAMPLE:], options, name)]
    for (top, left), (bottom, right) in appearance.merged:
        for row in rows[top : bottom + 1] if first <= top < len(rows) and left < len(names) else ():
            row[left : right + 1] = [rows[top][left]] * len(row[left : right + 1])
    if options.footer_rows:
        body = [
            record
            for record in body
            if filled[: -options.footer_rows] and record.line < filled[-options.footer_rows].line
        ]
    keep_blanks = options.keep_blank_rows or len(names) == 1
    kept = [[text or None for text in record.fields] for record in body if keep_blanks or any(record.fields)]
    row_names = has_row_names(names, kept[:SAMPLE])
    for i, own in enumerate(names):
        if not own and not (row_names and i == 0) and needed("") and any(row[i] for row in kept):
            unnamed = f"{name}: column {i + 1} has values but a blank name. Name it, or check --skip-lines."
            raise InputError(strays[0] if strays else unnamed)
    skipped = plural(len(rows) - len(kept) - (not options.header), "title or blank row")
    notice = f"less {skipped} (--skip-lines){' and an unnamed column of row names' * row_names}."
    return replace(held_rows(names, kept, needed), notices=[notice], strays=strays)
