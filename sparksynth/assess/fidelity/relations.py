"""The relations between columns that the real rows keep, and how many synthetic rows break each."""

from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from sparksynth.assess.fidelity.noise import between_shares, gap, gravity
from sparksynth.assess.fidelity.samples import HUGE, Column, Samples, quantiles
from sparksynth.model.columns.numbers import NumberSpelling
from sparksynth.model.columns.spellings import Spelling
from sparksynth.model.relations.finding import columns as finding
from sparksynth.model.relations.finding.borders import Borders
from sparksynth.model.relations.finding.relation import Relation
from sparksynth.model.relations.finding.search import find_relations, searched_rows

_SLIPS = 0.001  # of the real rows, that may break a relation which was found in fewer
_LARGE = 0.005  # of the rows that a relation speaks of
_LARGE_RATIO = 3  # to the real rows that break it
_MOST_LISTED = 100
_DIGITS = 12


def broken_relations(samples: Samples) -> list[dict[str, Any]]:
    """Those that the synthetic rows break more often. Each share is of the rows that the relation speaks of."""
    real: dict[str, finding.Column] = {}
    synthetic: dict[str, finding.Column] = {}
    for column in samples.columns:
        spelling = _spelling(column)
        for table, codes in zip((real, synthetic), column.codes, strict=True):
            table[column.name] = finding.Column(
                column.name, list(column.labels), codes, spelling, column.is_continuous
            )
    # The finder wants a row for each person, and here a row may stand for many.
    count = int(min(samples.sizes[0], searched_rows(len(real))))
    persons = quantiles(samples.weights[0], (np.arange(count) + 0.5) / count)
    relations = find_relations([column.at(persons) for column in real.values()], samples.rows_per_person)
    entries = [entry for relation in relations if (entry := _entry(relation, (real, synthetic), samples))]
    return sorted(entries, key=gravity, reverse=True)[:_MOST_LISTED]


def _entry(
    relation: Relation, tables: tuple[finding.Columns, finding.Columns], samples: Samples
) -> dict[str, Any] | None:
    sides = list(zip(tables, samples.weights, strict=True))
    broken = [weights[relation.broken(table)].sum() / samples.rows_per_person for table, weights in sides]
    judged = [weights[relation.judged(table)].sum() / samples.rows_per_person for table, weights in sides]
    if not broken[1] or not all(judged):
        return None
    original, synthetic = np.divide(broken, judged)
    if synthetic <= original or original > max(relation.exceptions, _SLIPS):
        return None
    # Borders are fitted to the real rows, so about one person of a fresh sample would cross each.
    by_chance = min(broken[0] + (len(relation.cuts) if isinstance(relation, Borders) else 0), judged[0])
    is_more = synthetic > by_chance / judged[0]
    beyond = float(between_shares(by_chance, judged[0], broken[1], judged[1])) if is_more else 0.0
    is_large = synthetic >= max(_LARGE, _LARGE_RATIO * original)
    return {"relation": relation.sentence, "columns": relation.names, **gap(original, synthetic, beyond, is_large)}


def _spelling(column: Column) -> Spelling | None:
    if not column.spelling:
        return _plain_numbers(column)
    return column.spelling if np.abs(column.values).max(initial=0) < HUGE else None


def _plain_numbers(column: Column) -> Spelling | None:
    """A count with few values is no amount, but it may be part of a sum. To try every spelling would be slow."""
    texts = [label for label in column.labels if label]
    _, is_number = NumberSpelling().ticks(pa.array(texts, pa.string()))
    if 2 * is_number.sum() <= len(texts):
        return None
    return NumberSpelling().refined(list(compress(texts, is_number)), _DIGITS)
