"""Counting the records of any source. Every command reads through here.

`_count` chooses a reader by what the source is, and `_count_files` by the format of plain files.

To add a format of file, name it in `_FILE_FORMATS`, and in `_ONLY_OURS` if Spark has no reader for it. Give its
marks to `signatures.py`, and add one branch:

- to `_driver_reader`, if a file is read whole, into a `Held` table;
- to `_count_files`, if tasks can share a file. That reader hands a DataFrame to `Request.count`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from sparksynth.errors import InputError, StoreError
from sparksynth.io.read import failures
from sparksynth.io.read.columnar import reader as columnar
from sparksynth.io.read.columnar.json_files import is_document, read_document
from sparksynth.io.read.desktop.driver_files import count_held
from sparksynth.io.read.desktop.package_labels import CodeOptions
from sparksynth.io.read.desktop.statistical import read_package
from sparksynth.io.read.desktop.workbook import read_workbook
from sparksynth.io.read.held import Held
from sparksynth.io.read.lake import folders as lake_folders
from sparksynth.io.read.lake import tables as lake_tables
from sparksynth.io.read.lake.folders import TABLE_FORMATS, VERSIONED_FORMATS
from sparksynth.io.read.lake.tables import Opened
from sparksynth.io.read.lake.versions import Wanted
from sparksynth.io.read.listing import Files, list_files
from sparksynth.io.read.release import read_written
from sparksynth.io.read.request import Request
from sparksynth.io.read.signatures import detect_format
from sparksynth.io.read.text.delimited import count_delimited
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.stores.catalog import name_parts
from sparksynth.io.stores.locating import locate
from sparksynth.io.stores.place import Place, has_jvm, is_remote
from sparksynth.table.counting import Counts, StandIns
from sparksynth.table.runtime import runtime_of

_PACKAGES = ("spss", "stata", "sas")
_FILE_FORMATS = ("csv", "parquet", "orc", "json", "avro", "excel", *_PACKAGES)  # any other is left to Spark
_ONLY_OURS = ("csv", "excel", *_PACKAGES)  # those that are never left to a Connect server's reader
_ALIASES = {"tsv": "csv", "delimited": "csv", "jsonl": "json", "xlsx": "excel", "sav": "spss", "dta": "stata"}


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
    is_private: bool = False  # for differential privacy: no column or level may be named by what the data holds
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
    """The counted records of the source, and what the user should be told of how they were read."""
    request = Request(columns, weight, source.where, labels_only, stand_ins)
    try:
        counts = _count(spark, source, request)
        filter_warnings = request.unmatched(kept_any=counts.records > 0)
    except InputError:
        raise
    except Exception as error:
        if explanation := failures.explained(spark, error, str(source), source.where):
            raise explanation from None
        raise
    if not counts.records and not allow_empty:
        counts.close()
        raise failures.no_records(str(source), source.where, filter_warnings)
    request.warnings += filter_warnings
    if source.where:
        request.notices.append(f"kept only the records for which {source.where!r} holds.")
    return Reading(counts, request.notices, request.warnings, request.table)


def _count(spark: SparkSession, source: Source, request: Request) -> Counts:
    """The counts, from the first of these ways that suits the source."""
    if source.data and not isinstance(source.data, str):  # a DataFrame
        return request.count(source.data)

    source = _with_path(source)
    wanted = Wanted.of(source.version, source.options)
    if source.table:
        opened = lake_tables.by_name(spark, name_parts(source.table, "input_table"), wanted)
        return _count_table(opened, source, request)

    kind = _named_format(source)
    place = _reachable_place(spark, source.path, kind)
    if place is None:
        return _count_on_server(spark, source, str(kind), wanted, request)

    if table_kind := _lake_format(place, kind):
        opened = lake_tables.by_path(spark, place, table_kind, wanted)
        return _count_table(opened, source, request)

    wanted.refuse_for(source)
    if kind and (kind not in _FILE_FORMATS or source.by_spark):
        return _count_by_spark(spark, place, kind, source, request)
    return _count_files(spark, list_files(place), kind, source, request)


def _count_files(spark: SparkSession, files: Files, kind: str | None, source: Source, request: Request) -> Counts:
    """The counts of plain files, from the reader of their format."""
    if not kind:
        kind = "csv" if source.text.widths else detect_format(files)
    _check_settings(kind, source, request)

    if kind == "csv":
        return count_delimited(spark, files, source.text, request)
    if read_file := _driver_reader(files, kind, source, request):
        return count_held(spark, files, read_file, request)
    return _count_columnar(spark, files, kind, source, request)


def _driver_reader(files: Files, kind: str, source: Source, request: Request) -> Callable[[Place], Held] | None:
    """The reader of one file, for the formats that cannot be split among tasks."""
    if source.written:
        return partial(read_written, manifest=source.written)
    if kind in _PACKAGES:
        return partial(
            read_package,
            package=kind,
            needed=request.needs,
            options=source.codes,
            encoding=source.text.encoding,
            is_private=source.is_private,
        )
    if kind == "excel":
        return partial(read_workbook, sheet=source.sheet, options=source.text, needed=request.needs)
    if kind == "json" and not source.options and is_document(files.places[0]):
        return partial(read_document, needed=request.needs)
    return None


def _count_columnar(spark: SparkSession, files: Files, kind: str, source: Source, request: Request) -> Counts:
    rows, variables = columnar.read(spark, files, kind, source.options, request)
    if not rows.columns:
        raise failures.no_records(str(source))
    return request.count(rows, variables=variables)


def _count_table(opened: Opened, source: Source, request: Request) -> Counts:
    """The counts of a table. Its version is recorded only if it is surely the one that was counted."""
    counts = request.count(opened.rows)
    if opened.has_moved():
        request.warnings.append(
            f"{source} was written to while it was read, and a change to its columns kept it from being read at a "
            "fixed version. It is not known which version was counted, so none is recorded. Run again to have one."
        )
        opened = replace(opened, version=None)
    request.table = opened.record()
    if opened.format in TABLE_FORMATS:
        request.notices.insert(0, opened.notice(str(source)))  # before those about its columns
    return counts


def _count_by_spark(spark: SparkSession, place: Place, kind: str, source: Source, request: Request) -> Counts:
    """The counts of a path that Spark reads by itself, once we have seen that its files are of no table."""
    if place.exists() or any(place.matches()):
        for sink in list_files(place).sinks:
            if sink != place.path.rstrip("/"):  # Spark heeds a sink's log only when it is given the root
                raise lake_folders.part_of_table(source, sink, lake_folders.SINK)
    reader = columnar.spark_reader(spark, kind, source.options, str(source))
    return request.count(reader.load(place.uri))


def _count_on_server(spark: SparkSession, source: Source, kind: str, wanted: Wanted, request: Request) -> Counts:
    """The counts of a source that we cannot look at: it has no path, or one that only Spark can reach."""
    reader = columnar.spark_reader(spark, kind, wanted.options, str(source))
    if kind in VERSIONED_FORMATS:
        return _count_table(lake_tables.on_server(reader, source.path, kind, wanted), source, request)
    wanted.refuse_for(source)
    rows = reader.load(source.path)
    if source.path and kind != "hudi":
        lake_tables.check_files(spark, source.path, rows)
    return request.count(rows)


def _with_path(source: Source) -> Source:
    """Spark also takes a path as in parquet.`/path` in place of a table's name, and as an option."""
    parts = name_parts(source.table, "input_table") if source.table else []
    if len(parts) == 2 and "/" in parts[1]:
        kind, path = parts
        return replace(source, table=None, format=kind, data=path, by_spark=True)
    path_keys = [key for key in source.options if key.lower() == "path"]
    if path_keys and not (source.path or source.table):
        other_options = {key: value for key, value in source.options.items() if key not in path_keys}
        return replace(source, data=source.options[path_keys[0]], options=other_options, by_spark=True)
    return source


