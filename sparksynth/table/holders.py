"""`min_holders`: taking the undeclared labels that few persons hold out of a table, before anything is drawn."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.errors import plural
from sparksynth.model.columns.codes import are_codes
from sparksynth.model.columns.rare import Moves, to_nearest, to_one_label, values_of
from sparksynth.preparation import Steps, as_label
from sparksynth.table.bands import band_labels, period_months
from sparksynth.table.frames import RECORDS, SIZE, keys, map_batches
from sparksynth.table.labels import STRING, Field, Label
from sparksynth.table.prepare import Prepared
from sparksynth.table.summary import Summary

_MANY_MOVED = 20  # labels
_MUCH_MOVED = 0.2  # of the persons who are off a column's commonest label


def rare_labels(
    field: Field, persons: Mapping[Label, int], steps: Steps, least: int, made_up: Collection[str]
) -> set[str]:
    """Those that fewer than `least` hold, but for the ones that the data holder's own steps name."""
    named = {*map(as_label, [*steps.keep, *steps.recode.values()]), *made_up}
    if steps.cuts is not None:
        named.update(band_labels(steps.cuts))
    named.difference_update(field.variable.unanswered)  # these are kept by the file's word, not the user's
    return {label for label, holders in persons.items() if label and holders < least and label not in named}


def rare_label_moves(
    prepared: Prepared, summary: Summary, least: int, listed: Collection[int], made_up: Mapping[str, Sequence[str]]
) -> dict[int, Moves]:
    """By column, but for the `listed` ones."""
    moves = {}
    for i, field in enumerate(prepared.counts.fields):
        steps = prepared.steps.get(field.name, Steps())
        rare = rare_labels(field, summary.persons[i], steps, least, made_up.get(field.name, ()))
        if rare and i not in listed:
            persons = {label: holders for label, holders in summary.persons[i].items() if label}
            moves[i] = _moves(field, rare, dict(sorted(persons.items())), steps, least, field.name in made_up)
    return {i: column_moves for i, column_moves in moves.items() if column_moves}


def _moves(
    field: Field, rare: set[str], persons: Mapping[str, int], steps: Steps, least: int, is_banded: bool
) -> Moves:
    if is_banded:  # its values are in their bands already, so these are stray words and codes
        return dict.fromkeys(rare)
    no_answers = set(filter(field.variable.is_no_answer, persons))
    answers = {label: holders for label, holders in persons.items() if label not in no_answers}
    values = period_months(answers) if steps.date else values_of(answers, field.type)
    if values and not steps.date and are_codes(field.name, field.type, answers):
        return dict.fromkeys(rare)  # the nearest code would be another diagnosis or place
    if values or field.type != STRING:
        return to_nearest(rare, [label for label in answers if persons[label] >= least], values)
    pooled = to_one_label(rare - no_answers, persons, steps.pool_label, least)
    return {**pooled, **dict.fromkeys(rare & no_answers)}  # a refusal must not become an answer


def after_moves(prepared: Prepared, moves: Mapping[int, Moves], summary: Summary) -> Prepared:
    """With what to tell of the moves. Of the categories that a file lists, only those that are held are left."""
    fields = []
    notes = list(prepared.notes)
    warnings = list(prepared.warnings)
    for i, field in enumerate(prepared.counts.fields):
        column_moves = moves.get(i, {})
        persons = summary.persons[i]
        new_labels = {label for label in column_moves.values() if label and label not in persons}
        order = [label for label in field.variable.order if persons.get(label) and label not in column_moves]
        variable = replace(field.variable, order=order, made={*field.variable.made, *new_labels})
        fields.append(replace(field, variable=variable))
        if column_moves:
            notes.append(_note(field.name, column_moves, persons, new_labels))
            warnings += _warnings(field.name, column_moves, persons)
    return replace(prepared, counts=replace(prepared.counts, fields=tuple(fields)), notes=notes, warnings=warnings)


def _note(name: str, moves: Moves, persons: Mapping[Label, int], new_labels: Collection[str]) -> str:
    labels = {label for label in moves.values() if label}
    places = []
    if labels:
        is_pool = new_labels or labels == {Steps().pool_label}
        places.append(repr(min(labels)) if is_pool else "the nearest common value")
    if None in moves.values():
        places.append("missing")
    where = " or to ".join(places)
    holders = plural(sum(persons[label] for label in moves), "person")
    return f"column {name!r}: {plural(len(moves), 'rare label')} of {holders} went to {where} (--min-holders)."


def _warnings(name: str, moves: Moves, persons: Mapping[Label, int]) -> list[str]:
    moved_persons = sum(persons[label] for label in moves)
    staying = sorted(holders for label, holders in persons.items() if label and label not in moves)
    if len(moves) < _MANY_MOVED or moved_persons <= _MUCH_MOVED * (moved_persons + sum(staying[:-1])):
        return []
    return [
        f"--min-holders takes away much of what column {name!r} tells, as few persons hold each of its values. "
        "Name it in --continuous if it has amounts or dates, or else recode it, or declare its levels."
    ]


def moved(cells: DataFrame, width: int, moves: Mapping[int, Moves]) -> DataFrame:
    """Cells with text labels, after the moves. The labels travel inside the UDF, so that they reach no log."""
    columns = keys(width)

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        old_labels = {i: pa.array(list(column_moves), pa.string()) for i, column_moves in moves.items()}
        new_labels = {i: pa.array(list(column_moves.values()), pa.string()) for i, column_moves in moves.items()}
        for batch in batches:
            arrays = batch.columns
            for i in moves:
                text_type = arrays[i].type
                move = pc.index_in(arrays[i], old_labels[i].cast(text_type))
                arrays[i] = pc.if_else(move.is_valid(), new_labels[i].take(move).cast(text_type), arrays[i])
            yield pa.RecordBatch.from_arrays(arrays, batch.schema.names)

    schema = "".join(f"{key} string, " for key in columns) + f"{SIZE} long, {RECORDS} long"
    renamed = map_batches(cells.select(*columns, SIZE, RECORDS), udf, schema)
    return renamed.groupBy(*columns).agg(F.sum(SIZE).alias(SIZE), F.sum(RECORDS).alias(RECORDS))
