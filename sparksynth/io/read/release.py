"""Counting the cells of a release on a local disk, with PyArrow and no Spark."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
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
from sparksynth.io.read.signatures import PACKAGES
from sparksynth.io.run_folder import NULL_FOLDER, data_folder, unescaped
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place
from sparksynth.model.arrays import Array, distinct
from sparksynth.preparation import as_label


@dataclass(frozen=True, eq=False)
class ReleasedCells:
    levels: list[list[Any]]  # for each column, in text order with missing last
    codes: Array
    replicate: Array  # from 0
    drawn: Array
    part: Array

    def margin(self, columns: Sequence[int]) -> "ReleasedCells":
        """Of columns among which are all that the parts name."""
        first, cell = distinct(np.column_stack([self.replicate, self.codes[:, columns]]))
        drawn = np.bincount(cell, self.drawn).astype(np.int64)
        levels = [self.levels[i] for i in columns]
        return ReleasedCells(levels, self.codes[first][:, columns], self.replicate[first], drawn, self.part[first])


def read_cells(release: Place, manifest: dict[str, Any]) -> ReleasedCells:
    keys = [f"c{i}" for i in range(len(manifest["columns"]))]
    tallies = []
    for m in range(manifest["replicates"]):
        folder = Path(data_folder(release, m + 1, manifest["replicates"]).path)
        for table in _tables(folder, manifest):
            counted = table.rename_columns(keys).group_by(keys).aggregate([([], "count_all")])
            tallies.append(counted.append_column("replicate", pa.array(np.full(len(counted), m))))
    if not tallies:
        nothing = np.zeros(0, dtype=int)
        return ReleasedCells([[] for _ in keys], np.zeros((0, len(keys)), dtype=int), nothing, nothing, nothing)
    # A large cell can span batches and files.
    cells = pa.concat_tables(tallies).group_by([*keys, "replicate"]).aggregate([("count_all", "sum")])
    levels, codes = [], []
    for key in keys:
        encoded = pc.dictionary_encode(cells[key].combine_chunks(), null_encoding="encode")
        values = encoded.dictionary.to_pylist()
        if manifest.get("csv", {}).get("escape_formulas"):
            values = [value and unescaped(value) for value in values]
        order = sorted(range(len(values)), key=lambda i: (values[i] is None, as_label(values[i]) or ""))
        levels.append([values[i] for i in order])
        codes.append(np.argsort(order)[encoded.indices.to_numpy()])
    matrix = np.column_stack(codes)
    replicate, drawn = cells["replicate"].to_numpy(), cells["count_all_sum"].to_numpy()
    return ReleasedCells(levels, matrix, replicate, drawn, _parts(manifest, levels, matrix))


def read_written(file: Place, manifest: Mapping[str, Any]) -> Held:
    """The levels in an SPSS or Stata file of a release, spelt as they were drawn."""

    def levels(stored: dict[str, str], zone: str, codes: pa.Array) -> pa.Array:
        return pa.array([code and stored.get(code, code + zone) for code in codes.to_pylist()], pa.string())

    options = CodeOptions(codes=True, numbers=dict.fromkeys(manifest["columns"], ()))
    held = read_package(file, PACKAGES[manifest["format"]], bool, options, "utf-8")
    zones = {
        name: "Z" * (own == "timestamp") for name, own in zip(manifest["columns"], manifest["types"], strict=True)
    }
    columns = {
        name: by_value(column, partial(levels, manifest["stored"][name], zones[name]))
        for name, column in held.columns.items()
    }
    return replace(held, columns=columns, variables={}, notices=[], warnings=[])


def _tables(folder: Path, manifest: dict[str, Any]) -> Iterator[pa.Table]:
    """Batches of rows, with the columns in the manifest's order."""
    stored = [name for name in manifest["columns"] if name not in manifest["partition_by"]]
    for file in sorted(folder.rglob("*")):
        if file.is_file() and not file.name.startswith((".", "_")):
            texts = [unquote(name.partition("=")[2]) for name in file.relative_to(folder).parts[:-1]]
            values = [pa.scalar(None if text == NULL_FOLDER else text, pa.string()) for text in texts]
            for batch in _batches(file, manifest, len(stored)):
                columns = dict(zip(stored, batch.columns, strict=True))
                for name, value in zip(manifest["partition_by"], values, strict=True):
                    columns[name] = pa.repeat(value, len(batch))
                if len(batch):
                    yield pa.table({name: columns[name] for name in manifest["columns"]})


def _batches(file: Path, manifest: dict[str, Any], width: int) -> Iterator[pa.RecordBatch]:
    if "stored" in manifest:
        held = read_written(LocalPlace(str(file)), manifest)
        table = pa.table({name: column.cast(pa.string()) for name, column in held.columns.items()})
        return iter(table.take(np.repeat(np.arange(len(table)), held.copies.to_numpy())).to_batches())
    if manifest["format"] != "csv":
        return iter(pyarrow.dataset.dataset(file, format=manifest["format"]).to_batches())
    names = [str(i) for i in range(width)]
    read = pyarrow.csv.ReadOptions(column_names=names, block_size=2**24)
    convert = pyarrow.csv.ConvertOptions(
        column_types=dict.fromkeys(names, pa.string()),
        null_values=[manifest["csv"]["null_marker"] or ""],
        strings_can_be_null=True,
    )
    batches = pyarrow.csv.open_csv(file, read, pyarrow.csv.ParseOptions(newlines_in_values=True), convert)
    return (batch.slice(int(number == 0)) for number, batch in enumerate(batches))  # less the header


def places_among_labels(manifest: dict[str, Any], levels: Sequence[Sequence[Any]]) -> list[Array]:
    """Where each released level stands among the labels of `possible_cells`, or -1; without labels, its code."""
    places = []
    for i, labels in enumerate(manifest["possible_cells"]["labels"]):
        if labels is None:
            places.append(np.arange(len(levels[i])))
            continue
        index = {_comparable(label, manifest, i): place for place, label in enumerate(labels)}
        places.append(np.array([index.get(_comparable(as_label(own), manifest, i), -1) for own in levels[i]]))
    return places


def _parts(manifest: dict[str, Any], levels: Sequence[Sequence[Any]], codes: Array) -> Array:
    part = np.zeros(len(codes), dtype=int)
    for number, members in enumerate(manifest.get("part_members", ()), 1):
        at = [manifest["columns"].index(name) for name in members["columns"]]
        inside = {
            tuple(_comparable(text, manifest, i) for text, i in zip(row, at, strict=True))
            for row in members["labels"]
        }
        texts = [[_comparable(as_label(value), manifest, i) for value in levels[i]] for i in at]
        cells = [tuple(own[code] for own, code in zip(texts, row, strict=True)) for row in codes[:, at].tolist()]
        part[[cell in inside for cell in cells]] = number
    return part


def _comparable(text: str | None, manifest: dict[str, Any], column: int) -> str | None:
    """Spark's spelling of a value and Python's, made alike."""
    sql_type = manifest["types"][column]
    if "csv" in manifest and manifest["csv"]["null_marker"] is None:
        text = text or None
    if text is None or not sql_type.startswith(("float", "double", "decimal", "timestamp")):
        return text
    if sql_type.startswith("timestamp"):
        return re.sub(r"(\.\d*?)0*Z?$|Z$", lambda match: match[1] or "", text)
    return repr(float(np.float32(text) if sql_type == "float" else text))
