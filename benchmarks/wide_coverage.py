"""How often the 95% intervals of `Release` hold the truth for attached columns: the table in docs/analysts.md.

    python benchmarks/wide_coverage.py ACS_CSV [TRIALS [EDITION]]

Nineteen columns of the ACS are the population. Each trial takes a Poisson sample of 10,000 persons from it, and
runs the job. Only estimates that rest on 30 expected persons or more are judged.
"""

import logging
import sys
import tempfile
from collections import defaultdict
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import sparksynth

PERSONS = 10_000
CORE = ["PUMA", "DENSITY", "SEX"]
SETTINGS = {
    "gaf, σ = 1, ν = 0": {"model": "gaf", "nu": 0, "sigma": 1},
    "the same, M = 5": {"model": "gaf", "nu": 0, "sigma": 1, "replicates": 5},
    "nbi, σ = 1, decay 1": {"model": "nbi", "sigma": 1, "sigma_decay": 1},
}


def held(release, population, columns, within=()):
    """Whether each interval holds the population's total or, `within` some columns, its share."""
    expected = population.value_counts([*within, *columns]) * PERSONS / len(population)
    truth = expected / expected.groupby(list(within)).transform("sum") if within else expected
    estimates = release.proportions(columns, within=within) if within else release.totals(columns)
    estimates.index = pd.MultiIndex.from_frame(estimates.index.to_frame())
    truth = truth[expected >= 30]
    estimates = estimates.reindex(truth.index)
    return list((estimates["low"] <= truth) & (truth <= estimates["high"]))


def trial(population, settings, seed, folder):
    rng = np.random.default_rng(seed)
    sample = population.loc[population.index.repeat(rng.poisson(PERSONS / len(population), len(population)))]
    source = folder / "sample.parquet"
    sample.to_parquet(source, index=False)
    job = {"input": source, "output": folder / "run", "overwrite": True, "no_report": True}
    sparksynth.run("synthesize", **job, core=CORE, observed_combinations=[CORE[:2]], seed=seed, **settings)
    release = sparksynth.Release(folder / "run")
    attached = [name for name in population if name not in CORE]
    pairs = list(combinations(attached, 2))
    for name in attached:
        yield "Totals", held(release, population, [name])
        yield "Shares within sex", held(release, population, [name], ["SEX"])
    for i in rng.permutation(len(pairs))[:20]:
        yield "Two-way totals", held(release, population, list(pairs[i]))


if __name__ == "__main__":
    logging.disable()
    acs = pd.read_csv(sys.argv[1], dtype=str).drop(columns=["PWGTP", "WGTP", "INDP", "PINCP", "POVPIP"])
    edition = int(sys.argv[3]) if sys.argv[3:] else 2
    with tempfile.TemporaryDirectory() as scratch:
        for title, settings in SETTINGS.items():
            hits = defaultdict(list)
            for number in range(int(sys.argv[2]) if sys.argv[2:] else 30):
                for kind, outcomes in trial(acs, {**settings, "edition": edition}, number, Path(scratch)):
                    hits[kind] += outcomes
            print(
                title,
                {kind: f"{np.mean(outcomes):.1%} of {len(outcomes):,}" for kind, outcomes in hits.items()},
                flush=True,
            )
