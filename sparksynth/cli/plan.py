"""`sparksynth plan`: expected risk and utility. From a histogram it imports no Spark."""

import json
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sparksynth.assess import guards
from sparksynth.assess.metrics import expected_metrics
from sparksynth.cli.console import print_table
from sparksynth.cli.goals import goals, shared_options, tuned
from sparksynth.cli.job import Job
from sparksynth.cli.options import GROUPS, OPTIONS
from sparksynth.cli.settings import Settings
from sparksynth.errors import InputError
from sparksynth.model import recommend, tau
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning import Goal
from sparksynth.report import words
from sparksynth.report.words import number

_COMPARED: dict[str, list[Any]] = {"model": ["poisson", "nbi", "pig"], "sigma": [0.1, 0.5, 1.0, 5.0]}
_PLOT_FORMATS = ("png", "svg", "pdf")
_RUNNERS_UP = 7


@dataclass(frozen=True)
class Subject:
    """What is planned for: a table, or only its histogram."""

    histogram: Histogram
    cells: dict[str, int] | None
    classes: Callable[[Mechanism], Classes]
    weighting: dict[str, object] | None = None


def run(job: Job) -> None:
    settings = job.settings
    job.check_input("histogram")
    asked = _goals(settings)
    if settings["histogram"]:
        shaping = {
            "columns",
            "weight",
            *(option.key for group in ("domain and preparation", "reading") for option in GROUPS[group]),
        }
        settings.faults += [
            f"{OPTIONS[key].flags[0]} shapes the table, so it needs --input and not --histogram."
            for key in sorted(shaping & settings.flags)
        ]
    if settings["plot"] and settings["plot"].rpartition(".")[2].lower() not in _PLOT_FORMATS:
        settings.faults.append(f"--plot must name a file that ends in one of {', '.join(_PLOT_FORMATS)}.")
    settings.settle()
    subject = _subject(job)
    mechanisms = (
        _recommended(settings, subject, asked[0])
        if settings["recommend"]
        else tuned(job, asked, subject.classes, drawing=False)
    )
    plans = [
        expected_metrics(
            mechanism,
            subject.classes(mechanism),
            subject.histogram,
            subject.cells,
            m,
            settings["max_k"] or tau.MOST,
        )
        for mechanism in mechanisms
        for m in settings["replicates"] or [1]
    ]
    plans = [{**plan, "weights": subject.weighting} for plan in plans] if subject.weighting else plans
    single = len(asked) == len(plans) == 1 or settings["recommend"]
    if single:
        _warn(job, plans[0], mechanisms[0], subject.classes(mechanisms[0]))
    if settings["plot"]:
        _plot(job, subject, mechanisms[0] if single else None)
    if settings["json"]:
        extra = {"runners_up": plans[1:]} if settings["recommend"] else {}
        print(json.dumps({**plans[0], **extra} if single else plans, indent=2, allow_nan=False))
        return
    print(words.table_summary(subject.histogram))
    if single:
        _print_one(plans[0], settings["max_k"] or 3)
    if len(plans) > 1 or not single:
        _print_comparison(plans)
    if settings["recommend"]:
        print(f"\n{words.recommendation(plans)}")
    print(
        f"\nTo draw with this mechanism: {_flags(plans[0], settings)}"
        if single
        else "\nGive one --model with one --sigma or --target-tau4 for the details."
    )


def _goals(settings: Settings) -> list[Goal]:
    if settings["recommend"]:
        bound = (
            settings["max_tau4"] if settings["max_tau4"] is not None else (settings["target_tau4"] or [None])[0]
        )
        if not bound:
            settings.faults.append("--recommend needs a bound on risk above 0: give --max-tau4.")
        searched = [key for key in ("sigma", "sigma_decay", "nu", "target_tau3") if key in settings.flags]
        settings.faults += [f"--recommend searches for {key} itself. Leave it out." for key in searched]
        settings.values["max_tau4"] = bound
        alpha = (settings["alpha"] or [None])[0]
        goal = settings.attempt(lambda: Goal(model="poisson", alpha=alpha, options=shared_options(settings)))
        return [goal] if goal else []
    undecided = not any(
        key in settings.values or key in settings.faulty for key in ("sigma", "target_tau4", "target_tau3")
    )
    return goals(settings, _COMPARED if undecided else None)


def _subject(job: Job) -> Subject:
    if path := job.settings["histogram"]:
        histogram = Histogram.from_csv(job.small_file(path).read_text(), path)
        return Subject(histogram, None, lambda mechanism: mechanism.classes_of(histogram))
    from sparksynth.cli.tables import read_tabulation, surveyor

    table, survey = read_tabulation(job), surveyor(job)
    return Subject(
        table.histogram, table.cell_counts, lambda mechanism: survey(table, mechanism).classes, table.weighting
    )


def _recommended(settings: Settings, subject: Subject, goal: Goal) -> list[Mechanism]:
    classes, models = subject.classes(goal.template()), settings["model"] if "model" in settings.flags else None
    found = recommend.candidates(classes, settings["max_tau4"], settings["max_unique_risk"], goal, models)
    if not found:
        raise InputError(
            "no mechanism keeps the expected risk within the bounds with this alpha. Raise --max-tau4 or "
            "--max-unique-risk, try another --alpha, or use fewer or coarser columns."
        )
    # The paper's own mechanism stays in the list, as the yardstick.
    plain = [own for own in found[1 + _RUNNERS_UP :] if own.model in ("nbi", "pig") and not own.sigma_decay]
    return found[: 1 + _RUNNERS_UP] + plain[:1]


