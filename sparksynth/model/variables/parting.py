"""Choosing, on a sample, the parts in which a column is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparksynth.errors import InputError
from sparksynth.model.arrays import Array
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.scale import Scale
from sparksynth.model.columns.times import DAY, TimeSpelling
from sparksynth.model.relations.calendar import HOUR, MINUTE, weekday_of
from sparksynth.model.relations.expressions import Expression
from sparksynth.model.relations.measures import CLOCK, kind_of_values
from sparksynth.model.variables.anchors import Anchor
from sparksynth.model.variables.compounds import NO_WEEKDAY, Compound
from sparksynth.model.variables.persons import Persons, Variable
from sparksynth.model.variables.rulers import Ruler

_EXACT_SHARE = 0.25  # of the persons with a value, at one difference
_LONG_GAP = 2 * DAY  # from an anchor, past which a time keeps its own clock
_MOST_COMMON_VALUES = 1500
_ON_COMMON_VALUES = 0.8  # of the persons, for each such value to be a level
_FEW_VALUES = 8


def has_days(variable: Variable) -> bool:
    spelling = variable.ruler.spelling if variable.ruler else None
    return isinstance(spelling, TimeSpelling) and bool(spelling.pattern) and not spelling.monthly


@dataclass(frozen=True, eq=False)
class Parting:
    """`variables` starts as the columns, and gains their parts."""

    names: Sequence[str]
    variables: list[Variable]
    sample: Persons
    weights: Array
    least: int  # rows, of a band or a heap
    offsets: Mapping[int, int]  # for each column of times that has several, their variable

    def of_time(self, column: int) -> Compound | None:
        """None if too few persons have a value that is not apart."""
        bare = Compound(column, None, DAY, 0, self._apart(column, None), lead=len(self.variables))
        bare = replace(bare, closed=self._closed_weekdays(column, self._is_together(bare)))
        compound = self._with_parts(bare, has_clock=True)
        if compound and self.variables[compound.lead].has_bands:
            self.variables.append(Variable(NO_WEEKDAY + 1))
            return replace(compound, weekday=len(self.variables) - 1)
        return compound

    def of_clock(self, column: int, followers: Mapping[int, str | None]) -> Compound | None:
        """A time of day as its hour and the rest, so that both keep their totals. So do its heaps.

        Its `followers` each follow a part of it. An hour or a minute that is their level stays one, however rare.
        """
        apart = np.flatnonzero(~self.variables[column].measured.is_band)
        bare = Compound(column, None, HOUR, 0, apart, lead=len(self.variables))
        is_together = self._is_together(bare)
        hours, remainders = bare.split(self.sample, self.variables)
        kept_hours = hours[is_together & self._is_level(hours, "hour", followers)]
        is_kept_minute = is_together & self._is_level(remainders // MINUTE, "minute", followers)
        has_seconds = (remainders[is_together] % MINUTE).any()
        kept_minutes = remainders[is_kept_minute & ~has_seconds]
        return self._with_parts(bare, True, np.unique(kept_hours).tolist(), np.unique(kept_minutes).tolist())

    def _is_level(self, values: Array, part: str, followers: Mapping[int, str | None]) -> Array:
        """Whether a category that follows this part has each sampled person's value of it."""
        is_level = np.zeros(len(values), dtype=bool)
        for follower, its_part in followers.items():
            variable = self.variables[follower]
            if its_part == part and variable.ruler and not variable.has_bands:
                is_level |= self.sample.measures(follower, self.variables) == values
        return is_level

    def of_follower(self, column: int, expression: Expression) -> Compound:
        anchor = self._anchor(column, expression)
        ruler = self.variables[column].measured
        bare = Compound(column, anchor, ruler.step, ruler.origin, np.zeros(0, int), lead=len(self.variables))
        bare = replace(bare, wraps=kind_of_values(ruler.spelling) == CLOCK)
        differences, _ = bare.split(self.sample, self.variables)
        bare = replace(bare, apart=self._apart(column, differences))

        is_together = self._is_together(bare)
        gaps = differences[is_together] * ruler.step
        weights = self.weights[is_together]
        is_loose = has_days(self.variables[column]) and len(gaps) and _commonest_share(gaps, weights) < 0.5
        by_days = bool(is_loose and ruler.step < DAY and np.median(np.abs(gaps)) >= _LONG_GAP)
        if by_days:
            bare = replace(bare, unit=DAY, origin=0, is_later=bool(weights[gaps < 0].sum() < self.least))
        if is_loose and bare.unit == DAY:
            bare = replace(bare, closed=self._closed_weekdays(column, is_together))
        compound = self._with_parts(bare, by_days)
        if not compound:
            raise InputError(
                f"follows: too few persons have a value of {self.names[column]!r} to fill one band of "
                f"{self.least:,}. Leave it out of `follows`, or lower --min-group."
            )
        return compound

    def _anchor(self, column: int, expression: Expression) -> Anchor:
        columns = {name: self.names.index(name) for name in expression.columns}
        anchor = Anchor(expression, columns, NumberSpelling())
        if not self.variables[column].ruler:
            ruler = self._ruler_of_words(column, anchor.measures(self.sample, self.variables))
            self.variables[column] = replace(self.variables[column], ruler=ruler)
        ruler = self.variables[column].measured
        # Where the anchor has no value, the column counts from a level in its middle.
        levels = self.sample.codes[column]
        firsts = np.sort(ruler.first[levels[ruler.is_value[levels]]])
        return replace(
            anchor, spelling=ruler.spelling, otherwise=int(firsts[len(firsts) // 2]) if len(firsts) else 0
        )

    def _ruler_of_words(self, column: int, anchors: Array) -> Ruler:
        """Each word, such as the name of a weekday, stands for the anchor that most of its holders have."""
        ticks = np.zeros(self.variables[column].size, dtype=np.int64)
        is_value = np.zeros(len(ticks), dtype=bool)
        has_anchor = ~np.isnan(anchors)
        levels = self.sample.codes[column]
        for level in np.argsort(-np.bincount(levels, self.weights), kind="stable"):
            holds = has_anchor & (levels == level)
            if holds.any() and _commonest_share(anchors[holds], self.weights[holds]) > 0.5:
                values, persons = _tally(anchors[holds], self.weights[holds])
                ticks[level] = values[persons.argmax()]
                is_value[level] = ticks[level] not in ticks[is_value]
        if is_value.sum() < 2:
            raise InputError(
                f"follows: the labels of {self.names[column]!r} do not each stand for one value of its anchor."
            )
        return Ruler.of_values(NumberSpelling(), ticks, is_value)

    def _apart(self, column: int, differences: Array | None) -> Array:
        """The levels that are no values, or lie off the grid; and heaps past the bands that no anchor explains."""
        ruler = self.variables[column].measured
        is_single = ruler.is_value & ~ruler.is_band
        is_apart = ~ruler.is_value | (is_single & ((ruler.single - ruler.origin) % ruler.step != 0))
        if ruler.has_bands:
            is_past = (ruler.single < ruler.first[ruler.bands[0]]) | (ruler.single > ruler.last[ruler.bands[-1]])
            for level in np.flatnonzero(is_single & is_past & ~is_apart).tolist():
                is_apart[level] = differences is None or not self._is_explained(column, level, differences)
        return np.flatnonzero(is_apart)

    def _is_explained(self, column: int, level: int, differences: Array) -> bool:
        """Whether most holders of a heap have the very difference that most others have, as a total of 0 does."""
        levels = self.sample.codes[column]
        holds = levels == level
        in_bands = self.variables[column].measured.is_band[levels]
        if not holds.any() or not in_bands.any():
            return True
        values, persons = _tally(differences[in_bands], self.weights[in_bands])
        is_usual = np.isin(differences[holds], values[persons >= _EXACT_SHARE * persons.sum()])
        return bool(self.weights[holds][is_usual].sum() > 0.75 * self.weights[holds].sum())

    def _is_together(self, compound: Compound) -> Array:
        return ~np.isin(self.sample.codes[compound.column], compound.apart)

    def _closed_weekdays(self, column: int, is_together: Array) -> list[int]:
        ticks = self.sample.ticks_of(column, self.variables[column].measured)[is_together]
        persons = np.bincount(weekday_of(ticks // DAY), self.weights[is_together], 7)
        return np.flatnonzero(persons < min(self.least, persons.max() / 10)).tolist()

    def _with_parts(
        self, bare: Compound, has_clock: bool, kept_leads: Sequence[int] = (), kept_clocks: Sequence[int] = ()
    ) -> Compound | None:
        is_together = self._is_together(bare)
        weights = self.weights[is_together]
        remainders = bare.split(self.sample, self.variables)[1][is_together]
        if has_clock and remainders.any():
            bare = replace(bare, clock=bare.lead + 1)
        leads = bare.split(self.sample, self.variables)[0][is_together]

        common = [] if bare.anchor else self._common_values(leads, weights)
        lead = self._variable_of(leads, weights, len(bare.apart), [*common, *kept_leads])
        clock = None
        if bare.clock is not None:
            kept = [*self._common_values(remainders, weights), *kept_clocks]
            clock = self._variable_of(remainders, weights, 1, kept)
        if not lead or (bare.clock is not None and not clock):
            return None
        self.variables.extend(filter(None, (lead, clock)))

        ruler = lead.measured
        persons = np.bincount(ruler.levels_of(leads), weights, lead.size)
        is_exact = ruler.is_value & ~ruler.is_band & (persons >= _EXACT_SHARE * weights.sum())
        return replace(
            bare,
            exact=np.flatnonzero(is_exact).tolist() if bare.anchor else (),
            offset=self.offsets.get(bare.column),
        )

    def _common_values(self, ticks: Array, weights: Array) -> list[int]:
        """Where most share their day or their clock with a group, each keeps its own count, as holidays need."""
        values, persons = _tally(ticks, weights)
        is_common = persons >= self.least
        are_enough = persons[is_common].sum() >= _ON_COMMON_VALUES * persons.sum()
        return values[is_common].tolist() if are_enough and is_common.sum() <= _MOST_COMMON_VALUES else []

    def _variable_of(self, ticks: Array, weights: Array, others: int, keep: Sequence[int] = ()) -> Variable | None:
        """With heaps and bands for these values, and then this many `others`, which are levels but no values."""
        if not len(ticks):
            return None
        values, persons = _tally(ticks, weights)
        by_label: Mapping[str, float] = dict(zip(map(str, values.tolist()), persons.tolist(), strict=True))
        scale = Scale.fit(by_label, NumberSpelling(), self.least, keep=list(map(str, keep)))
        labels = [*scale.labels, *scale.kept]
        if not labels:
            return None
        ruler = Ruler.of_scale(scale, [*labels, *[None] * others])
        return Variable(len(labels) + others, ruler, is_amount=ruler.has_bands or len(labels) > _FEW_VALUES)


def _tally(values: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct values, and the persons at each."""
    distinct, which = np.unique(values, return_inverse=True)
    return distinct, np.bincount(which, weights)


def _commonest_share(values: Array, weights: Array) -> float:
    return float(_tally(values, weights)[1].max() / weights.sum())
