"""SPSS, Stata and SAS files, read on the driver through the `formats` extra."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from sparksynth import limits
from sparksynth.errors import InputError, exhaustion, listing, plural
from sparksynth.io.extras import from_formats
from sparksynth.io.package_times import Clock
from sparksynth.io.read.desktop.package_labels import CodeOptions, with_levels
from sparksynth.io.read.desktop.package_values import Speller, TransportTags, stretches
from sparksynth.io.read.held import Held, Needed, by_value
from sparksynth.io.read.packing import compression, head, unpacked
from sparksynth.io.read.signatures import PACKAGES, package_file
from sparksynth.io.read.text.encodings import encoding_of
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place
from sparksynth.table.variable import Variable

_BYTES = "ISO-8859-1"  # under this encoding each byte comes through as a character
_UNSURE = (None, "WINDOWS-1252", "US-ASCII", "ISO-8859-1")  # what a file says when it does not know


def read_package(
    place: Place, package: str, needed: Needed, options: CodeOptions, encoding: str | None, private: bool = False
) -> Held:
    """For a `private` release, no level's name may depend on what the data holds."""
    library = from_formats("pyreadstat", f"reading {place}")
    kind = package_file(head(place, 4096)) or next(own for own in PACKAGES if PACKAGES[own] == package)
    try:
        with _on_disk(place) as path:
            file = _PackageFile(library, place, path, kind, needed, options, private)
            if kind == "por" or not (encoding or _says(file) in _UNSURE):
                try:
                    return file.held(None, None)
                except (library.ReadstatError, UnicodeDecodeError):
                    if private:  # or one person's value would change how everyone's are spelt
                        raise InputError(
                            f"{place} is damaged, or has text that is not in the encoding that it states. Give "
                            "its --encoding."
                        ) from None
            return file.held(_BYTES, encoding)
    except InputError:
        raise
    except UnicodeDecodeError:
        raise InputError(
            f"{place} has text that is not valid in {encoding or 'the encoding of the rest'}. Give its --encoding."
        ) from None
    except Exception as error:  # the library has errors of its own
        if exhaustion(error):
            raise
        raise InputError(
            f"{place} cannot be read as {package} ({type(error).__name__}): it is damaged, cut off or of another "
            "format. Check --input-format."
        ) from None


def _says(file: "_PackageFile") -> str | None:
    """The encoding that the file states, if its own labels are in it."""
    with suppress(file.library.ReadstatError, UnicodeDecodeError):
        return file.meta(None).file_encoding
    return None


@contextmanager
def _on_disk(place: Place) -> Iterator[str]:
    if isinstance(place, LocalPlace) and not compression(place):
        yield place.path
        return
    with tempfile.TemporaryDirectory(prefix="sparksynth-") as folder:
        with place.open() as raw, (path := Path(folder) / "file").open("wb") as copy:
            shutil.copyfileobj(unpacked(raw, compression(place), str(place)), copy, 2**24)
        yield str(path)