def _warn(job: Job, plan: dict[str, Any], mechanism: Mechanism, classes: Classes) -> None:
    settings, warnings = job.settings, plan["warnings"]
    if not settings["allow_many_births"] and (fault := guards.birth_fault(mechanism, classes)):
        warnings.append(f"synthesize would refuse this: {fault}")
    if not settings["recommend"]:
        broken = guards.gate_faults(
            [plan["expected"]], settings["max_tau4"], settings["max_unique_risk"], "expected"
        )
        warnings += [f"{fault}, so most runs would publish nothing." for fault in broken]
    job.console.warn(warnings)
    plan["warnings"] = job.console.warnings


def _plot(job: Job, subject: Subject, chosen: Mechanism | None) -> None:
    try:
        from sparksynth.report.planning import planning_figure
    except ImportError as error:
        raise InputError(f"--plot needs {error.name}, which is not installed here.") from None
    path = job.settings["plot"]
    picture = planning_figure(subject.histogram, chosen, path.rpartition(".")[2].lower())
    try:
        job.place(path).write(picture)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None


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
    print_table(
        "Expected τ (f is a cell's original count, s its synthetic count)",
        ["", *(f"k = {k}" for k in range(most + 1))],
        rows,
    )
    print_table(
        "What a released count reveals",
        ["", *(f"s = {s}" for s in tau.SIZES)],
        [[label, *map(number, expected[key].values())] for key, label in words.EXPOSURE.items()],
    )
    print_table(
        "Share of cells within p% of their count",
        ["", *(f"{p}%" for p in tau.PER_MILLE)],
        [[label, *map(number, expected["within"][key].values())] for key, label in words.WITHIN.items()],
    )
    print(
        f"\nRows: {number(expected['rows'], 0)} (standard deviation {number(sd['rows'], 0)}). Cells born: "
        f"{number(expected['born_cells'], 0)}; lost: {number(expected['lost_cells'], 0)}."
    )
    print(
        f"Hellinger distance: {number(expected['hellinger'])}. Kullback-Leibler divergence: "
        f"{number(expected['kullback_leibler'])}, over the originally non-zero cells."
    )
    reasons = [
        reason
        for name, reason in expected["undefined"].items()
        if not name.startswith("tau") or int(name[5:-1]) <= most
    ]
    if reasons:
        print(f"A dash is undefined: {'; '.join(dict.fromkeys(reasons))}.")
    if "approximate" in expected:
        print(f"These figures are approximate: {expected['approximate']}.")


def _print_comparison(plans: list[dict[str, Any]]) -> None:
    together = any("together" in plan for plan in plans)
    header = [
        "model",
        "σ",
        "α",
        "τ3(1)",
        "τ4(1)",
        *(["M", "τ4(1)\nof mean"] * together),
        "error",
        "Hellinger",
        "non-zero\n±10%",
        "large\n±10%",
    ]
    rows = []
    for plan in plans:
        mechanism, expected = plan["mechanism"], plan["expected"]
        mean = plan.get("together", {"replicates": 1, "expected": expected})
        rows.append(
            [
                words.family_name(mechanism),
                f"{mechanism['sigma']:.3g}",
                f"{mechanism['alpha']:.3g}",
                number(expected["tau3"][1]),
                number(expected["tau4"][1]),
                *([str(mean["replicates"]), number(mean["expected"]["tau4"][1])] * together),
                number(expected["error"], 0 if expected["error"] > 100 else 1),
                number(expected["hellinger"]),
                *(number(expected["within"][group]["10"]) for group in ("nonzero", "large")),
            ]
        )
    print_table("Mechanisms compared", header, rows)
    print(
        "\nτ4(1) is the risk: the share of uniques in the release that are real uniques.\nerror is the root of "
        "the summed squared errors of the cells, in persons.\n±10% is the share of non-zero cells, or of those "
        f"of {tau.LARGE} or more, released within 10% of their count."
    )


def _flags(plan: dict[str, Any], settings: Settings) -> str:
    described = plan["mechanism"]
    flags = ["--model", described["model"]]
    for key in ("sigma", "alpha", "nu", "sigma_decay", "scale", "shrink"):
        if key in described and (key, described["model"]) != ("sigma", "poisson"):
            flags += ["--" + key.replace("_", "-"), f"{described[key]:.6g}"]
    if "fix_totals" in described:
        flags += (
            ["--fix-totals", ",".join(described["fix_totals"])] if described["fix_totals"] else ["--fix-total"]
        )
    flags += ["--prior", settings["prior"]] if settings["prior"] else []
    flags += [word for margin in described.get("ipf_margins", ()) for word in ("--ipf-margin", ",".join(margin))]
    flags += ["--replicates", str(plan["together"]["replicates"])] if "together" in plan else []
    advice = (
        "\nTuned values given as flags go into the manifest in full. Give synthesize the same target instead, "
        "to have them rounded there."
    )
    return (
        shlex.join(flags)
        + " (and the parts of the configuration)" * ("parts" in described)
        + advice * ("tuned" in described)
    )
