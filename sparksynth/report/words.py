"""Figures in plain words, for the terminal and the report alike."""

from collections.abc import Iterator
from typing import Any

from sparksynth.errors import plural
from sparksynth.model.figures.tau import LARGE
from sparksynth.model.histogram import Histogram
from sparksynth.report.risk_words import Headline, about_the_categories, about_the_core, percent, tau4_meaning

TAUS = {
    "tau1": "τ1  P(s = k)",
    "tau2": "τ2  P(f = k)",
    "tau3": "τ3  P(s = k | f = k)",
    "tau4": "τ4  P(f = k | s = k)",
}
EXPOSURE = {"real_given_s": "someone has it: P(f > 0 | s)", "unique_given_s": "just one has it: P(f = 1 | s)"}
WITHIN = {"all": "all cells", "nonzero": "non-zero cells", "large": f"cells of {LARGE} or more"}
UTILITIES = {
    "mean_overlap": "mean interval overlap",
    "k_marginal": "k-marginal score",
    "l1_error": "mean L1 error of the margins",
}
_FAMILY_WORDS = {"nu": "ν", "sigma_decay": "decay", "epsilon": "ε", "delta": "δ", "threshold": "T"}


def number(value: float | None, digits: int = 3) -> str:
    """A figure for a table; a dash where it is undefined."""
    if value is None:
        return "–"
    if abs(value) >= 1e15 or 0 < abs(value) < 10.0**-digits:
        return f"{value:.2g}"
    return f"{value:,.0f}" if abs(value) >= 1000 or digits == 0 else f"{value:.{digits}f}"


def mechanism_name(described: dict[str, Any]) -> str:
    """For example `nbi, σ = 0.5, α = 0.02`."""
    if "epsilon" in described:
        terms = [f"{word} = {described[key]:g}" for key, word in _FAMILY_WORDS.items() if key in described]
        return ", ".join([described["model"], *terms])
    symbols = {"sigma": "σ", "alpha": "α", "nu": "ν", "sigma_decay": "decay", "scale": "scale", "shrink": "shrink"}
    shown = [f"{symbol} = {described[key]:.4g}" for key, symbol in symbols.items() if key in described]
    if "fix_totals" in described:
        margin = " × ".join(described["fix_totals"])
        shown.append(f"fixed totals of {margin}" if margin else "fixed total")
    shown += [f"prior from {described['prior']}"] if "prior" in described else []
    shown += ["parts with their own σ or α"] if "parts" in described else []
    shown += ["means from a log-linear fit"] if "ipf_margins" in described else []
    return ", ".join([described["model"], *shown])


def closing_summary(metrics: dict[str, Any]) -> Iterator[str]:
    synthetic = metrics["rows"]["synthetic"]
    rows = f"{synthetic[0]:,} rows"
    if len(synthetic) > 1:
        rows = f"{len(synthetic)} replicates of {min(synthetic):,} to {max(synthetic):,} rows"
    yield f"Synthesized {rows} from {metrics['rows']['original']:,}, with {mechanism_name(metrics['mechanism'])}."
    yield from guarantee(metrics)
    yield from Headline.of(metrics).sentences()
    yield from about_the_categories(metrics)
    yield from about_the_core(metrics)
    if "privacy" not in metrics:
        yield tau4_meaning(across(metrics, "tau4", 1), "attached" in metrics)


def guarantee(figures: dict[str, Any]) -> list[str]:
    """What differential privacy promises of this release, if it has that."""
    if not (terms := figures.get("privacy")):
        return []
    replicates = figures.get("together", {}).get("replicates", 1)
    total = f"ε = {terms['total_epsilon']:g} and δ = {terms['total_delta']:g}"
    return [
        f"Differentially private, with ε = {terms['epsilon']:g}, δ = {terms['delta']:g} and the threshold T = "
        f"{terms['threshold']:,}. The unit of privacy is {terms['unit']}. "
        + (
            f"All {replicates} data sets together spend {total}."
            if replicates > 1
            else f"In all it spends {total}."
        )
    ]


def family_name(described: dict[str, Any]) -> str:
    """The model with what is not sigma or alpha: for example `nbi, decay 1`."""
    extras = [f"{word} {described[key]:g}" for key, word in _FAMILY_WORDS.items() if key in described]
    return ", ".join([described["model"], *extras])


def table_summary(histogram: Histogram, core: bool = False) -> str:
    return (
        f"The {'core' if core else 'table'} has {plural(histogram.rows, 'person')} in "
        f"{plural(histogram.nonzero, 'non-zero cell')}, with {plural(histogram.cells.get(1, 0), 'unique')} and "
        f"{number(histogram.zeros, 0)} random zeros."
    )


def recommendation(plans: list[dict[str, Any]]) -> str:
    best = plans[0]["expected"]
    said = f"Recommended: {mechanism_name(plans[0]['mechanism'])}. It has the least expected error"
    said += (
        f" of those that copy {percent(best['copied'])} of the unique persons, at that α."
        if len(plans) > 1
        else "."
    )
    plain = next((plan for plan in plans[1:] if family_name(plan["mechanism"]) in ("nbi", "pig")), None)
    if plain and best["error"]:
        said += (
            f"\nConstant {plain['mechanism']['model']} has {plain['expected']['error'] / best['error']:.3g} "
            "times its error."
        )
    if (large := best["within"]["large"])["10"] is not None:
        said += (
            f"\nWhat it gives up: {large['10']:.0%} of the cells of {LARGE} or more are released within 10% of "
            f"their count, and {large['1']:.0%} within 1%"
        )
        other = plain and plain["expected"]["within"]["large"]
        said += f", against {other['10']:.0%} and {other['1']:.0%} under constant noise." if other else "."
    return said + "\nThe bound holds in expectation. Put a gate a few standard deviations above it."


