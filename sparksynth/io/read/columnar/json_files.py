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
from sparksynth.io.read.packing import MAGIC_BYTES, head, packing_of, unpacked
from sparksynth.io.read.tasks import MALFORMED
from sparksynth.io.stores.place import Place

_HEAD_BYTES = 2**20
_AS_SPELT: dict[str, Any] = {"parse_float": str, "parse_int": str, "parse_constant": str}
_WRAPPERS = ("data", "records", "rows", "results", "items")  # keys under which a document may list its records
_NESTED: dict[type, pa.DataType] = {list: pa.list_(pa.string()), dict: pa.struct([("value", pa.string())])}


def is_document(place: Place) -> bool:
    """Whether the file must be parsed whole, as against line by line."""
    start = head(place, _HEAD_BYTES)
    text = start.decode("utf-8-sig", "replace").replace("\r", "\n").strip()
    first_line, _, rest = text.partition("\n")
    if not rest and len(start) == _HEAD_BYTES:  # the line goes on past what was read
        return first_line.startswith("{")
    try:
        value = json.loads(first_line or "[]")
    except ValueError:
        return True
    if rest or not isinstance(value, dict):
        return False
    is_one_record = _records_of_object(value) == [value]
    return not is_one_record


def read_document(place: Place, needed: Needed) -> Held:
    check_size(place)
    records = _records_of_document(_top_level_values(place))
    if not all(isinstance(record, dict) for record in records):
        raise InputError(
            f"{place} does not name its columns. Save it as a list of records, such as orient='records'."
        )
    names = sorted({name for record in records for name in record}, key=in_sparks_order)
    nested = sorted({name for record in records for name, value in record.items() if type(value) in _NESTED})
    rows = [[_text(record.get(name)) for name in names] for record in records]
    held = held_rows(names, rows, lambda name: needed(name) and name not in nested)
    return replace(held, nested=nested)


def in_sparks_order(name: str) -> bytes:
    """A key that sorts names as Java does."""
    return name.encode("utf-16-be")


def _top_level_values(place: Place) -> list[Any]:
    """The JSON values that follow one another in the file."""
    decoder = json.JSONDecoder(**_AS_SPELT, object_pairs_hook=_once_each)
    values = []
    position = 0
    content = head(place, -1)  # outside the `try`, as the errors that it words are ValueErrors too
    try:
        text = content.decode("utf-8-sig").strip()
        del content  # a document may be large
        while position < len(text):
            value, position = decoder.raw_decode(text, position)
            values.append(value)
            while text[position : position + 1].isspace():
                position += 1
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}, line {error.lineno}: not valid JSON, so the file is damaged or cut off."
        ) from None
    except ValueError:
        raise InputError(f"{place} is not UTF-8, or has a record with one name twice.") from None
    return values


def _records_of_document(values: list[Any]) -> list[Any]:
    """What should be its records. Any that is no dict has no names for its values."""
    if len(values) == 1 and isinstance(values[0], dict):
        return _records_of_object(values[0])
    records = []
    for value in values:
        if isinstance(value, list):
            records.extend(value)
        else:
            records.append(value)
    return records


def _records_of_object(document: dict[str, Any]) -> list[Any]:
    """The records of an object that is a whole table; else the object, as one record. None is a bad record."""
    # {"columns": ["a", "b"], "data": [[1, 2], ...]}
    if isinstance(document.get("columns"), list) and _is_list_of(list, document.get("data")):
        names = list(map(str, document["columns"]))
        return [dict(zip(names, row, strict=True)) if len(row) == len(names) else None for row in document["data"]]

    # {"data": [{"a": 1, "b": 2}, ...]}
    for key, value in document.items():
        may_wrap = key in _WRAPPERS or len(document) == 1
        if may_wrap and value and _is_list_of(dict, value):
            return list(map(_with_index_unnamed, value)) if _has_unnamed_index(document) else value

    # {"a": [1, ...], "b": [2, ...]}
    values = list(document.values())
    if values and all(isinstance(column, list) and len(column) == len(values[0]) for column in values):
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]

    if values and _is_list_of(dict, values):
        return _records_by_number(document)
    return [document]


def _records_by_number(document: dict[str, dict[str, Any]]) -> list[Any]:
    """The records of an object of objects, in which the inner or the outer keys must be row numbers."""
    inner_objects = list(document.values())
    # {"a": {"0": 1, ...}, "b": {"0": 2, ...}}
    if all(key.isdecimal() for column in inner_objects for key in column):
        row_numbers = inner_objects[0].keys()
        return [{name: column.get(number) for name, column in document.items()} for number in row_numbers]
    # {"0": {"a": 1, "b": 2}, ...}
    if all(key.isdecimal() for key in document):
        return inner_objects
    return [None]


def _is_list_of(kind: type, value: object) -> bool:
    return isinstance(value, list) and all(type(element) is kind for element in value)


def _has_unnamed_index(document: dict[str, Any]) -> bool:
    """Whether pandas wrote it with orient='table', and called an index with no name "index"."""
    schema = document.get("schema")
    return isinstance(schema, dict) and schema.get("primaryKey") == ["index"]


def _with_index_unnamed(record: dict[str, Any]) -> dict[str, Any]:
    """The record, with its index under the name that pandas gives an unnamed one in Parquet."""
    return {"__index_level_0__" if name == "index" else name: value for name, value in record.items()}


def _text(value: Any) -> Any:
    """A JSON value as it was spelt. The decoder has kept numbers so, but not true and false."""
    return str(value).lower() if isinstance(value, bool) else value


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The object of these pairs, which must not have a name twice."""
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError(MALFORMED)
    return record


def _records_of_lines(file: IO[bytes], check_names: bool = False) -> Iterator[dict[str, Any]]:
    """The records of a file that has one, or a list of them, on each line."""
    decoder = json.JSONDecoder(**_AS_SPELT, object_pairs_hook=_once_each if check_names else None)
    packing = packing_of(file.read(MAGIC_BYTES))
    file.seek(0)
    for line in io.TextIOWrapper(unpacked(file, packing, "the file"), "utf-8-sig"):
        if not line.strip():
            continue
        try:
            value = decoder.decode(line)
        except json.JSONDecodeError:
            raise ValueError(MALFORMED) from None
        records = value if isinstance(value, list) else [value]
        for record in records:
            if not isinstance(record, dict):
                raise ValueError(MALFORMED)
            yield record


def survey(file: IO[bytes]) -> tuple[list[Column], int]:
    """The columns of a file of lines, and its number of parts: it cannot be split."""
    types_by_name: dict[str, set[type]] = {}
    for record in _records_of_lines(file, check_names=True):
        for name, value in record.items():
            types_by_name.setdefault(name, set()).add(type(value))
    return [_column(name, types - {type(None)}) for name, types in types_by_name.items()], 1


def _column(name: str, types: set[type]) -> Column:
    """The column whose values have these types. Only Spark makes text of a list or an object among others."""
    nested = types & _NESTED.keys()
    if nested and len(types) == 1:
        return Column(name, _NESTED[nested.pop()])
    return Column(name, pa.string(), only_spark=bool(nested))


def batches(file: IO[bytes], _part: int, names: list[str]) -> Iterator[pa.RecordBatch]:
    """These columns of a file of lines, as text."""
    records = _records_of_lines(file)
    while batch := list(islice(records, BATCH)):
        columns = []
        for name in names:
            texts = [_text(record.get(name)) for record in batch]
            columns.append(pa.array(texts, pa.string()))
        yield pa.RecordBatch.from_arrays(columns, names)
