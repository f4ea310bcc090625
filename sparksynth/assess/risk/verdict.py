"""One verdict for a release, from the worst of its views and findings. report/verdict_words.py words it."""

from collections.abc import Iterator
from typing import Any

from sparksynth.model.figures.copied import LEAST_CELLS, NEAR_COPY, worst
from sparksynth.model.figures.finding_kinds import IDENTIFIER, RARE_LABELS, RECURRING_ROWS, UNMATCHED_LABELS
from sparksynth.model.figures.views import CLEAR, WHOLE, exactly_copied_view, is_clear

HIGH_EXCESS = 0.1
RAISED_EXCESS = 0.03  # a fresh sample stays below this
_RAISED_DISCO = 1.0  # percent


def verdict_of(figures: dict[str, Any]) -> dict[str, Any]:
    """The `verdict` object: its `grade`, its `cause`, and the `view` or the `columns` that it rests on."""
    grade, cause, subject = next(_causes(figures))
    return {"grade": grade, "cause": cause, "view": None, "columns": [], **subject}


def _causes(figures: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Gravest first. No verdict says safe: that is policy."""
    views = figures["views"]
    clear_views = [view for view in views if is_clear(views[view])]
    view = max(clear_views, key=lambda view: views[view]["excess"], default=None)
    excess = views[view]["excess"] if view else 0
    whole = views[WHOLE]
    # In a table that is drawn whole, the noise is for the uniques, however few of the persons they are.
    uniques_count = "attached" not in figures and whole["uniques"] >= LEAST_CELLS
    copies_uniques = uniques_count and whole["copied"] - whole["chance"] > max(
        RAISED_EXCESS, CLEAR * whole["copied_se"]
    )

    yield from _found(figures, IDENTIFIER, "high")
    if excess > HIGH_EXCESS:
        yield "high", "excess", {"view": view}
    if copied_view := exactly_copied_view(views):
        yield "high", "exact copy", {"view": copied_view}
    if copies_uniques and whole["copied"] >= NEAR_COPY:
        yield "high", "uniques", {"view": WHOLE}

    yield from _found(figures, RECURRING_ROWS, "raised")
    if excess > RAISED_EXCESS:
        yield "raised", "excess", {"view": view}
    yield from _found(figures, RARE_LABELS, "raised")
    for attack in figures["disclosure"]:
        disclosed = attack["DiSCO"] or 0
        if disclosed >= _RAISED_DISCO and disclosed * figures["rows"]["original"] / 100 >= LEAST_CELLS / 2:
            yield "raised", "disclosure", {"columns": [*attack["keys"], attack["target"]]}
    yield from _found(figures, UNMATCHED_LABELS, "unknown")
    if "weights" in figures:
        yield "unknown", "weights", {}
    if copies_uniques:
        yield "raised", "uniques", {"view": WHOLE}
    if uniques_count and whole["copied"] * whole["uniques"] >= LEAST_CELLS and _is_exposed(figures):
        yield "raised", "exposed", {"view": WHOLE}
    yield "low", "chance", {}


def _found(figures: dict[str, Any], kind: str, grade: str) -> Iterator[tuple[str, str, dict[str, Any]]]:
    findings = [finding for finding in figures["findings"] if finding["kind"] == kind]
    if findings:
        yield grade, kind, {"columns": [name for finding in findings for name in finding["columns"]]}


def _is_exposed(figures: dict[str, Any]) -> bool:
    """Where most persons are unique, a reader knows that already, and no release adds to it."""
    return figures["views"][WHOLE]["unique"] < 0.5 and (worst(figures, "exposed") or 0) >= NEAR_COPY
