"""An SPSS, Stata or SAS file on the local disk, as the library of the `formats` extra gives it."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from sparksynth.io.extras import from_formats
from sparksynth.io.read.desktop.damage import refusing_damage
from sparksynth.io.read.packing import compression, head, unpacked
from sparksynth.io.read.signatures import PACKAGE_OF, package_file
from sparksynth.io.stores.local_place import LocalPlace
from sparksynth.io.stores.place import Place

if TYPE_CHECKING:
    from pyreadstat import metadata_container as Metadata

StoredValue = float | str  # a number, a text, or the letter of a special missing value
ValueLabels = dict[StoredValue, str]

BYTES = "ISO-8859-1"  # under this encoding each byte comes through as a character
_SIGNATURE_BYTES = 4096
_COPY_BYTES = 2**24


@dataclass(frozen=True)
class PackageFile:
    library: ModuleType
    place: Place  # where the user has it
    path: str  # of the file itself, or of an unpacked local copy
    kind: str  # the library's name for its format, such as sav or xport
    as_bytes: bool = False  # whether its text is left for us to decode

    @property
    def package(self) -> str:
        return PACKAGE_OF[self.kind]

    @property
    def text_errors(self) -> tuple[type[Exception], ...]:
        """What the library may raise for text that is not in the encoding that the file states."""
        return self.library.ReadstatError, UnicodeDecodeError

    def metadata(self) -> "Metadata":
        _, metadata = self._read(metadataonly=True)
        return metadata

    def stated_encoding(self) -> str | None:
        """The encoding that the file states, if its labels are in it."""
        with suppress(*self.text_errors):
            return self.metadata().file_encoding
        return None

    def values(self, columns: list[str], first_row: int, most_rows: int) -> dict[str, list[StoredValue | None]]:
        values, _ = self._read(usecols=columns, row_offset=first_row, row_limit=most_rows)
        return values

    def value_labels(self, metadata: "Metadata") -> dict[str, ValueLabels]:
        """Those of each column that has any."""
        catalog = self._catalog()
        if catalog is None:
            return {column: dict(labels.items()) for column, labels in metadata.variable_value_labels.items()}
        with _on_disk(catalog) as path:
            _, in_catalog = self.library.read_sas7bcat(path, encoding=BYTES if self.as_bytes else None)
        labels_by_column = {}
        for column, sas_format in metadata.variable_to_label.items():
            without_width = sas_format.rstrip("0123456789.")
            if without_width in in_catalog.value_labels:
                labels_by_column[column] = in_catalog.value_labels[without_width]
        return labels_by_column

    def _catalog(self) -> Place | None:
        """The file beside the data in which SAS keeps the value labels, if there is one."""
        if self.package != "sas":
            return None
        name = self.place.name
        for stem in (name.partition(".")[0], name.rpartition(".")[0], "formats"):
            catalog = self.place.parent / f"{stem}.sas7bcat"
            if catalog.exists():
                return catalog
        return None

    def _read(self, **settings: object) -> tuple[dict[str, list[StoredValue | None]], "Metadata"]:
        if self.as_bytes:
            settings["encoding"] = BYTES
        if self.kind not in ("por", "xport"):
            settings["user_missing"] = True  # "Refused" and "Don't know" are categories
        read = getattr(self.library, f"read_{self.kind}")
        # The library's pandas output leaves some missing values uninitialised.
        return read(self.path, output_format="dict", disable_datetime_conversion=True, **settings)


@contextmanager
def open_package(place: Place, package: str) -> Iterator[PackageFile]:
    """Its first bytes tell its format. Where they do not, it is taken for the usual one of the `package`."""
    library = from_formats("pyreadstat", f"reading {place}")
    kind = package_file(head(place, _SIGNATURE_BYTES)) or _usual_kind(package)
    with refusing_damage(place, package, "it is damaged, cut off or of another format"), _on_disk(place) as path:
        yield PackageFile(library, place, path, kind)


def _usual_kind(package: str) -> str:
    return next(kind for kind in PACKAGE_OF if PACKAGE_OF[kind] == package)


@contextmanager
def _on_disk(place: Place) -> Iterator[str]:
    """A local path with the file's unpacked contents."""
    if isinstance(place, LocalPlace) and not compression(place):
        yield place.path
        return
    with tempfile.TemporaryDirectory(prefix="sparksynth-") as folder:
        path = Path(folder) / "file"
        with place.open() as raw, path.open("wb") as copy:
            shutil.copyfileobj(unpacked(raw, compression(place), str(place)), copy, _COPY_BYTES)
        yield str(path)
