"""The values that `name=value` folders stand for."""

from collections.abc import Sequence
from urllib.parse import unquote

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.io.read.listing import Files
from sparksynth.io.run_folder import NULL_FOLDER
from sparksynth.io.stores.place import Place


def partition_values(files: Files, place: Place) -> list[str | None]:
    return [None if text == NULL_FOLDER else _decoded(text) for text in _texts(files, place)]


def with_accents(rows: DataFrame, files: Files, columns: Sequence[str]) -> DataFrame:
    """Spark's partition `columns`, mended. Arrow escapes é as %C3%A9, which Spark reads as two characters."""
    for column, texts in zip(
        columns, zip(*(_texts(files, place) for place in files.places), strict=True), strict=True
    ):
        readings = {unquote(text, "latin-1"): _decoded(text) for text in texts}
        if pairs := [F.lit(text) for pair in readings.items() if pair[0] != pair[1] for text in pair]:
            mended = F.coalesce(F.try_element_at(F.create_map(*pairs), F.col(column)), F.col(column))
            rows = rows.withColumn(rows.select(column).columns[0], mended)
    return rows


def _texts(files: Files, place: Place) -> list[str]:
    folders = place.path[len(files.base.path) :].split("/")[:-1]
    return [name.partition("=")[2] for name in folders if "=" in name]


def _decoded(text: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:
        return unquote(text, "latin-1")
