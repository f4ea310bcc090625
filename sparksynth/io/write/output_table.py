"""The released rows as a catalog table. It is counted against the draw before the run is marked complete."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from urllib.parse import unquote

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparksynth.errors import InputError, error_class, exhaustion
from sparksynth.io.run_folder import GENERATOR
from sparksynth.io.stores.catalog import described, identifier, is_in_memory, name_parts
from sparksynth.io.stores.faults import store_fault
from sparksynth.io.stores.place import Place, canonical
from sparksynth.io.write.rows import RowFormat
from sparksynth.io.write.staging import Staging
from sparksynth.names import quoted
from sparksynth.table.draw.rows import Rows

_SESSION = "spark_catalog"


class OutputTable:
    """In the session's catalog, an external table over `release/data`, which is replaced whole when that is.

    Any other catalog, such as Iceberg's, keeps files of its own, so it gets a copy of the rows.
    """

    def __init__(self, spark: SparkSession, name: str, folder: Place) -> None:
        self.spark = spark
        self.name = name
        self.data = folder / "release/data"
        self.parts = name_parts(name, "output_table")
        names_catalog = len(self.parts) > 2 or (len(self.parts) == 2 and self._plugin(self.parts[0]))
        catalog = self.parts[0] if names_catalog else spark.catalog.currentCatalog()
        self.is_iceberg = "iceberg" in self._plugin(catalog).lower()
        in_memory = catalog == _SESSION and is_in_memory(spark)
        self.is_external = catalog in (_SESSION, "hive_metastore") and not (in_memory and self.is_iceberg)
        self.ends_with_session = in_memory and self.is_external

    def check(self, overwrite: bool) -> None:
        """Refuse a table that exists, unless it may be replaced and is ours."""
        if self.is_external and self.data.pattern != self.data.uri:
            raise InputError(
                f"Spark would read the location {self.data} as a glob. Choose an --output without brackets."
            )
        with self.told("cannot be used"):
            database = self.parts[:-1]
            if self.is_external and database:  # other catalogs may make one as it is needed
                self._check_database(database)
            if not self.exists():
                return
            properties = described(self.spark, self.parts).get("Table Properties", "")
            is_our_copy = not self.is_external and f"generator={GENERATOR}" in properties
            is_ours = self.is_over_the_run() or is_our_copy
        if not is_ours:
            raise InputError(
                f"the table {self.name} exists and is not of this run folder. Choose another --output-table."
            )
        if not overwrite:
            raise InputError(f"the table {self.name} exists. Give --overwrite to replace it.")

    @contextmanager
    def written(self, rows: Rows, row_format: RowFormat) -> Iterator["Writing"]:
        """Around the block that publishes the folder, in which `stage` must be called."""
        writing = Writing(self, rows, row_format)
        try:
            yield writing
        except BaseException:
            if writing.created:
                with suppress(Exception):  # the first failure is the one to tell
                    self.spark.sql(f"DROP TABLE IF EXISTS {identifier(self.parts)} PURGE")
            raise
        if self.is_external:
            with self.told("cannot be made, although the run is published"):
                writing.register(self.parts, self.data)

    def is_over_the_run(self) -> bool:
        """Whether the table's files are those of the run folder."""
        location = described(self.spark, self.parts).get("Location", "").rstrip("/")
        return canonical(self.data.path) in (canonical(location), canonical(unquote(location)))

    def exists(self) -> bool:
        return self.spark.catalog.tableExists(identifier(self.parts))

    def _check_database(self, database: list[str]) -> None:
        try:
            self.spark.sql(f"DESCRIBE NAMESPACE {identifier(database)}").collect()
        except Exception as error:  # of types that differ between catalogs
            if store_fault(error, ""):
                raise
            raise InputError(
                f"output_table: there is no database {'.'.join(database)!r}. Create it, or check its catalog's "
                "settings."
            ) from None

    def _plugin(self, catalog: str) -> str:
        """The class that serves a catalog, or nothing if it has no plugin."""
        with suppress(Exception):  # a platform may hide its settings
            return self.spark.conf.get(f"spark.sql.catalog.{catalog}", None) or ""
        return ""

    @contextmanager
    def told(self, outcome: str) -> Iterator[None]:
        """Turn a catalog's failure in this block into a message that has this outcome."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # each catalog has errors of its own
            if exhaustion(error):
                raise
            if fault := store_fault(error, self.name):
                raise fault from None
            raise InputError(
                f"the table {self.name} {outcome} ({error_class(error)}). Check that its catalog allows it, and "
                "takes these columns' names and types."
            ) from None


class Writing:
    """The rows of one run, on their way into the table."""

    def __init__(self, table: OutputTable, rows: Rows, row_format: RowFormat) -> None:
        self.table = table
        self.spark = table.spark
        self.rows = rows
        self.row_format = row_format
        self.partitions = [rows.coding.names[i] for i in row_format.partitions(rows.coding)]
        if rows.replicates > 1:
            self.partitions.insert(0, "replicate")
        self.created = False

    def stage(self, staging: Staging) -> None:
        """Write the copy; or try an external table over the staged rows, under a name of its own."""
        with self.table.told("cannot be written, so nothing was published"):
            if not self.table.is_external:
                self._copy()
                return
            trial = [*self.table.parts[:-1], f"sparksynth_trial_{staging.run}"]
            try:
                self.register(trial, staging.folder / "release/data")
            finally:
                self.spark.sql(f"DROP TABLE IF EXISTS {identifier(trial)}")

    def register(self, parts: list[str], data: Place) -> None:
        """Make an external table of this name over the files in `data`."""
        name = identifier(parts)
        columns = [f"{quoted(field.name)} {field.type}" for field in self.rows.coding.fields]
        if self.rows.replicates > 1:
            columns.append("replicate int")
        location = data.uri.replace("\\", "\\\\").replace("'", "\\'")
        partitioning = f"PARTITIONED BY ({', '.join(map(quoted, self.partitions))})" if self.partitions else ""
        self.spark.sql(f"DROP TABLE IF EXISTS {name}")
        self.spark.sql(
            f"CREATE TABLE {name} ({', '.join(columns)}) USING {self.row_format.format} {partitioning} "
            f"LOCATION '{location}'"
        )
        if self.partitions:
            self.spark.catalog.recoverPartitions(name)
        self._check_count(name)

    def _copy(self) -> None:
        name = identifier(self.table.parts)
        frames = [self._frame_of(replicate) for replicate in range(1, self.rows.replicates + 1)]
        if self.table.exists() and self.table.is_over_the_run():
            self.spark.sql(f"DROP TABLE {name}")  # an earlier sparksynth put it over the run's own files
        self.created = not self.table.exists()
        all_rows = reduce(lambda earlier, frame: earlier.union(frame), frames)
        writer = all_rows.writeTo(name).tableProperty("generator", GENERATOR)
        if self.table.is_iceberg:
            writer = writer.using("iceberg").tableProperty("write.format.default", self.row_format.format)
        if self.partitions:
            writer = writer.partitionedBy(*(F.col(quoted(column)) for column in self.partitions))
        writer.createOrReplace()
        self._check_count(name)

    def _frame_of(self, replicate: int) -> DataFrame:
        """Its rows, with the column `replicate` if there are several."""
        frame = self.rows.pieces(replicate, self.rows.coding, shuffle=self.row_format.shuffle, files=None).rows()
        return frame.withColumn("replicate", F.lit(replicate)) if self.rows.replicates > 1 else frame

    def _check_count(self, name: str) -> None:
        counted = self.spark.table(name).count()
        drawn = sum(self.rows.totals)
        if counted != drawn:
            raise InputError(
                f"{drawn:,} rows were drawn, but the table {self.table.name} has {counted:,}. Check that its "
                "catalog and the executors can reach its files."
            )
