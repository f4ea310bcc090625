"""Registering the published rows as a catalog table."""

from urllib.parse import unquote

from pyspark.sql import SparkSession

from sparksynth.errors import InputError
from sparksynth.io.storage import Place
from sparksynth.io.write.rows import RowFormat
from sparksynth.names import quoted
from sparksynth.table.records import Records
from sparksynth.table.replicates import Draws


def check_table(spark: SparkSession, name: str, data: Place, overwrite: bool) -> None:
    """Refuse a catalog table that exists, unless it may be replaced and shows this very run folder."""
    try:
        database = name.rpartition(".")[0]
        if database and not spark.catalog.databaseExists(database):
            raise InputError(f"output_table: there is no database {database!r}.")
        if not spark.catalog.tableExists(name):
            return
    except InputError:
        raise
    except Exception:  # a parse error, of a type that differs between versions
        raise InputError(f"output_table: {name!r} is not a table name.") from None
    described = spark.sql(f"DESCRIBE EXTENDED {_identifier(name)}").collect()
    location = next((row[1] for row in reversed(described) if row[0] == "Location"), "")
    ours = data.path.split(":", 1)[-1].lstrip("/")
    if not any(path.rstrip("/").endswith(ours) for path in (location, unquote(location))):
        raise InputError(f"the table {name} exists and is not of this run folder. Choose another --output-table.")
    if not overwrite:
        raise InputError(f"the table {name} exists. Give --overwrite to replace it.")


def register_table(
    spark: SparkSession, name: str, data: Place, draws: Draws | Records, row_format: RowFormat
) -> None:
    """An external table over the published rows, so that it is replaced whole when they are."""
    coding = draws.coding
    partitions = [coding.names[i] for i in row_format.partitions(coding)]
    columns = [f"{quoted(column.name)} {column.type}" for column in coding.fields]
    if draws.replicates > 1:
        partitions, columns = ["replicate", *partitions], [*columns, "replicate int"]
    location = data.uri.replace("\\", "\\\\").replace("'", "\\'")
    by = f"PARTITIONED BY ({', '.join(map(quoted, partitions))})" if partitions else ""
    spark.sql(f"DROP TABLE IF EXISTS {_identifier(name)}")
    stored = f"USING {row_format.format} {by} LOCATION '{location}'"
    spark.sql(f"CREATE TABLE {_identifier(name)} ({', '.join(columns)}) {stored}")
    if partitions:
        spark.catalog.recoverPartitions(name)


def _identifier(name: str) -> str:
    return ".".join(quoted(part.strip("`")) for part in name.split("."))
