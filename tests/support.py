"""Helpers that several test modules share."""

import csv
import json
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.dataset
import pytest
from scipy import stats

import sparksynth
from sparksynth.engine.embedded import why_absent
from sparksynth.io.read.sources import Source, read_counts
from sparksynth.model.histogram import Histogram

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
ENGINES = ["spark"] if why_absent() else ["embedded", "spark"]
# These jobs are too short to repay the optimising compiler. Without it the code cache would shrink.
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m"


def shared(name):
    """A file of the reference material beside the clone. Without it the test is skipped."""
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is not beside this clone")
    return SHARED / name


def read_rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def read_json(path):
    return json.loads(Path(path).read_text("utf-8"))


def census_histogram():
    return Histogram.from_csv(shared("reference/esc_cell_sizes.csv").read_text())


def rng(seed=1):
    return np.random.default_rng(seed)


def fit_p_value(draws, pmf):
    """Pearson's test of counts against P(0), P(1), ..., with rare values and the tail pooled."""
    expected = len(draws) * np.append(pmf, max(1 - pmf.sum(), 0))
    seen = np.bincount(np.minimum(draws, len(pmf)), minlength=len(expected))
    pool = np.where(
        expected < 10,
        expected.argmax() if expected[expected < 10].sum() < 10 else len(pmf) + 1,
        np.arange(len(expected)),
    )
    expected, seen = np.bincount(pool, expected), np.bincount(pool, seen)
    used = expected > 0
    return stats.chi2.sf(((seen - expected)[used] ** 2 / expected[used]).sum(), used.sum() - 1)


def geometric_pmf(size, epsilon, threshold, most):
    """P(s = 0), ..., P(s = most) under the thresholded geometric law, from SciPy's discrete Laplace."""
    noise, k = stats.dlaplace(epsilon), np.arange(most + 1)
    return np.where(k == 0, noise.cdf(threshold - size - 1), noise.pmf(k - size) * (k >= threshold))


def cells_of(frame):
    """A DataFrame's rows, counted."""
    return Counter(map(tuple, frame.collect()))


def read_cells(spark, path=None, columns=None, **source):
    """The names and the cell counts that the readers find in a source."""
    counts = read_counts(spark, Source(data=path and str(path), **source), columns).counts
    found = Counter()
    for row in counts.frame.collect():
        found[tuple(row[:-2])] += row[-2]
    counts.close()
    return counts.names, found


def copy_of(path, output, **settings):
    """A run with no noise, whose release shows what was read."""
    exact = {"model": "gaf", "nu": 0, "sigma": 0, "alpha": 0, "no_report": True, "overwrite": True}
    return sparksynth.run("synthesize", input=path, output=output, **{**exact, **settings})


def released(folder, kind="parquet"):
    """The rows under a folder, counted without Spark."""
    table = pyarrow.dataset.dataset(folder, format=kind).to_table()
    counted = table.rename_columns([f"c{i}" for i in range(table.num_columns)])
    counted = counted.group_by(counted.column_names).aggregate([([], "count_all")])
    labels = zip(*(counted[f"c{i}"].to_pylist() for i in range(table.num_columns)), strict=True)
    cells = Counter()
    for cell, rows in zip(labels, counted["count_all"].to_pylist(), strict=True):
        cells[cell] += rows  # PyArrow 14 can split a group that has a null
    return cells


def recount(original, synthetic, possible):
    """Tau for k = 0..10, cell by cell, from two counters and the number of possible cells."""
    pairs = Counter((original[cell], synthetic[cell]) for cell in original.keys() | synthetic.keys())
    pairs[0, 0] += possible - sum(pairs.values())
    f, s = Counter(), Counter()
    for (size, drawn), cells in pairs.items():
        f[size] += cells
        s[drawn] += cells
    return {
        "tau1": [s[k] / possible for k in range(11)],
        "tau2": [f[k] / possible for k in range(11)],
        "tau3": [pairs[k, k] / f[k] if f[k] else None for k in range(11)],
        "tau4": [pairs[k, k] / s[k] if s[k] else None for k in range(11)],
    }


def write_pupils(path, rows=3000, seed=1):
    """A small sparse extract, as CSV. Returns its cell counts."""
    random = rng(seed)
    columns = {
        "area": [f"{i:03}" for i in np.minimum(random.geometric(0.06, rows), 30)],
        "age": [str(age) for age in random.integers(4, 17, rows)],
        "language": random.choice(["English", "Polish", "Urdu", "Türkçe"], rows, p=[0.7, 0.1, 0.1, 0.1]).tolist(),
        "meals": random.choice(["yes", "no"], rows, p=[0.2, 0.8]).tolist(),
    }
    records = list(zip(*columns.values(), strict=True))
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *records])
    return Counter(records)


def clean_environment(**extra):
    """For a process of its own, which must not join the tests' JVM."""
    kept = {
        key: value
        for key, value in os.environ.items()
        if not key.startswith(("PYSPARK_GATEWAY", "SPARKSYNTH", "SPARK_CONNECT", "SAIL"))
    }
    return {**kept, "SPARK_LOCAL_IP": "127.0.0.1", "SPARK_SUBMIT_OPTS": QUICK_JVM, **extra}


def run_python(*arguments, env=None, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command,
        capture_output=True,
        text=True,
        check=False,
        env=env or clean_environment(),
        timeout=600,
        **options,
    )


def recount_copied(original, replicates, scale=1):
    """`copied` and `exposed` of some replicates together, by pandas, from counters of the rows."""
    counts = pd.DataFrame([[f, *(replicate[cell] for replicate in replicates)] for cell, f in original.items()])
    unique, drawn = counts[0] == 1, counts.iloc[:, 1:]
    total, shares = drawn.sum(axis=1), []
    shown = [total.where(total <= max(10, 10 * scale * len(replicates)), 0)]
    for key in shown + ([(drawn > 0).sum(axis=1)] if len(replicates) > 1 else []):
        groups = unique[key > 0].groupby(key).agg(["mean", "size"])
        shares += list(groups["mean"][groups["size"] >= 20]) or [unique[key > 0].mean()]
    return {"copied": (total[unique] > 0).mean(), "exposed": max(shares)}
