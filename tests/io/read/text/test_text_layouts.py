"""Text with no header or a long one, with totals, with row names, or in another code page."""

import gzip
import zipfile
from collections import Counter

import pytest

from sparksynth import InputError
from sparksynth.io.read.sources import Source, read_counts
from sparksynth.io.read.text import detection
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.read.text.encodings import check_western
from tests.support import read_cells

RECORDS = [(["north", "south", "west"][i % 3], str(20 + i % 4), "FM"[i % 2]) for i in range(60)]
BODY = "".join(",".join(record) + "\n" for record in RECORDS)
CLEAN = (["region", "age", "sex"], Counter(RECORDS))
FOREIGN = {
    "cp1251": ["Москва", "Тверь"],
    "gbk": ["北京", "男"],
    "shift_jis": ["東京", "男"],
    "cp949": ["서울", "남"],
    "euc_kr": ["A형", "B형"],
    "gb2312": ["A型", "B型"],
    "cp932": ["1年", "2年"],
    "big5": ["臺北", "男"],
    "cp1253": ["Αθήνα", "Πάτρα"],
    "cp1250": ["Łódź", "Wrocław"],
    "mac_roman": ["Vallée", "Zürich"],
    "cp850": ["Vallée", "Orléans"],
}


@pytest.mark.parametrize(
    ("text", "cause", "mend"),
    [
        ("region,age,sex\n,years,\n" + BODY, "units", {"header_rows": 2}),
        ("region,age,sex\n,-,\n" + BODY, "units", {"header_rows": 2}),
        ("region,age,sex\n(name),(years),(code)\n" + BODY, "units", {"header_rows": 2}),
        ("region,age,sex\nWhere?,How old?,Sex?\nQ1,Q2,Q3\n" + BODY, "--header-rows 3", {"header_rows": 3}),
        ("Place,Person,\nregion,age,sex\n" + BODY, "second row of the header", {"skip_lines": 1}),
        ("Place,Person,Person\nregion,age,sex\n" + BODY, "two rows", {"skip_lines": 1}),
        ("region,age,sex\n" + BODY + "Total,1290,\n", "totals", {"footer_rows": 1}),
        (
            "region,age,sex\n" + BODY + "Gesamt,1290,60\n\nSource: a survey,,\n",
            "--footer-rows 2",
            {"footer_rows": 2},
        ),
        ("region,age,sex\n" + BODY + "All regions,1290,All\n", "totals", {"footer_rows": 1}),
        ("region,age,sex\n" + BODY + ",1290,\n", "totals", {"footer_rows": 1}),
        (BODY, "looks like a record", {"header": CLEAN[0]}),
    ],
    ids=range(11),
)
def test_a_row_that_is_no_person_is_named_and_can_be_left_out(spark, tmp_path, text, cause, mend):
    path = tmp_path / "t.csv"
    path.write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        read_cells(spark, path)
    assert "north" not in str(refusal.value)
    assert read_cells(spark, path, text=TextOptions(**mend)) == CLEAN


def test_totals_are_seen_at_the_end_of_a_long_file_and_a_filter_may_drop_them(spark, tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("region,age,sex\n" + BODY * 500 + "Total,9,\n")
    with pytest.raises(InputError, match="totals"):
        read_cells(spark, path)
    reading = read_counts(spark, Source(data=str(path), where="region <> 'Total'"))
    assert reading.counts.records == 30_000 and "totals" in reading.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "Alice Smith,Isles,F\n" + "Bo Li,North,M\nAl Ko,North,F\n" * 4,
        "Isles,47\n" + "North,23\nSouth,8\n" * 4,
        "2021034F\n" + "2021035M\n2021036F\n2021040\n" * 4,
    ],
    ids=range(3),
)
def test_a_rare_first_person_is_not_taken_for_the_header(spark, tmp_path, text):
    path = tmp_path / "t.csv"
    path.write_text(text)
    with pytest.raises(InputError, match="no header"):
        read_cells(spark, path)


