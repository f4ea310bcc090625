"""A column that is drawn in parts: real values are taken apart, and synthetic ones put together.

Its `lead` counts whole units from its anchor, or else from 1970. Where the unit is a day or an hour, a `clock`
has the rest, and a `weekday` picks the day within the lead's band. A person whose level is `apart`, such as
missing or a code for "still open", has that as a level of the lead, and the last level of every other part.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.columns.times import DAY
from sparksynth.model.relations.calendar import weekday_of, wrapped
from sparksynth.model.relations.measures import NUMBER, kind_of_values
from sparksynth.model.variables.anchors import Anchor
from sparksynth.model.variables.bounds import Bounds
from sparksynth.model.variables.persons import Persons, Variable
from sparksynth.model.variables.rulers import FAR

NO_WEEKDAY = 7
_NUDGES = (1, -1, 2, -2, 3, -3)  # days, from one on which nothing happens


@dataclass(frozen=True, eq=False)
class Compound:
    column: int
    anchor: Anchor | None
    unit: int  # ticks
    origin: int
    apart: Array  # levels of the column, which are the last ones of the lead
    lead: int
    weekday: int | None = None
    clock: int | None = None
    offset: int | None = None  # it is read with the column, and spelt after it
    exact: Sequence[int] = ()  # levels of the lead that many hold, whose values no end of the column may cut
    closed: Sequence[int] = ()  # weekdays that next to nobody has
    is_later: bool = False  # whether next to nobody's time is before their anchor
    wraps: bool = False  # whether it is a time of day that may lie past midnight from its anchor

    @property
    def parts(self) -> list[int]:
        """In the order in which they are drawn."""
        return [part for part in (self.lead, self.weekday, self.clock, self.offset) if part is not None]

    @property
    def settled_after(self) -> int | None:
        """The part after which the day is settled, if it needs that."""
        if self.weekday is not None:
            return self.weekday
        return self.lead if self.closed else None

    def is_apart(self, variables: Sequence[Variable]) -> Array:
        """For each level of the lead."""
        return ~variables[self.lead].measured.is_value

    def base(self, persons: Persons, variables: Sequence[Variable]) -> Array:
        """The units from which each person's lead counts."""
        if self.anchor is None:
            return np.zeros(len(persons), dtype=np.int64)
        rounding = 0 if self.clock is not None else self.unit // 2
        return (self.anchor.ticks(persons, variables) - self.origin + rounding) // self.unit

    def split(self, persons: Persons, variables: Sequence[Variable]) -> tuple[Array, Array]:
        """The lead and the remainder of each person's value."""
        ticks = persons.ticks_of(self.column, variables[self.column].measured)
        units, remainders = np.divmod(ticks - self.origin, self.unit)
        leads = units - self.base(persons, variables)
        if self.wraps:
            leads = wrapped(leads * self.unit) // self.unit
        return leads, remainders

    def take_apart(self, persons: Persons, variables: Sequence[Variable]) -> None:
        """Give the persons their parts, but for the offset, from the column."""
        leads, remainders = self.split(persons, variables)
        lead_of_level = np.full(variables[self.column].size, -1)
        lead_of_level[self.apart] = np.flatnonzero(self.is_apart(variables))
        level_apart = lead_of_level[persons.codes[self.column]]
        is_apart = level_apart >= 0

        persons.ticks[self.lead] = leads
        persons.codes[self.lead] = np.where(is_apart, level_apart, variables[self.lead].measured.levels_of(leads))
        if self.weekday is not None:
            persons.codes[self.weekday] = np.where(is_apart, NO_WEEKDAY, weekday_of(leads))
        if self.clock is not None:
            clock = variables[self.clock]
            persons.ticks[self.clock] = remainders
            persons.codes[self.clock] = np.where(is_apart, clock.size - 1, clock.measured.levels_of(remainders))
        if self.offset is not None:
            persons.codes[self.offset, is_apart] = variables[self.offset].size - 1

    def own_bounds(self, bounds: Bounds | None, persons: Persons, variables: Sequence[Variable]) -> Bounds | None:
        """The column's bounds, with those that its parts alone would not keep."""
        if self.anchor is None:
            return bounds
        ruler = variables[self.column].measured
        ends = ruler.single[self.apart][ruler.is_value[self.apart]]
        ends = ends[ends > np.delete(ruler.last, self.apart).max()]
        if len(ends) and not self.exact and not self.wraps:  # such as the last day of a study, or a top code
            bounds = (bounds or Bounds.open(len(persons))).within(-FAR, int(ends.min()) - 1)
        if self.is_later:
            has_anchor = ~np.isnan(self.anchor.measures(persons, variables))
            anchors = np.where(has_anchor, self.anchor.ticks(persons, variables), -FAR)
            bounds = (bounds or Bounds.open(len(persons))).within(anchors, FAR)
        return bounds

    def part_bounds(
        self, part: int, bounds: Bounds | None, persons: Persons, variables: Sequence[Variable]
    ) -> Bounds | None:
        """Those of a part, from those of the column and the parts that are drawn before."""
        if bounds is None or part not in (self.lead, self.clock):
            return None
        base = self.base(persons, variables)
        if self.wraps:  # bounds on the clock keep it within its day
            bounds = bounds.within(0, DAY - 1)
        if part == self.clock:
            start = (base + persons.ticks[self.lead]) * self.unit + self.origin
            return Bounds(bounds.least - start, bounds.most - start)
        earliest, latest = (0, 0) if self.clock is None else variables[self.clock].measured.reach
        least = -((self.origin + latest - bounds.least) // self.unit)
        most = (bounds.most - self.origin - earliest) // self.unit
        return Bounds(least - base, most - base)

    def settle_day(self, bounds: Bounds | None, persons: Persons, variables: Sequence[Variable]) -> None:
        """Move each day in a band to the nearest with its weekday, and any day off the closed weekdays."""
        ruler = variables[self.lead].measured
        allowed = self.part_bounds(self.lead, bounds, persons, variables) or Bounds.open(len(persons))
        allowed = allowed.within(*ruler.reach)
        days = persons.ticks[self.lead]
        if self.weekday is not None:
            wanted = persons.codes[self.weekday]
            shift = (wanted - weekday_of(days) + 3) % 7 - 3
            moved = np.where(allowed.hold(days + shift), days + shift, days + shift - 7 * np.sign(shift))
            days = np.where(ruler.is_band[persons.codes[self.lead]] & allowed.hold(moved), moved, days)
        if len(self.closed):
            base = self.base(persons, variables)
            for nudge in _NUDGES:
                is_closed = np.isin(weekday_of(base + days), self.closed)
                can_move = ~np.isin(weekday_of(base + days + nudge), self.closed) & allowed.hold(days + nudge)
                days = days + nudge * (is_closed & can_move)
        persons.ticks[self.lead] = days
        if self.weekday is not None:
            persons.codes[self.weekday] = np.where(wanted == NO_WEEKDAY, NO_WEEKDAY, weekday_of(days))

    def put_together(self, bounds: Bounds | None, persons: Persons, variables: Sequence[Variable]) -> Array:
        """Give the persons the column, from its parts. Returns whose value it cannot have."""
        ruler = variables[self.column].measured
        lead_levels = persons.codes[self.lead]
        ticks = (self.base(persons, variables) + persons.ticks[self.lead]) * self.unit + self.origin
        if self.clock is not None:
            ticks = ticks + persons.ticks[self.clock]
        if self.wraps:
            ticks = ticks % DAY
        is_exact = np.isin(lead_levels, self.exact)
        has_wrong_sign = np.zeros(len(persons), dtype=bool)
        if kind_of_values(ruler.spelling) == NUMBER:
            lowest = np.delete(ruler.first, self.apart).min()
            inside = np.clip(ticks, lowest, np.delete(ruler.last, self.apart).max())
            may_be_cut = ~is_exact if bounds is None else ~is_exact & bounds.hold(inside)
            ticks = np.where(may_be_cut, inside, ticks)
            has_wrong_sign = (ticks < 0) & (lowest >= 0)

        levels = ruler.levels_of(ticks)
        is_apart = self.is_apart(variables)[lead_levels]
        is_lost = ruler.lacks(levels, ticks) & (is_exact | ruler.is_band[levels])
        is_lost = (is_lost | has_wrong_sign) & ~is_apart
        first_apart = variables[self.lead].size - len(self.apart)
        levels[is_apart] = self.apart[lead_levels[is_apart] - first_apart]
        persons.codes[self.column] = levels
        persons.ticks[self.column] = np.where(ruler.is_band[levels], ticks, ruler.single[levels])
        return is_lost

    def later_levels(self, part: int, variables: Sequence[Variable]) -> Array:
        """For each level of the lead, and each of a later part: whether they can go together."""
        size = variables[part].size
        truth = self.is_apart(variables)[:, None] == (np.arange(size) == size - 1)
        if part != self.clock or self.anchor:
            return truth
        lead = variables[self.lead].measured
        clock = variables[part].measured
        ruler = variables[self.column].measured
        values_apart = ruler.single[self.apart][ruler.is_value[self.apart]]
        is_apart = np.isin(lead.single[:, None] * self.unit + clock.single, values_apart)
        are_single = np.outer(lead.is_value & ~lead.is_band, clock.is_value & ~clock.is_band)
        return truth & ~(is_apart & are_single)

    def overlap(self, variables: Sequence[Variable]) -> Array:
        """For each level of the lead, and each of the column: whether the one can lead to the other."""
        lead = variables[self.lead].measured
        ruler = variables[self.column].measured
        is_together = np.ones(len(ruler.is_value), dtype=bool)
        is_together[self.apart] = False
        overlap = np.outer(lead.is_value, is_together)
        if self.anchor is None:
            overlap &= ruler.last // self.unit >= lead.first[:, None]
            overlap &= ruler.first // self.unit <= lead.last[:, None]
            overlap[lead.is_value & ~overlap.any(axis=1)] = is_together  # it lies past the column's own ends
        overlap[self.is_apart(variables), self.apart] = True
        return overlap
