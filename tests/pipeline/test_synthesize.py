"""The main job from end to end, in the shared session."""

import csv
import datetime
import decimal
import json
import os
import re
import shutil
import stat
from collections import Counter

import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparksynth import Histogram, Release
from sparksynth.names import folded
from tests.support import ROOT, cells_of, read_json, read_rows, recount, released, rng, shared

pytestmark = pytest.mark.usefixtures("spark")
# The discretised gamma with no noise copies the counts, so that a release can be compared with its input.
COPY = ["--model", "gaf", "--nu", "0", "--sigma", "0", "--alpha", "0", "--no-report"]


@pytest.fixture
def synthesize(command, tmp_path):
    return lambda source, *flags: command("synthesize", "--input", source, "--output", tmp_path / "run", *flags)


@pytest.mark.both
def test_a_run_folder_keeps_secrets_out_of_its_release(synthesize, pupils, tmp_path):
    run = tmp_path / "run"
    outcome = synthesize(pupils[0], "--model", "pig", "--target-tau4", "0.3").done()
    metrics, seed, rows = (
        read_json(run / "private/metrics.json"),
        (run / "private/seed").read_text().strip(),
        released(run / "release/data"),
    )
    assert sorted(os.listdir(run)) == ["_SUCCESS", "private", "release"] and os.listdir(tmp_path) == ["run"]
    assert metrics["observed"][0]["tau4"] == pytest.approx(recount(pupils[1], rows, 3120)["tau4"])
    assert metrics["expected"]["tau4"][1] == pytest.approx(0.3)
    assert Histogram.from_csv((run / "private/histogram.csv").read_text()).cells == {
        0: 3120 - len(pupils[1]),
        **Counter(pupils[1].values()),
    }
    manifest = read_json(run / "release/manifest.json")
    alpha, told = metrics["mechanism"]["alpha"], manifest["mechanism"]
    assert told["sigma"] == float(f"{metrics['mechanism']['sigma']:.2g}")
    assert 0 < abs(told["alpha"] - alpha) < alpha / metrics["expected"]["born_cells"] ** 0.5
    assert manifest["possible_cells"]["labels"] == [None] * 4
    assert not re.search(f"3000|3120|{len(pupils[1])}", json.dumps(manifest))
    seed, edition = seed.split(":")
    assert edition == "edition=2" and manifest["edition"] == 2
    assert len(seed) == 32 and stat.S_IMODE((run / "private/seed").stat().st_mode) == 0o600
    assert [path.name for path in run.rglob("*") if path.is_file() and seed.encode() in path.read_bytes()] == [
        "seed"
    ]
    assert seed not in outcome.out + outcome.err
    assert all(
        words in outcome.out
        for words in (
            f"{rows.total():,} rows",
            "σ =",
            "α =",
            "Copied: ",
            "Chance alone",
            "τ4(1) =",
            f"May be shared:  {run}/release",
        )
    )
    assert {"Counting the records", "Writing the rows"} <= read_json(run / "private/run.json")["seconds"].keys()
    assert "CONFIDENTIAL" in (run / "private/report.html").read_text("utf-8")

    again = ["--model", "pig", "--target-tau4", "0.3", "--no-report", "--seed-file", run / "private/seed"]
    synthesize(pupils[0], *again).refused("--overwrite")
    gated = synthesize(pupils[0], "--sigma", "1", "--overwrite", "--max-tau4", "0.01")
    assert gated.status == 3 and "nothing was published" in gated.err and released(run / "release/data") == rows
    synthesize(pupils[0], *again, "--overwrite", "--format", "orc").done()
    assert released(run / "release/data", "orc") == rows and not (run / "private/report.html").exists()


def test_bad_data_leaves_no_output(synthesize, pupils, tmp_path):
    synthesize(pupils[0], "--sigma", "1", "--columns", "area,height").refused(
        "'height'", "'area', 'age', 'language', 'meals'"
    )
    synthesize(pupils[0], "--sigma", "1", "--alpha", "50").refused("would bear", "--allow-many-births")
    misspelt = synthesize(pupils[0], "--sigma", "1", "--partition-by", "aera", "--max-tau4", "0")
    assert "Drawing" not in misspelt.err and misspelt.refused("partition_by", "'aera'")
    (tmp_path / "ids.csv").write_text("id,x\n" + "".join(f"P{i},a\n" for i in range(100)))
    synthesize(tmp_path / "ids.csv", "--sigma", "1").refused(
        "ids.csv", "'id' looks like an identifier", "--columns"
    )
    assert os.listdir(tmp_path) == ["ids.csv"]


TYPED = pa.table(
    {
        "long": [2**53 + 1, None, -(2**63)],
        "text": ["", None, " 李 "],
        "real": [float("nan"), None, 0.1 + 0.2],
        "day": [datetime.date(1, 1, 1), None, datetime.date(9999, 12, 31)],
        "money": [decimal.Decimal("1.50"), None, decimal.Decimal("-0.01")],
        "flag": [True, None, False],
        "bytes": [b"\xff\x00", None, b""],
        # The first and last are both 01:30 in London, where the tests' session is.
        "time": pa.array([1698539400_000001, None, 1698543000_000001], pa.timestamp("us", "UTC")),
        "wall": [datetime.datetime(2023, 3, 26, 1, 30), None, datetime.datetime(1, 1, 1)],
        "small": pa.array([0.1, None, float("-inf")], pa.float32()),
    }
)


