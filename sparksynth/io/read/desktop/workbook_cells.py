"""What a sheet shows in the cells whose stored value does not tell it: padded codes, errors and formulas."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from sparksynth.io.extras import from_formats
from sparksynth.io.read.desktop.number_formats import padded

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell

Cell = tuple[int, int]  # its row and column, from 0
Grid = Sequence[Sequence[object]]  # a sheet's stored values, by row. An empty cell has ""

# The types that openpyxl gives a cell.
_ERROR = "e"
_FORMULA = "f"
_NUMBER = "n"

# OpenDocument's namespaces, and the texts of its cells that are not their stored values.
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_PADDED_TEXT = re.compile(r"0[0-9][-0-9 .]*")
_ERROR_TEXT = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")


@dataclass
class Appearance:
    shown: dict[Cell, str] = field(default_factory=dict)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)  # first and last cells
    uncomputed: list[Cell] = field(default_factory=list)  # formulas with no stored value


def of_xlsx(data: bytes, sheet: str, stored: Grid, merged: Sequence[tuple[Cell, Cell]]) -> Appearance:
    appearance = Appearance(merged=list(merged))
    formula_values = {}
    for position, cell in _xlsx_cells(data, sheet, formulas=True):
        value = _stored_value(stored, position)
        text = cell.value if cell.data_type == _ERROR else padded(value, cell.number_format)
        if text:
            appearance.shown[position] = text
        if cell.data_type == _FORMULA:
            formula_values[position] = value

    # A library that cannot compute may store 0 for every formula, and ask for them all to be computed on opening.
    if set(formula_values.values()) == {0} and _computes_on_opening(data):
        appearance.uncomputed = list(formula_values)

    # A formula that seems empty gave an error or the empty string, or else was never computed.
    seem_empty = {position for position, value in formula_values.items() if value == ""}
    if seem_empty:
        for position, cell in _xlsx_cells(data, sheet, formulas=False):
            if position not in seem_empty:
                continue
            if cell.data_type == _ERROR:
                appearance.shown[position] = cell.value
            elif cell.data_type == _NUMBER:
                appearance.uncomputed.append(position)
    return appearance


def _xlsx_cells(data: bytes, sheet: str, formulas: bool) -> Iterator[tuple[Cell, "ReadOnlyCell"]]:
    """The cells that the file lists, with their `formulas`, or else with what those last gave."""
    openpyxl = from_formats("openpyxl", "reading a workbook")
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
        worksheet = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)[sheet]
        worksheet.reset_dimensions()
        for row in worksheet.iter_rows():
            for cell in row:
                if hasattr(cell, "row"):  # the stand-in for a gap has no position
                    yield (cell.row - 1, cell.column - 1), cell


def _stored_value(stored: Grid, position: Cell) -> object:
    row, column = position
    if row < len(stored) and column < len(stored[row]):
        return stored[row][column]
    return ""


def _computes_on_opening(data: bytes) -> bool:
    return bool(re.search(rb'fullCalcOnLoad="(1|true)"', _member(data, "xl/workbook.xml")))


def _member(archive: bytes, name: str) -> bytes:
    return zipfile.ZipFile(io.BytesIO(archive)).read(name)


def of_xls(data: bytes, sheet: str) -> Appearance:
    xlrd = from_formats("xlrd", "reading a workbook")
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    worksheet = book.sheet_by_name(sheet)
    appearance = Appearance()
    for top, past_bottom, left, past_right in worksheet.merged_cells:
        appearance.merged.append(((top, left), (past_bottom - 1, past_right - 1)))
    for row in range(worksheet.nrows):
        for column, cell in enumerate(worksheet.row(row)):
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            if cell.ctype == xlrd.XL_CELL_ERROR:
                appearance.shown[row, column] = xlrd.error_text_from_code[cell.value]
            elif cell.ctype == xlrd.XL_CELL_NUMBER and style:
                text = padded(cell.value, style.format_str)
                if text:
                    appearance.shown[row, column] = text
    return appearance


def of_ods(data: bytes, sheet: str) -> Appearance:
    """Its cells hold the text that they show."""
    content = ElementTree.fromstring(_member(data, "content.xml"))
    table = next(table for table in content.iter(f"{_TABLE}table") if table.get(f"{_TABLE}name") == sheet)
    appearance = Appearance()
    top = 0
    for row in table.iter(f"{_TABLE}table-row"):
        height = _number_of(row, "rows-repeated")
        left = 0
        for cell in row:
            width = _number_of(cell, "columns-repeated")
            _note_ods_cell(appearance, cell, (top, left), height, width)
            left += width
        top += height
    return appearance


def _note_ods_cell(
    appearance: Appearance, cell: ElementTree.Element, first: Cell, height: int, width: int
) -> None:
    """One element stands for a block of like cells, of this height and width."""
    top, left = first
    value_type = cell.get(f"{_OFFICE}value-type")
    paragraphs = [child for child in cell if child.tag.endswith("}p")]
    text = "".join(piece for paragraph in paragraphs for piece in paragraph.itertext())
    unlike_its_value = _PADDED_TEXT if value_type == "float" else _ERROR_TEXT
    if unlike_its_value.fullmatch(text):
        for position in product(range(top, top + height), range(left, left + width)):
            appearance.shown[position] = text

    if cell.get(f"{_TABLE}formula") and not value_type and len(cell) == 0:
        appearance.uncomputed.append(first)

    bottom = top + _number_of(cell, "rows-spanned") - 1
    right = left + _number_of(cell, "columns-spanned") - 1
    if (bottom, right) != first:
        appearance.merged.append((first, (bottom, right)))


def _number_of(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
