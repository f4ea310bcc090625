"""Synthesize 8,190,870 rows with the paper's cell sizes, and recount tau from the released rows without Spark.

    python benchmarks/recount_census.py FOLDER WORK_FOLDER

FOLDER holds esc_cell_sizes.csv and paper_tau.csv. The exit status is 1 if the recount differs from
metrics.json, or by more than 0.012 from the paper.
"""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from census_sized import cell_sizes, listed_table, write_table


def main(folder: Path, work: Path) -> int:
    work.mkdir(parents=True, exist_ok=True)
    source = work / "recount.parquet"
    write_table(source, cell_sizes(folder / "esc_cell_sizes.csv"))
    f = listed_table(source)
    failed = False
    paper = {tuple(row[:4]): row[4:] for row in csv.reader((folder / "paper_tau.csv").read_text().splitlines())}
    for setting in (("poisson", "0.0", "0.02"), ("nbi", "1.0", "0.02"), ("pig", "1.0", "0.02")):
        flags = [f"--{key}={value}" for key, value in zip(("model", "sigma", "alpha"), setting, strict=True)]
        flags += [
            "--input",
            str(source),
            "--output",
            str(work / "recount"),
            "--overwrite",
            "--no-report",
            "--seed",
            "1",
        ]
        subprocess.run([sys.executable, "-m", "sparksynth", "synthesize", *flags], check=True, capture_output=True)
        s = listed_table(work / "recount/release/data")
        both, original, synthetic = (np.bincount(sizes.ravel())[:11] for sizes in (f[f == s], f, s))
        recount = {
            "tau1": synthetic / f.size,
            "tau2": original / f.size,
            "tau3": both / original,
            "tau4": both / synthetic,
        }
        observed = json.loads((work / "recount/private/metrics.json").read_text())["observed"][0]
        from_metrics = max(np.abs(values - observed[name]).max() for name, values in recount.items())
        from_paper = max(
            np.abs(recount[name][:4] - np.array(paper[name, *setting], dtype=float)).max()
            for name in ("tau1", "tau3", "tau4")
        )
        print(
            f"{setting[0]}: {f.sum():,} rows; the recount is within {from_paper:.4f} of the paper and "
            f"{from_metrics:.0e} of metrics.json"
        )
        failed |= from_paper > 0.012 or from_metrics > 1e-15
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])) if len(sys.argv) == 3 else __doc__)
