"""The verdict, in words that a board can act on: what is wrong, where it shows, and what would help."""

from dataclasses import dataclass
from typing import Any

from sparksynth.errors import listing
from sparksynth.model.figures.views import AMOUNTS, CATEGORIES, CORE, KEYS, NEAR, WHOLE, is_clear, worst_view
from sparksynth.report.risk_words import percent

_VIEWS = {
    WHOLE: "their whole record",
    CATEGORIES: "their categories, without the amounts and dates",
    AMOUNTS: "their amounts and dates",
    CORE: "the columns of the core",
    NEAR: "an exact or near copy of their record",
}
_MORE_NOISE = "Raise --sigma, choose fewer or coarser columns, or release fewer data sets."
_LARGER_GROUPS = "Raise --min-group, choose a smaller --core, or release fewer data sets."
_SMALLER_CORE = "Choose a smaller --core, or raise --sigma."
_OTHER_TOOL = "Ask its maker for a draw that keeps further from the real records."


@dataclass(frozen=True)
class Verdict:
    grade: str  # low, raised, high or unknown
    sentence: str
    advice: str  # what would lower the risk; empty under the good verdict

    @classmethod
    def of(cls, figures: dict[str, Any]) -> "Verdict":
        """Of `metrics.json` or `evaluation.json`."""
        return cls(figures["verdict"]["grade"], *_words(figures))


def view_name(name: str, view: dict[str, Any]) -> str:
    """It completes "recognised by ..."."""
    return f"the keys {', '.join(view['columns'])}" if name.startswith(KEYS) else _VIEWS[name]


def way_to_lower(figures: dict[str, Any], view: str) -> str:
    if not figures.get("mechanism"):
        return _OTHER_TOOL
    if "privacy" in figures:
        return "Lower --epsilon, or raise --threshold."
    if "attached" not in figures:
        return _MORE_NOISE
    is_in_core = set(figures["views"][view]["columns"]) <= set(figures["core"])
    return _SMALLER_CORE if is_in_core else _LARGER_GROUPS


def _words(figures: dict[str, Any]) -> tuple[str, str]:
    verdict = figures["verdict"]
    columns = listing(verdict["columns"], 6)
    match verdict["cause"]:
        case "identifier":
            return f"Do not release: real identifiers are in {columns}.", "Leave them out, or make them fresh."
        case "rare labels":
            return (
                f"Labels that very few persons hold are in the release, in {columns}.",
                "Give --min-holders 10, or declare those levels if they are public.",
            )
        case "recurring rows":
            return (
                "The rows look as if they are not separate persons, so these figures understate the risk.",
                "Keep one row for each person or household.",
            )
        case "disclosure":
            *keys, target = verdict["columns"]
            return (
                f"Whoever knows a person's {', '.join(keys)} can, for some, read their {target} off the release.",
                "If that is sensitive, make those keys coarser, or leave one out.",
            )
        case "unmatched labels":
            return (
                f"The risk is unknown: the labels in {columns} are not the original's, so a copy would go unseen.",
                "Spell them alike, or leave those columns out with --columns.",
            )
        case "weights":
            return "The input was weighted: unless the weights are true counts, these figures are void.", ""
        case "chance":
            return "Persons cannot be recognised much more often than by chance, in any way tried.", ""
    return _about_a_view(figures), way_to_lower(figures, verdict["view"])


def _about_a_view(figures: dict[str, Any]) -> str:
    verdict = figures["verdict"]
    view = figures["views"][verdict["view"]]
    is_high = verdict["grade"] == "high"
    match verdict["cause"]:
        case "exact copy":
            part = "" if verdict["view"] == WHOLE else " in the categories"
            return f"Close to a copy of the real records: nearly every count{part} is the true one."
        case "exposed":
            return "About as few are copied as by chance, but those who are stand out as unique."
        case "uniques" if is_high:
            return "Close to a copy of the real records: most unique persons have their whole record in it."
        case "uniques":
            return "More unique persons have their whole record copied than chance would copy."
    lead = "Close to a copy of the real records: " if is_high else ""
    name = view_name(verdict["view"], view)
    return f"{lead}{percent(view['excess'])} of the persons can be recognised beyond chance, by {name}."


def excess_sentence(figures: dict[str, Any]) -> str:
    name = worst_view(figures["views"])
    view = figures["views"][name]
    if view["excess"] <= 0:
        return "Excess: 0%. No more of the unique persons are copied, whole or in part, than chance would copy."
    return (
        f"Excess: {percent(view['excess'])} of the persons can be recognised beyond chance, at worst by "
        f"{view_name(name, view)}. There {percent(view['unique'])} are unique, and {percent(view['copied'])} of "
        f"those are in the release, where chance alone would copy {percent(view['chance'])}. {noise_remark(view)}"
    ).strip()


def noise_remark(view: dict[str, Any]) -> str:
    return "" if is_clear(view) else "That difference is within sampling noise."


def attack_sentences(figures: dict[str, Any]) -> list[str]:
    return [
        f"An intruder who knows {', '.join(attack['keys'])} finds a single, correct {attack['target']} "
        f"for {attack['DiSCO']:.1f}% of people, against {attack['Dorig']:.1f}% in the original."
        for attack in figures["disclosure"]
        if attack["DiSCO"] is not None
    ]
