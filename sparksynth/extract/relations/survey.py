"""From a table's counts to the relations that all its rows bear out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from sparksynth.extract.relations.tallies import Moved, Tallied, tallied
from sparksynth.extract.sample import WEIGHT, sample_cells
from sparksynth.model.columns.rare import Moves
from sparksynth.model.relations.finding.columns import Column, Columns
from sparksynth.model.relations.finding.flags import Flags
from sparksynth.model.relations.finding.relation import Evidence, Relation
from sparksynth.model.relations.finding.search import find_relations, searched_rows
from sparksynth.table.counting import Counts
from sparksynth.table.frames import keys
from sparksynth.table.holders import rare_label_moves
from sparksynth.table.prepare import prepare
from sparksynth.table.summary import summarise

_LEEWAY = 1.5  # on a relation's share of exceptions, which a sample knows only roughly


@dataclass(frozen=True, eq=False)
class Survey:
    relations: Sequence[Tallied]
    sample: Columns
    moves: Mapping[str, Moves]  # of `min_holders`, in the categories that a relation names


def survey(counts: Counts, continuous: Sequence[str], rows_per_person: int) -> Survey:
    """It takes a sample, and if that has any relation two more passes: for the rare labels, and to count."""
    evidence = Evidence(rows_per_person)
    sample = _sample(counts, continuous)
    relations = _with_weaker(find_relations(list(sample.values()), rows_per_person))
    if not relations:
        return Survey([], sample, {})
    named = [name for name in counts.names if any(name in relation.names for relation in relations)]
    moves = _moves(counts, [name for name in named if name not in continuous], evidence)
    columns = [Moved.of(sample[name], moves.get(name, {}), evidence) for name in named]
    confirmed = [
        each
        for each in tallied(counts.margin(named, merges=False), columns, relations)
        if each.broken <= _LEEWAY * each.relation.exceptions * each.judged
        and each.judged - each.broken >= evidence.least
    ]
    return Survey(confirmed, sample, moves)


def _sample(counts: Counts, continuous: Sequence[str]) -> dict[str, Column]:
    columns = keys(len(counts.names))
    cells = sample_cells(counts.frame, columns, most=searched_rows(len(columns)))
    rows = np.repeat(np.arange(len(cells)), cells[WEIGHT].to_numpy(int))
    sample = {}
    for field, key in zip(counts.fields, columns, strict=True):
        texts = pa.array(cells[key].to_numpy(object, na_value=None), pa.string()).take(rows)
        sample[field.name] = Column.read(field.name, texts, field.type, field.name in continuous)
    return sample


def _with_weaker(relations: Sequence[Relation]) -> list[Relation]:
    """Outside the sample, some row may have none of a set of flags."""
    weaker = [replace(each, needs_one=False) for each in relations if isinstance(each, Flags) and each.needs_one]
    return [*relations, *weaker]


def _moves(counts: Counts, categories: Sequence[str], evidence: Evidence) -> dict[str, Moves]:
    if not categories:
        return {}
    margin = counts.margin(categories, merges=False)
    summary = summarise(margin.frame, margin.names, trusted=range(len(categories)))
    moves = rare_label_moves(prepare(margin, {}), summary, evidence.few, listed=(), made_up={})
    return {categories[i]: column_moves for i, column_moves in moves.items()}
