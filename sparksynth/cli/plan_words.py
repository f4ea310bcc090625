"""What `sparksynth plan` prints."""

import json
import shlex
from typing import Any

from sparksynth.cli.console import print_table
from sparksynth.model.figures import tau
from sparksynth.pipeline.results import Planned
from sparksynth.pipeline.steps.privacy import CHOOSING
from sparksynth.report import words
from sparksynth.report.risk_words import Headline, about_the_core, percent, tau4_meaning, unforeseen
from sparksynth.report.words import number
from sparksynth.settings.jobs import PlanJob
from sparksynth.settings.options import flag


def print_plan(job: PlanJob, result: Planned) -> None:
    plan = result.figures
    if job.json:
        print(json.dumps(plan, indent=2, allow_nan=False))
        return
    assert result.histogram
    first = plan[0] if isinstance(plan, list) else plan
    print(words.table_summary(result.histogram, "attached" in first))
    if "attached" in first:
        print(*about_the_core(first), unforeseen(first["copied_by_chance"]), sep="\n")
    if isinstance(plan, list):
        private = [own for own in plan if "privacy" in own]
        if others := [own for own in plan if "privacy" not in own]:
            _print_comparison(others)
        _print_private(private)
        print(f"\nGive one --model with one {'--epsilon' if private else '--sigma or target'} for the details.")
        return
    _print_one(plan, job.max_k or 3)
    _print_private([plan] if "privacy" in plan else [])
    if job.recommend:
        _print_comparison([plan, *plan["runners_up"]])
        print(f"\n{words.recommendation([plan, *plan['runners_up']])}")
    _print_flags(plan, job.prior)


def _print_one(plan: dict[str, Any], most: int) -> None:
    expected, sd = plan["expected"], plan["expected"]["sd"]
    print(f"Mechanism: {words.mechanism_name(plan['mechanism'])}.\n")
    wide = "attached" in plan
    print(
        *([] if wide else Headline.of(plan).sentences()),
        *(words.guarantee(plan) or [tau4_meaning(expected["tau4"][1], wide)]),
        sep="\n",
    )
    sides = {"one release": expected}
    if together := plan.get("together"):
        sides[f"all {together['replicates']} (τ: their mean)"] = together["expected"]
    rows = [[name, *map(number, (own["copied"], own["exposed"], own["tau4"][1]))] for name, own in sides.items()]
    rows.insert(1, ["its standard deviation", number(sd["copied"], 4), "", number(sd["tau4_1"], 4)])
    print_table("Expected risk", ["", "copied", "exposed", "τ4(1)"], rows)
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
        mean, headline = plan.get("together", {"replicates": 1, "expected": expected}), Headline.of(plan)
        if together:
            row["M"] = str(mean["replicates"])
        row |= {"copied": number(headline.copied), "exposed": number(headline.exposed)}
        row |= {"τ3(1)": number(expected["tau3"][1]), "τ4(1)": number(expected["tau4"][1])}
        if together:
            row["τ4(1)\nof mean"] = number(mean["expected"]["tau4"][1])
        row["error"] = number(expected["error"], 0 if expected["error"] > 100 else 1)
        row["Hellinger"] = number(expected["hellinger"])
        row["non-zero\n±10%"] = number(expected["within"]["nonzero"]["10"])
        row["large\n±10%"] = number(expected["within"]["large"]["10"])
        rows.append(row)
    print_table("Mechanisms compared", list(rows[0]), [list(row.values()) for row in rows])
    print(
        "\ncopied is the share of the unique persons whose whole record is released; chance alone would copy "
        f"{percent(plans[0]['copied_by_chance'])}.",
        "exposed is how sure a reader can be that a person they know, and find, is unique.",
        "τ4(1) is the share of uniques in the release that are real uniques. α lowers it, yet hides nobody.",
        "error is the root of the summed squared errors of the cells, in persons.",
        f"±10% is the share of non-zero cells, or of those of {tau.LARGE} or more, within 10% of their count.",
        sep="\n",
    )


def _print_private(plans: list[dict[str, Any]]) -> None:
    if not plans:
        return
    rows = []
    for plan in plans:
        terms, expected, headline = plan["privacy"], plan["expected"], Headline.of(plan)
        row = {"ε": f"{terms['epsilon']:g}", "T": str(terms["threshold"]), "δ": f"{terms['delta']:g}"}
        if any("together" in own for own in plans):
            row |= {"M": str(headline.replicates), "total ε": f"{terms['total_epsilon']:g}"}
        row |= {"copied": number(headline.copied), "exposed": number(headline.exposed)}
        row |= {"L1 error": number(expected["l1_error"], 4), "born rows": number(round(expected["born_rows"]), 0)}
        row |= {f"bias\nf = {size}": f"{expected['small_cell_bias'][size]:+.2f}" for size in "1235"}
        rows.append(row)
    print_table("Differential privacy", list(rows[0]), [list(row.values()) for row in rows])
    print(
        f"\nChance alone would copy {percent(plans[0]['copied_by_chance'])} of the unique persons.",
        "L1 error is the summed absolute error of the cells, for each person.",
        "bias is how many persons a cell of size f gains on average; the threshold makes it lose some.",
        CHOOSING[0].upper() + CHOOSING[1:],
        sep="\n",
    )


def _print_flags(plan: dict[str, Any], prior: str | None) -> None:
    described = plan["mechanism"]
    flags = ["--model", described["model"]]
    private = ("epsilon", "delta" if "delta" in described else "threshold")
    for key in private if "privacy" in plan else ("sigma", "alpha", "nu", "sigma_decay", "scale", "shrink"):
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
