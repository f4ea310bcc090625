"""The format of a file, by its first bytes or else by its name."""

import re
import zipfile
from contextlib import suppress

from sparksynth.errors import InputError, listing
from sparksynth.io.read.listing import Files
from sparksynth.io.read.packing import DAMAGED, head
from sparksynth.io.stores.place import Place

_SUFFIXES = {
    "parquet": ("parquet", "parq", "pq"),
    "orc": ("orc",),
    "json": ("json", "jsonl", "ndjson"),
    "avro": ("avro",),
    "spss": ("sav", "zsav", "por"),
    "stata": ("dta",),
    "sas": ("sas7bdat", "xpt"),
    "excel": ("xlsx", "xlsm", "xlsb", "xls", "ods"),
}
_PACKAGE_FILES = {
    "sav": rb"\$FL[23]@\(#\)",
    "por": rb"(?s).{400,480}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T",
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
PACKAGE_OF = {"sav": "spss", "por": "spss", "dta": "stata", "sas7bdat": "sas", "xport": "sas"}
_BINARY = {"parquet": rb"PAR1[\x15\x19]", "orc": rb"ORC[\n\x11]", "avro": rb"Obj\x01"}
_UNREAD = {
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS reads. Save it as .sas7bdat or XPORT",
    rb"ARROW1\x00|FEA1": "an Arrow or Feather file. Save it as Parquet",
    rb"RD[AXB][23]\n|X\n\x00\x00\x00[\x02\x03]": "a file of R's own. Save it as Parquet or CSV",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype html|html|table)": "a web page or XML. Save it as .xlsx or CSV",
}
_OLE = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_WORKBOOK_MEMBERS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_JSON = rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"\n]*"\s*:'
_HEAD_BYTES = 4096


def package_file(start: bytes) -> str | None:
    """Which of the statistical packages' files begins so."""
    return next((kind for kind, pattern in _PACKAGE_FILES.items() if re.match(pattern, start)), None)


def workbook_file(place: Place) -> str | None:
    """Which kind of workbook the file is, if any."""
    start = place.read(4)
    if start == _OLE:
        return "xls"
    if start == _ZIP:
        with suppress(*DAMAGED), place.open() as file:
            for member in zipfile.ZipFile(file).namelist():
                if member in _WORKBOOK_MEMBERS:
                    return _WORKBOOK_MEMBERS[member]
    return None


def detect_format(files: Files) -> str:
    """The format that the first file's bytes show, or else the one that all their names do."""
    by_name = _format_by_names(files)
    first = files.places[0]
    if workbook_file(first):
        return "excel"
    start = head(first, _HEAD_BYTES)
    if by_bytes := _binary_format(start):
        return by_bytes
    for mark, description in _UNREAD.items():
        if re.match(mark, start):
            raise InputError(f"{first} is {description}.")

    if by_name not in ("csv", "excel"):
        return by_name
    if re.match(_JSON, start):
        return "json"
    if by_name == "excel" and start.startswith(b"PK"):  # many programs give text the name of a workbook
        return "excel"
    return "csv"


def _binary_format(start: bytes) -> str | None:
    if kind := package_file(start):
        return PACKAGE_OF[kind]
    if b"\0" not in start:  # text can begin with the same letters
        return None
    return next((kind for kind, mark in _BINARY.items() if re.match(mark, start)), None)


def _format_by_names(files: Files) -> str:
    examples = {_format_by_name(place.name): place.name for place in files.places}
    if len(examples) > 1:
        raise InputError(
            f"{files.base} holds files of different formats, such as "
            f"{listing(examples.values())}. Choose some with a glob, as in 'folder/*.csv'."
        )
    (kind,) = examples
    return kind


def _format_by_name(name: str) -> str:
    unpacked_name = re.sub(r"\.(gz|bz2|xz)$", "", name.lower())
    suffix = unpacked_name.rpartition(".")[2]
    return next((kind for kind, suffixes in _SUFFIXES.items() if suffix in suffixes), "csv")
