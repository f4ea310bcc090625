"""From goals to the mechanisms that meet them on a table. With a histogram it imports no Spark."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from sparksynth.errors import InputError, refuse
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.tuning.goal import Goal
from sparksynth.model.tuning.solve import solve_goal
from sparksynth.progress import Progress

if TYPE_CHECKING:
    from sparksynth.table.tabulate import Tabulation

_TOO_DENSE = "the table is too dense for the default alpha (match-zeros), so alpha is 0. --alpha sets another."


def tune(table: "Tabulation | Histogram", goal: Goal, progress: Progress) -> Mechanism:
    """The mechanism to draw with: sigma and alpha as the goal gives them, or solved for on this table."""
    mechanism = solve_goal(goal, classes_of(table, goal.template()))
    note_dense_table(goal, mechanism, progress)
    return mechanism


def classes_of(table: "Tabulation | Histogram", mechanism: Mechanism) -> Classes:
    if isinstance(table, Histogram):
        return mechanism.classes_of(table)
    from sparksynth.table.draw.classify import classify  # only now, as it imports Spark

    return classify(table, mechanism).classes


def note_dense_table(goal: Goal, mechanism: Mechanism, progress: Progress) -> None:
    if goal.matches_zeros and "alpha" not in mechanism.tuned and _TOO_DENSE not in progress.notices:
        progress.note(_TOO_DENSE)


def each_goal(goals: Sequence[Goal], solve: Callable[[Goal], Mechanism], progress: Progress) -> list[Mechanism]:
    """Each goal's mechanism. Among several, one that is refused only gets a warning."""
    mechanisms = []
    failures = []
    for goal in goals:
        try:
            mechanisms.append(solve(goal))
        except InputError as error:
            failures.append(str(error))
    if not mechanisms:
        refuse(list(dict.fromkeys(failures)))
    progress.warn(*(f"a setting was left out: {failure}" for failure in failures))
    return mechanisms
