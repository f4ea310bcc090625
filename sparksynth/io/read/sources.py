"""Counting the records of any source. Every command reads through here."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pyspark.errors import AnalysisException, ParseException
from pyspark.sql import DataFrame, SparkSession

from sparksynth.errors import InputError, exhaustion, spark_complaint
from sparksynth.io.read import columnar
from sparksynth.io.read.delimited import count_delimited
from sparksynth.io.read.dialect import TextOptions
from sparksynth.io.read.driver_files import count_held
from sparksynth.io.read.held import Held
from sparksynth.io.read.json_files import is_document, read_document
from sparksynth.io.read.listing import Files, list_files, table_format
from sparksynth.io.read.package_labels import CodeOptions
from sparksynth.io.read.release import read_written
from sparksynth.io.read.request import Request
from sparksynth.io.read.signatures import detect_format
from sparksynth.io.read.statistical import read_package
from sparksynth.io.read.tasks import cause_in
from sparksynth.io.read.workbook import read_workbook
from sparksynth.io.storage import Place, has_jvm, is_remote, locate
from sparksynth.table.conditions import failure
from sparksynth.table.counting import Counts
from sparksynth.table.runtime import runtime_of

_PACKAGES = ("spss", "stata", "sas")
_FILE_FORMATS = ("csv", "parquet", "orc", "json", "avro", "excel", *_PACKAGES)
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
    format: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    where: str | None = None
    text: TextOptions = field(default_factory=TextOptions)
    sheet: str | None = None
    codes: CodeOptions = field(default_factory=CodeOptions)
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


def read_counts(
    spark: SparkSession,
    source: Source,
    columns: Sequence[str] | None = None,
    weight: str | None = None,
    allow_empty: bool = False,
    labels_only: bool = False,
    identifiers: Sequence[str] = (),
) -> Reading:
    request = Request(columns, weight, source.where, labels_only, identifiers)
    try:
        counts = _count(spark, source, request)
        request.warnings += (unmatched := request.unmatched(counts.records > 0))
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
    return Reading(counts, request.notices, request.warnings)


def _count(spark: SparkSession, source: Source, request: Request) -> Counts:
    if source.data and not isinstance(source.data, str):
        return request.count(source.data)
    if source.table:
        return request.count(spark.read.options(**source.options).table(source.table))
    kind = source.format and _ALIASES.get(source.format.lower(), source.format.lower())
    beyond_reach = source.path and is_remote(source.path) and not has_jvm(spark)
    unlisted = beyond_reach and kind in ("parquet", "orc", "json", "avro")
    if kind and (kind not in _FILE_FORMATS or unlisted or not source.path):
        path = source.path if not source.path or is_remote(source.path) else locate(source.path, spark).uri
        return request.count(columnar.spark_reader(spark, kind, source.options, str(source)).load(path))
    place = locate(str(source.path), spark)
    if not kind and (kind := table_format(place)):
        request.notices.append(f"read {place} as {kind}.")
        return request.count(columnar.spark_reader(spark, kind, source.options, str(source)).load(place.uri))
    files = list_files(place)
    kind = kind or ("csv" if source.text.widths else detect_format(files))
    if source.codes.codes and kind not in _PACKAGES:
        request.warnings.append(f"--codes changes nothing, as {source} is not an SPSS, Stata or SAS file.")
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
            read_package, package=kind, needed=needs, options=source.codes, encoding=source.text.encoding
        )
    if kind == "excel":
        return partial(read_workbook, sheet=source.sheet, options=source.text, needed=needs)
    if kind == "json" and not source.options and is_document(files.places[0]):
        return partial(read_document, needed=needs)
    return None
