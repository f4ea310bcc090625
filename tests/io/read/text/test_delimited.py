"""Delimited text. The reference parser is tested alone, and each engine's reading against the same results."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections import Counter
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparksynth import InputError
from sparksynth.io.read.sources import Source, read_counts
from sparksynth.io.read.text import exact
from sparksynth.io.read.text.detection import detect
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.read.text.remarks import FAULT
from sparksynth.names import folded
from tests.support import read_json, read_rows, shared

pytestmark = pytest.mark.both
NAMES = ["area", "language", "meals"]
RECORDS = [("007", "Français", "NA"), ("010", "Côte – €", None), ("1e3", "English", "no")] * 3 + [
    ("007", "English", "no")
]


def lines(delimiter=",", end="\n", pad="", quote=""):
    return "".join(
        delimiter.join(f"{pad}{quote}{value or ''}{quote}{pad}" for value in record) + end
        for record in [NAMES, *RECORDS]
    )


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inner.csv", data)
    return file.getvalue()


SAVED = {
    "plain.csv": lines().encode(),
    "bom quoted [1].csv": lines(end="\r\n", quote='"').encode("utf-8-sig"),
    "excel é.txt": lines("\t", "\r\n").encode("utf-16"),
    "big-endian.txt": lines("\t").encode("utf-16-be"),
    "windows.csv": lines(";", "\r\n").encode("cp1252"),
    "mac.dat": lines("|", "\r").encode(),
    "sep.csv": ("sep=;\n" + lines(";")).encode(),
    "spaces.csv": lines(pad=" ", quote='"').rstrip().encode(),
    "titled.csv": ('"Pupils, 2024",,\n,,\n' + lines().replace("NA\n", "NA\n\n,,\n")).encode(),
    "trailing.csv": lines(end=",\n").encode(),
    "sqlcmd.txt": (
        lines("|", pad="  ").replace("\n", "\n------|----------|-------\n", 1) + "\n(10 rows affected)\n"
    ).encode(),
}
PACKED = {
    "a.csv.gz": gzip.compress,
    "b.csv.bz2": bz2.compress,
    "c.csv.xz": lzma.compress,
    "d.zip": zipped,
    "e.csv": gzip.compress,
}


def parsed(data, **options):
    """The names and cells that the reference parser finds."""
    options = TextOptions(**options)
    dialect = detect(data, True, options, "file")
    rows = list(exact.rows(io.BytesIO(data), dialect, options, "file", all_named=True))
    faults = [remark for _, remark in rows if remark and remark.startswith(FAULT)]
    if faults:
        raise InputError(faults[0])
    names = [dialect.names[i] for i in dialect.named]
    records = [values for values, remark in rows if not remark]
    return names, Counter(tuple(values[i] for i in dialect.named) for values in records)


def counted(spark, path, columns=None, **options):
    """The names and cells that Spark finds, and the notices."""
    reading = read_counts(spark, Source(data=str(path), text=TextOptions(**options)), columns)
    cells = Counter({tuple(row[:-2]): row[-2] for row in reading.counts.frame.collect()})
    reading.counts.close()
    return reading.counts.names, cells, " ".join(reading.notices)


@pytest.mark.parametrize("name", SAVED)
def test_each_way_of_saving_gives_the_same_cells(name):
    assert parsed(SAVED[name]) == (NAMES, Counter(RECORDS))


def test_spark_reads_them_all_from_one_folder(spark, tmp_path):
    files = {
        **SAVED,
        **{name: pack(SAVED["plain.csv"]) for name, pack in PACKED.items()},
        "_SUCCESS": b"x",
        "empty.csv": b"",
    }
    files["other order.csv"] = "".join(
        f"{c or ''},{a},{b}\n" for a, b, c in [("AREA", "Language", "meals"), *RECORDS]
    ).encode()
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    names, cells, notices = counted(spark, tmp_path)
    assert (names, cells) == (NAMES, Counter(RECORDS * (len(files) - 2)))
    assert "1 file as Windows-1252 (--encoding), semicolon-delimited" in notices
    assert "3 title lines (--skip-lines), 8 blank rows" in notices and "1 empty file" in notices


def test_what_comes_late_in_a_split_file_is_read_right(spark, tmp_path):
    filler = "".join(f"{i % 7},plain text\n" for i in range(60_000))
    (tmp_path / "accent.csv").write_bytes(f"n,text\n{filler}1,café – €\n".encode("cp1252"))
    (tmp_path / "newline.csv").write_bytes(f'n,text\n{filler}2,"two\r\n3,lines"\n{filler}'.encode())
    (tmp_path / "wide.csv").write_bytes(f"n,text\n{filler}3,\u0a0a\n".encode("utf-16"))
    spark.conf.set("spark.sql.files.maxPartitionBytes", "100000")
    try:
        cells = counted(spark, tmp_path / "*.csv")[1]
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")
    late = [("1", "café – €"), ("2", "two\r\n3,lines"), ("3", "\u0a0a")]
    assert cells == Counter(4 * [(str(i % 7), "plain text") for i in range(60_000)] + late)


def test_one_column_keeps_its_blank_lines_and_a_label_like_its_name(spark, tmp_path):
    (tmp_path / "one.csv").write_text('x\na;b\n\nx\n""\nc\nc\n')
    assert counted(spark, tmp_path / "one.csv")[:2] == (["x"], {("a;b",): 1, (None,): 2, ("x",): 1, ("c",): 2})


def test_partition_folders_stay_text(spark, tmp_path):
    for folder, text in (("area=007", "x,y\n1,2\n"), ("area=a%2Fb", 'x,y\n"1\n",2\n')):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "part.csv").write_text(text)
    assert counted(spark, tmp_path)[:2] == (["x", "y", "area"], {("1", "2", "007"): 1, ("1\n", "2", "a/b"): 1})


LONG = "a,b\n" + "secret,1\n" * 40_000


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "no records"),
        (b"a,b\r\n", "no records"),
        (b"a,b,A \n1,2,3\n", "'a' appears twice"),
        (f"{LONG}secret,2,3\nx,1\n".encode(), "line 40002: a record has 3 fields where the header has 2"),
        (f'{LONG}x,"secret'.encode(), "line 40002: the last record is incomplete"),
        (f"{LONG}secret".encode(), "line 40002: the last record is incomplete"),
        (
            f"{LONG}é,1\n".encode() + "é,1\n".encode("cp1252"),
            "line 40002: this line is UTF-8 but others are not.*--encoding",
        ),
        (gzip.compress(LONG.encode())[:-40], "cut off"),
    ],
    ids=range(8),
)
def test_a_faulty_file_is_refused_by_line_without_its_values(spark, tmp_path, data, words):
    (tmp_path / "bad.csv").write_bytes(data)
    with pytest.raises(InputError, match=words) as refusal:
        counted(spark, tmp_path / "bad.csv", ["a"])
    assert "bad.csv" in str(refusal.value) and "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "flag", "options", "names", "cells"),
    [
        ("a,b;c\n1,2;3\n", "--delimiter", {"delimiter": ";"}, ["a,b", "c"], {("1,2", "3"): 1}),
        (
            "f,7\nf,8\nm,7\n",
            "--header",
            {"header": ["s", "n"]},
            ["s", "n"],
            {("f", "7"): 1, ("f", "8"): 1, ("m", "7"): 1},
        ),
        ('a,b\n"x\\"y",1\n', "--escape", {"escape": "\\"}, ["a", "b"], {('x"y', "1"): 1}),
        ('a,b\n"x" y,1\n', "--quote", {"quote": ""}, ["a", "b"], {('"x" y', "1"): 1}),
        (
            "by,me,on,monday\na,b\n1,2\n3,4\n",
            "--skip-lines",
            {"skip_lines": 1},
            ["a", "b"],
            {("1", "2"): 1, ("3", "4"): 1},
        ),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_flag_that_settles_it(text, flag, options, names, cells):
    with pytest.raises(InputError, match=flag):
        parsed(text.encode())
    assert parsed(text.encode(), **options) == (names, cells)


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{1000 + i},Name{i},1955-01-{i + 1:02},{'xyz'[i % 3] * i}\n" for i in range(20)),
        "school,\n" + "".join(f"S{i},{7 * i}\n" for i in range(20)),
        "langs\nen;fr\nde;it\nit;en\nes;pt\n",
        "Pupil census, January\n\nsex,phase\n" + "f,primary\nm,secondary\n" * 10,
    ],
    ids=["no header", "blank name", "one column", "wide title"],
)
def test_a_record_or_title_is_never_taken_for_the_header(text):
    with pytest.raises(InputError, match="--skip-lines") as refusal:
        parsed(text.encode())
    assert "Name0" not in str(refusal.value)


def test_sql_servers_decorations_are_no_records():
    text = b"sex,n\n---,-\nf,1\n\n(1 row affected)\n\nCompletion time: 2026-01-31T10:00:00.12+01:00\n"
    assert parsed(text) == (["sex", "n"], {("f", "1"): 1})


def test_the_header_of_a_joined_file_is_noticed(spark, tmp_path):
    (tmp_path / "joined.csv").write_bytes("sex,age\nf,1\n".encode("utf-8-sig") * 2)
    assert "1 record repeat" in counted(spark, tmp_path / "joined.csv")[2]


def test_each_guess_can_be_overridden():
    assert parsed("a,b\nŁódź,1\n".encode("cp1250"), encoding="cp1250")[1] == {("Łódź", "1"): 1}
    assert parsed(b"a,b\n x,\n,\n", keep_spaces=True, keep_blank_rows=True)[1] == {
        (" x", None): 1,
        (None, None): 1,
    }
    assert parsed(b'a,b\n"x""y",1\n', escape='"')[1] == {('x"y', "1"): 1}
    assert parsed(b"a,b\nNULL,\n", null_marker="NULL")[1] == {(None, ""): 1}


def test_decimal_commas_do_not_pass_for_the_delimiter():
    assert parsed(b"a;b\n1,5;2,5\n3,5;4,5\n") == (["a", "b"], {("1,5", "2,5"): 1, ("3,5", "4,5"): 1})


ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]


class SavedFile(NamedTuple):
    data: bytes
    names: list[str]
    cells: Counter
    encoding: str


@st.composite
def saved_files(draw, names=None, newlines=True):
    """Arbitrary names and labels, saved in an arbitrary dialect."""
    encoding = draw(st.sampled_from(ENCODINGS))
    delimiter = draw(st.sampled_from(",;\t|"))
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    line_ends = "\r\n" if newlines else ""
    letters = st.sampled_from(",;\t|\"\\ '#=" + line_ends) | st.characters(
        codec=encoding, exclude_categories=["Cs", "Cc"], exclude_characters="\ufeff"
    )
    labels = st.text(letters, min_size=1, max_size=6)
    names = names or draw(st.lists(labels.map(str.strip).filter(bool), min_size=1, max_size=4, unique_by=folded))
    records = draw(
        st.lists(
            st.tuples(*[st.none() | labels.filter(lambda label: label not in names)] * len(names)),
            min_size=1,
            max_size=12,
        )
    )
    always = draw(st.booleans())

    def field(value, lone):
        value = value or ""
        needed = always or lone or value != value.strip() or any(mark in value for mark in ',;\t|"\r\n')
        return '"' + value.replace('"', '""') + '"' if needed else value

    text = "".join(
        delimiter.join(field(value, not any(record)) for value in record) + end for record in [names, *records]
    )
    return SavedFile(text.encode(encoding), names, Counter(records), encoding)


def stated(encoding):
    """A few Windows-1252 characters in a row can be valid UTF-8 too, and only the user can tell."""
    return {"encoding": encoding} if encoding == "cp1252" else {}


@settings(max_examples=300)
@given(saved_files())
def test_any_names_and_labels_survive_any_dialect(file):
    assert parsed(file.data, **stated(file.encoding)) == (file.names, file.cells)


@pytest.mark.parametrize("newlines", [False, True])
def test_spark_reads_any_labels_in_any_dialect(spark, tmp_path, newlines):
    files = []

    @settings(max_examples=60)
    @given(saved_files(["a.b", "c `d`", "é"], newlines))
    def collect(file):
        files.append(file)

    collect()
    files_by_encoding = {
        "cp1252": [file for file in files if file.encoding == "cp1252"],
        "utf": [file for file in files if file.encoding != "cp1252"],
    }
    for encoding, group in files_by_encoding.items():
        folder = tmp_path / encoding
        folder.mkdir()
        for number, file in enumerate(group):
            (folder / f"{number}.csv").write_bytes(file.data)
        cells = sum((file.cells for file in group), Counter())
        assert counted(spark, folder, **stated(encoding))[:2] == (group[0].names, cells)


def test_the_shared_samples(spark):
    inputs = shared("inputs")
    clean = Counter(
        tuple(value or None for value in row.values()) for row in read_rows(inputs / "saved/clean.csv")
    )
    for path in sorted((inputs / "saved").iterdir()):
        assert counted(spark, path, ["area", "language", "age", "meals"])[1] == clean, path.name
    for path in sorted((inputs / "csv-spectrum").glob("*.csv")):
        records = read_json(path.with_suffix(".json"))
        if b"\r" not in path.read_bytes():  # a copy of the CRLF samples whose line ends were converted
            records = [{name: value.replace("\r\n", "\n") for name, value in record.items()} for record in records]
        assert counted(spark, path)[:2] == (
            list(records[0]),
            Counter(tuple(value or None for value in record.values()) for record in records),
        ), path.name


def test_a_file_may_have_a_bar_in_its_name(spark, tmp_path):
    path = tmp_path / "north|south.csv"
    path.write_bytes(SAVED["plain.csv"])
    assert counted(spark, path)[:2] == (NAMES, Counter(RECORDS))
    path.write_text("a,b\n1,2\n3,4\n5,6,7\n8,9\n")
    with pytest.raises(InputError, match=r"north\|south.csv, line 4: a record has 3 fields"):
        counted(spark, path)
