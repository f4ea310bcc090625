"""Wide extracts from end to end."""

import hashlib
import importlib
import json
import tomllib
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import sparksynth
from sparksynth import GateError, InputError
from sparksynth.demo.survey import survey
from sparksynth.extract import attach, sample
from tests.support import ENGINES, ROOT, read_json, recount_copied, released, rng, shared

pytestmark = pytest.mark.usefixtures("spark")
GAF = {"model": "gaf", "nu": 0, "sigma": 1, "seed": "fixed:edition=2", "no_report": True, "overwrite": True}
NEW = {"continuous": ["interviewed", "income", "rent"], "fresh_ids": ["person_id"]}
FEW = ["region", "district", "age", "sex", "education", "activity", "tenure"]


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    """A typed extract, and its path."""
    table = pa.Table.from_pandas(survey(4000), preserve_index=False).replace_schema_metadata()
    rent = pa.array(
        [amount and Decimal(f"{amount:.2f}") for amount in table["rent"].to_pylist()], pa.decimal128(8, 2)
    )
    table = table.set_column(1, "interviewed", table["interviewed"].cast(pa.date32())).set_column(16, "rent", rent)
    pyarrow.parquet.write_table(table, path := tmp_path_factory.mktemp("people") / "people.parquet")
    return table, path


@pytest.fixture
def run(people, tmp_path):
    def synthesize(**settings):
        job = {"input": people[1], "output": tmp_path / "run", "core": "auto", **GAF, **settings}
        metrics = sparksynth.run("synthesize", **job)
        return metrics, pyarrow.parquet.read_table(tmp_path / "run/release/data")

    return synthesize


def test_the_same_table_comes_back_with_new_values(run, people, tmp_path):
    metrics, table = run(**NEW, columns=people[0].column_names[::-1])
    assert table.schema.names == people[0].schema.names and table.schema.types == people[0].schema.types
    real, fake = people[0].to_pandas(), table.to_pandas()
    assert metrics["rows"]["synthetic"] == [len(fake)] and fake["person_id"].is_unique
    assert set(fake["person_id"]).isdisjoint(real["person_id"])
    for name in ("interviewed", "rent"):
        assert (
            real[name].dropna().min()
            < fake[name].dropna().min()
            < fake[name].dropna().max()
            < real[name].dropna().max()
        )
    assert not (fake["income"] % 10).any() and fake["income"].max() < real["income"].max()
    for share in (
        lambda rows: rows["income"] == 0,
        lambda rows: rows["rent"].isna(),
        lambda rows: rows["industry"] == "N",
    ):
        assert share(fake).mean() == pytest.approx(share(real).mean(), abs=0.005)
    assert fake["income"].corr(fake["hours"]) == pytest.approx(real["income"].corr(real["hours"]), abs=0.05)
    manifest = read_json(tmp_path / "run/release/manifest.json")
    assert manifest["core"] == metrics["core"] and "edges" not in json.dumps(manifest)
    kept = [name for name in real if name not in (*NEW["continuous"], "person_id")]
    counted = [Counter(rows[kept].itertuples(index=False)) for rows in (real, fake)]
    assert metrics["categories"]["copied"] == recount_copied(counted[0], counted[1:])["copied"] > 0


@pytest.mark.both
@pytest.mark.long
@pytest.mark.parametrize(
    ("seed", "digest"), [("fixed", "fdc502aa3b208530"), ("fixed:edition=2", "1f538710975b4026")]
)
def test_a_seed_gives_its_rows_on_any_engine_and_in_any_order(run, people, tmp_path, monkeypatch, seed, digest):
    """The sample and the blocks are made small, so that they are a part of the table and several."""
    monkeypatch.setattr(sample, "_PERSONS", 1500)
    monkeypatch.setattr(attach, "_BLOCK_ROWS", 1100)
    pyarrow.parquet.write_table(
        people[0].take(rng().permutation(4000)), tmp_path / "mixed.parquet", row_group_size=700
    )
    rules = {"structural_zeros": ["activity = 'Working' and income < 100"], "observed_combinations": [FEW[:2]]}
    rules["seed"] = seed
    table = run(**NEW, **rules, input=tmp_path / "mixed.parquet")[1]
    digests = [
        hashlib.sha256(repr(release.sort_by("person_id").to_pylist()).encode()).hexdigest()[:16]
        for release in (table, run(**NEW, **rules)[1])
    ]
    assert digests == [digest] * 2  # a stored seed keeps its rows


