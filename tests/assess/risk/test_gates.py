"""Observed `copied` and `exposed`, and the gates on real draws."""

import os

import pytest

import sparksynth
from sparksynth import GateError, Mechanism
from sparksynth.demo.census import write_census
from tests.support import ROOT, cells_of, recount_copied, shared

SIX = "PUMA,SEX,MSP,RAC1P,EDU,OWN_RENT"


@pytest.fixture(scope="module")
def rows(spark, tmp_path_factory):
    path = tmp_path_factory.mktemp("census") / "census.csv"
    write_census(path, 20_000)
    return spark.read.csv(str(path), header=True).select("area", "age", "language")


@pytest.fixture(scope="module")
def table(rows):
    with sparksynth.tabulate(rows) as table:
        yield table


@pytest.mark.parametrize("scale", [1, 12])
def test_observed_figures_equal_a_recount_and_the_gates_turn_on_them(rows, table, scale):
    mechanism = Mechanism(sigma=1, alpha=0.05, scale=scale)
    original = cells_of(rows)
    with sparksynth.synthesize(table, mechanism, replicates=2, seed=1) as synthesis:
        metrics = synthesis.metrics
        replicates = [cells_of(synthesis.rows(m)) for m in (1, 2)]
    sides = [*metrics["observed"], metrics["together"]["observed"]]
    for observed, released in zip(sides, [replicates[:1], replicates[1:], replicates], strict=True):
        assert {key: observed[key] for key in ("copied", "exposed")} == recount_copied(original, released, scale)
    assert abs(sides[0]["copied"] - metrics["expected"]["copied"]) < 4 * metrics["expected"]["sd"]["copied"]
    if scale == 1:
        bounds = {f"max_{key}": max(side[key] for side in sides) for key in ("copied", "exposed")}
        sparksynth.synthesize(table, mechanism, replicates=2, seed=1, **bounds).close()
        too_tight = {gate: bound - 1e-9 for gate, bound in bounds.items()}
        with pytest.raises(GateError, match=r"`copied` of all 2 replicates together.*`exposed`"):
            sparksynth.synthesize(table, mechanism, replicates=2, seed=1, **too_tight)


def test_another_tools_copy_is_seen_however_often_it_is_repeated(spark, rows, table):
    found = sparksynth.evaluate(table, rows.crossJoin(spark.range(15)).drop("id"), margins=[["age"]])
    assert (found["copied"], found["exposed"]) == (1, 1) and 0 < found["copied_by_chance"] < 1
    assert "close to a copy" in " ".join(found["warnings"])


def test_a_gate_whose_figure_is_undefined_is_closed_and_says_why(spark):
    gates = dict.fromkeys(("max_copied", "max_exposed", "max_tau4", "max_unique_risk"), 1)
    with sparksynth.tabulate(spark.range(2000).selectExpr("id % 2")) as table, pytest.raises(GateError) as closed:
        sparksynth.synthesize(table, Mechanism(model="poisson", sigma=0, alpha=0), seed=1, **gates)
    assert str(closed.value).count("is undefined, as") == 4 and "nobody is unique" in str(closed.value)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (
            f"--columns {SIX} --model gaf --nu 0 --sigma 0.13 --target-tau4 0.3 --max-tau4 0.35 --max-copied 0.6",
            ["`copied` is 0.9"],
        ),
        (
            f"--columns {SIX} --model gaf --nu 0 --sigma 0 --alpha 0 --scale 2 --max-tau4 0.35 --max-copied 0.6 "
            "--max-exposed 0.9",
            ["`copied` is 1.0000", "`exposed` is 1.0000", "tau4(1) is undefined"],
        ),
        (
            "--config conf/acs.toml --replicates 2 --max-tau4 0.35 --max-copied 0.6 --max-exposed 0.8",
            ["`copied` of all 2 replicates together is 0.7", "--max-exposed 0.8"],
        ),
    ],
    ids=["near-copy", "doubled copy", "two replicates"],
)
def test_releases_that_tau4_lets_through_are_stopped(spark, command, tmp_path, monkeypatch, flags, words):
    monkeypatch.chdir(ROOT)
    paths = ["--input", shared("data/acs_national_2019.csv"), "--output", tmp_path / "run"]
    outcome = command("synthesize", *paths, *flags.split(), "--seed", "1")
    assert outcome.status == 3 and not os.listdir(tmp_path) and "above --max-tau4" not in outcome.err
    assert all(phrase in outcome.err for phrase in words), outcome.err
