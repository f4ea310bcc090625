"""The files of a run folder, as docs/output.md describes them."""

import json
import re
from dataclasses import dataclass
from typing import Any

from sparksynth.errors import InputError
from sparksynth.formats import FORMAT_VERSION
from sparksynth.io.stores.faults import unless_closed
from sparksynth.io.stores.place import Place

GENERATOR = "sparksynth"
SUCCESS = "_SUCCESS"
NULL_FOLDER = "__HIVE_DEFAULT_PARTITION__"  # a missing value, in the name of a partition
# What a spreadsheet would run: not a plain number. Apostrophes count, so that escaping can be undone.
FORMULA = re.compile(r"(?![-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\Z)'*\s*[=+\-@]|'*[\t\r]")
_LITTER = re.compile(r"(^|/)\.(.*\.crc|DS_Store)$")  # what Hadoop and macOS leave in any folder


def data_folder(release: Place, replicate: int, replicates: int) -> Place:
    """Where the rows of one replicate are."""
    return release / "data" if replicates == 1 else release / "data" / f"replicate={replicate}"


def stamped(contents: dict[str, Any]) -> dict[str, Any]:
    """The contents of a JSON file, with the keys by which we know it again."""
    return {"format_version": FORMAT_VERSION, "generator": GENERATOR, **contents}


def write_json(place: Place, contents: object) -> None:
    text = json.dumps(contents, indent=2, ensure_ascii=False, allow_nan=False)
    place.write(f"{text}\n".encode())


def read_json(place: Place) -> dict[str, Any]:
    """One of our JSON files, refused if a later release wrote it."""
    text = place.read_text()
    try:
        contents = json.loads(text)
        version = int(contents["format_version"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{place} was not written by sparksynth, or is damaged.") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{place} has format version {version}, and this sparksynth reads up to {FORMAT_VERSION}. Upgrade it."
        )
    return dict(contents)


def is_stamped(place: Place) -> bool:
    """Whether it is a JSON file that we wrote."""
    with unless_closed():  # or absent, or someone else's
        return bool(json.loads(place.read_text())["generator"] == GENERATOR)
    return False


def find_release(folder: Place) -> Place | None:
    """The release folder, given it, its data or the run folder. An unfinished run is refused."""
    candidates = [folder, folder.parent] if folder.name == "data" else [folder]
    for release in candidates:
        if is_stamped(release / "manifest.json"):
            return release
    if not (folder / "release" / "manifest.json").exists():
        return None
    if not (folder / SUCCESS).exists():
        raise InputError(f"{folder} has no {SUCCESS}, so its run did not finish.")
    return folder / "release"


def unescaped(label: str) -> str:
    """A label as it was before --escape-formulas."""
    return label[1:] if label.startswith("'") and FORMULA.match(label[1:]) else label


@dataclass(frozen=True)
class FolderKind:
    """A kind of folder that we write: the file that marks it as ours, and all that it may hold."""

    noun: str
    mark: str
    entries: tuple[str, ...]

    def strangers(self, folder: Place) -> list[str] | None:
        """What is in the folder that we did not put there; None if it is not ours at all."""
        if not is_stamped(folder / self.mark):
            return None
        ours = {*self.entries, SUCCESS}
        subfolders = {entry.partition("/")[0] for entry in ours if "/" in entry}
        present = [name for name in folder.names() if name not in subfolders]
        for subfolder in subfolders:
            present += [f"{subfolder}/{name}" for name in (folder / subfolder).names()]
        return [entry for entry in present if entry not in ours and not _LITTER.search(entry)]


_PRIVATE_FILES = (
    "run.json",
    "metrics.json",
    "histogram.csv",
    "seed",
    "domain.json",
    "warnings.txt",
    "report.html",
)
_RUN_FILES = (
    "release/manifest.json",
    "release/codebook.json",
    "release/data",
    *(f"private/{name}" for name in _PRIVATE_FILES),
)
PRIVATE = FolderKind("private folder", "run.json", _PRIVATE_FILES)
RUN = FolderKind("run", "release/manifest.json", _RUN_FILES)
EVALUATION = FolderKind("evaluation", "evaluation.json", ("evaluation.json", "report.html"))
SWEEP = FolderKind("sweep", "sweep.json", ("sweep.json", "sweep.csv", "report.html", "map.png", "overlap.png"))
