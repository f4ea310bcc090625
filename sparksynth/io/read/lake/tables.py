"""Tables by name, and Delta, Iceberg and Hudi tables by path: their live rows, at a version that is recorded."""

import gzip
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession

from sparksynth.errors import InputError, UnsupportedError, text_of
from sparksynth.io.read.lake import folders as lake
from sparksynth.io.stores.catalog import described, identifier, is_in_memory
from sparksynth.io.stores.faults import store_fault
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.locating import locate
from sparksynth.io.stores.place import Place, has_jvm
from sparksynth.table.runtime import runtime_of

TABLE_FORMATS = ("delta", "iceberg", "hudi")
_PARTITIONS_CHECKED = 50  # of a catalog table, for being tables themselves
_VERSION_OPTIONS = ("versionasof", "snapshot-id", "branch", "tag")
_TIME_OPTIONS = ("timestampasof", "as-of-timestamp", "as.of.instant")
_PROBES = {"_delta_log/*.json": "delta", "metadata/*.metadata.json": "iceberg", "_spark_metadata/*": lake.SINK}
_PROBES[".hoodie/hoodie.properties"] = "hudi"


@dataclass(frozen=True)
class Opened:
    rows: DataFrame
    format: str | None = None
    version: int | None = None  # Delta's version or Iceberg's snapshot
    as_of: str | None = None  # a time that was asked for in its place

    def record(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "rows" and value is not None}


@dataclass(frozen=True)
class Wanted:
    """The state of a table that the user asks for, and the reader's other options."""

    version: str | None
    time: str | None
    options: Mapping[str, str]

    @classmethod
    def of(cls, version: str | None, options: Mapping[str, str]) -> "Wanted":
        versions = [value for key, value in options.items() if key.lower() in _VERSION_OPTIONS]
        times = [value for key, value in options.items() if key.lower() in _TIME_OPTIONS]
        if len(given := [*versions, *times, *filter(None, [version])]) > 1:
            raise InputError("give one version of the input, by --input-version or by an --input-option.")
        others = {key: value for key, value in options.items() if key.lower() not in _VERSION_OPTIONS}
        return cls(given[0] if given and not times else None, next(iter(times), None), others)

    def refuse_for(self, source: object) -> None:
        if self.version is not None:
            raise InputError(f"{source} is not a Delta or Iceberg table, so it has no version to choose.")


def by_path(spark: SparkSession, place: Place, kind: str, wanted: Wanted) -> Opened:
    runtime = runtime_of(spark)
    if runtime.embedded and kind != "delta":
        raise UnsupportedError(f"the {kind.title()} table {place} can be read only by Spark, with its jar.")
    if runtime.embedded and place.is_object and quote(place.path, safe="/:=") != place.path:
        raise UnsupportedError(f"only Spark, with its jar, finds a Delta table under a name such as {place}.")
    version, uri = None, place.uri
    if kind == "hudi":
        wanted.refuse_for(place)
    elif not wanted.time:
        version = _delta_version(place, wanted.version) if kind == "delta" else _snapshot(place, wanted.version)
    if isinstance(place, LocalPlace):
        uri = runtime.table_uri(place.path)
    reader = spark.read.format(kind).options(**wanted.options)
    current = None if runtime.embedded or wanted.version else reader.load(uri)
    pinned = None if version is None else reader.option("versionAsOf", version).load(uri)
    return Opened(_steady(current, pinned), kind, version, wanted.time)


def by_name(spark: SparkSession, parts: list[str], wanted: Wanted) -> Opened:
    name, facts = identifier(parts), _facts(spark, parts)
    kind, properties = facts.get("Provider", "").lower(), facts.get("Table Properties", "").lower()
    reader = spark.read.options(**wanted.options)
    if kind not in ("delta", "iceberg"):
        wanted.refuse_for(".".join(parts))
        if "transactional=true" in properties:
            raise lake.transactional(".".join(parts))
        if kind != "hudi" and facts.get("Location"):
            check_location(spark, ".".join(parts), facts["Location"], sink_is_read=kind != "hive")
        return Opened(reader.table(name), kind or None)
    if wanted.time or re.match("(snapshot_id|branch|tag|at_timestamp)_", parts[-1]):
        return Opened(reader.table(name), kind, None, wanted.time or parts[-1])
    version = _named_version(spark, name, kind, properties, wanted.version)
    current, pinned = None if wanted.version else reader.table(name), None
    if version is not None and wanted.options:
        pinned = reader.option("versionAsOf" if kind == "delta" else "snapshot-id", version).table(name)
    elif version is not None:
        pinned = spark.sql(f"SELECT * FROM {name} VERSION AS OF {version}")
    return Opened(_steady(current, pinned), kind, version)


