"""Counting the records of any source. Every command reads through here."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from pyspark.errors import AnalysisException, ParseException
from pyspark.sql import DataFrame, SparkSession

from sparksynth.errors import InputError, StoreError, exhaustion, spark_complaint
from sparksynth.io.read.columnar import reader as columnar
from sparksynth.io.read.columnar.json_files import is_document, read_document
from sparksynth.io.read.desktop.driver_files import count_held
from sparksynth.io.read.desktop.package_labels import CodeOptions
from sparksynth.io.read.desktop.statistical import read_package
from sparksynth.io.read.desktop.workbook import read_workbook
from sparksynth.io.read.held import Held
from sparksynth.io.read.lake import folders as lake_folders
from sparksynth.io.read.lake import tables as lake_tables
from sparksynth.io.read.lake.tables import TABLE_FORMATS, Opened, Wanted
from sparksynth.io.read.listing import Files, list_files
from sparksynth.io.read.release import read_written
from sparksynth.io.read.request import Request
from sparksynth.io.read.signatures import detect_format
from sparksynth.io.read.tasks import cause_in
from sparksynth.io.read.text.delimited import count_delimited
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.stores.catalog import name_parts
from sparksynth.io.stores.faults import store_fault
from sparksynth.io.stores.locating import locate
from sparksynth.io.stores.place import Place, has_jvm, is_remote
from sparksynth.table.counting import Counts, StandIns
from sparksynth.table.runtime import runtime_of
from sparksynth.table.sql.conditions import failure

_PACKAGES = ("spss", "stata", "sas")
_FILE_FORMATS = ("csv", "parquet", "orc", "json", "avro", "excel", *_PACKAGES)
_ONLY_OURS = ("csv", "excel", *_PACKAGES)
_ALIASES = {"tsv": "csv", "delimited": "csv", "jsonl": "json", "xlsx": "excel", "sav": "spss", "dta": "stata"}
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
    version: str | None = None
    format: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    where: str | None = None
    text: TextOptions = field(default_factory=TextOptions)
    sheet: str | None = None
    codes: CodeOptions = field(default_factory=CodeOptions)
    private: bool = False  # for differential privacy: no column or level may be named by what the data holds
    by_spark: bool = False  # whether Spark's own reader is meant, even for a format that we read
    written: Mapping[str, Any] | None = None  # the manifest, of an SPSS or Stata file that we wrote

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
    warnings: list[str]
    table: dict[str, Any]  # the format and version, of a lake or catalog table


def read_counts(
    spark: SparkSession,
    source: Source,
    columns: Sequence[str] | None = None,
    weight: str | None = None,
    allow_empty: bool = False,
    labels_only: bool = False,
    stand_ins: StandIns | None = None,
) -> Reading:
    request = Request(columns, weight, source.where, labels_only, stand_ins)
    try:
        counts = _count(spark, source, request)
        request.warnings += (unmatched := request.unmatched(counts.records > 0))
    except InputError:
        raise
    except Exception as error:
        if fault := store_fault(error, str(source)):
            raise fault from None
        if "DATA_SOURCE_NOT_FOUND" in str(error):
            raise InputError(
                f"{source} cannot be read: Spark has no reader for its format. Add the connector's jar with "
                "--jars or --packages, or check --input-format. The embedded engine reads Delta without one."
            ) from None
        if exhaustion(error):
            raise
        if cause := cause_in(error):
            raise InputError(f"{source} cannot be read: {cause}.") from None
        damaged = f"{source} cannot be read: a file is damaged or unlike the others"
        if source.where and (_DATA_ERROR.search(str(error)) or runtime_of(spark).embedded):
            raise failure(error, f"{damaged}, or --where fails on one of its values.") from None
        if _DATA_ERROR.search(str(error)):
            raise InputError(f"{damaged}.") from None
        if isinstance(error, AnalysisException | ParseException) and not runtime_of(spark).embedded:
            raise InputError(f"{source} cannot be read: {spark_complaint(error)}.") from None
        raise
    if not counts.records and not allow_empty:
        counts.close()
        kept = f" for which {source.where!r} holds" if source.where else ""
        raise InputError(" ".join([f"there are no records in {source}{kept}.", *unmatched]))
    if source.where:
        request.notices.append(f"kept only the records for which {source.where!r} holds.")
    return Reading(counts, request.notices, request.warnings, request.table)


def _count(spark: SparkSession, source: Source, request: Request) -> Counts:
    if source.data and not isinstance(source.data, str):
        return request.count(source.data)
    source, wanted = _with_path(source), Wanted.of(source.version, source.options)
    if source.table:
        return _count_table(
            lake_tables.by_name(spark, name_parts(source.table, "input_table"), wanted), source, request
        )
    kind = source.format and _ALIASES.get(source.format.lower(), source.format.lower())
    if not source.path or not (place := _place(spark, source.path, kind)):
        return _count_on_server(spark, source, str(kind), wanted, request)
    if (table := _table_kind(place)) or kind in TABLE_FORMATS:
        if not table and not place.exists():
            raise InputError(f"there is no file or folder {place}.")
        if table:
            return _count_table(lake_tables.by_path(spark, place, table, wanted), source, request)
        list_files(place)  # which names the table that it is a part of, if it is
        raise InputError(f"{place} is not the root of a {kind} table. Check the path and --input-format.")
    wanted.refuse_for(source)
    if kind and (kind not in _FILE_FORMATS or source.by_spark):
        sinks = list_files(place).sinks if place.exists() or any(place.matches()) else ()
        if others := [root for root in sinks if root != place.path.rstrip("/")]:  # Spark heeds only a root's log
            raise lake_folders.part_of_table(source, others[0], lake_folders.SINK)
        return request.count(columnar.spark_reader(spark, kind, source.options, str(source)).load(place.uri))
    return _count_files(spark, list_files(place), kind, source, request)


def _with_path(source: Source) -> Source:
    """Spark also takes a path as an option, and as in parquet.`/path` in place of a table's name."""
    parts = name_parts(source.table, "input_table") if source.table else []
    if len(parts) == 2 and "/" in parts[1]:
        return replace(source, table=None, format=parts[0], data=parts[1], by_spark=True)
    paths = [key for key in source.options if key.lower() == "path"]
    if paths and not (source.path or source.table):
        others = {key: value for key, value in source.options.items() if key not in paths}
        return replace(source, data=source.options[paths[0]], options=others, by_spark=True)
    return source


