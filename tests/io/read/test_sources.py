import datetime
import json
from collections import Counter

import pandas as pd
import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet
import pytest

from sparksynth import InputError
from sparksynth.io.read.public_tables import read_codebook
from sparksynth.io.stores.locating import locate
from tests.support import read_cells as cells


@pytest.mark.parametrize("write", [pyarrow.parquet.write_table, pyarrow.orc.write_table], ids=["parquet", "orc"])
@pytest.mark.both
def test_partitioned_files_are_known_by_their_bytes_and_filtered(spark, tmp_path, write):
    for area in ("007", "1e3", "9"):
        folder = tmp_path / "déjà [vu]" / f"area={area}"
        folder.mkdir(parents=True)
        write(pa.table({"n": [1, 1, 2]}), str(folder / "part-0"))
    assert cells(spark, tmp_path / "déjà [vu]", where="area <> '9' and n = 1") == (
        ["n", "area"],
        {("1", "007"): 2, ("1", "1e3"): 2},
    )


@pytest.mark.both
def test_parquet_files_that_differ_are_refused(spark, tmp_path):
    pyarrow.parquet.write_table(pa.table({"a": [1]}), tmp_path / "1.parquet")
    pyarrow.parquet.write_table(pa.table({"a": [1], "b": [2]}), tmp_path / "2.parquet")
    with pytest.raises(InputError, match="different columns: 'b'"):
        cells(spark, tmp_path)
    with pytest.raises(InputError, match="different columns: 'b'"):
        cells(spark, tmp_path, options={"mergeSchema": "false"})
    pyarrow.parquet.write_table(pa.table({"a": ["secret"]}), tmp_path / "2.parquet")
    with pytest.raises(InputError, match=r"'a' is int64 in .*1\.parquet and string in .*2\.parquet"):
        cells(spark, tmp_path)
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(InputError, match="different formats"):
        cells(spark, tmp_path)


@pytest.mark.both
def test_json_lines_stay_text_and_a_bad_line_is_not_quoted(spark, tmp_path):
    path = tmp_path / "people.jsonl"
    path.write_text('{"a": "007", "b": "1e3"}\n{"a": "NA", "b": 9007199254740993}\n{"a": "NA"}\n')
    assert cells(spark, path) == (["a", "b"], {("007", "1e3"): 1, ("NA", "9007199254740993"): 1, ("NA", None): 1})
    path.write_text('{"a": "007"}\n{"a": "secret\n')
    with pytest.raises(InputError, match=r"people\.jsonl") as refusal:
        cells(spark, path)
    assert "secret" not in str(refusal.value)


@pytest.mark.jvm
def test_a_catalog_table_and_a_format_by_name(spark, tmp_path):
    spark.range(4).selectExpr("id % 2 as odd").createOrReplaceTempView("numbers")
    assert cells(spark, table="numbers") == (["odd"], {("0",): 2, ("1",): 2})
    (tmp_path / "words").write_text("a;b;a")
    assert cells(spark, tmp_path / "words", format="text", options={"lineSep": ";"}) == (
        ["value"],
        {("a",): 2, ("b",): 1},
    )
    for source, words in (
        ({"table": "nowhere"}, "nowhere"),
        ({"table": "numbers", "where": "odd > 1"}, "no records"),
        ({"path": tmp_path, "format": "nothing"}, "no reader"),
    ):
        with pytest.raises(InputError, match=words):
            cells(spark, **source)


@pytest.mark.both
def test_a_delta_folder_is_not_mistaken_for_plain_parquet(spark, tmp_path):
    (tmp_path / "_delta_log").mkdir()
    pyarrow.parquet.write_table(pa.table({"a": ["deleted"]}), tmp_path / "old.parquet")
    with pytest.raises(InputError, match="no commit"):
        cells(spark, tmp_path, format="parquet")
    with pytest.raises(InputError, match="may hold deleted rows"):
        cells(spark, tmp_path / "*.parquet")


@pytest.mark.parametrize("suffix", ["sav", "dta", "xpt"])
def test_statistical_packages_files_use_their_value_labels(spark, tmp_path, suffix):
    pyreadstat = pytest.importorskip("pyreadstat")
    frame = pd.DataFrame({"sex": [1, 2, 3, None], "area": ["007", "010", "007", "NA"]})
    path = str(tmp_path / f"people.{suffix}")
    if suffix == "xpt":
        pyreadstat.write_xport(frame, path)
    else:
        getattr(pyreadstat, f"write_{suffix}")(
            frame, path, variable_value_labels={"sex": {1: "female", 2: "other", 3: "other"}}
        )
    sexes = ["1", "2", "3"] if suffix == "xpt" else ["female", "other (2)", "other (3)"]
    assert cells(spark, path) == (["sex", "area"], Counter(zip([*sexes, None], frame["area"], strict=True)))


@pytest.mark.both
def test_a_workbook_is_read_below_its_title(spark, tmp_path):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (
        ["Pupils"],
        [],
        ["area", "age", "born"],
        ["007", 5, datetime.date(2020, 1, 2)],
        [],
        ["NA", 5.5, None],
    ):
        book.active.append(row)
    book.create_sheet("Notes").append(["hello"])
    path = tmp_path / "pupils.xlsx"
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        cells(spark, path)
    assert cells(spark, path, sheet="Sheet") == (
        ["area", "age", "born"],
        {("007", "5", "2020-01-02"): 1, ("NA", "5.5", None): 1},
    )


def test_a_dated_folder_is_no_hive_table_and_a_glob_skips_unfinished_files(spark, tmp_path):
    for folder in ("base_20240101", "_temporary/0"):
        (tmp_path / folder).mkdir(parents=True)
        pyarrow.parquet.write_table(pa.table({"a": ["ACCESS_DENIED"]}), tmp_path / folder / "1.parquet")
    assert cells(spark, tmp_path / "**/*.parquet")[1] == {("ACCESS_DENIED",): 1}
    if spark.version >= "4":  # before it, a failed cast is null
        with pytest.raises(InputError, match="--where fails"):
            cells(spark, tmp_path, where="cast(a as int) > 3")


def test_codebooks_in_both_forms(tmp_path):
    (tmp_path / "book.csv").write_text("Column;Level;Meaning\nsex;1;female\nsex;;not given\narea;007;x\n")
    assert read_codebook(locate(str(tmp_path / "book.csv"))) == {"sex": ["1", ""], "area": ["007"]}
    book = {
        "a": ["x", 1],
        "b": {"values": {"N": "none", "min": 1, "max": 3}},
        "c": {"values": {"min": 0.5, "max": 9.5}},
    }
    (tmp_path / "book.json").write_text(json.dumps(book))
    assert read_codebook(locate(str(tmp_path / "book.json"))) == {"a": ["x", 1], "b": ["N", 1, 2, 3]}
