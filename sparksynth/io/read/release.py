"""Counting the cells of a release on a local disk, with PyArrow and no Spark."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.dataset

from sparksynth.io.read.desktop.package_labels import CodeOptions
from sparksynth.io.read.desktop.statistical import read_package
from sparksynth.io.read.held import Held, by_value
from sparksynth.io.read.signatures import PACKAGE_OF
from sparksynth.io.run_folder import NULL_FOLDER, data_folder, unescaped
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place
from sparksynth.model.arrays import Array, distinct
from sparksynth.preparation import as_label

_CSV_BLOCK_BYTES = 2**24


@dataclass(frozen=True, eq=False)
class ReleasedCells:
    """The arrays have a row for each cell of each replicate."""

    levels: list[list[object]]  # for each column, in text order with missing last
    codes: Array
    replicate: Array  # from 0
    drawn: Array
    part: Array

    def margin(self, columns: Sequence[int]) -> "ReleasedCells":
        """The cells of these columns alone, among which must be all that the parts name."""
        codes = self.codes[:, columns]
        first, margin_cell = distinct(np.column_stack([self.replicate, codes]))
        return ReleasedCells(
            levels=[self.levels[i] for i in columns],
            codes=codes[first],
            replicate=self.replicate[first],
            drawn=np.bincount(margin_cell, self.drawn).astype(np.int64),
            part=self.part[first],
        )


def read_cells(release: Place, manifest: dict[str, Any]) -> ReleasedCells:
    keys = [f"c{i}" for i in range(len(manifest["columns"]))]
    tallies = list(_tallies(release, manifest, keys))
    if not tallies:
        nothing = np.zeros(0, dtype=int)
        no_codes = np.zeros((0, len(keys)), dtype=int)
        return ReleasedCells([[] for _ in keys], no_codes, nothing, nothing, nothing)

    # A large cell can span batches and files.
    cells = pa.concat_tables(tallies).group_by([*keys, "replicate"]).aggregate([("count_all", "sum")])
    coded = [_levels_and_codes(cells[key], manifest) for key in keys]
    levels = [column_levels for column_levels, _ in coded]
    codes = np.column_stack([column_codes for _, column_codes in coded])
    return ReleasedCells(
        levels=levels,
        codes=codes,
        replicate=cells["replicate"].to_numpy(),
        drawn=cells["count_all_sum"].to_numpy(),
        part=_parts(manifest, levels, codes),
    )


def _tallies(release: Place, manifest: dict[str, Any], keys: list[str]) -> Iterator[pa.Table]:
    """The cells of each batch of rows: columns `keys`, `count_all` and `replicate`."""
    for replicate in range(manifest["replicates"]):
        folder = Path(data_folder(release, replicate + 1, manifest["replicates"]).path)
        for table in _tables(folder, manifest):
            counted = table.rename_columns(keys).group_by(keys).aggregate([([], "count_all")])
            yield counted.append_column("replicate", pa.array(np.full(len(counted), replicate)))


def _levels_and_codes(column: pa.ChunkedArray, manifest: dict[str, Any]) -> tuple[list[object], Array]:
    """A column's levels, in text order with missing last, and where each of its values stands among them."""
    encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
    values = encoded.dictionary.to_pylist()
    if manifest.get("csv", {}).get("escape_formulas"):
        values = [unescaped(value) if value else value for value in values]
    order = sorted(range(len(values)), key=lambda i: (values[i] is None, as_label(values[i]) or ""))
    rank = np.argsort(order)
    return [values[i] for i in order], rank[encoded.indices.to_numpy()]


def _tables(folder: Path, manifest: dict[str, Any]) -> Iterator[pa.Table]:
    """Batches of rows, with the columns in the manifest's order."""
    in_files = [name for name in manifest["columns"] if name not in manifest["partition_by"]]
    for file in sorted(folder.rglob("*")):
        if not file.is_file() or file.name.startswith((".", "_")):
            continue
        partition_values = [_partition_value(name) for name in file.relative_to(folder).parts[:-1]]
        for batch in _batches(file, manifest, len(in_files)):
            columns = dict(zip(in_files, batch.columns, strict=True))
            for name, value in zip(manifest["partition_by"], partition_values, strict=True):
                columns[name] = pa.repeat(value, len(batch))
            if len(batch):
                yield pa.table({name: columns[name] for name in manifest["columns"]})


def _partition_value(folder_name: str) -> pa.Scalar:
    text = unquote(folder_name.partition("=")[2])
    return pa.scalar(None if text == NULL_FOLDER else text, pa.string())


def _batches(file: Path, manifest: dict[str, Any], width: int) -> Iterable[pa.RecordBatch]:
    if "stored" in manifest:
        return _package_batches(file, manifest)
    if manifest["format"] == "csv":
        return _csv_batches(file, manifest["csv"]["null_marker"], width)
    return pyarrow.dataset.dataset(file, format=manifest["format"]).to_batches()


