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
PACKAGES = {"sav": "spss", "por": "spss", "dta": "stata", "sas7bdat": "sas", "xport": "sas"}
_BINARY = {"parquet": rb"PAR1[\x15\x19]", "orc": rb"ORC[\n\x11]", "avro": rb"Obj\x01"}
_UNREAD = {
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS reads. Save it as .sas7bdat or XPORT",
    rb"ARROW1\x00|FEA1": "an Arrow or Feather file. Save it as Parquet",
    rb"RD[AXB][23]\n|X\n\x00\x00\x00[\x02\x03]": "a file of R's own. Save it as Parquet or CSV",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype html|html|table)": "a web page or XML. Save it as .xlsx or CSV",
}
_OLE = b"\xd0\xcf\x11\xe0"


def package_file(start: bytes) -> str | None:
    """Which of the statistical packages' files begins so."""
    return next((kind for kind, pattern in _PACKAGE_FILES.items() if re.match(pattern, start)), None)


def workbook_file(place: Place) -> str | None:
    if (start := place.read(4)) != b"PK\x03\x04":
        return "xls" if start == _OLE else None
    with suppress(*DAMAGED), place.open() as file:
        marks = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
        return next((marks[name] for name in zipfile.ZipFile(file).namelist() if name in marks), None)
    return None


def detect_format(files: Files) -> str:
    found = {}
    for place in files.places:
        suffix = re.sub(r"\.(gz|bz2|xz)$", "", place.name.lower()).rpartition(".")[2]
        found[next((name for name, suffixes in _SUFFIXES.items() if suffix in suffixes), "csv")] = place
    if len(found) > 1:
        raise InputError(
            f"{files.base} holds files of different formats, such as "
            f"{listing(place.name for place in found.values())}. Choose some with a glob, as in 'folder/*.csv'."
        )
    (named,), first = found, files.places[0]
    if workbook_file(first):
        return "excel"
    start = head(first, 4096)
    if kind := package_file(start):
        return PACKAGES[kind]
    if binary := next((name for name, mark in _BINARY.items() if re.match(mark, start) and b"\0" in start), None):
        return binary
    if cause := next((words for mark, words in _UNREAD.items() if re.match(mark, start)), None):
        raise InputError(f"{first} is {cause}.")
    if named in ("csv", "excel"):  # many programs give text the name of a workbook
        is_json = re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', start)
        return "json" if is_json else "excel" if named == "excel" and start.startswith(b"PK") else "csv"
    return named