class _PackageFile:
    def __init__(
        self, library: Any, place: Place, path: str, kind: str, needed: Needed, options: CodeOptions, private: bool
    ) -> None:
        self.private = private
        self.library, self.place, self.path, self.kind = library, place, path, kind
        self.needed, self.options = needed, options

    def meta(self, read_as: str | None) -> Any:
        return self._reader(read_as)(metadataonly=True)[1]

    def held(self, read_as: str | None, encoding: str | None) -> Held:
        """If it is `read_as` bytes, its text is decoded here: as `encoding`, or else as what it proves to be."""
        meta, name = self.meta(read_as), str(self.place)
        labels = self._labels(meta, read_as)

        def decoder(texts: list[str]) -> Callable[[str], str]:
            if not read_as:
                return str
            found = encoding or encoding_of([text.encode("latin-1") for text in texts], name)
            return lambda text: text.encode("latin-1").decode(found)

        name_of = decoder(meta.column_names)
        chosen = [own for own in meta.column_names if self.needed(name_of(own))] or meta.column_names[:1]
        if (meta.number_rows or 0) * len(chosen) > limits.PACKAGE_VALUES:
            raise InputError(
                f"{name} is past the limit of {limits.PACKAGE_VALUES:,} values. Choose fewer --columns, or export "
                "it as CSV or Parquet."
            )
        spellers = {own: self._speller(meta, own, labels.get(own, {}), name_of(own)) for own in chosen}
        tags = TransportTags(self.path, meta.variable_storage_width, name) if self.kind == "xport" else None
        if not (parts := list(stretches(self._reader(read_as), spellers, tags))):
            return Held([], {}, pa.chunked_array([], pa.int64()))
        table = pa.concat_tables(parts)
        variables = {
            own: replace(
                spell.variable,
                labels={code: text for key, text in labels.get(own, {}).items() if text and (code := spell(key))},
            )
            for own, spell in spellers.items()
        }
        values = [] if self.private else _accented(table)
        decode = decoder([*chosen, *values, *(text for own in variables.values() for text in _texts(own))])
        columns, found = {}, {}
        for column, (own, variable) in zip(table.columns, variables.items(), strict=False):
            if read_as and not variable.numeric:
                column = by_value(column, partial(_decoded, decode))
            kept = self.options.kept(own := name_of(own))
            columns[own], found[own] = with_levels(
                column, _in_words(variable, decode), kept, self.options, self.private
            )
        names = list(map(name_of, meta.column_names))
        return Held(names, columns, table["copies"], found, self._notices(found), list(self._warnings(found)))

    def _reader(self, read_as: str | None) -> Callable[..., Any]:
        settings: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
        if read_as:
            settings["encoding"] = read_as
        if self.kind not in ("por", "xport"):
            settings["user_missing"] = True  # "Refused" and "Don't know" are categories
        return partial(getattr(self.library, f"read_{self.kind}"), self.path, **settings)

    def _labels(self, meta: Any, read_as: str | None) -> dict[str, dict[Any, str]]:
        """SAS keeps them in a catalog beside the data."""
        stems = (self.place.name.partition(".")[0], self.place.name.rpartition(".")[0], "formats")
        catalogs = (self.place.parent / f"{stem}.sas7bcat" for stem in stems if PACKAGES[self.kind] == "sas")
        if not (catalog := next((file for file in catalogs if file.exists()), None)):
            return dict(meta.variable_value_labels)
        with _on_disk(catalog) as path:
            formats = self.library.read_sas7bcat(path, encoding=read_as)[1].value_labels
        named = {column: own.rstrip("0123456789.") for column, own in meta.variable_to_label.items()}
        return {column: formats[own] for column, own in named.items() if own in formats}

    def _speller(self, meta: Any, column: str, labels: dict[Any, str], name: str) -> Speller:
        package, storage = PACKAGES[self.kind], meta.readstat_variable_types[column]
        display, width = meta.original_variable_types[column] or "", meta.variable_storage_width[column]
        clock = Clock.of(package, display) if storage != "string" else None
        variable = Variable(
            package=package,
            numeric=storage != "string",
            whole=storage.startswith("int"),
            is_time=clock is not None,
            display=display,
            description=meta.column_names_to_labels.get(column) or "",
            measure=meta.variable_measure.get(column, "unknown"),
            missing=[(own["lo"], own["hi"]) for own in meta.missing_ranges.get(column, ())],
        )
        cut = (width, self.kind == "xport") if package == "sas" and width < 8 else None
        in_full = self.options.kept(name) is not None
        return Speller(variable, clock, in_full, storage == "float", cut, frozenset(labels))

    def _notices(self, variables: dict[str, Variable]) -> list[str]:
        labelled = plural(sum(bool(own.labels) for own in variables.values()), "column")
        used = "the codes behind the labels" if self.options.codes else "the value labels"
        return [f"used {used} of {labelled} of {self.place.name} (--codes)."]

    def _warnings(self, variables: dict[str, Variable]) -> Iterator[str]:
        numbers = [name for name in variables if self.options.kept(name) is not None and not self.options.codes]
        if odd := [name for name in numbers if variables[name].has_number_labels]:
            yield (
                f"{listing(odd)} is read by code, but its labels are other numbers. Check that the codes are "
                "meant."
            )
        if odd := [name for name, own in variables.items() if own.display.lstrip("%-").startswith("tb")]:
            yield (
                f"{listing(odd)} counts the days of a business calendar that is not in the file, so it stays "
                "numbers."
            )
        if self.kind == "por":
            yield f"the missing codes of {self.place.name} cannot be told apart. Save it as .sav to keep them."


def _accented(table: pa.Table) -> Iterator[str]:
    for column in table.columns[:-1]:
        for chunk in column.chunks:
            yield from chunk.dictionary.filter(pc.invert(pc.string_is_ascii(chunk.dictionary))).to_pylist()


def _texts(variable: Variable) -> list[str]:
    return [variable.description, *variable.labels, *variable.labels.values()]


def _decoded(decode: Callable[[str], str], texts: pa.Array) -> pa.Array:
    return pa.array([text and decode(text) for text in texts.to_pylist()], pa.string())


def _in_words(variable: Variable, decode: Callable[[str], str]) -> Variable:
    return replace(
        variable,
        description=decode(variable.description),
        labels={decode(code): decode(label) for code, label in variable.labels.items()},
        missing=variable.missing
        if variable.numeric
        else [(decode(own), decode(own)) for own, _ in variable.missing],
    )