@pytest.mark.both
def test_values_and_types_come_back_unchanged(synthesize, command, tmp_path):
    pyarrow.parquet.write_table(TYPED, source := tmp_path / "typed.parquet")
    synthesize(source, *COPY).done()
    back = pyarrow.parquet.read_table(tmp_path / "run/release/data")
    assert back.schema.types == TYPED.schema.types
    assert sorted(map(repr, back.to_pylist())) == sorted(map(repr, TYPED.to_pylist()))
    synthesize(source, *COPY, "--overwrite", "--format", "csv").refused(
        "'text' has both the empty string and missing", "--null-marker"
    )
    synthesize(source, *COPY, "--overwrite", "--format", "csv", "--null-marker", "NULL").done()
    command(
        "evaluate",
        "--input",
        source,
        "--synthetic",
        tmp_path / "run",
        "--output",
        tmp_path / "check",
        "--no-report",
    ).done()
    assert read_json(tmp_path / "check/evaluation.json")["k_marginal"] == 1000


@pytest.mark.parametrize("kind", ["parquet", "orc", "csv"])
@pytest.mark.both
def test_any_labels_and_column_names_survive(synthesize, tmp_path, kind):
    letters, texts = st.sampled_from(",;\t\"\\ '#=\r\n`.$%{}\x00") | st.characters(codec="utf-8"), []

    @settings(max_examples=400)
    @given(st.text(letters, min_size=1, max_size=8))
    def collect(text):
        texts.append(text)

    collect()
    names = list(
        {folded(name): name for name in ["count", "c1", "size", "a.b", *texts[::40]] if name.strip()}.values()
    )
    labels = [None, "NA", "null", "007", "\\N", *texts]
    records = [
        tuple(labels[(i + 7 * j) % len(labels)] for j in range(len(names))) for i in range(len(labels))
    ] * 2 + [(None,) * len(names)]
    pyarrow.parquet.write_table(
        pa.table(list(zip(*records, strict=True)), names), source := tmp_path / "any.parquet"
    )
    synthesize(source, *COPY, "--format", kind, "--single-file").done()
    file = tmp_path / f"run/release/data/synthetic.{kind}"
    if kind == "csv":
        with file.open(newline="", encoding="utf-8") as text:
            header, *rows = csv.reader(text)
        assert (header, Counter(tuple(value or None for value in row) for row in rows)) == (
            names,
            Counter(records),
        )
    else:
        assert (pyarrow.dataset.dataset(file, format=kind).schema.names, released(file, kind)) == (
            names,
            Counter(records),
        )
    assert Release(tmp_path / "run").totals(names[:1])["estimate"].sum() == len(records)


def test_formulas_are_warned_of_or_escaped_and_one_column_keeps_its_gaps(synthesize, tmp_path):
    (source := tmp_path / "one.csv").write_text("x\n=1+1\n'=1+1\n-5\n\n@a\n")
    assert "--escape-formulas" in synthesize(source, *COPY, "--format", "csv").done().err
    assert "formulas" in (tmp_path / "run/private/warnings.txt").read_text()
    assert (
        "formulas"
        not in synthesize(source, *COPY, "--format", "csv", "--escape-formulas", "--overwrite").done().err
    )
    (file,) = (tmp_path / "run/release/data").glob("*.csv")
    assert sorted(row["x"] for row in read_rows(file)) == ["", "''=1+1", "'=1+1", "'@a", "-5"]
    assert list(Release(tmp_path / "run").totals(["x"]).index) == ["'=1+1", "-5", "=1+1", "@a", None]


@pytest.mark.jvm
def test_a_scheduled_run_on_a_hadoop_file_system(spark, command, pupils, tmp_path_factory):
    lake = next(tmp_path_factory.getbasetemp().glob("spark*/lake"))
    (lake / "in").mkdir()
    shutil.copy(pupils[0], lake / "in/2026-01-31 [a].csv")
    (lake / "seed").write_text("correct horse\n")
    (lake / "job.toml").write_text(
        'input = "viewfs://lake/data/in/{run_date}*"\noutput = "viewfs://lake/data/out/{run_date:%Y}"\n'
        'private = "viewfs://lake/data/vault"\n'
        'seed_file = "viewfs://lake/data/seed"\nsigma = 1\nreplicates = 2\npartition_by = ["meals"]\n'
        'output_table = "pupils"\nlog_format = "json"\n'
    )
    for _ in range(2):
        outcome = command(
            "synthesize",
            "--config",
            "viewfs://lake/data/job.toml",
            "--run-date",
            "2026-01-31",
            "--no-report",
            "--overwrite",
        ).done()
    assert {json.loads(line)["level"] for line in outcome.err.splitlines()[2:]} == {"info", "note", "warning"}
    assert sorted(os.listdir(lake / "out/2026/release/data/replicate=2")) == ["meals=no", "meals=yes"]
    assert os.listdir(lake / "out") == ["2026"] and not (lake / "out/2026/private").exists()
    assert (lake / "vault/seed").read_text() == "correct horse\n"
    rows = read_json(lake / "vault/metrics.json")["rows"]["synthetic"]
    assert cells_of(spark.table("pupils").select("replicate")) == {(1,): rows[0], (2,): rows[1]}
    totals = Release(lake / "out/2026").totals(["meals"])  # from the names of the folders
    assert list(totals.index) == ["no", "yes"] and totals["estimate"].sum() < sum(rows) / 2
    assert totals["low"].sum() < 3000 < totals["high"].sum()
    flags = [
        "--input",
        pupils[0],
        "--sigma",
        "1",
        "--output",
        lake / "other",
        "--output-table",
        "pupils",
        "--overwrite",
    ]
    command("synthesize", *flags).refused("not of this run folder")


