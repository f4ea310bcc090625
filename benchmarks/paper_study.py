"""The paper's study on the full-size demo census: python benchmarks/paper_study.py FOLDER [--census CSV].

It sweeps the paper's grid of sigma and alpha, fits the 608-parameter model of ethnicity, age and language to
every draw, and writes the map, the overlap boxplots and the table of trimmed differences to FOLDER/sweep.
"""

import argparse
import sys
from pathlib import Path

from sparksynth.cli.main import main
from sparksynth.demo.census import PAPER_ROWS, write_census

GRID = "--model poisson,nbi,pig --sigma 0.1,0.5,1,2,5,10 --alpha 0,0.005,0.01,0.015,0.02"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--census", type=Path, help="a census.csv of `sparksynth demo` (default: make one)")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    census = arguments.census or arguments.folder / "census.csv"
    if not census.exists():
        write_census(census, PAPER_ROWS)
    paths = ["--input", str(census), "--output", str(arguments.folder / "sweep"), "--overwrite"]
    sys.exit(main(["sweep", *paths, *GRID.split(), "--loglinear", "ethnicity,age,language", "--seed", "1"]))
