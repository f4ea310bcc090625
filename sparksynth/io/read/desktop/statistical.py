"""SPSS, Stata and SAS files, read on the driver through the `formats` extra."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, cast

import pyarrow as pa

from sparksynth import limits
from sparksynth.errors import InputError, listing, plural
from sparksynth.io.package_times import Clock
from sparksynth.io.read.desktop.package_file import PackageFile, StoredValue, ValueLabels, open_package
from sparksynth.io.read.desktop.package_labels import CodeOptions, with_levels
from sparksynth.io.read.desktop.package_text import (
    accented_codes,
    decoded_column,
    decoded_variable,
    decoder,
    texts_of,
)
from sparksynth.io.read.desktop.package_values import Cut, Speller, TransportTags, stretches
from sparksynth.io.read.held import Held, Needed
from sparksynth.io.stores.place import Place
from sparksynth.table.variable import Variable

if TYPE_CHECKING:
    from pyreadstat import metadata_container as Metadata

_UNSURE = (None, "WINDOWS-1252", "US-ASCII", "ISO-8859-1")  # what a file says when it does not know
_DOUBLE_BYTES = 8


@dataclass(frozen=True)
class _Wanted:
    """What the job asks of a file."""

    needed: Needed
    options: CodeOptions
    encoding: str | None
    is_private: bool


class _Column(NamedTuple):
    stored_name: str  # as the library gives it, which may be bytes
    codes: pa.ChunkedArray
    variable: Variable


def read_package(
    place: Place,
    package: str,
    needed: Needed,
    options: CodeOptions,
    encoding: str | None,
    is_private: bool = False,
) -> Held:
    """The needed columns as levels. For a private release, no level's name may depend on the data."""
    with open_package(place, package) as file:
        try:
            return _read_in_best_encoding(file, _Wanted(needed, options, encoding, is_private))
        except UnicodeDecodeError:
            tried = encoding or "the encoding of the rest"
            raise InputError(f"{place} has text that is not valid in {tried}. Give its --encoding.") from None


def stated_rows(place: Place, package: str) -> int | None:
    """How many rows the file's header says that it has, if it says. No row is read."""
    with open_package(place, package) as file:
        return replace(file, as_bytes=True).metadata().number_rows


def _read_in_best_encoding(file: PackageFile, wanted: _Wanted) -> Held:
    """The library decodes a file whose word can be taken. Any other is read as bytes, and decoded here."""
    if _takes_files_word(file, wanted):
        try:
            return _read(file, wanted)
        except file.text_errors:
            if wanted.is_private:  # or one person's value would change how everyone's are spelt
                raise InputError(
                    f"{file.place} is damaged, or has text that is not in the encoding that it states. Give "
                    "its --encoding."
                ) from None
    return _read(replace(file, as_bytes=True), wanted)


def _takes_files_word(file: PackageFile, wanted: _Wanted) -> bool:
    if file.kind == "por":
        return True
    return not wanted.encoding and file.stated_encoding() not in _UNSURE


def _read(file: PackageFile, wanted: _Wanted) -> Held:
    metadata = file.metadata()
    labels = file.value_labels(metadata)
    decode_name = decoder(file, wanted.encoding, metadata.column_names)
    names = {stored_name: decode_name(stored_name) for stored_name in metadata.column_names}

    # Where no column is needed, the rows must still be counted.
    chosen = [stored_name for stored_name, name in names.items() if wanted.needed(name)] or list(names)[:1]
    _check_size(file, (metadata.number_rows or 0) * len(chosen))
    spellers = {}
    for stored_name in chosen:
        in_full = wanted.options.as_numbers(names[stored_name])
        spellers[stored_name] = _speller(file, metadata, stored_name, labels.get(stored_name, {}), in_full)

    tags = TransportTags(file, metadata.variable_storage_width) if file.kind == "xport" else None
    parts = list(stretches(file, spellers, tags))
    if not parts:
        return Held([], {}, pa.chunked_array([], pa.int64()))
    *codes, copies = pa.concat_tables(parts).columns
    as_stored = [
        _Column(stored_name, column, _labelled_variable(spellers[stored_name], labels.get(stored_name, {})))
        for stored_name, column in zip(chosen, codes, strict=True)
    ]

    columns = {}
    variables = {}
    for stored_name, column, variable in _decoded(file, as_stored, wanted):
        name = names[stored_name]
        columns[name], variables[name] = with_levels(name, column, variable, wanted.options, wanted.is_private)
    notices = [_notice(file, variables, wanted.options)]
    warnings = list(_warnings(file, variables, wanted.options))
    return Held(list(map(decode_name, metadata.column_names)), columns, copies, variables, notices, warnings)