def _package_batches(file: Path, manifest: dict[str, Any]) -> list[pa.RecordBatch]:
    held = read_written(LocalPlace(str(file)), manifest)
    table = pa.table({name: column.cast(pa.string()) for name, column in held.columns.items()})
    each_copy = np.repeat(np.arange(len(table)), held.copies.to_numpy())
    return table.take(each_copy).to_batches()


def _csv_batches(file: Path, null_marker: str | None, width: int) -> Iterator[pa.RecordBatch]:
    names = [str(i) for i in range(width)]
    batches = pyarrow.csv.open_csv(
        file,
        pyarrow.csv.ReadOptions(column_names=names, block_size=_CSV_BLOCK_BYTES),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[null_marker or ""],
            strings_can_be_null=True,
        ),
    )
    for number, batch in enumerate(batches):
        has_header = number == 0
        yield batch.slice(1) if has_header else batch


def read_written(file: Place, manifest: Mapping[str, Any]) -> Held:
    """The levels in an SPSS or Stata file of a release, spelt as they were drawn."""
    as_numbers = CodeOptions(codes=True, numbers=dict.fromkeys(manifest["columns"], ()))
    held = read_package(file, PACKAGE_OF[manifest["format"]], needed=bool, options=as_numbers, encoding="utf-8")
    sql_types = dict(zip(manifest["columns"], manifest["types"], strict=True))
    columns = {
        name: _as_drawn(column, manifest["stored"][name], sql_types[name]) for name, column in held.columns.items()
    }
    return replace(held, columns=columns, variables={}, notices=[], warnings=[])


def _as_drawn(column: pa.ChunkedArray, renamed: dict[str, str], sql_type: str) -> pa.ChunkedArray:
    """A column of codes as levels. `renamed` has the level of each code that is not spelt as it."""
    zone = "Z" if sql_type == "timestamp" else ""

    def level(code: str | None) -> str | None:
        return renamed.get(code, code + zone) if code else code

    return by_value(column, lambda codes: pa.array(list(map(level, codes.to_pylist())), pa.string()))


def places_among_labels(manifest: dict[str, Any], levels: Sequence[Sequence[object]]) -> list[Array]:
    """Where each released level stands among the labels of `possible_cells`, or -1; without labels, its code."""
    places = []
    for column, labels in enumerate(manifest["possible_cells"]["labels"]):
        if labels is None:
            places.append(np.arange(len(levels[column])))
            continue
        place_of = {_comparable(label, manifest, column): place for place, label in enumerate(labels)}
        released = _comparable_levels(levels, manifest, column)
        places.append(np.array([place_of.get(text, -1) for text in released]))
    return places


def _parts(manifest: dict[str, Any], levels: Sequence[Sequence[object]], codes: Array) -> Array:
    """The number of each cell's part, from 1, or 0 for a cell that is in none."""
    part = np.zeros(len(codes), dtype=int)
    for number, members in enumerate(manifest.get("part_members", ()), 1):
        part[_is_member(members, manifest, levels, codes)] = number
    return part


def _is_member(
    members: dict[str, Any], manifest: dict[str, Any], levels: Sequence[Sequence[object]], codes: Array
) -> list[bool]:
    """For each cell, whether it has one of the combinations of labels that make up a part."""
    columns = [manifest["columns"].index(name) for name in members["columns"]]
    combinations = set()
    for labels in members["labels"]:
        texts = [_comparable(label, manifest, column) for label, column in zip(labels, columns, strict=True)]
        combinations.add(tuple(texts))

    texts_by_column = [_comparable_levels(levels, manifest, column) for column in columns]

    def combination(cell: list[int]) -> tuple[str | None, ...]:
        return tuple(texts[code] for texts, code in zip(texts_by_column, cell, strict=True))

    return [combination(cell) in combinations for cell in codes[:, columns].tolist()]


def _comparable_levels(
    levels: Sequence[Sequence[object]], manifest: dict[str, Any], column: int
) -> list[str | None]:
    return [_comparable(as_label(level), manifest, column) for level in levels[column]]


def _comparable(text: str | None, manifest: dict[str, Any], column: int) -> str | None:
    """Spark's spelling of a value and Python's, made alike."""
    sql_type = manifest["types"][column]
    empty_is_missing = "csv" in manifest and manifest["csv"]["null_marker"] is None
    if text is None or (empty_is_missing and not text):
        return None
    if sql_type.startswith("timestamp"):  # less its zone, and the zeros that end its fraction
        return re.sub(r"(\.\d*?)0*Z?$|Z$", lambda match: match[1] or "", text)
    if sql_type == "float":
        return repr(float(np.float32(text)))
    if sql_type.startswith(("double", "decimal")):
        return repr(float(text))
    return text
