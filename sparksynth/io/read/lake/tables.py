"""Tables by name, and Delta, Iceberg and Hudi tables by path: their live rows, at a version that is recorded."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, unquote

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, DataFrameReader, SparkSession

from sparksynth.errors import InputError, UnsupportedError, text_of
from sparksynth.io.read.lake import folders as lake
from sparksynth.io.read.lake import versions
from sparksynth.io.read.lake.versions import Wanted
from sparksynth.io.stores.catalog import described, identifier, is_in_memory
from sparksynth.io.stores.faults import store_fault
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.locating import locate
from sparksynth.io.stores.place import Place, has_jvm
from sparksynth.table.runtime import runtime_of

_PARTITIONS_CHECKED = 50  # of a catalog table, for being tables themselves
_STATE_IN_NAME = re.compile("(snapshot_id|branch|tag|at_timestamp)_")  # Iceberg's, as in db.people.tag_before
_BELOW_DATA_FOLDER = re.compile("(/[^/=]+=[^/]*)*/[^/]*$")  # a file's name, and its partition folders
_PROBES = {
    "_delta_log/*.json": "delta",
    "metadata/*.metadata.json": "iceberg",
    "_spark_metadata/*": lake.SINK,
    ".hoodie/hoodie.properties": "hudi",
}


@dataclass(frozen=True)
class Opened:
    """The rows of a table, and which state of it they are."""

    rows: DataFrame
    format: str | None = None
    version: int | None = None  # Delta's version or Iceberg's snapshot
    as_of: str | None = None  # a time that was asked for in its place
    version_now: Callable[[], int | None] | None = None  # looks at the table again, if the rows are not pinned

    def has_moved(self) -> bool:
        """Whether a writer has committed since `version` was noted, so that the rows may be of a later one."""
        if self.version is None or self.version_now is None:
            return False
        return self.version_now() != self.version

    def record(self) -> dict[str, Any]:
        """What a run records of the table."""
        facts = {"format": self.format, "version": self.version, "as_of": self.as_of}
        return {key: value for key, value in facts.items() if value is not None}

    def notice(self, source: str) -> str:
        """What the user is told of a lake table."""
        reading = f"read the live rows of the {str(self.format).title()} table {source}"
        if self.version is None:
            return f"{reading}."
        noun = "version" if self.format == "delta" else "snapshot"
        return f"{reading}, at {noun} {self.version} (--input-version)."


def by_path(spark: SparkSession, place: Place, kind: str, wanted: Wanted) -> Opened:
    """The lake table whose root, or whose Iceberg metadata file, is at this place."""
    runtime = runtime_of(spark)
    if runtime.embedded:
        _check_embedded_reads(place, kind)
    version = None
    if kind == "hudi":
        wanted.refuse_for(place)
    elif not wanted.time:
        version = versions.at_path(place, kind, wanted.version)

    uri = runtime.table_uri(place.path) if isinstance(place, LocalPlace) else place.uri
    reader = spark.read.format(kind).options(**wanted.options)
    # The current rows come first, as `option` changes the reader.
    current = None if runtime.embedded or wanted.version else reader.load(uri)
    pinned = None if version is None else reader.option("versionAsOf", version).load(uri)
    rows = _steady(current, pinned)

    def version_now() -> int | None:
        return versions.at_path(place, kind, asked=None)

    return Opened(rows, kind, version, wanted.time, version_now=None if rows is pinned else version_now)


def by_name(spark: SparkSession, parts: list[str], wanted: Wanted) -> Opened:
    """The table or view of a catalog whose name has these parts."""
    name = identifier(parts)
    facts = _facts(spark, parts)
    kind = facts.provider
    reader = spark.read.options(**wanted.options)
    if kind not in lake.VERSIONED_FORMATS:
        _check_unversioned(spark, ".".join(parts), facts, wanted)
        return Opened(reader.table(name), kind or None)
    if wanted.time or _STATE_IN_NAME.match(parts[-1]):
        return Opened(reader.table(name), kind, as_of=wanted.time or parts[-1])

    version = versions.in_catalog(spark, name, kind, facts.properties, wanted.version)
    # The current rows come first, as `option` changes the reader.
    current = None if wanted.version else reader.table(name)
    if version is None:
        pinned = None
    elif wanted.options:
        version_option = "versionAsOf" if kind == "delta" else "snapshot-id"
        pinned = reader.option(version_option, version).table(name)
    else:
        pinned = spark.sql(f"SELECT * FROM {name} VERSION AS OF {version}")
    rows = _steady(current, pinned)

    def version_now() -> int | None:
        return versions.in_catalog(spark, name, kind, _facts(spark, parts).properties, asked=None)

    return Opened(rows, kind, version, version_now=None if rows is pinned else version_now)


def on_server(reader: DataFrameReader, path: str | None, kind: str, wanted: Wanted) -> Opened:
    """A Delta or Iceberg table that only Spark can find. Its version is known only if it was asked for."""
    version = None
    if wanted.version:
        reader = reader.option("versionAsOf", wanted.version)
        if wanted.version.isdecimal():  # as against a branch or a tag
            version = int(wanted.version)
    return Opened(reader.load(path), kind, version, wanted.time)


def _steady(current: DataFrame | None, pinned: DataFrame | None) -> DataFrame:
    """The pinned rows, which no writer can change. But a snapshot has the columns of its day, not those of now."""
    if pinned is None:
        assert current is not None
        return current
    if current is not None and current.schema != pinned.schema:
        return current
    return pinned


@dataclass(frozen=True)
class _Facts:
    """What a catalog says of a table. Of a view, each is empty."""

    provider: str  # in lower case
    properties: str  # in lower case
    location: str


def _facts(spark: SparkSession, parts: list[str]) -> _Facts:
    try:
        description = described(spark, parts)
    except AnalysisException as error:
        is_absent = re.search("NOT_FOUND|REQUIRES_SINGLE_PART_NAMESPACE", text_of(error))
        if not is_absent or store_fault(error, ""):
            raise
        hint = " A Hive metastore needs spark.sql.catalogImplementation=hive." if is_in_memory(spark) else ""
        raise InputError(
            f"there is no table {'.'.join(parts)}. Check its name, and the settings of its catalog.{hint}"
        ) from None
    return _Facts(
        provider=description.get("Provider", "").lower(),
        properties=description.get("Table Properties", "").lower(),
        location=description.get("Location", ""),
    )


def _check_embedded_reads(place: Place, kind: str) -> None:
    if kind != "delta":
        raise UnsupportedError(f"the {kind.title()} table {place} can be read only by Spark, with its jar.")
    if place.is_object and quote(place.path, safe="/:=") != place.path:  # its name needs escaping in a URL
        raise UnsupportedError(f"only Spark, with its jar, finds a Delta table under a name such as {place}.")


def _check_unversioned(spark: SparkSession, table: str, facts: _Facts, wanted: Wanted) -> None:
    """Refuse a version of a table that has none, and a table whose files may hold deleted rows."""
    wanted.refuse_for(table)
    if "transactional=true" in facts.properties:
        raise lake.transactional(table)
    if facts.provider != "hudi" and facts.location:
        _check_location(spark, table, facts.location, sink_is_read=facts.provider != "hive")


def check_files(spark: SparkSession, source: str, rows: DataFrame) -> None:
    """Refuse a path that only the server can reach, if it has files of a table. It may be a glob, or hold many."""
    files = list(map(unquote, rows.inputFiles()))
    lake.check_not_transactional(source, files)
    source_path = source.partition(":")[2].strip("/")
    for folder in sorted({_BELOW_DATA_FOLDER.sub("", file) for file in files}):
        _check_location(spark, source, folder, sink_is_read=folder.endswith(source_path))


def _check_location(spark: SparkSession, source: str, uri: str, sink_is_read: bool) -> None:
    """Refuse plain files that Spark is to read by itself, if they are part of a table.

    `sink_is_read` is whether Spark would heed the log of a streaming sink whose root is at `uri`.
    """
    lake.check_not_transactional(source, [uri])
    folder = uri.rstrip("/")
    if has_jvm(spark):
        place = locate(folder, spark)
        folder = place.path.rstrip("/")
        roots = _roots_by_listing(place)
    else:
        roots = _roots_by_probing(spark, folder)
    for root, kind in roots:
        log_is_heeded = kind == lake.SINK and sink_is_read and root.rstrip("/") == folder
        if not log_is_heeded:
            raise lake.part_of_table(source, root, kind)


def _roots_by_listing(place: Place) -> list[tuple[str, str]]:
    """The path and kind of each table or sink that this folder is in, or that one of its first partitions is."""
    roots = [(root.path, kind) for root, kind in lake.roots_above(place)]
    partitions = [place / name for name in place.names() if "=" in name]
    for partition in partitions[:_PARTITIONS_CHECKED]:
        if kind := lake.kind_of(partition, partition.names()):
            roots.append((partition.path, kind))
    return roots


def _roots_by_probing(spark: SparkSession, uri: str) -> list[tuple[str, str]]:
    """The path and kind of each table or sink that this folder is in, by asking the server for their marks."""
    depth = len(re.findall("/+[^/]+", uri.partition(":")[2]))
    roots = []
    for levels_up in range(depth):
        folder = uri.rsplit("/", levels_up)[0]
        roots += [(folder, kind) for mark, kind in _PROBES.items() if sees(spark, f"{folder}/{mark}")]
    return roots


def sees(spark: SparkSession, pattern: str) -> bool:
    """Whether the server finds anything at this path."""
    with suppress(Exception):  # it has no connector, no access or no such file
        return bool(spark.read.format("binaryFile").load(pattern).columns)
    return False
