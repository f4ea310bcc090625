"""JSON: a record on each line, or one document in the layouts that pandas and R write. Values are read as text."""

import io
import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import IO, Any

import pyarrow as pa

from sparksynth.errors import InputError
from sparksynth.io.read.columnar.arrow_types import BATCH, Column
from sparksynth.io.read.held import Held, Needed, check_size, held_rows
from sparksynth.io.read.packing import head, packing_of, unpacked
from sparksynth.io.read.tasks import MALFORMED
from sparksynth.io.stores.place import Place

_HEAD = 2**20
_AS_SPELT: dict[str, Any] = {"parse_float": str, "parse_int": str, "parse_constant": str}
_WRAPPERS = ("data", "records", "rows", "results", "items")
_NESTED: dict[type, pa.DataType] = {list: pa.list_(pa.string()), dict: pa.struct([("value", pa.string())])}


def is_document(place: Place) -> bool:
    start = head(place, _HEAD)
    first, _, rest = start.decode("utf-8-sig", "replace").replace("\r", "\n").strip().partition("\n")
    if not rest and len(start) == _HEAD:
        return first.startswith("{")
    try:
        value = json.loads(first or "[]")
    except ValueError:
        return True
    return not rest and isinstance(value, dict) and _layout(value) != [value]


def read_document(place: Place, needed: Needed) -> Held:
    check_size(place)
    decoder, values, at = json.JSONDecoder(**_AS_SPELT, object_pairs_hook=_once_each), [], 0
    try:
        text = head(place, -1).decode("utf-8-sig").strip()
        while at < len(text):
            value, at = decoder.raw_decode(text, at)
            values.append(value)
            while text[at : at + 1].isspace():
                at += 1
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}, line {error.lineno}: not valid JSON, so the file is damaged or cut off."
        ) from None
    except ValueError:
        raise InputError(f"{place} is not UTF-8, or has a record with one name twice.") from None
    records = [own for value in values for own in (value if isinstance(value, list) else [value])]
    if len(values) == 1 and isinstance(values[0], dict):
        records = _layout(values[0])
    if not all(isinstance(record, dict) for record in records):
        raise InputError(
            f"{place} does not name its columns. Save it as a list of records, such as orient='records'."
        )
    names = sorted({name for record in records for name in record}, key=in_sparks_order)
    nested = sorted({name for record in records for name, value in record.items() if type(value) in _NESTED})
    rows = [[_text(record.get(name)) for name in names] for record in records]
    return replace(held_rows(names, rows, lambda name: needed(name) and name not in nested), nested=nested)


def in_sparks_order(name: str) -> bytes:
    return name.encode("utf-16-be")


def _layout(document: dict[str, Any]) -> list[Any]:
    """The records of an object that is a whole table; else the object, as one record."""
    values = list(document.values())
    rows = document.get("data")
    if (
        isinstance(document.get("columns"), list)
        and isinstance(rows, list)
        and all(type(row) is list for row in rows)
    ):
        names = list(map(str, document["columns"]))
        return [dict(zip(names, row, strict=True)) if len(row) == len(names) else None for row in rows]
    for key, value in document.items():
        if (
            isinstance(value, list)
            and value
            and all(type(own) is dict for own in value)
            and (key in _WRAPPERS or len(values) == 1)
        ):
            unnamed = isinstance(schema := document.get("schema"), dict) and schema.get("primaryKey") == ["index"]
            return [
                {"__index_level_0__" if unnamed and k == "index" else k: v for k, v in own.items()}
                for own in value
            ]
    if values and all(isinstance(own, list) and len(own) == len(values[0]) for own in values):
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if values and all(isinstance(own, dict) for own in values):
        if all(key.isdecimal() for own in values for key in own):  # by column, and then by row number
            return [{name: own.get(row) for name, own in document.items()} for row in values[0]]
        return values if all(map(str.isdecimal, document)) else [None]
    return [document]


def _text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError(MALFORMED)
    return record


def _records(file: IO[bytes], strict: bool = False) -> Iterator[dict[str, Any]]:
    decoder = json.JSONDecoder(**_AS_SPELT, object_pairs_hook=_once_each if strict else None)
    kind = packing_of(file.read(8))
    file.seek(0)
    for line in io.TextIOWrapper(unpacked(file, kind, "the file"), "utf-8-sig"):
        try:
            found = decoder.decode(line) if line.strip() else []
        except json.JSONDecodeError:
            raise ValueError(MALFORMED) from None
        for record in found if isinstance(found, list) else [found]:
            if not isinstance(record, dict):
                raise ValueError(MALFORMED)
            yield record


def survey_lines(file: IO[bytes]) -> tuple[list[Column], int]:
    kinds: dict[str, set[type]] = {}
    for record in _records(file, strict=True):
        for name, value in record.items():
            kinds.setdefault(name, set()).add(type(value))
    columns = []
    for name, own in kinds.items():
        if len(own := own - {type(None)}) == 1 and own <= _NESTED.keys():
            columns.append(Column(name, _NESTED[own.pop()]))
        else:
            columns.append(Column(name, pa.string(), only_spark=not own.isdisjoint(_NESTED)))
    return columns, 1


def line_batches(file: IO[bytes], _: int, names: list[str]) -> Iterator[pa.RecordBatch]:
    records = _records(file)
    while some := list(islice(records, BATCH)):
        columns = [pa.array([_text(record.get(name)) for record in some], pa.string()) for name in names]
        yield pa.RecordBatch.from_arrays(columns, names)
