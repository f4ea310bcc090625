"""The domain, preparation and the guards on columns."""

import datetime
from collections import Counter

import pandas as pd
import pytest

import sparksynth
from sparksynth import InputError, limits
from sparksynth.table.frames import SIZE


def prepared(table):
    """The table's cells, with their labels."""
    with table:
        tabulation = table._tabulation
        cells = tabulation.coding.decode(tabulation.cells, [SIZE]).collect()
        return Counter({tuple(labels): size for *labels, size in cells})


def column(spark, values, name="x"):
    return spark.createDataFrame(pd.DataFrame({name: pd.Series(values, dtype=object)}), f"{name} string")


@pytest.fixture(scope="module")
def people(spark):
    return spark.range(200).selectExpr(
        "string(id % 20) as age", "if(id % 2 = 0, 'f', 'm') as sex", "array(id) as list"
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": ["age", "height"]}, "no column 'height'. The columns are 'age', 'sex', 'list'"),
        ({"columns": ["age", " AGE"]}, "given twice"),
        ({"columns": None}, "'list' has the type array"),
        ({"levels": {"sex": ["f"]}}, "'sex' has 1 value outside its declared levels, in 100 records"),
        ({"structural_zeros": ["age <"]}, "'age <' does not parse"),
        ({"structural_zeros": ["size > 1"]}, "cannot be used.*The columns are 'age', 'sex'"),
        ({"structural_zeros": ["sex"]}, "not a true-or-false condition"),
        ({"structural_zeros": ["rand() < 0.5"]}, "same answer twice"),
        ({"structural_zeros": ["raise_error(sex) is null"]}, "fails on some levels"),
        (
            {"structural_zeros": ["int(age) < 3 AND sex = 'f'"]},
            '20 real records are inside the structural zero "int\\(age\\) < 3 AND',
        ),
        ({"prepare": {"sex": {"cuts": [1]}}}, "'sex' cannot be banded: in 200 records it is not a number"),
        ({"prepare": {"age": {"cuts": [5, 1], "bands": 3}}}, "(?s)unknown key 'bands'.*rising numbers"),
    ],
    ids=str,
)
def test_a_mistake_is_refused_by_name(people, options, words):
    with pytest.raises(InputError, match=words):
        sparksynth.tabulate(people, **{"columns": ["age", "sex"], **options})


def test_each_kind_of_bad_weight_is_counted(spark):
    weights = ["3", "2.0", "1e2", "-1", "-2", None, "1.5", "many", "NaN", "5d", "1e16"]
    rows = column(spark, weights, "w").selectExpr("'a' as x", "w")
    with pytest.raises(InputError) as refusal:
        sparksynth.tabulate(rows, weight="w")
    for words in (
        "missing in 1 record",
        "negative in 2",
        "fractional in 1",
        "not a number in 3",
        "above the limit of 1e15 in 1",
    ):
        assert words in str(refusal.value)
    good_rows = rows.limit(0).union(spark.sql("values ('a', '3'), ('a', '2.0'), ('b', '1e2')"))
    assert sparksynth.tabulate(good_rows, weight="w").histogram.cells == {0: 0, 5: 1, 100: 1}


def test_an_identifier_is_refused_even_behind_weights_and_gaps(spark):
    rows = spark.range(400).selectExpr(
        "if(id < 150, concat('P', id), null) as pupil", "id % 3 as age", "1000 as w"
    )
    with pytest.raises(
        InputError,
        match=r"'pupil' looks like an identifier.*150 levels in 150 records.*--columns.*--allow-identifiers",
    ) as refusal:
        sparksynth.tabulate(rows, weight="w")
    assert "P1" not in str(refusal.value)
    table = sparksynth.tabulate(rows, weight="w", allow_identifiers=["pupil"])
    assert "Survey weights void" in table.warnings[-1] and "98% of the non-zero cells" in table.warnings[-1]


def test_limits_are_enforced(spark):
    cases = [
        (spark.range(1).selectExpr(*(f"id as c{i}" for i in range(limits.COLUMNS + 1))), {}, "the limit is 200"),
        (spark.range(2 * limits.LEVELS + 2).selectExpr("id div 2 as x"), {}, "250,001 levels and the limit"),
        (spark.range(2).selectExpr("repeat('x', 2001) as x"), {}, "label of 2,001 characters"),
        (
            spark.range(600).selectExpr(*(f"id div 2 as {c}" for c in "abc")),
            {"structural_zeros": ["a + b + c < 0"]},
            "limit on rule size",
        ),
    ]
    for rows, options, words in cases:
        with pytest.raises(InputError, match=words):
            sparksynth.tabulate(rows, **options)


