"""Codes behind labels in every setting, and SPSS and Stata files that stand in for the original."""

import datetime
from collections import Counter

import pandas as pd
import pytest

import sparksynth
from sparksynth import InputError, limits
from sparksynth.io.read.stored_run import StoredRun
from sparksynth.io.stores.local_place import LocalPlace
from tests.support import copy_of, read_cells, read_json, released

pyreadstat = pytest.importorskip("pyreadstat")
HEALTH = {1: "Poor", 2: "Fair", 3: "Don't know", 4: "Never given", 9: "Not stated"}
AGE = {0: "Under one", 90: "Ninety and over", 99: "Not stated"}
PEOPLE = pd.DataFrame(
    {"health": [1, 2, 3, 9] * 30, "age": [0, 17, 18, 64, 90, 99] * 20, "area": ["007", "é", "é"] * 40}
)
DESCRIPTIONS = {"health": "General health", "age": "Âge", "area": None}


@pytest.fixture
def coded(tmp_path):
    labels = {"health": HEALTH, "age": AGE}
    missing = {"health": [9], "age": [{"lo": 97, "hi": 99}]}
    path = tmp_path / "coded.sav"
    pyreadstat.write_sav(
        PEOPLE, path, column_labels=DESCRIPTIONS, variable_value_labels=labels, missing_ranges=missing
    )
    return path


def margin(run, place=0):
    return Counter(cell[place] for cell in released(run / "release/data").elements())


def contents(path):
    frame, meta = getattr(pyreadstat, f"read_{path.suffix[1:]}")(path, user_missing=True, output_format="dict")
    return Counter(zip(*frame.values(), strict=True)), meta


@pytest.mark.both
def test_a_filter_takes_codes_and_labels(spark, coded):
    health, age = PEOPLE["health"], PEOPLE["age"]
    filters = {
        "health <> 9 and 'Poor' != health": health.isin([2, 3]),
        "health in (1, 'Fair', \"Don't know\") and not age = 'Under one'": (health < 9) & (age > 0),
        "age >= 18 and int(age) < 99 and `age` - 1 <> 63": age.isin([18, 90]),
        "health between 'Poor' and 'Fair' or health like 'Not%'": health != 3,
        "coalesce(health, '9') <> '9' and coalesce(health, 3) <> 3 and (health) <> 1": health == 2,
        "health is distinct from 9 and health <> 'Don''t know'": health < 3,
        "case health when 1 then true else false end or health = age": health == 1,
    }
    for where, kept in filters.items():
        assert read_cells(spark, coded, ["area"], where=where)[1] == Counter(zip(PEOPLE["area"][kept])), where


def test_missing_recode_levels_rules_and_parts_take_either(spark, coded, tmp_path):
    run = tmp_path / "run"
    rule = "health = 4 and age < 18"
    for codes, poor in ((False, "Poor"), (True, "1")):
        for missing, recode, levels in (
            ("9", {"2": 1}, [1, 3, 4, ""]),
            ("Not stated", {"Fair": "Poor"}, ["Poor", "Don't know", "4", ""]),
        ):
            settings = {
                "missing": missing,
                "prepare": {"health": {"recode": recode}},
                "levels": {"health": levels},
            }
            parts = [{"where": "health in ('Poor', 3)", "alpha": 0}]
            figures = copy_of(coded, run, codes=codes, structural_zeros=[rule], parts=parts, **settings)
            assert margin(run) == {poor: 60, "3" if codes else "Don't know": 30, None: 30}
            assert figures["cells"]["structural"] == 2 * 2  # two ages, in two areas
            assert not [warning for warning in figures["warnings"] if "matches nothing" in warning]


@pytest.mark.both
def test_bands_go_by_code_and_keep_missing_codes_apart(spark, coded, tmp_path):
    copy_of(coded, run := tmp_path / "run", prepare={"age": {"cuts": [18, 65]}})
    assert margin(run, 1) == {"<18": 40, "18 to <65": 40, "65+": 20, "Not stated": 20}
    copy_of(coded, run, prepare={"age": {"cuts": [18], "keep": [0]}}, format="sav")
    rows, meta = contents(run / "release/data/synthetic.sav")
    assert meta.variable_value_labels["age"] == {0: "Under one", 1: "<18", 2: "18+", 99: "Not stated"}
    assert Counter(cell[1] for cell in rows.elements()) == {0: 20, 1: 20, 2: 60, 99: 20}
    evaluation = sparksynth.run("evaluate", input=coded, synthetic=run, output=tmp_path / "check", no_report=True)
    assert "expected" in evaluation and not evaluation["unmatched_levels"]


