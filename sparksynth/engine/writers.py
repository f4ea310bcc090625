"""Writing the rows with Arrow, which is several times as fast as Spark, where the engine is on this machine."""

import uuid
from collections.abc import Iterable, Iterator
from dataclasses import replace

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from sparksynth.io.read.lake.tables import sees
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place
from sparksynth.io.write.arrow_files import ArrowFiles
from sparksynth.io.write.rows import Layout, save_with_spark
from sparksynth.table.draw.expand import COPIES, PLACE, Pieces
from sparksynth.table.frames import keys
from sparksynth.table.labels import to_text

_STORED_ALIKE = (T.StringType, T.NumericType, T.BooleanType, T.DateType)  # by Arrow and by Spark


def save_through_connect(pieces: Pieces, layout: Layout, folder: Place) -> None:
    """The server writes, unless the output is in a store that it cannot see."""
    if folder.is_object and not _server_sees(pieces.frame.sparkSession, folder):
        save_as_stream(pieces, layout, folder)
    else:
        save_with_spark(pieces, layout, folder)


def _server_sees(spark: SparkSession, folder: Place) -> bool:
    """Whether the server finds a file that this process puts beside the folder."""
    probe = folder.parent / "probe"
    probe.write(b"probe")
    is_seen = sees(spark, probe.pattern)
    probe.delete()
    return is_seen


def save_as_stream(pieces: Pieces, layout: Layout, folder: Place) -> None:
    """This process writes the cells as the engine sends them."""
    from sparksynth.engine.embedded_runtime import streamed

    files, frame = _prepared(pieces, layout, folder, F.pmod(PLACE, F.lit(pieces.files)))
    in_order = frame.orderBy(*files.keys, *pieces.order).drop(*pieces.order)
    files.write(streamed(in_order))
    files.finish()


def save_on_local_spark(pieces: Pieces, layout: Layout, folder: Place, ours: bool = True) -> None:
    """Spark's own writer serves where the two would store anything differently, or the session is not `ours`."""
    types = [field.dataType for field in pieces.frame.schema]
    is_stored_alike = ours and all(isinstance(kind, _STORED_ALIKE) for kind in types)
    # In Spark's Parquet, other tools would see a duration as a number.
    has_durations = T.DayTimeIntervalType() in types
    arrow_can_write = layout.format != "orc" and isinstance(folder, LocalPlace)
    if arrow_can_write and (is_stored_alike or has_durations):
        _save_in_tasks(pieces, layout, folder)
    else:
        save_with_spark(pieces, layout, folder)


def _save_in_tasks(pieces: Pieces, layout: Layout, folder: Place) -> None:
    """Each of Spark's tasks writes its files with Arrow."""
    spread = replace(pieces, frame=pieces.frame.repartition(pieces.files, PLACE))
    files, frame = _prepared(spread, layout, folder, F.spark_partition_id())

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        files.write(pa.Table.from_batches([batch]) for batch in batches)
        return iter(())

    in_order = frame.sortWithinPartitions(*files.keys, *pieces.order).drop(*pieces.order)
    in_order.mapInArrow(udf, "nothing int").collect()
    files.finish()


def _prepared(pieces: Pieces, layout: Layout, folder: Place, file_number: Column) -> tuple[ArrowFiles, DataFrame]:
    """The writer, and its input with the columns that give the order."""
    frame = pieces.frame
    columns = keys(len(pieces.names))
    types = [frame.schema[column].dataType for column in columns]
    stored = [i for i in range(len(columns)) if i not in layout.partitions]
    schema = pa.schema((pieces.names[i], _in_arrow(types[i])) for i in stored)
    partitions = [pieces.names[i] for i in layout.partitions]
    files = ArrowFiles(folder, str(uuid.uuid4()), layout.format, schema, partitions, layout.quote_all)

    folder_values = [
        to_text(frame.sparkSession, columns[i], _type_in_folders(types[i])) for i in layout.partitions
    ]
    file_keys = [value.alias(key) for value, key in zip([*folder_values, file_number], files.keys, strict=True)]
    stored_columns = [columns[i] for i in stored]
    return files, frame.select(*stored_columns, *file_keys, COPIES, *pieces.order)


def _type_in_folders(kind: T.DataType) -> str:
    """In a folder's name, Spark gives a time no zone."""
    return "timestamp_ntz" if isinstance(kind, T.TimestampType) else kind.simpleString()


def _in_arrow(kind: T.DataType) -> pa.DataType:
    return pa.timestamp("us", "UTC") if isinstance(kind, T.TimestampType) else to_arrow_type(kind)
