"""`sparksynth demo`: make a school census, and synthesize it."""

import json
import textwrap
from pathlib import Path

import numpy as np

from sparksynth.cli import synthesize
from sparksynth.cli.job import Job
from sparksynth.errors import InputError
from sparksynth.io.storage import is_remote, locate
from sparksynth.model.census import LEVELS, census_counts

DEFAULT_ROWS = 200_000
_MARK = "# Written by `sparksynth demo`."


def run(job: Job) -> None:
    settings = job.settings
    settings.settle()
    if is_remote(settings["folder"]):
        raise InputError("the demo writes to a local folder. Give it one, and copy census.csv from there.")
    folder = Path(locate(settings["folder"]).path)
    census, configuration = folder / "census.csv", folder / "census.toml"
    if any(path.exists() for path in (census, configuration, folder / "run")):
        if not configuration.is_file() or not configuration.read_bytes().startswith(_MARK.encode()):
            raise InputError(
                f"{folder} has a census.csv, census.toml or run that is not the demo's. Choose another folder."
            )
        if not settings["overwrite"]:
            raise InputError(f"{folder} holds a demo already. Give --overwrite to replace it.")
    text = _configuration(census, folder / "run")
    with job.console.stage("Making the census"):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            configuration.write_text(text, "utf-8")
        except OSError as error:
            raise InputError(f"cannot write in {folder}: {error.strerror}.") from None
        write_census(census, settings["rows"] or DEFAULT_ROWS)
    settings.command = "synthesize"
    settings.add_file(text, str(configuration))
    if job.needs_spark(settings["input"]):  # the cluster's default file system may be another
        settings.values |= {key: f"file://{settings[key]}" for key in ("input", "output")}
    synthesize.run(job)
    print(
        f"\nNext, open {folder / 'run/private/report.html'}, or try: sparksynth plan --histogram "
        f"{folder / 'run/private/histogram.csv'}"
    )


def write_census(path: Path, rows: int) -> None:
    counts = census_counts(rows)
    cells = np.nonzero(counts)
    columns = (np.array(levels, dtype=object)[codes] for levels, codes in zip(LEVELS.values(), cells, strict=True))
    lines = np.array([",".join(labels) + "\n" for labels in zip(*columns, strict=True)], dtype=object)
    pupils = np.random.default_rng(0).permutation(np.repeat(np.arange(len(lines), dtype=np.int32), counts[cells]))
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(LEVELS) + "\n")
        for some in np.array_split(pupils, 1 + rows // 500_000):
            file.write("".join(lines[some]))


def _configuration(census: Path, output: Path) -> str:
    def listed(levels: list[str]) -> str:
        rows = textwrap.wrap(", ".join(json.dumps(level).replace(" ", "\0") for level in levels), 100)
        return "[\n" + "".join(f"  {row}\n" for row in rows).replace("\0", " ") + "]"

    levels = "".join(f"{name} = {listed(own)}\n" for name, own in LEVELS.items())
    return f"""{_MARK} Every flag is a key, and a flag overrides its key.
input = {json.dumps(str(census), ensure_ascii=False)}
output = {json.dumps(str(output), ensure_ascii=False)}

model = "nbi"
sigma = 0.5  # more gives less risk and less utility; `sparksynth plan` compares values
# alpha is match-zeros unless it is given: as many cells are born as are lost

# Declared levels, so that the labels in a release say nothing about who is in the data.
[levels]
{levels}"""
