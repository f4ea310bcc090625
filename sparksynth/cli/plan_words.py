"""What `sparksynth plan` prints."""

import json
import shlex
from collections.abc import Iterable
from typing import Any

from sparksynth.cli.console import print_table
from sparksynth.model.figures import tau
from sparksynth.pipeline.results import Planned
from sparksynth.pipeline.steps.privacy import CHOOSING
from sparksynth.report import words
from sparksynth.report.risk_words import Headline, about_the_core, percent, tau4_meaning, unforeseen
from sparksynth.report.words import number
from sparksynth.settings.options import flag


def print_plan(result: Planned) -> None:
    job = result.job
    plan = result.figures
    if job.json:
        print(json.dumps(plan, indent=2, allow_nan=False))
        return
    first = plan[0] if isinstance(plan, list) else plan
    print(words.table_summary(result.histogram, "attached" in first))
    if "attached" in first:
        print(*about_the_core(first), unforeseen(first["copied_by_chance"]), sep="\n")
    if isinstance(plan, list):
        _print_several(plan)
        return
    _print_one(plan, job.max_k or 3)
    if "privacy" in plan:
        _print_private([plan])
    if job.recommend:
        best_first = [plan, *plan["runners_up"]]
        _print_comparison(best_first)
        print(f"\n{words.recommendation(best_first)}")
    _print_flags(plan, job.prior)


def _print_several(plans: list[dict[str, Any]]) -> None:
    private = [plan for plan in plans if "privacy" in plan]
    others = [plan for plan in plans if "privacy" not in plan]
    if others:
        _print_comparison(others)
    if private:
        _print_private(private)
    print(f"\nGive one --model with one {'--epsilon' if private else '--sigma or target'} for the details.")


def _print_one(plan: dict[str, Any], max_k: int) -> None:
    expected = plan["expected"]
    has_attached = "attached" in plan
    print(f"Mechanism: {words.mechanism_name(plan['mechanism'])}.\n")
    if not has_attached:
        headline = Headline.of(plan)
        print(headline.forecast(), *headline.sentences(), sep="\n")
    guarantee_or_tau4 = words.guarantee(plan) or [tau4_meaning(expected["tau4"][1], core=has_attached)]
    print(*guarantee_or_tau4, sep="\n")
    _print_risk(plan)
    _print_cell_tables(expected, max_k)
    _print_totals(expected)
    _print_caveats(expected, max_k)


def _print_risk(plan: dict[str, Any]) -> None:
    def row(name: str, expected: dict[str, Any]) -> list[str]:
        return [name, number(expected["copied"]), number(expected["exposed"]), number(expected["tau4"][1])]

    sd = plan["expected"]["sd"]
    rows = [
        row("one release", plan["expected"]),
        ["its standard deviation", number(sd["copied"], 4), "", number(sd["tau4_1"], 4)],
    ]
    if together := plan.get("together"):
        rows.append(row(f"all {together['replicates']} (τ: their mean)", together["expected"]))
    print_table("Expected risk", ["", "copied", "exposed", "τ4(1)"], rows)


def _print_cell_tables(expected: dict[str, Any], max_k: int) -> None:
    def row(label: str, values: Iterable[float | None], digits: int = 3) -> list[str]:
        return [label, *(number(value, digits) for value in values)]

    print_table(
        "Expected τ (f is a cell's original count, s its synthetic count)",
        ["", *(f"k = {k}" for k in range(max_k + 1))],
        [row(label, expected[key][: max_k + 1], digits=4) for key, label in words.TAUS.items()],
    )
    print_table(
        "What a released count reveals",
        ["", *(f"s = {s}" for s in tau.SIZES)],
        [row(label, expected[key].values()) for key, label in words.EXPOSURE.items()],
    )
    print_table(
        "Share of cells within p% of their count",
        ["", *(f"{p}%" for p in tau.PER_MILLE)],
        [row(label, expected["within"][key].values()) for key, label in words.WITHIN.items()],
    )


def _print_totals(expected: dict[str, Any]) -> None:
    sd = expected["sd"]
    print(
        f"\nRows: {number(expected['rows'], 0)} (standard deviation {number(sd['rows'], 0)}). Cells born: "
        f"{number(expected['born_cells'], 0)}; lost: {number(expected['lost_cells'], 0)}."
    )
    print(
        f"Hellinger distance: {number(expected['hellinger'])}. Kullback-Leibler divergence: "
        f"{number(expected['kullback_leibler'])}, over the originally non-zero cells."
    )


def _print_caveats(expected: dict[str, Any], max_k: int) -> None:
    unshown_sizes = range(max_k + 1, len(expected["tau1"]))
    unshown = [f"{name}({k})" for name in ("tau3", "tau4") for k in unshown_sizes]
    reasons = [reason for name, reason in expected["undefined"].items() if name not in unshown]
    if reasons:
        print(f"A dash is undefined: {'; '.join(dict.fromkeys(reasons))}.")
    if "approximate" in expected:
        print(f"These figures are approximate: {expected['approximate']}.")


