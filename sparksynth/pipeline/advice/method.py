"""The part of `init`'s configuration that chooses the core and the mechanism, so that the gate will open."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import fmean

from sparksynth.assess.risk.guards import check_births
from sparksynth.assess.risk.sides import Real, Released
from sparksynth.assess.risk.verdict import HIGH_EXCESS
from sparksynth.assess.risk.views import excess_figures
from sparksynth.errors import InputError, faults_in
from sparksynth.extract.attach import attach
from sparksynth.extract.chain import fit_chain
from sparksynth.extract.extract import Extract
from sparksynth.extract.learn import Roles, learn
from sparksynth.extract.profile import Profile
from sparksynth.limits import FEW
from sparksynth.model.chain.editions import EDITIONS
from sparksynth.model.columns.kinds import CATEGORY, CONTINUOUS
from sparksynth.model.figures.copied import CHANCE, NEAR_COPY, copied_by_chance
from sparksynth.model.figures.excess import Copying, chance_of_copy
from sparksynth.model.figures.expected import Expectation
from sparksynth.model.histogram import Classes, Histogram
from sparksynth.model.mechanism import Mechanism
from sparksynth.model.seeds import NEWEST_EDITION
from sparksynth.model.tuning.goal import Goal
from sparksynth.model.tuning.solve import reach, solve_goal
from sparksynth.pipeline.advice.relations import Advice
from sparksynth.preparation import Steps
from sparksynth.progress import Unheard
from sparksynth.settings.groups import MIN_GROUP
from sparksynth.settings.toml_text import toml
from sparksynth.table.counting import Counts
from sparksynth.table.domain import Declarations
from sparksynth.table.draw.replicates import draw_replicates
from sparksynth.table.frames import Cache
from sparksynth.table.original import Instructions

_CROWDED = 1 / 3  # with more of the persons unique than this, columns are attached
_LARGE_SIGMA = 10
_MOST_BORN = 0.2  # rows for each person
_AIM = 0.6 * HIGH_EXCESS  # for a trial's excess, so that another draw passes the gate too
_MOST_TRIED = 100_000  # persons. The trees of a larger table are fitted on a sample, and their groups are larger
_SAFER_GROUPS = (1, 2, 4, 8)  # times the usual, that are tried in turn beside the smallest core
_SMALL = 1000  # persons
_DRAWS_IF_SMALL = 3
_MOST_DROPPED = 0.01  # of a trial's rows, for which the rules leave no level
_ATTACHING = Mechanism(model="gaf", nu=0, sigma=1, alpha=0)
_DECAY = {"sigma_decay": 1.0}
_DRAWN_WHOLE = (
    '\n# The table is drawn whole, with every interaction.\nmodel = "nbi"\n'
    "sigma_decay = 1  # small counts get the full noise, and large ones stay accurate"
)
_SOME_LEFT_OUT = "\n# Some relations between the columns are not written below, as a trial could not keep them."
_PLACEHOLDER = "sigma = 1.0  # a placeholder: the amount of protection is your decision"


@dataclass(frozen=True, eq=False)
class _Trial:
    """Of the extract that the rest of the configuration describes."""

    counts: Counts
    instructions: Instructions
    cache: Cache

    def extract(self, roles: Roles) -> Extract:
        return learn(self.counts, self.instructions, roles, self.cache, Unheard())

    def excess(self, extract: Extract) -> float:
        """In a small table, one draw would too often pass by luck."""
        persons = extract.whole.histogram.rows
        draws = _DRAWS_IF_SMALL if persons <= _SMALL else 1
        real = Real.of_extract(extract)
        chain = fit_chain(extract)
        excesses = []
        for draw in range(draws):
            seed = f"trial {draw}"  # none of its rows leaves
            core_draws = draw_replicates(extract.core, _ATTACHING, seed, 1, self.cache)
            records = attach(extract, chain, core_draws, seed, self.cache)
            if self.instructions.declared.structural_zeros and sum(records.dropped) > _MOST_DROPPED * persons:
                raise InputError("the rules drop too many rows.")
            excesses.append(excess_figures(real, Released.of_records(records), keys=())["excess"])
        return fmean(excesses)


def choose_method(counts: Counts, profile: Profile, advice: Advice) -> tuple[list[str], Advice]:
    """Its lines, and as much of the advice on relations as a trial could keep."""
    waiting = list(advice.ever_less())
    while waiting:
        tried = waiting.pop(0)
        try:
            lines = _method_lines(counts, profile, tried)
        except InputError as error:
            if rest := tried.without_those_in(str(error)):
                waiting = list(rest.ever_less())
        else:
            return lines if tried is advice else [*lines, _SOME_LEFT_OUT], tried
    return [_DRAWN_WHOLE, _PLACEHOLDER], Advice()  # the table is past a limit, which a run will name


def _method_lines(counts: Counts, profile: Profile, advice: Advice) -> list[str]:
    declared = Declarations(
        structural_zeros=advice.structural_zeros,
        observed_combinations=[*profile.determinations, *advice.combinations],
    )
    steps = {name: Steps(cuts=cuts) for name, (cuts, _) in advice.cuts.items()}
    instructions = Instructions(
        source="", declared=declared, steps=steps, min_holders=FEW, rows_per_person=profile.rows_per_person
    )
    smallest_core = _smallest_core(profile, advice)
    # A core keeps a person's many rows together, so where rows recur it is as small as can be.
    roles = Roles(
        core=smallest_core if profile.person_columns else None,
        continuous=profile.named(CONTINUOUS),
        fresh_ids=(),
        follows=advice.expressions,
        min_group=MIN_GROUP,
        edition=EDITIONS[NEWEST_EDITION],
    )
    with Cache() as cache:
        trial = _Trial(counts.margin(profile.named(CATEGORY, CONTINUOUS)), instructions, cache)
        extract = trial.extract(roles)
        must_attach = roles.continuous or profile.person_columns or advice.needs_attaching
        if extract.attached and (must_attach or not _suits_a_table(extract)):
            return list(_for_attaching(_safe_enough(trial, extract, roles, smallest_core)))
        return list(_for_drawing_whole(_histogram(extract)))


def _smallest_core(profile: Profile, advice: Advice) -> list[str]:
    free = [column for column in profile.columns if column.name not in advice.follows]
    categories = [column for column in free if column.kind.role == CATEGORY]
    columns = categories or [column for column in free if column.kind.role == CONTINUOUS]
    return [min(columns, key=lambda column: column.tally.levels).name]


def _safe_enough(trial: _Trial, extract: Extract, roles: Roles, smallest_core: list[str]) -> Extract:
    """The first of ever safer choices that passes a trial, or else the one that came nearest."""
    if extract.whole.histogram.rows > _MOST_TRIED:
        return extract
    least_excess = trial.excess(extract)
    for times in _SAFER_GROUPS:
        if least_excess <= _AIM:
            break
        try:
            safer = trial.extract(replace(roles, core=smallest_core, min_group=times * MIN_GROUP))
            excess = trial.excess(safer)
        except InputError:  # the table has no room for such groups, or they cannot keep the rules
            break
        if excess < least_excess:
            extract = safer
            least_excess = excess
    return extract


def _histogram(extract: Extract) -> Histogram:
    whole = extract.whole
    return Histogram({**whole.histogram.cells, 0: whole.space.count() - whole.histogram.nonzero})


def _suits_a_table(extract: Extract) -> bool:
    """Whether the whole records are crowded enough for moderate noise to keep their excess low."""
    persons = extract.whole.histogram.rows
    uniques = extract.whole.histogram.cells.get(1, 0)
    if uniques > _CROWDED * persons:
        return False
    if not uniques:
        return True
    histogram = _histogram(extract)
    classes = Classes.of(histogram)
    mechanism = _tuned_to_chance(classes) or solve_goal(Goal(sigma=1.0, options=_DECAY), classes)
    expected = Expectation(mechanism, classes)
    chance = chance_of_copy(extract.whole.histogram.cells, times=1)
    copying = Copying(persons, uniques, expected.copied(), chance, tried=uniques)
    is_moderate = mechanism.sigma <= _LARGE_SIGMA and expected.born_rows() <= _MOST_BORN * persons
    return is_moderate and copying.excess <= _AIM


def _tuned_to_chance(classes: Classes) -> Mechanism | None:
    return reach(Goal(target_copied=CHANCE, options=_DECAY), classes)


def _for_attaching(extract: Extract) -> Iterator[str]:
    whole = extract.whole.histogram
    core = extract.core.histogram
    on_all = whole.cells.get(1, 0) / whole.rows
    on_core = core.cells.get(1, 0) / core.rows
    yield f"\n# On all the columns {on_all:.0%} of the persons are unique, and on these {on_core:.1%}. So"
    yield "# these are drawn jointly, and the others are attached through trees."
    yield f"core = {toml(extract.core.coding.names)}"
    if extract.min_group == MIN_GROUP:
        yield f"# min_group = {MIN_GROUP}  # the fewest persons behind a draw: more gives less risk and detail"
    else:
        yield f"min_group = {extract.min_group}  # in a trial, smaller groups came too near the gate"
    yield "\n# Every count moves by about one person, which hides small counts and does not swell rare levels."
    yield 'model = "gaf"\nnu = 0\nsigma = 1.0'
    yield "alpha = 0  # the core is crowded, so invented cells would hide nobody"


def _for_drawing_whole(histogram: Histogram) -> Iterator[str]:
    classes = Classes.of(histogram)
    uniques = histogram.cells.get(1, 0)
    chance = copied_by_chance(classes)
    tuned = _tuned_to_chance(classes)
    mechanism = tuned or solve_goal(Goal(sigma=1.0, options=_DECAY), classes)

    yield _DRAWN_WHOLE
    if tuned:
        yield f'target_copied = "chance"  # copy {chance:.1%} of the uniques: sigma is about {tuned.sigma:.3g}'
    else:
        yield _PLACEHOLDER
    if faults_in(lambda: check_births(mechanism, classes)):
        yield f"alpha = {histogram.rows / 10 / histogram.zeros:.1g}  # match-zeros would bear too many rows"
    else:
        yield "# alpha is match-zeros unless it is given"
    if uniques:
        copied = Expectation(mechanism, classes).copied()
        bound = math.ceil(100 * (copied + 4 * math.sqrt(copied * (1 - copied) / uniques))) / 100
        if bound < NEAR_COPY:  # with few uniques, no bound would both let a fair draw through and stop a copy
            yield "# A second gate, on the unique persons alone. It is just above what one such draw may give, and"
            yield f"# stays in force under --sigma or --replicates.\nmax_copied = {bound}"
