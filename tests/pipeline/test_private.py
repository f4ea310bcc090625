"""Differential privacy, through the product's own draw."""

import json
import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sparksynth
from sparksynth import InputError
from sparksynth.model.guarantee import Privacy
from sparksynth.model.private import draws
from sparksynth.model.private.stream import Stream
from sparksynth.model.seeds import digest
from tests.support import cells_of, fit_p_value, geometric_pmf, read_json, released, rng

SEED = "0123456789abcdef0123456789abcdef"
LEVELS = {
    "area": [f"{i:03}" for i in range(1, 33)],
    "age": [str(age) for age in range(4, 17)],
    "language": ["English", "Polish", "Urdu", "Türkçe", "Welsh"],
    "meals": ["yes", "no"],
}


def private_run(path, output, **settings):
    settings = {"model": "geometric", "epsilon": 1, "seed": SEED, "no_report": True, **settings}
    return sparksynth.run("synthesize", input=path, output=output, **settings)


def counts_of(spark, sizes, copies, **terms):
    """For each size, the released counts of so many cells of that size: each is a trial of the mechanism."""
    side, kinds = range(copies // 100), range(len(sizes))
    size = f"element_at(array({', '.join(map(str, sizes))}), int(id div {copies}) + 1) as n"
    frame = spark.range(len(sizes) * copies).selectExpr(
        f"id div {copies} as kind", f"id div 100 % {len(side)} as a", "id % 100 as b", size
    )
    levels = {"kind": list(kinds), "a": list(side), "b": list(range(100))} if "threshold" in terms else None
    with sparksynth.tabulate(frame.where("n > 0"), weight="n", levels=levels) as table:
        mechanism = sparksynth.tune(table, "geometric", **terms)
        with sparksynth.synthesize(table, mechanism, seed=SEED, allow_many_births=True) as synthesis:
            cells = synthesis.rows().groupBy("kind", "a", "b").count().toPandas()
    drawn = [cells["count"][cells["kind"] == kind].to_numpy() for kind in kinds]
    return [np.append(counts, np.zeros(copies - len(counts), int)) for counts in drawn]


def test_released_counts_follow_the_law_and_reject_another_epsilon(spark):
    sizes = [0, 1, 2, 3, 4, 5, 60]
    for size, sample in zip(sizes, counts_of(spark, sizes, 20_000, epsilon=0.8, threshold=2), strict=True):
        assert fit_p_value(sample, geometric_pmf(size, 0.8, 2, 100)) > 1e-5, size
        for wrong in (0.6, 1.0):
            assert fit_p_value(sample, geometric_pmf(size, wrong, 2, 100)) < 1e-6, size


def excess(samples, epsilon, delta):
    """How far any event is surely likelier under one of two neighbours than the guarantee allows.

    The events are s = k, s <= k and s >= k, with Clopper-Pearson bounds at one in a million each.
    """
    worst = -np.inf
    for one, other in [*pairwise(samples), *pairwise(reversed(samples))]:
        for event, k in ((event, k) for event in (np.equal, np.less_equal, np.greater_equal) for k in range(12)):
            here, there, n = event(one, k).sum(), event(other, k).sum(), len(one)
            low = stats.beta.ppf(1e-6, here, n - here + 1) if here else 0
            high = stats.beta.ppf(1 - 1e-6, there + 1, n - there) if there < n else 1
            worst = max(worst, low - np.exp(epsilon) * high - delta)
    return worst


@pytest.mark.parametrize("terms", [{"threshold": 2}, {"delta": 0.02}], ids=["pure", "delta"])
def test_an_audit_of_neighbours_finds_the_stated_terms_and_catches_a_broken_mechanism(spark, monkeypatch, terms):
    """Sizes 0 and 1 are a person alone in a new cell; under delta, that person's label is new too."""

    def audit():
        samples = counts_of(spark, [0, 1, 2, 3, 4], 15_000, epsilon=1.0, **terms)
        return [excess(samples, epsilon, terms.get("delta", 0)) for epsilon in (1.0, 0.7)]

    stated, smaller = audit()
    assert stated <= 0 < smaller
    with monkeypatch.context() as patch:  # a person alone shows too often: no births, or a threshold one too low
        least = Privacy.least_threshold
        patch.setattr(draws.PrivateThrows, "kept_digits", lambda self, bits: 0)
        patch.setattr(Privacy, "least_threshold", lambda self: least(self) - 1)
        assert audit()[0] > 0
    geometric = Stream.geometric
    monkeypatch.setattr(Stream, "geometric", lambda self, rate, n: geometric(self, rate * 3 / 2, n))
    assert audit()[0] > 0


@pytest.mark.both
def test_a_release_states_its_terms_keeps_the_rules_and_is_the_same_on_every_engine(spark, pupils, tmp_path):
    rule = "int(age) < 6 and language = 'Welsh'"
    settings = {"threshold": 4, "levels": LEVELS, "structural_zeros": [rule], "replicates": 3, "no_report": False}
    figures = private_run(pupils[0], run := tmp_path / "run", max_copied=0.5, **settings)
    manifest = read_json(run / "release/manifest.json")
    assert manifest["mechanism"] == {"model": "geometric", "sigma": 0, "alpha": 0, "epsilon": 1, "threshold": 4}
    unit = "one person, who is one row of the input"
    terms = {"epsilon": 1, "delta": 0, "threshold": 4, "unit": unit, "total_epsilon": 3, "total_delta": 0}
    assert manifest["privacy"] == terms
    assert "together spend ε = 3" in (run / "private/report.html").read_text()
    assert any("verdict depends on the data" in warning for warning in figures["warnings"])
    cells = released(run / "release/data/replicate=1")
    assert min(cells.values()) == 4 and any(cell[2] == "Welsh" for cell in cells)
    assert not any(int(age) < 6 and language == "Welsh" for _, age, language, _ in cells)
    assert digest(sorted(cells.items())).hex()[:16] == "2cd9271cfa23429e"
    found = sparksynth.run(
        "evaluate", input=pupils[0], synthetic=run, output=tmp_path / "check", loglinear=["age", "meals"]
    )
    assert found["privacy"] == terms and found["observed"] == figures["observed"] and "expected" in found


@pytest.mark.parametrize("terms", [{"threshold": 4, "levels": LEVELS}, {"delta": 1e-6}], ids=["pure", "delta"])
def test_nothing_but_the_rows_tells_neighbouring_tables_apart(spark, pupils, tmp_path, terms):
    people = pd.read_csv(pupils[0], dtype=str)
    loner = ["032", "16", "Welsh", "no"] if "levels" in terms else ["!first; ", "99", "=Cornish", None]
    manifests = []
    for name, frame in (
        ("without", people),
        ("with", pd.concat([people, pd.DataFrame([loner], columns=people.columns)])),
    ):
        frame = frame.assign(language=pd.Categorical(frame["language"], ordered=True))
        frame.to_parquet(tmp_path / f"{name}.parquet", index=False)
        private_run(tmp_path / f"{name}.parquet", run := tmp_path / name, format="csv", **terms)
        manifests.append((run / "release/manifest.json").read_text())
        (part,) = (run / "release/data").glob("part-*")
        assert '"' not in part.read_text() and len(list((run / "release").iterdir())) == 2
    assert manifests[0] == manifests[1]


def test_a_levels_name_does_not_tell_that_its_twin_is_in_the_data(spark, tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    labels = {"job": {1: "other", 2: "other"}}
    pyreadstat.write_sav(pd.DataFrame({"job": [1] * 99}), tmp_path / "t.sav", variable_value_labels=labels)
    private_run(tmp_path / "t.sav", tmp_path / "run", delta=1e-6)
    assert set(released(tmp_path / "run/release/data")) == {("other (1)",)}


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_one_person_cannot_change_how_a_file_is_read(spark, tmp_path, kind):
    write = getattr(pytest.importorskip("pyreadstat"), f"write_{kind}")
    write(pd.DataFrame({"language": ["Français"] * 99 + ["EspaQol"]}), path := tmp_path / "t")
    path.write_bytes(path.read_bytes().replace(b"EspaQol", b"Espa\xf1ol"))
    with pytest.raises(InputError, match="--encoding"):
        private_run(path, tmp_path / "run", delta=1e-6)
    path.write_text('{"a": "x"}\n{"a": "x", "clinic": "y"}\n')
    with pytest.raises(InputError, match="Name them with --columns"):
        private_run(path, tmp_path / "run", delta=1e-6)


@pytest.mark.both
def test_a_table_of_any_size_bears_what_was_expected(spark):
    names = [f"c{i}" for i in range(12)]
    frame = spark.range(3000).selectExpr(*(f"id % 2 as {name}" for name in names))
    with sparksynth.tabulate(
        frame, levels=dict.fromkeys(names, range(100)), structural_zeros=["c0 > c1"]
    ) as table:
        mechanism = sparksynth.tune(table, "geometric", epsilon=2, threshold=25)
        with sparksynth.synthesize(table, mechanism, seed=SEED, allow_many_births=True) as synthesis:
            cells = cells_of(synthesis.rows())
    born = 5050 * 100**10 * np.exp(-50) / (1 + np.exp(-2))
    assert abs(len(cells) - 2 - born) < 4.5 * np.sqrt(born) < born and all(cell[0] <= cell[1] for cell in cells)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"target_copied": 0.3}, "target_copied"),
        ({"target_tau4": 0.3}, "target_tau4"),
        ({"target_tau3": 0.3}, "target_tau3"),
        ({"alpha": "match-zeros"}, "match-zeros"),
        ({"prepare": {"age": {"quantiles": 3}}}, "quantiles"),
        ({"prepare": {"age": {"pool": 3}}}, "pool"),
        ({"pool": 10}, "--pool"),
        ({"merge_levels": True}, "--merge-levels"),
        ({"observed_combinations": [["age", "area"]]}, "observed_combinations"),
        ({"prior": "margins"}, "prior"),
        ({"fix_total": True}, "fix_total"),
        ({"ipf_margins": [["age", "area"]]}, "ipf_margins"),
        ({"core": ["age"]}, "--core"),
        ({"continuous": ["age"]}, "--continuous"),
        ({"fresh_ids": ["area"]}, "--fresh-ids"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_would_void_the_guarantee_is_refused_by_name(pupils, tmp_path, settings, words):
    with pytest.raises(InputError, match=f"{words}.*would void the guarantee") as refusal:
        private_run(pupils[0], tmp_path / "run", delta=1e-6, **settings)
    assert "\n" not in str(refusal.value)


def test_a_bad_domain_or_threshold_is_refused_before_any_draw(spark, pupils, tmp_path):
    for settings, words in (
        ({"threshold": 4, "levels": {"meals": ["yes", "no"]}}, "'area', 'age', 'language' has none"),
        ({"threshold": 4, "levels": {**LEVELS, "meals": ["yes"]}}, "outside its declared levels"),
        ({"threshold": 1, "levels": {**LEVELS, "age": list(range(400))}}, r"would bear .* Use --threshold \d"),
    ):
        with pytest.raises(InputError, match=words):
            private_run(pupils[0], tmp_path / "run", **settings)
    frame = spark.createDataFrame([("",), ("1",)], "a string")
    for domain, words in (
        ({"prepare": {"a": {"pool": 2}}}, "`pool` of 'a'"),
        ({"levels": {"a": ["", "1"]}}, "empty string"),
    ):
        with sparksynth.tabulate(frame, **domain) as table, pytest.raises(InputError, match=words):
            sparksynth.synthesize(table, sparksynth.tune(table, "geometric", epsilon=1, threshold=3))
    banded = {"columns": ["age"], "prepare": {"age": {"cuts": [10, 50]}}, "threshold": 3}
    assert private_run(pupils[0], tmp_path / "run", **banded)["cells"]["total"] == 4


def test_a_threshold_may_hide_everyone(spark, pupils, tmp_path):
    figures = private_run(pupils[0], tmp_path / "run", epsilon=0.01, delta=1e-300, no_report=False)
    assert figures["rows"]["synthetic"] == [0] and "keep only 0%" in " ".join(figures["warnings"])


def test_plan_compares_terms_and_says_that_choosing_uses_the_data(command, histogram):
    flags = ["plan", "--histogram", histogram, "--model", "geometric"]
    text = command(*flags, "--epsilon", "1,2", "--threshold", "2,4").done().out
    assert len(re.findall(r"^\W*[12] +\W*[24] ", text, re.MULTILINE)) == 4 and "itself a use of it" in text
    assert all(word in text for word in ("copied", "exposed", "L1 error", "born rows", "bias"))
    assert (
        "--model geometric --epsilon 1 --delta 1e-06"
        in command(*flags, "--epsilon", "1", "--delta", "1e-6").done().out
    )
    both = command(
        *flags[:-1],
        "nbi,geometric",
        "--sigma",
        "1",
        "--alpha",
        "0",
        "--epsilon",
        "1",
        "--threshold",
        "3",
        "--json",
    )
    assert ["privacy" in plan for plan in json.loads(both.done().out)] == [False, True]


def test_the_levels_that_init_writes_must_be_vouched_for(spark, command, pupils, tmp_path):
    text = command("init", "--input", pupils[0], "--with-levels").done().out
    (job := tmp_path / "job.toml").write_text(text)
    flags = ["synthesize", "--config", job, "--output", tmp_path / "run", "--no-report"]
    command(*flags).refused("Replace them with public ones")
    job.write_text(text.replace("levels_from_data = true", ""))
    assert "Differentially private, with ε = 1" in command(*flags).done().out


def test_those_levels_fit_a_column_with_empty_strings(spark, tmp_path):
    pd.DataFrame({"a": ["", "x", None] * 30, "n": 1}).to_parquet(path := tmp_path / "t.parquet")
    (job := tmp_path / "job.toml").write_text(sparksynth.run("init", input=path, with_levels=True))
    figures = private_run(path, tmp_path / "run", config=job, levels_from_data=False, epsilon=20, threshold=1)
    assert released(tmp_path / "run/release/data") == {(None, 1): 60, ("x", 1): 30}
    found = sparksynth.run(
        "evaluate", input=path, synthetic=tmp_path / "run", output=tmp_path / "c", no_report=True
    )
    assert not re.search("sigma|alpha", " ".join(found["warnings"] + figures["warnings"]))


def test_a_release_gives_errors_that_cover_where_cells_are_large(spark, tmp_path):
    """300 groups, each of 10 cells of 30 or more, among 190 empty ones whose born rows must be taken out."""
    sizes = rng().integers(30, 40, (300, 10))
    cells = [
        (group, cell, size) for group, group_sizes in enumerate(sizes) for cell, size in enumerate(group_sizes)
    ]
    pd.DataFrame(cells, columns=["group", "cell", "n"]).to_parquet(tmp_path / "t.parquet")
    levels = {"group": list(range(300)), "cell": list(range(200))}
    private_run(tmp_path / "t.parquet", tmp_path / "run", weight="n", threshold=3, levels=levels)
    assert read_json(tmp_path / "run/release/manifest.json")["privacy"]["unit"] == "one unit of the weight"
    release = sparksynth.Release(tmp_path / "run")
    totals = release.totals(["group"]).sort_index()
    errors = (totals["estimate"] - sizes.sum(axis=1)) / totals["synthesis_se"]
    assert abs(errors.mean()) < 0.25 and 0.85 < errors.std() < 1.15
    assert "counts under 3 were released as 0" in release.caveats[0]
    assert totals["se"].notna().sum() == 300