def test_long_labels_that_start_alike_stay_whole(spark):
    labels = ["x" * 500 + end for end in "ab"]
    assert prepared(sparksynth.tabulate(column(spark, labels))) == {(label,): 1 for label in labels}


def test_declared_levels_take_the_columns_type(spark):
    rows = spark.sql("values (1, date'2020-01-02', null), (2, date'2020-01-02', 'a') as t(n, day, x)")
    table = sparksynth.tabulate(
        rows, levels={"n": [1, "02", "3"], "day": [datetime.date(2020, 1, 2), "2020-1-3"], "x": ["a", ""]}
    )
    assert table._tabulation.coding.levels == [["1", "2", "3"], ["2020-01-02", "2020-01-03"], ["a", None]]
    assert table.histogram.zeros == 10 and not table.warnings


def test_variants_and_rare_levels_are_warned_of_then_merged_and_pooled(spark):
    rows = column(
        spark,
        ["Urdu"] * 30 + ["urdu ", "URDU"] + ["Polish"] * 12 + ["English"] * 50 + ["Manx", "Scots"],
        "language",
    )
    warnings = " ".join(sparksynth.tabulate(rows).warnings)
    assert (
        "'language' has 3 levels that differ" in warnings
        and "4 undeclared levels" in warnings
        and "Manx" not in warnings
    )
    table = sparksynth.tabulate(rows, prepare={"language": {"merge": True, "pool": 10}})
    assert not table.warnings
    # A pool of 2 takes in the next level.
    assert prepared(table) == {("English",): 50, ("Urdu",): 32, ("Other",): 14}


def test_missing_recode_cuts_and_dates(spark):
    rows = spark.sql(
        """values ('4.99', 1, '2024-03-31', '31/12/2023'), ('5', 2, '2024-04-01 10:00:00', '01/01/2024'),
        ('-9', -9, null, '01/01/2024'), ('N', 3, '2024-12-01', null), ('1e3', 3, '2024-12-31', null)
        as t(age, code, seen, born)"""
    )
    steps = {
        "age": {"cuts": [5, 16.5], "missing": [-9], "keep": ["N"]},
        "code": {"recode": {"1": "low", "2": "low"}, "missing": [-9]},
        "seen": {"date": "quarter"},
        "born": {"date": "month", "date_format": "dd/MM/yyyy"},
    }
    assert prepared(sparksynth.tabulate(rows, prepare=steps)).keys() == {
        ("<5", "low", "2024-Q1", "2023-12"),
        ("5 to <16.5", "low", "2024-Q2", "2024-01"),
        (None, None, None, "2024-01"),
        ("N", "3", "2024-Q4", None),
        ("16.5+", "3", "2024-Q4", None),
    }


def test_quantile_bands_are_weighted_rounded_and_open(spark):
    rows = spark.range(1, 1001).selectExpr("id * 100 + 17.25 as income", "if(id <= 500, 3, 1) as w")
    # Of 2,000 persons the 500th, 1,000th and 1,500th earn 16,717.25, 33,417.25 and 50,017.25.
    assert prepared(sparksynth.tabulate(rows, weight="w", prepare={"income": {"quantiles": 4}})) == {
        ("<17000",): 507,
        ("17000 to <33000",): 480,
        ("33000 to <50000",): 510,
        ("50000+",): 503,
    }


def test_sentinels_match_by_value_and_stay_out_of_quantiles(spark):
    rows = spark.range(100).selectExpr(
        "if(id < 60, -9d, id) as x", "id < 0 as flag", "if(id < 60, '-9.0', 'a') as y"
    )
    steps = {"x": {"quantiles": 2, "keep": [-9]}, "flag": {"missing": ["N"]}, "y": {"missing": [-9]}}
    assert prepared(sparksynth.tabulate(rows, prepare=steps)) == {
        ("-9.0", False, None): 60,
        ("<79", False, "a"): 19,
        ("79+", False, "a"): 21,
    }


def test_a_row_of_totals_is_warned_of(spark):
    assert "reads as a total" in sparksynth.tabulate(column(spark, ["a", "b", "Total"])).warnings[0]
