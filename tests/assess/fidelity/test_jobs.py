"""`fidelity` and `--outcome` in the jobs, against the files that they read and write."""

import numpy as np
import pandas as pd
import pytest

import sparksynth
from sparksynth.assess.fidelity import sampling
from tests.support import read_json, rng

ROWS = 3000


@pytest.fixture(scope="module")
def staff(tmp_path_factory):
    """Its pay has a code for missing, and its jobs a spelling to recode and some labels that one person holds."""
    random = rng()
    age = random.integers(20, 65, ROWS)
    job = random.choice(["clerk", "Clerk", "nurse", "pilot"], ROWS).astype(object)
    pay = np.exp(6 + 0.02 * age + 0.5 * (job == "pilot") + random.normal(0, 0.4, ROWS)).round(2)
    owner = np.where(random.random(ROWS) < age / 80, "yes", "no")
    job[:12] = [f"odd job {i}" for i in range(12)]
    table = pd.DataFrame({"age": age, "job": job, "pay": np.where(age == 30, -9, pay), "owner": owner})
    folder = tmp_path_factory.mktemp("staff")
    table.to_csv(folder / "staff.csv", index=False)
    (folder / "job.toml").write_text(
        f"input = '{folder / 'staff.csv'}'\ncontinuous = ['pay']\ncore = ['owner']\nmin_holders = 10\n"
        "[prepare.pay]\nmissing = [-9]\n[prepare.job]\nrecode = {Clerk = 'clerk'}\n"
    )
    return folder, table.assign(pay=table["pay"].mask(age == 30), job=table["job"].replace("Clerk", "clerk"))


def column(fidelity, name):
    return next(entry for entry in fidelity["columns"] if entry["column"] == name)


def test_a_run_checks_its_exact_values_and_evaluate_agrees(spark, command, staff, tmp_path, monkeypatch):
    folder, real = staff
    config = ["--config", folder / "job.toml", "--no-report", "--overwrite"]
    flags = ["--sigma", "0.001", "--scale", "2", "--seed", "1", "--format", "csv", "--single-file"]
    summary = command("synthesize", *config, *flags, "--output", tmp_path / "run").done().out
    fidelity = read_json(tmp_path / "run/private/metrics.json")["fidelity"]
    fake = pd.read_csv(tmp_path / "run/release/data/synthetic.csv")
    mean = column(fidelity, "pay")["mean"]
    assert [mean["original"], mean["synthetic"]] == pytest.approx([real["pay"].mean(), fake["pay"].mean()])
    jobs = column(fidelity, "job")["levels"]
    clerks = [jobs[side][jobs["labels"].index("clerk")] for side in ("original", "synthetic")]
    assert clerks == pytest.approx([(table["job"] == "clerk").mean() for table in (real, fake)], abs=1e-5)
    assert summary.count("Fidelity: ") == 1 and "no column or pair is far" in summary and not fidelity["sampled"]
    assert "fidelity" not in (tmp_path / "run/release/manifest.json").read_text()

    # On samples, the levels are still counted in full.
    monkeypatch.setattr(sampling, "_ROWS", 1000)
    command("evaluate", *config, "--synthetic", tmp_path / "run", "--output", tmp_path / "check").done()
    sampled = read_json(tmp_path / "check/evaluation.json")["fidelity"]
    assert sampled["sampled"] and all(900 < rows < 1100 for rows in sampled["rows"].values())
    assert column(sampled, "job") == column(fidelity, "job")
    assert column(sampled, "pay")["mean"]["synthetic"] == pytest.approx(mean["synthetic"], rel=0.06)
    assert not any(entry["far"] for entry in sampled["columns"])


@pytest.mark.once
def test_another_tools_table_gets_warnings_and_the_regression(spark, command, staff, tmp_path):
    import statsmodels.formula.api as smf

    folder, real = staff
    fake = real.assign(pay=rng().permutation(real["pay"].to_numpy()))[12:]
    fake[["owner", "pay", "job", "age"]].rename(columns=str.upper).to_parquet(tmp_path / "fake.parquet")
    flags = ["--config", folder / "job.toml", "--synthetic", tmp_path / "fake.parquet", "--output", tmp_path / "e"]
    command("evaluate", *flags, "--outcome", "pay").refused("--outcome and --predictors go together")
    outcome = command("evaluate", *flags, "--outcome", "log(pay)", "--predictors", "age,owner").done()
    assert "two-way tables moved far beyond" in outcome.err and "linear regression of log(pay)" in outcome.out
    terms = read_json(tmp_path / "e/evaluation.json")["regression"]["terms"]
    for side, table in (("original", real), ("synthetic", fake)):
        fit = smf.ols("np.log(pay) ~ age + owner", table).fit()
        order = ["Intercept", "age", "owner[T.yes]"]
        assert [term[side] for term in terms] == pytest.approx(fit.params[order].tolist(), rel=1e-5)
        assert [term[f"{side}_se"] for term in terms] == pytest.approx(fit.bse[order].tolist(), rel=1e-5)
    assert terms[1]["overlap"] == 0 and "owner[yes]" in (tmp_path / "e/report.html").read_text("utf-8")


def test_a_counted_table_is_thinned_by_its_persons(spark, monkeypatch):
    cells = spark.range(3000).selectExpr("id % 60 as age", "id div 60 as area", "1 + id % 7 * (id % 60) as n")
    ages = np.arange(3000) % 60
    persons = 1 + np.arange(3000) % 7 * ages
    monkeypatch.setattr(sampling, "_ROWS", 2000)
    with (
        sparksynth.tabulate(cells, weight="n") as table,
        sparksynth.synthesize(table, sparksynth.Mechanism(sigma=0.01, alpha=0), seed=1, replicates=2) as synthesis,
    ):
        fidelity = synthesis.metrics["fidelity"]
    assert fidelity["sampled"] and all(1900 < rows < 2100 for rows in fidelity["rows"].values())
    assert column(fidelity, "age")["mean"]["original"] == pytest.approx(np.average(ages, weights=persons))
    assert not fidelity["pairs"]["far"]
