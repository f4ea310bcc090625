"""What `sparksynth plan` prints."""

import json
import shlex
from typing import Any

from sparksynth.cli.console import print_table
from sparksynth.model import tau
from sparksynth.pipeline.jobs import PlanJob, Result
from sparksynth.pipeline.options import flag
from sparksynth.report import words
from sparksynth.report.words import number


def print_plan(job: PlanJob, result: Result) -> None:
    plan = result.figures
    if job.json:
        print(json.dumps(plan, indent=2, allow_nan=False))
        return
    assert result.histogram
    print(words.table_summary(result.histogram))
    if isinstance(plan, list):
        _print_comparison(plan)
        print("\nGive one --model with one --sigma or --target-tau4 for the details.")
        return
    _print_one(plan, job.max_k or 3)
    if job.recommend:
        _print_comparison([plan, *plan["runners_up"]])
        print(f"\n{words.recommendation([plan, *plan['runners_up']])}")
    _print_flags(plan, job.prior)


def _print_one(plan: dict[str, Any], most: int) -> None:
    expected, sd = plan["expected"], plan["expected"]["sd"]
    print(f"Mechanism: {words.mechanism_name(plan['mechanism'])}.\n")
    spread = "" if sd["tau4_1"] is None else f" (standard deviation {sd['tau4_1']:.2g} between runs)"
    print(f"Risk: τ4(1) = {number(expected['tau4'][1])}{spread}.\n{words.tau4_meaning(expected['tau4'][1])}")
    if together := plan.get("together"):
        risks = together["expected"]
        print(
            f"The rounded mean of {together['replicates']} releases has τ3(1) = {number(risks['tau3'][1])} and "
            f"τ4(1) = {number(risks['tau4'][1])}."
        )
    rows = [[words.TAUS[name], *(number(value, 4) for value in expected[name][: most + 1])] for name in words.TAUS]
    title = "Expected τ (f is a cell's original count, s its synthetic count)"
    print_table(title, ["", *(f"k = {k}" for k in range(most + 1))], rows)
    rows = [[label, *map(number, expected[key].values())] for key, label in words.EXPOSURE.items()]
    print_table("What a released count reveals", ["", *(f"s = {s}" for s in tau.SIZES)], rows)
    rows = [[label, *map(number, expected["within"][key].values())] for key, label in words.WITHIN.items()]
    print_table("Share of cells within p% of their count", ["", *(f"{p}%" for p in tau.PER_MILLE)], rows)
    print(
        f"\nRows: {number(expected['rows'], 0)} (standard deviation {number(sd['rows'], 0)}). Cells born: "
        f"{number(expected['born_cells'], 0)}; lost: {number(expected['lost_cells'], 0)}."
    )
    print(
        f"Hellinger distance: {number(expected['hellinger'])}. Kullback-Leibler divergence: "
        f"{number(expected['kullback_leibler'])}, over the originally non-zero cells."
    )
    unshown = [f"tau{i}({k})" for i in (3, 4) for k in range(most + 1, len(expected["tau1"]))]
    if reasons := [reason for name, reason in expected["undefined"].items() if name not in unshown]:
        print(f"A dash is undefined: {'; '.join(dict.fromkeys(reasons))}.")
    if "approximate" in expected:
        print(f"These figures are approximate: {expected['approximate']}.")


def _print_comparison(plans: list[dict[str, Any]]) -> None:
    together = any("together" in plan for plan in plans)
    rows = []
    for plan in plans:
        mechanism, expected = plan["mechanism"], plan["expected"]
        row = {
            "model": words.family_name(mechanism),
            "σ": f"{mechanism['sigma']:.3g}",
            "α": f"{mechanism['alpha']:.3g}",
        }
        row |= {"τ3(1)": number(expected["tau3"][1]), "τ4(1)": number(expected["tau4"][1])}
        if together:
            mean = plan.get("together", {"replicates": 1, "expected": expected})
            row |= {"M": str(mean["replicates"]), "τ4(1)\nof mean": number(mean["expected"]["tau4"][1])}
        row["error"] = number(expected["error"], 0 if expected["error"] > 100 else 1)
        row["Hellinger"] = number(expected["hellinger"])
        row["non-zero\n±10%"] = number(expected["within"]["nonzero"]["10"])
        row["large\n±10%"] = number(expected["within"]["large"]["10"])
        rows.append(row)
    print_table("Mechanisms compared", list(rows[0]), [list(row.values()) for row in rows])
    print(
        "\nτ4(1) is the risk: the share of uniques in the release that are real uniques.\nerror is the root of "
        "the summed squared errors of the cells, in persons.\n±10% is the share of non-zero cells, or of those "
        f"of {tau.LARGE} or more, released within 10% of their count."
    )


def _print_flags(plan: dict[str, Any], prior: str | None) -> None:
    described = plan["mechanism"]
    flags = ["--model", described["model"]]
    for key in ("sigma", "alpha", "nu", "sigma_decay", "scale", "shrink"):
        if key in described and (key, described["model"]) != ("sigma", "poisson"):
            flags += [flag(key), f"{described[key]:.6g}"]
    if "fix_totals" in described:
        margin = described["fix_totals"]
        flags += ["--fix-totals", ",".join(margin)] if margin else ["--fix-total"]
    flags += ["--prior", prior] if prior else []
    flags += [word for margin in described.get("ipf_margins", ()) for word in ("--ipf-margin", ",".join(margin))]
    flags += ["--replicates", str(plan["together"]["replicates"])] if "together" in plan else []
    parts = " (and the parts of the configuration)" if "parts" in described else ""
    print(f"\nTo draw with this mechanism: {shlex.join(flags)}{parts}")
    if "tuned" in described:
        print(
            "Tuned values given as flags go into the manifest in full. Give synthesize the same target instead, "
            "to have them rounded there."
        )