@pytest.mark.both
@pytest.mark.long
def test_risk_is_of_whole_records_and_tau_of_the_core(run, people, tmp_path):
    metrics, _ = run(columns=FEW, core=["region", "sex"], replicates=2)
    original = Counter(people[0].select(FEW).to_pandas().itertuples(index=False, name=None))
    drawn = [released(tmp_path / f"run/release/data/replicate={m}") for m in (1, 2)]
    sides = zip(
        [*metrics["observed"], metrics["together"]["observed"]], [drawn[:1], drawn[1:], drawn], strict=True
    )
    for figures, replicates in sides:
        assert {name: figures[name] for name in ("copied", "exposed")} == pytest.approx(
            recount_copied(original, replicates)
        )
    assert metrics["cells"]["total"] == 12 and metrics["expected"]["copied"] is None
    job = {"input": people[1], "synthetic": tmp_path / "run", "output": tmp_path / "check", "no_report": True}
    found = sparksynth.run("evaluate", **job)
    assert [found[key] for key in ("observed", "core")] == [metrics[key] for key in ("observed", "core")]
    with pytest.raises(GateError, match="all 2 replicates together"):
        run(columns=FEW, core=["region", "sex"], replicates=2, max_copied=found["copied"] - 1e-9)


def test_rules_hold_across_core_attached_and_continuous_columns(run, people, tmp_path):
    """The groups are too large to find any rule by themselves."""
    real = people[0].to_pandas()
    real[["activity", "industry", "sex"]].drop_duplicates().to_csv(tmp_path / "permitted.csv", index=False)
    zeros = [
        "age < 21 and education = 'Degree'",
        "(tenure = 'Owner') <> (rent is null)",
        "income > 0 and age <= 62 and hours = 0",
    ]
    rules = {
        "structural_zeros": zeros,
        "observed_combinations": [FEW[:2]],
        "permitted_combinations": tmp_path / "permitted.csv",
    }

    def broken(**settings):
        rows = run(**NEW, core=["region", "education", "sex"], min_group=1000, **settings)[1].to_pandas()
        unlisted = [
            set(rows[tied].itertuples(False)) - set(real[tied].itertuples(False))
            for tied in (FEW[:2], ["activity", "industry", "sex"])
        ]
        return [
            ((rows["age"] < 21) & (rows["education"] == "Degree")).sum(),
            ((rows["tenure"] == "Owner") != rows["rent"].isna()).sum(),
            ((rows["income"] > 0) & (rows["age"] <= 62) & (rows["hours"] == 0)).sum(),
            *map(len, unlisted),
        ]

    assert all(broken()) and not any(broken(**rules))


def test_rows_that_the_rules_leave_no_level_are_counted_or_refused(spark, run):
    rows = spark.range(600).selectExpr("id % 20 as a", "id % 20 as b", "id % 20 as c")
    job = {"input": rows, "core": ["a", "b"], "structural_zeros": ["a <> c", "b <> c"]}
    metrics, table = run(**job, alpha=0.03)
    assert table["a"] == table["b"] == table["c"] and (dropped := metrics["attached"]["dropped_rows"][0]) > 0
    assert f"{dropped} synthetic rows had to be dropped" in " ".join(metrics["warnings"])
    with pytest.raises(InputError, match="no possible level"):
        run(**job, alpha=0.5)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"columns": FEW, "core": ["hours"]}, "core: 'hours' is not among the chosen columns"),
        ({"columns": FEW, "fresh_ids": ["person_id"]}, "fresh_ids: 'person_id' is not among the chosen"),
        ({"columns": FEW, "continuous": ["district"]}, "'district' is not a column of numbers, dates or times"),
        ({"columns": FEW, "where": "age > 88"}, "fewer than one group of 25"),
        ({"fresh_ids": ["interviewed"]}, "the type date, which cannot be an identifier"),
        ({"columns": FEW, "sigma": None, "target_copied": 0.6}, "--target-copied cannot work with attached"),
        (
            {"columns": FEW, "core": ["sex"], "parts": [{"where": "age < 30", "sigma": 2}]},
            "parts can name only.*'age'",
        ),
        ({**NEW, "partition_by": ["income"]}, "partition_by: 'income'"),
        ({**NEW, "observed_combinations": [["income", "sex"]]}, "'income' comes back as new values"),
        ({**NEW, "structural_zeros": ["income < hours * 100"]}, "cannot be kept exactly"),
        ({**NEW, "structural_zeros": ["income > rent"]}, "real records are inside the structural zero"),
        ({**NEW, "structural_zeros": ["income > interviewed"]}, "cannot compare 'income', which holds numbers"),
        ({**NEW, "follows": {"rent": "income", "income": "rent + age"}}, "which is a circle"),
        ({**NEW, "follows": {"rent": "wealth"}}, "follows: there is no column 'wealth'"),
        ({**NEW, "follows": {"rent": "person_id"}}, "new identifiers, so it has no value"),
        ({**NEW, "follows": {"rent": "exit()"}}, "follows: rent = 'exit..': cannot read"),
        ({**NEW, "follows": {"rent": "interviewed"}}, "holds numbers, and cannot follow dates"),
        ({**NEW, "follows": {"age": "hours"}, "core": ["age"]}, "'age' is in the core"),
        ({**NEW, "structural_zeros": ["income % 1000 = 30 and age > 90"]}, "cannot be kept exactly"),
        ({**NEW, "structural_zeros": ["day(interviewed) = 29 and age > 90"]}, "cannot be kept exactly"),
    ],
)
def test_what_cannot_work_gets_one_message(run, tmp_path, settings, words):
    with pytest.raises(InputError, match=words):
        run(**settings)
    assert not list(tmp_path.iterdir())


