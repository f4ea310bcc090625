"""Choosing the setting that keeps each relation between columns."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sparksynth.extract.profile import Profile
from sparksynth.extract.relations.survey import Survey, survey
from sparksynth.extract.relations.tallies import Tallied
from sparksynth.model.columns.codes import MANY_LEVELS
from sparksynth.model.columns.kinds import CATEGORY, CONTINUOUS, Kind
from sparksynth.model.relations.calendar import SPANS
from sparksynth.model.relations.expressions import Expression, Term
from sparksynth.model.relations.finding.borders import Borders
from sparksynth.model.relations.finding.columns import spread
from sparksynth.model.relations.finding.dates import NamedPart
from sparksynth.model.relations.finding.flags import Flags
from sparksynth.model.relations.finding.formulas import Formula
from sparksynth.model.relations.finding.gaps import Gap
from sparksynth.model.relations.finding.orders import Closeness, Order
from sparksynth.pipeline.advice.rule_text import RuleWriter
from sparksynth.table.counting import Counts

_MOST_RULES = 30  # of each kind. Every one costs a job some time, and a reader some patience
_TIGHT = 0.5  # the spread of a gap between numbers, as a share of the column's own
_FINER = 2  # times the distinct values
_TELLING_CHANCE = 0.1
_TIED = Kind(CONTINUOUS, "numbers in order with others, which moving the rare ones would undo")


@dataclass(frozen=True, eq=False)
class Advice:
    """Each setting comes with the relation that it keeps."""

    follows: Mapping[str, tuple[Expression, Tallied]] = field(default_factory=dict)
    orders: Mapping[str, Tallied] = field(default_factory=dict)  # by their structural zeros, as are the gaps
    gaps: Mapping[str, Tallied] = field(default_factory=dict)
    flags: Sequence[Tallied] = ()
    cuts: Mapping[str, tuple[list[float], Tallied]] = field(default_factory=dict)
    left_to_trees: Sequence[Tallied] = ()  # no setting keeps these

    @property
    def expressions(self) -> dict[str, str]:
        return {name: str(expression) for name, (expression, _) in self.follows.items()}

    @property
    def structural_zeros(self) -> list[str]:
        return [*self.orders, *self.gaps]

    @property
    def combinations(self) -> list[list[str]]:
        return [each.relation.names for each in self.flags]

    @property
    def needs_attaching(self) -> bool:
        return bool(self.follows or self.left_to_trees)

    def without_those_in(self, complaint: str) -> "Advice | None":
        """If an error quotes some of its rules or followers."""
        orders, gaps = (
            {rule: each for rule, each in rules.items() if repr(rule) not in complaint}
            for rules in (self.orders, self.gaps)
        )
        is_of_follows = "follows:" in complaint
        follows = {
            name: each for name, each in self.follows.items() if not (is_of_follows and repr(name) in complaint)
        }
        is_less = (orders, gaps, follows) != (self.orders, self.gaps, self.follows)
        return replace(self, orders=orders, gaps=gaps, follows=follows) if is_less else None

    def ever_less(self) -> Iterator["Advice"]:
        """Itself, and then what to fall back on if a trial cannot keep it all."""
        yield self
        if self.orders and self.gaps:
            yield replace(self, orders={})
            yield replace(self, gaps={})
        if self.structural_zeros:
            yield replace(self, orders={}, gaps={})
        if self.follows or self.flags or self.cuts:
            yield Advice()


def advise_relations(counts: Counts, profile: Profile) -> tuple[Profile, Advice]:
    """The profile comes back with any category that a relation needs to be continuous."""
    released = counts.margin(profile.named(CATEGORY, CONTINUOUS), merges=False)
    found = survey(released, profile.named(CONTINUOUS), profile.rows_per_person)
    fields = {each.name: each for each in released.fields}
    follows = _follows(found)
    with_codes = [name for name, each in fields.items() if each.variable.labels]
    profile = _with_continuous(profile, _undone_by_moves(found) - set(with_codes))

    complete = [column.name for column in profile.columns if not column.tally.missing]
    writer = RuleWriter(fields, found.sample, profile.named(CONTINUOUS), complete)
    listed = [set(pair) for pair in profile.determinations]  # their observed combinations say it all
    unlisted = [each for each in found.relations if set(each.relation.names) not in listed]
    flags = _flags(unlisted, profile)
    return profile, Advice(
        follows=follows,
        orders=_first(_order_rules(unlisted, follows, writer, found)),
        gaps=_first(_gap_rules(unlisted, flags, writer)),
        flags=[each for each in flags if not each.broken],
        cuts=_cuts(found.relations, follows),
        left_to_trees=[each for each in flags if each.broken],
    )


def _follows(found: Survey) -> dict[str, tuple[Expression, Tallied]]:
    """The survey has the formulas first, and then the orders from the tightest."""
    follows: dict[str, tuple[Expression, Tallied]] = {}
    for anchored in (_anchored, _end_of_span):
        for each in found.relations:
            if choice := anchored(each, found):
                name, expression = choice
                if name not in follows and name not in _rests_on(expression, follows):
                    follows[name] = expression, each
    return {name: follows[name] for name in found.sample if name in follows}


def _anchored(each: Tallied, found: Survey) -> tuple[str, Expression] | None:
    """The column that should follow, and what."""
    relation = each.relation
    if isinstance(relation, Formula) or (isinstance(relation, NamedPart) and relation.is_one_to_one):
        return relation.column, relation.expression
    if isinstance(relation, Closeness):
        return relation.second, Expression((Term(1, (relation.first,)),))
    if isinstance(relation, Order) and _is_worth_following(relation, each.broken > 0, found):
        return relation.high, Expression((Term(1, (relation.low,)),))
    return None


def _end_of_span(each: Tallied, found: Survey) -> tuple[str, Expression] | None:
    """A span keeps its own distribution only if its end follows its start, whether or not they are in order."""
    term = each.relation.expression.terms[0] if isinstance(each.relation, Formula) else None
    if term is None or term.function not in SPANS:
        return None
    start, end = (found.sample[name] for name in term.columns)
    both = each.relation.judged(found.sample)
    is_tighter = spread((end.measures - start.measures)[both]) < spread(end.measures[both])
    return (end.name, Expression((Term(1, (start.name,)),))) if is_tighter and end.is_continuous else None


def _is_worth_following(order: Order, has_exceptions: bool, found: Survey) -> bool:
    """No rule can keep an order that has exceptions. But a number that follows another loses its round values."""
    low, high = (found.sample[name] for name in order.names)
    if order.are_times:
        return high.is_continuous and (has_exceptions or order.looseness < 1)
    if low.distinct_values > _FINER * high.distinct_values:
        return False
    if not high.is_continuous and high.distinct_values <= MANY_LEVELS:  # the trees keep small counts in step
        return False
    return order.looseness < (1 if has_exceptions and order.chance >= _TELLING_CHANCE else _TIGHT)


def _rests_on(expression: Expression, follows: Mapping[str, tuple[Expression, Tallied]]) -> set[str]:
    names = set(expression.columns)
    return names.union(*(_rests_on(follows[name][0], follows) for name in names & follows.keys()))


def _undone_by_moves(found: Survey) -> set[str]:
    """The categories of numbers whose rare values, once moved, would break an order that every row keeps."""
    orders = [each for each in found.relations if isinstance(each.relation, Order) and not each.broken]
    names = {name for each in orders if each.broken_when_moved for name in each.relation.names}
    # Rare codes go to missing, and rare numbers to their neighbours.
    return {name for name in names if any(found.moves.get(name, {}).values())}


def _with_continuous(profile: Profile, names: set[str]) -> Profile:
    columns = [replace(column, kind=_TIED) if column.name in names else column for column in profile.columns]
    determinations = [pair for pair in profile.determinations if not names & set(pair)]
    return replace(profile, columns=columns, determinations=determinations)


def _order_rules(
    relations: Sequence[Tallied],
    follows: Mapping[str, tuple[Expression, Tallied]],
    writer: RuleWriter,
    found: Survey,
) -> Iterator[tuple[str | None, Tallied]]:
    anchored = [each for _, each in follows.values()]
    for each in relations:
        order = each.relation
        if not isinstance(order, Order) or each.broken or (order.are_times and each in anchored):
            continue
        is_moved = any(name in found.moves and name not in writer.continuous for name in order.names)
        if not (is_moved and each.broken_when_moved):
            yield writer.of_order(order), each


def _gap_rules(
    relations: Sequence[Tallied], flags: Sequence[Tallied], writer: RuleWriter
) -> Iterator[tuple[str | None, Tallied]]:
    sets = [set(each.relation.names) for each in flags]  # in which a blank is a flag that is off
    for each in relations:
        gap = each.relation
        if isinstance(gap, Gap) and not each.broken_when_moved and not any(set(gap.names) <= it for it in sets):
            yield writer.of_gap(gap), each


def _first(rules: Iterator[tuple[str | None, Tallied]]) -> dict[str, Tallied]:
    return dict([(rule, each) for rule, each in rules if rule][:_MOST_RULES])


def _cuts(relations: Sequence[Tallied], followers: Collection[str]) -> dict[str, tuple[list[float], Tallied]]:
    """For each amount, those of the category that divides it most finely."""
    cuts: dict[str, tuple[list[float], Tallied]] = {}
    for each in relations:
        borders = each.relation
        if not isinstance(borders, Borders) or borders.category in followers:
            continue
        if borders.amount not in cuts or len(borders.cuts) > len(cuts[borders.amount][0]):
            cuts[borders.amount] = [int(cut) if cut.is_integer() else cut for cut in borders.cuts], each
    return cuts


def _flags(relations: Sequence[Tallied], profile: Profile) -> list[Tallied]:
    """Of each set, the truest account. If rows break even that, its combinations would show what few have."""
    categories = set(profile.named(CATEGORY))
    sets: dict[tuple[str, ...], Tallied] = {}
    for each in sorted(relations, key=lambda each: each.broken):
        if isinstance(each.relation, Flags) and categories.issuperset(each.relation.columns):
            sets.setdefault(each.relation.columns, each)
    return list(sets.values())