def check_location(spark: SparkSession, source: object, uri: str, sink_is_read: bool) -> None:
    """Refuse plain files that Spark is to read by itself, if they are part of a table."""
    lake.check_not_transactional(source, [uri])
    uri, found = uri.rstrip("/"), []
    if has_jvm(spark):
        place = locate(uri, spark)
        uri, found = place.path.rstrip("/"), [(root.path, kind) for root, kind in lake.roots_above(place)]
        inside = [place / name for name in place.names() if "=" in name][:_PARTITIONS_CHECKED]
        found += [(own.path, kind) for own in inside if (kind := lake.kind_of(own, own.names()))]
    else:
        depth = len(re.findall("/+[^/]+", uri.partition(":")[2]))
        folders = [uri.rsplit("/", up)[0] for up in range(depth)]
        found = [(own, kind) for own in folders for mark, kind in _PROBES.items() if sees(spark, f"{own}/{mark}")]
    for root, kind in found:
        if not (kind == lake.SINK and sink_is_read and root.rstrip("/") == uri):
            raise lake.part_of_table(source, root, kind)


def check_files(spark: SparkSession, source: str, rows: DataFrame) -> None:
    """The same for a path that only the server can reach, which may be a glob or hold several tables."""
    files = list(map(unquote, rows.inputFiles()))
    lake.check_not_transactional(source, files)
    for folder in sorted({re.sub("(/[^/=]+=[^/]*)*/[^/]*$", "", file) for file in files}):
        check_location(spark, source, folder, sink_is_read=folder.endswith(source.partition(":")[2].strip("/")))


def sees(spark: SparkSession, pattern: str) -> bool:
    """Whether the server finds anything at this path."""
    with suppress(Exception):  # it has no connector, no access or no such file
        return bool(spark.read.format("binaryFile").load(pattern).columns)
    return False


def _steady(current: DataFrame | None, pinned: DataFrame | None) -> DataFrame:
    """The pinned rows, which no writer can change. But a snapshot has the columns of its day, not those of now."""
    rows = current if pinned is None or (current is not None and current.schema != pinned.schema) else pinned
    assert rows is not None
    return rows


def _facts(spark: SparkSession, parts: list[str]) -> dict[str, str]:
    try:
        return described(spark, parts)
    except AnalysisException as error:
        if not re.search("NOT_FOUND|REQUIRES_SINGLE_PART_NAMESPACE", text_of(error)) or store_fault(error, ""):
            raise
    hint = " A Hive metastore needs spark.sql.catalogImplementation=hive." if is_in_memory(spark) else ""
    raise InputError(
        f"there is no table {'.'.join(parts)}. Check its name, and the settings of its catalog.{hint}"
    )


def _no_version(table: object, asked: str | None) -> InputError:
    return InputError(
        f"{table} has no version or snapshot {asked!r}. It may have expired: see the table's history."
    )


def _delta_version(root: Place, asked: str | None) -> int | None:
    names = (root / "_delta_log").names()
    versions = {int(name[:20]) for name in names if re.match(r"\d{20}\.(json|checkpoint\.)", name)}
    if asked is not None and not (asked.isdecimal() and int(asked) in versions):
        raise _no_version(root, asked)
    if not versions:
        raise InputError(f"{root} is a Delta table with no commit, so none of its files counts.")
    return max(versions) if asked is None else int(asked)


def _snapshot(place: Place, asked: str | None) -> int | None:
    file = place
    if place.is_folder():
        numbered = [
            found for name in (place / "metadata").names() if (found := lake.ICEBERG_METADATA.fullmatch(name))
        ]
        if not all(found[1] for found in numbered):  # only a Hadoop catalog numbers them v1, v2 and so on
            raise InputError(
                f"{place} is an Iceberg table of a catalog, which alone knows its current state. Give its name "
                "with --input-table, or the path of one of its metadata.json files."
            )
        file = place / "metadata" / max(numbered, key=lambda found: int(found[1]))[0]
    data = file.read()
    metadata = json.loads(gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data)
    known = {str(own["snapshot-id"]): own["snapshot-id"] for own in metadata.get("snapshots", ())}
    if asked is None:
        return known.get(str(metadata.get("current-snapshot-id")))
    known |= {name: own["snapshot-id"] for name, own in metadata.get("refs", {}).items()}
    if asked not in known:
        raise _no_version(place, asked)
    return int(known[asked])


def _named_version(spark: SparkSession, name: str, kind: str, properties: str, asked: str | None) -> int | None:
    if kind == "delta":
        if asked is not None and not asked.isdecimal():
            raise _no_version(name, asked)
        with suppress(AnalysisException):  # a shared table may keep its history to itself
            return int(asked or spark.sql(f"DESCRIBE HISTORY {name} LIMIT 1").collect()[0]["version"])
        return None
    if (asked := asked or spark.conf.get("spark.wap.branch", None)) is None:
        found = re.search(r"current-snapshot-id=(-?\d+)", properties)
        return int(found[1]) if found else None
    known = {str(row[0]): row[0] for row in spark.sql(f"SELECT snapshot_id FROM {name}.snapshots").collect()}
    known |= dict(map(tuple, spark.sql(f"SELECT name, snapshot_id FROM {name}.refs").collect()))
    if asked not in known:
        raise _no_version(name, asked)
    return int(known[asked])