def test_a_band_may_be_named_like_a_label(spark, tmp_path):
    pyreadstat.write_sav(PEOPLE, path := tmp_path / "t.sav", variable_value_labels={"age": {90: "90+"}})
    copy_of(path, tmp_path / "run", prepare={"age": {"cuts": [90]}}, levels={"age": ["<90", "90+"]})
    assert margin(tmp_path / "run", 1) == {"<90": 80, "90+": 40}


def test_codes_are_released_with_the_labels_of_those_that_are_public(spark, coded, tmp_path):
    copy_of(coded, run := tmp_path / "run", codes=True, where="health <> 'Fair'")
    assert margin(run) == {"1": 30, "3": 30, "9": 30}
    values = {"1": "Poor", "3": "Don't know", "9": "Not stated"}
    book = read_json(run / "release/codebook.json")
    assert book["health"] == {"description": "General health", "values": values, "missing": ["9"]}
    evaluation = sparksynth.run("evaluate", input=coded, synthetic=run, output=tmp_path / "check", no_report=True)
    assert "expected" in evaluation and not evaluation["unmatched_levels"]


@pytest.mark.both
def test_an_spss_file_makes_the_round_trip(spark, coded, tmp_path):
    copy_of(coded, run := tmp_path / "run", format="sav")
    rows, meta = contents(run / "release/data/synthetic.sav")
    original_rows, original_meta = contents(coded)
    assert rows == original_rows and meta.column_names_to_labels == DESCRIPTIONS
    assert meta.variable_value_labels == {"health": {code: HEALTH[code] for code in (1, 2, 3, 9)}, "age": AGE}
    assert meta.missing_ranges == original_meta.missing_ranges
    assert meta.original_variable_types == original_meta.original_variable_types
    assert not any(b"Never given" in file.read_bytes() for file in (run / "release").rglob("*.*"))
    assert sparksynth.Release(run).totals(["health"])["estimate"]["Not stated"] == 30
    copy_of(coded, run, format="sav", levels={"health": list(HEALTH)})
    assert contents(run / "release/data/synthetic.sav")[1].variable_value_labels["health"] == HEALTH


def test_a_stata_file_makes_the_round_trip_and_can_become_spss(spark, tmp_path):
    frame = pd.DataFrame(
        {
            "smokes": [0, 1, "a", "b", None] * 4,
            "fte": [0.1, 1] * 10,
            "day": [22281.0, None] * 10,
            "month": 732,
            "town": "Łódź",
        }
    )
    options = {
        "variable_value_labels": {"smokes": {0: "No", 1: "Yes", "a": "Refused"}},
        "missing_user_values": {"smokes": ["a", "b"]},
        "variable_format": {"day": "%tdDD/NN/CCYY", "month": "%tm"},
    }
    pyreadstat.write_dta(frame, path := tmp_path / "t.dta", column_labels={"smokes": "Smokes now"}, **options)
    copy_of(path, run := tmp_path / "run", format="dta")
    copy = run / "release/data/synthetic.dta"
    rows, meta = contents(copy)
    original_rows, original_meta = contents(path)
    assert rows == original_rows
    for key in ("variable_value_labels", "column_labels", "readstat_variable_types", "original_variable_types"):
        assert getattr(meta, key) == getattr(original_meta, key)

    def by_pandas(file):
        with pd.read_stata(
            file, iterator=True, convert_missing=True, convert_dates=False, convert_categoricals=False
        ) as reader:
            rows = Counter(map(str, reader.read().to_numpy().tolist()))
            return rows, list(reader.value_labels().values()), reader.variable_labels()

    assert by_pandas(copy) == by_pandas(path)
    copy_of(path, run, prepare={"month": {"date": "quarter"}})
    assert margin(run, 3) == {"2021-Q1": 20}
    assert "-99901" in " ".join(copy_of(path, run, format="sav")["warnings"])
    rows, meta = contents(run / "release/data/synthetic.sav")
    assert {cell[0] for cell in rows} == {0, 1, -99901, -99902, None}
    assert meta.original_variable_types["month"] == "MOYR8"
    assert {cell[2] for cell in rows} == {datetime.date(2021, 1, 1), None}
    evaluation = sparksynth.run("evaluate", input=path, synthetic=run, output=tmp_path / "c", no_report=True)
    assert not evaluation["unmatched_levels"]


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_typed_columns_and_new_values_are_written_as_numbers_and_dates(spark, tmp_path, kind):
    frame = pd.DataFrame(
        {"id": range(1000, 1600), "pay": [100 + i * 1.25 for i in range(600)], "owns": [True, False] * 300}
    )
    frame["seen"] = pd.to_datetime(["2021-01-01 00:00", "2021-01-01 09:30"] * 300, utc=True)
    frame.to_parquet(path := tmp_path / "t.parquet")
    wide = {"core": ["owns", "seen"], "continuous": ["pay"], "fresh_ids": ["id"]}
    copy_of(path, run := tmp_path / "run", format=kind, replicates=2, **wide)
    rows, meta = contents(run / f"release/data/replicate=2/synthetic.{kind}")
    assert len({cell[0] for cell in rows}) == 600 and all(100 <= cell[1] <= 850 for cell in rows)
    assert {cell[2:] for cell in rows} == {
        (1, datetime.datetime(2021, 1, 1)),
        (0, datetime.datetime(2021, 1, 1, 9, 30)),
    }
    assert meta.variable_value_labels == {"owns": {0: "false", 1: "true"}}
    evaluation = sparksynth.run("evaluate", input=path, synthetic=run, output=tmp_path / "check", no_report=True)
    assert not [level for level in evaluation["unmatched_levels"] if level["column"] != "pay"]


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_a_replicate_without_rows_is_known_by_its_header(spark, coded, tmp_path, kind):
    run = tmp_path / "run"
    copy_of(coded, run, format=kind, replicates=2)
    write = getattr(pyreadstat, f"write_{kind}")
    write(PEOPLE.head(0), run / f"release/data/replicate=1/synthetic.{kind}")
    stored = StoredRun(LocalPlace(str(run / "release")), None)
    records = []
    for counts in stored.counts(spark):
        records.append(counts.records)
        counts.close()
    assert records == [0, len(PEOPLE)]


