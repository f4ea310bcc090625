"""`plan` from a histogram, which needs no JVM."""

import json
import math
import shlex

import pytest

from tests.support import run_python


def test_planning_from_a_histogram_imports_no_spark(histogram):
    code = (
        "import sys; from sparksynth.cli.main import main; assert main(sys.argv[1:]) == 0; assert not "
        "{'pyspark', 'py4j', 'pandas'} & set(sys.modules)"
    )
    result = run_python(
        "-c", code, "plan", "--histogram", histogram, "--model", "pig", "--target-tau4", "0.25", "--json"
    )
    assert result.returncode == 0, result.stderr
    plan = json.loads(result.stdout)
    assert plan["expected"]["tau4"][1] == pytest.approx(0.25)
    assert (plan["format_version"], plan["rows"], plan["observed"]) == (
        1,
        {"original": 532_000, "synthetic": []},
        [],
    )


def test_the_printed_flags_reproduce_the_choice(command, histogram):
    out = command("plan", "--histogram", histogram, "--target-tau4", "0.25", "--sigma-decay", "1").done().out
    assert "about 25 belong to exactly one real person" in out and out.index("Chance alone") < out.index("τ4(1)")
    flags = shlex.split(out.split("To draw with this mechanism: ")[1].splitlines()[0])
    again = json.loads(command("plan", "--histogram", histogram, *flags, "--json").done().out)
    assert again["expected"]["tau4"][1] == pytest.approx(0.25, abs=1e-5)


def test_a_comparison_has_a_row_for_each_setting(command, histogram):
    grid = [
        "plan",
        "--histogram",
        histogram,
        "--model",
        "poisson,nbi,sichel",
        "--sigma",
        "0.5,2",
        "--nu",
        "-2",
        "--alpha",
        "0,0.02",
    ]
    assert [plan["mechanism"]["model"] for plan in json.loads(command(*grid, "--json").done().out)] == [
        "poisson"
    ] * 2 + ["nbi"] * 4 + ["sichel"] * 4
    assert command(*grid).done().out.count("sichel, ν -2") == 4


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_the_planning_figures_are_drawn(command, histogram, tmp_path, suffix, start):
    command("plan", "--histogram", histogram, "--sigma", "1", "--plot", tmp_path / f"plan.{suffix}").done()
    picture = (tmp_path / f"plan.{suffix}").read_bytes()
    assert picture.startswith(start) and (suffix == "png" or b"PIG, \xce\xb1 = 0" in picture)


@pytest.mark.parametrize(
    ("flags", "figure", "bound"),
    [(["--max-copied", "0.4"], "copied", 0.4), (["--max-tau4", "0.55", "--alpha", "0"], "tau4", 0.55)],
)
def test_the_recommendation_has_the_least_error_at_equal_risk(command, histogram, flags, figure, bound):
    best = json.loads(command("plan", "--histogram", histogram, "--recommend", *flags, "--json").done().out)
    plans = [best, *best["runners_up"]]
    errors = [plan["expected"]["error"] for plan in plans]
    assert (
        errors == sorted(errors)
        and errors[-1] > 10 * errors[0]
        and not any("publish" in w for w in best["warnings"])
    )
    assert [plan["expected"]["copied"] for plan in plans] == pytest.approx(
        [best["expected"]["copied"]] * len(plans)
    )
    assert {plan["mechanism"]["alpha"] for plan in plans} == {best["mechanism"]["alpha"]}
    risks = [plan["expected"]["copied"] if figure == "copied" else plan["expected"]["tau4"][1] for plan in plans]
    assert max(risks) <= bound and risks[0] == pytest.approx(bound)


def test_a_recommendation_is_put_in_words_and_counts_all_the_replicates(command, histogram):
    flags = ["plan", "--histogram", histogram, "--recommend", "--model", "nbi"]
    out = command(*flags, "--max-copied", "0.5", "--replicates", "2").done().out
    assert "What it gives up" in out and "Copied: 50%" in out
    command(*flags, "--target-copied", "chance", "--max-exposed", "0.01").refused("no mechanism keeps")
    histogram.write_text("size,cells\n0,90\n7,5\n")
    assert "Recommended: poisson" in command(*flags, "--max-tau4", "0.5").done().out


def test_poisson_can_be_compared_with_models_that_have_a_target(command, histogram):
    flags = ["plan", "--histogram", histogram, "--target-copied", "0.4", "--json", "--model"]
    plans = json.loads(command(*flags, "nbi,poisson").done().out)
    assert [plan["expected"]["copied"] for plan in plans] == pytest.approx([0.4, 1 - math.exp(-1)])
    command(*flags, "poisson").refused("use a model that has one")


def test_a_dense_table_gets_no_births_with_a_notice_unless_match_zeros_was_asked_for(command, histogram):
    histogram.write_text("size,cells\n0,3\n1,500\n2,200\n")
    for choice in (["--sigma", "1"], ["--target-copied", "0.4"], ["--target-tau4", "0.75"]):
        outcome = command("plan", "--histogram", histogram, *choice, "--json").done()
        assert json.loads(outcome.out)["mechanism"]["alpha"] == 0 and "note: the table is too dense" in outcome.err
        command("plan", "--histogram", histogram, *choice, "--alpha", "match-zeros").refused("too dense")
    command("plan", "--histogram", histogram, "--target-tau4", "0.1").refused("with alpha = 0; the reachable")


def test_plan_refuses_what_it_cannot_do(command, histogram):
    command("plan", "--histogram", histogram, "--alpha", "0", "--target-tau4", "0.01").refused("reachable range")
    command("plan", "--histogram", histogram, "--recommend").refused("--max-tau4")
    command("plan", "--sigma", "1").refused("--input or --input-table or --histogram is required")
    histogram.write_text("size,cells\n7,1\n")
    assert "A dash is undefined" in command("plan", "--histogram", histogram, "--sigma", "1").done().out


def test_a_recommendation_is_never_a_copy_of_the_table(command, histogram):
    flags = ["--recommend", "--max-tau4", "0.5", "--alpha", "0.2", "--json"]
    assert (
        json.loads(command("plan", "--histogram", histogram, *flags).done().out)["expected"]["copied"]
        <= 1 - math.exp(-1) + 1e-9
    )


def test_what_would_mislead_is_warned_of_or_refused(command, histogram):
    plan = ["plan", "--histogram", histogram]
    assert "understate the risk" in command(*plan, "--model", "Poisson", "--scale", "10").done().err
    assert "will be born ones" in command(*plan, "--sigma", "1", "--scale", "0.1").done().err
    assert "so little noise" in command(*plan, "--model", "gaf", "--nu", "0", "--sigma", "0.01").done().err
    command(*plan, "--model", "nbi,pig", "--sigma", "1", "--nu", "3").refused("nbi does not use nu")
    command(*plan, "--sigma", "1", "--columns", "a").refused("--columns shapes the table")
    assert "poisson" in command(*plan, "--fix-total").done().out
    assert "hunter2" not in command("--seed", "hunter2", "synthesize").refused("the command comes first")
