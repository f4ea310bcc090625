"""Counting files that the driver reads: those of statistical packages, workbooks and JSON documents."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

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


def count_held(spark: SparkSession, files: Files, read: Callable[[Place], Held], request: Request) -> Counts:
    rows, variables, meant = _handed_over(spark, files, read, request)
    pa.default_memory_pool().release_unused()  # the driver's copy is gone, and the engine needs the room
    return request.count(rows, True, variables, meant)


def _handed_over(
    spark: SparkSession, files: Files, read: Callable[[Place], Held], request: Request
) -> tuple[DataFrame, dict[str, Variable], str]:
    """The files' rows on the engine, their variables, and the filter in terms of views."""
    tables = {place: held for place in files.places if len((held := read(place)).copies)}
    if not tables:
        raise InputError(f"there are no records in {files.places[0] if len(files.places) == 1 else files.base}.")
    (first, one), *others = tables.items()
    for place, other in others:
        if odd := sorted(filter(request.needs, {*map(folded, one.names)} ^ {*map(folded, other.names)})):
            raise InputError(f"{first} and {place} have different columns: {listing(odd)} are not in both.")
    for held in tables.values():
        request.notices += held.notices
        request.warnings += held.warnings
        request.doubt(held.strays)
    variables = {name: _shared_variable(name, list(tables.values()), request) for name in one.variables}
    meant, views = with_views(request.where or "", variables)
    names = [name for name in one.names if folded(name) not in map(folded, files.partitions)]
    frames = [_frame(spark, held, names, partition_values(files, place), views) for place, held in tables.items()]
    names += [*files.partitions, *(view.name for view in views)]
    rows = reduce(lambda one, other: one.union(other), frames).toDF(*names, *remark_columns(names))
    return rows, variables, meant


def _shared_variable(name: str, tables: list[Held], request: Request) -> Variable:
    """What all the files say about a column. Where their codes disagree, only its labels can be relied on."""
    first, *others = (own for held in tables for key, own in held.variables.items() if folded(key) == folded(name))
    for other in others:
        pairs = {*first.labels.items(), *other.labels.items()}
        levels = {*first.shown.items(), *other.shown.items()}
        agree = len(pairs) == len(dict(pairs)) and len(levels) == len(dict(levels)) == len(
            {own for _, own in levels}
        )
        if not agree or first.numeric != other.numeric:
            if first.by_code:
                raise InputError(
                    f"the files give the codes of {name!r} different labels, so it cannot be read by code."
                )
            request.warnings.append(f"the files code {name!r} differently, so settings must give its labels.")
            return Variable(description=first.description)
        unanswered = sorted({*first.unanswered, *other.unanswered})
        labels, shown = {**first.labels, **other.labels}, {**first.shown, **other.shown}
        first = replace(first, labels=labels, shown=shown, unanswered=unanswered)
    return first


def _frame(
    spark: SparkSession, held: Held, names: list[str], folders: list[str | None], views: list[View]
) -> DataFrame:
    """The named columns, the folders' values, the views, the copies and an empty remark."""
    own = {folded(name): column for name, column in held.columns.items()}
    stored: dict[str, pa.ChunkedArray] = {}

    def sent(column: pa.ChunkedArray | None, sql_type: str = STRING) -> str:
        if column is None:
            return f"cast(null as {sql_type})"
        stored[key := f"f{len(stored)}"] = column
        return from_text(key, sql_type)

    columns = [
        sent(None, "array<string>") if name in held.nested else sent(own.get(folded(name))) for name in names
    ]
    columns += [sent(pa.repeat(pa.scalar(value, pa.string()), len(held.copies))) for value in folders]
    columns += [sent(*_viewed(own[folded(view.use.column)], view)) for view in views]
    columns += [sent(held.copies, "bigint"), sent(None)]
    frame = runtime_of(spark).frame_of(spark, pa.table(stored))
    return frame.select(*(F.expr(sql).alias(f"c{i}") for i, sql in enumerate(columns)))


def _viewed(column: pa.ChunkedArray, view: View) -> tuple[pa.ChunkedArray, str]:
    types = set()

    def values(levels: pa.Array) -> pa.Array:
        texts, sql_type = view.of(levels.to_pylist())
        types.add(sql_type)
        return pa.array(texts, pa.string())

    return by_value(column, values), "double" if "double" in types else types.pop()