def _named_format(source: Source) -> str | None:
    """Our name for the format that the user gave, if any."""
    if source.format is None:
        return None
    name = source.format.lower()
    return _ALIASES.get(name, name)


def _reachable_place(spark: SparkSession, path: str | None, kind: str | None) -> Place | None:
    """None if there is no path, or if only a Connect server can reach it, and has a reader for its format."""
    if not path:
        return None
    if kind in TABLE_FORMATS and "/" not in path and not locate(path, spark).exists():
        return None  # their readers also take a table's name
    under_connect = not has_jvm(spark) and not runtime_of(spark).embedded
    server_could_read = under_connect and is_remote(path) and kind and kind not in _ONLY_OURS
    if not server_could_read:
        return locate(path, spark)
    try:
        place = locate(path, spark)
        place.exists()  # only to learn whether the store answers us
    except StoreError:
        return None
    return place


def _lake_format(place: Place, named_kind: str | None) -> str | None:
    """The format of the lake table at this place. If there is none, the user must not have named one."""
    table_kind = lake_folders.table_format(place)
    if table_kind or named_kind not in TABLE_FORMATS:
        return table_kind
    if not place.exists():
        raise InputError(f"there is no file or folder {place}.")
    list_files(place)  # which names the table that it is a part of, if it is
    raise InputError(f"{place} is not the root of a {named_kind} table. Check the path and --input-format.")


def _check_settings(kind: str, source: Source, request: Request) -> None:
    """Refuse, or warn of, the settings that do not suit this format."""
    if source.codes.codes and kind not in _PACKAGES:
        request.warnings.append(f"--codes changes nothing, as {source} is not an SPSS, Stata or SAS file.")
    if kind == "json" and source.is_private and request.columns is None and not request.labels_only:
        raise InputError(
            f"the columns of {source} would be learnt from its records, which would void the guarantee of "
            "geometric. Name them with --columns."
        )
    if kind == "csv" and source.options:
        raise InputError(
            "--input-option does not apply to delimited text. Use --delimiter, --encoding and their kin."
        )
