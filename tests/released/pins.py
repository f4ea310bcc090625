"""What is pinned of a release, and the recording of it.

To pin a new one, copy the newest folder here without its run/ and JSON files, and from that copy run
`python ../pins.py` with the release's own code. A folder is never edited afterwards.
"""

import contextlib
import hashlib
import inspect
import io
import json
import platform
import re
import runpy
import tempfile
from pathlib import Path

import pyarrow.parquet

import sparksynth
from sparksynth.cli.main import main

COMMANDS = ("demo", "synthesize", "plan", "init", "evaluate", "sweep")
NBI = {"sigma": 1, "alpha": 0.05}
PART = sparksynth.Part("language <> 'English'", sigma=3, alpha=0.01)
MECHANISMS = {
    "poisson": {"model": "poisson", "alpha": 0.05},
    "nbi": NBI,
    "pig": {**NBI, "model": "pig"},
    "delaporte": {**NBI, "model": "delaporte", "nu": 0.5},
    "sichel": {**NBI, "model": "sichel", "nu": -2},
    "double-poisson": {**NBI, "model": "double-poisson"},
    "gaf": {**NBI, "model": "gaf", "nu": 0},
    "match-zeros": {"sigma": 0.5},
    "both targets": {"model": "pig", "target_tau3": 0.25, "target_tau4": 0.2},
    "decay": {**NBI, "sigma_decay": 0.5},
    "parts": {**NBI, "parts": [PART]},
    "scale": {**NBI, "scale": 0.5},
    "fixed total": {"model": "poisson", "alpha": 0.05, "fix_totals": ()},
    "fixed totals": {**NBI, "sigma_decay": 1, "fix_totals": ["age"]},
    "prior from the margins": {**NBI, "prior": "margins"},
    "prior from a table": {**NBI, "prior": "table"},
    "shrink": {"sigma": 1, "prior": "margins", "shrink": 0.2},
    "ipf": {"sigma": 1, "ipf_margins": [["area", "language"], ["age", "language"]]},
    "replicates": {**NBI, "sigma": 2},
}

GAF = {"model": "gaf", "nu": 0, "sigma": 1, "alpha": 0}
NEW_VALUES = {"continuous": ["interviewed", "income", "rent"], "fresh_ids": ["person_id"]}
FEW = ["region", "district", "age", "sex", "education", "activity"]
PUBLIC_LEVELS = {
    "district": [f"D{n}" for n in range(101, 165)],
    "age": list(range(16, 95)),
    "sex": ["Female", "Male"],
}
GEOMETRIC = {"model": "geometric", "epsilon": 1.0, "columns": ["district", "age", "sex"]}
# Whole jobs on survey.csv. Weighted by age it has enough persons for several blocks, and for a sample of them.
JOBS = {
    "geometric with a threshold": {**GEOMETRIC, "threshold": 2, "levels": PUBLIC_LEVELS, "replicates": 2},
    "geometric with a delta": {**GEOMETRIC, "delta": 1e-6, "weight": "hours"},
    "attached columns": {**GAF, "columns": FEW, "core": ["region", "sex"]},
    "attached to a core with born cells": {"sigma": 0.5, "sigma_decay": 1, "columns": FEW, "core": FEW[1:4]},
    "rules": {
        **GAF,
        **NEW_VALUES,
        "core": ["auto"],
        "structural_zeros": [
            "activity = 'Working' and double(income) < 100",
            "int(age) < 21 and education = 'Degree'",
        ],
        "observed_combinations": [["district", "region"]],
    },
    "continuous values in the core": {
        **GAF,
        "columns": ["sex", "interviewed", "income"],
        "continuous": ["interviewed", "income"],
        "prepare": {"interviewed": {"date": "quarter"}},
    },
    "prepared columns": {
        **GAF,
        "columns": [*FEW, "income"],
        "core": ["sex", "education"],
        "continuous": ["income"],
        "min_group": 10,
        "prepare": {"age": {"quantiles": 6}, "district": {"pool": 20}, "income": {"missing": [0]}},
    },
    "fresh identifiers": {**GAF, "columns": ["person_id", "region", "sex"], "fresh_ids": ["person_id"]},
    "replicates in several blocks": {**GAF, **NEW_VALUES, "core": ["auto"], "weight": "age", "replicates": 2},
    "fixed totals with large counts": {
        "input": "counted.csv",  # the census, with each pupil taken 700 times
        "weight": "pupils",
        "model": "poisson",
        "alpha": 0,
        "fix_totals": ["sex"],
        "seed": "pinned 4",  # one whose rows the binomial stream of NumPy 2.5 changes
    },
}


