"""Figures in plain words, for the terminal and the report alike."""

from collections.abc import Iterator
from typing import Any

from sparksynth.errors import plural
from sparksynth.model.figures.tau import LARGE
from sparksynth.model.histogram import Histogram
from sparksynth.report.evaluation_words import evaluation_findings
from sparksynth.report.fidelity_words import fidelity_sentence, regression_sentences
from sparksynth.report.risk_words import Headline, percent, tau4_meaning
from sparksynth.report.verdict_words import Verdict, attack_sentences, excess_sentence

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
_SYMBOLS = {"sigma": "σ", "alpha": "α", "nu": "ν", "sigma_decay": "decay", "scale": "scale", "shrink": "shrink"}
_UTILITY_DIGITS = {"mean_overlap": 3, "k_marginal": 1, "l1_error": 4}


def number(value: float | None, digits: int = 3) -> str:
    """A figure for a table; a dash where it is undefined."""
    if value is None:
        return "–"
    if abs(value) >= 1e15 or 0 < abs(value) < 10.0**-digits:
        return f"{value:.2g}"
    if abs(value) >= 1000 or digits == 0:
        return f"{value:,.0f}"
    return f"{value:.{digits}f}"


def mechanism_name(described: dict[str, Any]) -> str:
    """For example `nbi, σ = 0.5, α = 0.02`."""
    if "epsilon" in described:
        terms = [f"{word} = {described[key]:g}" for key, word in _FAMILY_WORDS.items() if key in described]
        return ", ".join([described["model"], *terms])
    shown = [f"{symbol} = {described[key]:.4g}" for key, symbol in _SYMBOLS.items() if key in described]
    if "fix_totals" in described:
        margin = " × ".join(described["fix_totals"])
        shown.append(f"fixed totals of {margin}" if margin else "fixed total")
    if "prior" in described:
        shown.append(f"prior from {described['prior']}")
    if "parts" in described:
        shown.append("parts with their own σ or α")
    if "ipf_margins" in described:
        shown.append("means from a log-linear fit")
    return ", ".join([described["model"], *shown])


def closing_summary(metrics: dict[str, Any]) -> Iterator[str]:
    """The lines that end a run of `synthesize`."""
    synthetic = metrics["rows"]["synthetic"]
    rows = f"{synthetic[0]:,} rows"
    if len(synthetic) > 1:
        rows = f"{len(synthetic)} replicates of {min(synthetic):,} to {max(synthetic):,} rows"
    yield f"Synthesized {rows} from {metrics['rows']['original']:,}, with {mechanism_name(metrics['mechanism'])}."
    yield from guarantee(metrics)
    yield from headline(metrics)
    yield from attack_sentences(metrics)
    yield from _about_tau4(metrics)
    yield fidelity_sentence(metrics)


def headline(figures: dict[str, Any]) -> Iterator[str]:
    """The verdict, and the figures behind it. With attached columns, `exposed` is always near 1."""
    verdict = Verdict.of(figures)
    yield f"{verdict.sentence} {verdict.advice}".strip()
    yield excess_sentence(figures)
    if "attached" not in figures:
        yield from Headline.of(figures).sentences()


def _about_tau4(figures: dict[str, Any]) -> Iterator[str]:
    if "attached" not in figures and "privacy" not in figures:
        yield tau4_meaning(across(figures, "tau4", 1))