def _check_size(file: PackageFile, values: int) -> None:
    if values > limits.PACKAGE_VALUES:
        raise InputError(
            f"{file.place} is past the limit of {limits.PACKAGE_VALUES:,} values. Choose fewer --columns, or "
            "export it as CSV or Parquet."
        )


def _speller(file: PackageFile, metadata: "Metadata", column: str, labels: ValueLabels, in_full: bool) -> Speller:
    storage = metadata.readstat_variable_types[column]
    display = metadata.original_variable_types[column] or ""
    width = metadata.variable_storage_width[column]
    missing_ranges = cast(list[dict[str, StoredValue]], metadata.missing_ranges.get(column, []))
    numeric = storage != "string"
    clock = Clock.of(file.package, display) if numeric else None
    variable = Variable(
        package=file.package,
        numeric=numeric,
        whole=storage.startswith("int"),
        is_time=clock is not None,
        display=display,
        description=metadata.column_names_to_labels.get(column) or "",
        measure=metadata.variable_measure.get(column, "unknown"),
        missing=[(bounds["lo"], bounds["hi"]) for bounds in missing_ranges],
    )
    is_cut = file.package == "sas" and width < _DOUBLE_BYTES
    return Speller(
        variable=variable,
        clock=clock,
        in_full=in_full,
        single=storage == "float",
        cut=Cut(width, ibm=file.kind == "xport") if is_cut else None,
        labelled=frozenset(labels),
    )


def _labelled_variable(speller: Speller, labels: ValueLabels) -> Variable:
    """The speller's variable, with its labels by code."""
    by_code = {}
    for value, label in labels.items():
        code = speller(value) if label else None
        if code:
            by_code[code] = label
    return replace(speller.variable, labels=by_code)


def _decoded(file: PackageFile, columns: list[_Column], wanted: _Wanted) -> Iterator[_Column]:
    """The columns with their codes and variables decoded, all in one encoding."""
    evidence = [column.stored_name for column in columns]
    if not wanted.is_private:  # there, no person's value may have a say in the encoding
        evidence += accented_codes(column.codes for column in columns)
    evidence += texts_of(column.variable for column in columns)
    decode = decoder(file, wanted.encoding, evidence)
    for stored_name, codes, variable in columns:
        if file.as_bytes and not variable.numeric:
            codes = decoded_column(codes, decode)
        yield _Column(stored_name, codes, decoded_variable(variable, decode))


def _notice(file: PackageFile, variables: dict[str, Variable], options: CodeOptions) -> str:
    labelled = [name for name, variable in variables.items() if variable.labels]
    used = "the codes behind the labels" if options.codes else "the value labels"
    return f"used {used} of {plural(len(labelled), 'column')} of {file.place.name} (--codes)."


def _warnings(file: PackageFile, variables: dict[str, Variable], options: CodeOptions) -> Iterator[str]:
    as_numbers = [] if options.codes else [name for name in variables if options.as_numbers(name)]
    if doubtful := [name for name in as_numbers if variables[name].has_number_labels]:
        yield (
            f"{listing(doubtful)} is read by code, but its labels are other numbers. Check that the codes are "
            "meant."
        )
    if business_days := [name for name, variable in variables.items() if _counts_business_days(variable)]:
        yield (
            f"{listing(business_days)} counts the days of a business calendar that is not in the file, so it "
            "stays numbers."
        )
    if file.kind == "por":
        yield f"the missing codes of {file.place.name} cannot be told apart. Save it as .sav to keep them."


def _counts_business_days(variable: Variable) -> bool:
    return variable.display.lstrip("%-").startswith("tb")
