"""Refusals and warnings, from expected and observed figures."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sparksynth.errors import InputError
from sparksynth.model.figures.copied import LEAST_CELLS, NEAR_COPY
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.guarantee import MOST_THRESHOLD
from sparksynth.model.histogram import Classes
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning.goal import MATCH_ZEROS, Goal
from sparksynth.model.tuning.solve import reach

MANY_BIRTHS = 3  # times the input's rows
HIGH_TAU4 = 0.9
EXPOSED = 0.5
_SURELY_MANY = 0.7  # copied, which chance does not reach
_WEAK_EPSILON = 10
_LEAST_KEPT = 0.9  # of the persons, whom a threshold may thin out unremarked
_MOST_BORN = 0.1  # of the rows of a small release
_SMALL_SCALE = 0.9
_LARGE_SCALE = 1.1


def check_births(mechanism: Mechanism, classes: Classes) -> None:
    """Refuse an alpha that would bury the real rows under born ones."""
    born = Expectation(mechanism, classes).born_rows()
    if born <= MANY_BIRTHS * classes.rows * max(mechanism.scale, 1):
        return
    if mechanism.is_private:
        raise InputError(
            f"--threshold {mechanism.threshold} would bear about {born:.3g} rows from empty cells, "
            f"{born / classes.rows:.3g} times the {classes.rows:,.0f} of the input. Use --threshold "
            f"{fitting_threshold(mechanism, classes)} for a tenth as many as the input, or --delta; "
            "--allow-many-births overrides this."
        )
    alpha = max(mechanism.births.alphas)
    fitting_alpha = alpha * classes.rows / born / 10
    or_match_zeros = "--alpha match-zeros, or " if _could_match_zeros(mechanism, classes) else ""
    raise InputError(
        f"alpha = {alpha:.3g} would bear about {born:.3g} rows from random zeros, {born / classes.rows:.3g} "
        f"times the {classes.rows:,.0f} of the input. Use {or_match_zeros}--alpha {fitting_alpha:.2g} for a "
        "tenth as many as the input; --allow-many-births overrides this."
    )


def _could_match_zeros(mechanism: Mechanism, classes: Classes) -> bool:
    """Whether match-zeros is worth advising: alpha was not tuned already, and the table lets it be."""
    if "alpha" in mechanism.tuned:
        return False
    in_one_part = replace(classes, part=0 * classes.part)
    return reach(Goal(model="poisson", alpha=MATCH_ZEROS), in_one_part) is not None


def fitting_threshold(mechanism: Mechanism, classes: Classes) -> int:
    """The least, from the mechanism's own up, that bears a tenth of the input's rows at most."""
    is_zero = classes.size == 0
    zeros = Classes(
        classes.size[is_zero], classes.cells[is_zero], classes.part[is_zero], classes.probability[is_zero]
    )

    def fits(threshold: int) -> bool:
        return Expectation(replace(mechanism, threshold=threshold), zeros).born_rows() <= classes.rows / 10

    lowest = mechanism.threshold or 1
    return lowest + bisect_left(range(lowest, MOST_THRESHOLD), True, key=fits)


def privacy_warnings(mechanism: Mechanism, expected: dict[str, Any], persons: int) -> Iterator[str]:
    if (expected["copied"] or 0) >= NEAR_COPY:
        yield f"{near_copy(expected['copied'])} Lower --epsilon, or raise --threshold."
    elif (mechanism.epsilon or 0) > _WEAK_EPSILON:
        yield f"an epsilon above {_WEAK_EPSILON} guarantees next to nothing: most counts are released as they are."
    if (mechanism.delta or 0) * persons >= 1:
        yield (
            f"delta is not under 1 in the {persons:,} persons, so the guarantee may fail outright for some of "
            "them."
        )
    if expected["born_rows"] > persons / 10:
        yield (
            f"{expected['born_rows'] / expected['rows']:.0%} of the rows will be born ones. A higher --threshold "
            "bears fewer."
        )
    real = expected["rows"] - expected["born_rows"]
    if real < _LEAST_KEPT * persons:
        yield (
            f"the threshold hides small cells, so the real ones keep only {real / persons:.0%} of the persons. "
            "Use fewer or coarser columns."
        )


def risk_warnings(figures: dict[str, Any], uniques: int, births: bool) -> Iterator[str]:
    """The risks that deserve a word. `births` is whether random zeros can be born at all."""
    if is_near_copy(figures["copied"], uniques):
        yield f"{near_copy(figures['copied'])} Raise sigma, or set --target-copied; a larger alpha does not help."
    yield from tau_warnings(figures, births)


def is_near_copy(copied: float | None, uniques: int) -> bool:
    """A handful of unique persons may all be copied by luck."""
    if uniques < LEAST_CELLS or copied is None or copied < NEAR_COPY:
        return False
    return 2 * math.sqrt(copied * (1 - copied) / uniques) <= copied - _SURELY_MANY


def near_copy(copied: float) -> str:
    return f"this is close to a copy: {copied:.0%} of the unique persons have their whole record in the release."


def together_warning(replicates: int, copied: float) -> str:
    return (
        f"whoever holds all {replicates} replicates finds {copied:.0%} of the unique persons in at least one, and "
        "can average them for less noise."
    )


def tau_warnings(figures: dict[str, Any], births: bool) -> Iterator[str]:
    tau4 = figures["tau4"][1]
    if tau4 is not None and tau4 > HIGH_TAU4:
        yield (
            f"tau4(1) is {tau4:.2f}, near 1: almost every unique in the release is a real unique. "
            "Use fewer or coarser columns."
        )
    if (figures["tau3"][1] or 0) > HIGH_TAU4:
        yield (
            f"tau3(1) is {figures['tau3'][1]:.2f}, near 1: there is so little noise that real counts are "
            "released almost as they are. Raise sigma."
        )
    if not births:
        yield (
            "no cell is born (alpha = 0, or no random zeros), so every released row is a real combination "
            "that at least one person has."
        )
    for size in ("2", "3+"):
        unique = figures["unique_given_s"][size]
        is_worse_than_tau4 = unique is not None and unique > max(EXPOSED, tau4 or 0)
        if is_worse_than_tau4 and figures["released_cells"][size] >= 1:
            headline = f"although tau4(1) is {tau4:.2f}, " if tau4 is not None else ""
            yield (
                f"real uniques are exposed: {headline}{unique:.0%} of the released cells of size {size} are real "
                f"uniques and {figures['real_given_s'][size]:.0%} are real. Use fewer or coarser columns; "
                "--max-exposed and --max-unique-risk put bounds on this."
            )
            break


def scale_warnings(scale: float, born_share: float) -> Iterator[str]:
    if scale > _LARGE_SCALE:
        yield (
            f"at scale {scale:g} the tau figures, and any target or gate on them, understate the risk: they "
            "compare s with f, and an intruder can divide s by the scale. The observed `exposed` is then the "
            "largest of many noisy shares, and can lie well above the expected one."
        )
    if scale < _SMALL_SCALE and born_share > _MOST_BORN:
        yield (
            f"at scale {scale:g}, {born_share:.0%} of the rows will be born ones. A small release empties many "
            "cells, and match-zeros makes up for all of them: give --alpha a smaller number."
        )