@pytest.mark.parametrize(
    "text",
    [
        "age,count\nUnder 1,313\n" + "".join(f"{age},{300 + age % 9}\n" for age in range(1, 13)),
        "region,age\nIsles,19\n" + "North,23\nSouth,80\n" * 6,
        "id,region,sex\n" + "".join(f"{100 + i},North,F\n" for i in range(12)) + "112,,\n",
        "Q10\n" + "yes\nnot\n" * 6 + "yes\n",
        "city,urban\n"
        + "".join(f"{city},{['urban', 'rural'][i % 2]}\n" for i, city in enumerate("ABCDEFGHIJKLM")),
        "school,sex\n" + "Oak,F\nElm,M\n" * 6 + "All Saints,F\n",
    ],
    ids=range(6),
)
def test_ordinary_files_are_not_doubted(spark, tmp_path, text):
    path = tmp_path / "t.csv"
    path.write_text(text)
    assert read_cells(spark, path)[1].total() == 13


def test_rare_persons_at_either_end_are_records(spark, tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("region,age,sex\nisles,104,F\n" + BODY + "moon,,M\n")
    assert read_cells(spark, path)[1].total() == 62


@pytest.mark.both
def test_fixed_width_text_needs_its_widths(spark, tmp_path):
    lines = "".join(f"{region:6}{age}{sex}\n" for region, age, sex in RECORDS)
    for text in (lines, "".join(f"2021{age}{i % 2}\n" for i, (_, age, _) in enumerate(RECORDS))):
        path = tmp_path / "t.dat.gz"
        path.write_bytes(gzip.compress(text.encode()))
        with pytest.raises(InputError, match=r"no header.*--widths") as refusal:
            read_cells(spark, path)
        assert text[:6] not in str(refusal.value)
    options = TextOptions(widths=[6, 2, 1], header=CLEAN[0])
    path = tmp_path / "t.dat"
    path.write_text(lines + "east  20\n")
    assert read_cells(spark, path, text=options)[1] == Counter([*RECORDS, ("east", "20", None)])
    for ending, cause in (("east  20F1\n", "line 61: a record has 10 characters"), ("ea", "cut off")):
        path.write_text(lines + ending)
        with pytest.raises(InputError, match=cause):
            read_cells(spark, path, text=options)


@pytest.mark.both
@pytest.mark.parametrize(
    ("header", "row_name"), [('"",', '"{}",'), (",", "{},"), ("", '"{}",')], ids=["R", "pandas", "table"]
)
def test_row_names_are_left_out_and_hidden_files_in_a_zip_skipped(spark, tmp_path, header, row_name):
    rows = "".join(row_name.format(i + 1) + ",".join(record) + "\n" for i, record in enumerate(RECORDS))
    path = tmp_path / "t.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("extract/people.csv", f"{header}region,age,sex\n{rows}")
        for name in ("extract/.DS_Store", "__MACOSX/extract/._people.csv", "Thumbs.db"):
            archive.writestr(name, "x")
    assert read_cells(spark, path) == CLEAN


@pytest.mark.parametrize("encoding", FOREIGN)
def test_another_code_page_is_refused_until_it_is_named(spark, tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(detection, "HEAD_BYTES", 1024)
    for before in (1, 5):  # so that the first accent is inside the head, and past it
        rows = BODY * before + "".join(f"{town},20,F\n" for town in FOREIGN[encoding]) * 2
        path = tmp_path / "t.csv"
        path.write_bytes(f"region,age,sex\n{rows}".encode(encoding))
        with pytest.raises(InputError, match="--encoding"):
            read_cells(spark, path)
    towns = read_cells(spark, path, ["region"], text=TextOptions(encoding=encoding))[1]
    assert all(towns[town,] == 2 for town in FOREIGN[encoding])


@pytest.mark.parametrize(
    "text",
    [
        "São João",
        "Conceição",
        "Hämeenkyrö",
        "d’Ivoire",
        "£20–£30",
        "5 µg/m³",
        "Å",
        "N°5",
        "« oui »",
        "€€",
        "ÉCOLE",
        "«Sí»",
        "hÉireann",
        "GRÖßE",
    ],
)
def test_western_text_is_not_taken_for_another_code_page(text):
    assert check_western([text.encode("cp1252")], "the file") is None
