"""SPSS, Stata and SAS files. The expected dates are from each package's own definition of its epoch."""

import gzip
import struct
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from sparksynth import InputError
from sparksynth.io.package_times import Clock
from sparksynth.io.read.desktop import package_values
from sparksynth.io.read.text.dialect import TextOptions
from tests.support import read_cells

pyreadstat = pytest.importorskip("pyreadstat")
SPSS_2021 = (pd.Timestamp("2021-01-01").toordinal() - 577_735) * 86_400  # its days start on 14 October 1582
TIMES = [
    ("stata", "%td", 22281, "2021-01-01"),
    ("stata", "%-tdDD/NN/CCYY", -1, "1959-12-31"),
    ("stata", "%dM_d,_CY", 0, "1960-01-01"),
    ("stata", "%tm", 732, "2021-01"),
    ("stata", "%tmMon_CCYY", -1, "1959-12"),
    ("stata", "%tq", 244, "2021-Q1"),
    ("stata", "%th", 123, "2021-H2"),
    ("stata", "%tw", 3223, "2021-W52"),
    ("stata", "%ty", 2021, "2021"),
    ("stata", "%tcCCYY-NN-DD_HH:MM", 22281 * 86_400_000 + 1500, "2021-01-01 00:00:01.500000"),
    ("stata", "%tC", 22281 * 86_400_000 + 3_627_000, "2021-01-01 01:00:00"),  # after 27 leap seconds
    ("stata", "%tcHh:MM_am", 3_600_000, "01:00:00"),
    ("spss", "ADATE10", SPSS_2021, "2021-01-01"),
    ("spss", "MOYR8", SPSS_2021 + 31 * 86_400, "2021-02"),
    ("spss", "QYR8", SPSS_2021 + 90 * 86_400, "2021-Q2"),
    ("spss", "WKYR10", SPSS_2021 + 7 * 86_400, "2021-W02"),
    ("spss", "DATETIME23.3", SPSS_2021 + 60.123, "2021-01-01 00:01:00.123000"),
    ("spss", "TIME8", 36 * 3600, "36:00:00"),
    ("spss", "DTIME11", -90, "-00:01:30"),
    ("sas", "YYMMDD10", 22281, "2021-01-01"),
    ("sas", "E8601DA10", 22281, "2021-01-01"),
    ("sas", "WORDDATE18", 22281, "2021-01-01"),
    ("sas", "MONYY7", 22281, "2021-01"),
    ("sas", "YYQ6", 22281, "2021-Q1"),
    ("sas", "YEAR4", 22281, "2021"),
    ("sas", "DTDATE9", 22281 * 86_400, "2021-01-01"),
    ("sas", "DATETIME20", 22281 * 86_400 + 1, "2021-01-01 00:00:01"),
    ("sas", "HHMM5", 60, "00:01:00"),
]


def column(spark, path, name, **source):
    return {cell[0]: rows for cell, rows in read_cells(spark, path, [name], **source)[1].items()}


def patch(path, old, new):
    assert old in path.read_bytes() and len(old) == len(new)
    path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize(("package", "kind"), [("stata", "dta"), ("spss", "sav"), ("sas", "xport")])
def test_dates_times_and_periods_come_back_as_such_under_any_file_name(spark, tmp_path, package, kind):
    cases = {f"v{i}": case[1:] for i, case in enumerate(TIMES) if case[0] == package}
    frame = pd.DataFrame({name: [float(number)] for name, (_, number, _) in cases.items()})
    formats = {name: display for name, (display, _, _) in cases.items()}
    path = tmp_path / "extract.ssp"
    getattr(pyreadstat, f"write_{kind}")(frame, path, variable_format=formats)
    (tmp_path / "packed.gz").write_bytes(gzip.compress(path.read_bytes()))
    for file in (path, tmp_path / "packed.gz"):
        assert read_cells(spark, file)[1] == {tuple(text for _, _, text in cases.values()): 1}
    for display, number, text in cases.values():
        assert Clock.of(package, display).number(text) == pytest.approx(number, abs=1e-5, rel=0)


