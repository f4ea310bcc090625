"""Whether rows look as if they are not separate persons. Every threshold then takes a few persons for a crowd."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sparksynth.limits import FEW
from sparksynth.model.arrays import Array
from sparksynth.model.persons.derived import derived_column
from sparksynth.model.persons.heavy import find_heavy_persons
from sparksynth.model.persons.pairs import Pairing, Rows, kappa

MOST_ROWS = 400  # of one person
_USUAL_ROWS = 40  # of one person. A label with more is sooner a place or a job, unless there is other evidence
_HOUSEHOLD_ROWS = 12  # a label with more, of both sexes, is sooner a class or a village
_LEAST_PERSONS = 20
_LEAST_SPARSE_PERSONS = 5  # in a column that few gave
_LEAST_PAIRS = 40
_CONSTANT = 0.9  # kappa
_VARIED = 0.8  # the most chance agreement, for a column's constancy to tell anything
_STARTS = 4
_MOST_TRAITS = 12
_LEAST_TRAITS = 3
_CLEAR = 4  # standard errors


@dataclass(frozen=True)
class Recurrence:
    keys: list[int]  # the columns each of which tells whose a row is
    person: list[int]  # the columns that tell it best, together
    rows: int  # of the person behind a typical row
    most_rows: int | None = None  # of one person, where only some persons recur

    @classmethod
    def of_some(cls, column: int, most_rows: int, mean_rows: float = 1) -> "Recurrence":
        """Enough `rows` that no one person passes for `FEW`."""
        return cls([], [column], max(round(mean_rows), most_rows // FEW + 1), most_rows)


@dataclass(frozen=True)
class Hints:
    """What the labels say of some columns."""

    identifiers: Collection[int]
    serials: Collection[int]  # whose labels end in a whole number
    sexes: Collection[int]
    levels: Sequence[Sequence[str | None]] = ()  # of each column, by code
    hours: Collection[int] = ()  # whose labels are times on the hour


def find_recurrence(rows: Rows, hints: Hints) -> Recurrence | None:
    found = {column: _rows_by_key(rows, column, hints) for column in range(len(rows.codes))}
    typical_rows = {column: typical for column, typical in found.items() if typical}
    if not typical_rows:
        return _by_traits(rows, hints) or _by_heavy_persons(rows, hints)
    # The best key is one that everybody has.
    best = min(
        typical_rows, key=lambda column: (rows.level_counts[column].max() > MOST_ROWS, typical_rows[column])
    )
    return Recurrence(list(typical_rows), [best], typical_rows[best])


def _by_heavy_persons(rows: Rows, hints: Hints) -> Recurrence | None:
    heavy = find_heavy_persons(rows, hints.sexes, hints.identifiers)
    if not heavy:
        return None
    pairs = sum(size * (size - 1) for size in heavy.rows)
    return Recurrence.of_some(heavy.column, max(heavy.rows), mean_rows=1 + pairs * rows.share / len(rows))


def _rows_by_key(rows: Rows, column: int, hints: Hints) -> int:
    """The typical rows of a person, if this column is their key; else 0."""
    counts = rows.level_counts[column].copy()
    counts[counts.argmax()] = 0  # it may stand for having none
    recurs = (counts > 1) & (rows.in_table(counts) <= MOST_ROWS)
    recurring_rows = counts[recurs].sum()
    least_persons = _LEAST_SPARSE_PERSONS if counts.sum() < len(rows) / 4 else _LEAST_PERSONS
    if recurs.sum() < least_persons or recurring_rows < max(counts.sum() * rows.share / 2, _LEAST_PAIRS):
        return 0

    pairing = rows.paired_on([column])
    paired = np.flatnonzero(recurs[rows.codes[column]])
    typical = round(float(rows.in_table(np.median(pairing.size[counts[rows.codes[column]] > 0]))))
    compared = rows.some_of(paired)
    agreement = rows.agreement(compared, pairing.partner)
    chance = rows.chance_agreement(compared)
    is_constant = (kappa(agreement, chance) >= _CONSTANT) & (chance <= _VARIED)
    constants = [other for other in np.flatnonzero(is_constant).tolist() if other != column]

    has_one_sex = any(other in hints.sexes for other in constants)
    # An amount that is worked out from a few others determines them too, but a person determines far more.
    could_be_key = column in hints.serials or len(constants) >= (chance <= _VARIED).sum() / 3
    is_mixed = bool(hints.sexes) and not has_one_sex
    is_small = could_be_key and typical <= (_HOUSEHOLD_ROWS if is_mixed else _USUAL_ROWS)
    # Pupils who are numbered within each school have waves too, but no one sex.
    could_have_waves = recurs.sum() >= _LEAST_PERSONS and (typical <= _HOUSEHOLD_ROWS or not is_mixed)
    # So have the flights of one hour, whose numbers never repeat.
    could_have_waves = could_have_waves and column not in hints.hours
    is_key = (
        bool(constants and column in hints.identifiers)
        or (column in hints.serials and has_one_sex)
        or (is_small and _have_crossed_traits(rows, compared, constants, chance, chance[column]))
        or (could_have_waves and _has_waves(rows, column, pairing, compared, agreement, chance))
    )
    return max(typical, 2) if is_key else 0


def _have_crossed_traits(rows: Rows, compared: Array, constants: list[int], chance: Array, of_key: float) -> bool:
    """Whether two constant columns tell little of each other. The regions above a place, by contrast, nest."""
    traits = [column for column in constants if chance[column] > 2 * of_key][:_MOST_TRAITS]
    told_by = {
        column: kappa(rows.agreement(compared, rows.paired_on([column]).partner), chance) for column in traits
    }
    return any(max(told_by[one][other], told_by[other][one]) < 0.5 for one, other in combinations(traits, 2))


def _has_waves(rows: Rows, key: int, pairing: Pairing, compared: Array, agreement: Array, chance: Array) -> bool:
    """Whether some coarser column never repeats under one key, as a year or a line number does not."""
    expected_repeats = chance * len(compared)
    never_repeats = (agreement <= chance / 50) & (expected_repeats >= 15) & (chance > 2 * chance[key])
    waves = np.flatnonzero(never_repeats).tolist()
    return any(rows.paired_on([key, wave]).size[compared].mean() < 1.02 for wave in waves)


def _by_traits(rows: Rows, hints: Hints) -> Recurrence | None:
    """With no key, a person shows as a rare combination of traits that recurs, each foretold by the others."""
    least_paired = max(len(rows) * rows.share / 2, _LEAST_PAIRS)
    levels = [np.count_nonzero(counts) for counts in rows.level_counts]
    most_levels_first = sorted(range(len(levels)), key=lambda column: -levels[column])
    can_start = [column for column in most_levels_first if levels[column] <= len(rows) / 4]
    for start in can_start[:_STARTS]:
        traits, pairing = _agreeing_columns(rows, start, least_paired)
        typical = float(rows.in_table(np.median(pairing.size)))
        is_fine = pairing.cell.max() >= 2 * _LEAST_PERSONS and typical <= MOST_ROWS
        # Members of a household share some traits too, but seldom their sex, and they are separate persons.
        is_one_person = any(sex in traits for sex in hints.sexes) if hints.sexes else typical >= 3
        if (
            is_fine
            and is_one_person
            and len(traits) >= _LEAST_TRAITS
            and _foretold(rows, traits, pairing) >= _LEAST_TRAITS
        ):
            derived = derived_column(rows, traits, hints.levels)
            if derived is not None:  # a total and its parts foretell each other, whoever has them
                return _by_traits(_without(rows, derived), hints)
            return Recurrence([], sorted(traits), max(round(typical), 2))
    return None


def _without(rows: Rows, column: int) -> Rows:
    codes = rows.codes.copy()
    codes[column] = 0
    return replace(rows, codes=codes)


def _agreeing_columns(rows: Rows, start: int, least_paired: float) -> tuple[list[int], Pairing]:
    """From one column, add the one on which partners most clearly agree, for as long as most rows have one."""
    traits = [start]
    pairing = rows.paired_on(traits)
    while len(traits) < _MOST_TRAITS:
        compared = rows.some_of(np.flatnonzero(pairing.size > 1))
        chance = rows.chance_agreement(compared)
        standard_error = np.sqrt((chance * (1 - chance) + 1 / len(compared)) / len(compared))
        clearness = (rows.agreement(compared, pairing.partner) - chance) / standard_error
        clearness[traits] = 0
        best = int(clearness.argmax())
        finer = rows.paired_on([*traits, best])
        if clearness[best] < _CLEAR or (finer.size > 1).sum() < least_paired:
            break
        traits.append(best)
        pairing = finer
    return traits, pairing


def _foretold(rows: Rows, traits: list[int], pairing: Pairing) -> int:
    """How many of the traits are foretold by all the others together, and by none of them alone."""
    compared = rows.some_of(np.flatnonzero(pairing.size > 1))
    chance = rows.chance_agreement(compared)
    by_one = np.array([kappa(rows.agreement(compared, rows.paired_on([one]).partner), chance) for one in traits])
    foretold = 0
    for place, trait in enumerate(traits):
        is_told_by_one = np.delete(by_one[:, trait], place).max() > 0.4
        if chance[trait] > 0.55 or is_told_by_one:  # flags of which one is set foretell each other too
            continue
        by_the_rest = rows.paired_on([other for other in traits if other != trait])
        foretold += kappa(rows.agreement(compared, by_the_rest.partner), chance)[trait] >= 0.7
    return int(foretold)
