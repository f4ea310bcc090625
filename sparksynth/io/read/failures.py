"""The words for a read that failed. An engine's error about the data may quote a record, so it is never shown."""

import re
from collections.abc import Sequence

from pyspark.errors import AnalysisException, ParseException
from pyspark.sql import SparkSession

from sparksynth.errors import InputError, exhaustion, spark_complaint
from sparksynth.io.read.tasks import cause_in
from sparksynth.io.stores.faults import store_fault
from sparksynth.table.runtime import runtime_of
from sparksynth.table.sql.conditions import failure

# Errors that come from what a file holds, as against a failure of the cluster.
_DATA_ERROR = re.compile(
    "FAILED_READ_FILE|MALFORMED|Malformed|CANNOT_READ|CAST_|DIVIDE_BY|INCONSISTENT_BEHAVIOR|not a Parquet file|"
    "SchemaColumnConvert|EOFException|ZipException|INVALID_JSON|COLUMN_ALREADY_EXISTS"
)


def explained(spark: SparkSession, error: Exception, source: str, where: str | None) -> InputError | None:
    """What to tell the user in place of `error`. None if neither the source nor its filter is at fault."""
    if fault := store_fault(error, source):
        return fault
    if "DATA_SOURCE_NOT_FOUND" in str(error):
        return InputError(
            f"{source} cannot be read: Spark has no reader for its format. Add the connector's jar with "
            "--jars or --packages, or check --input-format. The embedded engine reads Delta without one."
        )
    if exhaustion(error):
        return None
    if cause := cause_in(error):
        return InputError(f"{source} cannot be read: {cause}.")

    is_about_data = bool(_DATA_ERROR.search(str(error)))
    damaged = f"{source} cannot be read: a file is damaged or unlike the others"
    if where and (is_about_data or runtime_of(spark).embedded):
        return failure(error, f"{damaged}, or --where fails on one of its values.")
    if is_about_data:
        return InputError(f"{damaged}.")

    is_about_plan = isinstance(error, AnalysisException | ParseException)
    if is_about_plan and not runtime_of(spark).embedded:
        return InputError(f"{source} cannot be read: {spark_complaint(error)}.")
    return None


def no_records(source: str, where: str | None = None, hints: Sequence[str] = ()) -> InputError:
    """The error for a source that is empty, or of which the filter keeps nothing."""
    condition = f" for which {where!r} holds" if where else ""
    return InputError(" ".join([f"there are no records in {source}{condition}.", *hints]))
