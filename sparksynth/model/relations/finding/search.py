"""All the relations of a sample."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sparksynth.model.arrays import Array
from sparksynth.model.relations.finding.borders import find_borders
from sparksynth.model.relations.finding.columns import Column, Columns
from sparksynth.model.relations.finding.dates import NamedPart, find_dates
from sparksynth.model.relations.finding.flags import find_flags
from sparksynth.model.relations.finding.formulas import Formula
from sparksynth.model.relations.finding.gaps import find_gaps
from sparksynth.model.relations.finding.orders import find_closeness, find_orders
from sparksynth.model.relations.finding.relation import Evidence, Relation
from sparksynth.model.relations.finding.stand_ins import stand_ins_of, without
from sparksynth.model.relations.finding.sums import find_sums

_MOST_ROWS = 20_000
_MOST_VALUES = 1_000_000
_MULTIPLIER = 2_654_435_761  # of a multiplicative hash


def searched_rows(width: int) -> int:
    """The most rows that are looked at, in a table of so many columns."""
    return min(_MOST_ROWS, _MOST_VALUES // width)


def find_relations(sample: Sequence[Column], rows_per_person: int = 1) -> list[Relation]:
    """Those that hold in all the rows that are looked at, or in all but their share of `exceptions`."""
    columns = _searched(sample)
    evidence = Evidence(rows_per_person)
    derived = _derived(columns, evidence)
    orders = find_orders(columns, [relation for relation in derived if isinstance(relation, Formula)], evidence)
    return [
        *derived,
        *orders,
        *find_closeness(columns, orders, evidence),
        *find_borders(columns, evidence),
        *find_flags(columns, evidence),
        *find_gaps(columns, evidence),
    ]


def derived_columns(sample: Sequence[Column]) -> list[str]:
    """Those that only repeat what others say: totals, spans and the parts of times."""
    return [relation.column for relation in _derived(_searched(sample), Evidence())]


def _searched(sample: Sequence[Column]) -> Columns:
    if len(sample) < 2 or not len(sample[0].codes):
        return {}
    rows = _mixed(len(sample[0].codes))[: searched_rows(len(sample))]
    return {column.name: column.at(rows) for column in sample}


def _derived(columns: Columns, evidence: Evidence) -> list[Formula | NamedPart]:
    plain = _dates_and_sums(columns, evidence)
    return [*plain, *_hidden_by_codes(columns, plain, evidence)]


def _hidden_by_codes(
    columns: Columns, plain: Sequence[Formula | NamedPart], evidence: Evidence
) -> Iterator[Formula]:
    """They are sought second, as what looks like a code may be a true value."""
    stand_ins = {name: stand_ins_of(column, evidence) for name, column in columns.items()}
    if not any(stand_ins.values()):
        return
    uncoded = {name: without(column, stand_ins[name]) for name, column in columns.items()}
    for found in _dates_and_sums(uncoded, evidence):
        its_codes = tuple((name, stand_ins[name]) for name in found.names if stand_ins[name])
        is_known = any(each.column == found.column or set(each.names) == set(found.names) for each in plain)
        if isinstance(found, Formula) and its_codes and not is_known:
            yield replace(found, stand_ins=its_codes)


def _dates_and_sums(columns: Columns, evidence: Evidence) -> list[Formula | NamedPart]:
    dates = find_dates(columns, evidence)
    return [*dates, *find_sums(columns, {relation.column: relation.expression for relation in dates}, evidence)]


def _mixed(rows: int) -> Array:
    """An order in which neighbours are unrelated, even if the sample is sorted or repeats its rows."""
    hashes = np.arange(rows, dtype=np.uint64) * np.uint64(_MULTIPLIER)
    return np.argsort(
        (hashes ^ (hashes >> np.uint64(15))) * np.uint64(_MULTIPLIER) % np.uint64(2**32), kind="stable"
    )