@pytest.mark.both
def test_statas_missing_values_stay_apart_and_singles_read_as_typed(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(package_values, "_VALUES_AT_ONCE", 7)
    frame = pd.DataFrame(
        {"smokes": np.array([1, 98, 99, 0, 99, 97] * 4, np.int8), "fte": np.float32([0.1, 1] * 12)}
    )
    frame.to_stata(path := tmp_path / "t.dta", write_index=False, value_labels={"smokes": {0: "No", 1: "Yes"}})
    for code, missing, fte in ((98, 102, 1), (99, 101, 0.1), (97, 127, 1)):  # a byte's 101 is ., 102 .a and 127 .z
        patch(path, struct.pack("<bf", code, fte), struct.pack("<bf", missing, fte))
    assert column(spark, path, "smokes") == {"Yes": 4, "No": 4, ".a": 4, ".z": 4, None: 8}
    assert column(spark, path, "fte") == {"0.1": 12, "1": 12}


def test_the_special_missing_values_of_a_transport_file_stay_apart(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(package_values, "_VALUES_AT_ONCE", 5)
    frame = pd.DataFrame({"AREA": list("abcde") * 3, "SMOKES": [1, 2, 3, 4, None] * 3})
    pyreadstat.write_xport(frame, path := tmp_path / "t.xpt")
    for digit, letter in ((b"\x20", b"R"), (b"\x30", b"D"), (b"\x40", b"_")):
        patch(path, b"\x41" + digit + bytes(6), letter + bytes(7))
    assert column(spark, path, "SMOKES") == {"1": 3, ".R": 3, ".D": 3, "._": 3, None: 3}
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with pytest.raises(InputError, match="several data sets"):
        read_cells(spark, path)


@pytest.mark.parametrize("typed", [0.1, -2.7, 123.45])
def test_a_number_that_sas_cut_to_four_bytes_reads_as_typed(typed):
    (cut,) = struct.unpack(">d", struct.pack(">d", typed)[:4] + bytes(4))
    assert cut != typed == package_values._as_typed(cut, 4, ibm=False)


@pytest.mark.parametrize("kind", ["dta", "xport"])
def test_an_old_files_encoding_is_found_or_asked_for(spark, tmp_path, kind):
    def saved(text, encoding):
        stored = text.encode(encoding)
        placeholder = "Q" * len(stored)
        options = {"version": 13} if kind == "dta" else {}
        frame = pd.DataFrame({"town": [placeholder, "Ely"]})
        path = tmp_path / "t"
        getattr(pyreadstat, f"write_{kind}")(frame, path, column_labels=[placeholder], **options)
        patch(path, placeholder.encode(), stored)
        return path

    for text, encoding in (("Vallée", "utf-8"), ("Café", "cp1252"), ("5 µg €", "cp1252"), ("Москва", "utf-8")):
        assert column(spark, saved(text, encoding), "town") == {text: 1, "Ely": 1}
    path = saved("Москва", "cp1251")
    with pytest.raises(InputError, match="--encoding"):
        read_cells(spark, path)
    assert column(spark, path, "town", text=TextOptions(encoding="cp1251")) == {"Москва": 1, "Ely": 1}


def test_files_that_code_a_column_differently_are_joined_by_label(spark, tmp_path):
    for wave, labels in enumerate([{1: "own", 2: "rent"}, {1: "rent", 2: "own"}]):
        frame = pd.DataFrame({"tenure": [1, 1, 2 - wave], f"only{wave}": 0})
        pyreadstat.write_sav(frame, tmp_path / f"{wave}.sav", variable_value_labels={"tenure": labels})
    assert column(spark, tmp_path, "tenure") == Counter(own=2, rent=4)


def test_a_cut_off_file_is_refused(spark, tmp_path):
    pyreadstat.write_dta(pd.DataFrame({"a": range(500)}), path := tmp_path / "t.dta")
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(InputError, match="cut off"):
        read_cells(spark, path)
