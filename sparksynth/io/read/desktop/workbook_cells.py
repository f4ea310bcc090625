"""What a sheet shows in the cells whose stored value does not tell it: padded codes, errors and formulas."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

from sparksynth.io.extras import from_formats

Cell = tuple[int, int]  # its row and column, from 0
_LITERAL = r'"[^"]*"|\\.|[-/() ]'
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


@dataclass
class Appearance:
    shown: dict[Cell, str] = field(default_factory=dict)
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)  # first and last cells
    uncomputed: list[Cell] = field(default_factory=list)  # formulas with no stored value


def padded(value: Any, number_format: str | None) -> str | None:
    """A number as a format of zeros, such as 00000 or 000-00, shows it. None for others, or if it would round."""
    if isinstance(value, bool) or not isinstance(value, int | float) or value < 0 or not number_format:
        return None
    sections = number_format.split(";")
    if bound := re.match(r"\[<=(\d+)\]", sections[0]):  # Excel's own formats for postcodes and telephones
        sections = [sections[0][bound.end() :]] if value <= int(bound[1]) else sections[1:] or [""]
    if not (pattern := _pattern(sections[0])):
        return None
    tokens, decimals = pattern
    whole, point, fraction = f"{value:.{decimals}f}".partition(".")
    if float(whole + point + fraction) != value:
        return None
    digits, places = whole.zfill(tokens.count("0")), tokens.count("0")
    each = iter([digits[: len(digits) - places + 1], *digits[len(digits) - places + 1 :]])
    return "".join(next(each) if token == "0" else token.strip('"').removeprefix("\\") for token in tokens) + (
        point + fraction
    )


@lru_cache
def _pattern(section: str) -> tuple[tuple[str, ...], int] | None:
    section = re.sub(r"\[[^\]]*\]|_.", "", section)  # colours, locales and spacing
    section = re.sub("(?<=0)#", "0", section.lstrip("#"))  # a digit that is always there
    found = re.fullmatch(rf"((?:0|{_LITERAL})+)(?:\.(0+))?", section)
    tokens = tuple(re.findall(f"0|{_LITERAL}", found[1])) if found else ()
    return (tokens, len(found[2] or "")) if found and tokens.count("0") > 1 else None


def of_xlsx(data: bytes, sheet: str, stored: list[list[Any]], merged: Any) -> Appearance:
    openpyxl, found = from_formats("openpyxl", "reading a workbook"), Appearance(merged=list(merged or ()))

    def cells(data_only: bool) -> Iterator[tuple[Cell, Any]]:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            own = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)[sheet]
            own.reset_dimensions()
            for row in own.iter_rows():
                yield from (((cell.row - 1, cell.column - 1), cell) for cell in row if hasattr(cell, "row"))

    formulas = {}
    for (row, column), cell in cells(data_only=False):
        value = stored[row][column] if row < len(stored) and column < len(stored[row]) else ""
        if text := cell.value if cell.data_type == "e" else padded(value, cell.number_format):
            found.shown[row, column] = text
        if cell.data_type == "f":
            formulas[row, column] = value
    # A library that cannot compute may store 0 for every formula, and ask for them all to be computed on opening.
    settings = zipfile.ZipFile(io.BytesIO(data)).read("xl/workbook.xml")
    if set(formulas.values()) == {0} and re.search(rb'fullCalcOnLoad="(1|true)"', settings):
        found.uncomputed = list(formulas)
    for place, cell in cells(data_only=True) if "" in formulas.values() else ():
        if formulas.get(place) == "" and cell.data_type == "e":
            found.shown[place] = cell.value
        elif formulas.get(place) == "" and cell.data_type == "n":
            found.uncomputed.append(place)
    return found


def of_xls(data: bytes, sheet: str) -> Appearance:
    xlrd = from_formats("xlrd", "reading a workbook")
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    own = book.sheet_by_name(sheet)
    found = Appearance(merged=[((top, left), (end - 1, right - 1)) for top, end, left, right in own.merged_cells])
    for row in range(own.nrows):
        for column, cell in enumerate(own.row(row)):
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            if cell.ctype == xlrd.XL_CELL_ERROR:
                found.shown[row, column] = xlrd.error_text_from_code[cell.value]
            elif cell.ctype == xlrd.XL_CELL_NUMBER and (text := padded(cell.value, style and style.format_str)):
                found.shown[row, column] = text
    return found


def of_ods(data: bytes, sheet: str) -> Appearance:
    """Its cells hold the text that they show."""
    content = ElementTree.fromstring(zipfile.ZipFile(io.BytesIO(data)).read("content.xml"))
    table = next(own for own in content.iter(f"{_TABLE}table") if own.get(f"{_TABLE}name") == sheet)
    found, top = Appearance(), 0
    for row in table.iter(f"{_TABLE}table-row"):
        height, left = int(row.get(f"{_TABLE}number-rows-repeated", 1)), 0
        for cell in row:
            width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            text = "".join(part for child in cell if child.tag.endswith("}p") for part in child.itertext())
            kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
            if re.fullmatch(r"0[0-9][-0-9 .]*" if kind == "float" else r"#[A-Z/0]+[!?]?|Err:\d+", text):
                found.shown |= {(top + down, left + on): text for down in range(height) for on in range(width)}
            if formula and not kind and not len(cell):
                found.uncomputed.append((top, left))
            down, on = (int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
            if down or on:
                found.merged.append(((top, left), (top + down, left + on)))
            left += width
        top += height
    return found