def across(figures: dict[str, Any], *path: Any) -> float | None:
    """The largest of an observed figure over the replicates."""
    values = []
    for value in figures["observed"]:
        for step in path:
            value = value[step]
        values += [] if value is None else [value]
    return max(values, default=None)


def findings(figures: dict[str, Any]) -> list[str]:
    """What a board member needs beside the headline, a sentence or two each."""
    rows, first = figures["rows"], figures["observed"][0]
    sets = "" if len(rows["synthetic"]) == 1 else f" in the first of its {len(rows['synthetic'])} data sets"
    said = [
        f"The release has {plural(rows['synthetic'][0], 'synthetic row')}{sets}, standing for "
        f"{plural(rows['original'], 'real person')}."
    ]
    tau4 = across(figures, "tau4", 1)
    wide = "attached" in figures
    said += [
        *about_the_categories(figures),
        *about_the_core(figures),
        *(guarantee(figures) or [tau4_meaning(tau4, wide)]),
    ]
    worst = max((across(figures, "unique_given_s", s) or 0, s) for s in ("2", "3+"))
    if worst[0] > (tau4 or 0) and not wide and "privacy" not in figures:
        times = "twice" if worst[1] == "2" else "three times or more"
        said.append(
            f"τ4(1) also misses that {worst[0]:.0%} of the combinations released {times} belong to "
            "exactly one real person."
        )
    scaled = "scale" in (figures.get("mechanism") or {})
    if (large := first["within"]["large"]["10"]) is not None and not scaled:
        said.append(
            f"Of the {'core groups' if wide else 'groups'} of {LARGE} or more people, {large:.0%} are "
            "released within 10% of their true size."
        )
    for entry in figures.get("disclosure", ()):
        if entry["DiSCO"] is not None:
            said.append(
                f"An intruder who knows {', '.join(entry['keys'])} finds a single, correct {entry['target']} for "
                f"{entry['DiSCO']:.1f}% of people, against {entry['Dorig']:.1f}% in the original."
            )
    if (score := figures.get("k_marginal")) is not None:
        said.append(
            f"In a typical two-way table, {(1000 - score) / 1000:.1%} of the rows would have to move to match "
            f"the original (k-marginal score {score:.0f} of 1,000)."
        )
    two_way = [entry for entry in figures.get("two_way", ()) if entry["MabsDD"] is not None]
    if len(two_way) > 3:
        furthest = sorted(two_way, key=lambda entry: -entry["MabsDD"])[:3]
        named = [f"{' × '.join(entry['columns'])} ({entry['MabsDD'] / 2:.1%})" for entry in furthest]
        said.append(f"The worst two-way tables are {', '.join(named)}.")
    if nearest := figures.get("nearest"):
        said.append(
            f"Judging by the nearest synthetic record, a reader tells a person of the original from one of the "
            f"holdout {nearest['auc']:.1%} of the time, give or take {2 * nearest['auc_se']:.1%}. Guessing "
            "gives 50%."
        )
    if (model := figures.get("loglinear")) and model["mean_overlap"] is not None:
        said.append(
            f"In a model of {', '.join(model['columns'])}, the 95% intervals from the release overlap the "
            f"original's by {model['mean_overlap']:.0%} on average."
        )
    return said


def sweep_table(result: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    key, rows = result["utility"], []
    for i, point in enumerate(result["settings"]):
        mechanism = point["mechanism"]
        verdict = "best" if i == result["best"] else "dominated" if point["dominated"] else ""
        setting = [family_name(mechanism), f"{mechanism['sigma']:.3g}", f"{mechanism['alpha']:.3g}"]
        utility = number(point[key], {"k_marginal": 1, "l1_error": 4}.get(key, 3))
        figures = [
            *(number(point[name]) for name in ("copied", "exposed", "risk")),
            utility,
            number(point["large_within_10"], 2),
        ]
        rows.append([*setting, str(point["replicates"]), *figures, verdict])
    name = UTILITIES[key].removeprefix("mean ").removesuffix(" of the margins")
    tau4 = "core's τ4(1)" if "core" in result else "τ4(1)"
    return ["model", "σ", "α", "M", "copied", "exposed", tau4, name, "large ±10%", ""], rows


def sweep_verdict(result: dict[str, Any]) -> str:
    name, least = UTILITIES[result["utility"]], result["min_utility"]
    risks = {"copied": result["max_copied"], "exposed": result["max_exposed"], "τ4(1)": result["max_tau4"]}
    bounds = [f"{figure} at most {bound:g}" for figure, bound in risks.items() if bound is not None]
    if least is not None:
        bounds.append(f"{name} at {'most' if result['utility'] == 'l1_error' else 'least'} {least:g}")
    if not bounds:
        return (
            "A dominated setting copies no fewer, and is no more useful, than another at the same α. Give "
            "--max-copied or --min-utility to have the best one named."
        )
    if result["best"] is None:
        return f"No setting has {' and '.join(bounds)}."
    point = result["settings"][result["best"]]
    return (
        f"The best setting with {' and '.join(bounds)} is {mechanism_name(point['mechanism'])}, M = "
        f"{point['replicates']}: {percent(point['copied'])} copied, {name} {number(point[result['utility']])}. "
        "Each point is one draw."
    )
