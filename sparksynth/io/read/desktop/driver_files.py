"""Counting files that the driver reads: those of statistical packages, workbooks and JSON documents."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksynth.errors import InputError, listing
from sparksynth.io.read.held import Held, by_value
from sparksynth.io.read.listing import Files
from sparksynth.io.read.partitions import partition_values
from sparksynth.io.read.request import Request, remark_columns
from sparksynth.io.stores.place import Place
from sparksynth.names import folded
from sparksynth.table.counting import Counts
from sparksynth.table.labels import STRING, from_text
from sparksynth.table.runtime import runtime_of
from sparksynth.table.sql.views import View, with_views
from sparksynth.table.variable import Variable


class _OnEngine(NamedTuple):
    rows: DataFrame  # each ends in its number of copies and a remark
    variables: dict[str, Variable]
    where: str  # the filter, in terms of views


def count_held(spark: SparkSession, files: Files, read: Callable[[Place], Held], request: Request) -> Counts:
    on_engine = _hand_over(spark, files, read, request)
    pa.default_memory_pool().release_unused()  # the driver's copy is gone, and the engine needs the room
    return request.count(
        on_engine.rows, remarked=True, variables=on_engine.variables, where_on_views=on_engine.where
    )


def _hand_over(spark: SparkSession, files: Files, read: Callable[[Place], Held], request: Request) -> _OnEngine:
    tables = _tables_with_records(files, read)
    _check_same_columns(tables, request)
    for held in tables.values():
        request.notices += held.notices
        request.warnings += held.warnings
        request.doubt(held.strays)

    first = next(iter(tables.values()))
    variables = {name: _shared_variable(name, list(tables.values()), request) for name in first.variables}
    where, views = with_views(request.where or "", variables)

    partitions = set(map(folded, files.partitions))
    in_files = [name for name in first.names if folded(name) not in partitions]
    frames = [
        _frame(spark, held, in_files, partition_values(files, place), views) for place, held in tables.items()
    ]
    rows = reduce(lambda upper, lower: upper.union(lower), frames)
    names = [*in_files, *files.partitions, *(view.name for view in views)]
    return _OnEngine(rows.toDF(*names, *remark_columns(names)), variables, where)


def _tables_with_records(files: Files, read: Callable[[Place], Held]) -> dict[Place, Held]:
    tables = {}
    for place in files.places:
        held = read(place)
        if len(held.copies):
            tables[place] = held
    if not tables:
        source = files.places[0] if len(files.places) == 1 else files.base
        raise InputError(f"there are no records in {source}.")
    return tables


def _check_same_columns(tables: dict[Place, Held], request: Request) -> None:
    """Files may differ in the columns that the job does not need."""
    first, *others = tables
    first_names = set(map(folded, tables[first].names))
    for place in others:
        names = set(map(folded, tables[place].names))
        if unshared := sorted(filter(request.needs, first_names ^ names)):
            raise InputError(f"{first} and {place} have different columns: {listing(unshared)} are not in both.")


def _shared_variable(name: str, tables: list[Held], request: Request) -> Variable:
    """What all the files say about a column. Where their codes disagree, only its labels can be relied on."""
    of_each_file: list[Variable] = []
    for held in tables:
        of_each_file += [variable for column, variable in held.variables.items() if folded(column) == folded(name)]
    shared, *others = of_each_file
    for other in others:
        if not _coded_alike(shared, other):
            if shared.by_code:
                raise InputError(
                    f"the files give the codes of {name!r} different labels, so it cannot be read by code."
                )
            request.warnings.append(f"the files code {name!r} differently, so settings must give its labels.")
            return Variable(description=shared.description)
        shared = replace(
            shared,
            labels={**shared.labels, **other.labels},
            shown={**shared.shown, **other.shown},
            unanswered=sorted({*shared.unanswered, *other.unanswered}),
        )
    return shared


def _coded_alike(first: Variable, second: Variable) -> bool:
    """Whether, between them, each code has one label and one level, and each level has one code."""
    shown = {**first.shown, **second.shown}
    one_code_for_each_level = len(set(shown.values())) == len(shown)
    return (
        first.numeric == second.numeric
        and _agree(first.labels, second.labels)
        and _agree(first.shown, second.shown)
        and one_code_for_each_level
    )


def _agree(first: Mapping[str, str], second: Mapping[str, str]) -> bool:
    return all(first[code] == second[code] for code in first if code in second)


def _frame(
    spark: SparkSession, held: Held, names: list[str], folder_values: list[str | None], views: list[View]
) -> DataFrame:
    """The named columns, the folders' values, the views, the copies and an empty remark."""
    column_by_name = {folded(name): column for name, column in held.columns.items()}
    to_send: dict[str, pa.ChunkedArray] = {}

    def send(column: pa.ChunkedArray, sql_type: str = STRING) -> str:
        """The SQL that gives this column, once it has been sent."""
        key = f"f{len(to_send)}"
        to_send[key] = column
        return from_text(key, sql_type)

    expressions = []
    for name in names:
        if name in held.nested:
            expressions.append(_null("array<string>"))
        elif folded(name) in column_by_name:
            expressions.append(send(column_by_name[folded(name)]))
        else:
            expressions.append(_null(STRING))
    for value in folder_values:
        repeated = pa.repeat(pa.scalar(value, pa.string()), len(held.copies))
        expressions.append(send(repeated))
    for view in views:
        viewed, sql_type = _viewed(column_by_name[folded(view.use.column)], view)
        expressions.append(send(viewed, sql_type))
    expressions += [send(held.copies, "bigint"), _null(STRING)]

    frame = runtime_of(spark).frame_of(spark, pa.table(to_send))
    return frame.select(*(F.expr(sql).alias(f"c{i}") for i, sql in enumerate(expressions)))


def _null(sql_type: str) -> str:
    return f"cast(null as {sql_type})"


def _viewed(column: pa.ChunkedArray, view: View) -> tuple[pa.ChunkedArray, str]:
    """The view's values as text, and an SQL type that suits those of every chunk."""
    sql_types = set()

    def values(levels: pa.Array) -> pa.Array:
        texts, sql_type = view.of(levels.to_pylist())
        sql_types.add(sql_type)
        return pa.array(texts, pa.string())

    viewed = by_value(column, values)
    return viewed, "double" if "double" in sql_types else sql_types.pop()
