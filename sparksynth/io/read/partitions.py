"""The values that `name=value` folders stand for."""

from collections.abc import Sequence
from itertools import chain
from urllib.parse import unquote

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.io.read.listing import Files
from sparksynth.io.run_folder import NULL_FOLDER
from sparksynth.io.stores.place import Place


def partition_values(files: Files, place: Place) -> list[str | None]:
    """The value of each partition column, for the rows of this file."""
    return [None if text == NULL_FOLDER else _decoded(text) for text in _escaped_values(files, place)]


def with_accents(rows: DataFrame, files: Files, columns: Sequence[str]) -> DataFrame:
    """Spark's partition `columns`, mended. Arrow escapes é as %C3%A9, which Spark reads as two characters."""
    by_file = [_escaped_values(files, place) for place in files.places]
    by_column = zip(*by_file, strict=True)
    for column, texts in zip(columns, by_column, strict=True):
        if corrections := _corrections(texts):
            lookup = F.create_map(*map(F.lit, chain.from_iterable(corrections.items())))
            mended = F.coalesce(F.try_element_at(lookup, F.col(column)), F.col(column))
            unquoted_name = rows.select(column).columns[0]
            rows = rows.withColumn(unquoted_name, mended)
    return rows


def _corrections(texts: Sequence[str]) -> dict[str, str]:
    """What Spark makes of each of these values that it misreads, and what was meant."""
    readings = {unquote(text, "latin-1"): _decoded(text) for text in texts}
    return {by_spark: meant for by_spark, meant in readings.items() if by_spark != meant}


def _escaped_values(files: Files, place: Place) -> list[str]:
    folders = place.path[len(files.base.path) :].split("/")[:-1]
    return [name.partition("=")[2] for name in folders if "=" in name]


def _decoded(text: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:
        return unquote(text, "latin-1")