def job_digests(spark, folder, name):
    """A digest of the released rows of each replicate of a job, whatever their order."""
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / "run"
        job = {"input": "survey.csv", "seed": "pinned", **JOBS[name]}
        job["input"] = folder / job["input"]
        sparksynth.run("synthesize", spark, output=output, no_report=True, **job)
        data = output / "release/data"
        return [_digest_of_files(replicate) for replicate in sorted(data.glob("replicate=*")) or [data]]


def _digest_of_files(folder):
    rows = pyarrow.parquet.read_table(folder).to_pandas().fillna("(missing)")
    cells = rows.groupby(list(rows.columns)).size()
    return hashlib.sha256(cells.to_csv(lineterminator="\n").encode()).hexdigest()[:24]


def census_table(spark, folder):
    """Enough cells for several blocks of each kind of draw."""
    rows = spark.read.csv(str(folder / "census.csv"), header=True)
    prior = rows.groupBy("language").count()
    return sparksynth.tabulate(rows, ["area", "ethnicity", "age", "language"], prior_counts=prior)


def digests(table, name):
    """A digest of the rows of each replicate, whatever their order."""
    replicates, mechanism = 3 if name == "replicates" else 1, sparksynth.tune(table, **MECHANISMS[name])
    with sparksynth.synthesize(
        table, mechanism, replicates=replicates, seed="pinned", allow_many_births=True
    ) as synthesis:
        frames = [synthesis.rows(m + 1).toPandas() for m in range(replicates)]
    return [hashlib.sha256(json.dumps(sorted(rows.values.tolist())).encode()).hexdigest()[:24] for rows in frames]


def parameters(function):
    """Each parameter's name, how it may be passed, and its default."""
    found = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in found
    ]


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    listed = [line.strip().split("  ")[0] for line in text.getvalue().splitlines() if line.startswith("  -")]
    return sorted({flag for line in listed for flag in re.findall(r"--[a-z0-9-]+", line)})


def key_paths(value, above=""):
    """The keys of a JSON value at every depth, less those that the data names."""
    if isinstance(value, list):
        return set().union(*(key_paths(item, above) for item in value))
    if not isinstance(value, dict) or above.endswith(("undefined/", "seconds/", "versions/")):
        return set()
    return {path for key, item in value.items() for path in {above + key} | key_paths(item, f"{above}{key}/")}


def _callables():
    for name in sparksynth.__all__:
        public = getattr(sparksynth, name)
        if name not in ("Table", "Synthesis", "InputError", "GateError"):  # users never construct these
            yield name, public
        for member in vars(public) if inspect.isclass(public) else ():
            if not member.startswith("_") and inspect.isroutine(getattr(public, member)):
                yield f"{name}.{member}", getattr(public, member)


def _record(folder):
    from pyspark.sql import SparkSession

    def write(name, contents):
        (folder / name).write_text(json.dumps(contents, indent=1, ensure_ascii=False) + "\n", "utf-8")

    spark = SparkSession.builder.master("local[2]").config("spark.sql.shuffle.partitions", 2).getOrCreate()
    assert main(["synthesize", "--config", "job.toml", "--output", "run", "--no-report"]) == 0
    record = json.loads((folder / "run/private/run.json").read_text("utf-8"))
    write("run/private/run.json", {**record, "output": "run"})  # in place of this machine's path
    write("program.json", runpy.run_path("program.py")["main"](spark))
    with census_table(spark, folder) as table:
        write("digests.json", {name: digests(table, name) for name in MECHANISMS})
    jobs = {name: job_digests(spark, folder, name) for name in JOBS}
    write("jobs.json", {"processor": platform.machine(), "digests": jobs})
    documented = (Path(sparksynth.__file__).parents[1] / "docs/configuration.md").read_text("utf-8")
    surface = {
        "names": sparksynth.__all__,
        "arguments": {name: json.dumps(parameters(function)) for name, function in _callables()},
        "flags": {command: " ".join(flags(command)) for command in COMMANDS},
        "keys": " ".join(re.findall(r"^\| `([a-z0-9_]+)` \|", documented.partition("## Input")[2], re.MULTILINE)),
    }
    write("surface.json", surface)


if __name__ == "__main__":
    _record(Path.cwd())
