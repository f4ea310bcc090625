"""Writing the rows with Arrow, which is several times as fast as Spark, where the engine is on this machine."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from sparksynth.io.read.lake.tables import sees
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place
from sparksynth.io.write.arrow_files import ArrowFiles
from sparksynth.io.write.rows import Layout, save_with_spark
from sparksynth.table.draw.expand import Pieces
from sparksynth.table.frames import keys
from sparksynth.table.labels import to_text


def save_through_connect(pieces: Pieces, layout: Layout, folder: Place) -> None:
    """The server writes, unless the output is in a store that it cannot see."""
    seen = True
    if folder.is_object:
        (probe := folder.parent / "probe").write(b"probe")
        seen = sees(pieces.frame.sparkSession, probe.pattern)
        probe.delete()
    (save_with_spark if seen else save_as_stream)(pieces, layout, folder)


def save_as_stream(pieces: Pieces, layout: Layout, folder: Place) -> None:
    """This process writes the cells as the engine sends them."""
    from sparksynth.engine.embedded_runtime import streamed

    files, frame = _prepared(pieces, layout, folder, F.pmod("place", F.lit(pieces.files)))
    files.write(streamed(frame.orderBy(*files.keys, *pieces.order).drop(*pieces.order)))
    files.finish()


def save_on_local_spark(pieces: Pieces, layout: Layout, folder: Place, ours: bool = True) -> None:
    """Spark's own writer serves where the two would store anything differently, or the session is not `ours`."""
    kinds = [field.dataType for field in pieces.frame.schema]
    plain = ours and all(
        isinstance(kind, T.StringType | T.NumericType | T.BooleanType | T.DateType) for kind in kinds
    )
    plain |= T.DayTimeIntervalType() in kinds  # in Spark's Parquet, other tools would see a duration as a number
    if layout.format == "orc" or not plain or not isinstance(folder, LocalPlace):
        return save_with_spark(pieces, layout, folder)
    spread = replace(pieces, frame=pieces.frame.repartition(pieces.files, "place"))
    files, frame = _prepared(spread, layout, folder, F.spark_partition_id())

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        files.write(pa.Table.from_batches([batch]) for batch in batches)
        return iter(())

    mapper: Callable[..., DataFrame] = (
        frame.sortWithinPartitions(*files.keys, *pieces.order).drop(*pieces.order).mapInArrow
    )
    mapper(udf, "nothing int").collect()
    return files.finish()


def _prepared(pieces: Pieces, layout: Layout, folder: Place, file: Column) -> tuple[ArrowFiles, DataFrame]:
    """The writer, and its input with the columns that give the order."""
    frame, columns = pieces.frame, keys(len(pieces.names))
    kinds = [frame.schema[key].dataType for key in columns]
    stored = [i for i in range(len(columns)) if i not in layout.partitions]
    schema = pa.schema((pieces.names[i], _in_arrow(kinds[i])) for i in stored)
    partitions = [pieces.names[i] for i in layout.partitions]
    files = ArrowFiles(folder, str(uuid.uuid4()), layout.format, schema, partitions, layout.quote_all)
    # In a folder's name, Spark gives a time no zone.
    types = [kind.simpleString() + "_ntz" * isinstance(kind, T.TimestampType) for kind in kinds]
    folders = [to_text(frame.sparkSession, columns[i], types[i]) for i in layout.partitions]
    placing = [column.alias(key) for column, key in zip([*folders, file], files.keys, strict=True)]
    return files, frame.select(*(columns[i] for i in stored), *placing, "copies", *pieces.order)


def _in_arrow(kind: T.DataType) -> pa.DataType:
    return pa.timestamp("us", "UTC") if isinstance(kind, T.TimestampType) else to_arrow_type(kind)
