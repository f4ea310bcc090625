from collections import Counter

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import jensenshannon

import sparksynth
from sparksynth import InputError
from tests.support import cells_of, read_json, read_rows, recount, shared


def margin(cells, *columns):
    counts = Counter()
    for cell, n in cells.items():
        counts[tuple(cell[i] for i in columns)] += n
    return counts


def test_the_figures_equal_synthpops_and_rs(spark, command, tmp_path):
    reference = read_json(shared("reference/acs_measures.json"))
    terms = read_rows(shared("reference/acs_loglinear.csv"))
    margins = [word for entry in reference["utility"] for word in ("--margin", ",".join(entry["columns"]))]
    files = [
        "--input",
        shared("data/acs_national_2019.csv"),
        "--synthetic",
        shared("data/acs_synthetic_example.csv"),
    ]
    measures = [
        *margins,
        "--keys",
        "PUMA,SEX,MSP,RAC1P",
        "--sensitive",
        "EDU",
        "--loglinear",
        "SEX,PUMA,OWN_RENT",
        "--sigma",
        "0.5",
    ]
    command(
        "evaluate",
        *files,
        "--columns",
        "PUMA,SEX,MSP,RAC1P,EDU,OWN_RENT",
        *measures,
        "--output",
        tmp_path,
        "--no-report",
    ).done()
    evaluation = read_json(tmp_path / "evaluation.json")
    for ours, theirs in zip(
        evaluation["utility"] + evaluation["disclosure"],
        [*reference["utility"], reference["disclosure"]],
        strict=True,
    ):
        for key, value in theirs.items():
            assert ours[key] == (pytest.approx(value, rel=1e-8) if isinstance(value, float) else value), key
    inflation = np.sqrt(evaluation["rows"]["synthetic"][0] / evaluation["rows"]["original"] + 1)
    for ours, theirs in zip(evaluation["loglinear"]["terms"], terms, strict=True):
        assert ours["term"] == theirs.pop("term")
        assert [
            ours["original"],
            ours["original_se"],
            ours["synthetic"],
            ours["raab_se"] / inflation,
        ] == pytest.approx(list(map(float, theirs.values())), abs=1e-5)


@pytest.mark.both
def test_another_tools_tables_against_brute_force(spark, pupils):
    rows = spark.read.csv(str(pupils[0]), header=True)
    original = pupils[1]
    # Other types, order and case; one level is lost and one is new; and some rows break the rule.
    other = rows.where("language <> 'Urdu'").selectExpr(
        "meals as MEALS", "int(area) as area", "if(age = '5', 99D, double(age)) as age", "language"
    )
    replicates = [other, other.where("area < 9")]
    with sparksynth.tabulate(rows, structural_zeros=["double(age) > 20 and meals = 'yes'"]) as table:
        evaluation = sparksynth.evaluate(table, replicates, keys=["area", "age"], sensitive="meals")
    synthetic = Counter(
        {
            (f"{area:03}", "99.0" if age == 99 else f"{age:.0f}", language, meals): n
            for (meals, area, age, language), n in cells_of(other).items()
        }
    )
    possible = Counter({cell: n for cell, n in synthetic.items() if (cell[1], cell[3]) != ("99.0", "yes")})
    assert evaluation["rows"]["impossible"][0] == synthetic.total() - possible.total() > 0
    for name, values in recount(original, possible, 30 * 4 * (13 * 2 + 1)).items():
        assert evaluation["observed"][0][name] == pytest.approx(values)
    assert [
        (entry["column"], entry["only_original"]["levels"], entry["only_synthetic"]["levels"])
        for entry in evaluation["unmatched_levels"]
    ] == [("age", 1, 1), ("language", 1, 0)]
    assert len(evaluation["utility"]) == 4 + 6
    for entry in evaluation["utility"]:
        columns = [table.columns.index(name) for name in entry["columns"]]
        real = margin(original, *columns)
        drawn = margin(synthetic, *columns)
        o, s = np.array([(real[cell], drawn[cell]) for cell in real.keys() | drawn.keys()]).T
        first = entry["replicates"][0]
        propensity = s / (o + s)
        assert first["pMSE"] == pytest.approx(
            np.average((propensity - s.sum() / (o + s).sum()) ** 2, weights=o + s)
        )
        assert first["SPECKS"] == pytest.approx(
            stats.ks_2samp(np.repeat(propensity, o), np.repeat(propensity, s)).statistic
        )
        assert first["JSD"] == pytest.approx(jensenshannon(o, s, 2) ** 2)
        assert entry["VW"] == pytest.approx(np.mean([replicate["VW"] for replicate in entry["replicates"]]))
    assert evaluation["k_marginal"] == pytest.approx(
        500 * (2 - np.mean([entry["MabsDD"] for entry in evaluation["utility"][4:]]))
    )
    keyed = margin(synthetic, 0, 1)
    valued = margin(synthetic, 0, 1, 3)
    o_keyed = margin(original, 0, 1)
    o_valued = margin(original, 0, 1, 3)
    shares = {cell: valued[cell] / max(keyed[cell[:2]], 1) for cell in o_valued}
    disclosed = evaluation["disclosure"][0]["replicates"][0]
    assert disclosed["DCAP"] == pytest.approx(sum(n * shares[cell] for cell, n in o_valued.items()) / 30)
    assert disclosed["DiSCO"] == pytest.approx(sum(n for cell, n in o_valued.items() if shares[cell] == 1) / 30)
    assert disclosed["repU"] == pytest.approx(sum(n == keyed[key] == 1 for key, n in o_keyed.items()) / 30)


def test_undefined_is_null_with_a_reason_and_columns_must_match(spark):
    rows = spark.range(4).selectExpr("1 as a")
    with sparksynth.tabulate(rows) as table:
        evaluation = sparksynth.evaluate(table, [rows, rows.limit(0)], keys=["a"])
        with pytest.raises(InputError, match="only the original has 'a'; only the synthetic table has 'b'"):
            sparksynth.evaluate(table, rows.toDF("b"))
    same, empty = evaluation["utility"][0]["replicates"]
    assert (same["VW"], same["S_pMSE"], same["undefined"]) == (0, None, {"S_pMSE": "the margin has one cell"})
    assert empty["JSD"] is None and "no rows" in empty["undefined"]["JSD"]
    assert evaluation["k_marginal"] is None and evaluation["undefined"]["k_marginal"]
    assert (
        evaluation["disclosure"][0]["DCAP"] is None
        and "sensitive" in evaluation["disclosure"][0]["undefined"]["DCAP"]
    )
