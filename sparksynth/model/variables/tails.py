"""How far a variable's last bands reach, and how much one person may add to a band's sum. From a sample."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.variables.rulers import Ruler

_SHARES = 4  # nobody gives more than one of this many shares of a band's sum
_CAPPINGS = 60
_NOTICEABLE = 0.1  # standard errors, by which drawing in an end must move the mean for it to become a tail
_BEYOND = 3  # a tail ends short of the value that this many persons have or pass
_MEANS = 3  # or at this many times its mean, if that is further
_STRAY_JUMP = 3
_MOST_STRAYS = 0.7  # of a band


@dataclass(frozen=True, eq=False)
class Caps:
    """For each level, the places between which a person's value counts toward its sum."""

    least: Array
    most: Array


@dataclass(frozen=True, eq=False)
class _Outward:
    """A band's values, as places beyond its inner edge, rising."""

    excess: Array
    weights: Array
    rows_per_person: int
    least: int  # rows, of a group

    @classmethod
    def of(cls, excess: Array, weights: Array, rows_per_person: int, least: int) -> "_Outward":
        order = np.argsort(excess, kind="stable")
        return cls(np.maximum(excess[order], 0).astype(float), weights[order], rows_per_person, least)

    @property
    def furthest(self) -> int:
        return int(self.excess[-1])

    def cap(self) -> int:
        """The most that keeps each person within their share."""
        shares = _SHARES * self.rows_per_person
        cap = min(self._before_strays(), math.fsum(self.excess * self.weights) / shares)
        for _ in range(_CAPPINGS):
            if cap >= self.excess.max(initial=0):
                break
            lower = self._sum(cap) / shares
            if lower >= cap:
                break
            cap = lower
        return math.floor(cap)

    def lost(self, width: int, cap: int) -> float:
        """Of its sum, if it were drawn in to this width."""
        return self._sum(cap) - self._sum(min(width - 1, cap))

    def reach(self, cap: int) -> int:
        """It is never past the greatest value, and owes it next to nothing."""
        excess = np.minimum(self.excess, cap)
        from_top = np.cumsum(self.weights[::-1])
        places_from_top = int(np.searchsorted(from_top, _BEYOND * self.rows_per_person))
        passed = excess[max(len(excess) - 1 - places_from_top, 0)]
        for_mean = min(_MEANS * self._sum(cap) / from_top[-1], excess[-1])
        return _coarse(int(max(passed, for_mean)))

    def _sum(self, cap: float) -> float:
        return math.fsum(np.minimum(self.excess, cap) * self.weights)

    def _before_strays(self) -> float:
        """Fewer than a group who lie far past the rest must make no tail, or it would give their total away.

        That also keeps out a stray code, such as 99999.
        """
        past_a_jump = self.excess[1:] > _STRAY_JUMP * (self.excess[:-1] + 1)
        persons_past = self.weights.sum() - np.cumsum(self.weights)[:-1]
        are_few = persons_past < min(self.least, self.weights.sum() * _MOST_STRAYS)
        return self.excess[:-1][past_a_jump & are_few].min(initial=np.inf)


def _coarse(number: int) -> int:
    """Rounded down to its first two binary digits."""
    dropped = max(number.bit_length() - 2, 0)
    return number >> dropped << dropped


def with_tails(
    ruler: Ruler, levels: Array, ticks: Array, weights: Array, rows_per_person: int, least: int, may_reach: bool
) -> tuple[Ruler, Caps]:
    """The ruler, with an outer band reaching further if it `may_reach` and the mean needs that."""
    low = ruler.low.copy()
    end = ruler.end.copy()
    lean = ruler.lean.copy()
    caps = Caps(least=low.copy(), most=end - 1)
    ticks = _on_the_usual_side(ruler, levels, ticks, weights, least)
    places = ruler.places(ticks)
    bands = ruler.bands
    lowest, highest = ruler.places(np.array(ruler.fences))
    noticeable = _NOTICEABLE * _error_of_sum(ruler, levels, ticks, weights)
    for band in bands:
        inside = levels == band
        width = int(end[band] - low[band])
        if not inside.any():
            continue
        upward = _Outward.of(places[inside] - low[band], weights[inside], rows_per_person, least)
        cap = upward.cap()
        if may_reach and band == bands[-1] and upward.lost(width, cap) > noticeable:
            caps.most[band] = low[band] + min(cap, upward.furthest)
            end[band] = max(min(low[band] + upward.reach(cap), highest), end[band])
            lean[band] = 1
            continue
        if may_reach and band == bands[0]:
            downward = _Outward.of(end[band] - 1 - places[inside], weights[inside], rows_per_person, least)
            lower_cap = downward.cap()
            if downward.lost(width, lower_cap) > noticeable:
                caps.least[band] = end[band] - 1 - min(lower_cap, downward.furthest)
                low[band] = min(max(end[band] - downward.reach(lower_cap), lowest), low[band])
                lean[band] = -1
                continue
        caps.most[band] = low[band] + min(cap, width - 1)
    return replace(ruler, low=low, end=end, lean=lean), caps


def _on_the_usual_side(ruler: Ruler, levels: Array, ticks: Array, weights: Array, least: int) -> Array:
    """A few values of the other sign, such as ends before their starts, are slips. They make no tail."""
    in_band = ruler.is_band[levels]
    for is_across in (ticks < 0, ticks > 0):
        if weights[in_band & is_across].sum() < least:
            ticks = np.where(in_band & is_across, np.clip(ticks, ruler.first[levels], ruler.last[levels]), ticks)
    return ticks


def _error_of_sum(ruler: Ruler, levels: Array, ticks: Array, weights: Array) -> float:
    """The standard error of the sum of the values, in places, with their ends drawn in."""
    is_value = ruler.is_value[levels]
    points = np.clip(ticks[is_value], *ruler.reach) / ruler.step
    weights = weights[is_value]
    mean = math.fsum(points * weights) / max(weights.sum(), 1)
    return math.sqrt(math.fsum((points - mean) ** 2 * weights))
