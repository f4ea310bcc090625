"""Putting the values of the continuous columns in their bands."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksynth.model.columns.scale import Scale
from sparksynth.names import positions
from sparksynth.preparation import Steps
from sparksynth.table.counting import Counts
from sparksynth.table.frames import RECORDS, SIZE, keys, map_batches
from sparksynth.table.prepare import Prepared, pool_and_regroup, prepare, relabel


def prepare_in_bands(
    counts: Counts,
    steps: Mapping[str, Steps],
    scales: Mapping[str, Scale],
    trusted: Collection[int] = (),
    again: bool = False,
) -> Prepared:
    """As `prepare`. A column that has one of the `scales` is put in its bands, after `missing` and `recode`."""
    if not scales:
        return prepare(counts, steps, trusted, again)
    relabelled, steps_with_cuts = relabel(counts, steps, again)
    in_bands = replace(relabelled, frame=_banded(relabelled.frame, counts.names, scales))
    return pool_and_regroup(in_bands, steps_with_cuts, trusted)


def unreadable(counts: Counts, scales: Mapping[str, Scale]) -> dict[str, int]:
    """For each continuous column that has some, the persons whose label is taken as missing."""
    names = list(scales)
    values = counts.margin(names, merges=False).frame
    with_a_value = [F.sum(F.when(F.col(key).isNotNull(), F.col(SIZE)).otherwise(0)) for key in keys(len(names))]
    before = values.agg(*with_a_value).collect()[0]
    after = _banded(values, names, scales).agg(*with_a_value).collect()[0]
    return {name: given - read for name, given, read in zip(names, before, after, strict=True) if given != read}


def _banded(cells: DataFrame, names: Sequence[str], scales: Mapping[str, Scale]) -> DataFrame:
    """The cells, with each continuous value replaced by the label of its band. Some may now be alike."""
    columns = keys(len(names))
    scale_at = dict(zip(positions(scales, names, "continuous"), scales.values(), strict=True))

    def udf(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            arrays = batch.columns
            for i, scale in scale_at.items():
                values = pc.dictionary_encode(arrays[i])
                arrays[i] = scale.banded(values.dictionary).take(values.indices)
            yield pa.RecordBatch.from_arrays(arrays, batch.schema.names)

    schema = "".join(f"{key} string, " for key in columns) + f"{SIZE} long, {RECORDS} long"
    return map_batches(cells.select(*columns, SIZE, RECORDS), udf, schema)
