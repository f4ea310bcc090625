import zipfile

import pytest

from sparksynth import InputError
from sparksynth.io.read.desktop.number_formats import padded
from sparksynth.io.read.text.dialect import TextOptions
from tests.support import read_cells

pytest.importorskip("python_calamine")
openpyxl = pytest.importorskip("openpyxl")
SHOWN = {("north", "00420", "#N/A"): 1, ("north", "00420", "#REF!"): 1, ("south", "07315", None): 1}


def book_of(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return book


def rewrite(path, member, old, new):
    with zipfile.ZipFile(path) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()}
    assert old in contents[member]
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in contents.items():
            archive.writestr(name, data.replace(old, new) if name == member else data)


@pytest.mark.both
def test_merged_cells_padded_codes_and_errors_read_as_shown(spark, tmp_path):
    rows = [
        ["Title"],
        ["region", "code", "band"],
        ["north", 420, "#N/A"],
        [None, "00420", "#REF!"],
        ["south", 7315],
    ]
    book = book_of(path := tmp_path / "named.csv", rows)
    book.active.merge_cells("A1:C1")
    book.active.merge_cells("A3:A4")
    for cell in book.active["B"]:
        cell.number_format = "00000"
    book.save(path)
    assert read_cells(spark, path) == (["region", "code", "band"], SHOWN)


def test_the_old_excel_format_reads_alike(spark, tmp_path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    code = xlwt.easyxf(num_format_str="00000")
    for i, name in enumerate(["region", "code", "band"]):
        sheet.write(0, i, name)
        sheet.write(i + 1, 1, [420, "00420", 7315][i], code)
    sheet.write_merge(1, 2, 0, 0, "north")
    sheet.write(3, 0, "south")
    sheet.row(1).set_cell_error(2, 0x2A)
    sheet.row(2).set_cell_error(2, 0x17)
    book.save(tmp_path / "t.xls")
    assert read_cells(spark, tmp_path / "t.xls")[1] == SHOWN


def test_an_open_document_reads_alike(spark, tmp_path):
    def cell(shown, attributes='office:value-type="string"'):
        return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"

    error = 'office:value-type="string" office:string-value=""'
    number = 'office:value-type="float" office:value="{}"'
    rows = [
        cell("region") + cell("code") + cell("band"),
        cell("north", 'office:value-type="string" table:number-rows-spanned="2"')
        + cell("00420", number.format(420))
        + cell("#N/A", error),
        "<table:covered-table-cell/>" + cell("00420") + cell("#REF!", error),
        cell("south") + cell("07315", number.format(7315)),
    ]
    spaces = " ".join(
        f'xmlns:{space}="urn:oasis:names:tc:opendocument:xmlns:{space}:1.0"'
        for space in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="a">{body}</table:table>'
            "</office:document-content>",
        )
    assert read_cells(spark, tmp_path / "t.ods")[1] == SHOWN


def test_formulas_need_their_stored_values(spark, tmp_path):
    path = tmp_path / "t.xlsx"
    book_of(path, [["district", "tenure"], ["=1/0", "own"], ["=2+2", "rent"], ['=""', "own"]])
    with pytest.raises(InputError, match="formulas in 'district' have no stored values"):
        read_cells(spark, path)
    assert read_cells(spark, path, ["tenure"])[1] == {("own",): 2, ("rent",): 1}
    sheet = "xl/worksheets/sheet1.xml"
    rewrite(path, sheet, b"<v />", b"<v>0</v>")  # as XlsxWriter leaves them
    with pytest.raises(InputError, match="no stored values"):
        read_cells(spark, path)
    rewrite(path, sheet, b"><f>1/0</f><v>0", b' t="e"><f>1/0</f><v>#DIV/0!')
    rewrite(path, sheet, b"2+2</f><v>0", b"2+2</f><v>4")
    rewrite(path, sheet, b'><f>""</f><v>0', b' t="str"><f>""</f><v>')
    assert read_cells(spark, path, ["district"])[1] == {("#DIV/0!",): 1, ("4",): 1, (None,): 1}


def test_units_totals_notes_and_row_names(spark, tmp_path):
    body = [[i, "ab"[i % 2], 5 + i % 3] for i in range(48)]
    path = tmp_path / "t.xlsx"
    book_of(path, [[None, "area", "age"], [None, None, "years"], *body, [], [None, "Total", 288]])
    with pytest.raises(InputError, match=r"line 2: .* units.* --header-rows 2"):
        read_cells(spark, path)
    with pytest.raises(InputError, match=r"totals.* --footer-rows 1"):
        read_cells(spark, path, text=TextOptions(header_rows=2))
    names, cells = read_cells(spark, path, text=TextOptions(header_rows=2, footer_rows=1))
    assert names == ["area", "age"] and cells == {(area, age): 8 for area in "ab" for age in "567"}


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        (123456, "000", "123456"),
        (12345678, r"000\-00\-0000", "012-34-5678"),
        (7, '"E"000;@', "E007"),
        (420, "0000#", "00420"),
        (1.5, "000.0", "001.5"),
        (12345678, "[<=99999]00000;00000-0000", "01234-5678"),
        (1.55, "000.0", None),
        (5, "0.00", None),
        (5, "#,##0", None),
    ],
)
def test_padding(value, number_format, text):
    assert padded(value, number_format) == text
