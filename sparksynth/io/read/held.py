"""A table that the driver has read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pyarrow as pa

from sparksynth import limits
from sparksynth.errors import InputError
from sparksynth.io.stores.place import Place
from sparksynth.table.variable import Variable

Needed = Callable[[str], bool]  # whether a column's values are wanted, by its name


@dataclass(frozen=True)
class Held:
    """`columns` has the text of those that were needed. A row stands for as many records as it has `copies`."""

    names: list[str]
    columns: dict[str, pa.ChunkedArray]
    copies: pa.ChunkedArray
    variables: Mapping[str, Variable] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)  # about rows that do not look like records
    nested: list[str] = field(default_factory=list)  # columns whose values are not labels


def held_rows(names: list[str], rows: list[list[str | None]], needed: Needed) -> Held:
    """The table of these rows, each of which is one record. A column with no name is left out."""
    columns = {}
    for i, name in enumerate(names):
        if name and needed(name):
            texts = [row[i] for row in rows]
            columns[name] = pa.chunked_array([texts], pa.string())
    copies = pa.chunked_array([pa.repeat(1, len(rows))])
    return Held([name for name in names if name], columns, copies)


def by_value(column: pa.ChunkedArray, change: Callable[[pa.Array], pa.Array]) -> pa.ChunkedArray:
    """The column with its distinct texts changed. Missing is one of them."""
    chunks = []
    for chunk in column.chunks:
        coded = chunk if pa.types.is_dictionary(chunk.type) else chunk.dictionary_encode(null_encoding="encode")
        chunks.append(pa.DictionaryArray.from_arrays(coded.indices, change(coded.dictionary)))
    return pa.chunked_array(chunks, pa.dictionary(pa.int32(), pa.string()))


def check_size(place: Place) -> None:
    """Refuse a file that is too big for the driver to hold."""
    if place.size() > limits.DRIVER_FILE_BYTES:
        raise InputError(
            f"{place} is past the limit of {limits.DRIVER_FILE_BYTES:,} bytes for its format. Export it as CSV "
            "or Parquet."
        )