def test_edition_1_refuses_a_rule_between_two_continuous_columns(run, tmp_path):
    least = rng().integers(1000, size=500)
    table = pa.table({"sex": least % 2, "least": least, "most": least + 1})
    pyarrow.parquet.write_table(table, path := tmp_path / "ranges.parquet")
    with pytest.raises(InputError, match="from edition 2"):
        run(input=path, continuous=["least", "most"], structural_zeros=["most < least"], seed="old")


def test_a_continuous_column_of_the_core_takes_its_own_bands(run, people):
    bands = {"income": {"cuts": [20_000, 40_000]}, "interviewed": {"date": "quarter"}}
    metrics, table = run(
        columns=[*bands, "sex"], core=None, continuous=list(bands), prepare=bands, sigma=0, alpha=0
    )
    cells = [
        Counter(
            zip(
                np.digitize(rows["income"], [1, 20_000, 40_000]),
                pd.DatetimeIndex(rows["interviewed"]).quarter,
                strict=True,
            )
        )
        for rows in (table.to_pandas(), people[0].to_pandas())
    ]
    assert cells[0] == cells[1] and "attached" not in metrics and len(table["income"].unique()) > 1500


@pytest.mark.long
def test_the_other_commands_take_the_file_that_init_writes(command, tmp_path):
    rows = survey(5000).assign(remark=[f"said {i} things" for i in range(5000)])
    rows[:4000].to_csv(tmp_path / "in.csv", index=False, float_format="%.2f", date_format="%d/%m/%Y")
    rows[4000:].to_csv(tmp_path / "unseen.csv", index=False, float_format="%.2f", date_format="%d/%m/%Y")
    (config := tmp_path / "job.toml").write_text(
        text := command("init", "--input", tmp_path / "in.csv").done().out
    )
    assert {key: tomllib.loads(text)[key] for key in NEW} == NEW and '# "remark",  # left out' in text
    said = command("plan", "--config", config).done()
    assert (
        "cannot be forecast" in said.out and "of the core alone" in said.out and "publish nothing" not in said.err
    )
    job = [
        "--config",
        config,
        "--output",
        run := tmp_path / "run",
        "--format",
        "csv",
        "--single-file",
        "--seed",
        "1",
    ]
    assert "Persons cannot be recognised much" in command("synthesize", *job).done().out
    fake = pd.read_csv(run / "release/data/synthetic.csv", dtype=str)
    assert (
        fake["interviewed"].str.fullmatch(r"\d\d/\d\d/2024").all()
        and fake["rent"].dropna().str.fullmatch(r"\d+\.\d\d").all()
    )

    def evaluated(synthetic):
        flags = ["--synthetic", synthetic, "--holdout", tmp_path / "unseen.csv", "--output", tmp_path / "check"]
        command("evaluate", "--config", config, *flags, "--overwrite").done()
        return read_json(tmp_path / "check/evaluation.json")

    rows[:4000].drop(columns="remark").to_csv(
        tmp_path / "copy.csv", index=False, float_format="%.2f", date_format="%d/%m/%Y"
    )
    copy, found = evaluated(tmp_path / "copy.csv"), evaluated(run)
    assert copy["nearest"]["auc"] > 0.99 and copy["copied"] == 1 and 0.48 < found["nearest"]["auc"] < 0.58
    assert (
        found["observed"] == read_json(run / "private/metrics.json")["observed"] and len(found["two_way"]) == 120
    )
    page = (tmp_path / "check/report.html").read_text("utf-8")
    assert all(words in page for words in ("Continuous columns", "How near the release", "τ metrics of the core"))
    command(
        "sweep", "--config", config, "--sigma", "1", "--seed", "1", "--output", tmp_path / "map", "--no-report"
    ).done()
    (point,) = read_json(tmp_path / "map/sweep.json")["settings"]
    assert (point["copied"], point["k_marginal"]) == pytest.approx((found["copied"], found["k_marginal"]))