def test_pupils_stay_nested_in_their_schools(command, tmp_path):
    random = rng()
    with (source := tmp_path / "pupils.csv").open("w") as file:
        file.write("school,area,phase,age,sex,language\n")
        for school in random.integers(15, size=1500):
            phase, ages = ("primary", (4, 12)) if school % 3 else ("secondary", (11, 19))
            file.write(
                f"S{school},A{school % 4},{phase},{random.integers(*ages)},"
                f"{random.choice(['f', 'm'])},L{random.geometric(0.5) % 6}\n"
                ""
            )
    command(
        "synthesize",
        "--config",
        ROOT / "conf/schools.toml",
        "--input",
        source,
        "--output",
        tmp_path / "run",
        "--no-report",
    ).done()
    original, synthetic = (
        Counter(tuple(row.values()) for row in read_rows(source)),
        released(tmp_path / "run/release/data"),
    )
    assert Counter(cell[:3] for cell in synthetic.elements()) == Counter(cell[:3] for cell in original.elements())
    assert all(int(age) <= 11 if phase == "primary" else int(age) >= 11 for _, _, phase, age, *_ in synthetic)
    assert len(synthetic.keys() - original.keys()) > 20


@pytest.mark.parametrize("weight", [[], ["--weight", "PWGTP"]], ids=["plain", "weighted"])
def test_no_synthetic_row_of_the_acs_breaks_a_rule(synthesize, tmp_path, weight):
    source = shared("data/acs_national_2019.csv")
    outcome = synthesize(source, "--config", ROOT / "conf/acs.toml", "--no-report", *weight).done()
    places, synthetic = (
        {(row["PUMA"], row["DENSITY"]) for row in read_rows(source)},
        released(tmp_path / "run/release/data"),
    )
    for puma, density, age, _, msp, _, edu, decile, drem, dphy, industry in synthetic:
        assert (puma, density) in places and (int(age) >= 16 or industry == "N")
        assert [value == "N" for value in (msp, decile, edu, drem, dphy)] == [
            int(age) < limit for limit in (15, 15, 3, 5, 5)
        ]
    metrics = read_json(tmp_path / "run/private/metrics.json")
    assert (
        metrics["rows"]["original"] == (2_848_507 if weight else 27_253)
        and metrics["observed"][0]["born_cells"] > 100
    )
    assert ("Survey weights void" in outcome.err) == bool(weight)


@pytest.mark.both
def test_the_shared_labels_and_refusals(synthesize, tmp_path):
    inputs = shared("inputs")
    causes = {
        "empty": "no records",
        "header_only": "no records",
        "ragged": "5 fields where the header has 4",
        "cut_off": "last record is incomplete",
    }
    for name, cause in {
        **causes,
        "repeated_header": "'area' appears twice",
        "identifier": "'pupil_id' looks like an identifier",
    }.items():
        synthesize(
            inputs / f"refused/{name}.csv", "--sigma", "1", *["--columns", "age"] * (name == "ragged")
        ).refused(f"{name}.csv", cause)
    assert not os.listdir(tmp_path)
    awkward = read_rows(inputs / "labels/awkward.csv")
    synthesize(inputs / "labels/awkward.csv", *COPY).done()
    assert released(tmp_path / "run/release/data") == Counter(
        tuple(value or None for value in row.values()) for row in awkward
    )
    synthesize(inputs / "labels/awkward.csv", *COPY, "--overwrite", "--format", "csv", "--single-file").done()
    assert sorted(map(str, read_rows(tmp_path / "run/release/data/synthetic.csv"))) == sorted(map(str, awkward))
    synthesize(inputs / "labels/typed.parquet", *COPY, "--overwrite").done()
    tables = [
        pyarrow.parquet.read_table(path)
        for path in (inputs / "labels/typed.parquet", tmp_path / "run/release/data")
    ]
    assert tables[0].schema.types == tables[1].schema.types
    assert sorted(map(repr, tables[0].to_pylist())) == sorted(map(repr, tables[1].to_pylist()))