def _place(spark: SparkSession, path: str, kind: str | None) -> Place | None:
    """None if only a Connect server can reach it, and has a reader for its format."""
    if kind in TABLE_FORMATS and "/" not in path and not locate(path, spark).exists():
        return None  # their readers also take a table's name
    if has_jvm(spark) or runtime_of(spark).embedded or not is_remote(path) or not kind or kind in _ONLY_OURS:
        return locate(path, spark)
    try:
        (place := locate(path, spark)).exists()
    except StoreError:
        return None
    return place


def _table_kind(place: Place) -> str | None:
    if lake_folders.ICEBERG_METADATA.fullmatch(place.name):
        return "iceberg"
    kind = lake_folders.kind_of(place) if place.is_folder() else None
    return kind if kind in TABLE_FORMATS else None


def _count_table(opened: Opened, source: Source, request: Request) -> Counts:
    request.table = opened.record()
    if opened.format in TABLE_FORMATS:
        state = {"delta": "version", "iceberg": "snapshot"}.get(opened.format, "")
        at = "" if opened.version is None else f", at {state} {opened.version} (--input-version)"
        request.notices.append(f"read the live rows of the {opened.format.title()} table {source}{at}.")
    return request.count(opened.rows)


def _count_on_server(spark: SparkSession, source: Source, kind: str, wanted: Wanted, request: Request) -> Counts:
    reader = columnar.spark_reader(spark, kind, wanted.options, str(source))
    if kind in ("delta", "iceberg"):
        reader = reader.option("versionAsOf", wanted.version) if wanted.version else reader
        version = int(wanted.version) if wanted.version and wanted.version.isdecimal() else None
        return _count_table(Opened(reader.load(source.path), kind, version, wanted.time), source, request)
    wanted.refuse_for(source)
    rows = reader.load(source.path)
    if source.path and kind != "hudi":
        lake_tables.check_files(spark, source.path, rows)
    return request.count(rows)


def _count_files(spark: SparkSession, files: Files, kind: str | None, source: Source, request: Request) -> Counts:
    kind = kind or ("csv" if source.text.widths else detect_format(files))
    if source.codes.codes and kind not in _PACKAGES:
        request.warnings.append(f"--codes changes nothing, as {source} is not an SPSS, Stata or SAS file.")
    if kind == "json" and source.private and request.columns is None and not request.labels_only:
        raise InputError(
            f"the columns of {source} would be learnt from its records, which would void the guarantee of "
            "geometric. Name them with --columns."
        )
    if kind == "csv":
        if source.options:
            raise InputError(
                "--input-option does not apply to delimited text. Use --delimiter, --encoding and their kin."
            )
        return count_delimited(spark, files, source.text, request)
    if read := _on_driver(files, kind, source, request):
        return count_held(spark, files, read, request)
    rows, variables = columnar.read(spark, files, kind, source.options, request)
    if not rows.columns:
        raise InputError(f"there are no records in {source}.")
    return request.count(rows, variables=variables)


def _on_driver(files: Files, kind: str, source: Source, request: Request) -> Callable[[Place], Held] | None:
    """The reader of one file, for the formats that cannot be split among tasks."""
    needs = request.needs
    if source.written:
        return partial(read_written, manifest=source.written)
    if kind in _PACKAGES:
        return partial(
            read_package,
            package=kind,
            needed=needs,
            options=source.codes,
            encoding=source.text.encoding,
            private=source.private,
        )
    if kind == "excel":
        return partial(read_workbook, sheet=source.sheet, options=source.text, needed=needs)
    if kind == "json" and not source.options and is_document(files.places[0]):
        return partial(read_document, needed=needs)
    return None
