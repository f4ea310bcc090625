"""The part of `init`'s configuration that chooses the core, the mechanism and the gate."""

import math
from collections.abc import Iterator

from sparksynth.assess.risk.guards import check_births
from sparksynth.errors import InputError, faults_in
from sparksynth.extract.extract import Extract
from sparksynth.extract.learn import Roles, learn
from sparksynth.extract.profile import Profile
from sparksynth.model.columns.kinds import CATEGORY, CONTINUOUS
from sparksynth.model.figures.copied import CHANCE, copied_by_chance
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.tuning.goal import Goal
from sparksynth.model.tuning.solve import reach, solve_goal
from sparksynth.progress import Progress
from sparksynth.settings.groups import MIN_GROUP
from sparksynth.settings.toml_text import toml
from sparksynth.table.counting import Counts
from sparksynth.table.domain import Declarations
from sparksynth.table.frames import Cache
from sparksynth.table.original import Instructions

_CROWDED = 1 / 3  # with more of the persons unique than this, columns are attached
_LARGE_SIGMA = 10
_DECAY = {"sigma_decay": 1.0}
_DRAWN_WHOLE = (
    '\n# The table is drawn whole, with every interaction.\nmodel = "nbi"\n'
    "sigma_decay = 1  # small counts get the full noise, and large ones stay accurate"
)
_PLACEHOLDER = "sigma = 1.0  # a placeholder: the amount of protection is your decision"


class _Unheard(Progress):
    """For a trial. What it would tell, the run will tell."""

    def show(self, level: str, line: str) -> None:
        pass


def method_lines(counts: Counts, profile: Profile) -> list[str]:
    """They are chosen on a trial of the extract that the rest of the configuration describes."""
    chosen = counts.margin(profile.named(CATEGORY, CONTINUOUS))
    instructions = Instructions(source="", declared=Declarations(observed_combinations=profile.determinations))
    roles = Roles(core=None, continuous=profile.named(CONTINUOUS), fresh_ids=(), min_group=MIN_GROUP)
    try:
        with Cache() as cache:
            extract = learn(chosen, instructions, roles, cache, _Unheard())
        whole = extract.whole
        is_sparse = whole.histogram.cells.get(1, 0) > _CROWDED * whole.histogram.rows and len(chosen.names) > 2
        if extract.attached and (is_sparse or roles.continuous):
            return list(_for_attaching(extract))
        histogram = Histogram({**whole.histogram.cells, 0: whole.space.count() - whole.histogram.nonzero})
    except InputError:  # the table is past a limit, which a run will name
        return [_DRAWN_WHOLE, _PLACEHOLDER, "max_copied = 0.6  # the gate: above it, nothing is published"]
    return list(_for_drawing_whole(histogram))


def _for_attaching(extract: Extract) -> Iterator[str]:
    whole = extract.whole.histogram
    core = extract.core.histogram
    uniques = whole.cells.get(1, 0)
    on_all = uniques / whole.rows
    on_core = core.cells.get(1, 0) / core.rows
    yield f"\n# On all the columns {on_all:.0%} of the persons are unique, and on these {on_core:.1%}. So"
    yield "# these are drawn jointly, and the others are attached through trees."
    yield f"core = {toml(extract.core.coding.names)}"
    yield f"# min_group = {MIN_GROUP}  # the fewest persons behind a draw: more gives less risk and less detail"
    yield "\n# Every count moves by about one person, which hides small counts and does not swell rare levels."
    yield 'model = "gaf"\nnu = 0\nsigma = 1.0'
    yield "alpha = 0  # the core is crowded, so invented cells would hide nobody"
    if uniques:
        chance = copied_by_chance(Classes.of(whole))
        by_three_samples = 1 - (1 - chance) ** 3
        bound = _rounded_up(by_three_samples + 0.1 + 2 / math.sqrt(uniques))
        yield f"# The gate: past it nothing is published. Chance alone would copy {chance:.1%} of the uniques."
        yield f"# What a draw copies cannot be forecast, so tighten this after a first run.\nmax_copied = {bound}"


def _for_drawing_whole(histogram: Histogram) -> Iterator[str]:
    classes = Classes.of(histogram)
    uniques = histogram.cells.get(1, 0)
    chance = copied_by_chance(classes)
    tuned = reach(Goal(target_copied=CHANCE, options=_DECAY), classes)
    mechanism = tuned or solve_goal(Goal(sigma=1.0, options=_DECAY), classes)

    yield _DRAWN_WHOLE
    if tuned:
        yield f'target_copied = "chance"  # copy {chance:.1%} of the uniques: sigma is about {tuned.sigma:.3g}'
    else:
        yield _PLACEHOLDER
    needs_too_much_noise = mechanism.sigma > _LARGE_SIGMA or (not tuned and chance < 0.5)
    if uniques and needs_too_much_noise:
        yield f"# Most persons are unique, and chance would copy {chance:.1%} of them. Choose fewer or coarser"
        yield "# columns: with these, no release is both safe and useful."
    if faults_in(lambda: check_births(mechanism, classes)):
        yield f"alpha = {histogram.rows / 10 / histogram.zeros:.1g}  # match-zeros would bear too many rows"
    else:
        yield "# alpha is match-zeros unless it is given"
    if uniques:
        copied = Expectation(mechanism, classes).copied()
        bound = _rounded_up(copied + 4 * math.sqrt(copied * (1 - copied) / uniques))
        yield "# The gate: past it nothing is published. It is just above what one such draw may give, and"
        yield f"# stays in force under --sigma or --replicates.\nmax_copied = {bound}"
    else:
        yield "# Nobody is unique in this table, so `copied` is undefined, and a gate on it would be closed."


def _rounded_up(share: float) -> float:
    return min(math.ceil(100 * share) / 100, 1.0)
