"""Decoding the text of an SPSS, Stata or SAS file that was read as bytes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.io.read.desktop.package_file import BYTES, PackageFile
from sparksynth.io.read.held import by_value
from sparksynth.io.read.text.encodings import encoding_of
from sparksynth.table.variable import Variable

Decode = Callable[[str], str]


def decoder(file: PackageFile, encoding: str | None, texts: list[str]) -> Decode:
    """Decodes the file's text as `encoding`, or else as what these texts prove to be in."""
    if not file.as_bytes:
        return str  # the library has decoded it
    chosen = encoding or encoding_of([text.encode(BYTES) for text in texts], str(file.place))
    return lambda text: text.encode(BYTES).decode(chosen)


def texts_of(variables: Iterable[Variable]) -> Iterator[str]:
    for variable in variables:
        yield variable.description
        yield from variable.labels.keys()
        yield from variable.labels.values()


def accented_codes(columns: Iterable[pa.ChunkedArray]) -> Iterator[str]:
    for column in columns:
        for chunk in column.chunks:
            is_accented = pc.invert(pc.string_is_ascii(chunk.dictionary))
            yield from chunk.dictionary.filter(is_accented).to_pylist()


def decoded_column(column: pa.ChunkedArray, decode: Decode) -> pa.ChunkedArray:
    def decoded(texts: pa.Array) -> pa.Array:
        return pa.array([decode(text) if text else text for text in texts.to_pylist()], pa.string())

    return by_value(column, decoded)


def decoded_variable(variable: Variable, decode: Decode) -> Variable:
    missing = variable.missing
    if not variable.numeric:  # each of its ranges is a single text
        missing = [(decode(text), decode(text)) for text, _ in missing]
    return replace(
        variable,
        description=decode(variable.description),
        labels={decode(code): decode(label) for code, label in variable.labels.items()},
        missing=missing,
    )
