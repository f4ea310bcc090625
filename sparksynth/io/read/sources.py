"""Counting the records of any source. Every command reads through here."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

import pyarrow.parquet
from pyspark.errors import AnalysisException, ParseException
from pyspark.sql import DataFrame, DataFrameReader, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksynth.errors import InputError, UnsupportedError, exhaustion, listing, spark_complaint
from sparksynth.io.read import statistical
from sparksynth.io.read.delimited import count_delimited
from sparksynth.io.read.dialect import TextOptions
from sparksynth.io.read.listing import Files, detect_format, list_files, table_format
from sparksynth.io.read.partitions import with_accents
from sparksynth.io.read.tasks import NANOSECONDS
from sparksynth.io.storage import LocalPlace, has_jvm, is_remote, locate
from sparksynth.names import folded, quoted
from sparksynth.table.conditions import condition, failure, names_in
from sparksynth.table.counting import Counts, count
from sparksynth.table.frames import keys
from sparksynth.table.labels import holds_labels
from sparksynth.table.runtime import runtime_of

_FILE_FORMATS = ("csv", "parquet", "orc", "json", "avro", *statistical.FORMATS)
_ALIASES = {"tsv": "csv", "delimited": "csv", "jsonl": "json", "xlsx": "excel", "sav": "spss", "dta": "stata"}
_FOOTERS_CHECKED = 2_000
# Errors that come from what a file holds, as against a failure of the cluster.
_DATA_ERROR = re.compile(
    "FAILED_READ_FILE|MALFORMED|Malformed|CANNOT_READ|CAST_|DIVIDE_BY|INCONSISTENT_BEHAVIOR|not a Parquet file|"
    "SchemaColumnConvert|EOFException|ZipException|INVALID_JSON|COLUMN_ALREADY_EXISTS"
)


@dataclass(frozen=True, kw_only=True)
class Source:
    """A path, a DataFrame, a catalog table, or a Spark format that needs only its options."""

    data: str | DataFrame | None = None
    table: str | None = None
    format: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    where: str | None = None
    text: TextOptions = field(default_factory=TextOptions)
    sheet: str | None = None

    @property
    def path(self) -> str | None:
        return self.data if isinstance(self.data, str) else None

    def __str__(self) -> str:
        if self.data and not self.path:
            return "the DataFrame"
        return self.path or self.table or f"the {self.format} source"


@dataclass(frozen=True, eq=False)
class Reading:
    counts: Counts
    notices: list[str]


def read_counts(
    spark: SparkSession,
    source: Source,
    columns: Sequence[str] | None = None,
    weight: str | None = None,
    allow_empty: bool = False,
    labels_only: bool = False,
    identifiers: Sequence[str] = (),
) -> Reading:
    """With `labels_only` and no `columns`, columns of arrays and the like are left out and not refused."""
    try:
        reading = _read(spark, source, columns, weight, labels_only, identifiers)
    except InputError:
        raise
    except Exception as error:
        if "DATA_SOURCE_NOT_FOUND" in str(error):
            raise InputError(
                f"{source} cannot be read: Spark has no reader for its format. Add the jar, or check "
                "--input-format."
            ) from None
        if exhaustion(error):
            raise
        if NANOSECONDS in str(error):
            raise InputError(
                f"{source} cannot be read: it has times in nanoseconds. Save them in microseconds."
            ) from None
        damaged = f"{source} cannot be read: a file is damaged or unlike the others"
        if source.where and (_DATA_ERROR.search(str(error)) or runtime_of(spark).embedded):
            raise failure(error, f"{damaged}, or --where fails on one of its values.") from None
        if _DATA_ERROR.search(str(error)):
            raise InputError(f"{damaged}.") from None
        if isinstance(error, AnalysisException | ParseException) and not runtime_of(spark).embedded:
            raise InputError(f"{source} cannot be read: {spark_complaint(error)}.") from None
        raise
    if not reading.counts.records and not allow_empty:
        reading.counts.close()
        raise InputError(
            f"there are no records in {source}" + (f" for which {source.where!r} holds." if source.where else ".")
        )
    if source.where:
        reading.notices.append(f"kept only the records for which {source.where!r} holds.")
    return reading


def _read(
    spark: SparkSession,
    source: Source,
    columns: Sequence[str] | None,
    weight: str | None,
    labels_only: bool,
    identifiers: Sequence[str],
) -> Reading:
    filtered = {folded(name) for name in names_in(source.where or "")}

    def needed(name: str) -> bool:
        everything = columns is None or "*" in (source.where or "")
        return everything or folded(name) in {*map(folded, [*(columns or ()), weight or ""]), *filtered}

    def counted(rows: DataFrame, remarked: bool = False) -> Counts:
        if source.where:
            wanted = condition(rows.drop(*rows.columns[-2:]) if remarked else rows, source.where, "the filter")
            if remarked:  # a row that is no record must stay, for its remark
                wanted = F.when(F.col(rows.columns[-1]).isNull(), wanted).otherwise(True)
            rows = rows.where(wanted)
        if labels_only and columns is None and not remarked:
            labels = [own.name for own in rows.schema if holds_labels(own.dataType)]
            return count(rows, [name for name in labels if folded(name) != folded(weight or "")], weight)
        return count(rows, columns, weight, remarked, identifiers)

    if source.data and not isinstance(source.data, str):
        return Reading(counted(source.data), [])
    if source.table:
        return Reading(counted(spark.read.options(**source.options).table(source.table)), [])
    kind = source.format and _ALIASES.get(source.format.lower(), source.format.lower())
    beyond_reach = source.path and is_remote(source.path) and not has_jvm(spark)
    unlisted = beyond_reach and kind in ("parquet", "orc", "json", "avro")
    if kind and (kind not in _FILE_FORMATS or unlisted or not source.path):
        path = source.path if not source.path or is_remote(source.path) else locate(source.path, spark).uri
        return Reading(counted(_reader(spark, kind, source).load(path)), [])
    place = locate(str(source.path), spark)
    if not kind and (kind := table_format(place)):
        return Reading(counted(_reader(spark, kind, source).load(place.uri)), [f"read {place} as {kind}."])
    files = list_files(place)
    kind = kind or detect_format(files)
    if kind == "csv":
        if source.options:
            raise InputError(
                "--input-option does not apply to delimited text. Use --delimiter, --encoding and their kin."
            )
        counts, notices = count_delimited(
            spark, files, source.text, needed, columns is None, lambda rows: counted(rows, True)
        )
        return Reading(counts, notices)
    if kind in statistical.FORMATS:
        rows, notices = _from_driver(spark, files, kind, source)
        return Reading(counted(rows), notices)
    if kind == "parquet" and "mergeSchema" not in source.options:
        _check_footers(files)
    if runtime_of(spark).embedded:
        from sparksynth.io.read import columnar

        rows = columnar.read(spark, files, kind, needed, filtered)
    else:
        rows = with_accents(_from_files(spark, files, kind, source), files, list(map(quoted, files.partitions)))
    if not rows.columns:
        raise InputError(f"there are no records in {source}.")
    return Reading(counted(rows), [])


def _reader(spark: SparkSession, kind: str, source: Source) -> DataFrameReader:
    if runtime_of(spark).embedded:
        raise UnsupportedError(
            f"{source} cannot be read: there is no reader for {kind} without Spark and its jar."
        )
    defaults = {"json": {"primitivesAsString": "true", "mode": "FAILFAST"}, "orc": {"mergeSchema": "true"}}
    return spark.read.format(kind).options(**{**defaults.get(kind, {}), **source.options})


def _from_files(spark: SparkSession, files: Files, kind: str, source: Source) -> DataFrame:
    paths = [place.pattern for place in files.places]
    alike = kind == "parquet" and "mergeSchema" not in source.options
    reader = _reader(spark, kind, source)
    if files.partitions:
        # With a schema, a folder named area=007 stays 007.
        partitions = {folded(name) for name in files.partitions}
        own = _reader(spark, kind, source).load(paths[:1] if alike else paths).schema
        fields = [column for column in own if folded(column.name) not in partitions]
        fields += [T.StructField(name, T.StringType()) for name in files.partitions]
        reader = reader.option("basePath", files.base.uri).schema(T.StructType(fields))
    return reader.load(paths)


def _check_footers(files: Files) -> None:
    """Spark takes the columns of one file, and would fill those that another lacks with nulls."""
    first: tuple[str, set[str]] | None = None
    for place in files.places[:_FOOTERS_CHECKED]:
        if not isinstance(place, LocalPlace):
            return
        try:
            names = {folded(name) for name in pyarrow.parquet.read_schema(place.path).names}
        except pyarrow.ArrowInvalid:
            raise InputError(f"{place} cannot be read: it is not a Parquet file, or is cut off.") from None
        first = first or (place.path, names)
        if names != first[1]:
            raise InputError(
                f"{first[0]} and {place} have different columns: {listing(sorted(names ^ first[1]))} are not in "
                "both. --input-option mergeSchema=true reads them as missing."
            )


def _from_driver(spark: SparkSession, files: Files, kind: str, source: Source) -> tuple[DataFrame, list[str]]:
    if files.partitions:
        raise InputError(f"{kind} files cannot be read from partition folders. Give the files of one folder.")
    frames, notices = [], []
    for place in files.places:
        names, values, notes = statistical.read_statistical(place, kind, source.text, source.sheet)
        values = values.astype(object).where(values.notna(), None).set_axis(keys(len(names)), axis=1)
        frames.append(runtime_of(spark).frame_of(spark, values).toDF(*names))
        notices += notes
        if odd := {*map(folded, frames[0].columns)} ^ {*map(folded, names)}:
            raise InputError(
                f"{files.places[0]} and {place} have different columns: {listing(sorted(odd))} are not in both."
            )
    return reduce(lambda one, other: one.unionByName(other), frames), notices