def _print_comparison(plans: list[dict[str, Any]]) -> None:
    show_replicates = any("together" in plan for plan in plans)
    _print_rows("Mechanisms compared", [_comparison_row(plan, show_replicates) for plan in plans])
    print(
        "\ncopied is the share of the unique persons whose whole record is released; chance alone would copy "
        f"{percent(plans[0]['copied_by_chance'])}.",
        "exposed is how sure a reader can be that a person they know, and find, is unique.",
        "τ4(1) is the share of uniques in the release that are real uniques. α lowers it, yet hides nobody.",
        "error is the root of the summed squared errors of the cells, in persons.",
        f"±10% is the share of non-zero cells, or of those of {tau.LARGE} or more, within 10% of their count.",
        sep="\n",
    )


def _comparison_row(plan: dict[str, Any], show_replicates: bool) -> dict[str, str]:
    mechanism = plan["mechanism"]
    expected = plan["expected"]
    together = plan.get("together", {"replicates": 1, "expected": expected})
    headline = Headline.of(plan)
    row = {
        "model": words.family_name(mechanism),
        "σ": f"{mechanism['sigma']:.3g}",
        "α": f"{mechanism['alpha']:.3g}",
    }
    if show_replicates:
        row["M"] = str(together["replicates"])
    row["copied"] = number(headline.copied)
    row["exposed"] = number(headline.exposed)
    row["τ3(1)"] = number(expected["tau3"][1])
    row["τ4(1)"] = number(expected["tau4"][1])
    if show_replicates:
        row["τ4(1)\nof mean"] = number(together["expected"]["tau4"][1])
    row["error"] = number(expected["error"], 0 if expected["error"] > 100 else 1)
    row["Hellinger"] = number(expected["hellinger"])
    row["non-zero\n±10%"] = number(expected["within"]["nonzero"]["10"])
    row["large\n±10%"] = number(expected["within"]["large"]["10"])
    return row


def _print_private(plans: list[dict[str, Any]]) -> None:
    show_replicates = any("together" in plan for plan in plans)
    _print_rows("Differential privacy", [_private_row(plan, show_replicates) for plan in plans])
    print(
        f"\nChance alone would copy {percent(plans[0]['copied_by_chance'])} of the unique persons.",
        "L1 error is the summed absolute error of the cells, for each person.",
        "bias is how many persons a cell of size f gains on average; the threshold makes it lose some.",
        CHOOSING[0].upper() + CHOOSING[1:],
        sep="\n",
    )


def _private_row(plan: dict[str, Any], show_replicates: bool) -> dict[str, str]:
    terms = plan["privacy"]
    expected = plan["expected"]
    headline = Headline.of(plan)
    row = {"ε": f"{terms['epsilon']:g}", "T": str(terms["threshold"]), "δ": f"{terms['delta']:g}"}
    if show_replicates:
        row["M"] = str(headline.replicates)
        row["total ε"] = f"{terms['total_epsilon']:g}"
    row["copied"] = number(headline.copied)
    row["exposed"] = number(headline.exposed)
    row["L1 error"] = number(expected["l1_error"], 4)
    row["born rows"] = number(round(expected["born_rows"]), 0)
    for size in ("1", "2", "3", "5"):
        row[f"bias\nf = {size}"] = f"{expected['small_cell_bias'][size]:+.2f}"
    return row


def _print_rows(title: str, rows: list[dict[str, str]]) -> None:
    """A table of rows that each map the same headings to their texts."""
    print_table(title, list(rows[0]), [list(row.values()) for row in rows])


def _print_flags(plan: dict[str, Any], prior: str | None) -> None:
    described = plan["mechanism"]
    parts = " (and the parts of the configuration)" if "parts" in described else ""
    print(f"\nTo draw with this mechanism: {shlex.join(_flags(plan, prior))}{parts}")
    if "tuned" in described:
        print(
            "Tuned values given as flags go into the manifest in full. Give synthesize the same target instead, "
            "to have them rounded there."
        )


def _flags(plan: dict[str, Any], prior: str | None) -> list[str]:
    """The arguments that make `synthesize` draw with the plan's mechanism."""
    described = plan["mechanism"]
    if "privacy" in plan:
        parameters = ["epsilon", "delta" if "delta" in described else "threshold"]
    else:
        parameters = ["sigma", "alpha", "nu", "sigma_decay", "scale", "shrink"]
        if described["model"] == "poisson":
            parameters.remove("sigma")

    flags = ["--model", described["model"]]
    for key in parameters:
        if key in described:
            flags += [flag(key), f"{described[key]:.6g}"]
    if "fix_totals" in described:
        margin = described["fix_totals"]
        flags += ["--fix-totals", ",".join(margin)] if margin else ["--fix-total"]
    if prior:
        flags += ["--prior", prior]
    for margin in described.get("ipf_margins", ()):
        flags += ["--ipf-margin", ",".join(margin)]
    if "together" in plan:
        flags += ["--replicates", str(plan["together"]["replicates"])]
    return flags