def guarantee(figures: dict[str, Any]) -> list[str]:
    """What differential privacy promises of this release, if it has that."""
    terms = figures.get("privacy")
    if not terms:
        return []
    replicates = figures.get("together", {}).get("replicates", 1)
    total = f"ε = {terms['total_epsilon']:g} and δ = {terms['total_delta']:g}"
    who_spends = f"All {replicates} data sets together spend" if replicates > 1 else "In all it spends"
    return [
        f"Differentially private, with ε = {terms['epsilon']:g}, δ = {terms['delta']:g} and the threshold T = "
        f"{terms['threshold']:,}. The unit of privacy is {terms['unit']}. {who_spends} {total}."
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
    """Why the first of these plans is recommended, and what it gives up."""
    best, *runners_up = plans
    expected = best["expected"]
    choice = f"Recommended: {mechanism_name(best['mechanism'])}. It has the least expected error"
    if runners_up:
        choice += f" of those that copy {percent(expected['copied'])} of the unique persons, at that α"
    lines = [f"{choice}."]

    constant = next((plan for plan in runners_up if family_name(plan["mechanism"]) in ("nbi", "pig")), None)
    if constant and expected["error"]:
        ratio = constant["expected"]["error"] / expected["error"]
        lines.append(f"Constant {constant['mechanism']['model']} has {ratio:.3g} times its error.")
    large = expected["within"]["large"]
    if large["10"] is not None:
        cost = (
            f"What it gives up: {large['10']:.0%} of the cells of {LARGE} or more are released within 10% of "
            f"their count, and {large['1']:.0%} within 1%"
        )
        if constant:
            under_constant = constant["expected"]["within"]["large"]
            cost += f", against {under_constant['10']:.0%} and {under_constant['1']:.0%} under constant noise"
        lines.append(f"{cost}.")
    lines.append("The bound holds in expectation. Put a gate a few standard deviations above it.")
    return "\n".join(lines)


def across(figures: dict[str, Any], name: str, index: int | str) -> float | None:
    """The largest of an observed figure over the replicates."""
    values = [replicate[name][index] for replicate in figures["observed"]]
    return max((value for value in values if value is not None), default=None)


def findings(figures: dict[str, Any]) -> list[str]:
    """What a board member needs beside the headline, a sentence or two each."""
    return [
        _size_of_release(figures["rows"]),
        *guarantee(figures),
        *attack_sentences(figures),
        *_about_tau4(figures),
        *_what_tau4_misses(figures),
        *_about_large_groups(figures),
        fidelity_sentence(figures),
        *regression_sentences(figures),
        *evaluation_findings(figures),
    ]


def _size_of_release(rows: dict[str, Any]) -> str:
    replicates = len(rows["synthetic"])
    where = "" if replicates == 1 else f" in the first of its {replicates} data sets"
    return (
        f"The release has {plural(rows['synthetic'][0], 'synthetic row')}{where}, standing for "
        f"{plural(rows['original'], 'real person')}."
    )


def _what_tau4_misses(figures: dict[str, Any]) -> Iterator[str]:
    if "attached" in figures or "privacy" in figures:
        return
    share, size = max((across(figures, "unique_given_s", size) or 0, size) for size in ("2", "3+"))
    if share > (across(figures, "tau4", 1) or 0):
        times = "twice" if size == "2" else "three times or more"
        yield (
            f"τ4(1) also misses that {share:.0%} of the combinations released {times} belong to "
            "exactly one real person."
        )


def _about_large_groups(figures: dict[str, Any]) -> Iterator[str]:
    share = figures["observed"][0]["within"]["large"]["10"]
    is_scaled = "scale" in (figures.get("mechanism") or {})
    if share is not None and not is_scaled:
        groups = "core groups" if "attached" in figures else "groups"
        yield f"Of the {groups} of {LARGE} or more people, {share:.0%} are released within 10% of their true size."


def sweep_table(result: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The header, and a row for each setting."""
    utility = result["utility"]
    utility_name = UTILITIES[utility].removeprefix("mean ").removesuffix(" of the margins")
    tau4_name = "core's τ4(1)" if "core" in result else "τ4(1)"
    header = ["model", "σ", "α", "M", "excess", "copied", "exposed", tau4_name, utility_name, "large ±10%", ""]
    rows = [_sweep_row(point, utility, is_best=i == result["best"]) for i, point in enumerate(result["settings"])]
    return header, rows


def _sweep_row(point: dict[str, Any], utility: str, is_best: bool) -> list[str]:
    mechanism = point["mechanism"]
    verdict = ""
    if is_best:
        verdict = "best"
    elif point["dominated"]:
        verdict = "dominated"
    return [
        family_name(mechanism),
        f"{mechanism['sigma']:.3g}",
        f"{mechanism['alpha']:.3g}",
        str(point["replicates"]),
        f"{point['excess']:.3f}",
        number(point["copied"]),
        number(point["exposed"]),
        number(point["risk"]),
        number(point[utility], _UTILITY_DIGITS[utility]),
        number(point["large_within_10"], 2),
        verdict,
    ]


def sweep_verdict(result: dict[str, Any]) -> str:
    """Which setting is best within the user's bounds, or how to have one named."""
    name = UTILITIES[result["utility"]]
    risks = {
        "copied": result["max_copied"],
        "excess": result["max_excess"],
        "exposed": result["max_exposed"],
        "τ4(1)": result["max_tau4"],
    }
    bounds = [f"{figure} at most {bound:g}" for figure, bound in risks.items() if bound is not None]
    if result["min_utility"] is not None:
        direction = "at most" if result["utility"] == "l1_error" else "at least"
        bounds.append(f"{name} {direction} {result['min_utility']:g}")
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