@pytest.mark.skipif("embedded" not in ENGINES, reason="its many runs would take minutes on Spark")
@pytest.mark.long
def test_intervals_of_attached_columns_cover_and_are_named(run, tmp_path):
    population = survey(200_000)[FEW]
    truth, hits, narrow = population.value_counts(["education", "tenure"]) / 100, [], []
    for seed in range(12):
        population.sample(rng(seed).poisson(2000), random_state=seed).to_parquet(
            tmp_path / "in.parquet", index=False
        )
        run(input=tmp_path / "in.parquet", core=["district"], seed=seed, edition=2)
        found = (release := sparksynth.Release(tmp_path / "run")).totals(["education", "tenure"])
        hits += list((found["estimate"] - truth).abs() <= found["high"] - found["estimate"])
        narrow += list((found["estimate"] - truth).abs() <= found["se"] / 2)
    assert np.mean(hits) > 0.92 > 0.7 > np.mean(narrow) and set(found["method"]) == {"Raab, widened"}
    assert set(release.totals(["district"])["method"]) == {"sigma-aware"}
    assert release.loglinear(["education", "tenure"])["se"].notna().all()
    run(columns=FEW, model="nbi", nu=None)
    assert sparksynth.Release(tmp_path / "run").totals(FEW)["se"].isna().all()


@pytest.mark.long
@pytest.mark.once
def test_the_acs_against_the_reference_scores(run, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(shared("wide_scores.py").parent)
    scores = importlib.import_module("wide_scores")
    acs = pd.read_csv(shared("data/acs_national_2019.csv"), dtype=str)
    real, unseen = scores.split(acs.drop(columns=["PWGTP", "WGTP", "INDP", "PINCP", "POVPIP"]))
    real.to_csv(tmp_path / "real.csv", index=False)
    fakes = run(input=tmp_path / "real.csv")[1].to_pandas(), scores.cart(real)
    ours, cart = (scores.score(real, unseen, fake, ["AGEP"]) for fake in fakes)
    assert (
        ours["two"] <= cart["two"]
        and ours["three"] <= cart["three"]
        and ours["copied"] <= 0.06
        and ours["auc"] <= 0.54
    )


@pytest.mark.long
@pytest.mark.once
def test_the_whole_acs_goes_through_init_and_keeps_its_rules(tmp_path):
    source = shared("data/acs_national_2019.csv")
    (tmp_path / "job.toml").write_text(sparksynth.run("init", input=source))
    rules = tomllib.loads((ROOT / "conf/acs.toml").read_text())["structural_zeros"]
    job = {"config": tmp_path / "job.toml", "output": tmp_path / "run", "seed": 1, "no_report": True}
    sparksynth.run("synthesize", **job, structural_zeros=rules)
    real, fake = pd.read_csv(source, dtype=str), pd.read_parquet(tmp_path / "run/release/data")
    assert list(fake) == list(real) and len(fake) == pytest.approx(len(real), rel=0.02)
    for name in real:
        large = real[name].value_counts()[lambda persons: persons >= 500]
        assert list(fake[name].value_counts()[large.index]) == pytest.approx(list(large), rel=0.1), name
    age = fake["AGEP"].astype(int)
    for name, limit in {"MSP": 15, "PINCP_DECILE": 15, "EDU": 3, "DREM": 5, "DPHY": 5}.items():
        assert ((fake[name] == "N") == (age < limit)).all()
    assert (fake["INDP_CAT"][age < 16] == "N").all() and fake.groupby("PUMA")["DENSITY"].nunique().max() == 1
