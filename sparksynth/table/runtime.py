"""What the transforms need of an engine beyond the DataFrame API. They ask for the deed, never for the engine."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

# From a group's key and its rows. The key is a tuple of whole numbers, whose length each function states.
GroupFunction = Callable[[Any, pd.DataFrame], pd.DataFrame]


class Runtime:
    """Spark's ways, which serve any session that has not been given others."""

    embedded = False

    def keep(self, frame: DataFrame) -> DataFrame:
        """The frame, cached where the platform allows it. Recomputing it gives the same result, only later."""
        with suppress(Exception):  # each platform refuses with an error of its own
            return frame.persist()
        return frame

    def discard(self, frame: DataFrame) -> None:
        with suppress(Exception):
            frame.unpersist(blocking=True)

    def by_group(
        self, frame: DataFrame, by: Sequence[str], function: GroupFunction, schema: str, tasks: int | None
    ) -> DataFrame:
        """The function's results for each group of rows. Keys are whole numbers, and a group fits in memory."""
        spread = frame.repartition(tasks, *by) if tasks else frame
        return spread.groupBy(*by).applyInPandas(function, schema)

    def to_text(self, sql: str, sql_type: str) -> Column:
        """A value as Spark spells it."""
        if sql_type == "timestamp":  # in UTC, as a local time can be ambiguous
            since_epoch = f"make_dt_interval(0, 0, 0, cast(unix_micros({sql}) as decimal(19, 0)) * 0.000001)"
            return F.expr(f"concat(cast(timestamp_ntz'1970-01-01 00:00:00' + {since_epoch} as string), 'Z')")
        return F.expr(f"hex({sql})" if sql_type == "binary" else f"cast({sql} as string)")

    def condition(self, frame: DataFrame, sql: str) -> Column:
        """A user's Spark SQL, on the rows of this frame."""
        return F.expr(sql)

    def table_uri(self, path: str) -> str:
        """How the engine is to be given a lake table on the local disk."""
        return f"file://{path}"

    def frame_of(self, spark: SparkSession, texts: pa.Table) -> DataFrame:
        """A table of text that the driver holds. Its columns may be dictionaries."""
        plain = pd.DataFrame({name: texts[name].cast(pa.string()).to_pandas() for name in texts.column_names})
        return spark.createDataFrame(plain, ", ".join(f"{name} string" for name in plain))


RUNTIMES: "WeakKeyDictionary[SparkSession, Runtime]" = WeakKeyDictionary()


def runtime_of(spark: SparkSession) -> Runtime:
    """The ways that the session's engine has put in `RUNTIMES`, or else Spark's."""
    return RUNTIMES.get(spark) or Runtime()
