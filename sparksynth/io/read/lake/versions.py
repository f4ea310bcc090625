"""Which version of a Delta table, or which snapshot of an Iceberg table, is to be read."""

import gzip
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

from sparksynth.errors import InputError
from sparksynth.io.read.lake.folders import ICEBERG_METADATA
from sparksynth.io.stores.place import Place

_VERSION_OPTIONS = ("versionasof", "snapshot-id", "branch", "tag")
_TIME_OPTIONS = ("timestampasof", "as-of-timestamp", "as.of.instant")
_DELTA_COMMIT = re.compile(r"(\d{20})\.(json|checkpoint\.)")


@dataclass(frozen=True)
class Wanted:
    """The state of a table that the user asks for, and the reader's other options."""

    version: str | None
    time: str | None
    options: Mapping[str, str]

    @classmethod
    def of(cls, version: str | None, options: Mapping[str, str]) -> "Wanted":
        versions = [value for key, value in options.items() if key.lower() in _VERSION_OPTIONS]
        if version:
            versions.append(version)
        times = [value for key, value in options.items() if key.lower() in _TIME_OPTIONS]
        if len(versions) + len(times) > 1:
            raise InputError("give one version of the input, by --input-version or by an --input-option.")
        return cls(
            version=versions[0] if versions else None,
            time=times[0] if times else None,
            options={key: value for key, value in options.items() if key.lower() not in _VERSION_OPTIONS},
        )

    def refuse_for(self, source: object) -> None:
        """Refuse any version that was asked for, as this source has none."""
        if self.version is not None:
            raise InputError(f"{source} is not a Delta or Iceberg table, so it has no version to choose.")


def at_path(place: Place, kind: str, asked: str | None) -> int | None:
    """The version that is asked for, or else the current one, from the table's files. None if it has none yet."""
    if kind == "delta":
        return _delta_version_at(place, asked)
    return _iceberg_snapshot_at(place, asked)


def in_catalog(spark: SparkSession, name: str, kind: str, properties: str, asked: str | None) -> int | None:
    """The version that is asked for, or else the current one, from the catalog. None if it tells of none."""
    if kind == "delta":
        return _delta_version_of(spark, name, asked)
    return _iceberg_snapshot_of(spark, name, properties, asked)


def _delta_version_at(root: Place, asked: str | None) -> int:
    commits = filter(None, map(_DELTA_COMMIT.match, (root / "_delta_log").names()))
    versions = {int(commit[1]) for commit in commits}
    if asked is not None:
        if not asked.isdecimal() or int(asked) not in versions:
            raise _no_version(root, asked)
        return int(asked)
    if not versions:
        raise InputError(f"{root} is a Delta table with no commit, so none of its files counts.")
    return max(versions)


def _delta_version_of(spark: SparkSession, name: str, asked: str | None) -> int | None:
    if asked is not None:
        if not asked.isdecimal():
            raise _no_version(name, asked)
        return int(asked)
    with suppress(AnalysisException):  # a shared table may keep its history to itself
        newest = spark.sql(f"DESCRIBE HISTORY {name} LIMIT 1").collect()[0]
        return int(newest["version"])
    return None


def _iceberg_snapshot_at(place: Place, asked: str | None) -> int | None:
    file = _newest_metadata(place) if place.is_folder() else place
    content = file.read()
    if content.startswith(b"\x1f\x8b"):
        content = gzip.decompress(content)
    metadata = json.loads(content)
    ids = {str(snapshot["snapshot-id"]): snapshot["snapshot-id"] for snapshot in metadata.get("snapshots", ())}
    if asked is None:
        return ids.get(str(metadata.get("current-snapshot-id")))
    ids |= {branch_or_tag: ref["snapshot-id"] for branch_or_tag, ref in metadata.get("refs", {}).items()}
    if asked not in ids:
        raise _no_version(place, asked)
    return int(ids[asked])


def _newest_metadata(root: Place) -> Place:
    folder = root / "metadata"
    matches = list(filter(None, map(ICEBERG_METADATA.fullmatch, folder.names())))
    if not all(match[1] for match in matches):  # only a Hadoop catalog numbers them v1, v2 and so on
        raise InputError(
            f"{root} is an Iceberg table of a catalog, which alone knows its current state. Give its name "
            "with --input-table, or the path of one of its metadata.json files."
        )
    newest = max(matches, key=lambda match: int(match[1]))
    return folder / newest[0]


def _iceberg_snapshot_of(spark: SparkSession, name: str, properties: str, asked: str | None) -> int | None:
    asked = asked or spark.conf.get("spark.wap.branch", None)  # a branch that the whole session reads
    if asked is None:
        current = re.search(r"current-snapshot-id=(-?\d+)", properties)
        return int(current[1]) if current else None
    snapshots = spark.sql(f"SELECT snapshot_id FROM {name}.snapshots").collect()
    refs = spark.sql(f"SELECT name, snapshot_id FROM {name}.refs").collect()
    ids = {str(snapshot[0]): snapshot[0] for snapshot in snapshots}
    ids |= {ref[0]: ref[1] for ref in refs}
    if asked not in ids:
        raise _no_version(name, asked)
    return int(ids[asked])


def _no_version(table: object, asked: str) -> InputError:
    return InputError(
        f"{table} has no version or snapshot {asked!r}. It may have expired: see the table's history."
    )