def test_what_a_format_cannot_hold_is_told_before_the_draw(spark, command, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WRITTEN_VALUES", 5)
    pd.DataFrame(
        {"home town": ["", None], "big": [2**53 + 1] * 2, "long": ["x" * 1500 + "é" * 400] * 2}
    ).to_parquet(tmp_path / "t")
    flags = [
        "synthesize",
        "--input",
        tmp_path / "t",
        "--output",
        tmp_path / "run",
        "--sigma",
        "1",
        "--format",
        "dta",
    ]
    outcome = command(*flags)
    outcome.refused("name 'home town'", "empty string", "'big'", "2,044 bytes", "limit of 5")
    assert "Drawing" not in outcome.err and not (tmp_path / "run").exists()
    outcome = command(*flags, "--columns", "home town")
    assert outcome.refused("name 'home town'") and "Counting" not in outcome.err


def test_a_setting_that_matches_nothing_names_the_nearest_common_label(spark, coded, pupils, tmp_path):
    def warnings(path, **settings):
        figures = copy_of(path, tmp_path / "run", **settings)
        return [warning for warning in figures["warnings"] if "matches nothing" in warning]

    for settings in (
        {"missing": "Polsh"},
        {"prepare": {"language": {"recode": {"polish": "x"}}}},
        {"where": "language not in ('Urdu', 'Polsh') and meals = 'no'", "columns": ["age"]},
        {"structural_zeros": ["language = 'Polsh' and meals = 'yes'"]},
        {"parts": [{"where": "language = 'Polsh'", "alpha": 0}]},
    ):
        (warning,) = warnings(pupils[0], **settings)
        assert warning.endswith("The nearest label is 'Polish'.")
    assert not warnings(pupils[0], where="language <> 'Urdu' and area <> 7", missing="Polish")
    assert "no record has it" in warnings(coded, missing="4")[0]
    with pytest.raises(InputError, match=r"no records.*nearest label is 'Fair'"):
        warnings(coded, where="health = 'fare'")
    with pytest.raises(InputError, match="nearest label is 'Fair'"):
        warnings(coded, where="health >= 'Fiar'")
    (tmp_path / "t.csv").write_text("town,n\n" + "Ely,1\n" * 10 + "Tiny Place,1\n")
    assert warnings(tmp_path / "t.csv", missing="Tiny Plac")[0].count("Tiny Place") == 0
